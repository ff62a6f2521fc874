package main

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"reflect"
	"regexp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"
)

// file is the configuration as it is written. Where a topology has the same
// setting, it has the same key.
type file struct {
	Version    whole                 `yaml:"version"`
	ID         routerID              `yaml:"id"`
	IP         families              `yaml:"ip"`
	Routing    oneOrMore[string]     `yaml:"routing"`
	Timers     routerTimers          `yaml:"timers"`
	Auth       *authEntry            `yaml:"auth"`
	Interfaces map[string]*ifaceFile `yaml:"interfaces"`
	Areas      map[area]*areaFile    `yaml:"areas"`
	External   []externalFile        `yaml:"external"`
	Static     []staticFile          `yaml:"static"`
	BGP        *bgpFile              `yaml:"bgp"`
}

type ifaceFile struct {
	Cost     *whole     `yaml:"cost"`
	Area     area       `yaml:"area"`
	Network  string     `yaml:"network"`
	IP       families   `yaml:"ip"`
	Passive  bool       `yaml:"passive"`
	Priority *whole     `yaml:"priority"`
	Timers   linkTimers `yaml:"timers"`
	Auth     *authEntry `yaml:"auth"`
}

type linkTimers struct {
	Hello      span `yaml:"hello"`
	Dead       span `yaml:"dead"`
	Wait       span `yaml:"wait"`
	Retransmit span `yaml:"retransmit"`
}

type routerTimers struct {
	Link        linkTimers `yaml:",inline"`
	MinInterval span       `yaml:"min_interval"`
	MinArrival  span       `yaml:"min_arrival"`
	Update      span       `yaml:"update"`
	Timeout     span       `yaml:"timeout"`
	Garbage     span       `yaml:"garbage"`
}

type authEntry struct {
	Type string `yaml:"type"`
	Key  string `yaml:"key"`
	ID   *whole `yaml:"id"`
}

type areaFile struct {
	Stub   bool              `yaml:"stub"`
	Ranges oneOrMore[prefix] `yaml:"ranges"`
}

type externalFile struct {
	Prefix prefix  `yaml:"prefix"`
	Type   *whole  `yaml:"type"`
	Cost   *whole  `yaml:"cost"`
	Via    address `yaml:"via"`
}

type staticFile struct {
	Prefix    prefix  `yaml:"prefix"`
	Via       address `yaml:"via"`
	Interface string  `yaml:"interface"`
	Discard   bool    `yaml:"discard"`
}

const (
	formatVersion = 1
	maxFileSize   = 16 << 20
)

func readFile(path string) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("%w; name the configuration with --config", err)
	}
	defer func() { _ = f.Close() }()
	data, err := io.ReadAll(io.LimitReader(f, maxFileSize+1))
	if len(data) > maxFileSize {
		return nil, fmt.Errorf("%s is larger than the limit of %d MiB", path, maxFileSize>>20)
	}
	return data, err
}

func parse(data []byte) (f file, err error) {
	var root, second yaml.Node
	decoder := yaml.NewDecoder(bytes.NewReader(data))
	if err := decoder.Decode(&root); errors.Is(err, io.EOF) {
		return f, errors.New("the file is empty; it needs an id and interfaces")
	} else if err != nil {
		return f, fmt.Errorf("%s; check the indentation, and that the file is in UTF-8", strings.TrimPrefix(err.Error(), "yaml: "))
	}
	if err := decoder.Decode(&second); !errors.Is(err, io.EOF) && (err != nil || second.Content[0].Tag != "!!null") {
		return f, errors.New(`a second YAML document follows the first; remove the "---"`)
	}
	// A newer file is likely to have unknown keys too, so its version is reported first.
	unknownKey := checkKeys(root.Content[0], reflect.TypeFor[file]())
	err = root.Decode(&f)
	switch mistyped, ok := errors.AsType[*yaml.TypeError](err); {
	case f.Version > formatVersion:
		return f, fmt.Errorf("the file is in format version %d, and this routerd reads version %d; get a newer one", f.Version, formatVersion)
	case unknownKey != nil:
		return f, unknownKey
	case ok:
		return f, errors.New(inPlainWords(mistyped.Errors[0]))
	}
	return f, err
}

// inPlainWords takes Go's types out of one of the YAML library's messages.
func inPlainWords(message string) string {
	parts := regexp.MustCompile(`^(line \d+): cannot unmarshal .* into (.*)`).FindStringSubmatch(message)
	if parts == nil {
		return message
	}
	wanted := "keys and values, as in {key: value}"
	switch into := parts[2]; {
	case into == "bool":
		wanted = "true or false"
	case into == "string":
		wanted = "a single value"
	case strings.HasPrefix(into, "[]"):
		wanted = "a list, as in [a, b]"
	}
	return parts[1] + ": expected " + wanted
}

// checkKeys refuses the keys that a type has no field for, and puts the others in lower case.
func checkKeys(n *yaml.Node, t reflect.Type) error {
	switch {
	case t.Kind() == reflect.Pointer, t.Kind() == reflect.Slice && n.Kind == yaml.MappingNode:
		return checkKeys(n, t.Elem())
	case t.Kind() == reflect.Slice, t.Kind() == reflect.Map:
		for _, item := range n.Content {
			if err := checkKeys(item, t.Elem()); err != nil {
				return err
			}
		}
	case t.Kind() == reflect.Struct && n.Kind == yaml.MappingNode:
		keys, types := keysOf(t)
		for pair := range slices.Chunk(n.Content, 2) {
			pair[0].Value = strings.ToLower(pair[0].Value)
			at := slices.Index(keys, pair[0].Value)
			if at < 0 && len(keys) > 0 {
				return fmt.Errorf("line %d: unknown key %q; choose from %s", pair[0].Line, pair[0].Value, strings.Join(keys, ", "))
			} else if at < 0 {
				return nil // a single value belongs here, as decoding will say
			}
			if err := checkKeys(pair[1], types[at]); err != nil {
				return err
			}
		}
	}
	return nil
}

func keysOf(t reflect.Type) (keys []string, types []reflect.Type) {
	for field := range t.Fields() {
		if key := field.Tag.Get("yaml"); key == ",inline" {
			innerKeys, innerTypes := keysOf(field.Type)
			keys, types = append(keys, innerKeys...), append(types, innerTypes...)
		} else if key != "" {
			keys, types = append(keys, key), append(types, field.Type)
		}
	}
	return keys, types
}
