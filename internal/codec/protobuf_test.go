package codec

import (
	"cmp"
	"errors"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"google.golang.org/protobuf/encoding/prototext"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/dynamicpb"

	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/procedures"
)

// protoEncoding returns the encoding of a proto3 message that has some fields.
func protoEncoding(t testing.TB, fields string) config.Encoding {
	source := `syntax = "proto3"; import "google/protobuf/wrappers.proto"; import "confluent/type/decimal.proto";
		enum Class { B = 0; T = 1; }
		message Point { double x = 1; float y = 2; }
		message Well { int32 row = 1; string plate = 2; optional bool used = 3; }
		message Inner { repeated double y = 1; repeated string names = 2; }
		message Scan {` + fields + "}"

	path := filepath.Join(t.TempDir(), "scan.proto")
	if err := os.WriteFile(path, []byte(source), 0o600); err != nil {
		t.Fatal(err)
	}
	return config.Encoding{Format: "protobuf", DescriptorFile: path, MessageType: "Scan"}
}

func newMessage(t testing.TB, encoding config.Encoding) *dynamicpb.Message {
	schema, err := encoding.Descriptor().Descriptor()
	if err != nil {
		t.Fatal(err)
	}
	return dynamicpb.NewMessage(schema)
}

// protoRecordOf has the library write a message that is given as text. Those after a | are appended to it.
func protoRecordOf(t testing.TB, encoding config.Encoding, texts string) (record Record) {
	for text := range strings.SplitSeq(texts, "|") {
		message := newMessage(t, encoding)
		err := prototext.Unmarshal([]byte(text), message)
		if err == nil {
			record.Value, err = proto.MarshalOptions{Deterministic: true}.MarshalAppend(record.Value, message)
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	return record
}

func TestProtobufVectors(t *testing.T) {
	for _, c := range []struct{ fields, path, message, want string }{
		{fields: "repeated double values = 1;", message: "values: [1.5, 0] | values: 2", want: "[1.5 0 2]"},
		{fields: "repeated float values = 1 [packed = false];", message: "values: [1.5, 0]", want: "[1.5 0]"},
		{fields: "repeated int32 values = 1;", message: "values: [-1, 300]", want: "[-1 300]"},
		{fields: "repeated sint64 values = 1;", message: "values: [-1, 300]", want: "[-1 300]"},
		{fields: "repeated sfixed32 values = 1;", message: "values: [-1, 300]", want: "[-1 300]"},
		{fields: "repeated uint32 values = 1;", message: "values: 4294967295", want: "[4.294967295e+09]"},
		{fields: "repeated google.protobuf.DoubleValue values = 1;", message: "values: [{value: 2}, {}]", want: "[2 0]"},
		{fields: "repeated confluent.type.Decimal values = 1;", message: `values: [{value: "\xf1", scale: 1}, {}, {value: "\x02", scale: -2}]`, want: "[-1.5 0 200]"},
		{fields: "map<string, double> values = 1;", message: `values: [{key: "a", value: 0}, {key: "b", value: 2}]`, want: "[0 2] at a,b"},
		{fields: "map<int32, float> values = 1;", message: `values: [{key: 0, value: 1}, {key: 402, value: 2}]`, want: "[1 2] at 0,402"},
		{fields: "repeated Point values = 1;", message: "values: [{}, {x: 1}, {x: 2, y: 3}]", want: "[0 0 3] at 0,1,2"},
		{fields: "repeated float values = 1; repeated string variables = 2;", message: `values: [1, 2] variables: ["a", "b"]`, want: "[1 2] at a,b"},
		{fields: "repeated Point values = 1; repeated string names = 2;", message: `values: {} names: "a"`, want: "wrong_names…twice"},
		{fields: "string values = 1;", message: `values: "AADAPw=="`, want: "[1.5]"},
		{fields: "repeated float values = 1; string id = 2;", message: `id: "a"`, want: "empty…no values"},
		{fields: "repeated Class values = 1;", message: "values: T", want: "unparseable…Protobuf enum"},
		{fields: "repeated Well values = 1;", message: "values: {}", want: "unparseable…Protobuf Well"},
		{
			fields:  "message P { optional int32 x = 1; optional int32 y = 2; } repeated P values = 1;",
			message: "values: [{x: 0, y: 0}, {x: 1}]", want: "not_finite…point 2 has no y",
		},

		// With no path, a vector is taken only if there is no doubt of it.
		{fields: "repeated float counts = 1; repeated Point peaks = 2;", message: "counts: 1 peaks: {}", want: "[1]"},
		{fields: "repeated float a = 1; Inner b = 2;", message: "a: 1", want: "unparseable…a and b"},
		{fields: "repeated float wavelengths = 1;", message: "wavelengths: 1", want: "unparseable…like an axis"},
		{fields: "repeated Point a = 1; repeated Point b = 2;", message: "a: {}", want: "unparseable…values_path"},

		{fields: "Inner raw_scan = 1;", path: "raw_scan.y", message: `raw_scan: {y: 1} | raw_scan: {y: 2, names: ["a", "b"]}`, want: "[1 2] at a,b"},
		{fields: "Inner raw_scan = 1;", path: "rawScan.y", message: "raw_scan: {y: 1}", want: "[1]"},
		{fields: "repeated Inner scans = 1;", path: "scans[1].y", message: "scans: [{y: 1}, {y: 2}]", want: "[2]"},
		{fields: "repeated Inner scans = 1;", path: "scans[2].y", message: "scans: [{y: 1}, {y: 2}]", want: "unparseable…no vector"},
		{fields: "map<string, Inner> by = 1;", path: "by.ir.y", message: `by: [{key: "ir", value: {y: 1}}, {key: "uv", value: {y: 2}}]`, want: "[1]"},
	} {
		encoding := protoEncoding(t, c.fields)
		encoding.ValuesPath = c.path
		expect(t, c.fields, inWords(t, NewDecoder("scans", encoding, nil), protoRecordOf(t, encoding, c.message)), c.want)
	}
}

func TestAProtobufLabelHasTheTextThatItHasInJSON(t *testing.T) {
	for _, c := range []struct{ field, message, json string }{
		{"string label = 2;", `label: "s1"`, `"s1"`},
		{"string label = 2;", ``, `""`},
		{"int64 label = 2;", `label: -5`, `-5`},
		{"int64 label = 2;", ``, `0`},
		{"uint64 label = 2;", `label: 12345678901234567890`, `12345678901234567890`},
		{"optional int64 label = 2;", ``, `null`},
		{"float label = 2;", `label: 0.1`, `0.1`},
		{"double label = 2;", `label: nan`, `NaN`},
		{"bool label = 2;", ``, `false`},
		{"Class label = 2;", ``, `"B"`},
		{"Class label = 2;", `label: 1 | label: 7`, `7`},
		{"oneof either { Class label = 2; int32 other = 3; }", `label: T | other: 1`, `null`},
		{"google.protobuf.Int32Value label = 2;", `label: {}`, `0`},
		{"google.protobuf.StringValue label = 2;", ``, `null`},
		{"Well label = 2;", `label: {plate: "p"}`, `{"row": 0, "plate": "p", "used": null}`},
		{"repeated int32 label = 2;", `label: [1, 2]`, `[1, 2]`},
		{"repeated int32 label = 2;", ``, `[]`},
		{"map<string, int32> label = 2;", `label: [{key: "b", value: 2}, {key: "a"}]`, `{"b": 2, "a": 0}`},
	} {
		for _, role := range []string{"id", "group"} {
			encoding := protoEncoding(t, "repeated int32 values = 1;"+strings.ReplaceAll(c.field, "label", role))
			record := protoRecordOf(t, encoding, "values: 7 "+strings.ReplaceAll(c.message, "label", role))

			got := labelOf(t, NewDecoder("scans", encoding, nil), role, record.Value)
			expect(t, c.field+c.message+" as the "+role, got, jsonLabel(t, role, c.json))
		}
	}
}

func TestThePopulationOfProtobufWithNoFraming(t *testing.T) {
	encoding := protoEncoding(t, "repeated float values = 1; Class class = 2; string note = 3;")
	first := protoRecordOf(t, encoding, `values: [1, 2] note: "hello"`).Value
	second := protoRecordOf(t, encoding, `values: [1, 2] class: T note: "hello"`).Value

	reader := NewPopulationReader("scans", encoding, "class", nil)
	for _, c := range []struct{ name, value, want string }{
		{"the first value, which is not written", string(first), "B"},
		{"the second", string(second), "T"},
		{"cut short after the field", string(second[:len(second)-1]), "T"},
		{"cut short where it might have been", string(first[:len(first)-1]), "unparseable…does not fit"},
		{"text", "ping", ""},
		{"text that is a message of unknown fields", "hi", ""},
		{"JSON", `{"uptime": 5}`, ""},
		{"a message of another type", "\x08\x05", ""},
	} {
		expect(t, c.name, populationOf(t, reader, Record{Value: []byte(c.value)}), c.want)
	}

	d := NewDecoder("scans", encoding, nil)
	expect(t, "JSON as a vector", inWords(t, d, Record{Value: []byte("[1, 2]")}), "unparseable…give it a content-type")
}

func mustBeRejection(t *testing.T, err error) {
	t.Helper()
	if _, rejected := errors.AsType[*procedures.Rejection](err); err != nil && !rejected {
		t.Fatalf("%v is not a rejection", err)
	}
}

func sameNumbers(a, b []float64) bool {
	return slices.EqualFunc(a, b, func(x, y float64) bool { return x == y || (math.IsNaN(x) && math.IsNaN(y)) })
}

// FuzzProtobuf holds the reader to the library's: if both take a message, they find the same in it.
func FuzzProtobuf(f *testing.F) {
	encoding := protoEncoding(f, `repeated float values = 1; sint64 id = 2; Class class = 3; repeated Point points = 4;
		oneof either { Inner inner = 5; Well well = 6; } repeated sint32 counts = 7; map<string, double> named = 8;
		repeated confluent.type.Decimal decimals = 9; bytes raw = 10; Scan next = 11; repeated string variables = 12;`)
	for _, seed := range []string{
		`values: [1, 2] id: -3 class: T variables: ["a", "b"] | values: 3`,
		`points: [{x: 1, y: 2}, {}] inner: {y: [1, 2], names: ["a", "b"]} | well: {row: 1} | inner: {y: 3}`,
		`counts: [1, -300] named: {key: "a", value: 1} decimals: {value: "\x01\x02", scale: 2} raw: "\0\0\0\1" next: {next: {id: 1}}`,
	} {
		f.Add(protoRecordOf(f, encoding, seed).Value)
	}

	decoders := map[string]*Decoder{}
	for _, path := range []string{"values", "counts", "inner.y", "points", "named", "decimals", "raw"} {
		encoding.ValuesPath = path
		decoders[path] = NewDecoder("scans", encoding, nil)
	}
	class, next := NewPopulationReader("scans", encoding, "class", nil), NewPopulationReader("scans", encoding, "next", nil)

	f.Fuzz(func(t *testing.T, value []byte) {
		record := Record{Value: slices.Clone(value)}
		message := newMessage(t, encoding)
		isValid := proto.Unmarshal(value, message) == nil

		_, err := next.Read(t.Context(), record)
		mustBeRejection(t, err)
		population, err := class.Read(t.Context(), record)
		mustBeRejection(t, err)
		number := get(message, "class").Enum()
		want := cmp.Or(map[protoreflect.EnumNumber]string{0: "B", 1: "T"}[number], strconv.Itoa(int(number)))
		if isValid && population != "" && population != want {
			t.Fatalf("the population is %q, want %q", population, want)
		}

		for path, d := range decoders {
			vector, err := d.Decode(t.Context(), record)
			mustBeRejection(t, err)
			if want, isCompared := numbersAt(message, path); isValid && isCompared && err == nil {
				if !sameNumbers(vector.Values, want) || vector.ID != get(message, "id").String() {
					t.Fatalf("at %s, got %v with the id %s from %v", path, vector.Values, vector.ID, message)
				}
			}
		}
		if !slices.Equal(record.Value, value) {
			t.Fatal("the record was written to")
		}
	})
}

func get(message protoreflect.Message, name protoreflect.Name) protoreflect.Value {
	return message.Get(message.Descriptor().Fields().ByName(name))
}

// numbersAt returns the vector that the library has at one of FuzzProtobuf's paths.
func numbersAt(message protoreflect.Message, path string) (numbers []float64, isCompared bool) {
	var list protoreflect.List
	number := protoreflect.Value.Float
	switch path {
	case "values":
		list = get(message, "values").List()
	case "inner.y":
		list = get(get(message, "inner").Message(), "y").List()
	case "counts":
		list = get(message, "counts").List()
		number = func(count protoreflect.Value) float64 { return float64(count.Int()) }
	case "points":
		list = get(message, "points").List()
		number = func(point protoreflect.Value) float64 { return get(point.Message(), "y").Float() }
	default:
		return nil, false
	}

	for i := range list.Len() {
		numbers = append(numbers, number(list.Get(i)))
	}
	return numbers, true
}
