package wire

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"routelab/router/internal/core"
	"routelab/router/internal/tshark"
)

var comparedFields = strings.Fields(`ospf.msg ospf.srcrouter ospf.area_id
	ospf.auth.crypt.key_id ospf.auth.crypt.seq_nbr ospf.auth.crypt.data
	ospf.hello.network_mask ospf.hello.hello_interval ospf.hello.router_priority ospf.hello.router_dead_interval
	ospf.hello.designated_router ospf.hello.backup_designated_router ospf.hello.active_neighbor
	ospf.db.interface_mtu ospf.dbd ospf.db.dd_sequence ospf.link_state_id
	ospf.lsa ospf.lsa.age ospf.lsa.id ospf.advrouter ospf.lsa.seqnum ospf.lsa.chksum ospf.lsa.length
	ospf.v2.router.lsa.flags ospf.lsa.router.linktype ospf.lsa.router.linkid ospf.lsa.router.linkdata ospf.lsa.router.metric0
	ospf.lsa.network.netmask ospf.lsa.network.attchrtr
	ospf.lsa.asext.netmask ospf.lsa.asext.type ospf.metric ospf.lsa.asext.fwdaddr ospf.lsa.asext.extrttag`)

func TestCapturesDecodeAsInTshark(t *testing.T) {
	var refused []string
	packets := tshark.Packets(t, "ospf.version == 2", "ospf", comparedFields)
	for _, packet := range packets {
		d := dissection{Fields: tshark.Fields{}, t: t}
		switch err := d.packet(packet.Data); {
		case errors.Is(err, ErrUnsupported):
			refused = append(refused, err.Error())
		case err != nil:
			t.Errorf("%v in % x", err, packet.Data)
		default:
			packet.Compare(t, d.Fields, comparedFields)
		}
	}
	if want := []string{"opaque LSAs are not supported"}; !slices.Equal(refused, want) {
		t.Errorf("refused %q, want %q", refused, want)
	}
	t.Logf("%d packets, of which %d are refused", len(packets), len(refused))
}

// dissection is a packet's fields under tshark's names.
type dissection struct {
	tshark.Fields
	t *testing.T
}

func (d dissection) packet(data []byte) error {
	p, err := V2.Parse(data, netip.Addr{}, netip.Addr{})
	if err != nil {
		return err
	}
	d.Add("ospf.msg", p.Type)
	d.Add("ospf.srcrouter", p.Router)
	d.Add("ospf.area_id", p.Area)
	if p.Credentials.Digest != nil {
		d.Add("ospf.auth.crypt.key_id", p.Credentials.KeyID)
		d.Add("ospf.auth.crypt.seq_nbr", p.Credentials.Sequence)
		d.Add("ospf.auth.crypt.data", fmt.Sprintf("%x", p.Credentials.Digest))
	}
	return map[Type]func([]byte) error{
		TypeHello: d.hello, TypeDescription: d.description, TypeRequest: d.request, TypeUpdate: d.update, TypeAck: d.headers,
	}[p.Type](p.Body)
}

func (d dissection) hello(body []byte) error {
	h, err := V2.ParseHello(body)
	d.Add("ospf.hello.network_mask", ID(h.Mask))
	d.helloFields(h)
	return err
}

func (d dissection) helloFields(h Hello) {
	d.Add("ospf.hello.hello_interval", h.Interval)
	d.Add("ospf.hello.router_priority", h.Priority)
	d.Add("ospf.hello.router_dead_interval", h.Dead)
	d.Add("ospf.hello.designated_router", h.DR)
	d.Add("ospf.hello.backup_designated_router", h.BDR)
	for _, id := range h.Neighbors {
		d.Add("ospf.hello.active_neighbor", id)
	}
}

func (d dissection) description(body []byte) error {
	dd, err := V2.ParseDescription(body)
	d.Add("ospf.db.interface_mtu", dd.MTU)
	d.Add("ospf.dbd", fmt.Sprintf("%#02x", dd.Flags))
	d.Add("ospf.db.dd_sequence", dd.Sequence)
	return errors.Join(err, d.headers(dd.Headers))
}

func (d dissection) request(body []byte) error {
	keys, err := V2.ParseRequest(body)
	for _, key := range keys {
		d.Add("ospf.lsa", uint8(key.Type))
		d.Add("ospf.link_state_id", key.ID)
		d.Add("ospf.advrouter", key.Router)
	}
	return err
}

