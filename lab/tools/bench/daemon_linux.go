package main

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// daemon is a router in a network namespace of its own.
type daemon struct {
	*exec.Cmd
	dir    string
	output bytes.Buffer
}

func (s settings) launch(name, config string) (d *daemon, err error) {
	d = &daemon{}
	if d.dir, err = os.MkdirTemp("", "bench"); err != nil {
		return nil, err
	}
	d.Cmd = exec.Command("bird", "-f", "-c", "config", "-s", "socket")
	if name == "builtin" {
		d.Cmd = exec.Command(s.routerd, "--config", "config")
	}
	d.Dir, d.Stderr = d.dir, &d.output
	d.SysProcAttr = &unix.SysProcAttr{Cloneflags: unix.CLONE_NEWNET, Pdeathsig: unix.SIGKILL}
	if err = os.WriteFile(filepath.Join(d.dir, "config"), []byte(config), 0o600); err == nil {
		err = d.Start()
	}
	if err != nil {
		return nil, errors.Join(err, os.RemoveAll(d.dir))
	}
	return d, nil
}

// end stops the daemon, and adds what it said to a failure.
func (d *daemon) end(failure error) error {
	_ = d.Process.Kill() // it may have ended by itself
	_ = d.Wait()
	if failure != nil {
		failure = fmt.Errorf("%w\n%s", failure, &d.output)
	}
	return errors.Join(failure, os.RemoveAll(d.dir))
}

func (d *daemon) namespace() string { return fmt.Sprintf("/proc/%d/ns/net", d.Process.Pid) }

// called reports whether a TCP connection has been opened in the daemon's namespace.
func (d *daemon) called() bool {
	var used int
	_, _ = fmt.Sscanf(field(fmt.Sprintf("/proc/%d/net/sockstat", d.Process.Pid), "TCP"), "inuse %d", &used)
	return used > 1 // the first is the one that listens
}

// learnt counts the kernel's routes that lead to a neighbour.
func (d *daemon) learnt() (count int) {
	_ = inNamespace(d.namespace(), func() error { // a failure leaves the count short
		return netlink.RouteListFilteredIter(netlink.FAMILY_V4, &netlink.Route{}, 0, func(route netlink.Route) bool {
			if route.Gw != nil {
				count++
			}
			return true
		})
	})
	return count
}

// join links two daemons, as 192.0.2.1 and 192.0.2.2.
func join(a, b *daemon) error {
	err := inNamespace(a.namespace(), func() error {
		// If both ends have one index, the kernel tells of the carrier up to a second late.
		near := netlink.LinkAttrs{Name: "eth0", Index: 100}
		return netlink.LinkAdd(&netlink.Veth{LinkAttrs: near, PeerName: "eth0", PeerNamespace: netlink.NsPid(b.Process.Pid)})
	})
	for i, d := range []*daemon{a, b} {
		err = errors.Join(err, inNamespace(d.namespace(), func() error {
			addr, _ := netlink.ParseAddr(fmt.Sprintf("192.0.2.%d/24", i+1))
			link, err := netlink.LinkByName("eth0")
			if err != nil {
				return err
			}
			return errors.Join(netlink.AddrAdd(link, addr), netlink.LinkSetUp(link))
		}))
	}
	return err
}
