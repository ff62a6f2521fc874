package netconf

import (
	"bytes"
	"io"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"routelab/lab/internal/api"
	"routelab/lab/internal/backend"
	"routelab/lab/internal/engine"
	"routelab/lab/internal/plan"
)

// fake is a router that accepts any settings.
type fake struct{ settings engine.Settings }

func newFake() *fake {
	return &fake{engine.Settings{
		Interfaces: []engine.InterfaceSettings{{Name: "to-v", Enabled: true, Cost: 2}, {Name: "to-x", Cost: 1}},
		Static:     []plan.AddedRoute{{Prefix: netip.MustParsePrefix("192.0.2.0/24")}},
	}}
}

func (*fake) Running() bool               { return true }
func (f *fake) Settings() engine.Settings { return f.settings }
func (*fake) Interfaces() ([]backend.Interface, error) {
	return []backend.Interface{{Name: "to-v"}}, nil
}
func (*fake) Routes() (api.Routes, error) { return api.Routes{}, nil }

func (f *fake) Configure(change func(*engine.Settings) error) error {
	next := engine.Settings{Interfaces: slices.Clone(f.settings.Interfaces), Static: f.settings.Static}
	err := change(&next)
	if err == nil {
		f.settings = next
	}
	return err
}

// script is a client whose whole input is written in advance.
type script struct {
	io.Reader
	io.Writer
}

func (script) Close() error { return nil }

func hello(base string) string {
	return `<hello xmlns="` + baseNamespace + `"><capabilities><capability>` + base + `</capability></capabilities></hello>` + endOfMessage
}

func rpc(request string) string {
	request = strings.NewReplacer(" NS", ` xmlns="`+moduleNamespace+`"`, " op=", " nc:operation=").Replace(request)
	return `<rpc message-id="1" xmlns="` + baseNamespace + `" xmlns:nc="` + baseNamespace + `">` + request + `</rpc>`
}

func edit(options, config string) string {
	return rpc("<edit-config><target><running/></target>" + options + "<config>" + config + "</config></edit-config>")
}

// outline writes the values in a tree on one line.
func outline(e *element) string {
	if len(e.children) == 0 {
		return strings.TrimSuffix(e.name.Local+"="+e.text, "=")
	}
	var parts []string
	for _, child := range e.children {
		parts = append(parts, outline(child))
	}
	return "(" + strings.Join(parts, " ") + ")"
}

// say returns the tag of a reply's error, or else its outline.
func say(t *testing.T, s *session, message string) string {
	t.Helper()
	text, _ := s.answer([]byte(message))
	reply, err := parse(text)
	if err != nil {
		t.Fatalf("%v in %s", err, text)
	}
	if refusal := reply.child("rpc-error"); refusal != nil {
		return refusal.value("error-tag")
	}
	return outline(reply.children[0])
}

