package httpapi

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"time"

	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/journal"
)

// noteRefusal counts a POST that is being refused, and has it shown on every worker's page.
func noteRefusal(study *Study, r *http.Request, to *receipt, why *procedures.Rejection) {
	study.Writing.Metrics.Rejected(why.Reason).Inc()

	shard := study.Topics.ShardOf(to.Partition)
	population := r.PathValue("population")
	refusal := journal.Refusal{
		Rejected: journal.Rejected{
			Population: population, Run: to.Run, At: time.Now(),
			Reason: why.Reason, Message: fmt.Sprintf("a POST was refused: %.400s", why.Message),
		},
		ID:     fmt.Sprintf("%.256s", r.URL.Query().Get("id")),
		Resets: study.View.Checkpoint(shard).Resets,
		Had:    scansOf(study, to.Run, population),
	}
	refusal.Count = study.View.Refusals(shard).CountOf(refusal)
	value, _ := json.Marshal(refusal) // it is plain text and numbers

	// The sender is told in any case, so a failure loses nothing but the word on the page.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(r.Context()), replyWait)
	defer cancel()
	key := journal.Key{Kind: journal.KindRefusal, Index: 1 + study.Topics.Study.Source(population)}
	_, _ = study.Client.Append(ctx, study.Topics.Journal(shard), key.Put(value)[0])
}

// scansOf returns a count that grows whenever a population of a run takes a scan.
func scansOf(study *Study, run, population string) int {
	for _, tally := range study.View.Progress(run).Populations {
		if tally.Name != population {
			continue
		}
		if tally.Groups != nil {
			return tally.Collected*tally.Groups.Size + tally.Held
		}
		return tally.Collected + tally.Held
	}
	return 0
}

// refusedObservations returns a shard's refused POSTs of observations, as rejections.
func refusedObservations(study *Study, shard int32) (all journal.Rejections) {
	for _, refusal := range study.View.Refusals(shard) {
		if refusal.Population != "" {
			refusal.Last = refusal.Had == scansOf(study, refusal.Run, refusal.Population)
			all = append(all, refusal.Rejected)
		}
	}
	return all
}
