package codec

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/internal/limits"
	"github.com/suffice-io/suffice/procedures"
)

// outcome words what a decoder makes of a record.
func outcome(t *testing.T, d *Decoder, payload []byte, contentType string) string {
	vector, err := d.Decode(t.Context(), Record{Value: payload, ContentType: contentType})
	if err != nil {
		return failure(err)
	}
	return strings.TrimSpace(fmt.Sprint(vector.Values, " ", vector.ID, " ", strings.Join(vector.Names, ",")))
}

// failure words a rejection, or an error after which the record is to be tried again.
func failure(err error) string {
	if why, rejected := errors.AsType[*procedures.Rejection](err); rejected {
		return why.Reason + ": " + why.Message
	}
	return "later: " + err.Error()
}

func expect(t *testing.T, what, got, want string) {
	t.Helper()
	if reason, part, _ := strings.Cut(want, "…"); got != want && (part == "" || !strings.HasPrefix(got, reason) || !strings.Contains(got, part)) {
		t.Errorf("%.80q: got %.200q, want %q", what, got, want)
	}
}

func TestTextAndJSON(t *testing.T) {
	d := NewDecoder("scans", config.Encoding{Format: "auto"}, nil) // one decoder, so that nothing may linger
	for _, c := range [][2]string{
		{`[1,2.5,-3e2]`, "[1 2.5 -300]"}, {"\ufeff [ 1 ,\n 2 ]\n", "[1 2]"}, {`{"values": [1], "id": "a\u00e9"}`, "[1] aé"},
		{`{"id": 1005, "t": NaN, "x": {"values": [9]}, "values": [1]}`, "[1] 1005"},
		{`{"variables": ["a", "b"], "values": [1, 2]}`, "[1 2]  a,b"}, {`{"variables": ["a", "b"], "values": [3, 4]}`, "[3 4]  a,b"},
		{`{"values": {"a": 1, "c": 2}}`, "[1 2]  a,c"}, {`{"values": [1, 2], "names": [900.5, 902]}`, "[1 2]  900.5,902"},
		{"1,2, 3\r\n", "[1 2 3]"}, {"1;2;", "[1 2]"}, {"  1   2\t3\n4", "[1 2 3 4]"}, {"1\t2", "[1 2]"}, {"7", "[7]"},
		{"1,5;2,5", "unparseable…decimal points"}, {"1,5 2,5", "unparseable…one kind"}, {"1,,2", "unparseable…value 2"}, {"1\t\t2", "not_finite…missing"},
		{`[1, NaN]`, "not_finite…value 2 is NaN"}, {`[-Infinity]`, "not_finite…Infinity"}, {`[1, null]`, "not_finite…null"}, {"1 nan", "not_finite…NaN"},
		{`["1"]`, "unparseable…value 1"}, {`[1,]`, "unparseable…value 2"}, {`[1 2]`, "unparseable…comma"}, {`[1`, "unparseable…comma"}, {`[1][2]`, "unparseable…one document"},
		{`[[1, 2]]`, "unparseable…nested"}, {`{"x": [1]}`, "unparseable…values_path"}, {`{"values": [1], "values": [2]}`, "unparseable…twice"},
		{`[]`, "empty…no values"}, {" \n", "empty…no values"}, {"hello", "unparseable…hello"},
		{`{"a":` + strings.Repeat("[", 100_000), "too_large…64 levels"}, {strings.Repeat("0,", limits.Variables) + "0", "too_large…2,000,000"},
		{`{"values": [1], "id": "` + strings.Repeat("x", 2000) + `"}`, "too_large…id"}, {strings.Repeat(" ", limits.RecordBytes+1), "too_large…64 MiB"},
	} {
		expect(t, c[0], outcome(t, d, []byte(c[0]), ""), c[1])
	}
	expect(t, "a tombstone", outcome(t, d, nil, ""), "tombstone…no value")
	expect(t, "an image", outcome(t, d, []byte("1"), "image/png"), "unparseable…content-type")
	for _, path := range []string{"scans.1.y", "$.scans[1].y", "/scans/1/y"} {
		d := NewDecoder("scans", config.Encoding{Format: "json", ValuesPath: path, IDPath: "meta.sample"}, nil)
		expect(t, path, outcome(t, d, []byte(`{"id": "no", "meta": {"sample": "s1"}, "scans": [{"y": [0]}, {"y": [1, 2]}]}`), ""), "[1 2] s1")
	}
}

