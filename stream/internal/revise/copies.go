package revise

import (
	"crypto/sha256"

	"github.com/suffice-io/suffice/internal/intake"
	"github.com/suffice-io/suffice/stream/internal/journal"
)

// copies tells the records that a run has had twice.
type copies struct {
	// byID has the later copies of each id that has come.
	byID map[identity][]record
	// byValues has the records that have no id, where they must be told by their values.
	byValues map[valuesIdentity]bool
	// withdrawn has the ids whose copies must stay out too.
	withdrawn map[identity]bool
}

// identity is an id within its population.
type identity struct {
	population int
	id         string
}

type valuesIdentity struct {
	population int
	sum        [sha256.Size]byte
}

func newCopies() copies {
	return copies{byID: map[identity][]record{}, byValues: map[valuesIdentity]bool{}, withdrawn: map[identity]bool{}}
}

// add queues a record, unless it is a copy of one that the run has had.
func (d *draft) add(r record) error {
	isCopy, err := d.isCopy(r)
	if !isCopy {
		d.queues[r.Population] = append(d.queues[r.Population], r)
	}
	return err
}

func (d *draft) isCopy(r record) (bool, error) {
	if r.ID == "" {
		return d.wasSentAgain(r)
	}

	id := identity{r.Population, r.ID}
	earlier, isCopy := d.copies.byID[id]
	switch {
	case !isCopy:
		return false, d.claimID(r)
	case d.copies.withdrawn[id]:
		d.exclude(r)
	default:
		d.copies.byID[id] = append(earlier, r)
	}
	return true, nil
}

// claimID notes that a record has its id, unless the old run would have rejected it. A scan that is
// measured again in its place may then have the same.
func (d *draft) claimID(r record) error {
	if !r.admitted {
		o, err := d.spool.Load(r.Record)
		if err != nil {
			return err
		}
		if refuses(d.before, o) {
			return nil
		}
	}

	d.copies.byID[identity{r.Population, r.ID}] = nil
	return nil
}

// wasSentAgain reports whether a record with no id is the second copy of one that was rejected at a
// cap. Both are usable now, and only one may count.
func (d *draft) wasSentAgain(r record) (bool, error) {
	if !d.past.Run.Status.Rejections.Has(d.study.Sources[r.Population].Name) {
		return false, nil
	}
	o, err := d.spool.Load(r.Record)
	if err != nil {
		return false, err
	}

	values, _ := journal.AppendValues(nil, o.Values)
	same := valuesIdentity{r.Population, sha256.Sum256(values)}
	if d.copies.byValues[same] && !r.admitted {
		d.exclude(r)
		return true, nil
	}
	d.copies.byValues[same] = true
	return false, nil
}

// excludeWithCopies keeps a withdrawn record out of later revisions, and its copies too.
func (d *draft) excludeWithCopies(r record) {
	d.exclude(r)

	id := identity{r.Population, r.ID}
	d.copies.withdrawn[id] = true
	for _, other := range d.copies.byID[id] {
		d.exclude(other)
	}
}

// refuses reports whether a run with some intake would reject a scan.
func refuses(in *intake.Intake, o journal.Observation) bool {
	if in.CheckGroup(o.Population, string(o.Group)) != nil {
		return true
	}
	_, err := in.Whole(o.Population, o.Values, o.Names)
	return err != nil
}
