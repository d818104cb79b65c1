package simulate

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/floats"

	"github.com/suffice-io/suffice/internal/datafile"
	"github.com/suffice-io/suffice/internal/numeric/kernels"
	"github.com/suffice-io/suffice/procedures"
)

// This file keeps a file's groups whole.

// groupSize returns how many scans a study takes for each unit that it counts.
func groupSize(study procedures.Study) int { return max(1, study.GroupSize) }

// group is the scans that one population has of a sample, batch or subject.
type group struct {
	name  string
	scans [][]float64
}

// groupsOf returns the groups of some rows, in the order of their first scans.
func groupsOf(rows []datafile.Row) (groups []group, _ error) {
	places := map[string]int{}
	for _, row := range rows {
		if row.Group == "" {
			return nil, fmt.Errorf("%s: the row names no group, and the study has groups", row.Where)
		}

		place, isKnown := places[row.Group]
		if !isKnown {
			place = len(groups)
			places[row.Group] = place
			groups = append(groups, group{name: row.Group})
		}
		groups[place].scans = append(groups[place].scans, row.Values)
	}
	return groups, nil
}

func hasGroups(table *datafile.Table) bool {
	return slices.ContainsFunc(table.Rows, func(row datafile.Row) bool { return row.Group != "" })
}

// usedScans returns the scans of each population that a study would use, and how many groups it would leave out.
func usedScans(study procedures.Study, table *datafile.Table) (scans [][][]float64, leftOut int, _ error) {
	rows := make([][]datafile.Row, len(study.Populations))
	for i, p := range study.Populations {
		var err error
		if rows[i], err = rowsOf(table, p.Name, len(rows) == 1); err != nil {
			return nil, 0, err
		}
	}

	if study.Groups != "" && !hasGroups(table) {
		return nil, 0, errors.New("the study has groups, but the file's rows name none; " +
			"say which column holds them with --group COLUMN")
	}
	if study.Groups != "" {
		return scansInGroups(study, rows)
	}

	scans = make([][][]float64, len(rows))
	for i := range rows {
		for _, row := range rows[i] {
			scans[i] = append(scans[i], row.Values)
		}
	}
	return scans, 0, nil
}

// scansInGroups is usedScans for a study with groups. It returns the first group_size scans of one full group
// after another. In a paired study, both populations have the same groups in the same order.
func scansInGroups(study procedures.Study, rows [][]datafile.Row) (scans [][][]float64, leftOut int, _ error) {
	size := groupSize(study)
	full := make([][]group, len(rows))
	for i := range rows {
		groups, err := groupsOf(rows[i])
		if err != nil {
			return nil, 0, err
		}
		leftOut += len(groups)
		full[i] = slices.DeleteFunc(groups, func(g group) bool { return len(g.scans) < size })

		if len(full[i]) < fewestRows {
			return nil, 0, fmt.Errorf("the file has %d groups of %q that are full at a group_size of %d; want at least %d",
				len(full[i]), study.Populations[i].Name, size, fewestRows)
		}
	}

	if study.Groups == procedures.Paired {
		full[0], full[1] = partners(full[0], full[1])
		if len(full[0]) < fewestRows {
			return nil, 0, fmt.Errorf("the study is paired, but %d of the file's groups have both %q and %q; want at least %d",
				len(full[0]), study.Populations[0].Name, study.Populations[1].Name, fewestRows)
		}
	}

	scans = make([][][]float64, len(rows))
	for i, groups := range full {
		leftOut -= len(groups)
		for _, g := range groups {
			scans[i] = append(scans[i], g.scans[:size]...)
		}
	}
	return scans, leftOut, nil
}

// partners returns the groups that two populations both have, in the order of the first.
func partners(first, second []group) (a, b []group) {
	byName := map[string]group{}
	for _, g := range second {
		byName[g.name] = g
	}

	for _, g := range first {
		if partner, found := byName[g.name]; found {
			a = append(a, g)
			b = append(b, partner)
		}
	}
	return a, b
}

