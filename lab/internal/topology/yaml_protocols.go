package topology

import (
	"cmp"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"
)

// timers makes a reader of a preset or a map of timers. RIP's belong to a whole
// router, so a link takes none of those.
func (r yamlReader) timers(t *Timers, withRIP bool) func(*yaml.Node) error {
	timer := func(key string, to *time.Duration, wholeSeconds bool) field {
		return field{key, r.text(key, func(text string) (err error) {
			if *to, err = intervals.duration(key, text); err == nil && wholeSeconds && *to%time.Second != 0 {
				return badInput("%s %s is not a whole number of seconds, which is all that a Hello can carry; use one such as 1s", key, quote(text))
			}
			return err
		})}
	}
	known := []field{
		timer("hello", &t.Hello, true), timer("dead", &t.Dead, true),
		timer("wait", &t.Wait, false), timer("retransmit", &t.Retransmit, false),
	}
	if withRIP {
		known = append(known, timer("update", &t.Update, false), timer("timeout", &t.Timeout, false), timer("garbage", &t.Garbage, false))
	}
	return func(n *yaml.Node) error {
		if n.Kind != yaml.ScalarNode {
			return r.fields(joinDecimals(n, "hello", "dead", "wait", "retransmit", "update", "timeout", "garbage"), "timers", known)
		}
		var err error
		t.Preset, err = choose("timers", n.Value, []string{FastTimers, StandardTimers})
		return r.at(n.Line, err)
	}
}

// auth makes a reader of "none" or {type: md5, key: secret, id: 1}.
func (r yamlReader) auth(a *Auth) func(*yaml.Node) error {
	return func(n *yaml.Node) error {
		*a = Auth{Type: "hmac-sha-256", Line: n.Line}
		if n.Kind == yaml.ScalarNode && strings.EqualFold(n.Value, "none") {
			a.Type = "none"
			return nil
		}
		err := r.fields(n, "auth", []field{
			{"key", func(n *yaml.Node) (err error) {
				_, err = r.scalar(n, "key")
				a.Key = n.Value
				return err
			}},
			{"type", r.text("type", func(text string) (err error) {
				a.Type, err = choose("auth type", text, []string{"none", "password", "md5", "hmac-sha-256"})
				return err
			})},
			{"id", r.text("id", func(text string) (err error) {
				a.ID, err = parseNumber("key id", text, 1, 255)
				return err
			})},
		})
		if err != nil {
			return err
		}
		return r.at(n.Line, a.complete())
	}
}

// complete checks the key, and drops or fills in what the type calls for. Keys
// keep to what can stand in any daemon's configuration.
func (a *Auth) complete() error {
	longest := map[string]int{"password": 16, "md5": 16, "hmac-sha-256": 32}[a.Type]
	switch {
	case a.Type == "none":
		a.Key, a.ID = "", 0
	case a.Key == "":
		return badInput("auth needs a key, as in {type: %s, key: secret}", a.Type)
	case strings.ContainsFunc(a.Key, func(c rune) bool { return c <= ' ' || c > '~' || c == '"' || c == '\\' }):
		return badInput("a key holds ASCII letters, digits and punctuation; leave out spaces, double quotes and backslashes")
	case len(a.Key) > longest:
		return badInput("the key has %d characters and the limit for %s is %d; shorten it", len(a.Key), a.Type, longest)
	case a.Type == "password":
		a.ID = 0
	default:
		a.ID = cmp.Or(a.ID, 1)
	}
	return nil
}
