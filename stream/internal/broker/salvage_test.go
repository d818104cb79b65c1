package broker

import (
	"fmt"
	"log/slog"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/suffice-io/suffice/stream/internal/broker/datadir"
	"github.com/suffice-io/suffice/stream/internal/kafka"
)

// salvage makes the folder sound, and returns what that logs.
func (l *lab) salvage() string {
	var logged strings.Builder
	check(l.t, os.WriteFile(l.path("salvage"), nil, 0o600))
	options := datadir.Options{SegmentBytes: SegmentBytes}
	check(l.t, datadir.Dir(l.options.Dir).Prepare(options, slog.New(slog.NewTextHandler(&logged, nil))))
	return logged.String()
}

func (l *lab) flip(file string, at int) {
	l.edit(file, func(data []byte) []byte { data[at] ^= 1; return data })
}

func TestAReaderCountsWhatASalvageGaveUpAsLost(t *testing.T) {
	t.Parallel()
	sound := stocked(t)
	in := kafka.Partition{Topic: "in"}

	for _, c := range []struct {
		removed []string
		from    int64
		want    string
	}{
		{[]string{inDir + "0.dat"}, 0, "[lost 0-1 2 3 4 5]"},
		{[]string{inDir + "0.dat"}, 1, "[lost 1-1 2 3 4 5]"},
		{[]string{inDir + "0.dat"}, 2, "[2 3 4 5]"},
		{[]string{inDir + "2.*"}, 0, "[0 1 lost 2-3 4 5]"},
		{[]string{inDir + "0.*", inDir + "4.*"}, 0, "[lost 0-1 2 3 lost 4-5]"},
	} {
		t.Run(c.want, func(t *testing.T) {
			l := sound.copy()
			l.t = t
			l.remove(c.removed...)
			l.salvage()
			l.start()
			client := must(kafka.Dial(l.ctx, kafka.Options{Brokers: []string{l.Addr()}}))
			defer client.Close()

			var got []string
			take := func(record *kafka.Record) error {
				got = append(got, string(record.Value))
				return nil
			}
			var first *kafka.Gap
			must(client.ScanWithGaps(l.ctx, in, c.from, 6, take, func(gap kafka.Gap) {
				got = append(got, fmt.Sprintf("lost %d-%d", gap.From, gap.To-1))
				if first == nil {
					first = &gap
				}
			}))
			if fmt.Sprint(got) != c.want {
				t.Fatalf("got %v, want %s", got, c.want)
			}
			if first == nil {
				return
			}

			// A shard stores From with the loss, and must not meet the gap again after a restart.
			batch := must(client.NewReader(in, kafka.Position{Next: first.From}).Next(l.ctx))
			if !batch.Salvaged || batch.Lost != first.To-first.From || batch.From.Next != first.To {
				t.Errorf("%d are lost (salvaged: %v) before offset %d, want %+v", batch.Lost, batch.Salvaged, batch.From.Next, *first)
			}
		})
	}
}

func TestASalvageSaysWhatItHasDone(t *testing.T) {
	t.Parallel()
	sound := stocked(t)
	const moved, cutBack, gone = "moved_to=", "has been cut back", "the state of all its runs is gone"

	for name, c := range map[string]struct {
		harm func(*lab)
		says []string
	}{
		"a missing file":           {func(l *lab) { l.remove(inDir + "0.dat") }, nil},
		"a journal's last commit":  {func(l *lab) { l.flip(journalDir+"6.dat", 64) }, []string{moved, cutBack}},
		"a journal's first commit": {func(l *lab) { l.flip(journalDir+"0.dat", 64) }, []string{moved, gone}},
	} {
		l := sound.copy()
		c.harm(l)
		logged := l.salvage()
		for _, words := range []string{moved, cutBack, gone} {
			if want := slices.Contains(c.says, words); strings.Contains(logged, words) != want {
				t.Errorf("%s: want %q to be logged: %v; the log is\n%s", name, words, want, logged)
			}
		}
	}
}
