package codec

import (
	"encoding/json"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/hamba/avro/v2"

	"github.com/suffice-io/suffice/procedures"
)

// parseSchema parses only what decides how a record's bytes are laid out.
//
// Registries accept many schemas that the specification does not: a default of the wrong type, a
// logical type that does not fit, a name with a dash. The library would refuse them, although none
// of that matters to reading a vector.
func parseSchema(text string, named *avro.SchemaCache) (avro.Schema, error) {
	var tree any
	if json.Unmarshal([]byte(text), &tree) != nil {
		return avro.ParseWithCache(text, "", named) // a bare name, or else an error
	}

	bare, err := json.Marshal(layoutOf(tree))
	if err != nil {
		return nil, err
	}
	return avro.ParseBytesWithCache(bare, "", named)
}

var notInName = regexp.MustCompile(`[^A-Za-z0-9_.]|(^|\.)[0-9]`)

func validName(name string) string {
	return notInName.ReplaceAllStringFunc(name, func(bad string) string {
		if digit := bad[len(bad)-1]; digit >= '0' && digit <= '9' {
			return bad[:len(bad)-1] + "_" + string(digit)
		}
		return "_"
	})
}

// layoutOf strips a schema, as JSON, of all but its types and names.
func layoutOf(schema any) any {
	switch s := schema.(type) {
	case string:
		return validName(s)
	case []any:
		branches := make([]any, len(s))
		for i, branch := range s {
			branches[i] = layoutOf(branch)
		}
		return branches
	case map[string]any:
		return objectLayout(s)
	}
	return schema
}

func objectLayout(schema map[string]any) any {
	bare := map[string]any{"type": schema["type"]}
	for _, key := range []string{"name", "namespace"} {
		if name, _ := schema[key].(string); name != "" {
			bare[key] = validName(name)
		}
	}

	switch schema["type"] {
	case "record", "error":
		given, _ := schema["fields"].([]any)
		fields := []any{}
		for _, field := range given {
			field, _ := field.(map[string]any)
			name, _ := field["name"].(string)
			// The name as it was given is kept as the doc; see fieldName.
			fields = append(fields, map[string]any{
				"name": "f" + strconv.Itoa(len(fields)),
				"doc":  name,
				"type": layoutOf(field["type"]),
			})
		}
		bare["fields"] = fields
	case "enum":
		bare["symbols"] = []string{"any"} // a symbol is only ever skipped
	case "fixed":
		bare["size"] = schema["size"]
	case "array":
		return map[string]any{"type": "array", "items": layoutOf(schema["items"])}
	case "map":
		return map[string]any{"type": "map", "values": layoutOf(schema["values"])}
	default:
		return layoutOf(schema["type"])
	}
	return bare
}

func fieldName(field *avro.Field) string { return field.Doc() }

// axisName matches the usual names for what a spectrum is measured along.
var axisName = regexp.MustCompile(`(?i)^(wave_?(length|number)s?|lambdas?|(raman_?)?shifts?|freq(s|uency|uencies)?|` +
	`m_?z|mass(es)?|ppm|(x_?)?axis|time(stamp)?s?|variables|names)(_?(nm|cm|hz|ms|s|axis|values|array))?$`)

// vectorField picks the field of a record that holds its vector: the one named values or, failing
// that, its only array of numbers. With no such array it returns values all the same.
func vectorField(record *avro.RecordSchema) (string, error) {
	const usual = "values"
	var own []string // the fields that are arrays of numbers
	var all []string // those, and the fields that hold one deeper down
	for _, field := range record.Fields() {
		name := fieldName(field)
		switch {
		case name == usual:
			return usual, nil
		case isVector(field.Type()):
			own = append(own, name)
			all = append(all, name)
		case holdsVector(field.Type(), map[avro.Schema]bool{record: true}):
			all = append(all, name)
		}
	}

	switch {
	case own == nil:
		return usual, nil
	case len(all) > 1:
		return "", procedures.Reject(procedures.ReasonUnparseable,
			"it has no field named values, and arrays of numbers in %.200s; "+
				"say which holds the observation with values_path", strings.Join(all, " and "))
	case axisName.MatchString(own[0]):
		return "", procedures.Reject(procedures.ReasonUnparseable,
			"it has no field named values, and its only array of numbers, %s, looks like an axis; "+
				"if that is the observation, name it with values_path", own[0])
	}
	return own[0], nil
}

// isVector reports whether a value of the schema can be an array of numbers.
func isVector(schema avro.Schema) bool {
	if union, ok := schema.(*avro.UnionSchema); ok {
		return slices.ContainsFunc(union.Types(), isVector)
	}
	array, ok := schema.(*avro.ArraySchema)
	return ok && isNumber(array.Items())
}

func isNumber(schema avro.Schema) bool {
	if union, ok := schema.(*avro.UnionSchema); ok {
		return slices.ContainsFunc(union.Types(), isNumber)
	}
	return slices.Contains([]avro.Type{avro.Float, avro.Double, avro.Int, avro.Long}, schema.Type())
}

// holdsVector reports whether there can be an array of numbers at any depth in a value.
func holdsVector(schema avro.Schema, seen map[avro.Schema]bool) bool {
	if seen[schema] {
		return false
	}
	seen[schema] = true

	holds := func(inner avro.Schema) bool { return holdsVector(inner, seen) }
	switch s := schema.(type) {
	case *avro.RefSchema:
		return holds(s.Schema())
	case *avro.UnionSchema:
		return slices.ContainsFunc(s.Types(), holds)
	case *avro.RecordSchema:
		return slices.ContainsFunc(s.Fields(), func(field *avro.Field) bool { return holds(field.Type()) })
	case *avro.ArraySchema:
		return isNumber(s.Items()) || holds(s.Items())
	case *avro.MapSchema:
		return holds(s.Values())
	}
	return false
}
