package codec

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/hamba/avro/v2"

	"github.com/suffice-io/suffice/internal/limits"
	"github.com/suffice-io/suffice/internal/numeric/kernels"
	"github.com/suffice-io/suffice/procedures"
)

// avroWalk follows a schema through a record. The library parses the schema; its decoder would box
// every float and believe any count, so the record is read here.
type avroWalk struct {
	*Decoder
	data  []byte
	steps int // how many more values may be walked; an array of nulls takes no bytes, however long it is
	err   error
}

var errAvro = procedures.Reject(procedures.ReasonUnparseable, "the Avro record does not fit its schema")

// Confluent names a schema by a magic byte and what follows it: at the start of a value, or in a header.
const (
	byID   = 0 // four bytes follow
	byGUID = 1 // sixteen follow
)

// schemaName reads the name of a schema from the start of data, and returns it with the rest of the data.
func (d *Decoder) schemaName(data []byte) (name schemaName, rest []byte, _ error) {
	switch {
	case len(data) >= 5 && data[0] == byID:
		id := int32(binary.BigEndian.Uint32(data[1:]))
		if id < 0 {
			return name, nil, procedures.Reject(procedures.ReasonUnknownSchema,
				"no registry has a schema id as large as %d%s", uint32(id), notAvroHint)
		}
		return schemaName{path: fmt.Sprint("/schemas/ids/", id), topic: d.topic}, data[5:], nil
	case len(data) >= 17 && data[0] == byGUID:
		return schemaName{path: "/schemas/guids/" + uuidOf(data[1:])}, data[17:], nil
	}
	return name, nil, errUnframed
}

var errUnframed = procedures.Reject(procedures.ReasonUnparseable,
	"it does not name its schema as Confluent's framing does, with a zero byte and a schema id")

// framedAvro opens a value that begins by naming its schema.
func (d *Decoder) framedAvro(ctx context.Context, record Record) (content, error) {
	if d.registry == nil {
		return content{}, procedures.Reject(procedures.ReasonUnparseable, "it is Avro, but the config has no schema_registry")
	}

	name, value, err := d.schemaName(record.Value)
	if err != nil {
		return content{}, err
	}
	d.named = name
	schema, err := d.registry.schema(ctx, name, record.WrittenBy)
	return content{"avro", value, schema}, err
}

// headerSchema returns the Avro schema that a record's header names. It is nil if the record is to be read
// as if it had no such header: JSON, for one, may have a schema too.
func (d *Decoder) headerSchema(ctx context.Context, record Record, format string) (avro.Schema, error) {
	mayBeAvro := format == "auto" || format == "avro"
	if len(record.SchemaID) == 0 || d.registry == nil || !mayBeAvro {
		return nil, nil
	}

	name, _, err := d.schemaName(record.SchemaID)
	if err != nil {
		return nil, err
	}
	d.named = name
	schema, err := d.registry.schema(ctx, name, record.WrittenBy)
	if errors.Is(err, errNotAvro) {
		return nil, nil
	}
	return schema, err
}

// avro reads one value.
func (d *Decoder) avro(schema avro.Schema, value []byte) error {
	w := d.newAvroWalk(value)
	schema = w.branch(schema)

	start := d.start()
	if !d.ownPath {
		var err error
		start.values, err = d.vectorPath(schema)
		if err != nil {
			return err
		}
	}

	w.walk(schema, start)
	switch {
	case w.err != nil:
		return w.err
	case len(w.data) > 0:
		return errAvro
	case !d.found:
		return d.notFound()
	}
	return nil
}

// avroGroup reads a value as far as its group.
func (d *Decoder) avroGroup(schema avro.Schema, value []byte) error {
	w := d.newAvroWalk(value)
	w.walk(schema, trail{group: d.groupPath})
	return w.err
}

func (d *Decoder) newAvroWalk(value []byte) *avroWalk {
	return &avroWalk{Decoder: d, data: value, steps: 4*len(value) + 10_000}
}

// vectorPath returns where a schema's vector is, and remembers that for the next record.
func (d *Decoder) vectorPath(schema avro.Schema) ([]string, error) {
	record, isRecord := schema.(*avro.RecordSchema)
	if !isRecord {
		return []string{}, nil
	}

	if record != d.lastRecord {
		field, err := vectorField(record)
		if err != nil {
			return nil, err
		}
		d.lastRecord = record
		d.lastPath = []string{field}
	}
	return d.lastPath, nil
}

func (w *avroWalk) fail(err error) {
	if w.err == nil {
		w.err = err
		w.data = nil
	}
}

func (w *avroWalk) long() int64 {
	v, n := binary.Varint(w.data)
	if n <= 0 {
		w.fail(errAvro)
		return 0
	}
	w.data = w.data[n:]
	return v
}

func (w *avroWalk) take(n int64) (taken []byte) {
	if n < 0 || n > int64(len(w.data)) {
		w.fail(errAvro)
		return nil
	}
	taken = w.data[:n]
	w.data = w.data[n:]
	return taken
}

// branch returns the schema that a reference names, or that a union's next value has.
func (w *avroWalk) branch(schema avro.Schema) avro.Schema {
	if union, ok := schema.(*avro.UnionSchema); ok {
		if i := w.long(); i >= 0 && i < int64(len(union.Types())) {
			schema = union.Types()[i]
		} else {
			w.fail(errAvro)
		}
	}
	if reference, ok := schema.(*avro.RefSchema); ok {
		return reference.Schema()
	}
	return schema
}

