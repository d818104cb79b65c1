package protoschema

import (
	"slices"
	"strings"

	"github.com/bufbuild/protocompile/options"
	"github.com/bufbuild/protocompile/parser"
	"github.com/bufbuild/protocompile/reporter"
	"google.golang.org/protobuf/types/descriptorpb"
)

// parse reads .proto source.
func parse(name, source string) (*unlinked, error) {
	handler := reporter.NewHandler(nil)
	tree, err := parser.Parse(name, strings.NewReader(source), handler)
	if err != nil {
		return nil, err
	}

	// Validation would refuse the option map_entry, with which Confluent's registry writes a map.
	const validate = false
	parsed, err := parser.ResultFromAST(tree, validate, handler)
	if err != nil {
		return nil, err
	}

	file := parsed.FileDescriptorProto()
	eachMessage(file.MessageType, putImpliedEntriesLast)
	if _, err := options.InterpretUnlinkedOptions(parsed); err != nil {
		return nil, err
	}
	eachMessage(file.MessageType, setEnumDefaults)
	return file, nil
}

func eachMessage(messages []*descriptorpb.DescriptorProto, visit func(*descriptorpb.DescriptorProto)) {
	for _, message := range messages {
		visit(message)
		eachMessage(message.NestedType, visit)
	}
}

// putImpliedEntriesLast keeps the message that a map<K, V> implies from shifting the indexes of the messages
// that are written out. Confluent counts only those.
func putImpliedEntriesLast(message *descriptorpb.DescriptorProto) {
	var written, implied []*descriptorpb.DescriptorProto
	for _, nested := range message.NestedType {
		if nested.GetOptions().GetMapEntry() {
			implied = append(implied, nested)
		} else {
			written = append(written, nested)
		}
	}
	message.NestedType = slices.Concat(written, implied)
}

// setEnumDefaults takes up [default = NAME], which the library leaves until it knows that the field is an enum.
func setEnumDefaults(message *descriptorpb.DescriptorProto) {
	for _, field := range message.Field {
		for _, option := range field.GetOptions().GetUninterpretedOption() {
			if len(option.Name) == 1 && option.Name[0].GetNamePart() == "default" && field.TypeName != nil {
				field.DefaultValue = option.IdentifierValue
			}
		}
	}
}
