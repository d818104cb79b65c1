package history_test

import (
	"encoding/csv"
	"fmt"
	"strings"
	"testing"

	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/stream/internal/history"
)

// putThreeRuns feeds three runs, a second apart. The last stays open, and has had one id for two scans.
func (l *lab) putThreeRuns() {
	l.putSome(l.a, "lot-same", 4)
	l.putSome(l.b, "lot-same", 4)
	l.work()

	l.putSome(l.a, "lot-far", 4)
	for range 4 {
		values := l.noise(3)
		values[0] += 1e4
		l.b.put("lot-far", "", values)
	}
	l.work()

	l.putSome(l.a, "trial", 1)
	l.a.put("trial", "twice", l.noise(3))
	l.a.put("trial", "twice", l.noise(3))
	l.putSome(l.b, "trial", 1)
	l.work()
}

func (l *lab) table(populations []string, filter history.Filter) [][]string {
	var out strings.Builder
	must(0, history.WriteRuns(&out, l.reader().View, populations, filter))
	return must(csv.NewReader(strings.NewReader(out.String())).ReadAll())
}

func TestTheTableHasTheNewestRunFirstAndFindsCountsByName(t *testing.T) {
	inLab(t, keyed, func(t *testing.T, l *lab) {
		l.putThreeRuns()
		rows := l.table([]string{"B", "new", "A"}, history.Filter{})
		if len(rows) != 4 {
			t.Fatalf("got %q", rows)
		}

		expect(t, "the header", strings.Join(rows[0], ","),
			"run,time,outcome,verdict,warnings,revisions,count of B,count of new,count of A,summary")
		expect(t, "the open run", strings.Join(rows[1], ","), "trial,2000-01-01T00:00:02Z,open,,repeated_id,0,1,0,2,")

		far := l.run("lot-far").Status
		expect(t, "a finished run", fmt.Sprint(rows[2][:4], rows[2][5:]),
			fmt.Sprintf("[lot-far 2000-01-01T00:00:01Z complete %s] [0 4 0 4 %s]", far.Verdict, far.Summary))
		expect(t, "the oldest", rows[3][0], "lot-same")
	})
}

func TestAFilterKeepsTheRunsThatPassAllOfIt(t *testing.T) {
	inLab(t, keyed, func(t *testing.T, l *lab) {
		l.putThreeRuns()
		differ := l.run("lot-far").Status.Verdict

		for filter, want := range map[history.Filter]string{
			{Contains: "lot"}:                         "lot-far lot-same",
			{Outcome: "complete"}:                     "lot-far lot-same",
			{Outcome: history.Open}:                   "trial",
			{Verdict: differ}:                         "lot-far",
			{Warning: "repeated_id"}:                  "trial",
			{Warning: "input_lost"}:                   "",
			{Warning: history.Any, Contains: "trial"}: "trial",
			{Contains: "same", Verdict: differ}:       "",
		} {
			var runs []string
			for _, row := range l.table(nil, filter)[1:] {
				runs = append(runs, row[0])
			}
			expect(t, fmt.Sprintf("%+v", filter), strings.Join(runs, " "), want)
		}
	})
}

func TestAFilterRefusesAnOutcomeThatNoRunCanHave(t *testing.T) {
	for outcome, isValid := range map[string]bool{"": true, history.Open: true, "expired": true, "done": false} {
		expect(t, outcome, history.Filter{Outcome: outcome}.Check(new(config.Study)) == nil, isValid)
	}
}
