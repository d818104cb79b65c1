package codec

import (
	"slices"

	"github.com/hamba/avro/v2"
)

func avroShapes(record *avro.RecordSchema) (shapes []fieldShape) {
	for _, field := range record.Fields() {
		shapes = append(shapes, fieldShape{
			name:         fieldName(field),
			isNumbers:    isArrayOf(isNumber, field.Type()),
			isPoints:     isArrayOf(isPoint, field.Type()),
			holdsNumbers: holdsVector(field.Type(), map[avro.Schema]bool{record: true}),
		})
	}
	return shapes
}

// isArrayOf reports whether a value of the schema can be an array of some kind of item.
func isArrayOf(isItem func(avro.Schema) bool, schema avro.Schema) bool {
	if union, ok := schema.(*avro.UnionSchema); ok {
		return slices.ContainsFunc(union.Types(), func(branch avro.Schema) bool { return isArrayOf(isItem, branch) })
	}
	array, ok := schema.(*avro.ArraySchema)
	return ok && isItem(array.Items())
}

// isPoint reports whether a value of the schema can be a record with an x, and with a number y.
func isPoint(schema avro.Schema) bool {
	switch s := dereferenced(schema).(type) {
	case *avro.UnionSchema:
		return slices.ContainsFunc(s.Types(), isPoint)
	case *avro.RecordSchema:
		isX := func(field *avro.Field) bool { return fieldName(field) == "x" }
		isY := func(field *avro.Field) bool { return fieldName(field) == "y" && isNumber(field.Type()) }
		return slices.ContainsFunc(s.Fields(), isX) && slices.ContainsFunc(s.Fields(), isY)
	}
	return false
}

func isNumber(schema avro.Schema) bool {
	if union, ok := schema.(*avro.UnionSchema); ok {
		return slices.ContainsFunc(union.Types(), isNumber)
	}
	return isNumberType(schema.Type())
}

func isNumberType(kind avro.Type) bool {
	return kind == avro.Float || kind == avro.Double || kind == avro.Int || kind == avro.Long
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
