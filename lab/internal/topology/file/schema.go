package file

import (
	"reflect"
	"slices"
)

// key is one key of a map in the format, whose values come from a T.
type key[T any] struct {
	name, about string
	// schema says what the reader accepts.
	schema object
	// value returns what to write. A zero or empty one is left out, unless it is kept.
	value func(T) any
}

// kept is a value that is written even if it is zero.
type kept struct{ value any }

func write[T any](keys []key[T], from T) (o object) {
	for _, k := range keys {
		value := k.value(from)
		if keep, ok := value.(kept); ok {
			o = append(o, member{k.name, keep.value})
		} else if value != nil && !reflect.ValueOf(value).IsZero() {
			o = append(o, member{k.name, value})
		}
	}
	return o
}

// Schema returns the JSON Schema of the lab's own format. It has keys and values
// in lower case, though the reader takes any.
func Schema() []byte {
	schema := slices.Concat(
		object{{"$schema", "http://json-schema.org/draft-07/schema#"}, {"title", "routelab topology"}},
		either(mapOf(topologyKeys()), linksSchema()),
	)
	return []byte(jsonBlock(schema, "", 100) + "\n")
}

// mapOf is the schema of a map with these keys. Any may stand without a value.
func mapOf[T any](keys []key[T], required ...string) object {
	var properties object
	for _, k := range keys {
		properties = append(properties, member{k.name, append(object{{"description", k.about}}, orEmpty(k.schema)...)})
	}
	schema := object{{"type", "object"}, {"additionalProperties", false}, {"properties", properties}}
	if len(required) > 0 {
		schema = append(schema, member{"required", words(required)})
	}
	return schema
}

func words(texts []string) list { return listOf(texts, func(text string) any { return text }) }

func typed(types ...string) object { return object{{"type", words(types)}} }

// either flattens, so that an editor shows one list of choices.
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

func byName(settings object) object {
	return object{{"type", "object"}, {"additionalProperties", orEmpty(settings)}}
}

func whole(least, most int) object {
	return object{{"type", "integer"}, {"minimum", least}, {"maximum", most}}
}

func between(least, most float64) object {
	return object{{"type", "number"}, {"minimum", least}, {"maximum", most}}
}

// anyText also allows what other YAML readers make of text such as 7 or no.
func anyText() object { return typed("string", "number", "boolean") }

func nameSchema() object {
	return append(anyText(), member{"pattern", "^[A-Za-z0-9_][A-Za-z0-9_.-]*$"})
}

func yesOrNo() object { return either(typed("boolean"), oneOf("yes", "no", "on", "off")) }

// figure is a number with its unit, which 0 can do without.
func figure() object {
	return either(matching(`^[0-9]*[.,]?[0-9]+ *[^0-9 .,]+$`), object{{"const", 0}})
}

func prefixSchema() object { return matching(`^[0-9A-Fa-f.:]+/[0-9]+$`) }
