//go:build linux

package e2e

// These tests hold today's programs to what each release offered. They use only
// the built programs, so no change inside a package can affect them.
//
// Each folder testdata/release-NAME was recorded from that release's programs.
// Most of its files list features: flags, file keys and JSON fields. Today's
// programs may have more features, but must have all of those.
// docs/development/testing.md says how to record a release.

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io"
	"maps"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"
	"github.com/rogpeppe/go-internal/txtar"

	"routelab/lab/internal/testenv"
)

var (
	recordName = flag.String("record", "", "make the Compat tests record testdata/release-`NAME` from the programs in -programs")
	programs   = flag.String("programs", "", "test the lab and routerd in this `FOLDER`, and build none")
)

// inEachRelease tests one recorded file of every release. With -record, it first writes that file.
func inEachRelease(t testing.TB, file string, record func() []byte, test func(release string, recorded []byte)) {
	t.Helper()
	pattern := "release-*"
	if *recordName != "" {
		pattern = "release-" + *recordName
		testenv.NoError(t, os.MkdirAll(filepath.Join("testdata", pattern), 0o755))
		testenv.NoError(t, os.WriteFile(filepath.Join("testdata", pattern, file), record(), 0o644))
	}
	paths := testenv.Must(filepath.Glob(filepath.Join("testdata", pattern, file)))
	if len(paths) == 0 {
		t.Fatalf("no release has recorded %s", file)
	}
	for _, path := range paths {
		test(filepath.Base(filepath.Dir(path)), testenv.Must(os.ReadFile(path)))
	}
}

// features lists what each subject has: for example, a command's flags or a JSON object's fields.
type features map[string][]string

func (f features) add(subject, feature string) {
	if feature = strings.ReplaceAll(feature, " ", "␣"); !slices.Contains(f[subject], feature) {
		f[subject] = append(f[subject], feature)
	}
}

// text has one line for each subject: its name, a tab, and its features.
func (f features) text() (text []byte) {
	for _, subject := range slices.Sorted(maps.Keys(f)) {
		text = fmt.Appendf(text, "%s\t%s\n", subject, strings.Join(slices.Sorted(slices.Values(f[subject])), " "))
	}
	return text
}

// mustCover fails the test for each feature in a release's file that f lacks.
func (f features) mustCover(t testing.TB, file string) {
	t.Helper()
	inEachRelease(t, file, f.text, func(release string, recorded []byte) {
		for line := range strings.Lines(string(recorded)) {
			subject, list, _ := strings.Cut(line, "\t")
			lost := slices.DeleteFunc(strings.Fields(list), func(old string) bool {
				// A field that was null may have any type.
				field, wasNull := strings.CutSuffix(old, ":null")
				return slices.ContainsFunc(f[subject], func(feature string) bool {
					return feature == old || wasNull && strings.HasPrefix(feature, field+":")
				})
			})
			if len(lost) > 0 {
				t.Errorf("%q has lost %v since %s (%s); it has %v", subject, lost, release, file, f[subject])
			}
		}
	})
}

func TestCompatCommandsAndFlags(t *testing.T) {
	t.Parallel()
	var (
		section     = regexp.MustCompile(`(?m)^(\S.*):\n((?:  .*\n)+)`)
		flagLine    = regexp.MustCompile(`(?m)^ +(?:(-\w), )?(--[\w-]+)( \S)?`)
		commandLine = regexp.MustCompile(`(?m)^  ([a-z-]+) `)
	)
	found := features{}
	var visit func(words ...string)
	visit = func(words ...string) {
		subject := strings.Join(append([]string{"lab"}, words...), " ")
		_, help, _ := strings.Cut(testLab{t: t}.ok(append([]string{"help"}, words...)...), "Usage:")
		for _, part := range section.FindAllStringSubmatch(help, -1) {
			switch title, lines := part[1], part[2]; title {
			case "Examples", "Aliases":
			case "Flags", "Global Flags":
				for _, match := range flagLine.FindAllStringSubmatch(lines, -1) {
					short, long := match[1], match[2]
					if match[3] != "" {
						long += "=VALUE"
					}
					if found.add(subject, long); short != "" {
						found.add(subject, short+"/"+match[2])
					}
				}
			default:
				for _, match := range commandLine.FindAllStringSubmatch(lines, -1) {
					found.add(subject, match[1])
					visit(append(slices.Clone(words), match[1])...)
				}
			}
		}
	}
	visit()
	usage, _ := exec.Command(routerd(t), "--help").CombinedOutput()
	for _, match := range regexp.MustCompile(`--([a-z-]+)`).FindAllSubmatch(usage, -1) {
		found.add("routerd", "--"+string(match[1]))
	}
	found.mustCover(t, "commands.txt")
}

