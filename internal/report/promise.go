package report

import (
	"fmt"
	"math"
	"slices"

	"github.com/suffice-io/suffice/internal/limits"
	"github.com/suffice-io/suffice/procedures"
)

// This file says what each procedure promises, and where that ends. It follows docs/methods.md, calibration.md,
// conformity.md and lots.md, and must change with them.

func (s *subject) promise() []block {
	if !s.isComplete() {
		return []block{text("Nothing is promised, because the run has no answer. " +
			"No figure or picture below stands in for one.")}
	}

	blocks := []block{{Text: s.promised()}}
	if model := s.Result.Model; model != nil && model.Monitor != nil {
		blocks = append(blocks, text("Its monitor raises a false alarm about once in %s good queries, or less often. "+
			"About nine references in ten keep to that, if the queries are independent.", limits.Figure(model.Monitor.Target)))
	}
	return blocks
}

func (s *subject) promised() string {
	alpha := percent(s.Study.Alpha)
	power := percent(1 - s.Study.Beta)
	delta := limits.Figure(s.delta())

	switch s.info.Kind {
	case procedures.Classifier:
		return s.promisedOfClassifier()
	case procedures.Selection:
		return s.promisedOfSelection()
	case procedures.TestOfMeans:
		return fmt.Sprintf("If the means are equal, the test finds a difference at most %s of the time. "+
			"If their squared distance is delta, %s, or more, it finds that at least %s of the time.", alpha, delta, power)
	case procedures.TestOfSpread:
		return fmt.Sprintf("If the two sums of the variables' variances are equal, the test finds a difference at most %s "+
			"of the time. If they are delta, %s, or more apart, it finds that at least %s of the time.", alpha, delta, power)
	case procedures.TestOfCorrelation:
		return fmt.Sprintf("If the response is correlated with none of the other variables, "+
			"the test finds a correlation at most %s of the time.", alpha)
	case procedures.Region:
		return fmt.Sprintf("A region that is made in this way holds the true mean, or combination of means, "+
			"at least %s of the time.", percent(1-s.Study.Alpha))
	case procedures.OneClass:
		return fmt.Sprintf("A good sample, like those of the reference, is said to differ at most %s of the time.", alpha)
	}
	return fmt.Sprintf("A lot whose mean is at a squared distance of delta, %s, from the good material's is passed "+
		"at most %s of the time. A good lot is said to differ at most %s of the time. "+
		"One between the two can get any verdict.", delta, percent(s.Study.Beta), alpha)
}

// delta returns the one that the run worked to, which an effect or a reference may have set.
func (s *subject) delta() float64 {
	if delta, isFound := s.Result.Findings["delta"].(float64); isFound {
		return delta
	}
	return float64(s.Study.Delta)
}

func (s *subject) promisedOfClassifier() string {
	var rates []string
	for _, population := range s.Study.Populations {
		rates = append(rates, percent(population.Alpha)+" of "+population.Name)
	}
	errors := inSentence(rates)

	switch {
	case s.Study.Rule != "":
		return "This is a baseline rule, for comparison. It promises no error rate."
	case s.info.Selects:
		return "Errors become rare as the number of variables grows. No error rate is promised for this number of them: " +
			"alpha is only what the audit holds each class to."
	case s.Study.Unsure > 0:
		return fmt.Sprintf("Of new samples, at most %s get the wrong label. An answer of \"unsure\" is not counted as wrong, "+
			"and the share of those is an aim, not a promise.", errors)
	}
	return fmt.Sprintf("Of new samples, at most %s get the wrong label.", errors)
}

func (s *subject) promisedOfSelection() string {
	root := limits.Figure(math.Sqrt(float64(s.Study.Delta)))
	if !s.isCalibrated() {
		return fmt.Sprintf("False picks become rare as the number of variables grows, and so do misses of differences "+
			"well over the root of delta, %s. No error rate is promised for this number of variables.", root)
	}

	falsePicks := "On average, at most %s of the picks are variables that do not differ."
	if s.Study.Control == "fwer" {
		falsePicks = "The chance that any pick is a variable that does not differ is at most %s."
	}
	return fmt.Sprintf(falsePicks+" A variable whose means differ by %s or more is picked, "+
		"or listed as undecided, at least %s of the time.", percent(s.Study.Alpha), root, percent(1-s.Study.Beta))
}