// GroupNotes says what a simulation leaves out of a file's groups. [FromData] must have accepted the file.
func GroupNotes(study procedures.Study, table *datafile.Table) []string {
	if study.Groups == "" && hasGroups(table) {
		return []string{"the file has groups and the study has none, so its scans are drawn as if they were independent. " +
			"These error rates are too kind; set groups: nested, or groups: paired"}
	}

	if _, leftOut, _ := usedScans(study, table); leftOut > 0 {
		const note = "left out the groups that are not full, or that lack a partner in a paired study (%d)"
		return []string{fmt.Sprintf(note, leftOut)}
	}
	return nil
}

// newClassInGroups takes the scans of one group after another, size to a group.
func newClassInGroups(scans [][]float64, size int, from string) class {
	if size == 1 {
		return newClass(scans, from)
	}

	var means [][]float64
	for ofGroup := range slices.Chunk(scans, size) {
		means = append(means, meanOf(ofGroup))
	}
	c := newClass(means, from)
	c.scans = scans

	if from == Twin {
		c.noise = scattered(c.noise, mixed(withinFactor(scans, means), (*rand.Rand).NormFloat64), size)
	} else {
		c.noise = resampledGroups(less(scans, c.mean), size)
	}
	return c
}

// less returns new rows, from which a vector has been taken.
func less(rows [][]float64, vector []float64) (rest [][]float64) {
	for _, row := range rows {
		rest = append(rest, floats.SubTo(make([]float64, len(row)), row, vector))
	}
	return rest
}

// withinFactor returns F, where FF' is the covariance of scans within their groups.
func withinFactor(scans, means [][]float64) [][]float64 {
	size := len(scans) / len(means)
	divisor := math.Sqrt(float64(len(scans) - len(means)))
	factor := kernels.Matrix(len(scans[0]), len(scans))
	for j, scan := range scans {
		for v, value := range scan {
			factor[v][j] = (value - means[j/size][v]) / divisor
		}
	}
	return factor
}

// scattered is noise in groups. A group's mean is drawn from means. Its scans lie about that as so many draws
// of within lie about their own mean. That gives the covariances both between and within groups, and needs
// no estimate of the first alone, which can have negative variances.
func scattered(means, within noise, size int) noise {
	return func(random *rand.Rand) func() []float64 {
		drawMean := means(random)
		drawScan := within(random)
		var waiting [][]float64
		return func() []float64 {
			if len(waiting) == 0 {
				for range size {
					waiting = append(waiting, slices.Clone(drawScan()))
				}
				shift := meanOf(waiting)
				floats.Sub(shift, drawMean())
				waiting = less(waiting, shift)
			}

			scan := waiting[0]
			waiting = waiting[1:]
			return scan
		}
	}
}

// resampledGroups is noise that draws whole groups of centred scans with replacement.
func resampledGroups(centered [][]float64, size int) noise {
	return func(random *rand.Rand) func() []float64 {
		place := 0
		return func() []float64 {
			if place%size == 0 {
				place = size * random.IntN(len(centered)/size)
			}
			place++
			return centered[place-1]
		}
	}
}

// differences returns the class of the differences within pairs. It has only a mean and a factor.
func differences(a, b class) class {
	within := class{mean: floats.SubTo(make([]float64, len(a.mean)), a.mean, b.mean)}
	for v, row := range a.factor {
		within.factor = append(within.factor, floats.SubTo(make([]float64, len(row)), row, b.factor[v]))
	}
	return within
}

// named makes the stream of a study's population i name its groups. Partners have the same name, and no others do.
func (s stream) named(study procedures.Study, i int) stream {
	prefix := ""
	if study.Groups == procedures.Nested {
		prefix = strconv.Itoa(i) + "/"
	}

	drawn := 0
	draw := s.next
	s.next = func() []float64 {
		drawn++
		return draw()
	}
	s.group = func() string {
		place := drawn - 1
		if place < len(s.training) {
			place = s.training[place] // real rows need not come group by group
		}
		return prefix + strconv.Itoa(place/groupSize(study))
	}
	return s
}
