package formats

import (
	"cmp"
	"errors"
	"io/fs"
	"net/netip"
	"path"
	"regexp"
	"slices"
	"strings"

	"routelab/lab/internal/topology"
	"routelab/lab/internal/topology/imported"
	"routelab/lab/internal/topology/values"
)

// This file reads a containerlab lab so that it runs as its author configured it. containerlab.go reads only its graph.

// ImportContainerlab reads a containerlab file whose nodes have configurations. It returns false, and
// adds no node, for any other file and for one with nodes that the lab cannot run.
func ImportContainerlab(b *topology.Builder, text string, folder *imported.Folder) (bool, error) {
	if !containerlabSignature().MatchString(text[:min(len(text), signatureSpan)]) {
		return false, nil
	}
	root, err := parseYAML(text)
	if err != nil {
		return false, nil //nolint:nilerr // the reader of the graph reports it
	}
	r := clabReader{Lab: imported.Lab{Folder: folder}, top: fromYAML(root).child("topology"), nodes: map[string]*imported.Node{}, bridges: map[string]*imported.Segment{}}
	configured, foreign := r.survey()
	if configured {
		b.NoteAbout(foreign, "the lab runs only nodes of the kinds linux and bridge, so it cannot run this file's configurations: it has %s")
	}
	if !configured || len(foreign) > 0 {
		return false, nil
	}
	for _, node := range r.top.child("nodes").children {
		if err := r.readNode(node); err != nil {
			return true, values.At(node.line, err)
		}
	}
	for _, link := range r.top.child("links").children {
		if err := r.readLink(link); err != nil {
			return true, values.At(link.line, err)
		}
	}
	return true, r.Build(b)
}

type clabReader struct {
	imported.Lab
	top     element
	nodes   map[string]*imported.Node
	bridges map[string]*imported.Segment
}

func (r *clabReader) kindOf(node element) string {
	return cmp.Or(strings.ToLower(nodeSetting(r.top, node, "kind").text), "linux")
}

// survey reports whether some node has a configuration, and lists the kinds that the lab cannot run.
func (r *clabReader) survey() (configured bool, foreign []string) {
	for _, node := range r.top.child("nodes").children {
		if kind := r.kindOf(node); !inWordList("linux bridge ovs-bridge", kind) {
			foreign = values.AppendNew(foreign, quote(kind))
		}
		configured = configured || len(r.merged(node, "binds"))+len(r.merged(node, "exec")) > 0
	}
	return configured, foreign
}

// merged returns the items of a list or a map from all the places that set it for a node. The node's own come last.
func (r *clabReader) merged(node element, key string) (items []element) {
	for _, source := range slices.Backward(settingSources(r.top, node)) {
		if setting := source.child(key); len(setting.children) > 0 {
			items = append(items, setting.children...)
		} else if setting.text != "" && setting.text != "null" && setting.text != "~" {
			items = append(items, setting)
		}
	}
	return items
}

// frrImage matches the images that start FRR by themselves.
var frrImage = regexp.MustCompile(`(?i)frr`)

func (r *clabReader) readNode(node element) error {
	name := node.spelling
	if r.nodes[name] != nil || r.bridges[name] != nil {
		return values.Errorf("there are two nodes named %s; rename one", quote(name))
	} else if r.kindOf(node) != "linux" {
		r.bridges[name] = &imported.Segment{Line: node.line}
		r.Segments = append(r.Segments, r.bridges[name])
		return nil
	}
	n := &imported.Node{Node: topology.Node{Name: name}, Line: node.line, Image: nodeSetting(r.top, node, "image").text, IPv6: new(true)}
	r.nodes[name], r.Nodes = n, append(r.Nodes, n)
	if program := strings.TrimSpace(nodeSetting(r.top, node, "entrypoint").text + " " + nodeSetting(r.top, node, "cmd").text); program != "" {
		n.Run = []string{program}
	}
	if frrImage.MatchString(n.Image) {
		n.Setup.Commands = []string{"systemctl start frr"}
	}
	for _, command := range r.merged(node, "exec") {
		if strings.TrimSpace(command.text) == "" {
			return values.ErrorAt(command.line, "an item of exec must be one command; put it in quotes if it has a colon")
		}
		n.Setup.Commands = append(n.Setup.Commands, command.text)
	}
	for _, variable := range r.merged(node, "env") {
		n.Setup.Env = append(n.Setup.Env, variable.spelling+"="+variable.text)
	}
	for _, setting := range r.merged(node, "sysctls") {
		if err := n.AddSysctl(setting.spelling+"="+setting.text, setting.line); err != nil {
			return err
		}
	}
	for _, other := range r.merged(node, "waitfor") {
		n.Setup.After = append(n.Setup.After, other.text)
	}
	for _, bind := range r.merged(node, "binds") {
		if err := r.readBind(n, bind.text); err != nil {
			return values.At(bind.line, err)
		}
	}
	r.noteUnusedKeys(node)
	return nil
}

