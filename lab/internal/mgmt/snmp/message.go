package snmp

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/gosnmp/gosnmp"
)

// decode parses an SNMPv2c message.
func decode(message []byte) (packet *gosnmp.SnmpPacket, err error) {
	if len(message) > MaxMessage {
		return nil, fmt.Errorf("longer than %d bytes", MaxMessage)
	}
	defer func() {
		if recover() != nil { // the library trusts some lengths
			packet, err = nil, errors.New("malformed")
		}
	}()
	packet, err = new(gosnmp.GoSNMP).SnmpDecodePacket(slices.Clip(message))
	if err == nil && packet.Version != gosnmp.Version2c {
		return nil, fmt.Errorf("version %v", packet.Version)
	}
	return packet, err
}

// encode returns nil for a message that repeats a value which the library reads but cannot write.
func encode(packet *gosnmp.SnmpPacket) []byte {
	defer func() { _ = recover() }()
	message, _ := packet.MarshalMsg()
	return message
}

// encodeResponse answers tooBig in place of a response that is (4.2.1).
func encodeResponse(response *gosnmp.SnmpPacket) []byte {
	if message := encode(response); len(message) <= MaxMessage {
		return message
	}
	response.Error, response.ErrorIndex, response.Variables = gosnmp.TooBig, 0, nil
	return encode(response)
}

// sizeOf leaves room for the three lengths around the variables to grow by two bytes each.
func sizeOf(packet *gosnmp.SnmpPacket) int { return len(encode(packet)) + 3*2 }

// roomFor returns how much a variable adds to a message.
func roomFor(variable gosnmp.SnmpPDU) int {
	empty := gosnmp.SnmpPacket{Version: gosnmp.Version2c, PDUType: gosnmp.GetResponse}
	with := empty
	with.Variables = []gosnmp.SnmpPDU{variable}
	return max(sizeOf(&with)-sizeOf(&empty), 1)
}

// oid is an object identifier. Identifiers are ordered as slices are.
type oid []uint32

// parseOID reads the dotted form, as the library and the MIB files write it.
func parseOID(text string) (o oid) {
	for part := range strings.SplitSeq(strings.TrimPrefix(text, "."), ".") {
		n, _ := strconv.ParseUint(part, 10, 32)
		o = append(o, uint32(n))
	}
	return o
}

func oidOf(bytes []byte) oid {
	o := make(oid, len(bytes))
	for i, b := range bytes {
		o[i] = uint32(b)
	}
	return o
}

func (o oid) String() string {
	var text []byte
	for _, n := range o {
		text = strconv.AppendUint(append(text, '.'), uint64(n), 10)
	}
	return string(text)
}

// cut returns what follows a prefix, if o has it.
func (o oid) cut(prefix oid) (rest oid, found bool) {
	if len(o) < len(prefix) || !slices.Equal(o[:len(prefix)], prefix) {
		return nil, false
	}
	return o[len(prefix):], true
}
