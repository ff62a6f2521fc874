// Package snmp is a router's read-only SNMPv2c agent (RFC 3416). Section numbers in
// comments refer to that RFC.
//
// agent.go answers requests and makes traps. mib.go lists the variables, and view.go
// finds the variable at or after a name. message.go encodes and decodes messages with
// gosnmp, and describes them for captures.
package snmp

import (
	"crypto/subtle"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"slices"
	"time"

	"github.com/gosnmp/gosnmp"

	"routelab/lab/internal/backend"
	"routelab/router"
)

// The UDP ports of an agent, and of the management host that receives its traps.
const (
	Port     = 161
	TrapPort = 162
)

// MaxMessage is the size limit for requests and responses. It is the UDP payload that
// fits in one Ethernet frame.
const MaxMessage = 1472

// walkTimeout is how long the agent keeps the tables that it has read, for the next
// request of a walk.
const walkTimeout = 500 * time.Millisecond

// Router is what an agent reports on.
type Router interface {
	Name() string
	Description() string
	Running() bool
	Uptime() time.Duration
	Interfaces() ([]backend.Interface, error)
	Table() ([]backend.Entry, error)
	Neighbors() ([]router.Neighbor, error)
}

// Agent answers for one router.
type Agent struct {
	Router    Router
	Community string

	// view holds the tables that the last request read. lastName is the name of the last
	// variable in its response.
	view     *view
	lastName string
}

// Serve answers requests until the connection is closed.
func (a *Agent) Serve(conn net.PacketConn) {
	buf := make([]byte, MaxMessage+1)
	for {
		size, from, err := conn.ReadFrom(buf)
		if errors.Is(err, os.ErrDeadlineExceeded) {
			a.view = nil
			_ = conn.SetReadDeadline(time.Time{})
			continue
		} else if err != nil {
			return
		}
		if response := a.answer(buf[:size]); response != nil {
			_, _ = conn.WriteTo(response, from) // UDP may lose it anyway
			_ = conn.SetReadDeadline(time.Now().Add(walkTimeout))
		}
	}
}

// answer returns the response to a message, or nil if the message must be ignored.
func (a *Agent) answer(message []byte) []byte {
	request, err := decode(message)
	if err != nil || subtle.ConstantTimeCompare([]byte(request.Community), []byte(a.Community)) != 1 || !a.Router.Running() {
		return nil
	}
	v, asked := a.viewFor(request), request.Variables
	response := a.message(gosnmp.GetResponse, request.RequestID)
	switch request.PDUType {
	case gosnmp.GetRequest:
		response.Variables = each(asked, v.get)
	case gosnmp.GetNextRequest:
		response.Variables = each(asked, v.next)
	case gosnmp.GetBulkRequest:
		response.Variables = bulk(v, request, MaxMessage-sizeOf(response))
	case gosnmp.SetRequest:
		response.Error, response.ErrorIndex, response.Variables = gosnmp.NoAccess, uint8(min(len(asked), 1)), asked
	default:
		return nil
	}
	if v.err != nil {
		response.Error, response.ErrorIndex, response.Variables = gosnmp.GenErr, 1, asked
		a.view = nil
	}
	if count := len(response.Variables); count > 0 {
		a.lastName = response.Variables[count-1].Name
	}
	return encodeResponse(response)
}

// viewFor returns a new view for each request, unless the request continues a walk.
// Otherwise a walk of n routes would read the table n times.
func (a *Agent) viewFor(request *gosnmp.SnmpPacket) *view {
	continues := request.PDUType != gosnmp.GetRequest &&
		slices.ContainsFunc(request.Variables, func(v gosnmp.SnmpPDU) bool { return v.Name == a.lastName })
	if a.view == nil || !continues {
		a.view = &view{router: a.Router}
	}
	return a.view
}

func (a *Agent) message(kind gosnmp.PDUType, id uint32) *gosnmp.SnmpPacket {
	return &gosnmp.SnmpPacket{Version: gosnmp.Version2c, Community: a.Community, PDUType: kind, RequestID: id}
}

func each(asked []gosnmp.SnmpPDU, find func(oid) gosnmp.SnmpPDU) []gosnmp.SnmpPDU {
	found := make([]gosnmp.SnmpPDU, len(asked))
	for i, variable := range asked {
		found[i] = find(parseOID(variable.Name))
	}
	return found
}

// bulk answers GetBulk (4.2.3) with as many variables as fit in space bytes.
func bulk(v *view, request *gosnmp.SnmpPacket, space int) (found []gosnmp.SnmpPDU) {
	add := func(variables []gosnmp.SnmpPDU) (fit bool) {
		for _, variable := range variables {
			if space -= variableSize(variable); space < 0 {
				return false
			}
			found = append(found, variable)
		}
		return true
	}
	nonRepeaters := min(int(request.NonRepeaters), len(request.Variables))
	more, row := add(each(request.Variables[:nonRepeaters], v.next)), request.Variables[nonRepeaters:]
	for i := uint32(0); more && i < request.MaxRepetitions; i++ {
		row = each(row, v.next)
		more = add(row) && slices.ContainsFunc(row, func(v gosnmp.SnmpPDU) bool { return v.Type != gosnmp.EndOfMibView })
	}
	return found
}

const (
	snmpTrapOID = ".1.3.6.1.6.3.1.1.4.1.0"
	linkDown    = ".1.3.6.1.6.3.1.1.5.3"
	linkUp      = ".1.3.6.1.6.3.1.1.5.4"
)

// Trap returns the linkDown or linkUp trap of RFC 2863 for an interface, with the
// interface's name added. It is safe to call while Serve runs.
func (a *Agent) Trap(state backend.LinkState) []byte {
	v := view{router: a.Router}
	instance := func(column int) string { return fmt.Sprintf(".%s.%d.%d", ifEntry, column, state.Index) }
	trap := a.message(gosnmp.SNMPv2Trap, uint32(rand.Int32()))
	// The interface may have changed again since the event, so only its name is read
	// from the router.
	trap.Variables = []gosnmp.SnmpPDU{
		v.get(parseOID(sysUpTime + ".0")),
		{Name: snmpTrapOID, Type: gosnmp.ObjectIdentifier, Value: either(state.Up, linkUp, linkDown)},
		{Name: instance(1), Type: gosnmp.Integer, Value: state.Index},
		{Name: instance(7), Type: gosnmp.Integer, Value: status(state.Enabled)},
		{Name: instance(8), Type: gosnmp.Integer, Value: status(state.Up)},
	}
	if name := v.get(parseOID(instance(2))); name.Type == gosnmp.OctetString {
		trap.Variables = append(trap.Variables, name)
	}
	return encode(trap)
}
