package filerun

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"

	"github.com/suffice-io/suffice/internal/datafile"
	"github.com/suffice-io/suffice/procedures"
)

// Grouping is a way in which a file's rows fall into groups.
type Grouping struct {
	Flags string `json:"flags"`      // that read the file so
	Kind  string `json:"groups"`     // procedures.Nested or procedures.Paired
	Size  int    `json:"group_size"` // the number of scans of a population that most groups have
	Count int    `json:"count"`      // of groups
	// Of returns a row's group.
	Of func(datafile.Row) string `json:"-"`

	source      string // where the groups are, as the start of a sentence
	populations int
	isEven      bool // most groups have just Size scans
}

// String says what the groups look like, and how to have them counted.
func (g Grouping) String() string {
	what := fmt.Sprintf("%d batches or repeated samples", g.Count)
	if g.Kind == procedures.Paired {
		what = fmt.Sprintf("%d pairs", g.Count)
	}
	return fmt.Sprintf("%s like %s; if so, the rows are not independent: say %s, and give the study "+
		"groups: %s and group_size: %d", g.source, what, g.Flags, g.Kind, g.Size)
}

// GivenGroups describes the groups that --group, or a folder's subfolders, have given to some rows.
func GivenGroups(rows []datafile.Row, options datafile.Options) Grouping {
	g := Grouping{Of: func(row datafile.Row) string { return row.Group }}
	if options.Group != "" {
		g.Flags = groupFlag(rows) + datafile.AsFlag(options.Group)
	}
	g.measure(rows)
	return g
}

// groupName matches the name of a column that is likely to hold groups, however uneven they are.
var groupName = regexp.MustCompile(
	`(?i)group|batch|(\b|_)lot|sample|specimen|subject|patient|donor|animal|mouse|litter|pair|plate|(\b|_)day|(\b|_)date`)

// LikelyGroups looks for batches, repeats and pairs in the ids of some rows, and in their asides. It needs no
// values. If the rows share several things, it takes the largest groups of which a run would have enough.
func LikelyGroups(rows []datafile.Row, options datafile.Options) (best Grouping, found bool) {
	const enough = 4 // groups of each population
	isUsable := func(g Grouping) bool {
		return g.Kind == procedures.Paired || g.Count >= enough*g.populations
	}

	for _, g := range waysToGroup(rows, options) {
		namesAll := !slices.ContainsFunc(rows, func(row datafile.Row) bool { return g.Of(row) == "" })
		g.measure(rows)
		if !namesAll || !g.isLikely(len(rows)) {
			continue
		}
		isBetter := isUsable(g) && (g.Count < best.Count || !isUsable(best))
		if !found || isBetter {
			best = g
			found = true
		}
	}
	return best, found
}

// waysToGroup returns a grouping, yet to be measured, for each column that was left out and for each use of the ids.
func waysToGroup(rows []datafile.Row, options datafile.Options) (ways []Grouping) {
	if len(rows) == 0 {
		return nil
	}
	flag := groupFlag(rows)
	for _, column := range slices.Sorted(maps.Keys(rows[0].Asides)) {
		ways = append(ways, Grouping{
			Flags:  flag + column,
			Of:     func(row datafile.Row) string { return row.Asides[column] },
			source: "the column " + column + " looks",
		})
	}

	ways = append(ways, Grouping{
		Flags:  flag + datafile.AsFlag(cmp.Or(options.ID, datafile.GroupByID)),
		Of:     func(row datafile.Row) string { return row.ID },
		source: "the ids look",
	})
	if repeatsIDs(rows) {
		return ways
	}
	return append(ways, Grouping{
		Flags:  flag + datafile.GroupByIDStem,
		Of:     func(row datafile.Row) string { return datafile.IDStem(row.ID, rows[0].ID) },
		source: "the ids, less their last part, look",
	})
}

// groupFlag returns what goes before the name of a column of groups. A run counts each id once, so ids
// that are not those of single scans must be put aside.
func groupFlag(rows []datafile.Row) string {
	if repeatsIDs(rows) {
		return "--id none --group "
	}
	return "--group "
}

// member is the part of a group that is in one population, or an id in one.
type member struct{ population, name string }

// repeatsIDs reports whether more rows repeat an id of their population than would by a slip.
func repeatsIDs(rows []datafile.Row) bool {
	seen := map[member]bool{}
	repeats := 0
	for _, row := range rows {
		id := member{row.Population, row.ID}
		if seen[id] && row.ID != "" {
			repeats++
		}
		seen[id] = true
	}
	return 4*repeats > len(rows)
}

// measure works out the kind, size and number of the groups.
func (g *Grouping) measure(rows []datafile.Row) {
	scans := map[member]int{}
	populations := map[string]bool{}
	for _, row := range rows {
		scans[member{row.Population, g.Of(row)}]++
		populations[row.Population] = true
	}
	g.populations = len(populations)

	spread := map[string]int{} // by group, the populations that it is in
	for m := range scans {
		spread[m.name]++
	}
	shared := 0
	for _, populations := range spread {
		if populations > 1 {
			shared++
		}
	}
	g.Count = len(spread)
	g.Kind = procedures.Nested
	if 2*shared > g.Count {
		g.Kind = procedures.Paired
	}

	// At least three groups in four are to be full.
	sizes := slices.Sorted(maps.Values(scans))
	if len(sizes) > 0 {
		g.Size = sizes[len(sizes)/4]
		g.isEven = sizes[(3*len(sizes)-1)/4] == g.Size
	}
}

// isLikely tells batches, repeats and pairs from such things as sex and stage, whose levels are few or uneven.
func (g *Grouping) isLikely(rows int) bool {
	const fewest = 4
	isRegular := g.isEven || groupName.MatchString(g.source)
	if g.Kind == procedures.Paired {
		return isRegular && g.Count >= fewest
	}
	recurs := 3*g.Count <= 2*rows
	return isRegular && recurs && g.Count >= max(fewest, 2*g.populations)
}

// askForGroups returns the error of a file that lacks groups, which names the flag that is likely to give them.
func askForGroups(reader *datafile.Reader, options datafile.Options) error {
	// A fault further on in the file can wait until the flag has been given.
	var rows []datafile.Row
	for row, err := reader.Next(); err == nil && len(rows) < MostSearched; row, err = reader.Next() {
		row.Values = nil
		rows = append(rows, row)
	}

	const fault = "the study has groups, but nothing says which group each row is in; say --group COLUMN"
	if likely, found := LikelyGroups(rows, options); found {
		return fmt.Errorf("%s, which here is likely %s", fault, likely.Flags)
	}
	if i := slices.IndexFunc(reader.LeftOut, groupName.MatchString); i >= 0 {
		return fmt.Errorf("%s, which here is likely --group %s", fault, datafile.AsFlag(reader.LeftOut[i]))
	}
	return errors.New(fault + ", or --group id, or --group id-stem for the id less its last part")
}

// MostSearched is how many of a file's first rows are worth keeping for [LikelyGroups].
const MostSearched = 200_000
