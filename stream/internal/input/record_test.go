package input

import (
	"errors"
	"strings"
	"testing"

	"github.com/suffice-io/suffice/internal/limits"
	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/kafka"
)

func TestARecordFindsItsRunOrIsRejected(t *testing.T) {
	longest := strings.Repeat("k", limits.NameBytes)
	for _, c := range []struct {
		name, runs, key string
		unreadable      error
		run, reason     string
	}{
		{name: "a single run needs no key", runs: "single", run: SingleRun},
		{name: "a single run ignores the key", runs: "single", key: "\xff", run: SingleRun},
		{name: "the key names the run", runs: "by-key", key: "lot-1", run: "lot-1"},
		{name: "the longest key", runs: "by-key", key: longest, run: longest},
		{name: "a longer key", runs: "by-key", key: longest + "k", reason: procedures.ReasonBadKey},
		{name: "no key", runs: "by-key", reason: procedures.ReasonBadKey},
		{name: "a key that is not text", runs: "by-key", key: "\xff", reason: procedures.ReasonBadKey},
		{name: "a damaged batch", runs: "single", unreadable: errors.New("damaged"), reason: procedures.ReasonUnparseable},
		{name: "a huge batch", runs: "by-key", unreadable: kafka.ErrUnpacksTooLarge, reason: procedures.ReasonTooLarge},
	} {
		t.Run(c.name, func(t *testing.T) {
			run, err := RunOf(studyOf(c.runs), &kafka.Record{Key: []byte(c.key), Unreadable: c.unreadable})

			reason := ""
			if why := AsRejection(err); why != nil {
				reason = why.Reason
			}
			if run != c.run || reason != c.reason || IsOutage(err) {
				t.Errorf("got the run %q and %v, want the run %q and the reason %q", run, err, c.run, c.reason)
			}
		})
	}
}