// schema is the part of a JSON Schema that says which keys, types and values a file may have.
type schema struct {
	Ref                  string `json:"$ref"`
	Type                 any
	Enum                 []any
	AnyOf, OneOf         []schema
	Items                *schema
	Properties           map[string]schema
	Definitions          map[string]schema
	AdditionalProperties json.RawMessage
}

func (f features) addSchema(path string, s schema, definitions map[string]schema) {
	if s.Ref != "" {
		s = definitions[filepath.Base(s.Ref)]
	}
	if s.Type != nil {
		for name := range strings.FieldsSeq(strings.Trim(fmt.Sprint(s.Type), "[]")) {
			f.add(path, name)
		}
	}
	for _, value := range s.Enum {
		f.add(path, fmt.Sprint("=", value))
	}
	for _, choice := range slices.Concat(s.AnyOf, s.OneOf) {
		f.addSchema(path, choice, definitions)
	}
	if s.Items != nil {
		f.addSchema(path+"[]", *s.Items, definitions)
	}
	for key, value := range s.Properties {
		f.addSchema(path+"."+key, value, definitions)
	}
	if others := (schema{}); json.Unmarshal(s.AdditionalProperties, &others) == nil {
		f.addSchema(path+".*", others, definitions)
	}
}

func TestCompatFileKeys(t *testing.T) {
	t.Parallel()
	found, whole := features{}, decode[schema](testLab{t: t}, "schema")
	found.addSchema("file", whole, whole.Definitions)
	found.mustCover(t, "schema.txt")
}

// A release's examples must still exist, and its files must convert to the same JSON.
func TestCompatTopologyFiles(t *testing.T) {
	t.Parallel()
	l := testLab{t: t}
	convert := func(file txtar.File) []byte {
		path := writeFile(t, file.Name, string(file.Data))
		l.ok("validate", path)
		return []byte(l.ok("convert", path, "--json"))
	}
	compact := func(document []byte) string {
		var out bytes.Buffer
		testenv.NoError(t, json.Compact(&out, document))
		return out.String()
	}
	examples := features{}
	for _, example := range decode[[]struct{ Name string }](l, "examples") {
		examples.add("lab examples", example.Name)
	}
	examples.mustCover(t, "examples.txt")
	inEachRelease(t, "topologies.txtar", func() []byte {
		files := testenv.Must(txtar.ParseFile("testdata/compat/topologies.txtar")).Files
		for _, name := range examples["lab examples"] {
			// The key configs becomes an absolute path, which differs in each run.
			text := strings.Replace(l.ok("examples", name), "configs: configs\n", "", 1)
			files = append(files, txtar.File{Name: name + ".yaml", Data: []byte(text)})
		}
		archive := txtar.Archive{Comment: []byte("Each topology file is followed by the output of lab convert --json.\n\n")}
		for _, file := range files {
			archive.Files = append(archive.Files, file, txtar.File{Name: file.Name + ".json", Data: convert(file)})
		}
		return txtar.Format(&archive)
	}, func(release string, recorded []byte) {
		for pair := range slices.Chunk(txtar.Parse(recorded).Files, 2) {
			if got, want := compact(convert(pair[0])), compact(pair[1].Data); got != want {
				t.Errorf("%s of %s means\n%s\nbut it meant\n%s", pair[0].Name, release, got, want)
			}
		}
	})
}

