package simulate

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/suffice-io/suffice/internal/datafile"
	"github.com/suffice-io/suffice/procedures"
)

// levelTopic is the calibrated mean test on rows whose means do not differ, and on the rows as they are.
// Raw intensities are also tried after each transform that is meant to tame them.
var levelTopic = topic{
	name:   "level",
	title:  "Overall level",
	header: []string{"data", "transform", "size", "N", "size with no warning", "level", "level, with the real means"},
	cells:  levelCells,
	figures: func(reports []Report) []string {
		null, actual := reports[0], reports[1]
		return []string{
			null.figure("size"), fmt.Sprintf("%.0f", null.Total.Mean), null.figure("size, with no warning"),
			percent(null.Warnings[procedures.WarningLevel]), percent(actual.Warnings[procedures.WarningLevel]),
		}
	},
}

func levelCells(name string, table *datafile.Table) (cells []Cell, _ error) {
	transforms := [][]string{nil}
	hasNegative := slices.ContainsFunc(table.Rows, func(row datafile.Row) bool { return floats.Min(row.Values) < 0 })
	if isRaw(table) && !hasNegative {
		transforms = append(transforms, []string{"log2p1"}, []string{"log2p1", "snv"}, []string{"cpm"}, []string{"cpm", "log2p1"})
	}

	for _, transform := range transforms {
		study := procedures.Study{
			Procedure: procedures.MeanTest, Method: procedures.Calibrated,
			Populations: LargestFirst(table)[:2], Transform: transform,
		}
		scale, err := scaleOf(study, table)
		if err != nil {
			return nil, err
		}
		study.Delta = scale.Delta(procedures.MeanTest)

		experiments, err := FromData(study, table, Rows)
		if err != nil {
			return nil, err
		}
		s, err := sourceOf(study, table, Rows, false)
		if err != nil {
			return nil, err
		}

		labels := []string{name, cmp.Or(strings.Join(transform, ", "), "none")}
		cells = append(cells, newRow(Rows, labels, experiments[0], s.ready(s.actual())))
	}
	return cells, nil
}
