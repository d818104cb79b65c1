package commit

import (
	"fmt"
	"strings"
	"testing"

	"github.com/suffice-io/suffice/stream/internal/kafka"
)

func TestAPredictionLosesWhatItKeptOfItsQueryLargestFirst(t *testing.T) {
	with := func(key string, size int) kafka.Header { return kafka.Header{Key: key, Value: make([]byte, size)} }
	key := strings.Repeat("k", 2000)
	whole := kafka.Record{
		Value:   fmt.Appendf(nil, `{"key":%q,"label":"A","type":"prediction"}`, key),
		Headers: []kafka.Header{with("Baggage", 1500), with("traceparent", 55), with("baggage", 1500), with("suffice-count", 100)},
	}

	for limit, want := range map[int]string{
		6000: `{"key":"K","label":"A","type":"prediction"} Baggage traceparent baggage suffice-count`,
		3000: `{"key":"K","label":"A","omitted":["headers.baggage"],"type":"prediction"} traceparent suffice-count`,
		1000: `{"label":"A","omitted":["headers.baggage","key"],"type":"prediction"} traceparent suffice-count`,
		10:   `{"label":"A","omitted":["headers.baggage","key","headers.traceparent"],"type":"prediction"} suffice-count`,
	} {
		record := whole
		fitPrediction(&record, limit)
		got := strings.Replace(string(record.Value), key, "K", 1)
		for _, h := range record.Headers {
			got += " " + h.Key
		}
		if got != want {
			t.Errorf("within %d bytes: got %s, want %s", limit, got, want)
		}
	}

	// A topic's limit may be lowered while the service runs.
	if !shortenEvent(&whole) || len(whole.Headers) != 2 {
		t.Errorf("a prediction that was refused still has %d headers", len(whole.Headers))
	}
}
