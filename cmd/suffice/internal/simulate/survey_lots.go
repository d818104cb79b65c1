package simulate

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/suffice-io/suffice/internal/axis"
	"github.com/suffice-io/suffice/internal/datafile"
	"github.com/suffice-io/suffice/procedures"
)

// The survey's tables of lots take each row less the mean of its class, after snv if the rows are spectra. Each
// run makes a reference of some of those, and judges lots that are made of the others. No lot meets a row twice.

const (
	// referenceScans is the size of a reference with no groups, and referenceLots that of one with groups.
	referenceScans = 40
	referenceLots  = 20
	// mostLotScans is the budget of a lot, if the file has enough rows. It must have leastLotScans.
	mostLotScans  = 40
	leastLotScans = 8
)

// The lots that a run judges. Each gives a rate of wrong verdicts, under its name, and one of scans.
const (
	lotGood    = "good"
	lotAt      = "at delta"
	lotFar     = "at 4 delta"
	lotSpread  = "at delta, and twice as spread"
	lotMixed   = "at delta, and half of it good"
	lotPiloted = "at delta, and half of it good, with a larger pilot"

	rateAccepted = "references that afford delta"
)

func scansOf(lot string) string { return "scans, " + lot }

var lotsHeader = []string{
	"data", "δ", "budget", "accepted", "good: differs", "undecided", "scans", "at δ: conforms", "scans",
	"at 4δ: scans", "twice as spread: conforms", "half good: conforms", "with pilot: 8",
}

var lotsTopic = topic{
	name: "lots", title: "Lots, against a reference of 40 scans",
	header: append(slices.Clip(lotsHeader), "fixed sample"),
	cells:  lotCells,
	figures: func(reports []Report) []string {
		return append(lotFigures(reports), fmt.Sprintf("%.0f", reports[0].Oracle))
	},
}

var groupedLotsTopic = topic{
	name: "grouped-lots", title: "Lots, against a reference of 20 lots",
	header: lotsHeader, cells: groupedLotCells, figures: lotFigures,
}

func lotFigures(reports []Report) []string {
	r := reports[0]
	wrong := func(lot string) string { return marked(r.Rate(lot), heldOutSlack) }
	scans := func(lot string) string { return fmt.Sprintf("%.1f", r.Rate(scansOf(lot)).Mean) }
	return []string{
		percent(r.Rate(rateAccepted).Mean), wrong(lotGood), number(r.Rate(procedures.VerdictUndecided).Mean), scans(lotGood),
		wrong(lotAt), scans(lotAt), scans(lotFar), wrong(lotSpread), wrong(lotMixed), wrong(lotPiloted),
	}
}

// lotWorld is the good material of a file.
type lotWorld struct {
	scans [][]float64 // group by group
	size  int         // of a group; 1 if there are none

	good procedures.Study // that makes the reference
	lots procedures.Study
	// factor is F, where FF' is the covariance of the groups' means.
	factor [][]float64
}

// newLotWorld returns nil if the file has too few rows, or groups that cannot stand for lots.
func newLotWorld(table *datafile.Table) (*lotWorld, error) {
	study := procedures.Study{Populations: LargestFirst(table)}
	if axis.Positions(table.Variables) != nil {
		study.Transform = []string{"snv"}
	}
	s, err := sourceOf(study, table, Rows, false)
	classes, size, count := s.classes, 1, referenceScans
	if hasGroups(table) {
		classes, size, err = nestedClasses(table, study.Populations)
		count = referenceLots
	}
	if classes == nil {
		return nil, err
	}

	w := &lotWorld{size: size}
	for _, c := range classes {
		w.scans = append(w.scans, less(c.scans, c.mean)...)
	}
	one := []procedures.Population{{Name: "lot"}}
	w.good = procedures.Study{Procedure: procedures.Conformity, Populations: one, Pilot: count, MaxObservations: count}
	w.lots = procedures.Study{Procedure: procedures.LotRelease, Populations: one, Alpha: 0.05, Beta: 0.1}
	w.lots.MaxObservations = min(mostLotScans, len(w.scans)-count*size)
	if hasGroups(table) {
		w.good.Groups = procedures.Nested
		w.good.GroupSize = size
		w.lots.MaxObservations = min(w.lots.MaxObservations, size)
	}

	if w.lots.MaxObservations < leastLotScans || len(w.scans) < (count+2)*size {
		return nil, nil
	}
	w.factor = root(newClassInGroups(w.scans, size, Rows).covariance())
	return w, nil
}

func lotCells(name string, table *datafile.Table) ([]Cell, error) {
	if hasGroups(table) {
		return nil, nil
	}
	w, err := newLotWorld(table)
	if w == nil {
		return nil, err
	}

	largest := lastColumn(w.factor)
	delta := 2 * floats.Dot(largest, largest)
	row := w.row(name, "2λ₁", procedures.Delta(delta))

	// The lot's and the reference's errors add up.
	perScan := fixedSample(w.factor, w.lots.Alpha, w.lots.Beta)
	row.experiments[0].oracle = math.Ceil(1 / max(delta/perScan-1.0/referenceScans, 1e-9))
	return []Cell{row}, nil
}

