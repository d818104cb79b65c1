package codec

import (
	"strings"
	"testing"

	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/internal/limits"
)

func populationOf(t *testing.T, reader *PopulationReader, record Record) string {
	population, err := reader.Read(t.Context(), record)
	if err != nil {
		return failure(err)
	}
	return population
}

func TestThePopulationOfAJSONRecord(t *testing.T) {
	for _, format := range []string{"auto", "json"} {
		reader := NewPopulationReader("scans", config.Encoding{Format: format}, "meta.class", nil)
		for _, c := range [][2]string{
			{`{"values": [1, 2e3, NaN], "meta": {"class": "B"}}`, "B"},
			{`{"meta": {"lot": 3}, "class": "B"}`, ""},
			{`{"a": [1, "]", [2]], "b": [1, [2], {"c": []}], "meta": {"class": 7}}`, "7"},
			{`{"meta": {"class": true}, and nothing after it is read`, "true"},
			{`{"meta": {"class": {"b": 1, "a": 2}}}`, `{"a":2,"b":1}`},
			{`{"a": [{"x": "]"}], "b": ["\"]"], "c": [{"x": 1}], "meta": {"class": "T"}}`, "T"},
			{`{"meta": {"class": null}}`, ""},
			{"ping", ""},
			{"[INFO] started", ""},
			{"[1, 2]", ""},
			{"", ""},
			{`{"values": [1, 2, "meta": {"class": "B"}}`, "unparseable…malformed"},
			{`{"a":` + strings.Repeat("[", 1000), "too_large…64 levels"},
			{`{"meta": {"class": "` + strings.Repeat("x", 2000) + `"}}`, "too_large…its population"},
			{strings.Repeat(" ", limits.RecordBytes+1), "too_large…64 MiB"},
		} {
			expect(t, c[0], populationOf(t, reader, Record{Value: []byte(c[0])}), c[1])
		}

		expect(t, "a tombstone", populationOf(t, reader, Record{}), "")
		raw := Record{Value: []byte("{\x00\x00\x00"), ContentType: "application/x-float32"}
		expect(t, "raw floats", populationOf(t, reader, raw), "")
	}
}

func TestThePopulationOfAnAvroRecord(t *testing.T) {
	s := newStandIn(t)
	class := fieldOf("class", `{"type": "enum", "name": "Class", "symbols": ["B", "T"]}`)
	s.register("scans-value", 1, recordOf("Scan", fieldOf("values", floats), class, fieldOf("note", `"string"`)))
	s.register("scans-value", 2, recordOf("Heartbeat", fieldOf("uptime", `"int"`)))
	values := "\x04" + avroFloat(1) + avroFloat(2) + "\x00"

	reader := NewPopulationReader("scans", config.Encoding{Format: "avro"}, "class", s.client)
	for _, c := range []struct {
		name  string
		value []byte
		want  string
	}{
		{"a scan", framed(1, values+"\x02"+avroText("note")), "T"},
		{"a heartbeat", framed(2, "\x02"), ""},
		{"cut short after the field", framed(1, values+"\x00"), "B"},
		{"cut short before it", framed(1, values[:5]), "unparseable…does not fit"},
		{"text", []byte("ping"), ""},
		{"a new schema", framed(3, "\x02"), waits},
	} {
		expect(t, c.name, populationOf(t, reader, Record{Value: c.value, WrittenBy: s.now}), c.want)
	}
	expect(t, "an old record", populationOf(t, reader, Record{Value: framed(3, "\x02")}), unknown)
}