func (s *subject) limits() []block {
	if !s.isComplete() {
		return nil
	}
	return []block{{List: slices.Concat(s.limitsOfKind(), s.limitsOfMethod(), s.limitsOfData())}}
}

func (s *subject) limitsOfKind() []string {
	switch s.info.Kind {
	case procedures.Classifier:
		return s.limitsOfClassifier()
	case procedures.Selection:
		return s.limitsOfSelection()
	case procedures.TestOfMeans, procedures.TestOfSpread:
		limits := []string{"The test is of all the variables together, and does not say which of them differ. " +
			"It can miss a difference that is smaller than delta."}
		if test, _ := s.Result.Test(); test.StoppedEarly {
			limits = append(limits, "The run stopped early, so its statistic tends to overstate the distance.")
		}
		return limits
	case procedures.TestOfCorrelation:
		return []string{"The size of the sample was fixed beforehand, and no power is promised. " +
			"So finding no correlation does not rule one out. The test does not say which variables are correlated."}
	case procedures.Region:
		return []string{"The region bounds the error over all the variables together. It gives no interval for any one."}
	case procedures.OneClass:
		return []string{
			"Nothing is promised of what is caught. The model has seen no bad material, and close relatives mostly pass.",
			"The reference must span the days and lots that it is to stand for. A bad scan in it lets that fault pass.",
			"The promise is an average over references, and this one can be somewhat worse.",
		}
	}
	return []string{
		"The verdict is about the lot's mean. If only a part of a lot is bad, a few scans can miss it: " +
			"half-good lots at delta were passed up to 15% of the time.",
		"Delta is a plain squared distance. A fault in a small band can be far under it. " +
			"A delta that is taken from the reference says what is unusual, not what is harmful.",
		"The risks are averages over references. All lots share their reference's error.",
	}
}

func (s *subject) limitsOfClassifier() []string {
	limits := []string{"Nothing is promised of a sample that is of none of the classes, or is measured in another way."}
	switch {
	case s.Study.Unsure > 0:
		limits = append(limits, "The promise is an average over many runs, and this run's model can be worse. "+
			"Only the audit tests this very model.")
	case s.isCalibrated():
		limits = append(limits, "Where the classes overlap, the few runs that give a model are the lucky ones, "+
			"and can break the promise. Only the audit tests this very model.")
	case s.Study.Rule == "" && !s.info.Selects:
		limits = append(limits, "The promise holds only if the classes are at least delta apart. "+
			"With delta: auto, that distance was estimated from the pilot.")
	}

	if s.isMostlyUnsure() {
		limits = append(limits, "Do not rely on a model that is unsure of most queries. "+
			"If the classes do not differ, its few answers are guesses, and can be wrong more often than promised.")
	}
	return limits
}

func (s *subject) limitsOfSelection() []string {
	limits := []string{"The picks' differences tend to be too large, since they were picked for being so."}
	switch {
	case s.isCalibrated():
		limits = append(limits, "Smaller differences may be picked too. A dropped variable may still differ, by less.")
	case s.Study.Variant == "":
		limits = append(limits, "A true difference of exactly the root of delta is picked one time in four. "+
			"It takes about one and a half times that to be found reliably.")
	}
	return limits
}

func (s *subject) limitsOfMethod() []string {
	if s.isCalibrated() {
		return []string{"The calibrated method is suffice's own. Its error rates were measured in simulations " +
			"on real data sets, and are not proved."}
	}
	return []string{"The published method is Aoshima and Yata's. It is proved for a very large number of variables, " +
		"where no single direction holds much of the variance. In real spectra and arrays one usually does, " +
		"and a promised 5% can then be 25% or more."}
}

func (s *subject) limitsOfData() []string {
	independent := "The observations must be independent. Repeated scans of one sample or batch are not."
	switch {
	case s.isLot():
		independent = "The lot's scans must be independent, as those of different units are."
	case s.isGrouped():
		independent = "The groups must be independent of each other."
	}

	limits := []string{independent, "Rare, very large values that the run has not met break any method's promise."}
	if s.Result.Revisions != nil {
		limits = append(limits, "The promise holds for choices made before the data were seen, and this run was revised.")
	}
	return limits
}
