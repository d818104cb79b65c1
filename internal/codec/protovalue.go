package codec

import (
	"encoding/hex"
	"encoding/json"
	"fmt"
	"math/big"
	"strconv"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/suffice-io/suffice/internal/limits"
)

// This file turns a Protobuf value into a number, or into the text of a label.

// isNumberField reports whether a field's values are numbers: plain, in a wrapper, or Confluent's decimals.
func isNumberField(field protoreflect.FieldDescriptor) bool {
	if inner := wrappedField(field); inner != nil {
		field = inner
	}

	switch field.Kind() {
	case protoreflect.BoolKind, protoreflect.EnumKind, protoreflect.StringKind, protoreflect.BytesKind:
		return false
	case protoreflect.MessageKind, protoreflect.GroupKind:
		return isDecimal(field.Message())
	}
	return true
}

// numberOf returns a value of a field of which isNumberField holds.
func (f *protoField) numberOf(value protoreflect.Value) (float64, error) {
	switch f.kind {
	case protoreflect.DoubleKind, protoreflect.FloatKind:
		return value.Float(), nil
	case protoreflect.Uint32Kind, protoreflect.Fixed32Kind, protoreflect.Uint64Kind, protoreflect.Fixed64Kind:
		return float64(value.Uint()), nil
	case protoreflect.MessageKind, protoreflect.GroupKind:
		return f.numberIn(value.Bytes())
	}
	return float64(value.Int()), nil
}

// numberIn returns the number in a wrapper or a decimal.
func (f *protoField) numberIn(message []byte) (float64, error) {
	if isDecimal(f.Message()) {
		text, err := decimalInWords(f.Message(), message)
		x, _ := strconv.ParseFloat(text, 64) // one that is too large becomes an infinity
		return x, err
	}

	inner, err := fieldPlace(wrappedField(f.FieldDescriptor), message)
	if err != nil || !inner.value.IsValid() {
		return 0, err
	}
	return inner.field.numberOf(inner.value)
}

// isDecimal reports whether a message is confluent.type.Decimal, as Confluent defines it.
func isDecimal(message protoreflect.MessageDescriptor) bool {
	has := func(name protoreflect.Name, kind protoreflect.Kind) bool {
		field := message.Fields().ByName(name)
		return field != nil && field.Kind() == kind && !field.IsList() && !field.HasPresence()
	}
	return message.FullName() == "confluent.type.Decimal" &&
		has("value", protoreflect.BytesKind) && has("scale", protoreflect.Int32Kind)
}

// decimalInWords writes out a decimal, which is a whole number in big-endian two's complement, over ten to its scale.
func decimalInWords(schema protoreflect.MessageDescriptor, message []byte) (string, error) {
	value, valueErr := fieldPlace(schema.Fields().ByName("value"), message)
	scale, scaleErr := fieldPlace(schema.Fields().ByName("scale"), message)
	if valueErr != nil || scaleErr != nil {
		return "", errProtobuf
	}

	const mostBytes, largestScale = 128, 400
	raw, places := value.value.Bytes(), scale.value.Int()
	if len(raw) > mostBytes || max(places, -places) > largestScale {
		return "", errProtobuf
	}

	whole := new(big.Int).SetBytes(raw)
	if len(raw) > 0 && raw[0] >= 0x80 {
		whole.Sub(whole, new(big.Int).Lsh(big.NewInt(1), uint(8*len(raw))))
	}
	number, _ := new(big.Rat).SetString(fmt.Sprint(whole, "e", -places))
	return number.FloatString(int(max(places, 0))), nil
}

