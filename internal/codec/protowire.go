package codec

import (
	"math"
	"slices"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/suffice-io/suffice/procedures"
)

// This file finds fields in a Protobuf message where they lie. The library's dynamic messages would box
// every float, and read every field whether it is wanted or not.

var errProtobuf = procedures.Reject(procedures.ReasonUnparseable, "the Protobuf record does not fit its schema")

// wireValue is one occurrence of a field.
type wireValue struct {
	number   protowire.Number
	wireType protowire.Type
	bits     uint64 // of a varint, or of a value of fixed size
	bytes    []byte // of any other
}

// readField reads a tag and a value. It returns their size, which is negative if they are malformed.
func (v *wireValue) readField(data []byte) int {
	var tagSize int
	v.number, v.wireType, tagSize = protowire.ConsumeTag(data)
	if tagSize < 0 {
		return -1
	}

	size := v.readValue(data[tagSize:])
	if size < 0 {
		return -1
	}
	return tagSize + size
}

// readValue is readField for a value whose wire type is set.
func (v *wireValue) readValue(data []byte) (size int) {
	switch v.wireType {
	case protowire.VarintType:
		v.bits, size = protowire.ConsumeVarint(data)
	case protowire.Fixed32Type:
		var bits uint32
		bits, size = protowire.ConsumeFixed32(data)
		v.bits = uint64(bits)
	case protowire.Fixed64Type:
		v.bits, size = protowire.ConsumeFixed64(data)
	case protowire.BytesType:
		v.bytes, size = protowire.ConsumeBytes(data)
	case protowire.StartGroupType:
		v.bytes, size = protowire.ConsumeGroup(v.number, data)
	default:
		return -1
	}
	return size
}

// as returns the value as one of a kind. Text and messages are given as their bytes.
func (v *wireValue) as(kind protoreflect.Kind) protoreflect.Value {
	switch kind {
	case protoreflect.DoubleKind:
		return protoreflect.ValueOfFloat64(math.Float64frombits(v.bits))
	case protoreflect.FloatKind:
		return protoreflect.ValueOfFloat32(math.Float32frombits(uint32(v.bits)))
	case protoreflect.Int32Kind, protoreflect.Sfixed32Kind:
		return protoreflect.ValueOfInt32(int32(v.bits))
	case protoreflect.Int64Kind, protoreflect.Sfixed64Kind:
		return protoreflect.ValueOfInt64(int64(v.bits))
	case protoreflect.Sint32Kind:
		return protoreflect.ValueOfInt32(int32(protowire.DecodeZigZag(v.bits & math.MaxUint32)))
	case protoreflect.Sint64Kind:
		return protoreflect.ValueOfInt64(protowire.DecodeZigZag(v.bits))
	case protoreflect.Uint32Kind, protoreflect.Fixed32Kind:
		return protoreflect.ValueOfUint32(uint32(v.bits))
	case protoreflect.Uint64Kind, protoreflect.Fixed64Kind:
		return protoreflect.ValueOfUint64(v.bits)
	case protoreflect.BoolKind:
		return protoreflect.ValueOfBool(v.bits != 0)
	case protoreflect.EnumKind:
		return protoreflect.ValueOfEnum(protoreflect.EnumNumber(v.bits))
	}
	return protoreflect.ValueOfBytes(v.bytes)
}

func wireTypeOf(kind protoreflect.Kind) protowire.Type {
	switch kind {
	case protoreflect.DoubleKind, protoreflect.Fixed64Kind, protoreflect.Sfixed64Kind:
		return protowire.Fixed64Type
	case protoreflect.FloatKind, protoreflect.Fixed32Kind, protoreflect.Sfixed32Kind:
		return protowire.Fixed32Type
	case protoreflect.StringKind, protoreflect.BytesKind, protoreflect.MessageKind:
		return protowire.BytesType
	case protoreflect.GroupKind:
		return protowire.StartGroupType
	}
	return protowire.VarintType
}

// protoField is a field of a schema, with the facts that reading each value needs.
type protoField struct {
	protoreflect.FieldDescriptor
	number   protowire.Number
	kind     protoreflect.Kind
	wireType protowire.Type
	rivals   protoreflect.FieldDescriptors // the fields of its oneof, if it is in one
}

func newProtoField(descriptor protoreflect.FieldDescriptor) protoField {
	f := protoField{FieldDescriptor: descriptor, number: descriptor.Number(), kind: descriptor.Kind()}
	f.wireType = wireTypeOf(f.kind)
	if oneof := descriptor.ContainingOneof(); oneof != nil {
		f.rivals = oneof.Fields()
	}
	return f
}

