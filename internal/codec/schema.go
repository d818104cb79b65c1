package codec

import (
	"fmt"

	"github.com/hamba/avro/v2"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/suffice-io/suffice/internal/codec/protoschema"
	"github.com/suffice-io/suffice/procedures"
)

// schema is a registry's schema, parsed. Of the last three fields, only that of its format is set.
type schema struct {
	format   string
	avro     avro.Schema
	protobuf protoreflect.FileDescriptor
	json     *jsonSchema
}

// schemaFormats gives the format of each of a registry's schema types. An answer with no type is Avro.
var schemaFormats = map[string]string{"": "avro", "AVRO": "avro", "PROTOBUF": "protobuf", "JSON": "json"}

var errSchemaType = procedures.Reject(procedures.ReasonUnknownSchema,
	"its schema is in the registry, but is not Avro, Protobuf or JSON Schema")

// referred is a schema that another refers to, directly or not, and the name by which it does.
type referred struct{ name, text string }

// parseSchema parses what a registry has at a path. Each of the others comes after those that it refers to.
func parseSchema(path string, found answer, others []referred) (*schema, error) {
	texts := map[string]string{}
	for _, other := range others {
		texts[other.name] = other.text
	}

	parsed := &schema{format: schemaFormats[found.SchemaType]}
	var language string
	var err error
	switch parsed.format {
	case "avro":
		language = "Avro"
		parsed.avro, err = parseAvro(found.Schema, others)
	case "protobuf":
		language = "Protobuf"
		parsed.protobuf, err = protoschema.Compile(found.Schema, texts)
	case "json":
		parsed.json = parseJSONSchema(found.Schema, texts)
	}

	if err != nil {
		return nil, procedures.Reject(procedures.ReasonUnknownSchema, "%s is not a valid %s schema: %.200v", path, language, err)
	}
	return parsed, nil
}

func parseAvro(text string, others []referred) (avro.Schema, error) {
	parser := newSchemaParser()
	for _, other := range others {
		if _, err := parser.parse(other.text); err != nil {
			return nil, fmt.Errorf("in %s: %w", other.name, err)
		}
	}
	return parser.parse(text)
}