func TestDecodingAllocatesNothing(t *testing.T) {
	d, numbers := NewDecoder("scans", config.Encoding{Format: "auto"}, nil), strings.Repeat("7.597,0.12345678901234567,", 3000)+"1"
	for _, payload := range [][]byte{[]byte(numbers), []byte("[" + numbers + "]"), []byte(`{"values":[` + numbers + "]}")} {
		if n := testing.AllocsPerRun(5, func() { _, _ = d.Decode(t.Context(), Record{Value: payload}) }); n > 0 || len(d.Values) != 6001 {
			t.Errorf("%.20s: %v allocations for %d values", payload, n, len(d.Values))
		}
	}
}

func read(t testing.TB, name string) []byte {
	text, err := os.ReadFile(filepath.Join("testdata", name))
	if err != nil {
		t.Fatal(err)
	}
	return text
}

// registry serves the schemas of testdata while status is 200.
func registry(t testing.TB, status *atomic.Int64) *Registry {
	var schemas map[string]string
	if err := json.Unmarshal(read(t, "schemas.json"), &schemas); err != nil {
		t.Fatal(err)
	}
	schemas["900"] = `{"type": "record", "name": "Trap", "fields": [{"name": "a", "type": {"type": "array", "items": "null"}}]}`
	schemas["901"] = `{"type": "record", "name": "List", "fields": [{"name": "next", "type": ["null", "List"]}]}`
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		schema, known := schemas[strings.TrimPrefix(r.URL.Path, "/schemas/ids/")]
		switch _, password, _ := r.BasicAuth(); {
		case password != "secret":
			w.WriteHeader(http.StatusUnauthorized)
		case status.Load() != http.StatusOK:
			w.WriteHeader(int(status.Load()))
		case known:
			_ = json.NewEncoder(w).Encode(map[string]string{"schema": schema})
		default:
			http.Error(w, `{"error_code": 40403}`, http.StatusNotFound)
		}
	}))
	t.Cleanup(server.Close)
	r, err := NewRegistry(config.Registry{URL: server.URL, Credentials: config.Credentials{Username: "me", Password: "secret"}})
	if err != nil {
		t.Fatal(err)
	}
	return r
}

// The records were written by confluent-kafka with fastavro, by NumPy and by Python's json; see testdata/make.py.
func TestRecordsFromPython(t *testing.T) {
	var status atomic.Int64
	r := registry(t, &status)
	d := NewDecoder("scans", config.Encoding{Format: "auto"}, r)
	for _, down := range []int64{503, 404, 403} {
		status.Store(down)
		expect(t, "with the registry down", outcome(t, d, read(t, "floats.avro"), ""), fmt.Sprint("later…", down))
	}
	status.Store(http.StatusOK)
	const values = "[1.5 -2 0.25]"
	for name, want := range map[string]string{
		"floats.avro": values, "doubles.avro": values, "record.avro": values + " 01005", "nested.avro": "unparseable…values_path",
		"f8.npy": values, "f4.npy": values, "f2.npy": values, "big.npy": values, "row.npy": values,
		"pickled.npy": "unparseable…pickled", "nan.json": "not_finite…NaN", "raw.float64": "unknown_schema…raw floats",
	} {
		expect(t, name, outcome(t, d, read(t, name), ""), want)
	}
	expect(t, "by header", outcome(t, d, read(t, "raw.float32"), "application/x-float32"), values)
	expect(t, "by path", outcome(t, NewDecoder("scans", config.Encoding{Format: "avro", ValuesPath: "scan.y"}, r), read(t, "nested.avro"), ""), values+" 7 a,b,c")
	expect(t, "cut short", outcome(t, d, read(t, "doubles.avro")[:20], ""), "unparseable…does not fit")
	expect(t, "endless nulls", outcome(t, d, []byte("\x00\x00\x00\x03\x84\xfe\xff\xff\xff\xff\xff\xff\x7f\x00"), ""), "unparseable…does not fit")
	expect(t, "a deep list", outcome(t, d, append([]byte("\x00\x00\x00\x03\x85"), bytes.Repeat([]byte{2}, 1000)...), ""), "too_large…64 levels")
	expect(t, "a lying header", outcome(t, d, bytes.Replace(read(t, "f8.npy"), []byte("(3,), }         "), []byte("(9999999999,), }"), 1), ""), "unparseable…claims")

	d = NewDecoder("scans", config.Encoding{Format: "float64"}, nil)
	expect(t, "binary", outcome(t, d, read(t, "raw.float64"), "application/octet-stream"), values)
	expect(t, "odd length", outcome(t, d, read(t, "raw.float32"), ""), "wrong_length…12 bytes")
	expect(t, "text as binary", outcome(t, d, []byte("[1, 2.5]"), ""), "unparseable…it is text")
	expect(t, "header over format", outcome(t, d, []byte("[1, 2.5]"), "application/json; charset=utf-8"), "[1 2.5]")
}

