package file

import (
	"slices"

	"routelab/lab/internal/topology"
)

// Schema returns the JSON Schema of the lab's own format. It has keys and words in lower case,
// although the reader accepts any letter case.
func Schema() []byte {
	d := &document{topology: &topology.Topology{}}
	schema := slices.Concat(
		object{{"$schema", "http://json-schema.org/draft-07/schema#"}, {"title", "routelab topology"}},
		either(d.topologyKeys().schema(), d.links().schema),
	)
	return []byte(jsonBlock(schema, "", 100) + "\n")
}

func words(texts []string) list { return listOf(texts, func(text string) any { return text }) }

func typed(types ...string) object { return object{{"type", words(types)}} }

// either allows any one of the schemas. It flattens nested choices, so that an editor shows a
// single list.
func either(schemas ...object) object {
	var choices list
	for _, schema := range schemas {
		if inner, ok := schema[0].value.(list); ok && schema[0].key == "anyOf" {
			choices = append(choices, inner...)
		} else {
			choices = append(choices, schema)
		}
	}
	return object{{"anyOf", choices}}
}

func orEmpty(schema object) object   { return either(schema, object{{"type", "null"}}) }
func oneOf(choices ...string) object { return object{{"enum", words(choices)}} }
func many(item object) object        { return object{{"type", "array"}, {"items", item}} }
func oneOrMany(item object) object   { return either(item, many(item)) }
func matching(pattern string) object { return object{{"type", "string"}, {"pattern", pattern}} }

func mapSchema(settings object) object {
	return object{{"type", "object"}, {"additionalProperties", orEmpty(settings)}}
}

func integerSchema(lowest, highest int) object {
	return object{{"type", "integer"}, {"minimum", lowest}, {"maximum", highest}}
}

func numberSchema(lowest, highest float64) object {
	return object{{"type", "number"}, {"minimum", lowest}, {"maximum", highest}}
}

// anyText also allows numbers and booleans, because other YAML readers turn text such as 7 or no
// into them.
func anyText() object { return typed("string", "number", "boolean") }

func nameSchema() object {
	return append(anyText(), member{"pattern", "^[A-Za-z0-9_][A-Za-z0-9_.-]*$"})
}

func booleanSchema() object { return either(typed("boolean"), oneOf("yes", "no", "on", "off")) }

// quantitySchema allows a number with a unit, or 0 without one.
func quantitySchema() object {
	return either(matching(`^[0-9]*[.,]?[0-9]+ *[^0-9 .,]+$`), object{{"const", 0}})
}

func prefixSchema() object { return matching(`^[0-9A-Fa-f.:]+/[0-9]+$`) }
