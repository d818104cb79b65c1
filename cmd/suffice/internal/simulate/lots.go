package simulate

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/suffice-io/suffice/internal/datafile"
	"github.com/suffice-io/suffice/procedures"
)

// This file tries a study of lots against its own reference. A verdict depends only on distances, so the lots are
// made in coordinates of their own, whose first is the noisiest. In each run the reference's mean is wrong by as
// much as such a mean may be, so the rates are averages over references like this one.

// LotReport is what became of the lots of one kind. Its rates are named by the verdicts.
type LotReport struct {
	Report
	// Distance is the squared one of the lots' true means, or its mean if they vary.
	Distance float64 `json:"distance"`
	Delta    float64 `json:"delta"`
}

// lotMaker makes up lots for one study.
type lotMaker struct {
	study   procedures.Study // resolved, with a stand-in for its reference
	width   int              // of a scan
	within  noise            // of a scan about its lot's mean
	between noise            // of the mean of one of the reference's observations
	count   int              // of those
}

// Lots tries good lots, and lots at some distances in the noisiest direction. Their scans vary as those of a table
// do or, if that is nil, as the reference says.
func Lots(ctx context.Context, study procedures.Study, table *datafile.Table, from string, settings Settings) ([]LotReport, error) {
	m, err := newLotMaker(study, table, from)
	if err != nil {
		return nil, err
	}
	model := study.Reference.Model()
	delta := study.Reference.Delta(study)

	var reports []LotReport
	for _, times := range []float64{0, 0.25, 0.5, 0.75, 1, 1.5, 2, 4} {
		x := Experiment{Name: fmt.Sprintf("at %g delta", times), Study: m.study, play: m.at(times*delta, 0, times >= 1)}
		distance := times * delta
		if times == 0 {
			distance = usualDistance(model)
			x.Name = lotGood
			x.play = m.at(0, math.Sqrt(distance/model.Spread.Between), false)
		}

		report, err := x.Run(ctx, settings)
		if err != nil {
			return nil, err
		}
		reports = append(reports, LotReport{Report: report, Distance: distance, Delta: delta})
	}
	return reports, nil
}

// usualDistance returns the mean squared distance of a good lot. It is 0 unless the reference has groups of several scans.
func usualDistance(model *procedures.Model) float64 {
	return max(0, model.Spread.Between-model.Spread.Within/float64(model.References[0].GroupSize))
}

func newLotMaker(study procedures.Study, table *datafile.Table, from string) (m lotMaker, err error) {
	model := study.Reference.Model()
	spread := model.Spread
	m.count = model.References[0].Rows / model.References[0].GroupSize

	between := spectrumOf(spread, 0, spread.Between)
	within := spectrumOf(spread, len(spread.Norm)-1, spread.Within)
	m.between = independent(between)
	m.within = independent(within)
	m.width = max(len(between), len(within))
	if table != nil {
		scans, err := lotNoise(study, table, from)
		if err != nil {
			return m, err
		}
		m.within = scans.noise
		m.width = max(len(between), len(scans.mean))
	}

	// The scans are made as they would be after any averaging.
	study.Populations = []procedures.Population{{Name: study.Populations[0].Name, Pilot: study.Populations[0].Pilot}}
	if study.Reference, err = standIn(model, m.width); err != nil {
		return m, err
	}
	m.study, err = study.Resolved()
	return m, err
}

// spectrumOf returns standard deviations that have some total variance, and the shape of one of a spread's mixes.
// All but the first are equal.
func spectrumOf(spread *procedures.Spread, mix int, trace float64) []float64 {
	const most = 500
	norm := spread.Norm[mix]
	largest := min(1, norm*spread.Largest[mix])

	rest := 1 - largest
	restSq := max(norm*norm-largest*largest, rest*rest/most)
	others := max(1, math.Round(ratio(rest*rest, restSq)))
	return append([]float64{math.Sqrt(trace * largest)}, slices.Repeat([]float64{math.Sqrt(trace * rest / others)}, int(others))...)
}

// independent is Gaussian noise with some standard deviations.
func independent(deviations []float64) noise {
	return func(random *rand.Rand) func() []float64 {
		x := make([]float64, len(deviations))
		return func() []float64 {
			for v, deviation := range deviations {
				x[v] = deviation * random.NormFloat64()
			}
			return x
		}
	}
}

