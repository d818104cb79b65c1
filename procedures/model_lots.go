package procedures

import (
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/suffice-io/suffice/internal/limits"
	"github.com/suffice-io/suffice/internal/numeric"
	"github.com/suffice-io/suffice/internal/numeric/lotlaw"
)

// LotReference is a model of [Conformity], made ready for runs of [LotRelease]. It never changes, and any number
// of runs may share it, in any goroutines.
type LotReference struct {
	model *Model
	id    string
	law   *lotlaw.Reference
	// wideScore is the score over which a single scan is refused by a wide margin.
	wideScore float64

	terms sync.Map // from lotTargets to *lotTerms
}

// lotTargets are the settings of a study that its lots' limits depend on.
type lotTargets struct {
	alpha, beta   float64
	delta         Delta
	pilot, budget int
}

// lotTerms are what some targets come to against one reference.
type lotTerms struct {
	test     lotlaw.Test
	delta    float64
	tooSmall error // says so, if the reference is too small for delta
	warnings []Warning
	schedule lotlaw.Schedule // for the forecasts
}

// A scan is named in its lot's result if its score is wideMargin times the one whose p-value is 2α. That is not the
// one at α, which in a small reference is the highest of all, and may be a bad scan's.
const wideMargin = 5

// NewLotReference refuses anything but a whole model of [Conformity]. The model must not be changed afterwards.
func NewLotReference(model *Model) (*LotReference, error) {
	scorer, err := NewScorer(model)
	switch {
	case err != nil:
		return nil, err
	case model.Kind != kindConformity:
		return nil, fmt.Errorf("the model's kind is %s, but the reference for lots must come from a %s study", model.Kind, Conformity)
	case model.Spread == nil:
		return nil, errors.New("the model does not say how its rows vary, as when many are copies of each other; " +
			"make it again from other scans")
	}

	good := &model.References[0]
	hasEnoughRows := good.Rows%good.GroupSize == 0 && good.Rows/good.GroupSize >= smallestPilot
	if !hasEnoughRows || good.Rows > len(good.LeftOut) || model.Columns != nil {
		return nil, errors.New("the model is not whole: its reference is not one that a conformity study makes")
	}

	isUnusual := func(score float64) bool { return good.pValue(score) <= 2*good.Alpha }
	limit := good.LeftOut[len(good.LeftOut)-1]
	if place := slices.IndexFunc(good.LeftOut, isUnusual); place >= 0 {
		limit = good.LeftOut[place]
	}
	return &LotReference{model: model, id: scorer.id, law: model.Spread.of(good), wideScore: wideMargin * limit}, nil
}

// ID returns that of the model.
func (r *LotReference) ID() string { return r.id }

// Model returns the model, which must not be changed.
func (r *LotReference) Model() *Model { return r.model }

// Check refuses a reference that is too small for the δ of a study of [LotRelease]. Otherwise it returns the
// warnings that each of the study's lots will have. The study's own Reference is ignored.
func (r *LotReference) Check(study Study) ([]Warning, error) {
	if study.Procedure != LotRelease {
		return nil, fmt.Errorf("only %s takes a reference, and the study's procedure is %q", LotRelease, study.Procedure)
	}
	study, err := study.Resolved()
	if err != nil {
		return nil, err
	}

	terms := r.termsOf(&study)
	if terms.tooSmall != nil {
		return nil, terms.tooSmall
	}
	return slices.Clone(terms.warnings), nil
}

// Delta returns the δ of a study's lots against this reference: the study's own number, or what auto comes to.
func (r *LotReference) Delta(study Study) float64 {
	if study.Delta > 0 {
		return float64(study.Delta)
	}
	return roundUp(r.law.AutoDelta())
}

// termsOf takes a resolved study.
func (r *LotReference) termsOf(s *Study) *lotTerms {
	targets := lotTargets{s.Alpha, s.Beta, s.Delta, s.Populations[0].Pilot, s.MaxObservations}
	if known, isKnown := r.terms.Load(targets); isKnown {
		return known.(*lotTerms)
	}

	looks := []int{targets.pilot}
	for n := targets.pilot; n < targets.budget; {
		n = nextLook(n, targets.budget)
		looks = append(looks, n)
	}
	terms := &lotTerms{test: lotlaw.NewTest(r.law, s.Alpha, s.Beta, len(looks)), delta: r.Delta(*s)}
	terms.schedule = terms.test.Schedule(terms.delta, looks)
	terms.tooSmall = terms.checkSize(r.model.References[0].GroupSize)
	terms.warnOfGroups()
	terms.warnOfDelta(targets.budget)

	r.terms.Store(targets, terms)
	return terms
}

// checkSize takes how many rows each of the reference's observations gave.
func (t *lotTerms) checkSize(groupSize int) error {
	size := t.test.Count
	affords := t.test.Affords(size)
	if t.delta >= affords {
		return nil
	}

	things := "scans"
	if t.test.Grouped {
		things = "lots"
	}
	fault := fmt.Sprintf("the reference, of %d %s, is too small for a delta of %s: it affords a delta of %s or more",
		size, things, figure(t.delta), figure(roundUp(affords)))
	if t.delta <= t.test.UsualDistance() {
		return fmt.Errorf("%s, and no size would do, since good lots themselves lie about %s from it; raise delta",
			fault, figure(t.test.UsualDistance()))
	}

	isEnough := func(size float64) bool { return size > largestBudget || t.test.Affords(int(size)) <= t.delta }
	needed := int(numeric.Solve(float64(size), isEnough))
	if most := keptInAll / groupSize; needed > most {
		return fmt.Errorf("%s, and would need about %s %s, but a reference keeps at most %d; raise delta",
			fault, limits.Count(needed), things, most)
	}
	return fmt.Errorf("%s, and would need about %d %s; raise delta, or give its conformity study that as pilot",
		fault, needed, things)
}

func (t *lotTerms) warn(code, format string, args ...any) {
	t.warnings = append(t.warnings, Warning{Code: code, Message: fmt.Sprintf(format, args...)})
}

func (t *lotTerms) warnOfGroups() {
	switch {
	case !t.test.Grouped:
		t.warn(WarningNoGroups, "The reference has no groups, so good lots are taken not to differ from each other. "+
			"If they do, good ones will fail too often, and bad ones may be released; "+
			"make it from many good lots, with groups: nested.")
	case t.test.Count < fewestGroups:
		t.warn(WarningFewGroups, "The reference has only %d lots, which say little of how good lots vary, "+
			"so the risks may be higher than promised; make it from %d or more.", t.test.Count, fewestGroups)
	}
}

// warnOfDelta warns if many good lots would not be released within the budget.
func (t *lotTerms) warnOfDelta(budget int) {
	if t.tooSmall != nil {
		t.warn(WarningSmallReference, "Few lots can be released, because %v.", t.tooSmall)
		return
	}

	const most = 0.9
	good := t.test.GoodBelow(budget, most)
	releasesMost := func(delta float64) bool { return t.test.ConformsBelow(delta, budget, 0) >= good }
	if !releasesMost(t.delta) {
		t.warn(WarningDeltaSmall, "With a delta of %s and at most %d scans, more than one good lot in ten may not be released; "+
			"a delta of %s would do.", figure(t.delta), budget, figure(roundUp(numeric.Solve(t.delta, releasesMost))))
	}
}
