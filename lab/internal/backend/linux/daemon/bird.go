package daemon

import (
	"os"
	"path/filepath"

	"routelab/router"
)

// SourceBIRD is the protocol number of every route that BIRD gives the kernel.
const SourceBIRD router.Source = 12

const (
	birdConfig = "bird.conf"
	birdSocket = "bird.ctl"
)

// bird is BIRD 2: one process, which its arguments keep within its directory.
type bird struct{ dir string }

// birdKernel makes the connected routes beat any protocol's route to the same
// subnet, as the kernel's own do, and keeps them out of the kernel's table.
const birdKernel = `
protocol direct {
	%s;
	check link yes;
}

protocol kernel {
	%[1]s { export where source != RTS_DEVICE && dest != RTD_UNREACHABLE; };
}`

func (bird) files(config router.Config) map[string]string {
	var l lines
	l.add("router id %s;", config.ID)
	l.add("log stderr all;")
	l.add("protocol device {}")
	config, borders := inner(config)
	for _, f := range families(config) {
		l.add(birdKernel, f.pick("ipv4", "ipv6"))
		if len(f.Static) > 0 {
			birdStatic(&l, f)
		}
		if f.OSPF != nil {
			birdOSPF(&l, f)
		}
		if f.RIP != nil {
			birdRIP(&l, f, borders)
		}
	}
	if config.BGP != nil {
		birdBGP(&l, config)
	}
	return map[string]string{birdConfig: l.String()}
}

func (b bird) programs(router.Config) ([]program, error) {
	path, err := findProgram("bird", "bird2", "/usr/sbin", "/usr/local/sbin")
	// The socket's path is relative because the whole one may be too long for the kernel.
	argv := []string{path, "-f", "-c", filepath.Join(b.dir, birdConfig), "-s", birdSocket}
	return []program{{name: "bird", argv: argv, dir: b.dir, socket: birdSocket}}, err
}

func (b bird) reload(_, _ router.Config, _ *os.Process) error {
	_, err := b.ask("configure")
	return err
}

func (b bird) state(config router.Config) (state router.State, err error) {
	reply, err := b.ask("show route primary")
	state.Routes = birdRoutes(reply, config.RIP != nil)
	for _, f := range families(config) {
		if err == nil && f.OSPF != nil {
			reply, err = b.ask("show ospf neighbors " + f.pick("ospf1", "ospf6"))
			state.Neighbors = append(state.Neighbors, birdOSPFNeighbors(reply)...)
		}
		if err == nil && f.RIP != nil {
			reply, err = b.ask("show rip neighbors " + f.pick("rip1", "rip6"))
			state.Neighbors = append(state.Neighbors, birdRIPNeighbors(reply, f.RIP.Timeout)...)
		}
	}
	return state, err
}

// birdAuth sets an interface's authentication. OSPF and RIP have their own words for a plain password.
func birdAuth(set func(string, ...any), auth router.Auth, plain string) {
	algorithms := map[router.AuthType]string{router.AuthMD5: "keyed md5", router.AuthSHA256: "hmac sha256"}
	switch auth.Type {
	case router.AuthNone:
	case router.AuthPassword:
		set("authentication %s", plain)
		set("password %q", auth.Key)
	default:
		set("authentication cryptographic")
		set("password %q { id %d; algorithm %s; }", auth.Key, auth.KeyID, algorithms[auth.Type])
	}
}

func yesNo(on bool) string {
	if on {
		return "yes"
	}
	return "no"
}
