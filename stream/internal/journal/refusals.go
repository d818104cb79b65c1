package journal

import "slices"

// Refusal is the latest POST of one population, or of the queries, that a worker has refused. Nothing of it goes to
// the input topic, so the worker notes it in the journal, from which every worker shows it. It is for people
// alone: an index does not keep it, and a reset or a revision outdates it.
type Refusal struct {
	// Rejected counts the refusals in a row that were for the same run. Its population is empty for a query.
	Rejected
	ID string `json:"id,omitempty"`
	// Resets is the checkpoint's at the time, and Had how many scans the population then had.
	Resets int `json:"resets"`
	Had    int `json:"had"`
}

// Refusals are those of one shard. The list is never changed in place.
type Refusals []Refusal

// CountOf returns the count that a new refusal has among these.
func (all Refusals) CountOf(next Refusal) int {
	for _, earlier := range all {
		if earlier.Population == next.Population && earlier.Run == next.Run && earlier.Resets == next.Resets {
			return earlier.Count + 1
		}
	}
	return 1
}

// after returns the refusals once an entry of that kind has been read. Workers may have counted at the same time.
func (all Refusals) after(entry Entry) (Refusals, error) {
	var next Refusal
	if err := entry.Decode(&next); err != nil {
		return all, err
	}
	next.Count = max(next.Count, all.CountOf(next))

	others := slices.DeleteFunc(slices.Clone(all), func(r Refusal) bool { return r.Population == next.Population })
	return append(others, next), nil
}