func TestEdits(t *testing.T) {
	const (
		v, x, route  = "(name=to-v enabled=true cost=2)", "(name=to-x enabled=false cost=1)", "(prefix=192.0.2.0/24 discard)"
		before       = "((" + v + " " + x + ") (" + route + "))"
		cost9        = "<interfaces NS><interface><name>to-v</name><cost>9</cost></interface></interfaces>"
		old, created = "<prefix>192.0.2.0/24</prefix>", "<prefix>0.0.0.0/0</prefix>"
		via          = "<next-hop>10.1.0.2</next-hop>"
	)
	routes := func(s string) string { return "<static-routes NS>" + s + "</static-routes>" }
	link := func(s string) string { return "<interfaces NS><interface" + s + "</interface></interfaces>" }
	by := func(op string) string { return "<default-operation>" + op + "</default-operation>" }
	for _, c := range []struct{ options, config, reply, from, to string }{
		{"", cost9, "ok", "cost=2", "cost=9"},
		{by("none"), cost9, "ok", "", ""},
		{"", link(` op="replace"><name>to-x</name><cost>3</cost>`), "ok", "false cost=1", "true cost=3"},
		{"", link(`><name>to-x</name><enabled op="delete"/>`), "ok", "false", "true"},
		{"", routes("<route>" + old + via + "</route>"), "ok", "discard", "next-hop=10.1.0.2"},
		{"", routes(`<route op="create">` + created + via + "</route>"), "ok", route, route + " (prefix=0.0.0.0/0 next-hop=10.1.0.2)"},
		{by("none"), routes(`<route op="delete">` + old + "</route>"), "ok", "(" + route + ")", "static-routes"},
		{"", `<static-routes NS op="replace"/>`, "ok", "(" + route + ")", "static-routes"},
		{"", routes(`<route op="remove">` + created + "</route>"), "ok", "", ""},
		{"", cost9 + routes(`<route op="delete">`+created+"</route>"), "data-missing", "", ""},
		{"", cost9 + routes(`<route op="create">`+old+"</route>"), "data-exists", "", ""},
		{"", cost9 + routes("<route>"+created+"</route>"), "data-missing", "", ""},
		{"", routes("<route>" + created + via + "<discard/></route>"), "bad-element", "", ""},
		{"", routes("<route><prefix>10.0.0.1/8</prefix><discard/></route>"), "invalid-value", "", ""},
		{"", routes("<route>" + via + "</route>"), "missing-element", "", ""},
		{"", routes(`<route op="drop">` + old + "</route>"), "bad-attribute", "", ""},
		{"", link("><name>to-v</name><cost>0</cost>"), "invalid-value", "", ""},
		{"", link("><name>to-q</name><cost>1</cost>"), "invalid-value", "", ""},
		{"", link("><name>to-v</name><oper-status>up</oper-status>"), "unknown-element", "", ""},
		{"", link(` op="delete"><name>to-v</name>`), "operation-not-supported", "", ""},
		{"", "<interfaces/>", "unknown-namespace", "", ""},
		{by("replace"), cost9, "operation-not-supported", "", ""},
		{"<error-option>continue-on-error</error-option>", cost9, "operation-not-supported", "", ""},
		{"<test-option>test-only</test-option>", cost9, "unknown-element", "", ""},
	} {
		s := NewServer(newFake()).open(script{})
		reply, after := say(t, s, edit(c.options, c.config)), say(t, s, rpc("<get-config><source><running/></source></get-config>"))
		if want := strings.Replace(before, c.from, c.to, 1); reply != c.reply || after != want {
			t.Errorf("%s%s:\n got %s, %s\nwant %s, %s", c.options, c.config, reply, after, c.reply, want)
		}
	}
}

func TestFilters(t *testing.T) {
	link := func(s string) string { return "<interfaces NS><interface>" + s + "</interface></interfaces>" }
	s := NewServer(newFake()).open(script{})
	for filter, want := range map[string]string{
		"":                                   "data",
		"<static-routes NS/>":                "(((prefix=192.0.2.0/24 discard)))",
		`<static-routes xmlns=""/>`:          "(((prefix=192.0.2.0/24 discard)))",
		`<static-routes xmlns="urn:x"/>`:     "data",
		link("<name>to-x</name>"):            "(((name=to-x enabled=false cost=1)))",
		link("<name>to-q</name><cost/>"):     "data",
		link("<cost/>"):                      "(((name=to-v cost=2) (name=to-x cost=1)))",
		link("<cost>2</cost><oper-status/>"): "(((name=to-v cost=2 oper-status=down)))",
		link("<name>to-x</name><cost/>") + link("<name>to-x</name><enabled/>"): "(((name=to-x enabled=false cost=1)))",
	} {
		if got := say(t, s, rpc("<get><filter>"+filter+"</filter></get>")); got != want {
			t.Errorf("%s: got %s, want %s", filter, got, want)
		}
	}
}

func TestLocks(t *testing.T) {
	server := NewServer(newFake())
	a, b := server.open(script{}), server.open(script{})
	lock, unlock := rpc("<lock><target><running/></target></lock>"), rpc("<unlock><target><running/></target></unlock>")
	kill := rpc("<kill-session><session-id>1</session-id></kill-session>")
	for i, step := range []struct {
		who           *session
		message, want string
	}{
		{a, lock, "ok"}, {a, lock, "lock-denied"}, {b, lock, "lock-denied"}, {b, unlock, "operation-failed"},
		{b, edit("", ""), "in-use"}, {a, edit("", ""), "ok"}, {a, kill, "invalid-value"},
		{b, kill, "ok"}, {b, lock, "ok"}, {b, unlock, "ok"}, {b, unlock, "operation-failed"},
	} {
		if got := say(t, step.who, step.message); got != step.want {
			t.Errorf("step %d: got %s, want %s", i, got, step.want)
		}
	}
	if reply, _ := a.answer([]byte(lock)); reply != nil {
		t.Errorf("a killed session got %s", reply)
	}
}