func groupedLotCells(name string, table *datafile.Table) ([]Cell, error) {
	if !hasGroups(table) {
		return nil, nil
	}
	w, err := newLotWorld(table)
	if w == nil {
		return nil, err
	}

	between := procedures.Delta(sumOfSquares(w.factor))
	cells := []Cell{w.row(name, "4 tr B", 4*between), w.row(name, "9 tr B", 9*between), w.row(name, "auto", procedures.Auto)}

	w.good.GroupSize = 1
	return append(cells, w.row(name+", group_size 1", "auto", procedures.Auto)), nil
}

// row takes a copy of the world as it is.
func (w lotWorld) row(name, deltaInWords string, delta procedures.Delta) Cell {
	w.lots.Delta = delta
	labels := []string{name, deltaInWords, fmt.Sprint(w.lots.MaxObservations)}
	return newRow(Holdout, labels, Experiment{Name: "on held-out rows", Study: w.lots, play: w.play})
}

// play makes one reference and, if that affords δ, judges one lot of each kind. The trial's result is the good lot's.
func (w lotWorld) play(random *rand.Rand) (t trial, err error) {
	scans := pick(w.scans, inTrays(random.Perm(len(w.scans)/w.size), w.size, 1))
	ofReference, heldOut := scans[:w.good.Pilot*w.size], scans[w.good.Pilot*w.size:]

	study := w.lots
	if study.Reference, err = w.reference(ofReference); err != nil {
		return t, err
	}
	if _, t.result, err = drive(study, []stream{oneByOne(heldOut)}); err != nil {
		return t, err
	}

	_, tooSmall := study.Reference.Check(study)
	t.note(rateAccepted, indicator(tooSmall == nil), 0, 0)
	if tooSmall != nil {
		return t, nil
	}
	t.addLot(lotGood, t.result, procedures.VerdictDiffers, study.Alpha)
	t.note(procedures.VerdictUndecided, hasVerdict(t.result, procedures.VerdictUndecided), 0, 0)

	shift := lastColumn(w.factor)
	floats.Scale(math.Sqrt(study.Reference.Delta(study))/floats.Norm(shift, 2)*sign(random), shift)
	noise := w.noiseOfLot(random, heldOut)
	for _, lot := range badLots(random) {
		var scans [][]float64
		for _, x := range noise {
			scan := floats.ScaleTo(make([]float64, len(x)), lot.noise, x)
			floats.AddScaled(scan, lot.shift(), shift)
			scans = append(scans, scan)
		}

		study.Pilot = lot.pilot
		_, result, err := drive(study, []stream{oneByOne(scans)})
		if err != nil {
			return t, err
		}
		t.addLot(lot.name, result, procedures.VerdictConforms, study.Beta)
	}
	return t, nil
}

// reference takes the scans of one group after another.
func (w lotWorld) reference(scans [][]float64) (*procedures.LotReference, error) {
	run, err := procedures.NewRun(w.good, "simulated")
	for k := 0; k < len(scans) && err == nil; k++ {
		_, _, err = run.Observe(procedures.Observation{Population: "lot", Group: fmt.Sprint(k / w.size), Values: scans[k]})
	}
	if err != nil {
		return nil, err
	}
	return procedures.NewLotReference(cmp.Or(run.Result(), new(procedures.Result)).Model)
}

// noiseOfLot returns scans that lie about the true mean of all good lots.
//
// With groups, they are one group's scans less their mean. Those would sum to nothing, so each gets a random sign,
// and is scaled up to the variance that it had. A reference holds most of a file's groups, and so is nearer their
// mean than it would be to the true one. Another group's mean, scaled down, stands in for the difference.
func (w lotWorld) noiseOfLot(random *rand.Rand, heldOut [][]float64) [][]float64 {
	scans := heldOut[:w.lots.MaxObservations]
	if w.size == 1 {
		return scans
	}

	noise := less(scans, meanOf(scans))
	n := float64(len(noise))
	other := meanOf(heldOut[len(heldOut)-w.size:])
	toTruth := sign(random) / math.Sqrt(float64(len(w.scans)/w.size))
	for _, x := range noise {
		floats.Scale(sign(random)*math.Sqrt(n/(n-1)), x)
		floats.AddScaled(x, toTruth, other)
	}
	return noise
}

func sign(random *rand.Rand) float64 { return float64(2*random.IntN(2) - 1) }

// badLot has scans that are so many times good noise, plus so many times a shift whose square is δ.
type badLot struct {
	name  string
	noise float64
	shift func() float64
	pilot int // or 0 for the usual one
}

func badLots(random *rand.Rand) []badLot {
	always := func(times float64) func() float64 { return func() float64 { return times } }
	noneOrTwice := func() float64 { return 1 + sign(random) }
	return []badLot{
		{name: lotAt, noise: 1, shift: always(1)},
		{name: lotFar, noise: 1, shift: always(2)},
		{name: lotSpread, noise: math.Sqrt2, shift: always(1)},
		{name: lotMixed, noise: 1, shift: noneOrTwice},
		{name: lotPiloted, noise: 1, shift: noneOrTwice, pilot: leastLotScans},
	}
}

// addLot notes whether a lot had a wrong verdict, and its scans.
func (t *trial) addLot(name string, result *procedures.Result, wrong string, promised float64) {
	t.note(name, hasVerdict(result, wrong), promised, 0)
	t.note(scansOf(name), float64(result.Counts["lot"]), 0, 0)
}
