package httpapi

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/suffice-io/suffice/internal/advice"
	"github.com/suffice-io/suffice/stream/internal/input"
	"github.com/suffice-io/suffice/stream/internal/kafka"
	"github.com/suffice-io/suffice/stream/internal/view"
)

// letterReader shows the rejected queries among the latest dead letters. A letter may be large, so it reads
// each only once.
type letterReader struct {
	turn  slots
	tails map[tailOf]*tail
}

type tailOf struct {
	study     string
	partition kafka.Partition
}

// tail is what has been read of the end of one partition of a rejected topic.
type tail struct {
	view    *view.View // it is another once the study has been started again
	next    int64
	queries []rejectedQuery
}

type rejectedQuery struct {
	Run     string    `json:"run,omitempty"`
	ID      string    `json:"id,omitempty"`
	Reason  string    `json:"reason"`
	Message string    `json:"message"`
	Remedy  string    `json:"remedy"`
	At      time.Time `json:"at"`

	offset int64 // of its letter
}

func newLetterReader() *letterReader {
	return &letterReader{turn: make(slots, 1), tails: map[tailOf]*tail{}}
}

func (l *letterReader) show(study *Study, r *http.Request) (any, error) {
	const listed = 20
	ctx, cancel := context.WithTimeout(r.Context(), 10*time.Second)
	defer cancel()

	queries := []rejectedQuery{}
	err := l.turn.do(ctx, func() error {
		for _, p := range study.Topics.Every(study.Topics.Study.Topics.Rejected) {
			t, err := l.readOn(ctx, study, p)
			if err != nil {
				return err
			}
			queries = append(queries, t.queries...)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}

	queries = append(queries, refusedQueries(study)...)
	if run := r.URL.Query().Get("run"); run != "" {
		queries = slices.DeleteFunc(queries, func(q rejectedQuery) bool { return q.Run != run })
	}
	slices.SortStableFunc(queries, func(a, b rejectedQuery) int { return a.At.Compare(b.At) })
	slices.Reverse(queries)
	return map[string]any{"count": len(queries), "latest": queries[:min(len(queries), listed)]}, nil
}

// readOn brings a partition's tail up to its end.
func (l *letterReader) readOn(ctx context.Context, study *Study, p kafka.Partition) (*tail, error) {
	const recent = 400 // offsets
	end, err := study.Client.StableEnd(ctx, p)
	if err != nil {
		return nil, err
	}

	settings := study.Topics.Study
	key := tailOf{settings.Name, p}
	t := l.tails[key]
	if t == nil || t.view != study.View || t.next > end {
		t = &tail{view: study.View}
		l.tails[key] = t
	}

	t.queries = slices.DeleteFunc(t.queries, func(q rejectedQuery) bool { return q.offset < end-recent })
	_, err = study.Client.Scan(ctx, p, max(t.next, end-recent), end, func(letter *kafka.Record) error {
		t.next = letter.Offset + 1
		if letter.Header("topic") == settings.Topics.Queries && study.Topics.Published(letter) {
			t.queries = append(t.queries, queryOf(study, letter))
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	t.next = end
	return t, nil
}

func queryOf(study *Study, letter *kafka.Record) rejectedQuery {
	run, _ := input.RunKey(study.Topics.Study, letter.Key) // a bad key names no run
	reason := letter.Header("reason")
	return rejectedQuery{
		Run:     run,
		ID:      fmt.Sprintf("%.256s", letter.Header("id")),
		Reason:  reason,
		Message: fmt.Sprintf("%.600s", letter.Header("error")),
		Remedy:  advice.Remedy(reason),
		At:      time.UnixMilli(letter.Time).UTC(),
		offset:  letter.Offset,
	}
}

// refusedQueries returns each shard's latest query that was refused as it was posted, and so has no letter.
func refusedQueries(study *Study) (queries []rejectedQuery) {
	for _, shard := range study.View.ShardsWith("") {
		for _, r := range study.View.Refusals(shard) {
			if r.Population == "" {
				queries = append(queries, rejectedQuery{
					Run: r.Run, ID: r.ID, Reason: r.Reason, Message: r.Message, Remedy: advice.Remedy(r.Reason), At: r.At.UTC(),
				})
			}
		}
	}
	return queries
}
