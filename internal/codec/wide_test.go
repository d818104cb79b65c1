package codec

import (
	"encoding/base64"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"slices"
	"testing"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/suffice-io/suffice/internal/config"
)

const wide = 500_000

// wideRecords returns a vector in each form, with its population after it, and a registry that has their schemas.
func wideRecords(t testing.TB) (values []float64, records map[string][]byte, _ *Registry) {
	values = make([]float64, wide)
	narrow := make([]float32, wide)
	var avroPoints, protoPoints []byte
	var jsonPoints []map[string]float64
	for i := range values {
		x, y := float64(i+1)/4, float64(i%1000+1)/8
		values[i], narrow[i] = y, float32(y)

		avroPoints = append(avroPoints, avroDouble(x)+avroDouble(y)...)
		protoPoints = protowire.AppendFixed64(append(protoPoints, "\x0a\x12\x09"...), math.Float64bits(x))
		protoPoints = protowire.AppendFixed64(append(protoPoints, "\x11"...), math.Float64bits(y))
		jsonPoints = append(jsonPoints, map[string]float64{"x": x, "y": y})
	}

	var s serialized
	frame := func(schemaType, schema string, parts ...[]byte) []byte {
		id := len(s.Versions) + 1
		s.Versions = append(s.Versions, &registered{ID: id, Schema: schema, SchemaType: schemaType})
		return framed(uint32(id), string(slices.Concat(parts...)))
	}
	asAvro := func(item string, items []byte) []byte {
		schema := recordOf("Scan", fieldOf("values", `{"type": "array", "items": `+item+`}`), fieldOf("class", `"string"`))
		return frame("AVRO", schema, binary.AppendVarint(nil, wide), items, []byte("\x00"+avroText("T")))
	}
	asProtobuf := func(item string, field []byte) []byte {
		const schema = `syntax = "proto3"; message Scan { repeated %s values = 1; string class = 2; }
			message Point { double x = 1; double y = 2; }`
		return frame("PROTOBUF", fmt.Sprintf(schema, item), []byte{0}, field, []byte("\x12\x01T"))
	}
	packed := func(floats any) []byte { return protowire.AppendBytes([]byte{0x0a}, littleEndian(floats)) }
	asJSON := func(values any) []byte {
		text, _ := json.Marshal(values)
		return frame("JSON", "{}", []byte(`{"values":`), text, []byte(`,"class":"T"}`))
	}

	records = map[string][]byte{
		"avro-float":      asAvro(`"float"`, littleEndian(narrow)),
		"avro-double":     asAvro(`"double"`, littleEndian(values)),
		"avro-points":     asAvro(recordOf("Point", fieldOf("x", `"double"`), fieldOf("y", `"double"`)), avroPoints),
		"protobuf-float":  asProtobuf("float", packed(narrow)),
		"protobuf-double": asProtobuf("double", packed(values)),
		"protobuf-points": asProtobuf("Point", protoPoints),
		"json-numbers":    asJSON(values),
		"json-base64":     asJSON(base64.StdEncoding.EncodeToString(littleEndian(narrow))),
		"json-points":     asJSON(jsonPoints),
	}
	return values, records, s.registry(t)
}

var wideEncoding = config.Encoding{Format: "auto", Base64: "float32"}

func TestAWideVectorIsReadInEveryFormWithFewAllocations(t *testing.T) {
	values, records, r := wideRecords(t)
	decoder, reader := NewDecoder("scans", wideEncoding, r), NewPopulationReader("scans", wideEncoding, "class", r)
	for name, value := range records {
		var vector Vector
		var population string
		var err error
		allocations := testing.AllocsPerRun(1, func() {
			vector, err = decoder.Decode(t.Context(), Record{Value: value})
			population = populationOf(t, reader, Record{Value: value})
		})

		if err != nil || !slices.Equal(vector.Values, values) || population != "T" || allocations > 50 {
			t.Errorf("%s: %d values (%v) of %q, with %v allocations", name, len(vector.Values), err, population, allocations)
		}
	}
}

func BenchmarkWide(b *testing.B) {
	_, records, r := wideRecords(b)
	for _, name := range slices.Sorted(maps.Keys(records)) {
		record := Record{Value: records[name]}
		decoder, reader := NewDecoder("scans", wideEncoding, r), NewPopulationReader("scans", wideEncoding, "class", r)
		_, _ = decoder.Decode(b.Context(), record) // this fetches the schema, and spells any axis

		b.Run("vector/"+name, func(b *testing.B) {
			for b.Loop() {
				_, _ = decoder.Decode(b.Context(), record)
			}
		})
		b.Run("population/"+name, func(b *testing.B) {
			for b.Loop() {
				_, _ = reader.Read(b.Context(), record)
			}
		})
	}
}
