package commit

import "github.com/suffice-io/suffice/stream/internal/journal"

// AdoptSettings has the next commit store the config's settings, if they are new, for the runs that begin
// from now on. It deletes the earlier settings unless some runs stay.
func (w *Writer) AdoptSettings(journaled journal.Periods, runsStay bool) {
	config := w.env.Topics.Settings
	isKnown := journaled.Latest() != nil && config.Equal(journaled.Latest())
	since := w.Checkpoint.Resets

	for i, period := range journaled {
		isConfig := isKnown && i == len(journaled)-1
		hasRuns := runsStay && period.Since < since
		switch {
		case !isConfig && !hasRuns:
			w.Delete(period.Key(), int(period.Stored.Chunks))
		case period.IsStored(): // its entry stays as it is
		case isConfig:
			w.PutJSON(period.Key(), config)
		default:
			w.PutJSON(period.Key(), period.Settings)
		}
	}
	if !isKnown {
		w.PutJSON(journal.Period{Since: since}.Key(), config)
	}

	w.Checkpoint.Former = nil
	w.Checkpoint.FormerEarlier = nil
}
