package history_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/suffice-io/suffice/stream/internal/history"
)

// gather returns the pasts of all the runs by their keys, and the spool that has their values.
func (l *lab) gather() (map[string]*history.Past, *history.Spool) {
	reader := l.reader()
	spool := reader.NewSpool()
	l.t.Cleanup(spool.Close)

	state := reader.View.Shard(0)
	pasts := map[string]*history.Past{}
	for _, past := range must(reader.Gather(l.t.Context(), 0, state, slices.Collect(state.Runs), spool)) {
		pasts[past.Run.Name] = past
	}
	return pasts, spool
}

func (l *lab) catchUp(past *history.Past, spool *history.Spool) {
	reader := l.reader()
	must(0, reader.CatchUp(l.t.Context(), 0, reader.View.Shard(0), []*history.Past{past}, spool))
}

// ofA sums up a past as the ids of A's admitted records, a bar, those of its later ones, and what is lost.
func ofA(past *history.Past) string {
	ids := func(records []history.Record) (ids []string) {
		for _, record := range records {
			if record.Population == 0 {
				ids = append(ids, record.ID)
			}
		}
		return ids
	}

	words := slices.Concat(ids(past.Admitted), []string{"|"}, ids(past.Later))
	if errors.Is(past.Lost, history.ErrLost) {
		words = []string{"(lost)"}
	} else if errors.Is(past.LaterLost, history.ErrLost) {
		words = append(words, "(later ones lost)")
	}
	return strings.Join(words, " ")
}

// finish has a run take four observations of each population.
func (l *lab) finish(run string) {
	l.putSome(l.a, run, 4)
	l.putSome(l.b, run, 4)
	l.work()
}

func TestGatherReadsEachPartitionOnceForAllTheRuns(t *testing.T) {
	inLab(t, keyed, func(t *testing.T, l *lab) {
		runs := []string{"x", "y", "z"}
		for range 4 {
			for _, run := range runs {
				l.putSome(l.a, run, 1)
				l.putSome(l.b, run, 1)
			}
		}
		l.putSome(l.a, "open", 2)
		l.work()
		for _, run := range runs {
			l.putSome(l.a, run, 1)
		}
		l.work()

		pasts, _ := l.gather()
		expect(t, "x", ofA(pasts["x"]), "x0 x3 x6 x9 | x14")
		expect(t, "y", ofA(pasts["y"]), "y1 y4 y7 y10 | y15")
		expect(t, "z", ofA(pasts["z"]), "z2 z5 z8 z11 | z16")
		expect(t, "open", ofA(pasts["open"]), "open12 open13 |")
		expect(t, "the scans of A and B", [2]int{l.a.scans, l.b.scans}, [2]int{1, 1})
	})
}

func TestLaterRecordsAreTheUsableOnesThatTheShardHasDealtWith(t *testing.T) {
	inLab(t, keyed, func(t *testing.T, l *lab) {
		l.finish("x")
		l.a.put("x", "late", []float64{1, 2, 0.3}, "u", "v", "w")
		l.a.put("x", "empty", []float64{})
		l.a.put("", "no key", l.noise(3))
		l.work()
		l.a.put("x", "unread", l.noise(3))

		pasts, spool := l.gather()
		past := pasts["x"]
		expect(t, "at first", ofA(past), "x0 x1 x2 x3 | late")
		late := must(spool.Load(past.Later[0]))
		expect(t, "its record", fmt.Sprint(late.Offset, late.Names, late.Values), "4 [u v w] [1 2 0.3]")

		l.work()
		l.catchUp(past, spool)
		l.catchUp(past, spool)
		expect(t, "after catching up twice", ofA(past), "x0 x1 x2 x3 | late unread")
		expect(t, "A's later records begin at", past.Since[0].Offset, 4)
		expect(t, "A has been gathered up to", past.Reached()[0].Offset, 8)
	})
}

