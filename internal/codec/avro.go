package codec

import (
	"context"
	"encoding/binary"
	"slices"
	"strconv"

	"github.com/hamba/avro/v2"

	"github.com/suffice-io/suffice/internal/kernels"
	"github.com/suffice-io/suffice/internal/limits"
	"github.com/suffice-io/suffice/procedures"
)

// avroWalk follows a schema through a record. The library parses the schema; its decoder would box
// every float and believe any count, so the record is read here.
type avroWalk struct {
	*Decoder
	data  []byte
	steps int // left: an array of nulls takes no bytes, however long
	err   error
}

var errAvro = procedures.Reject(procedures.ReasonUnparseable, "the Avro record does not fit its schema")

// avro reads Confluent's framing: a zero byte, the schema's id, and one value.
func (d *Decoder) avro(ctx context.Context, payload []byte) error {
	if d.registry == nil {
		return procedures.Reject(procedures.ReasonUnparseable, "it is Avro, but the config has no schema_registry")
	}
	if len(payload) < 5 || payload[0] != 0 {
		return procedures.Reject(procedures.ReasonUnparseable, "it does not begin as Confluent's Avro framing does, with a zero byte and a schema id")
	}
	schema, err := d.registry.schema(ctx, binary.BigEndian.Uint32(payload[1:]))
	if err != nil {
		return err
	}
	start := trail{values: d.valuesPath, id: d.idPath}
	if record, ok := schema.(*avro.RecordSchema); !ok && !d.ownPath {
		start.values = []string{}
	} else if ok && !d.ownPath {
		if vectors := slices.DeleteFunc(slices.Clone(record.Fields()), func(f *avro.Field) bool { return !isVector(f.Type()) }); len(vectors) == 1 {
			start.values = []string{vectors[0].Name()}
		}
	}
	w := &avroWalk{Decoder: d, data: payload[5:], steps: 4*len(payload) + 10_000}
	switch w.walk(schema, start); {
	case w.err != nil:
		return w.err
	case len(w.data) > 0:
		return errAvro
	case !d.found:
		return d.notFound()
	}
	return nil
}

func isVector(schema avro.Schema) bool {
	if union, ok := schema.(*avro.UnionSchema); ok {
		return slices.ContainsFunc(union.Types(), isVector)
	}
	array, ok := schema.(*avro.ArraySchema)
	return ok && (array.Items().Type() == avro.Float || array.Items().Type() == avro.Double || array.Items().Type() == avro.Union)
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
	switch s := schema.(type) {
	case *avro.RecordSchema:
		for _, field := range s.Fields() {
			w.walk(field.Type(), at.into([]byte(field.Name())))
		}
	case *avro.ArraySchema:
		w.collection(s.Items(), false, at)
	case *avro.MapSchema:
		w.collection(s.Values(), true, at)
	case *avro.FixedSchema:
		w.take(int64(s.Size()))
	default:
		switch kind := s.Type(); kind {
		case avro.String, avro.Bytes:
			if text := w.take(w.long()); at.atID() {
				w.ID = string(text)
			}
		case avro.Int, avro.Long, avro.Enum:
			if n := w.long(); at.atID() && kind != avro.Enum {
				w.ID = strconv.FormatInt(n, 10)
			}
		case avro.Boolean:
			w.take(1)
		case avro.Float:
			w.take(4)
		case avro.Double:
			w.take(8)
		}
	}
}

func (w *avroWalk) collection(item avro.Schema, keyed bool, at trail) {
	naming := at.names && !keyed && item.Type() == avro.String
	names, index := w.names[:0:0], 0
	w.found = w.found || at.atValues()
	w.blocks(func(n int) {
		if at.atValues() && !keyed && item.Type() != avro.Union {
			w.numbers(item, n)
			return
		}
		for ; n > 0 && w.err == nil; n, index = n-1, index+1 {
			var key []byte
			if keyed || naming {
				key = w.take(w.long())
			} else if len(at.values)+len(at.id) > 0 {
				key = strconv.AppendInt(key, int64(index), 10)
			}
			if naming || keyed && at.atValues() {
				names = w.addName(names, key)
				if len(names) > limits.Variables {
					w.fail(errTooMany)
				}
			}
			if at.atValues() {
				w.numbers(w.branch(item), 1)
			} else if !naming {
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
		w.fail(procedures.Reject(procedures.ReasonUnparseable, "its values are Avro %s, want float or double", item.Type()))
	}
}
