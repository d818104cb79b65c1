package procedures

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/suffice-io/suffice/internal/numeric/kernels"
	"github.com/suffice-io/suffice/internal/numeric/novelty"
	"github.com/suffice-io/suffice/internal/numeric/pool"
)

// lotRelease is this project's, not the papers': a sequential test of whether a lot's mean is within δ of a
// reference that many lots share. It looks at n = 3, 5, 8, 12, 18, 27, 40…, and package lotlaw has its limits.
//
// Nothing but its spread is learnt from the lot, and that can only make a verdict harder to reach.
func lotRelease() procedure {
	return procedure{
		Info: Info{
			Name: LotRelease, Kind: Release, Calibrated: true,
			Question: "May this lot be released, as close enough to the good material?",
			Example: `delta: auto     # the squared distance from the reference at which a lot is bad; auto takes it from the reference
alpha: 0.05     # the risk that a good lot is failed
beta: 0.1       # the risk that a lot at delta is released
pilot: 3        # the fewest scans; take 8 or more if only a part of a lot may be bad
max_observations: 40  # a lot that is undecided after so many is not released
populations:
  - name: lot`,
		},
		fewest: 1, most: 1, onlyCalibrated: true,
		verdict: func(result *Result) string { return result.Findings["verdict"].(string) },
		reads: func(*Study) keySet {
			return pilotKeys.and(keySet{study: []string{"alpha", "beta", "delta"}, autoDelta: true})
		},
		start: startLot,
	}
}

const (
	lotPilot         = 3
	defaultLotBudget = 40
)

// nextLook returns the count at which a lot is looked at after n.
func nextLook(n, budget int) int {
	look := lotPilot
	for look <= n {
		look = (3*look + 1) / 2
		if look == defaultLotBudget+1 {
			look-- // so that the usual budget is one of the looks
		}
	}
	return min(look, budget)
}

// checkLotKeys refuses the keys that a lot takes from its reference, and a reference where none is taken.
func (s *Study) checkLotKeys() error {
	if s.Procedure != LotRelease {
		if s.Reference != nil {
			return fmt.Errorf("only %s takes a reference", LotRelease)
		}
		return nil
	}

	set := given(*s)
	for _, key := range []string{"dimension", "variables", "transform", "interpolate", "groups", "group_size"} {
		if set[key].IsValid() {
			return fmt.Errorf("%s is not used by %s; remove it, and give it to the %s study that makes the reference",
				key, LotRelease, Conformity)
		}
	}
	return nil
}

// lot is one run of [lotRelease]. It holds one vector, however many scans it has had.
type lot struct {
	e         *evidence
	reference *Reference
	terms     *lotTerms

	n       int
	mean    []float64
	squares float64 // the sum of the scans' squared distances from their mean
}

func startLot(e *evidence) step {
	reference := e.study.Reference
	l := &lot{e: e, reference: &reference.model.References[0], terms: reference.termsOf(e.study)}
	e.warnings = slices.Clone(l.terms.warnings)
	return l.stepTo(e.study.Populations[0].Pilot)
}

func (l *lot) stepTo(need int) step {
	return step{need: []int{need}, then: l.look, each: l.add, alone: true, vectors: 1, delta: []float64{l.terms.delta}}
}

func (l *lot) add(_ int, x []float64) {
	l.n++
	if l.n == 1 {
		l.mean = slices.Clone(x)
	}

	n := float64(l.n)
	fromMean := kernels.Difference(x, l.mean)
	l.squares += floats.Dot(fromMean, fromMean) * (n - 1) / n
	floats.AddScaled(l.mean, 1/n, fromMean)
	pool.Floats.Give(fromMean)

	if watch := &l.e.outliers[0]; l.isRefused(x) && len(watch.found) < mostOutliers {
		watch.note(watch.latest)
	}
}

// isRefused reports whether the reference refuses a scan by a wide margin.
func (l *lot) isRefused(x []float64) bool {
	d := kernels.Difference(x, l.reference.Center)
	defer pool.Floats.Give(d)

	// A score is at most the squared distance, which costs far less.
	lengthSq := floats.Dot(d, d)
	wide := l.e.study.Reference.wideScore
	return lengthSq > wide && novelty.Score(lengthSq, d, l.reference.Axes) > wide
}

