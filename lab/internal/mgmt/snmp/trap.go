package snmp

import (
	"fmt"
	"math/rand/v2"

	"github.com/gosnmp/gosnmp"

	"routelab/lab/internal/backend"
)

const (
	snmpTrapOID = ".1.3.6.1.6.3.1.1.4.1.0"
	linkDown    = ".1.3.6.1.6.3.1.1.5.3"
	linkUp      = ".1.3.6.1.6.3.1.1.5.4"
)

// Trap returns the linkDown or linkUp of RFC 2863 for an interface, with its
// name added. It may be called while the agent serves.
func (a *Agent) Trap(state backend.LinkState) []byte {
	v := view{router: a.Router}
	cell := func(column int) string { return fmt.Sprintf(".%s.%d.%d", ifEntry, column, state.Index) }
	trap := a.message(gosnmp.SNMPv2Trap, uint32(rand.Int32()))
	// The interface may have changed again by now, so only its name is read.
	trap.Variables = []gosnmp.SnmpPDU{
		v.get(parseOID(sysUpTime + ".0")),
		{Name: snmpTrapOID, Type: gosnmp.ObjectIdentifier, Value: either(state.Up, linkUp, linkDown)},
		{Name: cell(1), Type: gosnmp.Integer, Value: state.Index},
		{Name: cell(7), Type: gosnmp.Integer, Value: status(state.Enabled)},
		{Name: cell(8), Type: gosnmp.Integer, Value: status(state.Up)},
	}
	if name := v.get(parseOID(cell(2))); name.Type == gosnmp.OctetString {
		trap.Variables = append(trap.Variables, name)
	}
	return encode(trap)
}
