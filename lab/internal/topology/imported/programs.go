package imported

import (
	"embed"
	"encoding/base64"
	"fmt"
	"path"
	"regexp"
	"slices"
	"strings"

	"routelab/lab/internal/topology"
	"routelab/lab/internal/topology/values"
)

// packages gives the programs that labs usually call, by the Debian package that has them.
var packages = map[string]string{
	"apache2": "apache2 apache2ctl apachectl a2enmod a2ensite", "bind9": "named", "bind9-dnsutils": "dig nslookup nsupdate",
	"bird2": "bird birdc", "conntrack": "conntrack", "curl": "curl", "dnsmasq": "dnsmasq", "ethtool": "ethtool", "frr": "vtysh",
	"haproxy": "haproxy", "ifupdown": "ifup ifdown", "iperf3": "iperf3", "iproute2": "ip tc bridge ss", "iptables": "iptables ip6tables iptables-legacy",
	"iputils-ping": "ping", "isc-dhcp-client": "dhclient", "isc-dhcp-relay": "dhcrelay", "isc-dhcp-server": "dhcpd", "keepalived": "keepalived",
	"net-tools": "ifconfig route arp netstat", "nftables": "nft", "nginx": "nginx", "openssh-server": "sshd",
	"openvswitch-switch": "ovs-vsctl ovs-vswitchd", "procps": "sysctl", "python3": "python3", "radvd": "radvd", "socat": "socat",
	"tcpdump": "tcpdump", "traceroute": "traceroute", "udhcpc": "udhcpc", "wget": "wget", "wireguard-tools": "wg wg-quick",
}

// p4Programs come with the images for P4 switches. Debian has no package with them.
var p4Programs = []string{"p4c", "p4c-bm2-ss", "simple_switch", "simple_switch_grpc", "simple_switch_CLI"}

// servicePrograms gives a program of each service whose name is not that of a program.
var servicePrograms = map[string]string{
	"frr": "vtysh", "quagga": "vtysh", "zebra": "vtysh", "bind": "named", "bind9": "named", "networking": "ifup",
	"isc-dhcp-server": "dhcpd", "isc-dhcp-relay": "dhcrelay", "ssh": "sshd", "openvswitch-switch": "ovs-vswitchd",
}

// ownServices are the services that the stand-in for systemctl starts by itself.
var ownServices = []string{"frr", "quagga", "zebra", "bind", "bind9", "named", "apache2", "radvd"}

// These patterns find the commands of a shell script, well enough to tell which programs it starts.
var (
	shellComment   = regexp.MustCompile(`(?m)(^|\s)#.*$`)
	quoted         = regexp.MustCompile(`"[^"]*"|'[^'\n]*'`)
	commandStart   = regexp.MustCompile(`(?m)(?:^|[;&|(]|\b(?:then|do|else|sudo|nohup|exec)\s)[ \t]*([\w./-]+)([^;&|()\n]*)`)
	guardedProgram = regexp.MustCompile(`(?:command -v|which|type) ([\w-]+)`)
)

// programsOf returns the programs that a script calls, and those of the services that it starts. It
// leaves out a program whose presence the script tests.
func programsOf(code string) (programs []string) {
	code = quoted.ReplaceAllString(shellComment.ReplaceAllString(code, ""), "")
	for _, match := range commandStart.FindAllStringSubmatch(code, -1) {
		names, args := []string{path.Base(match[1])}, strings.Fields(match[2])
		isService := strings.HasPrefix(match[1], "/etc/init.d/")
		if names[0] == "systemctl" || names[0] == "service" {
			names, isService = args, true
		}
		if isService && !slices.ContainsFunc(args, func(arg string) bool { return arg == "start" || arg == "restart" || arg == "--now" }) {
			continue
		}
		for _, name := range names {
			if program, ok := servicePrograms[strings.TrimSuffix(name, ".service")]; ok && isService {
				name = program
			}
			programs = values.AppendNew(programs, strings.TrimSuffix(name, ".service"))
		}
	}
	for _, match := range guardedProgram.FindAllStringSubmatch(code, -1) {
		programs = slices.DeleteFunc(programs, func(program string) bool { return program == match[1] })
	}
	return programs
}

// needs returns the programs without which the node cannot do what its files say.
func (n *Node) needs() (needs []topology.Need) {
	programs := programsOf(n.code)
	if n.configuration != "" {
		programs = values.AppendNew(programs, "vtysh")
	}
	for _, program := range programs {
		if slices.Contains(n.ownPrograms, program) {
			continue
		}
		if slices.Contains(p4Programs, program) {
			needs = append(needs, topology.Need{Program: program, Image: n.Image})
		}
		for name, has := range packages {
			if slices.Contains(strings.Fields(has), program) {
				needs = append(needs, topology.Need{Program: program, Package: name})
			}
		}
	}
	return needs
}

var (
	// plainImage matches the images that hold only a Linux system with common tools and servers.
	plainImage = regexp.MustCompile(`(?i)^$|frr|quagga|bird|kathara/(base|core|bind|apache|dnsmasq|netkit_base)|multitool|netshoot|(^|/)(alpine|debian|ubuntu|busybox)(:|$)`)
)

// routes reports whether a node has routing software.
func (n *Node) routes() bool {
	return n.configuration != "" || slices.Contains(programsOf(n.code), "vtysh")
}

func (l *Lab) noteImage(n *Node) {
	if !plainImage.MatchString(n.Image) {
		l.Note("the lab runs no Docker images, so the programs of "+strings.ReplaceAll(values.Quote(n.Image), "%", "%%")+" are missing in %s, unless this machine has them", n.Name)
	}
}

//go:embed standins
var standIns embed.FS

// imageFiles returns the stand-ins, and the files that an image would have. The node's own files replace them.
func (n *Node) imageFiles() []topology.File {
	const daemons = "bgpd ospfd ospf6d ripd ripngd isisd pimd ldpd nhrpd eigrpd babeld pbrd bfdd fabricd vrrpd "
	files := []topology.File{
		{To: "/etc/frr/daemons", Text: strings.ReplaceAll(daemons, " ", "=no\n")},
		{To: "/etc/frr/vtysh.conf", Text: "service integrated-vtysh-config\n"},
		{To: "/etc/quagga/daemons", Text: "zebra=yes\nbgpd=no\nospfd=no\nospf6d=no\nripd=no\nripngd=no\n"},
		// BIND accepts this key only from the node's own loopback, so it need not be secret.
		{To: "/etc/bind/rndc.key", Text: fmt.Sprintf("key \"rndc-key\" { algorithm hmac-sha256; secret %q; };\n", base64.StdEncoding.EncodeToString([]byte("the key of "+n.Name)))},
		{To: "/var/www/html/index.html", Text: "<html><body><h1>It works!</h1><p>This is the default page of " + n.Name + ".</p></body></html>\n"},
	}
	entries, _ := standIns.ReadDir("standins") // they are part of the program
	for _, entry := range entries {
		script, _ := standIns.ReadFile("standins/" + entry.Name())
		files = append(files, topology.File{To: topology.StandIns + "/" + strings.TrimSuffix(entry.Name(), ".sh"), Text: string(script)})
	}
	for _, service := range ownServices {
		files = append(files, topology.File{To: "/etc/init.d/" + service, Text: fmt.Sprintf("#!/bin/sh\nexec %s/systemctl \"$1\" %s\n", topology.StandIns, service)})
	}
	if n.hasResolver { // the names of the other nodes must come from DNS
		files = append(files, topology.File{To: "/etc/hosts", Text: "127.0.0.1\tlocalhost\n::1\tlocalhost\n"})
	}
	return files
}
