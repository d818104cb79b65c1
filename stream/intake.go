package stream

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/kafka"
)

// isOutage reports whether an error is not the record's fault, as when the schema registry is down.
func isOutage(err error) bool {
	_, rejection := errors.AsType[*procedures.Rejection](err)
	return err != nil && !rejection
}

// take deals with one record, or reports that it must wait.
func (s *shard) take(ctx context.Context, source *source, record *kafka.Record) bool {
	fate, err := s.offer(ctx, source, record)
	why, _ := errors.AsType[*procedures.Rejection](err)
	if isOutage(err) || why != nil && slices.Contains([]string{"too_early", "too_many_runs", "held_memory"}, why.Reason) {
		if source.blocked == nil {
			source.blockedSince = time.Now()
			if s.worker.complaints.Add(1) <= 20 {
				s.log.Warn("a topic is held up", "topic", source.Topic, "partition", source.Index, "offset", record.Offset, "cause", err)
			}
		}
		// With one run, waiting harms nobody. With many, the record is given up once nothing else can clear its way.
		source.blocked = err
		if why == nil || !s.study.ByKey() || !s.idle() || time.Since(source.blockedSince) < 2*time.Second && time.Since(s.lastShed) > 10*time.Second {
			return false
		}
		s.lastShed = time.Now()
	}
	if why != nil {
		fate = "rejected"
		s.post(s.worker.rejected(source.Partition, record, why), true)
		s.counted = append(s.counted, s.worker.metrics.rejected.WithLabelValues(s.study.Name, why.Reason).Inc)
	}
	if fate != procedures.Admitted {
		s.count(source.population, string(fate), 1)
	}
	return true
}

func (s *shard) count(population int, fate string, n int) {
	if n > 0 {
		counter := s.worker.metrics.observations.WithLabelValues(s.study.Name, s.study.Sources[population].Name, fate)
		s.counted = append(s.counted, func() { counter.Add(float64(n)) })
	}
}

// offer hands a record to its run.
func (s *shard) offer(ctx context.Context, source *source, record *kafka.Record) (procedures.Fate, error) {
	if err := unreadable(record); err != nil {
		return "", err
	}
	key, err := s.runKey(record.Key)
	if err != nil {
		return "", err
	}
	r, population := s.runs[key], s.study.Sources[source.population].Name
	beforeReset := slices.ContainsFunc(s.checkpoint.Since[key], func(m journal.Mark) bool { return m.Partition == source.Partition && record.Offset < m.Offset })
	if beforeReset || r != nil && !r.controller.Wants(population) {
		return procedures.Surplus, nil
	}
	if err := s.admissible(key, r, source.population); err != nil {
		return "", err
	}
	vector, err := decode(ctx, source.decoder, record)
	if err != nil {
		return "", err
	}
	if r == nil {
		r = s.newRun(&journal.Run{Name: key, Attempt: s.checkpoint.Resets, Status: new(journal.Status), Stored: map[journal.Key]int{}})
		if !s.study.ByKey() || !time.UnixMilli(record.Time).After(s.checkpoint.LossAt) {
			r.Status.Loss = s.checkpoint.Loss
		}
	}
	s.conclude(r) // an audit must not overtake the result
	fate, events, err := r.controller.Observe(procedures.Observation{Population: population, ID: vector.ID, Values: vector.Values, Names: vector.Names})
	if err != nil || fate == procedures.Repeated {
		return fate, err
	}
	s.runs[key], s.touched[r], r.Status.Updated = r, true, time.Now()
	if fate == procedures.Admitted {
		observation := journal.Observation{
			Source: journal.Source{Population: source.population, Partition: source.Index, Offset: record.Offset, Time: record.Time},
			ID:     []byte(vector.ID), Values: vector.Values, Named: vector.Names != nil,
		}
		if observation.Named && !slices.Equal(vector.Names, r.names) {
			observation.Names, r.names = vector.Names, vector.Names
		}
		value, err := observation.Encode()
		s.err = errors.Join(s.err, err)
		s.put(r.Run, journal.KindObservation, len(r.sources), value)
		r.sources = append(r.sources, observation.Source)
		r.Status.Admitted++
		r.tallies[source.population].Held++
	}
	s.announce(r, events, source.batch.at)
	return fate, nil
}

// admissible refuses a record that would pass one of the worker's caps, or whose run lives in another shard.
func (s *shard) admissible(key string, r *run, population int) error {
	caps, w := s.config.Limits, s.worker
	if s.study.ByKey() && (r == nil || r.open) {
		if home, found := w.view.find(key); found && home.shard != s.unit.Index {
			return reject("wrong_partition", "run %q is in partition %d, but this record is in partition %d; %s", key, home.shard, s.unit.Index, splitCure)
		}
	}
	if r == nil && s.study.ByKey() && w.openRuns.Load() >= int64(caps.OpenRuns) {
		return reject("too_many_runs", "this worker has %d open runs; raise limits.max_open_runs, set expire_after, or add workers", caps.OpenRuns)
	}
	if r != nil && w.heldBytes.Load() >= int64(caps.HeldMiB)<<20 {
		if tally := r.tallies[population]; !tally.Stopped && tally.Collected >= tally.Required {
			return reject("held_memory", "%d MiB of observations are waiting for their plans; raise limits.max_held_mib, or send the other populations' pilots", caps.HeldMiB)
		}
	}
	return nil
}

const splitCure = "every producer must place keys alike: set partitioner=murmur2_random in librdkafka and kcat, as in Java, and then reset the run"
