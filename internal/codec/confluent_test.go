package codec

import (
	"encoding/hex"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"github.com/suffice-io/suffice/internal/config"
)

// serialized is what confluent-kafka's serializers registered and wrote; see testdata/make.py.
type serialized struct {
	Versions []*registered
	Records  map[string]Record
}

type registered struct {
	ID         int         `json:"id"`
	GUID       string      `json:"guid"`
	Subject    string      `json:"subject"`
	Schema     string      `json:"schema"`
	SchemaType string      `json:"schemaType"`
	References []reference `json:"references"`
}

func readSerialized(t testing.TB) (s serialized) {
	if err := json.Unmarshal(read(t, "confluent.json"), &s); err != nil {
		t.Fatal(err)
	}
	return s
}

// asSource puts .proto source in place of the descriptors that the serializer sent, as Confluent's registry does.
func (s serialized) asSource(t testing.TB) serialized {
	for _, v := range s.Versions {
		if v.Subject == "lab/sample.proto" {
			v.Schema = string(read(t, v.Subject))
		} else if v.SchemaType == "PROTOBUF" {
			v.Schema = string(read(t, "lab/scan.proto"))
		}
	}
	return s
}

func (s serialized) registry(t testing.TB) *Registry {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		for _, v := range s.Versions {
			paths := []string{fmt.Sprint("/schemas/ids/", v.ID), "/schemas/guids/" + v.GUID, "/subjects/" + v.Subject + "/versions/1"}
			if slices.Contains(paths, r.URL.Path) {
				_ = json.NewEncoder(w).Encode(v)
				return
			}
		}
		http.Error(w, `{"error_code": 40403}`, http.StatusNotFound)
	}))
	t.Cleanup(server.Close)

	r, err := NewRegistry(config.Registry{URL: server.URL})
	if err != nil {
		t.Fatal(err)
	}
	return r
}

// inWords gives a record's values, names, id and group, or why it has none.
func inWords(t *testing.T, d *Decoder, record Record) string {
	vector, err := d.Decode(t.Context(), record)
	if err != nil {
		return failure(err)
	}

	words := fmt.Sprint(vector.Values)
	for _, part := range [][2]string{{"at", strings.Join(vector.Names, ",")}, {"id", vector.ID}, {"group", vector.Group}} {
		if part[1] != "" {
			words += " " + part[0] + " " + part[1]
		}
	}
	return words
}

func TestRecordsFromConfluentsSerializers(t *testing.T) {
	const scan, points = "[1.5 -2 0.25] id s1", "[1.5 0 0.25] at 0,400.1,402 id 0"
	wanted := map[string]struct{ vector, population string }{
		"protobuf-scan":      {scan + " group -12.50", "T"},
		"protobuf-points":    {points, "B"},
		"protobuf-header":    {points, "B"},
		"protobuf-bytes":     {scan, "T"},
		"protobuf-heartbeat": {"unparseable…no vector", ""},
		"json-scan":          {scan, "T"},
		"json-header":        {scan, "T"},
		"json-points":        {points, "B"},
		"json-bytes":         {scan, "T"},
		"avro-points":        {points, "B"},
		"avro-header":        {points, "B"},
		"avro-bytes":         {scan, "T"},
		"avro-only-bytes":    {"[1.5 -2 0.25]", ""},
	}

	auto := config.Encoding{Format: "auto"}
	for _, s := range []serialized{readSerialized(t), readSerialized(t).asSource(t)} {
		r := s.registry(t)
		decoder, reader := NewDecoder("scans", auto, r), NewPopulationReader("scans", auto, "sample.class", r)
		for name, want := range wanted {
			expect(t, name, inWords(t, decoder, s.Records[name]), want.vector)
			expect(t, name+"'s population", populationOf(t, reader, s.Records[name]), want.population)
		}
	}
}

