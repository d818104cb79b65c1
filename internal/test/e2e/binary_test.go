//go:build unix

package e2e

import (
	encoding "encoding/binary"
	"slices"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"
)

// inBinary returns a JSON record as raw float64, with its id and any group in headers.
func inBinary(record *kgo.Record) *kgo.Record {
	headers := []kgo.RecordHeader{
		{Key: "content-type", Value: []byte("application/x-float64")},
		{Key: "id", Value: []byte(fieldOf(record, "id"))},
	}
	if namesGroup(record) {
		headers = append(headers, kgo.RecordHeader{Key: "group", Value: []byte(fieldOf(record, "group"))})
	}

	value := must(encoding.Append(nil, encoding.LittleEndian, valuesOf[float64](record)))
	return &kgo.Record{Topic: record.Topic, Key: record.Key, Value: value, Headers: headers}
}

// A query in raw float64 is read where it lies in a fetched batch, and some of gonum's assembly faults on such a vector.
func TestBinaryVectorsAreReadAtAnyAddress(t *testing.T) {
	t.Parallel()
	for name, settings := range map[string]string{
		"linear":    "procedure: distance-classifier, method: calibrated, alpha: 0.1, max_observations: 30" + twoPopulations,
		"cpm":       "procedure: distance-classifier, delta: 1000, transform: [cpm, log2p1]" + twoPopulations,
		"monitored": classifier + ", monitor: 20",
	} {
		t.Run(name, func(t *testing.T) {
			s := newStudy(t, settings)
			scans, queries := s.both("default", 0, 60), s.queries(100, 140)
			if name == "cpm" {
				asCounts(slices.Concat(scans, queries))
			}

			s.serve()
			var records []*kgo.Record
			for _, record := range slices.Concat(scans, queries) {
				records = append(records, inBinary(record))
			}
			s.produce(records...)

			want := s.analyze("default", scans, "--queries", s.write("queries.csv", s.csv(queries)))
			same(t, answersIn(s.predictions(len(queries))), answersIn(want))
		})
	}
}
