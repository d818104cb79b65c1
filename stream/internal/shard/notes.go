package shard

import (
	"cmp"
	"fmt"
	"math"
	"math/bits"
	"time"

	"github.com/suffice-io/suffice/internal/advice"
	"github.com/suffice-io/suffice/internal/codec"
	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/input"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/kafka"
)

// This file leaves word in the journal of what became of records, for their senders and for the page.

// noteRejection counts a rejected record against its run or, if that is not at hand, against the shard.
func (s *Shard) noteRejection(in *populationInput, record *kafka.Record, why *procedures.Rejection) {
	key, _ := input.RunOf(s.study, record)
	rejected := journal.Rejected{
		Population: s.study.Sources[in.population].Name,
		Reason:     why.Reason,
		Message:    brief(why),
		At:         s.env.Now(),
	}

	if r := s.runs[key]; r != nil {
		r.status.Rejections = r.status.Rejections.With(rejected)
		s.uncommitted.touched[r] = true
		return
	}
	rejected.Run = key
	s.writer.Checkpoint.Rejections = s.writer.Checkpoint.Rejections.With(rejected)
}

func brief(why *procedures.Rejection) string { return fmt.Sprintf("%.400s", why.Message) }

// noteReceipt says what became of a record that has just been dealt with, if its sender has asked.
func (s *Shard) noteReceipt(in *populationInput, record *kafka.Record, fate procedures.Fate, why *procedures.Rejection) {
	const longestToken = 64
	token := record.Header(journal.ReceiptHeader)
	if token == "" || len(token) > longestToken {
		return
	}

	receipt := journal.Receipt{Token: token, Fate: fate}
	switch {
	case why != nil:
		receipt.Fate = journal.FateRejected
		receipt.Reason = why.Reason
		receipt.Message = brief(why) + ". " + advice.Remedy(why.Reason)
	case fate == procedures.Audited:
		receipt.Fate = procedures.Surplus
		receipt.Audited = true
	case fate == procedures.Held && s.study.Groups != "":
		receipt.Message = "It counts once its group is full and a plan asks for that group."
	case fate == procedures.Repeated:
		receipt.Message = "The run has had this id, so the record is not counted. " +
			"To replace that observation, first withdraw it with `suffice revise`."
		if s.study.Sources[in.population].Average > 1 {
			receipt.Message += " With average, each scan needs an id of its own."
		}
	}

	s.writer.Checkpoint.Receipts = append(s.writer.Checkpoint.Receipts, receipt)
}

// oldAge is how much older than its run a population's first record may be without a warning.
const oldAge = time.Hour

// noteAge warns if a run has just been given a population's first record, and that is much older than the run.
func (s *Shard) noteAge(r *run, population int, record *kafka.Record) {
	tally := r.tallies[population]
	isFirst := tally.Collected+tally.Held == 0
	if !isFirst || record.Time <= 0 || r.status.OldRecords != nil {
		return
	}

	// The run's last update stands in for its beginning, which is no later.
	written := time.UnixMilli(record.Time)
	if cmp.Or(r.status.Updated, s.env.Now()).Sub(written) <= oldAge {
		return
	}
	r.status.OldRecords = &journal.OldRecords{Population: tally.Name, Written: written.UTC(), Read: s.env.Now()}
	s.env.Reporter.Warn(r.name, r.status.OldRecords.Warning())
}

// warnOfMissingID logs an input's first record that has no id although the config says where it is.
func (s *Shard) warnOfMissingID(in *populationInput, run string, vector codec.Vector) {
	path := s.study.Sources[in.population].IDPath
	if vector.ID != "" || path == "" || in.lacksIDs {
		return
	}
	in.lacksIDs = true
	s.env.Log.Warn("a record has no id at id_path, so a repeat of it would count again",
		"id_path", path, "topic", in.partition.ID.Topic, "run", run)
}

// identity is an id within its population.
type identity struct {
	population int
	id         string
}

// noteRepeat warns of a record that is dropped for its id but has other values. A producer's retry has the same.
func (s *Shard) noteRepeat(r *run, population int, id string, values []float64) {
	if first, known := r.admitted.sums[identity{population, id}]; !known || !first.clashesWith(checksumOf(values)) {
		return
	}

	source := s.study.Sources[population]
	clashes := journal.Clashes{Population: source.Name, ID: id, Average: source.Average}
	if r.status.Clashes != nil {
		clashes = *r.status.Clashes
	}
	clashes.Count++
	r.status.Clashes = &clashes

	s.uncommitted.touched[r] = true
	if clashes.Count == 1 {
		s.env.Log.Warn(advice.RepeatedID(1, source.Name, id, source.Average), "run", r.name)
	}
}

// checksum tells one measurement from another of the same length, in whatever order their variables come.
type checksum struct {
	length int
	sum    uint64
}

func checksumOf(values []float64) checksum {
	const (
		prime = 1099511628211
		// rounding is the last bits of a value, which one format may keep and another lose.
		rounding = 16
	)

	var sum uint64
	for _, value := range values {
		sum += bits.RotateLeft64((math.Float64bits(value)>>rounding)*prime, 29) * prime
	}
	return checksum{length: len(values), sum: sum}
}

// clashesWith reports whether two measurements are known to differ. One that has only a selection's
// candidates cannot be compared with one that has more.
func (c checksum) clashesWith(other checksum) bool {
	return c.length == other.length && c.sum != other.sum
}