// blocks calls read with the number of items in each block of an array or a map.
func (w *avroWalk) blocks(read func(n int)) {
	for n := w.long(); n != 0 && w.err == nil; n = w.long() {
		if n < 0 {
			n = -n
			w.long() // the block's size
		}
		if n < 0 || n > int64(w.steps) {
			w.fail(errAvro)
			return
		}
		read(int(n))
	}
}

func (w *avroWalk) walk(schema avro.Schema, at trail) {
	w.steps--
	if w.steps < 0 {
		w.fail(errAvro)
	} else if at.depth > limits.Nesting {
		w.fail(errNesting)
	}
	schema = w.branch(schema)
	if w.err != nil {
		return
	}

	before := w.data
	hasParts := true
	switch s := schema.(type) {
	case *avro.RecordSchema:
		for _, field := range s.Fields() {
			w.walk(field.Type(), at.into([]byte(fieldName(field))))
		}
	case *avro.ArraySchema:
		w.collection(s.Items(), false, at)
	case *avro.MapSchema:
		w.collection(s.Values(), true, at)
	default:
		w.scalar(schema, at)
		hasParts = false
	}

	if hasParts && at.atLabel() && w.err == nil {
		w.label(at, avroParts(schema, before[:len(before)-len(w.data)]))
	}
	if w.groupOnly && at.atGroup() {
		w.fail(errGroupRead)
	}
}

// scalar reads a value that has no parts. It may be the id or the group.
func (w *avroWalk) scalar(schema avro.Schema, at trail) {
	switch kind := schema.Type(); {
	case kind == avro.String, kind == avro.Bytes:
		w.label(at, w.take(w.long()))
	case at.atLabel():
		w.scalarLabel(schema, at)
	case kind == avro.Fixed:
		w.take(int64(schema.(*avro.FixedSchema).Size()))
	case kind == avro.Int, kind == avro.Long, kind == avro.Enum:
		w.long()
	case kind == avro.Float, kind == avro.Double:
		w.float(kind)
	case kind == avro.Boolean:
		w.take(1)
	}
}

func (w *avroWalk) float(kind avro.Type) float64 {
	var x [1]float64
	if kind == avro.Float {
		if raw := w.take(4); w.err == nil {
			kernels.Widen(x[:], raw)
		}
	} else if raw := w.take(8); w.err == nil {
		kernels.Load(x[:], raw)
	}
	return x[0]
}

// collection reads an array or, if keyed, a map. It may be the vector, the vector's names, or neither.
func (w *avroWalk) collection(item avro.Schema, keyed bool, at trail) {
	isValues := at.atValues()
	isNames := at.names && !keyed && item.Type() == avro.String
	isPacked := isValues && !keyed && item.Type() != avro.Union // nothing stands between its numbers
	isSkipped := !isValues && !keyed && !at.goesOn() && floatSize(item) > 0
	givesNames := isNames || (keyed && isValues)
	w.found = w.found || isValues

	names := w.names[:0:0]
	index := 0
	w.blocks(func(n int) {
		if isPacked {
			w.numbers(item, n)
			return
		}
		if isSkipped {
			w.take(int64(n) * floatSize(item))
			return
		}

		for ; n > 0 && w.err == nil; n, index = n-1, index+1 {
			var key []byte
			if keyed || isNames {
				key = w.take(w.long())
			} else if at.goesOn() {
				key = strconv.AppendInt(key, int64(index), 10)
			}

			if givesNames {
				names = w.addName(names, key)
				if len(names) > limits.Variables {
					w.fail(errTooMany)
				}
			}

			if isValues {
				w.numbers(w.branch(item), 1)
			} else if !isNames {
				w.walk(item, at.into(key))
			}
		}
	})

	if len(names) > 0 {
		w.Names = names
		w.names = names
		w.namesText = nil
	}
}

// floatSize returns how many bytes a float or a double takes, and 0 for any other type.
func floatSize(schema avro.Schema) int64 {
	switch schema.Type() {
	case avro.Float:
		return 4
	case avro.Double:
		return 8
	}
	return 0
}

// numbers appends n values to the vector.
func (w *avroWalk) numbers(item avro.Schema, n int) {
	from := len(w.Values)
	if from+n > limits.Variables {
		w.fail(errTooMany)
		return
	}

	w.Values = slices.Grow(w.Values, n)[:from+n]
	switch item.Type() {
	case avro.Float:
		if raw := w.take(4 * int64(n)); w.err == nil {
			kernels.Widen(w.Values[from:], raw)
		}
	case avro.Double:
		if raw := w.take(8 * int64(n)); w.err == nil {
			kernels.Load(w.Values[from:], raw)
		}
	case avro.Int, avro.Long:
		for i := range n {
			w.Values[from+i] = float64(w.long())
		}
	case avro.Null:
		w.fail(procedures.Reject(procedures.ReasonNotFinite, "value %d is null, want a finite number", from+1))
	default:
		w.fail(procedures.Reject(procedures.ReasonUnparseable,
			"its values are Avro %s, want float, double, int or long", item.Type()))
	}
}
