package codec

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"math"
	"strconv"
	"unicode/utf8"

	"github.com/hamba/avro/v2"

	"github.com/suffice-io/suffice/internal/limits"
	"github.com/suffice-io/suffice/procedures"
)

// This file turns a label, which is a record's id or its group, into text. A value gives the same text
// in JSON, Avro and Protobuf, and under any version of a schema, because labels are compared across records.

// errUselessID refuses an id that could not tell records apart. To ignore it would let repeats count twice.
var errUselessID = procedures.Reject(procedures.ReasonUnparseable,
	"its id is a truth value or is not finite; give it one that tells it from other records, or point id_path at one")

// label takes some text for the vector's id or its group, if the place is that of either. Empty text
// is no label, and leaves in force the one that a header gave.
func (d *Decoder) label(at trail, text []byte) {
	if len(text) == 0 {
		return
	}
	if at.atID() {
		d.ID = string(text)
	}
	if at.atGroup() {
		d.Group = string(text)
	}
}

// labelWithTruth takes true or false, which can name two groups but cannot be ids.
func (d *Decoder) labelWithTruth(at trail, truth bool) error {
	if at.atID() {
		return errUselessID
	}
	if at.atGroup() {
		d.Group = strconv.FormatBool(truth)
	}
	return nil
}

// labelWithNonFinite refuses NaN or an infinity as an id. As a group it is none, since pandas writes NaN for a gap.
func labelWithNonFinite(at trail) error {
	if at.atID() {
		return errUselessID
	}
	return nil
}

// jsonParts returns the text of a label that is a JSON object or array.
func jsonParts(raw []byte) []byte {
	if len(raw) > mostPartsBytes {
		return digest(raw)
	}

	decoder := json.NewDecoder(bytes.NewReader(raw))
	decoder.UseNumber()
	var parts any
	if decoder.Decode(&parts) != nil {
		return digest(raw) // it holds a word such as NaN
	}
	return partsInWords(parts, raw)
}

// avroParts returns the text of a label that is an Avro record, array or map.
func avroParts(schema avro.Schema, raw []byte) []byte {
	if len(raw) > mostPartsBytes {
		return digest(raw)
	}

	w := &avroWalk{data: raw, steps: mostPartsBytes}
	parts := w.boxed(schema)
	if w.err != nil {
		return digest(raw)
	}
	return partsInWords(parts, raw)
}

// mostPartsBytes is the size of the largest label that is taken apart. A larger one goes by its bytes.
const mostPartsBytes = 16 * limits.IDBytes

// partsInWords writes a label of several parts as JSON, with sorted keys and no spaces.
func partsInWords(parts any, raw []byte) []byte {
	text, err := json.Marshal(parts)
	switch {
	case err != nil:
		return digest(raw)
	case string(text) == "{}", string(text) == "[]":
		return nil
	case len(text) > limits.IDBytes:
		return digest(text)
	}
	return text
}

// digest stands in for a label that cannot be written out.
func digest(label []byte) []byte { return fmt.Appendf(nil, "sha256:%x", sha256.Sum256(label)) }

// labelWithScalar takes a label that has no parts, in the form that encoding/json would give it.
func (d *Decoder) labelWithScalar(at trail, boxed any) error {
	switch value := boxed.(type) {
	case string:
		d.label(at, []byte(value))
	case json.Number:
		d.label(at, []byte(value))
	case bool:
		return d.labelWithTruth(at, value)
	case nonFinite:
		return labelWithNonFinite(at)
	}
	return nil
}

// nonFinite is NaN or an infinity, in words.
type nonFinite string

// boxed reads a value in the form that encoding/json would give it. Its depth must have been checked.
func (w *avroWalk) boxed(schema avro.Schema) any {
	w.steps--
	if w.steps < 0 {
		w.fail(errAvro)
	}
	schema = w.branch(schema)
	if w.err != nil {
		return nil
	}

	switch s := schema.(type) {
	case *avro.RecordSchema:
		fields := map[string]any{}
		for _, field := range s.Fields() {
			fields[fieldName(field)] = w.boxed(field.Type())
		}
		return fields
	case *avro.ArraySchema:
		items := []any{}
		w.blocks(func(n int) {
			for range n {
				items = append(items, w.boxed(s.Items()))
			}
		})
		return items
	case *avro.MapSchema:
		entries := map[string]any{}
		w.blocks(func(n int) {
			for range n {
				key := bytesInWords(w.take(w.long()))
				entries[key] = w.boxed(s.Values())
			}
		})
		return entries
	}
	return w.boxedScalar(schema)
}

func (w *avroWalk) boxedScalar(schema avro.Schema) any {
	switch kind := schema.Type(); kind {
	case avro.String:
		return bytesInWords(w.take(w.long()))
	case avro.Bytes:
		return hex.EncodeToString(w.take(w.long()))
	case avro.Fixed:
		return fixedInWords(w.take(int64(schema.(*avro.FixedSchema).Size())))
	case avro.Int, avro.Long:
		return json.Number(strconv.FormatInt(w.long(), 10))
	case avro.Float, avro.Double:
		return floatInWords(w.float(kind), 8*int(floatSize(schema)))
	case avro.Boolean:
		return bytes.Equal(w.take(1), []byte{1})
	case avro.Enum:
		return w.symbol(schema.(*avro.EnumSchema))
	}
	return nil
}

func (w *avroWalk) symbol(enum *avro.EnumSchema) string {
	n := w.long()
	if n < 0 || n >= int64(len(enum.Symbols())) {
		w.fail(errAvro)
		return ""
	}
	return unescaped(enum.Symbols()[n])
}

// bytesInWords returns text as it is, and in hexadecimal what is not UTF-8, which JSON could not keep apart.
func bytesInWords(b []byte) string {
	if utf8.Valid(b) {
		return string(b)
	}
	return hex.EncodeToString(b)
}

// fixedInWords writes sixteen bytes as a UUID is written, and any others in hexadecimal.
func fixedInWords(b []byte) string {
	if len(b) == 16 {
		return uuidOf(b)
	}
	return hex.EncodeToString(b)
}

func uuidOf(b []byte) string {
	return fmt.Sprintf("%x-%x-%x-%x-%x", b[:4], b[4:6], b[6:8], b[8:10], b[10:16])
}

// floatInWords returns a json.Number with the fewest digits that tell x from any other of its size, or a nonFinite.
func floatInWords(x float64, bits int) any {
	text := strconv.FormatFloat(x, 'f', -1, bits)
	if math.IsNaN(x) || math.IsInf(x, 0) {
		return nonFinite(text)
	}
	return json.Number(text)
}