func TestAValueMayNameItsSchemaByGUID(t *testing.T) {
	s := readSerialized(t)
	d := NewDecoder("scans", config.Encoding{Format: "auto"}, s.registry(t))
	for _, name := range []string{"protobuf-header", "json-header", "avro-header"} {
		record := s.Records[name]
		if record.SchemaID[0] != byGUID {
			t.Fatalf("the header of %s is %s", name, hex.EncodeToString(record.SchemaID))
		}
		prefixed := Record{Value: slices.Concat(record.SchemaID, record.Value)}
		expect(t, name, inWords(t, d, prefixed), inWords(t, d, record))
	}
}

func TestAStatedFormatMustBeTheSchemas(t *testing.T) {
	s := readSerialized(t)
	r := s.registry(t)
	record := s.Records["protobuf-bytes"]
	expect(t, "as protobuf", inWords(t, NewDecoder("scans", config.Encoding{Format: "protobuf"}, r), record), "[1.5 -2 0.25] id s1")

	avro := NewDecoder("scans", config.Encoding{Format: "avro"}, r)
	expect(t, "as avro", inWords(t, avro, record), "unknown_schema…as protobuf, but its format is given as avro")
	record.ContentType = "application/x-protobuf"
	expect(t, "by its content type", inWords(t, avro, record), "[1.5 -2 0.25] id s1")

	noRegistry := NewDecoder("scans", config.Encoding{Format: "json"}, nil)
	expect(t, "JSON with no registry", inWords(t, noRegistry, s.Records["json-bytes"]), "[1.5 -2 0.25] id s1")
}

func TestProtobufIsReadByALocalFile(t *testing.T) {
	record := Record{Value: read(t, "scan.protobuf")}
	for _, file := range []string{"testdata/lab.binpb", "testdata/lab/scan.proto"} {
		for _, format := range []string{"auto", "protobuf"} {
			encoding := config.Encoding{Format: format, DescriptorFile: file, MessageType: "lab.Scan", GroupPath: "taken"}
			d := NewDecoder("scans", encoding, nil)
			expect(t, file, inWords(t, d, record), `[1.5 -2 0.25] id s1 group {"nanos":0,"seconds":1700000000}`)
			expect(t, "JSON", inWords(t, d, Record{Value: []byte("[1, 2]"), ContentType: "application/json"}), "[1 2]")
			expect(t, "framed", inWords(t, d, readSerialized(t).Records["protobuf-scan"]), "unparseable…no schema_registry")
			expect(t, "the population", populationOf(t, NewPopulationReader("scans", encoding, "sample.class", nil), record), "T")
		}
	}

	missing := NewDecoder("scans", config.Encoding{Format: "protobuf", DescriptorFile: "missing.pb"}, nil)
	expect(t, "with no file", inWords(t, missing, record), "later…descriptor_file missing.pb")
}

func TestAProtobufRecordWaitsForAnImportThatLags(t *testing.T) {
	s := newStandIn(t)
	scan := s.register("scans-value", 1, `import "row.proto"; message Scan { repeated sint32 y = 1; optional Tag tag = 2; }`)
	scan.SchemaType = "PROTOBUF"
	scan.References = []reference{{Name: "row.proto", Subject: "row", Version: 1}}
	s.expect("scans", framed(1, "\x00\x08\x0e"), "later…/subjects/row")

	s.register("row", 2, "message Tag {}").SchemaType = "PROTOBUF"
	s.now = s.now.Add(maxLag)
	s.expect("scans", framed(1, "\x00\x08\x0e"), "[7]")
	s.expect("scans", framed(1, "\x02\x00\x08\x0e"), "[7]")
	for _, indexes := range []string{"", "\x01", "\x02", "\x02\x02", "\x04\x00\x00", "\xfe\xff\xff\xff\x0f"} {
		s.expect("scans", framed(1, indexes), "unparseable…message indexes")
	}

	s.register("scans-value", 3, "message {").SchemaType = "PROTOBUF"
	s.expect("scans", framed(3, "\x00"), "unknown_schema…not a valid Protobuf schema")
	s.register("scans-value", 4, "<schema/>").SchemaType = "XSD"
	s.expect("scans", framed(4, "\x00"), "unknown_schema…is not Avro, Protobuf or JSON Schema")
}
