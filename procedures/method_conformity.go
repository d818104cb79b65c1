package procedures

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/suffice-io/suffice/internal/limits"
	"github.com/suffice-io/suffice/internal/numeric/novelty"
)

// conformity is this project's, not the papers': a conformal test of whether a query is of one good population.
//
// A query's score is what a ridge regression on the good rows leaves of it (see package novelty). Its p-value
// is its rank among the scores that those rows get when each is left out, with the rest of its group. It
// differs if that is at most α, which a good sample does with probability at most α, on average over references.
//
// The run looks at n = ⌈k/α⌉-1 observations for k = 1, 2, 3, 5, 8, 12…, since those use all of α. From k = 3
// it stops if the last third of its rows lowered the scores of the others by less than a tenth.
//
// Observations past those that a run keeps are scored and ranked, but not learnt from.
func conformity() procedure {
	return procedure{
		Info: Info{
			Name: Conformity, Kind: OneClass, Audits: true, Calibrated: true,
			Labels:   []string{LabelConforms, LabelDiffers},
			Question: "Is a new sample like the good material, when only good material is at hand?",
			Example: `alpha: 0.05     # the share of good samples that may be said to differ
populations:    # good material only, from all the days and lots that it is to stand for
  - name: good`,
		},
		fewest: 1, most: 1, learnsFromSingles: true, onlyCalibrated: true,
		verdict: classifierVerdict,
		reads: func(*Study) keySet {
			return pilotKeys.and(keySet{study: []string{"alpha", "monitor"}})
		},
		start: startConformity,
	}
}

const (
	// settledFrom is the first k at which a run may stop short of its budget.
	settledFrom = 3
	// settledAbove is the median ratio of new scores to old from which more rows are not worth their cost.
	settledAbove = 0.9

	stoppedBySettling = "settled"
)

// sizeForRank returns the fewest observations with which a query of some rank, from the top, differs.
func sizeForRank(rank int, alpha float64) int {
	n := ceilSize(float64(rank)/alpha-rankRounding) - 1
	if float64(rank)/float64(n+1) > alpha {
		n++
	}
	return n
}

// checkConformitySizes refuses a study that could end with too few observations for any query to differ.
func (s *Study) checkConformitySizes() error {
	needed := sizeForRank(1, s.Alpha)
	takes := fmt.Sprintf("with alpha: %g, no query can differ from fewer than %s %s",
		s.Alpha, limits.Count(needed), s.things())

	switch pilot := s.Populations[0].Pilot; {
	case needed > largestPilot:
		return fmt.Errorf("%s, and the limit of a pilot is %s; raise alpha", takes, limits.Count(largestPilot))
	case needed > s.MaxObservations:
		return fmt.Errorf("%s, but max_observations is %s; raise one of them", takes, limits.Count(s.MaxObservations))
	case needed > pilot:
		return fmt.Errorf("%s, but pilot is %d; raise one of them, or leave pilot out", takes, pilot)
	}
	return nil
}

// conformitySearch is one run of [conformity].
type conformitySearch struct {
	e    *evidence
	keep int // how many observations it learns from

	fit *referenceFit // to the rows that were kept when it was last needed
	// frozen is made when an observation comes that is not kept. Its scores are then in no order.
	frozen *Reference
}

func startConformity(e *evidence) step {
	s := &conformitySearch{e: e, keep: keptInAll / e.study.rowsOfObservation()}
	return s.stepTo(e.study.Populations[0].Pilot)
}

func (s *conformitySearch) stepTo(need int) step {
	next := step{need: []int{need}, then: s.e.checked(s.look), keep: s.keep, each: s.rank}
	if need > s.keep {
		next.vectors = min(keptInAll, s.e.p+1) // the frozen reference
	}
	return next
}

// rank scores a row that is not kept.
func (s *conformitySearch) rank(_ int, x []float64) {
	if s.e.moments[0].Count() <= s.keep {
		return
	}
	if s.frozen == nil {
		s.frozen = new(s.newestFit().reference(s.e.study.Alpha))
	}
	s.frozen.LeftOut = append(s.frozen.LeftOut, s.frozen.score(x))
}

func (s *conformitySearch) newestFit() *referenceFit {
	rows := s.e.rows(0)
	if s.fit == nil || len(s.fit.leftOut) < rows.Moments().Count() {
		s.fit = fitReference(rows, s.e.study.rowsOfObservation())
	}
	return s.fit
}

func (s *conformitySearch) look() step {
	e := s.e
	n := e.moments[0].Count()
	for _, odd := range s.newestFit().odd() {
		e.outliers[0].note(outlier{number: odd + 1, id: e.outliers[0].ids[odd]})
	}

	next := s.stepTo(min(s.nextLook(n), e.study.MaxObservations))
	next.announce = true
	next.final = next.need[0] == e.study.MaxObservations

	mayStop := n >= sizeForRank(settledFrom, e.study.Alpha)
	switch {
	case mayStop && (n >= s.keep || s.hasSettled()):
		return e.settle(next, s.conclude(stoppedBySettling))
	case n == e.study.MaxObservations:
		next.spent = true
		return e.settle(next, s.conclude(stoppedByBudget))
	}

	if !next.final {
		next.forecasts = s.forecast(next.need)
	}
	return next
}

// nextLook returns the count at which the run looks after n.
func (s *conformitySearch) nextLook(n int) int {
	rank := 1
	for sizeForRank(rank, s.e.study.Alpha) <= n {
		rank = int(math.Ceil(mostGrowth * float64(rank)))
	}
	return sizeForRank(rank, s.e.study.Alpha)
}

// hasSettled compares the scores of the first two thirds of the rows with those that they have by themselves.
// The penalty is the same for each row in both fits, so that only what the last third taught can lower them.
func (s *conformitySearch) hasSettled() bool {
	fit := s.newestFit()
	n := len(fit.leftOut)
	earlier := 2 * (n / fit.groupSize) / 3 * fit.groupSize

	before, varied := novelty.New(novelty.Leading(fit.rows.Gram(), earlier))
	if !varied || fit.novelty == nil {
		return false
	}
	before.Penalty = fit.novelty.Penalty * float64(earlier) / float64(n)

	ratios := floats.DivTo(make([]float64, earlier), fit.leftOut[:earlier], before.LeftOutGroups(fit.groupSize))
	return median(ratios) > settledAbove
}

func (s *conformitySearch) reference() Reference {
	if s.frozen == nil {
		return s.newestFit().reference(s.e.study.Alpha)
	}

	reference := *s.frozen
	reference.LeftOut = slices.Sorted(slices.Values(reference.LeftOut))
	reference.Alpha = s.e.study.Alpha
	return reference
}

func (s *conformitySearch) conclude(stoppedBy string) *Result {
	e := s.e
	model := e.model(Model{
		Kind: kindConformity, Labels: []string{LabelConforms, LabelDiffers}, References: []Reference{s.reference()},
	})
	model.Format = formatWithReferences
	model.Spread = s.newestFit().spread(e.study.Groups != "")

	why := "The run stopped because more would not make it much better."
	if stoppedBy == stoppedByBudget {
		why = "The budget is spent, and more might have made it better."
	}

	return complete(model, map[string]any{"stopped_by": stoppedBy},
		"A reference was made from %s. Good samples like those should be said to differ at most %s of the time. "+
			"It has seen no bad material, so nothing is promised of what it will catch. %s",
		e.sizes(e.counts()), percent(e.study.Alpha), why).result
}
