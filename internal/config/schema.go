package config

import (
	"cmp"
	_ "embed"
	"encoding/json"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/suffice-io/suffice/procedures"
)

// This file describes the config as a JSON Schema. It walks the structs as the decoder does, so a new key needs
// nothing here. The schema knows each key and the kind of its value; how keys go together is left to Parse.

// SchemaDialect names the draft of JSON Schema that suffice writes.
const SchemaDialect = "https://json-schema.org/draft/2020-12/schema"

// descriptionsJSON has the meaning of each key, by its path. A test makes it from docs/configuration.md.
//
//go:embed descriptions.json
var descriptionsJSON []byte

type object = map[string]any

// Schema returns the JSON Schema of a config file.
func Schema() []byte {
	var s schemaMaker
	_ = json.Unmarshal(descriptionsJSON, &s.descriptions) // the tests read it

	root := s.of(reflect.TypeFor[Config](), "")
	root["$schema"] = SchemaDialect
	root["title"] = "A config of suffice"
	root["type"] = "object"
	root["$defs"] = object{"reference": object{
		"description": "A value from the environment: ${VAR} or ${VAR:-default}.",
		"type":        "string",
		"pattern":     reference.String(),
	}}

	text, _ := json.MarshalIndent(root, "", "  ") // it holds only what JSON can
	return append(text, '\n')
}

type schemaMaker struct {
	descriptions map[string]string
}

// requiredKeys are those that a struct cannot do without, whatever its other keys say.
var requiredKeys = map[reflect.Type][]string{
	reflect.TypeFor[Config](): {"studies"},
	reflect.TypeFor[Study]():  {"name", "procedure", "populations"},
	reflect.TypeFor[Source](): {"name"},
}

// of returns the schema of a value. Its path is the keys that lead to it, with dots between them.
// Null fits any, since it unsets a key.
func (s schemaMaker) of(t reflect.Type, path string) object {
	if t.Kind() == reflect.Pointer {
		t = t.Elem()
	}
	isCustom := reflect.PointerTo(t).Implements(reflect.TypeFor[json.Unmarshaler]())

	switch {
	case t.Kind() == reflect.Struct && !isCustom:
		return s.ofStruct(t, path)
	case t.Kind() == reflect.Slice:
		types := []string{"array", "null"}
		if isCustom || t == reflect.TypeFor[[]string]() {
			types = append(types, "string", "number", "boolean") // the list may be given as one value
		}
		return object{"type": types, "items": s.of(t.Elem(), path)}
	}

	forms := formsOf(t, path, isCustom)
	if forms == nil {
		return object{"type": []string{"string", "number", "boolean", "null"}} // text is kept as it was typed
	}
	return object{"anyOf": append(forms, object{"$ref": "#/$defs/reference"}, object{"type": "null"})}
}

func (s schemaMaker) ofStruct(t reflect.Type, path string) object {
	properties := object{}
	for key, field := range fields(t) {
		keyPath := strings.TrimPrefix(path+"."+key, ".")
		property := s.of(field.Type, keyPath)
		if description := s.describe(keyPath); description != "" {
			property["description"] = description
		}
		properties[key] = property
	}

	schema := object{"type": []string{"object", "null"}, "properties": properties, "additionalProperties": false}
	if required := requiredKeys[t]; required != nil {
		schema["required"] = required
	}
	return schema
}

// describe returns a key's meaning or, if it has none of its own, that of the key that it repeats.
func (s schemaMaker) describe(path string) string {
	repeats := strings.NewReplacer("studies.populations.", "studies.", "schema_registry.tls", "kafka.tls")
	return cmp.Or(s.descriptions[path], s.descriptions[repeats.Replace(path)])
}

// numberText is a number in quotes, or one that an editor's YAML takes for text.
const numberText = `^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$`

// formsOf returns the ways in which a single value may be written, or nil if any will do.
func formsOf(t reflect.Type, path string, isCustom bool) []object {
	text := func(pattern string) object { return object{"type": "string", "pattern": pattern} }

	switch choices := choicesOf(path); {
	case choices != nil:
		return []object{{"enum": choices}}
	case t == reflect.TypeFor[procedures.Delta]():
		return []object{{"type": "number", "exclusiveMinimum": 0}, {"const": "auto"}, text(numberText)}
	case t == reflect.TypeFor[Bytes]():
		return []object{text(`^\d+(\.\d+)? ?[MGTmgt][iI]?[bB]$`)}
	case isCustom:
		return nil
	case t == reflect.TypeFor[time.Duration]():
		return []object{text(`^\+?((\d+\.?\d*|\.\d+)(ns|us|µs|μs|ms|s|m|h))+$`)}
	case t.Kind() == reflect.Bool:
		return []object{{"type": "boolean"}, text(inAnyCase(slices.Sorted(maps.Keys(truths))))}
	case t.Kind() == reflect.String:
		return nil
	case reflect.Zero(t).CanFloat():
		return []object{{"type": "number", "not": object{"const": 0}}, text(numberText)}
	}
	return []object{{"type": "integer", "minimum": 1}, text(numberText)}
}

// choicesOf returns all the values of a key that has a list of them, and otherwise nil.
func choicesOf(path string) (choices []string) {
	switch path {
	case "studies.procedure":
		for _, info := range procedures.List() {
			choices = append(choices, info.Name)
		}
	case "studies.method":
		choices = []string{procedures.Published, procedures.Calibrated}
	case "studies.groups":
		choices = []string{procedures.Nested, procedures.Paired}
	case "studies.format", "studies.populations.format":
		choices = Formats
	}
	return choices
}

// inAnyCase returns a pattern for any of some words. JSON Schema's patterns have no flag for that.
func inAnyCase(words []string) string {
	var pattern strings.Builder
	for i, word := range words {
		if i > 0 {
			pattern.WriteByte('|')
		}
		for _, letter := range word {
			fmt.Fprintf(&pattern, "[%c%c]", letter, unicode.ToUpper(letter))
		}
	}
	return "^(" + pattern.String() + ")$"
}
