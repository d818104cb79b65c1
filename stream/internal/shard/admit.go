package shard

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/suffice-io/suffice/internal/codec"
	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/input"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/kafka"
)

// SplitCure says what to do about a run whose records are in more than one partition.
const SplitCure = "every producer must place keys alike: " +
	"set partitioner=murmur2_random in librdkafka and kcat, as in Java, and then reset the run"

// passingReasons can cease to hold once other records have come, so a record waits before it is rejected for one.
var passingReasons = []string{procedures.ReasonTooEarly, procedures.ReasonTooManyRuns, procedures.ReasonHeldMemory}

const (
	// shedAfter is how long a keyed record waits, with nothing else to read, before it is rejected.
	shedAfter = 2 * time.Second
	// For sheddingLasts after that, the records behind it do not each wait as long again.
	sheddingLasts = 10 * time.Second
)

// admit deals with one record, or reports false if it must wait. err is why its population could not be told, or nil.
func (s *Shard) admit(ctx context.Context, in *populationInput, record *kafka.Record, err error) bool {
	var outcome offered
	if err == nil {
		outcome, err = s.offer(ctx, in, record)
	}
	if s.broken != nil {
		return false
	}

	why := input.AsRejection(err)
	mayPass := why != nil && slices.Contains(passingReasons, why.Reason)
	if mayPass || input.IsOutage(err) {
		s.block(in, record, err)
		if !s.shouldShed(in) {
			return false
		}
		s.lastShed = s.env.Now()
	}

	s.noteReceipt(in, record, outcome.fate, why)
	switch {
	case why != nil:
		s.noteRejection(in, record, why)
		s.writer.Reject(s.env.Reporter.DeadLetter(in.partition.ID, record, why))
		s.uncommitted.counts = append(s.uncommitted.counts, s.env.Metrics.Rejected(why.Reason).Inc)
		s.count(in.population, journal.FateRejected)
	case !outcome.admitted: // an admitted scan is counted once its run reports it as used or surplus
		s.count(in.population, outcome.fate)
	}
	return true
}

func (s *Shard) block(in *populationInput, record *kafka.Record, cause error) {
	if in.blocked == nil {
		in.blockedSince = s.env.Now()
	}
	s.env.Reporter.HeldUp(in.partition.ID, record, cause, in.blocked == nil)
	in.blocked = cause
}

// shouldShed reports whether to give up on a blocked record. With one run, waiting harms nobody.
// With many, the record is rejected once nothing else can clear its way.
func (s *Shard) shouldShed(in *populationInput) bool {
	if input.IsOutage(in.blocked) || !s.study.ByKey() || !s.idle() {
		return false
	}
	return s.since(in.blockedSince) >= shedAfter || s.since(s.lastShed) <= sheddingLasts
}

// count adds one record to a metric at the next commit.
func (s *Shard) count(population int, fate procedures.Fate) {
	s.uncommitted.counts = append(s.uncommitted.counts, s.env.Metrics.Observations(population, fate).Inc)
}

// offered is what has become of a usable record so far.
type offered struct {
	fate     procedures.Fate
	admitted bool // the run has numbered it, and reports on it
}

// offer finds a record's run, and hands the record over if the run wants it and there is room.
func (s *Shard) offer(ctx context.Context, in *populationInput, record *kafka.Record) (offered, error) {
	key, err := input.RunOf(s.study, record)
	if err != nil {
		return offered{}, err
	}
	r, isOver, err := s.find(ctx, key)
	if r != nil && err == nil {
		err = s.auditServing(ctx, r)
	}
	if err != nil {
		s.broken = err
		return offered{}, err
	}

	isUnwanted := r != nil && !r.controller.Wants(s.study.Sources[in.population].Name)
	if isOver || isUnwanted || s.precedesReset(key, in, record) {
		return offered{fate: procedures.Surplus}, nil
	}
	if err := cmp.Or(s.checkHome(key, r), s.checkCaps(r, in.population)); err != nil {
		return offered{}, err
	}

	var reference *procedures.LotReference
	if r == nil {
		if reference, err = s.referenceFor(ctx, in); err != nil {
			return offered{}, err
		}
	}

	var vector codec.Vector
	err = s.env.Reporter.Contain(key, func() (err error) {
		vector, err = input.Decode(ctx, in.decoder, record, in.current.WrittenBy)
		return err
	})
	if err != nil {
		return offered{}, err
	}

	s.warnOfMissingID(in, key, vector)
	if r == nil {
		r = s.beginRun(key, record, reference)
	}
	return s.give(r, in, record, vector)
}