func TestGatherSaysWhatRetentionHasDeleted(t *testing.T) {
	for _, test := range []struct {
		settings, run string
		start         int64
		want          string
	}{
		{keyed, "x", 1, "(lost)"},
		{single, "default", 4, "default0 default1 default2 default3 | default4 default5"},
		{single, "default", 5, "default0 default1 default2 default3 | default5 (later ones lost)"},
		{single, "default", 6, "default0 default1 default2 default3 | (later ones lost)"},
	} {
		inLab(t, test.settings, func(t *testing.T, l *lab) {
			l.finish(test.run)
			l.putSome(l.a, test.run, 2)
			l.work()
			l.a.deleteBefore(test.start)

			pasts, _ := l.gather()
			expect(t, fmt.Sprint("from offset ", test.start), ofA(pasts[test.run]), test.want)
		})
	}
}

func TestGatherSaysWhatASalvageHasGivenUp(t *testing.T) {
	// The run admits the offsets 0 to 3, 4 to 6 come after its stop, and 7 is unread.
	const admitted = "default0 default1 default2 default3 |"
	for gap, want := range map[[2]int64]string{
		{0, 4}: admitted + " default4 default5 default6",
		{0, 5}: admitted + " default5 default6 (later ones lost)",
		{5, 6}: admitted + " default4 default6 (later ones lost)",
		{6, 8}: admitted + " default4 default5 (later ones lost)",
		{7, 8}: admitted + " default4 default5 default6",
	} {
		inLab(t, single, func(t *testing.T, l *lab) {
			l.finish("default")
			l.putSome(l.a, "default", 3)
			l.work()
			l.putSome(l.a, "default", 1)
			l.a.giveUp(gap[0], gap[1])

			pasts, _ := l.gather()
			expect(t, fmt.Sprint("without ", gap), ofA(pasts["default"]), want)
		})
	}
}

func TestGatherFollowsARewind(t *testing.T) {
	// The run admits the offsets 0 to 3, and 4 and 5 come after its stop. Then the log is cut back, and
	// given the record "new". Until a worker has noticed that, the record is left for the worker to read.
	const admitted = "default0 default1 default2 default3 |"
	for _, test := range []struct {
		name, settings, run string
		cutTo               int64
		unnoticed, noticed  string
	}{
		{"of unread records", keyed, "x", 6, "x0 x1 x2 x3 | x4 x5", "x0 x1 x2 x3 | x4 x5 new"},
		{
			"of later records", keyed, "x", 5,
			"x0 x1 x2 x3 | x4 (later ones lost)", "x0 x1 x2 x3 | x4 new (later ones lost)",
		},
		{"of admitted records", keyed, "x", 3, "(lost)", "(lost)"},
		{
			"of records that the journal has", single, "default", 0,
			admitted + " (later ones lost)", admitted + " new (later ones lost)",
		},
	} {
		t.Run(test.name, func(t *testing.T) {
			inLab(t, test.settings, func(t *testing.T, l *lab) {
				l.finish(test.run)
				l.putSome(l.a, test.run, 2)
				l.work()
				l.a.cutBack(test.cutTo)
				l.a.put(test.run, "new", l.noise(3))

				early, spool := l.gather()
				expect(t, "before a worker has noticed", ofA(early[test.run]), test.unnoticed)

				l.work()
				pasts, _ := l.gather()
				expect(t, "afterwards", ofA(pasts[test.run]), test.noticed)
				l.catchUp(early[test.run], spool)
				expect(t, "caught up across it", ofA(early[test.run]), test.noticed)
			})
		})
	}
}

func TestARewindCostsNothingToARunThatBeganAfterIt(t *testing.T) {
	inLab(t, keyed, func(t *testing.T, l *lab) {
		l.finish("old")
		l.a.cutBack(0)
		l.work()
		l.finish("x")
		l.putSome(l.a, "x", 1)
		l.work()

		pasts, _ := l.gather()
		expect(t, "the earlier run", ofA(pasts["old"]), "(lost)")
		expect(t, "the later run", ofA(pasts["x"]), "x0 x1 x2 x3 | x4")
	})
}
