package codec

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"time"

	"github.com/hamba/avro/v2"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/suffice-io/suffice/procedures"
)

// This file finds a record's format and its schema, and takes off Confluent's framing.

// Confluent names a schema by a magic byte and what follows it: at the start of a value, or in a header.
const (
	byID   = 0 // four bytes follow
	byGUID = 1 // sixteen follow
)

// framedFormat stands for the format of a value that names its schema, until the registry has said which it is.
const framedFormat = "framed"

// content is a record's value with any framing taken off, and how to read it.
type content struct {
	format string // "" if the record's content type is unknown
	value  []byte

	// At most one of these is set.
	avro    avro.Schema
	message protoreflect.MessageDescriptor
	json    *jsonSchema
}

var errUnframed = procedures.Reject(procedures.ReasonUnparseable,
	"it does not name its schema as Confluent's framing does, with a zero byte and a schema id")

// open settles the format and the schema of a record whose value is not empty.
func (d *Decoder) open(ctx context.Context, record Record) (content, error) {
	stated := d.statedFormat(record.ContentType)
	mayNeedSchema := stated == "auto" || stated == "avro" || stated == "protobuf"
	if len(record.SchemaID) > 0 && d.registry != nil && mayNeedSchema {
		found, _, err := d.lookUp(ctx, record.SchemaID, stated, record.WrittenBy)
		if !errors.Is(err, errSchemaType) {
			found.value = record.Value
			return found, err
		}
	}

	value := record.Value
	switch format := d.formatOf(value, stated); {
	case format == "json":
		return content{format: format, value: value[frameSize(value):]}, nil
	case format == "protobuf" && d.local.File != "" && frameSize(value) == 0:
		message, err := d.local.Descriptor()
		return content{format: format, value: value, message: message}, err
	case format == "avro", format == "protobuf", format == framedFormat:
		found, rest, err := d.lookUp(ctx, value, stated, record.WrittenBy)
		found.value = rest
		return found, err
	default:
		return content{format: format, value: value}, nil
	}
}

// frameSize returns how many bytes at the start of data name a schema, which may be none.
// No JSON, text or Protobuf begins with either magic byte.
func frameSize(data []byte) int {
	switch {
	case len(data) >= 5 && data[0] == byID:
		return 5
	case len(data) >= 17 && data[0] == byGUID:
		return 17
	}
	return 0
}

// lookUp fetches the schema that the start of data names, and returns the rest of the data.
func (d *Decoder) lookUp(ctx context.Context, data []byte, stated string, writtenBy time.Time) (content, []byte, error) {
	name, rest, err := d.schemaName(data)
	if err != nil {
		return content{}, nil, err
	}
	if d.registry == nil {
		return content{}, nil, procedures.Reject(procedures.ReasonUnparseable,
			"it names its schema, but the config has no schema_registry")
	}

	d.named = name
	schema, err := d.registry.schema(ctx, name, writtenBy)
	if err != nil {
		return content{}, nil, err
	}
	if stated != "auto" && stated != schema.format {
		return content{}, nil, procedures.Reject(procedures.ReasonUnknownSchema,
			"its schema is in the registry as %s, but its format is given as %s", schema.format, stated)
	}

	found := content{format: schema.format, avro: schema.avro, json: schema.json}
	if schema.protobuf != nil {
		found.message, rest, err = indexedMessage(schema.protobuf, rest)
	}
	return found, rest, err
}

// schemaName reads the name of a schema from the start of data, and returns it with the rest of the data.
func (d *Decoder) schemaName(data []byte) (name schemaName, rest []byte, _ error) {
	size := frameSize(data)
	if size == 0 {
		return name, nil, errUnframed
	}
	if data[0] == byGUID {
		return schemaName{path: "/schemas/guids/" + uuidOf(data[1:])}, data[size:], nil
	}

	id := int32(binary.BigEndian.Uint32(data[1:]))
	if id < 0 {
		return name, nil, procedures.Reject(procedures.ReasonUnknownSchema,
			"no registry has a schema id as large as %d%s", uint32(id), rawFloatsHint)
	}
	return schemaName{path: fmt.Sprint("/schemas/ids/", id), topic: d.topic}, data[size:], nil
}

var errIndexes = procedures.Reject(procedures.ReasonUnparseable,
	"its message indexes name no message of its Protobuf schema")

// indexedMessage reads which of a schema's messages a record is, and returns the rest of the data. After a
// count come the index of a top-level message, and that of each message nested in it. A count of 0 means the first.
func indexedMessage(file protoreflect.FileDescriptor, data []byte) (protoreflect.MessageDescriptor, []byte, error) {
	next := func() int64 {
		number, size := binary.Varint(data)
		if size <= 0 {
			return -1
		}
		data = data[size:]
		return number
	}

	var message protoreflect.MessageDescriptor
	choices := file.Messages()
	count := next()
	if count == 0 && choices.Len() > 0 {
		message = choices.Get(0)
	}
	for range count {
		index := next()
		if index < 0 || index >= int64(choices.Len()) {
			return nil, nil, errIndexes
		}
		message = choices.Get(int(index))
		choices = message.Messages()
	}

	if message == nil || message.IsMapEntry() {
		return nil, nil, errIndexes
	}
	return message, data, nil
}
