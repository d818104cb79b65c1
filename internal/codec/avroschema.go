package codec

import (
	"regexp"
	"slices"
	"strings"

	"github.com/hamba/avro/v2"

	"github.com/suffice-io/suffice/procedures"
)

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
