package starter

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/suffice-io/suffice/cmd/suffice/internal/filerun"
	"github.com/suffice-io/suffice/internal/axis"
	"github.com/suffice-io/suffice/internal/datafile"
	"github.com/suffice-io/suffice/internal/transform"
)

// proposal is the transforms that a file calls for, and why. The zero value is that it needs none.
type proposal struct {
	steps  []string
	reason string
}

// lines returns the line that sets the transforms, if there are any.
func (p proposal) lines() []string {
	if p.steps == nil {
		return nil
	}
	return []string{fmt.Sprintf("transform: [%s]  # %s", strings.Join(p.steps, ", "), p.reason)}
}

// proposeTransforms goes by what sort of values a table has, and by whether a run would warn of their level.
func proposeTransforms(table *datafile.Table) proposal {
	// These are the largest value of a row over the mean of its values. Logarithms and spectra have a few at most.
	const (
		peakOfIntensities = 5
		peakOfCounts      = 20
	)
	hasLevel := filerun.LevelWarning(table.Rows) != ""
	first := table.Rows[0].Values
	peak := floats.Max(first) / stat.Mean(first, nil)
	hasCounts := allValues(table, isCount) && floats.Max(first) >= peakOfCounts

	switch {
	case isSpectrum(first, table.Variables):
		return proposal{[]string{"snv"}, "the rows look like spectra; this takes out their baseline and scatter"}
	case hasCounts && (hasLevel || peak >= peakOfCounts):
		return proposal{[]string{"cpm", "log2p1"}, "the values look like counts; this takes out each sample's depth"}
	case !hasLevel:
		return proposal{}
	case peak >= peakOfIntensities && allValues(table, func(v float64) bool { return v >= 0 }):
		return proposal{[]string{"log2p1", "snv"}, "the values look like raw intensities, and some rows are brighter"}
	}
	return proposal{[]string{"snv"}, "the rows differ much in their overall level, which this takes out"}
}

func isCount(v float64) bool { return v >= 0 && v == math.Trunc(v) }

func allValues(table *datafile.Table, is func(float64) bool) bool {
	isNot := func(v float64) bool { return !is(v) }
	return !slices.ContainsFunc(table.Rows, func(row datafile.Row) bool { return slices.ContainsFunc(row.Values, isNot) })
}

// isSpectrum reports whether values lie on an axis and follow their neighbours, which genes with numbers
// for names do not.
func isSpectrum(values []float64, names []string) bool {
	const (
		shortest = 10
		smooth   = 0.7 // a correlation
	)
	if len(values) < shortest || axis.Positions(names) == nil {
		return false
	}
	return stat.Correlation(values[1:], values[:len(values)-1], nil) > smooth
}

// transformed returns a copy of a table, with the values that a run would have after some transforms.
func transformed(table *datafile.Table, steps []string) (*datafile.Table, error) {
	if steps == nil {
		return table, nil
	}
	pipeline, err := transform.New(steps, table.Count, table.Variables)
	if err != nil {
		return nil, err
	}

	rows := slices.Clone(table.Rows)
	for i, row := range rows {
		if err := pipeline.Check(row.Values); err != nil {
			return nil, fmt.Errorf("%s: %w", row.Where, err)
		}
		rows[i].Values = pipeline.Apply(slices.Clone(row.Values))
	}
	return &datafile.Table{Description: table.Description, Rows: rows}, nil
}
