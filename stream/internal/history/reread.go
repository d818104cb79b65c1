package history

import (
	"context"

	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/view"
)

// Reread fetches some records of a shard from their topics. Their populations are numbered as the config has
// them. If any is no longer there, the error is an [ErrLost].
func (r Reader) Reread(
	ctx context.Context, shard int32, state view.Shard, sources []journal.Source, spool *Spool,
) ([]Record, error) {
	g := r.newGathering(state, shard, spool)
	past := &Past{Admitted: make([]Record, len(sources))}
	for i, source := range sources {
		past.Admitted[i].Source = source
		at := r.Topics.MarkOf(r.Topics.Study.Sources[source.Population], source)
		scan, err := g.scanOf(ctx, at.Partition)
		if err != nil {
			return nil, err
		}
		scan.want(past, &past.Admitted[i], at)
	}

	if err := g.scanInputs(ctx); err != nil {
		return nil, err
	}
	return past.Admitted, past.Lost
}
