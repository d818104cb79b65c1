package procedures

import (
	"math/rand/v2"
	"testing"
)

func TestAnAuditAtExactlyThePromisedRateSeldomGivesAVerdict(t *testing.T) {
	streams, length := 2000, 10_000
	if testing.Short() {
		streams, length = 300, 2000
	}
	for _, alpha := range []float64{0.05, 0.2} {
		wrong := 0
		for seed := range streams {
			random, w := rand.New(rand.NewPCG(1, uint64(seed))), auditor{}
			for w.Checked < length && !w.add(random.Float64() < alpha, alpha) {
				continue
			}
			wrong += w.Verdicts
		}
		t.Logf("α = %v: a verdict in %d of %d streams of %d", alpha, wrong, streams, length)
		if wrong == 0 || float64(wrong) > 0.05*float64(streams) {
			t.Errorf("α = %v: %d of %d streams gave a verdict, want some but at most 5%%", alpha, wrong, streams)
		}
	}
}

func TestDriftIsCaughtAfterALongGoodPast(t *testing.T) {
	random, w, class := rand.New(rand.NewPCG(1, 1)), auditor{}, Population{Alpha: 0.05}
	until := func(rate float64, verdict string, atLeast int) (*Audit, int) {
		for n := 1; ; n++ {
			if w.add(random.Float64() < rate, class.Alpha); w.Verdict == verdict && n >= atLeast {
				return w.report(class), n
			}
		}
	}
	if audit, _ := until(0.01, "confirmed", 100_000); audit.Upper > 0.05 || audit.Lower > 0.01 || audit.Upper < 0.01 || w.Verdicts != 1 {
		t.Errorf("after a good past: %+v", audit)
	}
	if audit, n := until(0.3, "violated", 1); n > 200 || audit.Lower <= 0.05 || audit.Recent == 0 {
		t.Errorf("after %d observations of drift: %+v", n, audit)
	}
	if _, n := until(0.01, "confirmed", 1); n > 2000 {
		t.Errorf("it took %d observations to be confirmed again", n)
	}
}
