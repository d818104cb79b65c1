package codec

import (
	"cmp"
	"errors"
	"slices"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/suffice-io/suffice/internal/limits"
	"github.com/suffice-io/suffice/internal/numeric/kernels"
	"github.com/suffice-io/suffice/procedures"
)

// protoRecord is a Protobuf message that is being read.
type protoRecord struct {
	*Decoder
	schema protoreflect.MessageDescriptor
	data   []byte
}

// protobuf reads one message.
func (d *Decoder) protobuf(schema protoreflect.MessageDescriptor, data []byte) error {
	path, err := d.vectorPath(schema, func() []fieldShape { return protoShapes(schema) })
	if err != nil {
		return err
	}

	r := protoRecord{d, schema, data}
	err = cmp.Or(
		r.readVector(path),
		r.readNames(path),
		r.readLabel(d.idPath, trail{id: []string{}}),
		r.readLabel(d.groupPath, trail{group: []string{}}),
	)
	if errors.Is(err, errProtobuf) && isPrintable(data) {
		return procedures.Reject(procedures.ReasonUnparseable,
			"it is text, but the format is protobuf; give it a content-type, such as application/json")
	}
	return err
}

// protobufGroup reads only a message's group. It steps over every other field, since a later occurrence would count.
func (d *Decoder) protobufGroup(schema protoreflect.MessageDescriptor, data []byte) error {
	// With no framing, nothing but its bytes tells a message from a line of text or from raw floats. And any
	// bytes that pass for a message would have the default of a field that they lack.
	isFramed := d.named != (schemaName{})
	if !isFramed && !opensAsMessage(schema, data) {
		return nil
	}

	at := trail{group: []string{}}
	err := protoRecord{d, schema, data}.readLabel(d.groupPath, at)
	if !errors.Is(err, errProtobuf) {
		return err
	}

	// If the damage lies after the field, it is for the reader of that population to reject the record.
	sound := wellFormed(data)
	if hasField(sound, fieldNamed(schema, d.groupPath[0])) {
		return protoRecord{d, schema, sound}.readLabel(d.groupPath, at)
	}
	if !isFramed && isPrintable(data) {
		return nil
	}
	return err
}

// opensAsMessage reports whether the first field that a schema knows of, if data has one, has the right wire type.
func opensAsMessage(schema protoreflect.MessageDescriptor, data []byte) bool {
	var v wireValue
	for len(data) > 0 {
		size := v.readField(data)
		if field := schema.Fields().ByNumber(v.number); field != nil {
			mayBePacked := field.IsList() && v.wireType == protowire.BytesType
			return mayBePacked || v.wireType == wireTypeOf(field.Kind())
		}
		if size < 0 {
			break
		}
		data = data[size:]
	}
	return false
}

// hasField reports whether a field occurs in a message that is well formed.
func hasField(message []byte, field protoreflect.FieldDescriptor) bool {
	var v wireValue
	for len(message) > 0 {
		message = message[v.readField(message):]
		if v.number == field.Number() {
			return true
		}
	}
	return false
}

func (r protoRecord) readLabel(path []string, at trail) error {
	place, err := findInMessage(r.schema, r.data, path)
	if err != nil {
		return err
	}
	return r.protoLabel(place, at)
}

func (r protoRecord) readVector(path []string) error {
	place, err := findInMessage(r.schema, r.data, path)
	if err == nil {
		place, err = place.unwrapped()
	}
	if err != nil {
		return err
	}

	field := &place.field
	switch {
	case !place.value.IsValid():
		return r.notFound()
	case !place.isWhole && field.kind == protoreflect.BytesKind:
		r.takeBytes(place.value.Bytes())
		return nil
	case !place.isWhole && field.kind == protoreflect.StringKind:
		return r.takeBase64(place.value.Bytes())
	case !place.isWhole:
		return r.notFound()
	case field.IsMap() && isNumberField(field.MapValue()):
		return r.namedNumbers(field, place.value.Bytes())
	case isNumberField(field.FieldDescriptor):
		return r.numbers(field, place.value.Bytes())
	case isPointField(field.FieldDescriptor):
		return r.readPoints(field, place.value.Bytes())
	}
	return procedures.Reject(procedures.ReasonUnparseable,
		"its values are Protobuf %s, want numbers, or points with x and y", typeName(field.FieldDescriptor))
}

func typeName(field protoreflect.FieldDescriptor) string {
	if field.IsMap() {
		field = field.MapValue()
	}
	if message := field.Message(); message != nil {
		return string(message.FullName())
	}
	return field.Kind().String()
}

// numbers reads a repeated field of a message as the vector.
func (r protoRecord) numbers(field *protoField, message []byte) error {
	add := func(value protoreflect.Value) error { return r.addNumber(field, value) }
	return field.eachRun(message, func(v wireValue, isPacked bool) error {
		switch {
		case !isPacked:
			return add(v.as(field.kind))
		case field.kind == protoreflect.FloatKind:
			return r.addPacked(v.bytes, 4, kernels.Widen)
		case field.kind == protoreflect.DoubleKind:
			return r.addPacked(v.bytes, 8, kernels.Load)
		}
		return field.unpack(v.bytes, add)
	})
}

