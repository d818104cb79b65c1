package simulate

import (
	"fmt"

	"github.com/suffice-io/suffice/internal/datafile"
	"github.com/suffice-io/suffice/internal/numeric/gram"
	"github.com/suffice-io/suffice/internal/numeric/kernels"
	"github.com/suffice-io/suffice/procedures"
)

// heavyShare is the share of a population's variance that its outliers must hold to get a note.
const heavyShare = 0.2

// TwinNotes returns a note on each population whose Gaussian twin would look too easy. A twin spreads
// the variance of a few far rows evenly over all its draws, so that no pilot is misled by them.
func TwinNotes(study procedures.Study, table *datafile.Table) ([]string, error) {
	s, err := sourceOf(study, table, Rows, true)
	if err != nil {
		return nil, err
	}

	things := "observations"
	if study.Groups != "" {
		things = procedures.UnitGroups
	}

	var notes []string
	for i, c := range s.classes {
		inner := kernels.Cross(c.centered, c.centered)
		outliers, _ := gram.Far(inner)
		total := sumOfSquares(c.centered)
		share := 0.0
		for _, outlier := range outliers {
			share += inner[outlier.Row][outlier.Row] / total
		}

		if share >= heavyShare {
			notes = append(notes, fmt.Sprintf("outliers, %d of its %d %s, hold %.0f%% of the variance of %s. "+
				"A Gaussian twin has none, so its error rates are too kind; try --from rows, and a larger pilot or a transform",
				len(outliers), len(c.rows), things, 100*share, study.Populations[i].Name))
		}
	}
	return notes, nil
}
