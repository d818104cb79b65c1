package codec

import (
	"encoding/hex"
	"encoding/json"
	"slices"
	"strconv"
	"strings"

	"github.com/hamba/avro/v2"
)

// schemaParser parses only what decides how a record's bytes are laid out. It remembers named types,
// so that a schema may use those of the schemas that it has parsed before.
//
// Registries accept many schemas that the specification does not: a default of the wrong type, a
// logical type that does not fit, a name with a dash. The library would refuse them, although none
// of that matters to reading a vector.
type schemaParser struct {
	parsed  avro.SchemaCache
	defined map[string]bool // by full name
}

func newSchemaParser() *schemaParser { return &schemaParser{defined: map[string]bool{}} }

func (p *schemaParser) parse(text string) (avro.Schema, error) {
	var tree any
	if json.Unmarshal([]byte(text), &tree) != nil {
		tree = text // a bare name, or else an error
	}

	bare, err := json.Marshal(p.layoutOf(tree, ""))
	if err != nil {
		return nil, err
	}
	return avro.ParseBytesWithCache(bare, "", &p.parsed)
}

// layoutOf strips a schema, as JSON, of all but its types and names. The namespace is that of the enclosing type.
func (p *schemaParser) layoutOf(schema any, namespace string) any {
	switch s := schema.(type) {
	case string:
		return p.resolve(s, namespace)
	case []any:
		branches := make([]any, len(s))
		for i, branch := range s {
			branches[i] = p.layoutOf(branch, namespace)
		}
		return branches
	case map[string]any:
		return p.objectLayout(s, namespace)
	}
	return schema
}

func (p *schemaParser) objectLayout(schema map[string]any, namespace string) any {
	switch kind := schema["type"]; kind {
	case "record", "error":
		name, inner := p.define(schema, namespace)
		return map[string]any{"type": kind, "name": name, "fields": p.fieldsLayout(schema["fields"], inner)}
	case "enum":
		name, _ := p.define(schema, namespace)
		return map[string]any{"type": kind, "name": name, "symbols": symbolsLayout(schema["symbols"])}
	case "fixed":
		name, _ := p.define(schema, namespace)
		return map[string]any{"type": kind, "name": name, "size": schema["size"]}
	case "array":
		return map[string]any{"type": kind, "items": p.layoutOf(schema["items"], namespace)}
	case "map":
		return map[string]any{"type": kind, "values": p.layoutOf(schema["values"], namespace)}
	default:
		return p.layoutOf(kind, namespace)
	}
}

// fieldsLayout numbers a record's fields, and keeps the name of each as its doc.
func (p *schemaParser) fieldsLayout(list any, namespace string) []any {
	given, _ := list.([]any)
	fields := []any{}
	for i, field := range given {
		field, _ := field.(map[string]any)
		name, _ := field["name"].(string)
		fields = append(fields, map[string]any{
			"name": "f" + strconv.Itoa(i),
			"doc":  name,
			"type": p.layoutOf(field["type"], namespace),
		})
	}
	return fields
}

func fieldName(field *avro.Field) string { return field.Doc() }

func symbolsLayout(list any) (symbols []string) {
	given, _ := list.([]any)
	for _, symbol := range given {
		text, _ := symbol.(string)
		symbols = append(symbols, escaped(text))
	}
	if symbols == nil {
		return []string{escaped("")} // the library wants at least one
	}
	return symbols
}

// define notes a named type. It returns the name that the library is to know it by, and its namespace.
func (p *schemaParser) define(schema map[string]any, enclosing string) (name, namespace string) {
	name, _ = schema["name"].(string)
	namespace, isGiven := schema["namespace"].(string)
	if !isGiven {
		namespace = enclosing
	}

	full := fullName(name, namespace)
	p.defined[full] = true
	return escaped(full), full[:strings.LastIndex(full, ".")]
}

var primitives = []string{"null", "boolean", "int", "long", "float", "double", "bytes", "string"}

// resolve returns the library's name for the type that a name refers to. As in Java, a short name is
// looked for in the enclosing namespace, and then among the types that have none.
func (p *schemaParser) resolve(name, enclosing string) string {
	if slices.Contains(primitives, name) {
		return name
	}
	for _, namespace := range []string{enclosing, ""} {
		if full := fullName(name, namespace); p.defined[full] {
			return escaped(full)
		}
	}
	return name // for the library's error
}

// fullName always has a dot, which comes first if there is no namespace.
func fullName(name, namespace string) string {
	if strings.Contains(name, ".") {
		return name
	}
	return namespace + "." + name
}

// escaped turns any text into a name that the library allows, and no two texts into the same one.
func escaped(text string) string { return "_" + hex.EncodeToString([]byte(text)) }

func unescaped(name string) string {
	text, _ := hex.DecodeString(name[1:]) // escaped has written it
	return string(text)
}