// lotNoise returns the class of a table's scans less their mean, or less their groups' means if they have groups.
func lotNoise(study procedures.Study, table *datafile.Table, from string) (class, error) {
	model := study.Reference.Model()
	if table.Count != model.Dimension {
		return class{}, fmt.Errorf("the file has %d variables, and the reference %d", table.Count, model.Dimension)
	}

	measured, err := goodScans(study, table)
	if err != nil {
		return class{}, err
	}
	s, err := sourceOf(measured, table, Rows, false)
	if err != nil {
		return class{}, err
	}

	residuals := s.classes[0].centered
	if size := measured.GroupSize; size > 1 {
		residuals = nil
		for scans := range slices.Chunk(s.classes[0].scans, size) {
			residuals = append(residuals, less(scans, meanOf(scans))...)
		}
		for _, x := range residuals {
			floats.Scale(math.Sqrt(float64(size)/float64(size-1)), x)
		}
	}

	const mostRows = 600 // so that finding their principal coordinates is quick
	principal := root(products(residuals[:min(len(residuals), mostRows)]))
	for _, row := range principal {
		slices.Reverse(row)
	}
	return newClass(principal, from), nil
}

// goodScans returns the study by which a table is read. It may be the file that the reference was made from, so
// its only population may have any name.
func goodScans(lots procedures.Study, table *datafile.Table) (procedures.Study, error) {
	population := lots.Populations[0]
	if all := LargestFirst(table); len(all) == 1 {
		population.Name = all[0].Name
	}
	study := procedures.Study{Populations: []procedures.Population{population}, Transform: lots.Reference.Model().Transform}
	if !hasGroups(table) {
		return study, nil
	}

	rows, err := rowsOf(table, population.Name, true)
	if err != nil {
		return study, err
	}
	groups, err := groupsOf(rows)
	if size := medianSize(groups); size > 1 {
		study.Groups = procedures.Nested
		study.GroupSize = size
		study.Populations[0].Average = 0
	}
	return study, err
}

// medianSize returns 0 if there are no groups.
func medianSize(groups []group) int {
	if len(groups) == 0 {
		return 0
	}
	slices.SortFunc(groups, func(a, b group) int { return len(a.scans) - len(b.scans) })
	return len(groups[len(groups)/2].scans)
}

// standIn returns a reference at the origin of so many coordinates, which judges lots as a model does. It refuses
// no single scan.
func standIn(model *procedures.Model, width int) (*procedures.LotReference, error) {
	good := model.References[0]
	good.Center = make([]float64, width)
	good.Axes = nil
	good.LeftOut = slices.Repeat([]float64{math.MaxFloat64}, len(good.LeftOut))

	return procedures.NewLotReference(&procedures.Model{
		Format: model.Format, Kind: model.Kind, Labels: model.Labels, Dimension: width,
		Spread: model.Spread, References: []procedures.Reference{good},
	})
}

// at returns the play of lots that lie a squared distance along the first coordinate. They also vary about that, by
// so many times what the reference's observations do.
func (m lotMaker) at(distance, varying float64, isBad bool) func(*rand.Rand) (trial, error) {
	return func(random *rand.Rand) (t trial, err error) {
		mean := make([]float64, m.width)
		mean[0] = math.Sqrt(distance)
		offset := m.between(random)()
		floats.AddScaled(mean[:len(offset)], math.Sqrt(varying*varying+1/float64(m.count)), offset)

		draw := m.within(random)
		scan := make([]float64, m.width)
		next := func() []float64 {
			x := draw()
			copy(scan, mean)
			floats.Add(scan[:len(x)], x)
			return scan
		}
		if _, t.result, err = drive(m.study, []stream{{next: next}}); err != nil {
			return t, err
		}

		t.note(procedures.VerdictConforms, hasVerdict(t.result, procedures.VerdictConforms), m.study.Beta*indicator(isBad), 0)
		t.note(procedures.VerdictDiffers, hasVerdict(t.result, procedures.VerdictDiffers), m.study.Alpha*indicator(distance == 0), 0)
		t.note(procedures.VerdictUndecided, hasVerdict(t.result, procedures.VerdictUndecided), 0, 0)
		t.result.Findings = nil
		t.result.Warnings = slices.DeleteFunc(t.result.Warnings, isOfCopies)
		return t, nil
	}
}

func hasVerdict(result *procedures.Result, verdict string) float64 {
	return indicator(result.Findings["verdict"] == verdict)
}
