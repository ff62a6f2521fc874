package frr

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"time"

	"routelab/lab/internal/backend/linux/daemon"
	"routelab/router"
)

var (
	_ daemon.Editable    = frr{}
	_ daemon.Interactive = frr{}
)

// A user's configuration may need any of these processes. Not every build of FRR has the optional ones.
var (
	usualProcesses    = []string{"zebra", "staticd", "bgpd", "ospfd", "ospf6d", "ripd", "ripngd"}
	optionalProcesses = []string{"isisd", "babeld", "eigrpd", "bfdd"}
)

// allProcesses are those that may be running. FRR 8 has no mgmtd.
var allProcesses = slices.Concat([]string{"mgmtd"}, usualProcesses, optionalProcesses)

func (frr) Blank(config router.Config) string {
	return fmt.Sprintf(`! This is the configuration of FRR in %[1]s. Type "lab exec %[1]s vtysh", and then
! "configure terminal". The command "write memory" replaces this file.
`, config.Name)
}

func (f frr) EmptyPrograms(config router.Config) ([]daemon.Program, error) {
	return f.processes(config, append(slices.Clone(usualProcesses), slices.DeleteFunc(slices.Clone(optionalProcesses), func(name string) bool {
		_, err := daemon.FindProgram(description, name)
		return err != nil
	})...))
}

// mistakePattern matches vtysh's reports about a line of a file.
var mistakePattern = regexp.MustCompile(`line \d+: [^;]*`)

func (f frr) Load(file string, running daemon.Running) error {
	// processConfigs gives the reason for this setting.
	if _, err := talk(f.dial, "zebra", "configure terminal", "no zebra nexthop kernel enable"); err != nil {
		return err
	}
	for _, process := range allProcesses {
		_, _ = talk(f.dial, process, "configure terminal", "hostname "+f.name) // or it shows the machine's name
	}
	file = path.Join(path.Dir(description.ConfigFile), file)
	vtysh, err := f.vtysh("--inputfile", file)
	if err == nil {
		err = running.Run(vtysh)
	}
	if err == nil {
		return nil
	}
	// Each process reads the file, so most mistakes are reported many times.
	var mistakes []string
	for _, found := range mistakePattern.FindAllString(err.Error(), -1) {
		number, _, _ := strings.Cut(found, ":")
		if !slices.ContainsFunc(mistakes, func(known string) bool { return strings.HasPrefix(known, number+":") }) {
			mistakes = append(mistakes, strings.Join(strings.Fields(nodeNumber.ReplaceAllString(found, "")), " "))
		}
	}
	if mistakes == nil {
		return err
	}
	const most = 5
	if len(mistakes) > most {
		mistakes = append(mistakes[:most], fmt.Sprintf("and %d more", len(mistakes)-most))
	}
	return fmt.Errorf("FRR has skipped a part of %s: %s", file, strings.Join(mistakes, "; "))
}

// nodeNumber matches vtysh's own number for the mode in which it read a line.
var nodeNumber = regexp.MustCompile(`\[\d+\]|% `)

// Dialer connects to a socket in FRR's directory for sockets.
type Dialer func(socket string) (net.Conn, error)

func (f frr) dial(socket string) (net.Conn, error) { return daemon.Dial(f.dir, socket) }

// talk sends commands to one process, and returns the last reply. It soon gives up, so that a process
// that hangs cannot keep a lab from being removed.
func talk(dial Dialer, process string, commands ...string) (reply string, err error) {
	const timeout = 3 * time.Second
	conn, err := dial(process + ".vty")
	if err != nil {
		return "", err
	}
	defer func() { _ = conn.Close() }()
	_ = conn.SetDeadline(time.Now().Add(timeout)) // it fails only on a closed connection
	in := bufio.NewReader(conn)
	for _, command := range append([]string{"enable"}, commands...) {
		if _, err = io.WriteString(conn, command+"\x00"); err == nil {
			reply, err = readReply(in)
		}
		if err != nil {
			return "", fmt.Errorf("sending %s the command %q: %w", process, command, err)
		}
	}
	return reply, nil
}

func (f frr) Fingerprint() (string, error) { return Fingerprint(f.dial) }

// Fingerprint asks each process for its settings, which is far quicker than starting vtysh. It
// returns "" if FRR is not running.
func Fingerprint(dial Dialer) (string, error) {
	var lines []string
	for _, process := range allProcesses {
		reply, err := talk(dial, process, "write terminal")
		if errors.Is(err, os.ErrNotExist) || errors.Is(err, syscall.ECONNREFUSED) {
			continue
		} else if err != nil {
			return "", err
		}
		// A process may list an interface that has no settings, once it has heard of it.
		section := ""
		for line := range strings.Lines(reply) {
			switch word, _, _ := strings.Cut(strings.TrimSpace(line), " "); {
			case word == "interface" && line[0] != ' ':
				section = line
			case word != "" && word != "!" && word != "exit" && !isForwarding(line):
				lines, section = append(lines, section, line), ""
			}
		}
	}
	return strings.Join(lines, ""), nil
}

// isForwarding reports whether a line only repeats the kernel's setting, which is saved with the addresses.
func isForwarding(line string) bool {
	return slices.Contains([]string{"ip forwarding", "ipv6 forwarding"}, strings.TrimPrefix(strings.TrimSpace(line), "no "))
}

// ShowRunning is the command that prints the running configuration.
const ShowRunning = "show running-config"

func (f frr) RunningConfig(running daemon.Running) (string, error) {
	const output = "tmp/running-config"
	vtysh, err := f.vtysh("-c", ShowRunning)
	if err != nil {
		return "", err
	}
	vtysh.Argv = append([]string{"/bin/sh", "-c", `exec "$@" >/etc/frr/` + output, "sh"}, vtysh.Argv...)
	if err := running.Run(vtysh); err != nil {
		return "", err
	}
	text, err := os.ReadFile(filepath.Join(f.dir, output))
	return AsFile(string(text)), err
}

// AsFile turns the output of ShowRunning into a configuration file.
func AsFile(output string) string {
	_, output, _ = strings.Cut(output, "Current configuration:\n!\n")
	// vtysh adds the name of the machine that it runs on.
	machine, _ := os.Hostname()
	output = strings.Replace(output, "\nhostname "+machine+"\n", "\n", 1)
	return strings.Join(slices.DeleteFunc(slices.Collect(strings.Lines(output)), func(line string) bool {
		return line == "end\n" || isForwarding(line)
	}), "")
}

func (f frr) WroteFile() bool {
	file := filepath.Join(f.dir, "frr.conf")
	text, err := os.ReadFile(file)
	return err == nil && WroteFile(text, func(suffix string) (fs.FileInfo, error) { return os.Stat(file + suffix) })
}

// WroteFile reports whether frr.conf, which holds text, comes from "write memory". That command renames the
// old file to frr.conf.sav, and at once writes a new one that ends with a comment mark. stat describes
// the file whose name is frr.conf and a suffix.
func WroteFile(text []byte, stat func(suffix string) (fs.FileInfo, error)) bool {
	const longestWrite = time.Second
	file, err := stat("")
	if err != nil || !bytes.HasSuffix(text, []byte("\n!\n")) {
		return false
	}
	old, err := stat(".sav")
	if err != nil {
		return bytes.HasPrefix(text, []byte("frr version")) // there was no old file
	}
	return file.ModTime().Sub(time.Unix(old.Sys().(*syscall.Stat_t).Ctim.Unix())) < longestWrite
}