func (r *clabReader) noteUnusedKeys(node element) {
	const used = "kind group image entrypoint cmd exec env sysctls waitfor binds labels position imagepullpolicy"
	for _, source := range settingSources(r.top, node) {
		for _, setting := range source.children {
			if strings.HasPrefix(setting.key, "mgmt") || setting.key == "ports" {
				r.Note(`the nodes have no management interface eth0, and "lab shell" enters them; left out %s`, quote(setting.spelling))
			} else if !inWordList(used, setting.key) {
				r.Note("these settings have no effect here: %s", quote(setting.spelling))
			}
		}
	}
}

// hostBind matches what labs take from the host for Docker's sake. A node does without it.
var hostBind = regexp.MustCompile(`^(/lib/modules|/etc/localtime|/etc/timezone|/dev/net/tun)/?$`)

// readBind reads FROM:TO, which options may follow.
func (r *clabReader) readBind(n *imported.Node, bind string) error {
	parts := strings.Split(strings.ReplaceAll(bind, "__clabNodeName__", n.Name), ":")
	switch {
	case len(parts) < 2 || !path.IsAbs(parts[1]):
		return values.Errorf("bad bind %s; write a path in the lab's folder and an absolute one in the node, as in r1/frr.conf:/etc/frr/frr.conf", quote(bind))
	case hostBind.MatchString(parts[0]) || strings.HasPrefix(parts[0], "__clab"):
		r.Note("left out the binds of files that are not in the lab's folder: %s", quote(parts[0]))
		return nil
	}
	err := r.Copy(n, parts[0], path.Clean(parts[1]))
	if errors.Is(err, fs.ErrNotExist) {
		return values.Errorf("%s binds %s, and the lab's folder has no such file; create it, or correct the path", n.Name, quote(parts[0]))
	}
	return err
}

func (r *clabReader) readLink(link element) (err error) {
	ends := link.child("endpoints").children
	if single := link.child("endpoint"); single.line > 0 {
		ends = []element{single}
	} else if len(ends) != 2 {
		return values.Errorf(`a link needs two endpoints, as in endpoints: ["a:eth1", "b:eth1"]`)
	}
	segment := &imported.Segment{Line: link.line}
	if mtu := link.child("mtu").text; mtu != "" {
		if segment.MTU, err = topology.ParseMTU(mtu); err != nil {
			return err
		}
	}
	r.Segments = append(r.Segments, segment)
	var bridges []*imported.Segment
	toHost := len(ends) == 1 && link.child("type").text != "dummy"
	for i, end := range ends {
		name, ifc, _ := strings.Cut(firstID(end.child("node"), end), ":")
		switch name = strings.TrimSpace(name); {
		case r.nodes[name] != nil:
			err = attach(segment, r.nodes[name], strings.TrimSpace(cmp.Or(end.child("interface").text, ifc)), link, i)
		case r.bridges[name] != nil:
			bridges = append(bridges, r.bridges[name])
		case inWordList("host mgmt-net macvlan", name):
			toHost = true
		default:
			err = values.Errorf("this link ends at %s, and no node has that name; add the node, or correct the link", quote(name))
		}
		if err != nil {
			return err
		}
	}
	if toHost && len(segment.Ends) > 0 {
		r.NoteHostLink(segment.Ends[0].Node)
	}
	for _, bridge := range bridges {
		r.merge(segment, bridge)
		segment = bridge
	}
	return nil
}

// merge moves the ends of one segment to another, which takes its place.
func (r *clabReader) merge(from, into *imported.Segment) {
	if from == into {
		return
	}
	into.Ends, into.MTU, from.Ends = append(into.Ends, from.Ends...), max(into.MTU, from.MTU), nil
	for name, bridge := range r.bridges {
		if bridge == from {
			r.bridges[name] = into
		}
	}
}

// attach adds the endpoint with some index to a link's segment, with the addresses that the file gives it.
func attach(segment *imported.Segment, n *imported.Node, ifc string, link element, index int) error {
	end := link.child("endpoint")
	if end.line == 0 {
		end = link.child("endpoints").children[index]
	}
	mac := end.child("mac").text
	if ifc == "" {
		return values.Errorf(`the endpoint at %s names no interface; write it as "%[1]s:eth1"`, n.Name)
	} else if err := imported.CheckMAC(mac); err != nil && mac != "" {
		return err
	}
	segment.Attach(n, ifc, mac)
	for _, key := range []string{"ipv4", "ipv6"} {
		written := end.child(key).text
		if list := link.child(key).children; index < len(list) {
			written = list[index].text
		}
		if addr, err := netip.ParsePrefix(written); err == nil {
			n.Setup.Commands = slices.Insert(n.Setup.Commands, 0, "ip address replace "+addr.String()+" dev "+ifc)
		} else if written != "" {
			return values.Errorf("bad address %s; write it with its prefix length, as in 10.0.1.1/24", quote(written))
		}
	}
	return nil
}
