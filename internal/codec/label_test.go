package codec

import (
	"encoding/binary"
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/suffice-io/suffice/internal/config"
)

// Avro values are written out as bytes. A whole number n is 2n, and so is the length before a text.
func avroText(text string) string { return string(binary.AppendVarint(nil, int64(len(text)))) + text }

func avroFloat(x float32) string {
	return string(binary.LittleEndian.AppendUint32(nil, math.Float32bits(x)))
}

func avroDouble(x float64) string {
	return string(binary.LittleEndian.AppendUint64(nil, math.Float64bits(x)))
}

const (
	// avroValues is the field values, and theSeven is [7] in it.
	avroValues = `{"name": "values", "type": {"type": "array", "items": "int"}}`
	theSeven   = "\x02\x0e\x00"

	// fromHeader is the label that every record has in its headers.
	fromHeader = "header"
	refused    = "unparseable…its id is a truth value or is not finite"
)

// labelOf returns the id or the group that a record has, or why the record is rejected.
func labelOf(t *testing.T, d *Decoder, field string, value []byte) string {
	vector, err := d.Decode(t.Context(), Record{Value: value, ID: fromHeader, Group: fromHeader})
	switch {
	case err != nil:
		return failure(err)
	case fmt.Sprint(vector.Values) != "[7]":
		return fmt.Sprint("the values ", vector.Values)
	case field == "id":
		return vector.ID
	}
	return vector.Group
}

// avroLabel is labelOf a record whose id or group has the given type and bytes.
func avroLabel(t *testing.T, field, kind, value string) string {
	r := newStandIn(t)
	r.register("scans-value", 1, recordOf("Scan", fmt.Sprintf(`{"name": %q, "type": %s}`, field, kind), avroValues))
	return labelOf(t, r.decoder("scans"), field, framed(1, value+theSeven))
}

func jsonLabel(t *testing.T, field, value string) string {
	d := NewDecoder("scans", config.Encoding{Format: "auto"}, nil)
	return labelOf(t, d, field, fmt.Appendf(nil, `{%q: %s, "values": [7]}`, field, value))
}

