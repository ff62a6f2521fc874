package file

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"go.yaml.in/yaml/v3"
)

func decodeSchema(t *testing.T) (schema map[string]any) {
	if err := json.Unmarshal(Schema(), &schema); err != nil {
		t.Fatal(err)
	}
	return schema
}

// asEditorsSeeIt reads YAML into the values of JSON.
func asEditorsSeeIt(t *testing.T, data []byte) (value any) {
	var document yaml.Node
	if err := yaml.Unmarshal(data, &document); err != nil {
		t.Fatal(err)
	}
	var keysToText func(*yaml.Node)
	keysToText = func(n *yaml.Node) {
		for i, item := range n.Content {
			if keysToText(item); n.Kind == yaml.MappingNode && i%2 == 0 {
				item.Tag = "!!str"
			}
		}
	}
	keysToText(&document)
	if err := document.Decode(&value); err != nil {
		t.Fatal(err)
	}
	return value
}

func TestSchemaJudgesAsTheReaderDoes(t *testing.T) {
	compiler := jsonschema.NewCompiler()
	if err := compiler.AddResource("schema.json", decodeSchema(t)); err != nil {
		t.Fatal(err)
	}
	schema := compiler.MustCompile("schema.json")
	for name, data := range samples(t) {
		topo := parse(t, "t.yaml", data)
		for _, data := range [][]byte{data, YAML(topo), JSON(topo)} {
			if err := schema.Validate(asEditorsSeeIt(t, data)); err != nil {
				t.Errorf("%s: %v", name, err)
			}
		}
	}
	for _, bad := range []string{"lniks: [a b]", "- a", "- {cost: 1}", "- {ends: [a]}", "- {ends: [a, b], cost: 0}", "- {ends: [a, b], delay: 5}", "{routing: opsf, links: [a b]}", "routers: [../x]"} {
		if _, err := Parse("t.yaml", []byte(bad)); err == nil || schema.Validate(asEditorsSeeIt(t, []byte(bad))) == nil {
			t.Errorf("%s: both the reader and the schema must refuse it", bad)
		}
	}
}

// eachMap visits every map that a schema describes. It passes the map's keys, and a document that
// has %s where the map belongs.
func eachMap(schema map[string]any, document string, visit func(document string, keys []string)) {
	inner := func(schema any, around string) {
		if schema, ok := schema.(map[string]any); ok {
			eachMap(schema, fmt.Sprintf(document, around), visit)
		}
	}
	if properties, ok := schema["properties"].(map[string]any); ok {
		visit(document, slices.Sorted(maps.Keys(properties)))
		for key, property := range properties {
			inner(property, "{"+key+": %s}")
		}
	}
	choices, _ := schema["anyOf"].([]any)
	for _, choice := range choices {
		inner(choice, "%s")
	}
	inner(schema["items"], "[%s]")
	inner(schema["additionalProperties"], "{1: %s}")
}

// Together with TestOwnFormatsKeepEverything, this shows that every key is written correctly.
func TestEveryKeyIsInTheTestData(t *testing.T) {
	var data []byte
	for _, path := range glob(t, "testdata/*.yaml") {
		data = append(data, contents(t, path)...)
	}
	eachMap(decodeSchema(t), "%s", func(document string, keys []string) {
		for _, key := range keys {
			if !slices.ContainsFunc([]string{"\n", " ", "{"}, func(before string) bool { return bytes.Contains(data, []byte(before+key+":")) }) {
				t.Errorf("add %s to testdata/everything.yaml", fmt.Sprintf(document, "{"+key+": ...}"))
			}
		}
	})
}

func TestManualMentionsEveryKey(t *testing.T) {
	var manual []byte
	for _, page := range glob(t, "../../../../docs/*/*.md") {
		manual = append(manual, contents(t, page)...)
	}
	eachMap(decodeSchema(t), "%s", func(document string, keys []string) {
		for _, key := range keys {
			// A key counts as mentioned in an example, "key:", or in code quotes, "`key`" or "`map.key`".
			if !regexp.MustCompile(`\b` + key + "[:`]").Match(manual) {
				t.Errorf("describe %s in the manual", fmt.Sprintf(document, "{"+key+": ...}"))
			}
		}
	})
}
