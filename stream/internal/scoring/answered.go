package scoring

import (
	"fmt"
	"maps"

	"github.com/suffice-io/suffice/stream/internal/kafka"
)

// An answer's token has its query's offset in the low bits, and the count of rewinds in the high ones.
const offsetBits = 48

func tokenOf(rewinds int, offset int64) int64 { return int64(rewinds)<<offsetBits | offset }

// OffsetOf returns the offset of the query that an answer with this token is to.
func OffsetOf(token int64) int64 { return token & (1<<offsetBits - 1) }

// QueryHeader holds, on an answer, its query's fingerprint. That tells apart queries that have had the same offset.
const QueryHeader = "suffice-query"

func fingerprint(topicID string, query *kafka.Record) []byte {
	return fmt.Appendf(nil, "%.8s/%x/%x", topicID, query.Time, query.Sum())
}

// earlierAnswer is one that an earlier owner published.
type earlierAnswer struct {
	rewinds int
	query   string // its query's fingerprint, which the first release did not give
	time    int64
}

// answered is the answers that lie after the bookmark, by their queries' offsets.
type answered struct {
	byOffset map[int64][]earlierAnswer
	// orphans is true if there was no bookmark, so that the answers may be older than the journal.
	orphans bool
}

func (a *answered) add(token int64, record *kafka.Record) {
	answer := earlierAnswer{rewinds: int(token >> offsetBits), query: record.Header(QueryHeader), time: record.Time}
	a.byOffset[OffsetOf(token)] = append(a.byOffset[OffsetOf(token)], answer)
}

// find reports whether a query has been answered, and returns the count of rewinds to go on with.
// That rises if an answer at the query's offset was to another query, so that no id is used twice.
func (a *answered) find(topicID string, query *kafka.Record, rewinds int) (found bool, _ int) {
	answers := a.byOffset[query.Offset]
	if answers == nil {
		return false, rewinds
	}

	next := rewinds
	for _, answer := range answers {
		same := answer.query == string(fingerprint(topicID, query))
		if answer.query == "" {
			// Without a fingerprint, an answer that is older than the query may be to an earlier one.
			mayBeOlder := a.orphans && answer.time < query.Time
			same = answer.rewinds == rewinds && !mayBeOlder
		}
		if same {
			return true, max(rewinds, answer.rewinds)
		}
		next = max(next, answer.rewinds+1)
	}
	return false, next
}

// forget drops the answers that no query from a position on can have had, and reports whether none is left.
func (a *answered) forget(rewinds int, offset int64) (none bool) {
	maps.DeleteFunc(a.byOffset, func(at int64, answers []earlierAnswer) bool {
		for _, answer := range answers {
			if tokenOf(answer.rewinds, at) >= tokenOf(rewinds, offset) {
				return false
			}
		}
		return true
	})
	return len(a.byOffset) == 0
}
