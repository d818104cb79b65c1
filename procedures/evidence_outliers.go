package procedures

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/suffice-io/suffice/estimators"
	"github.com/suffice-io/suffice/internal/advice"
	"github.com/suffice-io/suffice/internal/numeric/gram"
)

// outlierWatch finds the observations of one population that are unlike the rest.
//
// Kept observations are compared with each other, as [gram.Outliers] says. A later one is held
// to the same bound, by its distance from the running mean. That distance is read off the growth
// of the sum of squares, so the watch holds no vector but those of its screen.
type outlierWatch struct {
	ids    []string  // of the first observations
	latest outlier   // the observation that has just come
	found  []outlier // in the order in which they came

	examined bool
	typical  float64 // the usual squared distance between two observations
	squares  float64 // the sum of squares about the mean, before the latest observation

	// screen tells which of the later observations that are far are odd too. It is made when it is first needed.
	screen    *gram.Screen
	hasScreen bool // it has been made, though it may be nil
}

type outlier struct {
	number   int // in its population, from 1
	id       string
	distance float64 // from the others, not squared
	flat     bool
}

// mostOutliers bounds what one population's watch remembers.
const mostOutliers = 1000

// arrive notes the next observation. The ids of the first keep are remembered.
func (w *outlierWatch) arrive(id string, keep int) {
	w.latest = outlier{number: w.latest.number + 1, id: id}
	if w.latest.number <= keep {
		w.ids = append(w.ids, id)
	}
}

// judge looks at the latest observation, which the moments have taken in. The sample may be nil.
func (w *outlierWatch) judge(x []float64, sample *estimators.Sample, moments *estimators.Moments) {
	n := float64(moments.Count())
	if !w.examined && sample != nil && sample.Moments().Count() < moments.Count() {
		w.examine(sample) // the sample is full, and the procedure has not looked at it yet
	}

	var fromMean float64
	if n > 1 {
		squares := moments.Trace() * (n - 1)
		fromMean = math.Sqrt(max(0, squares-w.squares) * n / (n - 1))
		w.squares = squares
	}

	w.latest.distance = fromMean
	w.latest.flat = gram.IsFlat(x)

	hasRoom := len(w.found) < mostOutliers
	isOutlier := w.latest.flat || (w.isFar(fromMean, n-1) && w.screenOf(sample).IsOdd(x))
	if hasRoom && isOutlier {
		w.found = append(w.found, w.latest)
	}
}

// isFar reports whether an observation is an outlier, given its distance from the mean of n others.
func (w *outlierWatch) isFar(fromMean, n float64) bool {
	// Earlier outliers have pulled the mean away from the honest observations, by this much at most.
	pull := 0.0
	for _, earlier := range w.found {
		pull += earlier.distance / n
	}
	const rounding = 1.001
	fromCenter := max(0, fromMean-rounding*pull)

	// The others are themselves half the typical squared distance from the centre.
	return w.typical > 0 && fromCenter*fromCenter+w.typical/2 > gram.OutlierRatio*w.typical
}

// examine judges the kept observations afresh.
func (w *outlierWatch) examine(sample *estimators.Sample) {
	kept := sample.Moments().Count()
	w.found = slices.DeleteFunc(w.found, func(o outlier) bool { return o.number <= kept && !o.flat })

	far, typical := gram.Outliers(sample.Gram())
	for _, o := range far {
		w.note(outlier{number: o.Row + 1, id: w.ids[o.Row], distance: math.Sqrt(o.DistanceSq)})
	}

	w.typical = typical
	w.examined = true
	w.screen = nil
	w.hasScreen = false
}

// note adds an outlier to those that have been found, unless it is among them.
func (w *outlierWatch) note(o outlier) {
	place, known := slices.BinarySearchFunc(w.found, o, func(a, b outlier) int { return a.number - b.number })
	if !known {
		w.found = slices.Insert(w.found, place, o)
	}
}

// screenOf returns the watch's screen, which it makes from the kept observations if it has none.
func (w *outlierWatch) screenOf(sample *estimators.Sample) *gram.Screen {
	if !w.hasScreen && sample != nil {
		w.hasScreen = true
		w.screen = gram.NewScreen(sample.Gram(), func() ([][]float64, []float64) { return sample.Centered(), sample.Moments().Mean() })
	}
	return w.screen
}

// keepScreens has each watch make its screen, since the kept observations are about to be let go.
func (e *evidence) keepScreens() {
	for i, sample := range e.samples {
		if e.outliers[i].examined {
			e.outliers[i].screenOf(sample)
		}
	}
}

// warnOfOutliers brings the warning up to date with what the watches have found.
func (e *evidence) warnOfOutliers() {
	var culprits, toWithdraw []string
	for i, watch := range e.outliers {
		population := e.study.Populations[i].Name
		for _, o := range watch.found {
			culprits = append(culprits, o.describe(population))
			toWithdraw = append(toWithdraw, population+":"+cmp.Or(o.id, strconv.Itoa(o.number)))
		}
	}

	format := "The observation %s is unlike the rest of its population. " +
		"If it is a bad scan, leave it out, or withdraw it from a served run with `%s`. "
	if len(culprits) > 1 {
		format = "The observations %s are unlike the rest of their population. " +
			"If they are bad scans, leave them out, or withdraw them from a served run with `%s`. "
	}
	switch e.study.Procedure {
	case Conformity:
		format += "A bad scan in the reference lets samples with the same fault conform."
	case LotRelease:
		format = strings.NewReplacer("the rest of its population", "the reference", "the rest of their population", "the reference").Replace(format)
		format += "If not, the lot has bad units, which its mean can hide."
	default:
		format += "If not, rare large values can break the promised error rates under any method, and a larger pilot helps."
	}

	revise := advice.Revise
	if e.study.Groups != "" {
		revise = advice.ReviseWithoutGroups
		format = strings.Replace(format, "The observation", "The group", 1)
	}

	command := ""
	if culprits != nil {
		command = revise(e.study.Name, e.key, toWithdraw[:min(len(toWithdraw), mostListed)]...)
	}
	e.warn(WarningOutlier, culprits, format, command)
}

// describe names an outlier in a warning.
func (o outlier) describe(population string) string {
	name := fmt.Sprintf("%q", o.id)
	if o.id == "" {
		name = fmt.Sprint("number ", o.number)
	}

	name += " of " + population
	if o.flat {
		name += " (all its values are equal)"
	}
	return name
}
