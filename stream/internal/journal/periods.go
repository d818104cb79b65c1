package journal

import (
	"cmp"
	"slices"
)

// Period is some settings, and the attempts that were made under them: those from Since up to the next period's.
type Period struct {
	Since    int
	Settings *Settings
	// Stored says where its entry lies. It has no chunks if the period comes from a checkpoint of version 1 or 2.
	Stored Place
}

// Key returns the key of the period's entry.
func (p Period) Key() Key { return Key{Kind: KindSettings, Attempt: p.Since} }

// IsStored reports whether the period has an entry of its own.
func (p Period) IsStored() bool { return p.Stored.Chunks > 0 }

// Periods are a shard's, the oldest first. They are never changed in place.
type Periods []Period

// Latest returns the settings under which runs now begin, or nil if there are none.
func (all Periods) Latest() *Settings {
	if len(all) == 0 {
		return nil
	}
	return all[len(all)-1].Settings
}

// Of returns the settings under which an attempt was made, or nil if there are none.
func (all Periods) Of(attempt int) *Settings {
	for _, period := range slices.Backward(all) {
		if period.Since <= attempt {
			return period.Settings
		}
	}
	return nil
}

// after returns the periods as they are once an entry of settings has been stored or deleted.
func (all Periods) after(entry Entry) (Periods, error) {
	isReplaced := func(p Period) bool { return p.Since == entry.Attempt }
	all = slices.DeleteFunc(slices.Clone(all), isReplaced)
	if entry.Value == nil {
		return all, nil
	}

	settings, err := entry.Settings()
	if err != nil {
		return nil, err
	}
	stored := Place{Kind: KindSettings, Chunks: int32(entry.Chunks), Offset: entry.Offset}
	all = append(all, Period{Since: entry.Attempt, Settings: settings, Stored: stored})
	slices.SortFunc(all, func(a, b Period) int { return cmp.Compare(a.Since, b.Since) })
	return all, nil
}

// afterCheckpoint returns the periods as they are once a checkpoint has been read.
func (all Periods) afterCheckpoint(checkpoint *Checkpoint) Periods {
	if checkpoint.Former != nil {
		return checkpoint.formerPeriods(all)
	}

	isFormer := func(p Period) bool { return !p.IsStored() }
	if slices.ContainsFunc(all, isFormer) {
		return slices.DeleteFunc(slices.Clone(all), isFormer)
	}
	return all
}
