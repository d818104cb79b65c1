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

// levelTopic is the calibrated mean test on rows whose means do not differ. Raw intensities are also
// tried after each transform that is meant to tame them.
var levelTopic = topic{
	name:   "level",
	title:  "Overall level",
	header: []string{"data", "transform", "size", "N", "level", "size with no warning"},
	cells:  levelCells,
	figures: func(reports []Report) []string {
		r := reports[0]
		return []string{
			r.figure("size"), fmt.Sprintf("%.0f", r.Total.Mean),
			percent(r.Warnings[procedures.WarningLevel]), r.figure("size, with no warning"),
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
		labels := []string{name, cmp.Or(strings.Join(transform, ", "), "none")}
		cells = append(cells, newRow(Rows, labels, experiments[0]))
	}
	return cells, nil
}
