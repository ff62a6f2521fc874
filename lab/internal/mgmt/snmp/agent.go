// Package snmp is a router's read-only SNMPv2c agent (RFC 3416).
//
// agent.go answers requests, trap.go reports links, and message.go wraps
// gosnmp's codec. view.go finds the variable at or after a name, and the mib
// files list the variables.
package snmp

import (
	"crypto/subtle"
	"errors"
	"net"
	"os"
	"slices"
	"time"

	"github.com/gosnmp/gosnmp"

	"routelab/lab/internal/backend"
	"routelab/router"
)

// The UDP ports of agents, and of the station that hears their traps.
const (
	Port     = 161
	TrapPort = 162
)

// MaxMessage is the size of the longest request and the longest response: what one Ethernet frame holds.
const MaxMessage = 1472

// walkPause is how long the next step of a walk may take and still see the same tables.
const walkPause = 500 * time.Millisecond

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

	// view is what the last request saw, and reached is the name that its response ended on.
	view    *view
	reached string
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
			_ = conn.SetReadDeadline(time.Now().Add(walkPause))
		}
	}
}

// answer returns the response to a message, or nil if it is to get none.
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
		a.reached = response.Variables[count-1].Name
	}
	return encodeResponse(response)
}

// viewFor reads the router afresh for each request but the next step of a walk.
// Otherwise a walk of n routes would read the table n times.
func (a *Agent) viewFor(request *gosnmp.SnmpPacket) *view {
	continues := request.PDUType != gosnmp.GetRequest &&
		slices.ContainsFunc(request.Variables, func(v gosnmp.SnmpPDU) bool { return v.Name == a.reached })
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

// bulk answers GetBulk (4.2.3) with as many variables as fit in room bytes.
func bulk(v *view, request *gosnmp.SnmpPacket, room int) (found []gosnmp.SnmpPDU) {
	add := func(variables []gosnmp.SnmpPDU) (fit bool) {
		for _, variable := range variables {
			if room -= roomFor(variable); room < 0 {
				return false
			}
			found = append(found, variable)
		}
		return true
	}
	once := min(int(request.NonRepeaters), len(request.Variables))
	more, row := add(each(request.Variables[:once], v.next)), request.Variables[once:]
	for i := uint32(0); more && i < request.MaxRepetitions; i++ {
		row = each(row, v.next)
		more = add(row) && slices.ContainsFunc(row, func(v gosnmp.SnmpPDU) bool { return v.Type != gosnmp.EndOfMibView })
	}
	return found
}
