package snmp

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/gosnmp/gosnmp"

	"routelab/router"
)

// decode parses an SNMPv2c message.
func decode(message []byte) (packet *gosnmp.SnmpPacket, err error) {
	if len(message) > MaxMessage {
		return nil, fmt.Errorf("longer than %d bytes", MaxMessage)
	}
	defer func() {
		if recover() != nil { // gosnmp does not check every length
			packet, err = nil, errors.New("malformed")
		}
	}()
	packet, err = new(gosnmp.GoSNMP).SnmpDecodePacket(slices.Clip(message))
	if err == nil && packet.Version != gosnmp.Version2c {
		return nil, fmt.Errorf("version %v", packet.Version)
	}
	return packet, err
}

// encode encodes a message. It returns nil if the message repeats a value from the
// request that gosnmp can decode but cannot encode.
func encode(packet *gosnmp.SnmpPacket) []byte {
	defer func() { _ = recover() }()
	message, _ := packet.MarshalMsg()
	return message
}

// encodeResponse encodes a response, or the error tooBig if the response is too long
// (4.2.1).
func encodeResponse(response *gosnmp.SnmpPacket) []byte {
	if message := encode(response); len(message) <= MaxMessage {
		return message
	}
	response.Error, response.ErrorIndex, response.Variables = gosnmp.TooBig, 0, nil
	return encode(response)
}

// sizeOf returns the encoded size of a message. It adds two bytes for each of the three
// length fields that grow as variables are added.
func sizeOf(packet *gosnmp.SnmpPacket) int { return len(encode(packet)) + 3*2 }

// variableSize returns how many bytes a variable adds to a message.
func variableSize(variable gosnmp.SnmpPDU) int {
	empty := gosnmp.SnmpPacket{Version: gosnmp.Version2c, PDUType: gosnmp.GetResponse}
	with := empty
	with.Variables = []gosnmp.SnmpPDU{variable}
	return max(sizeOf(&with)-sizeOf(&empty), 1)
}

// oid is an object identifier. slices.Compare gives the order that SNMP uses.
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

// Describe describes a message for a capture. It names the objects that the agent knows.
func Describe(message []byte) (router.Description, error) {
	packet, err := decode(message)
	if err != nil {
		return router.Description{}, err
	}
	d := router.Description{Type: "SNMP " + strings.TrimPrefix(packet.PDUType.String(), "SNMPv2")}
	for _, variable := range packet.Variables {
		d.Details = append(d.Details, objectName(variable.Name)+valueText(variable))
	}
	switch count := len(d.Details); {
	case packet.Error != gosnmp.NoError:
		d.Summary = "error " + packet.Error.String()
	case packet.PDUType == gosnmp.SNMPv2Trap && count > 2:
		d.Summary = fmt.Sprintf("%s, %s", objectName(fmt.Sprint(packet.Variables[1].Value)), d.Details[count-1])
	case count > 1:
		d.Summary = fmt.Sprintf("%s, and %d more", d.Details[0], count-1)
	case count == 1:
		d.Summary = d.Details[0]
	}
	return d, nil
}

func objectName(id string) string {
	if name, ok := map[string]string{snmpTrapOID: "snmpTrapOID.0", linkDown: "linkDown", linkUp: "linkUp"}[id]; ok {
		return name
	}
	name := parseOID(id)
	for _, o := range mib() {
		if index, within := name.cut(o.oid); within {
			return o.name + index.String()
		}
	}
	return name.String()
}

func valueText(variable gosnmp.SnmpPDU) string {
	switch value := variable.Value.(type) {
	case nil:
		return either(variable.Type == gosnmp.Null, "", ": "+variable.Type.String())
	case []byte:
		return fmt.Sprintf(" = %q", value)
	case string:
		return " = " + either(variable.Type == gosnmp.ObjectIdentifier, objectName(value), value)
	default:
		return fmt.Sprintf(" = %v", value)
	}
}