// give hands a record's vector to its run, and queues whatever comes of that.
func (s *Shard) give(r *run, in *populationInput, record *kafka.Record, vector codec.Vector) (offered, error) {
	s.conclude(r) // an audit must not overtake the result

	population := s.study.Sources[in.population].Name
	fate, events, err := s.observe(r, vector.Observation(population))
	if fate == procedures.Repeated {
		s.noteRepeat(r, in.population, vector.ID, vector.Values)
		return offered{fate: fate}, nil
	}
	if hasFailed := events != nil; err != nil && !hasFailed {
		return offered{}, err // a rejected record changes nothing
	}

	if s.runs[r.name] == nil && !s.study.ByKey() {
		s.writer.Checkpoint.Rejections = nil // the run has taken them over
	}
	s.runs[r.name] = r
	s.keepReference(r.reference)
	s.uncommitted.touched[r] = true
	s.noteAge(r, in.population, record)
	r.status.Updated = s.env.Now()
	r.status.Rejections = r.status.Rejections.Passed(population)

	outcome := offered{fate: fate}
	if reports := r.controller.Reports(); len(reports) > 0 && err == nil {
		source := journal.SourceOf(in.population, in.partition.ID, record, s.writer.Checkpoint.Rewinds)
		s.noteObservation(r, journal.ObservationOf(source, vector.Observation(population)), vector.Float32)
		outcome = offered{fate: latestFate(reports, population), admitted: true}
	}

	s.countReports(r)
	s.announce(r, events, in.current.At)
	return outcome, err
}

// latestFate returns the fate of the scan that a population has just admitted, which has its highest number.
func latestFate(reports []procedures.Report, population string) procedures.Fate {
	var latest procedures.Report
	for _, report := range reports {
		if report.Population == population && report.Scan >= latest.Scan {
			latest = report
		}
	}
	return latest.Fate
}

// observe hands an observation to a run. If the run panics it is ended as failed: the events are
// then its stops and its result, and the error is the observation's rejection.
func (s *Shard) observe(r *run, o procedures.Observation) (fate procedures.Fate, events []procedures.Event, err error) {
	err = s.env.Reporter.Contain(r.name, func() (err error) {
		fate, events, err = s.env.Observe(r.controller, o)
		return err
	})
	if isFault(err) {
		events = r.controller.Fail()
	}
	return fate, events, err
}

func isFault(err error) bool {
	why := input.AsRejection(err)
	return why != nil && why.Reason == procedures.ReasonFailed
}

// precedesReset reports whether a record was already in its topic when its run alone was reset.
func (s *Shard) precedesReset(key string, in *populationInput, record *kafka.Record) bool {
	return slices.ContainsFunc(s.writer.Checkpoint.Since[key], func(end journal.Mark) bool {
		return end.Partition == in.partition.ID && record.Offset < end.Offset
	})
}

// checkHome refuses a record whose run lives in another shard. The run is nil if the record would begin it.
func (s *Shard) checkHome(key string, r *run) error {
	if !s.study.ByKey() {
		return nil
	}
	if r != nil && !r.open {
		return nil
	}

	if home, found := s.env.View.Find(key); found && home.Shard != s.index {
		return procedures.Reject(procedures.ReasonWrongPartition,
			"run %q is in partition %d, but this record is in partition %d; %s", key, home.Shard, s.index, SplitCure)
	}
	return nil
}

// beginRun returns a new run, which is not yet one of the shard's.
func (s *Shard) beginRun(key string, first *kafka.Record, reference *procedures.LotReference) *run {
	checkpoint := &s.writer.Checkpoint
	status := journal.Status{Compacted: s.env.Topics.Compacted(), Unordered: s.env.Topics.Unordered(), Since: s.marksFor(key)}
	status.CompactedOutputs = s.env.Topics.CompactedOutputs()
	if !s.study.ByKey() {
		status.Rejections = checkpoint.Rejections
	}

	mayHaveLost := !s.study.ByKey() || !time.UnixMilli(first.Time).After(checkpoint.LossAt)
	if mayHaveLost {
		status.Loss = checkpoint.Loss
	}
	if reference != nil {
		status.ReferenceID = reference.ID()
	}
	return s.newRun(key, checkpoint.Resets, status, reference)
}

// marksFor returns, for each input, the first offset at which a run that begins now could have a record.
func (s *Shard) marksFor(key string) []journal.Mark {
	checkpoint := &s.writer.Checkpoint
	marks := make([]journal.Mark, len(s.inputs))
	for i, in := range s.inputs {
		marks[i] = journal.Mark{
			Partition: in.partition.ID,
			Offset:    in.partition.Position.Next,
			Rewinds:   len(checkpoint.Rewinds),
		}
		for _, reset := range checkpoint.Since[key] {
			if reset.Partition == in.partition.ID {
				marks[i].Offset = max(marks[i].Offset, reset.Offset)
			}
		}
	}
	return marks
}