func TestAnAvroLabelOfAnyTypeIsUsedOrRefused(t *testing.T) {
	const (
		uuid     = `{"type": "fixed", "name": "U", "size": 16, "logicalType": "uuid"}`
		sixteen  = "\x00\x11\x22\x33\x44\x55\x66\x77\x88\x99\xaa\xbb\xcc\xdd\xee\xff"
		inWords  = "00112233-4455-6677-8899-aabbccddeeff"
		days     = `{"type": "enum", "name": "Day", "symbols": ["monday", "día-2"]}`
		reversed = `{"type": "enum", "name": "Day", "symbols": ["día-2", "monday"]}`
		counts   = `{"type": "map", "values": "int"}`
	)
	well := recordOf("Well", `{"name": "row", "type": ["null", "int"]}`, `{"name": "plate", "type": "string"}`)

	for _, c := range []struct{ name, kind, value, id, group string }{
		{name: "text", kind: `"string"`, value: avroText("s1"), id: "s1"},
		{name: "empty text", kind: `"string"`, value: avroText(""), id: fromHeader},
		{name: "bytes", kind: `"bytes"`, value: avroText("\xff\x01"), id: "\xff\x01"},
		{name: "long", kind: `"long"`, value: "\x0a", id: "5"},
		{name: "uuid", kind: uuid, value: sixteen, id: inWords},
		{name: "fixed", kind: `{"type": "fixed", "name": "F", "size": 2}`, value: "\xff\x01", id: "ff01"},
		{name: "first symbol", kind: days, value: "\x00", id: "monday"},
		{name: "second symbol", kind: days, value: "\x02", id: "día-2"},
		{name: "symbol that has moved", kind: reversed, value: "\x02", id: "monday"},
		{name: "no such symbol", kind: days, value: "\x04", id: "unparseable…does not fit"},
		{name: "float", kind: `"float"`, value: avroFloat(0.1), id: "0.1"},
		{name: "double", kind: `"double"`, value: avroDouble(1005), id: "1005"},
		{name: "NaN", kind: `"double"`, value: avroDouble(math.NaN()), id: refused, group: fromHeader},
		{name: "infinity", kind: `"float"`, value: avroFloat(float32(math.Inf(-1))), id: refused, group: fromHeader},
		{name: "boolean", kind: `"boolean"`, value: "\x01", id: refused, group: "true"},
		{name: "union", kind: `["null", ` + uuid + `]`, value: "\x02" + sixteen, id: inWords},
		{name: "union that is null", kind: `["null", ` + uuid + `]`, value: "\x00", id: fromHeader},
		{name: "record", kind: well, value: "\x02\x06" + avroText("p"), id: `{"plate":"p","row":3}`},
		{name: "record with a null", kind: well, value: "\x00" + avroText("p"), id: `{"plate":"p","row":null}`},
		{name: "record cut short", kind: well, value: "\x00\x7e", id: "unparseable…does not fit"},
		{name: "array in two blocks", kind: `{"type": "array", "items": "int"}`, value: "\x02\x02\x02\x04\x00", id: "[1,2]"},
		{name: "array of bytes", kind: `{"type": "array", "items": "bytes"}`, value: "\x02\x02\xff\x00", id: `["ff"]`},
		{name: "endless nulls", kind: `{"type": "array", "items": "null"}`, value: "\x90\x4e\x00", id: "sha256:…:"},
		{name: "map", kind: counts, value: "\x04\x02b\x04\x02a\x02\x00", id: `{"a":1,"b":2}`},
		{name: "empty map", kind: counts, value: "\x00", id: fromHeader},
	} {
		if c.group == "" {
			c.group = c.id
		}
		expect(t, c.name+" as an id", avroLabel(t, "id", c.kind, c.value), c.id)
		expect(t, c.name+" as a group", avroLabel(t, "group", c.kind, c.value), c.group)
	}
}

func TestAJSONLabelOfAnyTypeIsUsedOrRefused(t *testing.T) {
	for _, c := range []struct{ value, id, group string }{
		{value: `"s1"`, id: "s1"},
		{value: `12345678901234567890`, id: "12345678901234567890"},
		{value: `""`, id: fromHeader},
		{value: `null`, id: fromHeader},
		{value: `{}`, id: fromHeader},
		{value: `{"row": 3, "plate": "p"}`, id: `{"plate":"p","row":3}`},
		{value: `{"plate":"\u0070","row":3}`, id: `{"plate":"p","row":3}`},
		{value: `[ "p", 12345678901234567890, true ]`, id: `["p",12345678901234567890,true]`},
		{value: `true`, id: refused, group: "true"},
		{value: `false`, id: refused, group: "false"},
		{value: `NaN`, id: refused, group: fromHeader},
		{value: `-Infinity`, id: refused, group: fromHeader},
		{value: `nothing`, id: "unparseable…malformed"},
	} {
		if c.group == "" {
			c.group = c.id
		}
		expect(t, c.value+" as an id", jsonLabel(t, "id", c.value), c.id)
		expect(t, c.value+" as a group", jsonLabel(t, "group", c.value), c.group)
	}
}

func TestLabelsThatCannotBeWrittenOutAreStillToldApart(t *testing.T) {
	for _, part := range []string{"NaN", `"` + strings.Repeat("x", 2000) + `"`, `"` + strings.Repeat("x", 20_000) + `"`} {
		label := func(n int) string { return jsonLabel(t, "id", fmt.Sprintf("[%s, %d]", part, n)) }
		first, repeat, other := label(1), label(1), label(2)
		if !strings.HasPrefix(first, "sha256:") || first != repeat || first == other {
			t.Errorf("with %.10s, an id is %q, its repeat %q, and another %q", part, first, repeat, other)
		}
	}
}
