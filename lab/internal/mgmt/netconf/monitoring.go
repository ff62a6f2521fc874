package netconf

import (
	_ "embed"
	"strings"
)

// This file is the part of RFC 6022 by which a client fetches the module.

const (
	moduleName      = "routelab"
	moduleRevision  = "2026-12-21"
	moduleNamespace = "urn:routelab:router"
)

//go:embed routelab.yang
var module string

func (*session) getSchema(request *element) (*element, error) {
	version, format := request.value("version"), request.value("format")
	format = format[strings.Index(format, ":")+1:] // an identity may have a prefix
	if request.value("identifier") != moduleName || version != "" && version != moduleRevision || format != "" && format != "yang" {
		return nil, refuse(inApplication, "invalid-value", "the only schema is %s, version %s, in the format yang", moduleName, moduleRevision)
	}
	return leaf("data", module).in(monitoringNamespace), nil
}

func monitoringTree() *element {
	schema := branch("schema",
		keyLeaf("identifier", moduleName), keyLeaf("version", moduleRevision), keyLeaf("format", "yang"),
		leaf("namespace", moduleNamespace), leaf("location", "NETCONF"))
	return branch("netconf-state", capabilities(), branch("schemas", schema)).in(monitoringNamespace)
}