func (r protoRecord) addNumber(field *protoField, value protoreflect.Value) error {
	if len(r.Values) == limits.Variables {
		return errTooMany
	}
	x, err := field.numberOf(value)
	r.Values = append(r.Values, x)
	return err
}

// addPacked appends little-endian floats of size bytes each.
func (r protoRecord) addPacked(run []byte, size int, read func([]float64, []byte)) error {
	from, n := len(r.Values), len(run)/size
	switch {
	case len(run)%size != 0:
		return errProtobuf
	case from+n > limits.Variables:
		return errTooMany
	}

	r.Values = slices.Grow(r.Values, n)[:from+n]
	read(r.Values[from:], run)
	return nil
}

// namedNumbers reads a map of a message as the vector and its names.
func (r protoRecord) namedNumbers(field *protoField, message []byte) error {
	valueField := newProtoField(field.MapValue())
	names := r.names[:0:0]
	err := field.eachEntry(message, func(key []byte, value protoreflect.Value) error {
		names = r.addName(names, key)
		return r.addNumber(&valueField, value)
	})
	return cmp.Or(err, r.setNames(names))
}

// readNames reads the names that a repeated string beside the vector gives, if there is one.
func (r protoRecord) readNames(vectorPath []string) error {
	if len(vectorPath) == 0 {
		return nil
	}

	parent := slices.Clip(vectorPath[:len(vectorPath)-1])
	for _, key := range namesFields {
		place, err := findInMessage(r.schema, r.data, append(parent, key))
		if err != nil {
			return err
		}
		if !place.isWhole || place.field.kind != protoreflect.StringKind {
			continue
		}

		names := r.names[:0:0]
		err = place.field.eachItem(place.value.Bytes(), func(name protoreflect.Value) error {
			if len(names) == limits.Variables {
				return errTooMany
			}
			names = r.addName(names, name.Bytes())
			return nil
		})
		if err := cmp.Or(err, r.setNames(names)); err != nil {
			return err
		}
	}
	return nil
}

// setNames gives the vector its names, unless there are none, and keeps them for the next record to share.
func (r protoRecord) setNames(names []string) error {
	if len(names) == 0 {
		return nil
	}
	if r.Names != nil {
		return errNamedTwice
	}

	r.Names = names
	r.names = names
	r.namesText = nil
	return nil
}

// isPointField reports whether a field's values are messages with a number y, and a number or a name x.
func isPointField(field protoreflect.FieldDescriptor) bool {
	if field.Message() == nil {
		return false
	}

	x, y := field.Message().Fields().ByName("x"), field.Message().Fields().ByName("y")
	if x == nil || y == nil || x.Cardinality() == protoreflect.Repeated || y.Cardinality() == protoreflect.Repeated {
		return false
	}
	return isNumberField(y) && (isNumberField(x) || x.Kind() == protoreflect.StringKind)
}

// readPoints reads a repeated field of a message as the vector and its names.
func (r protoRecord) readPoints(field *protoField, message []byte) error {
	xField := newProtoField(field.Message().Fields().ByName("x"))
	yField := newProtoField(field.Message().Fields().ByName("y"))
	isFloat32 := cmp.Or(wrappedField(xField.FieldDescriptor), xField.FieldDescriptor).Kind() == protoreflect.FloatKind

	return field.eachItem(message, func(point protoreflect.Value) error {
		xValue, xErr := xField.valueIn(point.Bytes())
		yValue, yErr := yField.valueIn(point.Bytes())

		x := noPosition
		if xValue.IsValid() && xField.kind == protoreflect.StringKind {
			x = r.points.textPosition(xValue.Bytes())
		} else if xValue.IsValid() {
			x.isFloat32 = isFloat32
			x.number, xErr = xField.numberOf(xValue)
		}

		var y float64
		if yValue.IsValid() {
			y, yErr = yField.numberOf(yValue)
		}
		if xErr != nil || yErr != nil {
			return errProtobuf
		}
		return r.addPoint(x, y, yValue.IsValid())
	})
}

func protoShapes(schema protoreflect.MessageDescriptor) (shapes []fieldShape) {
	for i := range schema.Fields().Len() {
		field := schema.Fields().Get(i)
		shapes = append(shapes, fieldShape{
			name:         string(field.Name()),
			isNumbers:    field.IsList() && isNumberField(field),
			isPoints:     field.IsList() && isPointField(field),
			holdsNumbers: fieldHoldsNumbers(field, map[protoreflect.MessageDescriptor]bool{schema: true}),
		})
	}
	return shapes
}

// fieldHoldsNumbers reports whether there can be a repeated number at any depth in a field.
func fieldHoldsNumbers(field protoreflect.FieldDescriptor, seen map[protoreflect.MessageDescriptor]bool) bool {
	if field.IsList() && isNumberField(field) {
		return true
	}
	message := field.Message()
	if message == nil || seen[message] {
		return false
	}

	seen[message] = true
	for i := range message.Fields().Len() {
		if fieldHoldsNumbers(message.Fields().Get(i), seen) {
			return true
		}
	}
	return false
}