func (d dissection) headers(body []byte) error {
	headers, err := ParseAck(body)
	for h := range headers.All(V2) {
		d.Add("ospf.lsa", uint8(h.Type))
		d.Add("ospf.lsa.age", h.Age)
		d.Add("ospf.lsa.id", h.ID)
		d.Add("ospf.advrouter", h.Router)
		d.Add("ospf.lsa.seqnum", fmt.Sprintf("%#08x", uint32(h.Sequence)))
		d.Add("ospf.lsa.chksum", fmt.Sprintf("%#04x", h.Checksum))
		d.Add("ospf.lsa.length", h.Length)
	}
	return err
}

func (d dissection) update(body []byte) error {
	raws, err := ParseUpdate(body, nil)
	for _, raw := range raws {
		l, err := V2.ParseLSA(raw)
		if err = errors.Join(err, d.headers(raw[:LSAHeaderLen])); err != nil {
			return err
		}
		d.contents(l)
		if again := BuildLSA(l.LSAHeader, l.Body()); !bytes.Equal(again, raw) {
			d.t.Errorf("% x is encoded again as % x", raw, again)
		}
	}
	return err
}

func (d dissection) contents(l LSA) {
	switch l.Type {
	case RouterLSA:
		d.Add("ospf.v2.router.lsa.flags", fmt.Sprintf("%#02x", l.Flags))
		for _, link := range l.Links {
			d.Add("ospf.lsa.router.linktype", link.Type)
			d.Add("ospf.lsa.router.linkid", link.ID)
			d.Add("ospf.lsa.router.linkdata", link.Data)
			d.Add("ospf.lsa.router.metric0", link.Cost)
		}
	case NetworkLSA:
		d.Add("ospf.lsa.network.netmask", ID(core.Mask(l.Prefix)))
		for _, id := range l.Attached {
			d.Add("ospf.lsa.network.attchrtr", id)
		}
	case ExternalLSA:
		d.Add("ospf.lsa.asext.netmask", ID(core.Mask(l.Prefix)))
		d.Add("ospf.lsa.asext.type", map[bool]string{false: "0", true: "1"}[l.Type2])
		d.Add("ospf.metric", l.Metric)
		d.Add("ospf.lsa.asext.fwdaddr", cmp.Or(l.Forward, netip.IPv4Unspecified()))
		d.Add("ospf.lsa.asext.extrttag", l.Tag)
	default:
		d.t.Errorf("the captures now hold a %v LSA: add its fields", l.Type)
	}
}

var comparedFields3 = strings.Fields(`ospf.msg ospf.srcrouter ospf.area_id ospf.instance_id ospf.v3.options
	ospf.hello.interface_id ospf.hello.hello_interval ospf.hello.router_priority ospf.hello.router_dead_interval
	ospf.hello.designated_router ospf.hello.backup_designated_router ospf.hello.active_neighbor
	ospf.db.interface_mtu ospf.dbd ospf.db.dd_sequence
	ospf.v3.lsa ospf.link_state_id ospf.advrouter ospf.lsa.age ospf.lsa.seqnum ospf.lsa.chksum ospf.lsa.length
	ospf.v3.router.lsa.flags ospf.v3.lsa.type ospf.metric ospf.v3.lsa.interface_id ospf.v3.lsa.neighbor_interface_id
	ospf.v3.lsa.neighbor_router_id ospf.v3.lsa.attached_router ospf.v3.lsa.router_priority
	ospf.v3.lsa.link_local_interface_address.ipv6 ospf.prefix_length ospf.v3.address_prefix.ipv6
	ospf.v3.lsa.referenced_ls_type ospf.v3.lsa.referenced_link_state_id ospf.v3.lsa.referenced_advertising_router`)

func TestOSPFv3CapturesDecodeAsInTshark(t *testing.T) {
	packets := tshark.Packets(t, "ospf.version == 3", "ospf", append([]string{"ipv6.src", "ipv6.dst"}, comparedFields3...))
	for _, packet := range packets {
		p, err := V3.Parse(packet.Data, netip.MustParseAddr(packet.Shown["ipv6.src"][0]), netip.MustParseAddr(packet.Shown["ipv6.dst"][0]))
		if err != nil {
			t.Fatalf("%v in % x", err, packet.Data)
		}
		d := dissection3{tshark.Fields{}, t}
		d.Add("ospf.msg", p.Type)
		d.Add("ospf.srcrouter", p.Router)
		d.Add("ospf.area_id", p.Area)
		d.Add("ospf.instance_id", p.Instance)
		err = map[Type]func([]byte) error{
			TypeHello: d.hello, TypeDescription: d.description, TypeRequest: d.request, TypeUpdate: d.update, TypeAck: d.headers,
		}[p.Type](p.Body)
		if err != nil {
			t.Errorf("%v in % x", err, packet.Data)
		}
		packet.Compare(t, d.Fields, comparedFields3)
	}
	t.Logf("%d packets", len(packets))
}

