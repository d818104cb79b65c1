package datafile

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/suffice-io/suffice/internal/datafile/infer"
)

// With one of these as Options.Group, the groups come from the ids, unless a column has that name.
const (
	GroupByID     = infer.GroupByID
	GroupByIDStem = infer.GroupByIDStem
)

// AsFlag returns a name as it would be typed after a flag.
func AsFlag(name string) string { return infer.AsFlag(name) }

// IDStem returns an id less its last part, such as s1 for s1_runA, or "" if it has only one part.
// Where it can, it cuts at the same mark as in the file's first id, so that s1_runB.2 gives s1 too.
func IDStem(id, firstID string) string {
	marks := "_-. :/#"
	if i := strings.LastIndexAny(firstID, marks); i >= 0 && strings.IndexByte(id, firstID[i]) > 0 {
		marks = firstID[i : i+1]
	}
	return id[:max(0, strings.LastIndexAny(id, marks))]
}

// assignGroups takes the groups from the ids if no column gave them, and refuses a row that has none.
// A query needs none, and nor does a row of a population that the study does not name.
func (r *Reader) assignGroups(o Options) {
	fromIDs := !r.Grouped && infer.GroupsByID(o.Group)
	r.Grouped = r.Grouped || fromIDs

	next := r.next
	firstID := ""
	r.next = func() (Row, error) {
		row, err := next()
		remedy := "fill it in"
		switch {
		case fromIDs && o.Group == GroupByID:
			row.Group = row.ID
			remedy = "give it an id, or see --id"
		case fromIDs:
			firstID = cmp.Or(firstID, row.ID)
			row.Group = IDStem(row.ID, firstID)
			remedy = "give it an id with two or more parts, such as s1_runA"
		}

		isPassedOver := r.Labelled && o.Populations != nil && !slices.Contains(o.Populations, row.Population)
		if err != nil || row.Group != "" || o.Query || isPassedOver {
			return row, err
		}
		err = fmt.Errorf("%s has no group under --group %s; %s, or say --missing %s",
			row.Where, o.Group, remedy, DropObservations)
		if o.Missing != DropObservations {
			return row, err
		}
		row.Missing = err
		return row, nil
	}
}
