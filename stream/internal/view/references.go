package view

import (
	"context"
	"errors"
	"fmt"
	"maps"

	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/journal"
)

// HasLots reports whether the study's runs are judged against references.
func (v *View) HasLots() bool { return v.topics.Study.Procedure == procedures.LotRelease }

// References returns those that a shard has journaled.
func (v *View) References(shard int32) journal.References {
	v.mu.RLock()
	defer v.mu.RUnlock()
	return maps.Clone(v.states[shard].References)
}

// Reference returns the one that a lot is bound to, or nil for a run that is no lot.
func (v *View) Reference(ctx context.Context, run Run) (*procedures.LotReference, error) {
	id := run.Status.ReferenceID
	if id == "" {
		return nil, nil
	}
	key := cacheKey{form: "reference " + id}
	if cached, found := v.cache.get(key); found {
		return cached.(*procedures.LotReference), nil
	}

	entries, err := v.fetchFrom(ctx, run, func(Run) []journal.Location {
		place, found := v.References(run.Shard)[id]
		if !found {
			return nil
		}
		return []journal.Location{{Key: journal.ReferenceKey(id), Offset: place.Offset}}
	})
	if err != nil {
		return nil, err
	}
	if len(entries) == 0 {
		return nil, journal.Lacking(fmt.Errorf("lot %q has no reference %s", run.Name, id))
	}

	model, unread := entries[0].Model()
	reference, unusable := procedures.NewLotReference(model)
	if err := errors.Join(unread, unusable); err != nil {
		return nil, fmt.Errorf("%w: the reference of lot %q: %w", journal.ErrFormat, run.Name, err)
	}
	v.cache.put(key, reference, len(entries[0].Value))
	return reference, nil
}
