// Package retention frees the embedded broker's disk of records that are no longer needed.
//
// Kafka's own retention goes by age and size alone, and deletes records that are unread. This one first asks
// the journal what is still needed. It deletes whole segments, from the start of a partition.
package retention

import (
	"cmp"
	"context"
	"log/slog"
	"slices"
	"time"

	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/stream/internal/broker/datadir"
	"github.com/suffice-io/suffice/stream/internal/kafka"
	"github.com/suffice-io/suffice/stream/internal/topics"
	"github.com/suffice-io/suffice/stream/internal/view"
	"github.com/suffice-io/suffice/stream/internal/wait"
)

// Store is as much of the embedded broker as retention needs.
type Store interface {
	Segments(topic string, partition int) ([]datadir.Segment, error)
	DeleteBefore(topic string, partition int, offset int64) error
}

// Cluster is as much of [kafka.Client] as it needs.
type Cluster interface {
	End(ctx context.Context, p kafka.Partition) (int64, error)
	StableEnd(ctx context.Context, p kafka.Partition) (int64, error)
	Rewinds(ctx context.Context, p kafka.Partition, from kafka.Position) (to int64, rewinds bool, _ error)
}

// Study is a study that is being served.
type Study struct {
	Topics *topics.Set
	View   *view.View
}

// Sweeper applies a retention setting.
type Sweeper struct {
	Settings config.Retention
	Store    Store
	Cluster  Cluster
	// Studies are all of the config's, and any that a reload has removed or changed. Served returns those that are
	// being served just now. Nothing is deleted from the topics of the others, since there is no telling what they need.
	Studies []*config.Study
	Served  func() []Study
	Log     *slog.Logger

	beginnings beginnings
	deleted    tally
}

const (
	sweepEvery = time.Second
	// restsFor is how many times as long as a sweep has taken the next one waits, if that is longer.
	restsFor = 20
)

// Add has the sweeper keep what some more studies need. It must not be running.
func (s *Sweeper) Add(studies []*config.Study) {
	for _, study := range studies {
		names := topics.Names(study)
		hasSameTopics := func(known *config.Study) bool { return slices.Equal(topics.Names(known), names) }
		if !slices.ContainsFunc(s.Studies, hasSameTopics) {
			s.Studies = append(s.Studies, study)
		}
	}
}

// Run sweeps until ctx ends. A sweep that fails is only logged.
func (s *Sweeper) Run(ctx context.Context) {
	isFailing := false
	for pause := sweepEvery; wait.For(ctx, pause); {
		start := time.Now()
		err := s.Sweep(ctx, start)
		if err != nil && !isFailing && ctx.Err() == nil {
			s.Log.Warn("retention cannot free any disk just now, and will try again", "error", err)
		}
		isFailing = err != nil

		const longestPause = time.Minute
		pause = min(max(sweepEvery, restsFor*time.Since(start)), longestPause)
	}
}

// log is those segments of a partition that might be deleted, and then one that stays.
type log struct {
	partition kafka.Partition
	segments  []datadir.Segment
	bytes     int64 // of all but the one that stays
	expired   int   // how many are to be deleted
}

// Sweep deletes what is due.
func (s *Sweeper) Sweep(ctx context.Context, now time.Time) error {
	defer s.deleted.report(s.Log, now)

	// The segments are listed first. Whatever comes to be needed while the studies are asked lies after them.
	served := s.Served()
	logs, err := s.list(served)
	if err != nil || !s.mayBeDue(logs, now) {
		return err
	}

	needs, err := s.findNeeds(ctx, served)
	if err != nil {
		return err
	}
	for _, l := range logs {
		l.keepFrom(needs[l.partition])
	}
	s.expire(logs, now)

	for _, l := range logs {
		if l.expired == 0 {
			continue
		}
		offset := l.segments[l.expired].Base
		s.Log.Debug("deleting records that are no longer needed", "partition", l.partition.String(), "before", offset)
		if err := s.Store.DeleteBefore(l.partition.Topic, int(l.partition.Index), offset); err != nil {
			return err
		}
		s.deleted.add(l)
	}
	return nil
}

// freeable returns the topics from which a study's records may be deleted. Its events and journal are not among them.
func freeable(study *config.Study) []string {
	kept := []string{study.Topics.Events, study.Topics.Journal}
	return slices.DeleteFunc(topics.Names(study), func(topic string) bool { return slices.Contains(kept, topic) })
}

func (s *Sweeper) list(served []Study) (logs []*log, _ error) {
	// A study is known by its journal, which says what it needs, whatever its name and settings have become.
	type use struct{ journal, topic string }
	isServed := map[use]bool{}
	for _, one := range served {
		for _, topic := range freeable(one.Topics.Study) {
			isServed[use{one.Topics.Study.Topics.Journal, topic}] = true
		}
	}

	isPassedOver := map[string]bool{}
	for _, study := range s.Studies {
		for _, topic := range freeable(study) {
			isPassedOver[topic] = isPassedOver[topic] || !isServed[use{study.Topics.Journal, topic}]
		}
	}

	for _, study := range served {
		for _, topic := range freeable(study.Topics.Study) {
			if isPassedOver[topic] {
				continue
			}
			isPassedOver[topic] = true // by any other study that shares it

			for _, p := range study.Topics.Every(topic) {
				segments, err := s.Store.Segments(topic, int(p.Index))
				if err != nil {
					return nil, err
				}
				if len(segments) > 1 {
					logs = append(logs, newLog(p, segments))
				}
			}
		}
	}
	return logs, nil
}

func newLog(p kafka.Partition, segments []datadir.Segment) *log {
	l := &log{partition: p, segments: segments}
	for _, segment := range segments[:len(segments)-1] {
		l.bytes += segment.Bytes
	}
	return l
}

// keepFrom has the segment that holds an offset stay, and so all the later ones.
func (l *log) keepFrom(offset int64) {
	n := 1
	for n < len(l.segments) && l.segments[n].Base <= offset {
		n++
	}
	*l = *newLog(l.partition, l.segments[:n])
}

func (l *log) expireOldest() {
	l.bytes -= l.segments[l.expired].Bytes
	l.expired++
}

// mayBeDue reports whether anything would be deleted if nothing were needed.
func (s *Sweeper) mayBeDue(logs []*log, now time.Time) bool {
	return s.isTooLarge(logs) || slices.ContainsFunc(logs, func(l *log) bool { return s.isTooOld(l, now) })
}

func (s *Sweeper) isTooOld(l *log, now time.Time) bool {
	mayGo := l.expired < len(l.segments)-1
	return mayGo && s.Settings.Age > 0 && now.Sub(l.segments[l.expired].Written) > s.Settings.Age
}

func (s *Sweeper) isTooLarge(logs []*log) bool {
	var total int64
	for _, l := range logs {
		total += l.bytes
	}
	return s.Settings.Size > 0 && total > int64(s.Settings.Size)
}

// expire picks the segments to delete. For the size it takes from the largest partition, so that a flood of
// queries does not push out their answers, which are far smaller.
func (s *Sweeper) expire(logs []*log, now time.Time) {
	for _, l := range logs {
		for s.isTooOld(l, now) {
			l.expireOldest()
		}
	}
	for s.isTooLarge(logs) {
		slices.MaxFunc(logs, func(a, b *log) int { return cmp.Compare(a.bytes, b.bytes) }).expireOldest()
	}
}
