// Package protoschema makes descriptors of Protobuf schemas, from a registry's texts or from a local file.
//
// It asks of a schema only what reading a record needs. Custom options, extensions and services are not
// checked, so the files that define them, such as confluent/meta.proto, need not be at hand.
package protoschema

import (
	"encoding/base64"
	"errors"
	"fmt"
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protodesc"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"
	"google.golang.org/protobuf/types/descriptorpb"
)

// unlinked is a file whose fields name their types, and do not yet point to them.
type unlinked = descriptorpb.FileDescriptorProto

// linker joins files to those that they import.
type linker struct {
	find   func(name string) (*unlinked, error) // gives nil for a file that it lacks
	linked protoregistry.Files
	met    map[string]bool
}

func newLinker(find func(name string) (*unlinked, error)) *linker {
	return &linker{find: find, met: map[string]bool{}}
}

// link returns a file's descriptor. It changes the file.
func (l *linker) link(name string, file *unlinked) (protoreflect.FileDescriptor, error) {
	l.met[name] = true
	for _, imported := range file.Dependency {
		if err := l.linkImport(imported); err != nil {
			return nil, err
		}
	}

	file.Name = &name
	file.Service = nil
	file.Extension = nil
	descriptor, err := l.describe(file)
	if err != nil {
		return nil, err
	}
	return descriptor, l.linked.RegisterFile(descriptor)
}

// linkImport passes over a file that is not to be found. That is an error only if a field needs one of its types.
func (l *linker) linkImport(name string) error {
	if l.met[name] {
		return nil
	}

	file, err := l.find(name)
	if file == nil && err == nil {
		file, err = builtIn(name)
	}
	if file != nil && err == nil {
		_, err = l.link(name, file)
	}
	if err != nil {
		return fmt.Errorf("in %s: %w", name, err)
	}
	return nil
}

// describe makes the descriptor of a file whose imports are linked. A first draft finds each field's type.
func (l *linker) describe(file *unlinked) (protoreflect.FileDescriptor, error) {
	edition := file.GetEdition()
	isKnown := edition == descriptorpb.Edition_EDITION_2023 || edition == descriptorpb.Edition_EDITION_2024
	if file.GetSyntax() == "editions" && !isKnown {
		return nil, fmt.Errorf("its edition is %v, want 2023 or 2024", edition)
	}

	lenient := protodesc.FileOptions{AllowUnresolvable: true}
	draft, err := lenient.New(file, &l.linked)
	if err != nil {
		return nil, err
	}
	if err := settleTypes(file.MessageType, draft.Messages()); err != nil {
		return nil, err
	}
	return lenient.New(file, &l.linked)
}

func settleTypes(messages []*descriptorpb.DescriptorProto, drafts protoreflect.MessageDescriptors) error {
	for i, message := range messages {
		draft := drafts.Get(i)
		for j, field := range message.Field {
			if err := settleType(field, draft.Fields().Get(j)); err != nil {
				return err
			}
		}

		if err := settleTypes(message.NestedType, draft.Messages()); err != nil {
			return err
		}
	}
	return nil
}

// googleEnums are the enums among the types in google/type.
var googleEnums = []string{"google.type.CalendarPeriod", "google.type.DayOfWeek", "google.type.Month"}

// settleType writes into a field the kind that its draft has, since an edition's features apply only to a known kind.
//
// Confluent's serializers register none of Google's or Confluent's types. One that is not built in becomes
// bytes or a number, which can be passed over. Any other type that is missing is an error.
func settleType(field *descriptorpb.FieldDescriptorProto, draft protoreflect.FieldDescriptor) error {
	if !lacksType(draft) {
		if field.Type == nil {
			field.Type = descriptorpb.FieldDescriptorProto_Type(draft.Kind()).Enum()
		}
		return nil
	}

	name := strings.TrimPrefix(field.GetTypeName(), ".")
	switch {
	case slices.Contains(googleEnums, name):
		field.Type = descriptorpb.FieldDescriptorProto_TYPE_INT32.Enum()
	case strings.HasPrefix(name, "google."), strings.HasPrefix(name, "confluent."):
		field.Type = descriptorpb.FieldDescriptorProto_TYPE_BYTES.Enum()
	default:
		return fmt.Errorf("the type %s of %s is %w", name, draft.FullName(), errUndefined)
	}
	field.TypeName = nil
	field.DefaultValue = nil
	return nil
}

var errUndefined = errors.New("not defined")

func lacksType(field protoreflect.FieldDescriptor) bool {
	lacksMessage := field.Message() != nil && field.Message().IsPlaceholder()
	lacksEnum := field.Enum() != nil && field.Enum().IsPlaceholder()
	return lacksMessage || lacksEnum
}

// Compile returns the descriptor of a registry's schema, given the texts of the files that it may import, by name.
// A text is .proto source or, as serializers send it and some registries keep it, a descriptor in base64.
func Compile(text string, imports map[string]string) (_ protoreflect.FileDescriptor, err error) {
	defer catch(&err)

	const name = "(schema)"
	file, err := parseRegistered(name, text)
	if err != nil {
		return nil, err
	}

	return newLinker(func(name string) (*unlinked, error) {
		if text, found := imports[name]; found {
			return parseRegistered(name, text)
		}
		return nil, nil
	}).link(name, file)
}

func parseRegistered(name, text string) (*unlinked, error) {
	serialized, err := base64.StdEncoding.DecodeString(text)
	if err != nil {
		return parse(name, text)
	}

	file := &unlinked{}
	return file, proto.Unmarshal(serialized, file)
}

// catch turns a panic into an error. The libraries panic at some schemas that protoc would never have passed.
func catch(err *error) {
	if cause := recover(); cause != nil {
		*err = fmt.Errorf("it is malformed: %v", cause)
	}
}