func converse(input string) string {
	var out bytes.Buffer
	_ = NewServer(newFake()).open(script{strings.NewReader(input), &out}).run()
	_, replies, _ := strings.Cut(out.String(), endOfMessage)
	return replies
}

func TestFramingAndBadMessages(t *testing.T) {
	bye := rpc("<close-session/>")
	chunked := func(message string) string {
		var b bytes.Buffer
		_ = (&framer{out: &b, chunked: true}).write([]byte(message))
		return b.String()
	}
	for name, c := range map[string]struct {
		input, want string
		goesOn      bool
	}{
		"marker":          {hello(base10), "</rpc-reply>\n]]>]]>", true},
		"several chunks":  {hello(base11) + "\n#1\n<\n#3\nrpc" + chunked(rpc("<get/>")[4:]), "<data>", true},
		"hello in chunks": {chunked(strings.TrimSuffix(hello(base11), endOfMessage)) + chunked(rpc("<get/>")), "<data>", true},
		"longest":         {hello(base11) + chunked(rpc("<get/>")+strings.Repeat(" ", maxMessage-len(rpc("<get/>")))), "<data>", true},
		"too long":        {hello(base10) + strings.Repeat(" ", maxMessage+1) + endOfMessage, "too-big", false},
		"huge chunk":      {hello(base11) + "\n#4294967295\n", "too-big", false},
		"chunk of 0":      {hello(base11) + "\n#0\n", "malformed-message", false},
		"wrong framing":   {hello(base11) + bye + endOfMessage, "malformed-message", false},
		"not XML":         {hello(base10) + "<rpc>" + endOfMessage, "operation-failed", true},
		"entities":        {hello(base11) + chunked(`<!DOCTYPE a [<!ENTITY b "c">]>`+bye), "document type", true},
		"too deep":        {hello(base11) + chunked(strings.Repeat("<a>", 100)), "nested 32 deep", true},
		"too many":        {hello(base11) + chunked(rpc(strings.Repeat("<a/>", maxElements))), "10000 elements", true},
		"no id":           {hello(base11) + chunked("<rpc><get/></rpc>"), "missing-attribute", true},
		"more attributes": {hello(base11) + chunked(`<rpc message-id="&lt;" user="b"><get/></rpc>`), `message-id="&lt;" user="b"`, true},
		"candidate":       {hello(base11) + chunked(rpc("<commit/>")), "operation-not-supported", true},
		"no hello":        {bye + endOfMessage, "", false},
		"other version":   {hello("urn:x"), "", false},
	} {
		last := bye + endOfMessage
		if strings.Contains(c.input, base11) {
			last = chunked(bye)
		}
		if got := converse(c.input + last); !strings.Contains(got, c.want) || strings.Contains(got, "<ok>") != c.goesOn {
			t.Errorf("%s: want %q, and going on %v, in:\n%s", name, c.want, c.goesOn, got)
		}
	}
}

func FuzzFraming(f *testing.F) {
	f.Add(hello(base10) + rpc("<get/>") + endOfMessage)
	f.Add(hello(base11) + "\n#3\n<a/\n#1\n>\n##\n")
	f.Fuzz(func(t *testing.T, input string) {
		if got := converse(input); got != "" && !strings.HasSuffix(got, endOfMessage) && !strings.HasSuffix(got, "\n##\n") {
			t.Errorf("a reply is not framed: %q", got)
		}
	})
}

func FuzzRequest(f *testing.F) {
	f.Add(rpc("<get><filter><interfaces NS><interface><name>to-v</name><cost/></interface></interfaces></filter></get>"))
	f.Add(edit("", `<static-routes NS><route op="replace"><prefix>10.0.0.0/8</prefix><discard/></route></static-routes>`))
	f.Add(edit("", `<interfaces NS><interface><name>to-v</name><cost op="remove">3</cost></interface></interfaces>`))
	f.Fuzz(func(t *testing.T, message string) {
		r := newFake()
		say(t, NewServer(r).open(script{}), message)
		for _, i := range r.settings.Interfaces {
			if i.Cost < 1 || i.Cost > 65535 {
				t.Errorf("%s got the cost %d", i.Name, i.Cost)
			}
		}
	})
}
