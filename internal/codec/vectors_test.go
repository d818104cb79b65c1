package codec

import (
	"encoding/base64"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/suffice-io/suffice/internal/axis"
	"github.com/suffice-io/suffice/internal/config"
)

func littleEndian(floats any) []byte {
	raw, _ := binary.Append(nil, binary.LittleEndian, floats)
	return raw
}

func TestBase64IsReadOnlyWhereItsWidthIsKnown(t *testing.T) {
	encode := base64.StdEncoding.EncodeToString
	two, three, double := littleEndian([]float32{1.5, -2}), littleEndian([]float32{1.5, -2, 0.25}), littleEndian([]float64{0.1})
	const undecided = "unparseable…may be 2 float32 or 1 float64; say which with base64:"

	for _, c := range []struct{ key, values, beside, want string }{
		{key: "float32", values: encode(two), want: "[1.5 -2]"},
		{key: "float64", values: encode(double), want: "[0.1]"},
		{key: "float64", values: encode(three), want: "wrong_length…12 bytes"},
		{values: encode(two), want: undecided},
		{values: encode(double), want: undecided},
		{values: encode(three), want: "[1.5 -2 0.25]"},
		{values: encode(two), beside: `, "names": ["a", "b"]`, want: "[1.5 -2] at a,b"},
		{values: encode(double), beside: `, "names": ["a"]`, want: "[0.1] at a"},
		{values: encode(two), beside: `, "names": ["a", "b", "c"]`, want: undecided},
		{values: encode(three[:5]), want: "wrong_length…5 bytes"},
		{values: encode(read(t, "f8.npy")), key: "float32", want: "[1.5 -2 0.25]"},
		{values: encode([]byte("[1.5, 2.125]")), want: "unparseable…are text"},
		{values: `AAD4\/w==`, want: "[NaN]"},
		{values: `AAD4_w`, want: "[NaN]"},
		{values: `AADA\nPw==\n`, want: "[1.5]"},
		{values: "1.5, 2", want: "unparseable…not base64"},
		{values: "", want: "empty…no values"},
	} {
		d := NewDecoder("scans", config.Encoding{Format: "auto", Base64: c.key}, nil)
		document := `{"values": "` + c.values + `"` + c.beside + "}"
		expect(t, document, inWords(t, d, Record{Value: []byte(document)}), c.want)
	}

	named := Record{Value: fmt.Appendf(nil, `{"values": %q}`, encode(two)), Names: new(NamePacker).Pack([]string{"a", "b"})}
	expect(t, "names in a header", inWords(t, NewDecoder("scans", config.Encoding{Format: "auto"}, nil), named), "[1.5 -2] at a,b")
}

func TestWithTheKeyBase64NoArrayIsTakenForTheVector(t *testing.T) {
	encoding := protoEncoding(t, "bytes data = 1; repeated float gains = 2;")
	encoding.Base64 = "float32"
	record := protoRecordOf(t, encoding, `data: "\0\0\xc0\x3f" gains: 3`)
	expect(t, "with no path", inWords(t, NewDecoder("scans", encoding, nil), record), "unparseable…values_path")

	encoding.ValuesPath = "data"
	expect(t, "with one", inWords(t, NewDecoder("scans", encoding, nil), record), "[1.5]")
}

var jsonPoints = [][2]string{
	{`[{"x": 400.0, "y": 1}, {"y": 2, "x": 4.021e2, "flags": [{}]}]`, "[1 2] at 400,402.1"},
	{`[{"x": 400, "y": 3}]`, "[3] at 400"},
	{`[{"x": 400, "y": 3}, {"x": 403, "y": 4}]`, "[3 4] at 400,403"},
	{`[{"x": 401, "y": 3}, {"x": 403}]`, "not_finite…point 2 has no y"},
	{`[{"x": 401, "y": 3}, {"x": 403, "y": 4}]`, "[3 4] at 401,403"},
	{`{"values": [{"x": "TP53", "y": 1}, {"x": 0.30000000000000004, "y": 2}], "id": 1}`, "[1 2] at TP53,0.3 id 1"},
	{`[{"x": 1700000000001, "y": 1}, {"x": 1700000000002, "y": 2}]`, "[1 2] at 1700000000001,1700000000002"},
	{`[1, 2]`, "[1 2]"},
	{`[{"x": 1, "y": null}]`, "not_finite…null"},
	{`[{"x": null, "y": 1}]`, "unparseable…point 1 has no x"},
	{`[{"x": 1, "y": 1}, 2]`, "unparseable…want a point"},
	{`{"values": [{"x": 1, "y": 1}], "variables": ["a"]}`, "wrong_names…twice"},
}

func TestPointsInJSON(t *testing.T) {
	d := NewDecoder("scans", config.Encoding{Format: "auto"}, nil) // one decoder, so that no axis may linger
	for _, c := range jsonPoints {
		expect(t, c[0], inWords(t, d, Record{Value: []byte(c[0])}), c[1])
	}
}

func TestAnAxisHasTheSameNamesInEveryType(t *testing.T) {
	for i := range 20_000 {
		x := float64(3_990_000+7*i) / 1000
		listed := axis.Key(fmt.Sprintf("%.3f", x))
		asFloat32, asFloat64 := position{number: float64(float32(x)), isFloat32: true}, position{number: 3990 + 0.007*float64(i)}
		if asFloat32.name() != listed || asFloat64.name() != listed {
			t.Fatalf("%s is %s as a float, and %s as a double", listed, asFloat32.name(), asFloat64.name())
		}
	}
}

// FuzzDocuments takes JSON and Avro, which may have points or base64, and reads their populations too.
// The population must be what a decoder takes for the group, and what encoding/json finds.
func FuzzDocuments(f *testing.F) {
	s := readSerialized(f)
	r := s.registry(f)
	encoding := config.Encoding{Format: "auto", GroupPath: "sample.class"}
	decoder, reader := NewDecoder("scans", encoding, r), NewPopulationReader("scans", encoding, "sample.class", r)

	known := map[string]bool{}
	for _, name := range slices.Sorted(maps.Keys(s.Records)) {
		if value := s.Records[name].Value; len(s.Records[name].SchemaID) == 0 {
			known[string(value[:5])] = true
			f.Add(value)
		}
	}
	for _, c := range jsonPoints {
		f.Add([]byte(c[0]))
	}
	f.Add([]byte(`{"a": [1, [2], "]"], "values": "AADAPwAAAMA=", "names": ["a", "b"], "sample": {"class": "\u0054"}}`))

	f.Fuzz(func(t *testing.T, value []byte) {
		if size := frameSize(value); size > 0 && !known[string(value[:size])] {
			return // it would only ask the registry
		}

		vector, decodeErr := decoder.Decode(t.Context(), Record{Value: value})
		population, readErr := reader.Read(t.Context(), Record{Value: value})
		mustBeRejection(t, decodeErr)
		mustBeRejection(t, readErr)

		// Of a key that is given twice, the reader takes the first and a decoder the last.
		mayRepeat := strings.Count(string(value), "class") > 1 || strings.Contains(string(value), `\u00`)
		if decodeErr == nil && !mayRepeat && (readErr != nil || population != vector.Group) {
			t.Fatalf("the population is %q (%v), but the group is %q", population, readErr, vector.Group)
		}

		var document map[string]any
		if json.Unmarshal(value, &document) == nil && readErr == nil && !mayRepeat {
			sample, _ := document["sample"].(map[string]any)
			if want, isText := sample["class"].(string); isText && population != want {
				t.Fatalf("the population is %q, want %q", population, want)
			}
		}
	})
}