// After an upgrade, list and down must understand a dead lab that the old program left.
func TestCompatStateFile(t *testing.T) {
	t.Parallel()
	inEachRelease(t, "state.json", func() []byte {
		return testenv.Must(os.ReadFile("/run/routelab/" + up(t, "campus").name + "/state.json"))
	}, func(release string, recorded []byte) {
		var state map[string]any
		testenv.NoError(t, json.Unmarshal(recorded, &state))
		l, home := testLab{t: t, name: state["name"].(string)}.inOwnHome(alice)
		leave := exec.Command("sh", "-c", `umask 077 && mkdir -p "routelab/$0" && cat >"routelab/$0/state.json"`, l.name)
		leave.Stdin = bytes.NewReader(recorded)
		l.prepare(leave)
		testenv.NoError(t, leave.Run())

		labs := decode[[]map[string]any](l, "list")
		if len(labs) != 1 || labs[0]["alive"] != false {
			t.Fatalf("want one dead lab of %s, got %v", release, labs)
		}
		for _, field := range []string{"name", "pid", "routers", "hosts", "links", "routing", "started"} {
			if labs[0][field] != state[field] {
				t.Errorf("%s is listed as %v, but %s wrote %v", field, labs[0][field], release, state[field])
			}
		}
		// Its status depends on the machine, but it always gives the fix for a dead lab.
		if report, _ := l.command("doctor", "--json").Output(); !regexp.MustCompile(`"fix": *".*lab down ` + l.name).Match(report) {
			t.Errorf("doctor does not say how to remove the lab of %s:\n%s", release, report)
		}
		l.ok("down", l.name)
		if left, _ := filepath.Glob(home + "/routelab/*"); len(left) > 0 {
			t.Errorf("down left %q of %s", left, release)
		}
	})
}

var (
	// keyedByData are the JSON objects whose keys are data, such as node names, and not fields.
	keyedByData = regexp.MustCompile(`\.(estimates|vectors|vectors\.\*|distances|improved|equalled|nodes|links|lans)$`)
	// keywordFields are the JSON fields whose values are fixed words, which other programs compare.
	keywordFields = strings.Fields("action claim kind method outcome removed_by role since source state topic type")
)

// jsonRecorder collects the JSON fields that one script sees.
type jsonRecorder struct {
	found features
	// skipped are the fields to leave out of the next document.
	skipped []string
	// allValues means that every value of the next document is a feature, not only the keywords.
	allValues bool
	// client and url reach the API.
	client *http.Client
	url    string
}

// addDocument records each field as "name:type", and each keyword as "name=word".
func (r *jsonRecorder) addDocument(ts *testscript.TestScript, subject, document string) {
	var value any
	ts.Check(json.NewDecoder(strings.NewReader(document)).Decode(&value))
	r.addValue(subject, " ", "", value)
	r.skipped, r.allValues = nil, false
}

func (r *jsonRecorder) addValue(subject, path, name string, value any) {
	parent, kind := strings.TrimSpace(subject+path), "null"
	if name != "" {
		path += "." + name
	}
	switch value := value.(type) {
	case map[string]any:
		kind = "object"
		for key, field := range value {
			if step, ok := value["step"].(string); ok && key == "result" {
				r.addValue("step "+commandOf(strings.Fields(step)), " ", "", field) // each kind of step has its own result
			} else if keyedByData.MatchString(path) {
				r.addValue(subject, path, "*", field)
			} else if !slices.Contains(r.skipped, key) {
				r.addValue(subject, path, key, field)
			}
		}
	case []any:
		kind = "array"
		for _, item := range value {
			r.addValue(subject, strings.TrimSuffix(path, "."+name), name+"[]", item)
		}
	case string:
		kind = "string"
	case float64:
		kind = "number"
	case bool:
		kind = "boolean"
	}
	r.found.add(parent, name+":"+kind)
	if kind != "object" && kind != "array" && (r.allValues || slices.Contains(keywordFields, name)) {
		r.found.add(parent, fmt.Sprint(name, "=", value))
	}
}

// commandOf returns the words of a command line that decide the form of its result.
func commandOf(words []string) string {
	if slices.Contains([]string{"show", "explain", "expect"}, words[0]) {
		return words[0] + " " + words[1]
	}
	return words[0]
}

