package codec

import (
	"encoding/binary"
	"math"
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

// avro reads one value.
func (d *Decoder) avro(schema avro.Schema, value []byte) error {
	if schema.Type() == avro.Bytes && !d.ownPath {
		d.takeBytes(value) // Confluent's serializers write no length before bytes that are the whole value
		return nil
	}

	w := d.newAvroWalk(value)
	schema = w.branch(schema)

	start := d.start()
	if record, isRecord := schema.(*avro.RecordSchema); isRecord {
		var err error
		start.values, err = d.vectorPath(record, func() []fieldShape { return avroShapes(record) })
		if err != nil {
			return err
		}
	} else if !d.ownPath {
		start.values = []string{}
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
	if schema.Type() == avro.Bytes {
		return nil
	}

	w := d.newAvroWalk(value)
	w.walk(schema, trail{group: d.groupPath})
	return w.err
}

func (d *Decoder) newAvroWalk(value []byte) *avroWalk {
	return &avroWalk{Decoder: d, data: value, steps: 4*len(value) + 10_000}
}

// fail ends the walk with its first error. It does nothing with nil.
func (w *avroWalk) fail(err error) {
	if w.err == nil && err != nil {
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
	return dereferenced(schema)
}

func dereferenced(schema avro.Schema) avro.Schema {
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

// scalar reads a value that has no parts. It may be the id, the group, or the vector's bytes.
func (w *avroWalk) scalar(schema avro.Schema, at trail) {
	switch kind := schema.Type(); {
	case at.atValues() && kind == avro.String:
		w.fail(w.takeBase64(w.take(w.long())))
	case at.atValues() && kind == avro.Bytes:
		w.takeBytes(w.take(w.long()))
	case at.atValues() && kind == avro.Fixed:
		w.takeBytes(w.take(int64(schema.(*avro.FixedSchema).Size())))
	case kind == avro.String, kind == avro.Bytes:
		w.label(at, w.take(w.long()))
	case at.atLabel():
		w.fail(w.labelWithScalar(at, w.boxedScalar(schema)))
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
	if kind == avro.Float {
		if raw := w.take(4); w.err == nil {
			return float64(math.Float32frombits(binary.LittleEndian.Uint32(raw)))
		}
	} else if raw := w.take(8); w.err == nil {
		return math.Float64frombits(binary.LittleEndian.Uint64(raw))
	}
	return 0
}

// collection reads an array or, if keyed, a map. It may be the vector, the vector's names, or neither.
func (w *avroWalk) collection(item avro.Schema, keyed bool, at trail) {
	isValues := at.atValues()
	isNames := at.names && !keyed && item.Type() == avro.String
	isPacked := isValues && !keyed && item.Type() != avro.Union // nothing stands between its numbers
	isSkipped := !isValues && !keyed && !at.goesOn() && constantSize(item) > 0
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
			w.take(int64(n) * constantSize(item))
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

// constantSize returns how many bytes a float, a double or a record of only those takes, and 0 for any other type.
func constantSize(schema avro.Schema) (size int64) {
	record, isRecord := dereferenced(schema).(*avro.RecordSchema)
	if !isRecord {
		return floatSize(schema)
	}

	for _, field := range record.Fields() {
		if floatSize(field.Type()) == 0 {
			return 0
		}
		size += floatSize(field.Type())
	}
	return size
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
	if record, isRecord := dereferenced(item).(*avro.RecordSchema); isRecord && isPoint(record) {
		for ; n > 0 && w.err == nil; n-- {
			w.point(record)
		}
		return
	}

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
			"its values are Avro %s, want float, double, int or long, or points with x and y", item.Type()))
	}
}

// point appends one point to the vector.
func (w *avroWalk) point(record *avro.RecordSchema) {
	x := noPosition
	var y float64
	hasY := false
	for _, field := range record.Fields() {
		name, schema := fieldName(field), w.branch(field.Type())
		switch kind := schema.Type(); {
		case w.err != nil:
			return
		case name == "x" && kind == avro.String:
			x = w.points.textPosition(w.take(w.long()))
		case name == "x" && isNumberType(kind):
			x = position{number: w.number(kind), isFloat32: kind == avro.Float}
		case name == "y" && isNumberType(kind):
			y, hasY = w.number(kind), true
		default:
			w.walk(schema, trail{depth: 2})
		}
	}
	w.fail(w.addPoint(x, y, hasY))
}

func (w *avroWalk) number(kind avro.Type) float64 {
	if kind == avro.Int || kind == avro.Long {
		return float64(w.long())
	}
	return w.float(kind)
}