// protoLabel takes what is at a place for the id or the group, as the trail says.
func (d *Decoder) protoLabel(place protoPlace, at trail) error {
	place, err := place.unwrapped()
	if err != nil || !place.value.IsValid() {
		return err
	}

	isText := place.field.kind == protoreflect.StringKind || place.field.kind == protoreflect.BytesKind
	if isText && !place.isWhole {
		d.label(at, place.value.Bytes())
		return nil
	}

	raw, err := place.partsBytes()
	if err != nil {
		return err
	}
	if len(raw) > mostPartsBytes {
		d.label(at, digest(raw))
		return nil
	}

	boxed, err := place.boxed(0)
	if err != nil {
		return err
	}
	switch boxed.(type) {
	case map[string]any, []any:
		d.label(at, partsInWords(boxed, raw))
		return nil
	}
	return d.labelWithScalar(at, boxed)
}

// partsBytes returns the bytes of a value that has parts, without those of any other field.
func (p protoPlace) partsBytes() (raw []byte, _ error) {
	if !p.isWhole {
		if p.field.Message() != nil {
			raw = p.value.Bytes()
		}
		return raw, nil
	}

	err := p.field.eachRun(p.value.Bytes(), func(v wireValue, isPacked bool) error {
		if isPacked || p.field.wireType == protowire.BytesType || p.field.wireType == protowire.StartGroupType {
			raw = protowire.AppendBytes(raw, v.bytes)
		} else {
			raw = protowire.AppendVarint(raw, v.bits)
		}
		return nil
	})
	return raw, err
}

// boxed returns what is at a place in the form that encoding/json would give it.
func (p protoPlace) boxed(depth int) (any, error) {
	p, err := p.unwrapped()
	switch {
	case err != nil, !p.value.IsValid():
		return nil, err
	case depth > limits.Nesting:
		return nil, errNesting
	case p.isWhole && p.field.IsMap():
		return p.boxedMap(depth)
	case p.isWhole:
		return p.boxedList(depth)
	case p.field.Message() == nil:
		return p.boxedScalar(), nil
	case isDecimal(p.field.Message()):
		text, err := decimalInWords(p.field.Message(), p.value.Bytes())
		return json.Number(text), err
	}
	return p.boxedMessage(depth)
}

func (p protoPlace) boxedMap(depth int) (any, error) {
	entries := map[string]any{}
	field := newProtoField(p.field.MapValue())
	err := p.field.eachEntry(p.value.Bytes(), func(key []byte, value protoreflect.Value) (err error) {
		entries[bytesInWords(key)], err = protoPlace{field: field, value: value}.boxed(depth + 1)
		return err
	})
	return entries, err
}

func (p protoPlace) boxedList(depth int) (any, error) {
	items := []any{}
	err := p.field.eachItem(p.value.Bytes(), func(value protoreflect.Value) error {
		item, err := protoPlace{field: p.field, value: value}.boxed(depth + 1)
		items = append(items, item)
		return err
	})
	return items, err
}

func (p protoPlace) boxedMessage(depth int) (any, error) {
	boxed := map[string]any{}
	fields := p.field.Message().Fields()
	for i := range fields.Len() {
		place, err := fieldPlace(fields.Get(i), p.value.Bytes())
		if err == nil {
			boxed[string(fields.Get(i).Name())], err = place.boxed(depth + 1)
		}
		if err != nil {
			return nil, err
		}
	}
	return boxed, nil
}

func (p protoPlace) boxedScalar() any {
	switch p.field.kind {
	case protoreflect.StringKind:
		return bytesInWords(p.value.Bytes())
	case protoreflect.BytesKind:
		return hex.EncodeToString(p.value.Bytes())
	case protoreflect.BoolKind:
		return p.value.Bool()
	case protoreflect.FloatKind:
		return floatInWords(p.value.Float(), 32)
	case protoreflect.DoubleKind:
		return floatInWords(p.value.Float(), 64)
	case protoreflect.EnumKind:
		if named := p.field.Enum().Values().ByNumber(p.value.Enum()); named != nil {
			return string(named.Name())
		}
	}
	return json.Number(p.value.String()) // a whole number, or an enum's value that is newer than the schema
}