// request is the script command "get STATUS PATH" or "post STATUS PATH BODY". Of a stream it reads the first line.
func (r *jsonRecorder) request(ts *testscript.TestScript, method string, args []string) {
	request, err := http.NewRequest(method, r.url+args[1], strings.NewReader(strings.Join(args[2:], "")))
	ts.Check(err)
	request.Header.Set("Content-Type", "application/json")
	response, err := r.client.Do(request)
	ts.Check(err)
	defer func() { _ = response.Body.Close() }()
	lines := bufio.NewReader(response.Body)
	body, err := lines.ReadString('\n')
	if !errors.Is(err, io.EOF) {
		ts.Check(err)
	}
	if _, _ = io.WriteString(ts.Stdout(), body); fmt.Sprint(response.StatusCode) != args[0] {
		ts.Fatalf("HTTP status %s, want %s", response.Status, args[0])
	}
	route, _, _ := strings.Cut(args[1], "?")
	r.addDocument(ts, method+" "+route, strings.TrimPrefix(body, "data: "))
}

// commands are those that testdata/compat/README.md describes.
func (r *jsonRecorder) commands(t *testing.T) map[string]func(*testscript.TestScript, []string) {
	return map[string]func(*testscript.TestScript, []string){
		"json": func(ts *testscript.TestScript, args []string) {
			exitsWith(ts, false, slices.Concat(args[:1], []string{"lab"}, args[1:], []string{"--json"}))
			r.addDocument(ts, "lab "+commandOf(args[1:]), ts.ReadFile("stdout"))
		},
		"fields": func(ts *testscript.TestScript, args []string) { r.addDocument(ts, args[0], ts.ReadFile("stdout")) },
		"values": func(ts *testscript.TestScript, args []string) {
			r.allValues = true
			r.addDocument(ts, args[0], ts.ReadFile("stdout"))
		},
		"varies": func(_ *testscript.TestScript, args []string) { r.skipped = args },
		"until": func(ts *testscript.TestScript, args []string) {
			testenv.Eventually(t, fmt.Sprint(args[1:], " prints ", args[0]), func() bool {
				return ts.Exec(args[1], args[2:]...) == nil && strings.Contains(ts.ReadFile("stdout"), args[0])
			})
		},
		"web": func(ts *testscript.TestScript, args []string) {
			cmd := testLab{name: ts.Getenv("LAB")}.command(append([]string{"web", "--no-open"}, args...)...)
			cmd.Dir = ts.MkAbs(".")
			url, stop := serveWeb(t, cmd)
			ts.Defer(stop)
			r.url, r.client = strings.TrimSuffix(url, "/"), &http.Client{Timeout: time.Minute, Transport: new(http.Transport)}
		},
		"socket": func(_ *testscript.TestScript, args []string) {
			dial := func(context.Context, string, string) (net.Conn, error) { return net.Dial("unix", args[0]) }
			r.url, r.client = "http://lab", &http.Client{Timeout: time.Minute, Transport: &http.Transport{DialContext: dial}}
		},
		"get":  func(ts *testscript.TestScript, args []string) { r.request(ts, http.MethodGet, args) },
		"post": func(ts *testscript.TestScript, args []string) { r.request(ts, http.MethodPost, args) },
	}
}

// runCompatScripts runs each script of a folder, and compares the JSON that it saw with the releases'.
func runCompatScripts(t *testing.T, dir string) {
	t.Parallel()
	routerd(t)
	for _, script := range testenv.Must(filepath.Glob(dir + "/*.txtar")) {
		name := strings.TrimSuffix(filepath.Base(script), ".txtar")
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			recorder, params := &jsonRecorder{found: features{}}, scriptParams()
			for name, command := range recorder.commands(t) {
				params.Cmds[name] = func(ts *testscript.TestScript, _ bool, args []string) { command(ts, args) }
			}
			params.Files = []string{script}
			// The script is a parallel subtest, so it has ended only when the clean-up runs.
			t.Cleanup(func() {
				if !t.Failed() {
					recorder.found.mustCover(t, "json-"+name+".txt")
				}
			})
			testscript.Run(t, params)
		})
	}
}

func TestCompatJSONWithoutPrivileges(t *testing.T) { runCompatScripts(t, "testdata/compat/anywhere") }

func TestCompatJSONOnNamespaces(t *testing.T) {
	testenv.NeedRoot(t)
	runCompatScripts(t, "testdata/compat/root")
}