type dissection3 dissection

func (d dissection3) options(o Options) { d.Add("ospf.v3.options", fmt.Sprintf("%#06x", uint32(o))) }

func (d dissection3) hello(body []byte) error {
	h, err := V3.ParseHello(body)
	d.options(h.Options)
	d.Add("ospf.hello.interface_id", uint32(h.InterfaceID))
	dissection(d).helloFields(h)
	return err
}

func (d dissection3) description(body []byte) error {
	dd, err := V3.ParseDescription(body)
	d.options(dd.Options)
	d.Add("ospf.db.interface_mtu", dd.MTU)
	d.Add("ospf.dbd", fmt.Sprintf("%#02x", dd.Flags))
	d.Add("ospf.db.dd_sequence", dd.Sequence)
	return errors.Join(err, d.headers(dd.Headers))
}

func (d dissection3) key(key Key) {
	d.Add("ospf.v3.lsa", fmt.Sprintf("%#04x", key.Type.Code()))
	d.Add("ospf.link_state_id", key.ID)
	d.Add("ospf.advrouter", key.Router)
}

func (d dissection3) request(body []byte) error {
	keys, err := V3.ParseRequest(body)
	for _, key := range keys {
		d.key(key)
	}
	return err
}

func (d dissection3) headers(body []byte) error {
	headers, err := ParseAck(body)
	for h := range headers.All(V3) {
		d.key(h.Key)
		d.Add("ospf.lsa.age", h.Age)
		d.Add("ospf.lsa.seqnum", fmt.Sprintf("%#08x", uint32(h.Sequence)))
		d.Add("ospf.lsa.chksum", fmt.Sprintf("%#04x", h.Checksum))
		d.Add("ospf.lsa.length", h.Length)
	}
	return err
}

func (d dissection3) update(body []byte) error {
	raws, err := ParseUpdate(body, nil)
	for _, raw := range raws {
		l, err := V3.ParseLSA(raw)
		if err = errors.Join(err, d.headers(raw[:LSAHeaderLen])); err != nil {
			return err
		}
		d.contents(l)
		d.links(l)
		if again := BuildLSA(l.LSAHeader, l.Body()); !bytes.Equal(again, raw) {
			d.t.Errorf("% x is encoded again as % x", raw, again)
		}
	}
	return err
}

func (d dissection3) contents(l LSA) {
	switch l.Type.Kind() {
	case RouterLSA:
		d.options(l.Options)
		d.Add("ospf.v3.router.lsa.flags", fmt.Sprintf("%#02x", l.Flags))
	case NetworkLSA:
		d.options(l.Options)
		for _, id := range l.Attached {
			d.Add("ospf.v3.lsa.attached_router", id)
		}
	case SummaryLSA:
		d.Add("ospf.metric", l.Metric)
		d.prefix(l.Prefix)
	case LinkLSA:
		d.options(l.Options)
		d.Add("ospf.v3.lsa.router_priority", l.Priority)
		d.Add("ospf.v3.lsa.link_local_interface_address.ipv6", l.LinkLocal)
	case PrefixLSA:
		d.Add("ospf.v3.lsa.referenced_ls_type", fmt.Sprintf("%#04x", l.Refers.Type.Code()))
		d.Add("ospf.v3.lsa.referenced_link_state_id", l.Refers.ID)
		d.Add("ospf.v3.lsa.referenced_advertising_router", l.Refers.Router)
	default:
		d.t.Errorf("the captures now hold a %v LSA: add its fields", l.Type)
	}
}

func (d dissection3) links(l LSA) {
	for _, link := range l.Links {
		if l.Type.Kind() != LinkLSA {
			d.Add("ospf.metric", link.Cost)
		}
		if link.Type == Stub {
			d.prefix(link.Prefix)
			continue
		}
		d.Add("ospf.v3.lsa.type", link.Type)
		d.Add("ospf.v3.lsa.interface_id", uint32(link.Data))
		d.Add("ospf.v3.lsa.neighbor_interface_id", uint32(link.NeighborInterfaceID))
		d.Add("ospf.v3.lsa.neighbor_router_id", link.ID)
	}
}

func (d dissection3) prefix(p netip.Prefix) {
	d.Add("ospf.prefix_length", p.Bits())
	d.Add("ospf.v3.address_prefix.ipv6", p.Addr())
}