func (l *lot) trace() float64 { return l.squares / float64(l.n-1) }

// distance estimates the squared one from the lot's mean to the reference's.
func (l *lot) distance() float64 {
	return kernels.Distance(l.mean, l.reference.Center) - l.trace()/float64(l.n) - l.terms.test.Bias()
}

func (l *lot) look() step {
	budget := l.e.study.MaxObservations
	next := l.stepTo(nextLook(l.n, budget))
	next.announce = true
	next.final = next.need[0] == budget
	l.warnOfSpread()

	next.result = l.judge()
	if next.result != nil {
		next.spent = next.result.Findings["verdict"] == VerdictUndecided
		next.need = []int{l.n}
		next.announce = l.n == l.e.study.Populations[0].Pilot // as [evidence.settle] does
		next.final = next.announce
	} else if !next.final {
		next.forecasts = l.forecast(next.need)
	}
	return next
}

// judge returns nil if the lot needs more scans.
func (l *lot) judge() *Result {
	test, trace := l.terms.test, l.trace()
	if trace < leastTrace {
		return &Result{Outcome: Degenerate, Summary: fmt.Sprintf("The %d scans of the lot do not vary, so it is not released; "+
			"check that the instrument is not repeating one reading.", l.n)}
	}

	distance := l.distance()
	switch {
	case distance < test.ConformsBelow(l.terms.delta, l.n, trace):
		return l.conclude(VerdictConforms, distance)
	case distance > test.DiffersAbove(l.n, trace):
		return l.conclude(VerdictDiffers, distance)
	case l.n >= l.e.study.MaxObservations:
		return l.conclude(VerdictUndecided, distance)
	}
	return nil
}

func (l *lot) warnOfSpread() {
	const (
		leastRatio = 2
		byChance   = 0.002
	)
	ratio := l.trace() / l.terms.test.Within

	var culprits []string
	if ratio > leastRatio && ratio > l.terms.test.SpreadLimit(l.n, byChance) {
		culprits = []string{figure(math.Round(10*ratio) / 10)}
	}
	l.e.warn(WarningSpread, culprits, "The lot's scans vary %s times as much as those of the reference, so it may be a mixture. "+
		"Its verdict is about its mean alone, and is less sure than promised.")
}

func (l *lot) conclude(verdict string, distance float64) *Result {
	study, delta := l.e.study, figure(l.terms.delta)

	var summary string
	switch verdict {
	case VerdictConforms:
		summary = fmt.Sprintf("The lot conforms after %d scans: its mean is within delta, %s, of the reference. "+
			"A lot as far away as that is released at most %s of the time.", l.n, delta, percent(study.Beta))
	case VerdictDiffers:
		summary = fmt.Sprintf("The lot differs from the reference after %d scans, and is not released. "+
			"A good lot is failed at most %s of the time. Delta is %s.", l.n, percent(study.Alpha), delta)
	default:
		summary = fmt.Sprintf("The lot is undecided after the budget of %d scans, and is not released: "+
			"it may be a good one, or as far from the reference as delta, %s.", l.n, delta)
	}
	summary += fmt.Sprintf(" Its squared distance is %s.", aboutDistance(distance))

	refused := []string{}
	for _, scan := range l.e.outliers[0].found {
		refused = append(refused, cmp.Or(scan.id, fmt.Sprint(scan.number)))
	}
	if len(refused) > 0 {
		summary += fmt.Sprintf(" Of its scans, the reference refuses %d by a wide margin.", len(refused))
	}

	return &Result{Outcome: Complete, Summary: summary, Findings: map[string]any{
		"verdict": verdict, "distance": distance, "delta": l.terms.delta, "stretches": l.stretches(), "refused_scans": refused,
	}}
}

// stretches are of the plain difference of the means, since that is what δ bounds.
func (l *lot) stretches() []Stretch {
	difference := kernels.Difference(l.mean, l.reference.Center)
	defer pool.Floats.Give(difference)

	first := 1 + l.e.intake.Skipped()
	return stretchesOf(difference, func(place int) int { return first + place }, l.e.intake.Measured().Names)
}