// FuzzRecords takes JSON, text, .npy and Avro, with or without a header of names. Whatever encoding/json
// reads as a vector must be read the same.
func FuzzRecords(f *testing.F) {
	var status atomic.Int64
	status.Store(http.StatusOK)
	r := registry(f, &status)
	names, _ := filepath.Glob("testdata/*.[an][vp]*")
	for _, name := range names {
		f.Add(read(f, filepath.Base(name)), []byte(nil))
	}
	for _, seed := range []string{`[1,2e3, -0.5]`, `{"id":"a\n","variables":["x",2],"values":[1,2],"z":{"q":[null,true]}}`, `{"values":{"a":1}}`, "1;2;3", "1\t2 3", "\x00\x00\x00\x03\x85\x02\x00"} {
		f.Add([]byte(seed), []byte(nil))
		f.Add([]byte(seed), new(NamePacker).Pack([]string{"a", "b", "c"}))
		f.Add([]byte(seed), []byte(`["a", 2, "c"]`))
	}
	known := map[uint32]*schema{}
	for _, id := range []uint32{1, 2, 3, 4, 900, 901} {
		if known[id], _ = r.schema(f.Context(), schemaName{fmt.Sprint("/schemas/ids/", id), "scans"}, time.Time{}); known[id] == nil {
			f.Fatal("no schema ", id)
		}
	}
	plain, nested := NewDecoder("scans", config.Encoding{Format: "auto"}, r), NewDecoder("scans", config.Encoding{Format: "auto", ValuesPath: "scan.y"}, r)
	f.Fuzz(func(t *testing.T, payload, header []byte) {
		if frameSize(payload) > 0 && (payload[0] == byGUID || known[binary.BigEndian.Uint32(payload[1:])] == nil) {
			return // it would only ask the registry
		}

		// Few mutations of a header are still gzip, so it is also tried as the text inside one.
		for _, names := range [][]byte{header, zipped(t, header)} {
			vector, err := plain.Decode(t.Context(), Record{Value: payload, Names: names})
			if _, rejected := errors.AsType[*procedures.Rejection](err); err != nil && !rejected {
				t.Fatalf("with the header %q, %v is not a rejection", names, err)
			}
			if err == nil && len(names) > 0 && vector.Names == nil {
				t.Fatalf("the header %q was passed over", names)
			}
		}

		_, _ = nested.Decode(t.Context(), Record{Value: payload})
		vector, err := plain.Decode(t.Context(), Record{Value: payload})
		if _, rejected := errors.AsType[*procedures.Rejection](err); err != nil && !rejected {
			t.Fatalf("%v is not a rejection", err)
		}
		var want []float64
		if json.Unmarshal(payload, &want) == nil && len(want) > 0 && !bytes.Contains(payload, []byte("null")) {
			if err != nil || !slices.EqualFunc(vector.Values, want, func(a, b float64) bool { return math.Float64bits(a) == math.Float64bits(b) }) {
				t.Fatalf("got %v (%v), want %v", vector.Values, err, want)
			}
		}
	})
}
