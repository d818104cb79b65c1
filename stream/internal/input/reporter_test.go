package input

import (
	"bytes"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/holdup"
	"github.com/suffice-io/suffice/stream/internal/kafka"
	"github.com/suffice-io/suffice/stream/internal/metrics"
	"github.com/suffice-io/suffice/stream/internal/topics"
)

// source is the partition of the population A.
var source = kafka.Partition{Topic: "s.A"}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func studyOf(runs string) *config.Study {
	const text = "studies: [{name: s, procedure: distance-classifier, delta: 1, runs: %s, " +
		"populations: [{name: A}, {name: B}]}]"
	return must(config.Parse(fmt.Appendf(nil, text, runs))).Studies[0]
}

// newReporter returns a reporter, and the buffer that it logs to.
func newReporter() (*Reporter, *bytes.Buffer) {
	study := studyOf("single")
	logged := new(bytes.Buffer)
	return &Reporter{
		Topics:  must(topics.New(study, "", map[string]int{study.Topics.Journal: 1})),
		Metrics: metrics.New().Add(study, nil),
		Board:   holdup.NewBoard(),
		Log:     slog.New(slog.NewTextHandler(logged, nil)),
	}, logged
}

func valueOf(counter prometheus.Counter) float64 {
	registry := prometheus.NewRegistry()
	registry.MustRegister(counter)
	return must(registry.Gather())[0].GetMetric()[0].GetCounter().GetValue()
}

func TestLostAndRewoundInputIsLoggedAndCounted(t *testing.T) {
	for _, c := range []struct {
		name          string
		batch         kafka.Batch
		lost, rewinds float64
		says          string
	}{
		{name: "nothing amiss"},
		{name: "one lost", batch: kafka.Batch{Lost: 1}, lost: 1, says: "topic=s.A partition=0 lost_records=1"},
		{name: "salvaged", batch: kafka.Batch{Lost: 7, Salvaged: true}, lost: 7, says: "a salvage has given it up"},
		{name: "many lost", batch: kafka.Batch{Lost: 7}, lost: 7, says: "deleted before it was read"},
		{name: "rewound", batch: kafka.Batch{Rewound: true}, rewinds: 1, says: "made again, or cut back"},
	} {
		t.Run(c.name, func(t *testing.T) {
			reporter, logged := newReporter()
			reporter.Loss(source, &c.batch)

			lost := valueOf(reporter.Metrics.Lost(source.Topic))
			rewinds := valueOf(reporter.Metrics.Rewinds(source.Topic))
			if lost != c.lost || rewinds != c.rewinds {
				t.Errorf("%v records are lost, with %v rewinds; want %v and %v", lost, rewinds, c.lost, c.rewinds)
			}
			loggedError := strings.Contains(logged.String(), "level=ERROR")
			if loggedError != (c.says != "") || !strings.Contains(logged.String(), c.says) {
				t.Errorf("the log is %q, want %q", logged, c.says)
			}
		})
	}
}

func TestAFloodOfRejectionsIsSummarizedAndHidesNoLoss(t *testing.T) {
	reporter, logged := newReporter()
	why := AsRejection(procedures.Reject(procedures.ReasonEmpty, "it is empty"))
	reject := func() { reporter.DeadLetter(source, &kafka.Record{}, why) }
	expect := func(text string, want int) {
		t.Helper()
		if got := strings.Count(logged.String(), text); got != want {
			t.Errorf("%q is logged %d times, want %d", text, got, want)
		}
	}

	for range 50 {
		reject()
	}
	reporter.Loss(source, &kafka.Batch{Lost: 1})
	expect("rejected a record", loggedComplaints)
	expect("deleted before it was read", 1)

	reporter.Summarize()
	expect("count=50", 1)

	reject()
	reporter.Summarize()
	expect("rejected a record", loggedComplaints+1)
	expect("count=", 1)
}

func TestADeadLetterIsCutOnlyIfItsTopicCouldNotTakeIt(t *testing.T) {
	reporter, _ := newReporter()
	why := AsRejection(procedures.Reject(procedures.ReasonWrongLength, "3 values, want 4"))
	letterOf := func(size int) kafka.Record {
		return reporter.DeadLetter(source, &kafka.Record{Offset: 41, Value: make([]byte, size)}, why)
	}

	const fits = kafka.DefaultLimit - 2*originBytes
	whole := letterOf(fits)
	if len(whole.Value) != fits || whole.Header("truncated") != "" {
		t.Errorf("a letter of %d bytes was cut to %d", fits, len(whole.Value))
	}

	// This one would fit, but for the headers that a publisher adds.
	const tooLarge = kafka.DefaultLimit - originBytes/2
	cut := letterOf(tooLarge)
	if len(cut.Value) != 1024 || cut.Header("truncated") != fmt.Sprint(tooLarge) {
		t.Errorf("a letter of %d bytes has %d, and says that it had %q", tooLarge, len(cut.Value), cut.Header("truncated"))
	}

	for _, letter := range []kafka.Record{whole, cut} {
		if got := letter.Header("error"); got != "s.A offset 41: 3 values, want 4" {
			t.Errorf("the error is %q", got)
		}
	}
}

func TestAHeldRecordIsOnTheBoardUntilItMoves(t *testing.T) {
	for want, cause := range map[string]error{
		holdup.Waiting:        procedures.Reject(procedures.ReasonTooManyRuns, "too many runs are open"),
		holdup.SchemaRegistry: errors.New("the registry is down"),
	} {
		// Time in the bubble is simulated, so the sleeps take none.
		synctest.Test(t, func(t *testing.T) {
			reporter, logged := newReporter()
			reporter.HeldUp(source, &kafka.Record{Offset: 41}, cause, true)
			time.Sleep(time.Minute)
			reporter.HeldUp(source, &kafka.Record{Offset: 41}, cause, false)

			held := reporter.Board.Current()
			if len(held) != 1 || held[0].Cause != want || !strings.HasPrefix(held[0].Detail, "offset 41") {
				t.Errorf("the board has %+v, want offset 41 held up by %s", held, want)
			}
			if strings.Count(logged.String(), "held up") != 1 {
				t.Errorf("the log is %q, want one line", logged)
			}

			reporter.Moving(source)
			time.Sleep(time.Minute)
			if held := reporter.Board.Current(); len(held) > 0 {
				t.Errorf("the board still has %+v", held)
			}
		})
	}
}

func TestAPanicBecomesARejection(t *testing.T) {
	reporter, logged := newReporter()
	ordinary := errors.New("an ordinary error")
	if err := reporter.Contain("lot-1", func() error { return ordinary }); !errors.Is(err, ordinary) {
		t.Errorf("got %v, want %v", err, ordinary)
	}

	err := reporter.Contain("lot-1", func() error { panic("a fault") })
	if why := AsRejection(err); why == nil || why.Reason != procedures.ReasonFailed {
		t.Errorf("got %v, want a rejection as failed", err)
	}
	if n := valueOf(reporter.Metrics.Panics); n != 1 {
		t.Errorf("%v faults are counted, want 1", n)
	}
	if !strings.Contains(logged.String(), t.Name()) {
		t.Errorf("the log has no stack: %q", logged)
	}
}
