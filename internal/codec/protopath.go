package codec

import (
	"strconv"

	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/suffice-io/suffice/internal/limits"
)

// protoPlace is where a path leads in a Protobuf record: to one value, or to the whole of a repeated field or a map.
type protoPlace struct {
	field protoField
	// value is not valid if the path leads nowhere, or to a field that is not set. For a whole repeated field
	// or map, it is the message that has the field.
	value   protoreflect.Value
	isWhole bool
}

// findInMessage follows a path from the top of a record.
func findInMessage(schema protoreflect.MessageDescriptor, message []byte, path []string) (protoPlace, error) {
	if len(path) == 0 {
		return protoPlace{}, nil
	}
	if len(path) > limits.Nesting {
		return protoPlace{}, errNesting
	}

	place, err := fieldPlace(fieldNamed(schema, path[0]), message)
	for _, key := range path[1:] {
		if err != nil || !place.value.IsValid() {
			break
		}
		place, err = place.into(key)
	}
	return place, err
}

// fieldNamed takes a name as the schema spells it, or as Protobuf's JSON does. It returns nil if there is none.
func fieldNamed(schema protoreflect.MessageDescriptor, name string) protoreflect.FieldDescriptor {
	if field := schema.Fields().ByName(protoreflect.Name(name)); field != nil {
		return field
	}
	return schema.Fields().ByJSONName(name)
}

func fieldPlace(descriptor protoreflect.FieldDescriptor, message []byte) (place protoPlace, err error) {
	if descriptor == nil {
		return place, nil
	}

	place.field = newProtoField(descriptor)
	place.isWhole = descriptor.Cardinality() == protoreflect.Repeated
	if place.isWhole {
		place.value = protoreflect.ValueOfBytes(message)
	} else {
		place.value, err = place.field.valueIn(message)
	}
	return place, err
}

// into returns the place of a map's value, a repeated field's item, or a message's field.
func (p protoPlace) into(key string) (next protoPlace, err error) {
	switch {
	case p.isWhole && p.field.IsMap():
		next.field = newProtoField(p.field.MapValue())
		err = p.field.eachEntry(p.value.Bytes(), func(entryKey []byte, value protoreflect.Value) error {
			if string(entryKey) == key {
				next.value = value
			}
			return nil
		})
	case p.isWhole:
		wanted, notIndex := strconv.Atoi(key)
		index := 0
		next.field = p.field
		err = p.field.eachItem(p.value.Bytes(), func(item protoreflect.Value) error {
			if notIndex == nil && index == wanted {
				next.value = item
			}
			index++
			return nil
		})
	case p.field.Message() != nil:
		return fieldPlace(fieldNamed(p.field.Message(), key), p.value.Bytes())
	}
	return next, err
}

// unwrapped returns the place of what a wrapper such as google.protobuf.StringValue holds, and any other as it is.
func (p protoPlace) unwrapped() (protoPlace, error) {
	if !p.value.IsValid() || p.isWhole {
		return p, nil
	}
	if inner := wrappedField(p.field); inner != nil {
		return fieldPlace(inner, p.value.Bytes())
	}
	return p, nil
}

// wrappedField returns the only field of a field's type if that is a wrapper, and otherwise nil.
func wrappedField(field protoreflect.FieldDescriptor) protoreflect.FieldDescriptor {
	message := field.Message()
	if message == nil || message.Fields().Len() != 1 || message.FullName().Parent() != "google.protobuf" {
		return nil
	}

	inner := message.Fields().Get(0)
	isScalar := inner.Message() == nil && !inner.IsList()
	if inner.Name() != "value" || !isScalar {
		return nil
	}
	return inner
}
