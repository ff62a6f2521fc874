package snmp

import (
	"fmt"
	"strings"

	"github.com/gosnmp/gosnmp"

	"routelab/router"
)

// Describe puts a message into words, with the names of the objects that the agent knows.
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