// noValue is the value of a field that is not set.
var noValue protoreflect.Value

// valueIn returns the value of a field that is not repeated, given its message. As Protobuf has it, the last
// occurrence counts, those of a message are merged, and a later field of the same oneof clears it.
func (f *protoField) valueIn(message []byte) (protoreflect.Value, error) {
	var v, last wireValue
	occurrences := 0
	for len(message) > 0 {
		size := v.readField(message)
		if size < 0 || (v.number == f.number && v.wireType != f.wireType) {
			return noValue, errProtobuf
		}
		message = message[size:]

		switch {
		case v.number == f.number && occurrences > 0 && f.Message() != nil:
			if occurrences == 1 {
				last.bytes = slices.Clone(last.bytes) // the record must not be written to
			}
			last.bytes = append(last.bytes, v.bytes...)
			occurrences++
		case v.number == f.number:
			last = v
			occurrences++
		case f.rivals != nil && f.isRival(v):
			occurrences = 0
		}
	}

	if occurrences == 0 {
		return f.omitted(), nil
	}
	return last.as(f.kind), nil
}

// isRival reports whether an occurrence is of a field of the same oneof. One of another wire type is not.
func (f *protoField) isRival(v wireValue) bool {
	rival := f.rivals.ByNumber(v.number)
	return rival != nil && v.wireType == wireTypeOf(rival.Kind())
}

// omitted returns what it means that a message lacks the field. Proto3 writes no zero, and no enum's first
// value, unless the field is optional.
func (f *protoField) omitted() protoreflect.Value {
	isInMap := f.ContainingMessage().IsMapEntry()
	switch {
	case f.HasPresence() && !isInMap && (!f.HasDefault() || f.rivals != nil):
		return noValue
	case f.Message() != nil:
		return protoreflect.ValueOfBytes(nil)
	case f.kind == protoreflect.StringKind:
		return protoreflect.ValueOfBytes([]byte(f.Default().String()))
	}
	return f.Default()
}

// eachRun calls read on each occurrence of a repeated field in a message. One may be a packed run of numbers.
func (f *protoField) eachRun(message []byte, read func(v wireValue, isPacked bool) error) error {
	canPack := f.wireType != protowire.BytesType && f.wireType != protowire.StartGroupType
	var v wireValue
	for len(message) > 0 {
		size := v.readField(message)
		if size < 0 {
			return errProtobuf
		}
		message = message[size:]
		if v.number != f.number {
			continue
		}

		isPacked := canPack && v.wireType == protowire.BytesType
		if !isPacked && v.wireType != f.wireType {
			return errProtobuf
		}
		if err := read(v, isPacked); err != nil {
			return err
		}
	}
	return nil
}

// eachItem calls read on each item of a repeated field, or on each entry of a map.
func (f *protoField) eachItem(message []byte, read func(protoreflect.Value) error) error {
	return f.eachRun(message, func(v wireValue, isPacked bool) error {
		if isPacked {
			return f.unpack(v.bytes, read)
		}
		return read(v.as(f.kind))
	})
}

func (f *protoField) unpack(run []byte, read func(protoreflect.Value) error) error {
	v := wireValue{wireType: f.wireType}
	for len(run) > 0 {
		size := v.readValue(run)
		if size < 0 {
			return errProtobuf
		}
		run = run[size:]
		if err := read(v.as(f.kind)); err != nil {
			return err
		}
	}
	return nil
}

// eachEntry calls read on each entry of a map. The key is given as text.
func (f *protoField) eachEntry(message []byte, read func(key []byte, value protoreflect.Value) error) error {
	keyField, valueField := newProtoField(f.MapKey()), newProtoField(f.MapValue())
	return f.eachItem(message, func(entry protoreflect.Value) error {
		key, keyErr := keyField.valueIn(entry.Bytes())
		value, valueErr := valueField.valueIn(entry.Bytes())
		switch {
		case keyErr != nil, valueErr != nil:
			return errProtobuf
		case keyField.kind == protoreflect.StringKind:
			return read(key.Bytes(), value)
		}
		return read([]byte(key.String()), value)
	})
}

// wellFormed returns as many whole fields as a message begins with.
func wellFormed(message []byte) []byte {
	var v wireValue
	end := 0
	for size := v.readField(message); size > 0; size = v.readField(message[end:]) {
		end += size
	}
	return message[:end]
}
