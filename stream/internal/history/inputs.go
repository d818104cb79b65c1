package history

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/suffice-io/suffice/internal/codec"
	"github.com/suffice-io/suffice/internal/intake"
	"github.com/suffice-io/suffice/stream/internal/input"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/kafka"
	"github.com/suffice-io/suffice/stream/internal/wait"
)

// inputScan reads one input partition for all the runs that need it. It is a [kafka.Skimmer], and its own [kafka.Scanner].
type inputScan struct {
	gathering  *gathering
	partition  kafka.Partition
	population int // as the config numbers it
	decode     func(*kafka.Record) (codec.Vector, error)
	isOwn      func(*kafka.Record) (bool, error)

	// rewinds are the shard's, and any that it has yet to notice.
	rewinds journal.Rewinds
	// The partition has the offsets from start, and the shard has dealt with those before dealtWith.
	start, dealtWith int64

	wanted   []wantedRecord         // admitted ones, in order once the scan has begun
	followed map[string]followedRun // by key
	next     int64                  // the next offset that may hold a later record
}

type wantedRecord struct {
	past   *Past
	record *Record
}

// followedRun wants its records from an offset on, unless they are older than some time.
type followedRun struct {
	past      *Past
	from      int64
	notBefore int64
}

// scanOf returns the scan of a partition, and on the first call finds out what that still has.
func (g *gathering) scanOf(ctx context.Context, p kafka.Partition) (*inputScan, error) {
	if scan := g.inputs[p]; scan != nil {
		return scan, nil
	}

	position := g.state.Checkpoint.Position(p)
	scan := &inputScan{
		gathering: g, partition: p, population: g.Topics.PopulationOf(p), followed: map[string]followedRun{},
		rewinds: g.state.Checkpoint.Rewinds, dealtWith: position.Next, next: math.MaxInt64,
	}
	source := g.Topics.Study.Sources[scan.population]
	decoder := codec.NewDecoder(p.Topic, source.Encoding, g.Registry)
	sorter := input.NewSorter(g.Topics.Study, source, g.Registry)
	writtenBy := time.Now() // the scan takes only records that the shard has dealt with
	scan.decode = func(record *kafka.Record) (codec.Vector, error) {
		return patiently(ctx, func() (codec.Vector, error) { return input.Decode(ctx, decoder, record, writtenBy) })
	}
	scan.isOwn = func(record *kafka.Record) (bool, error) {
		name, err := patiently(ctx, func() (string, error) { return sorter.Population(ctx, record, writtenBy) })
		return name == source.Name, err
	}

	to, rewinds, err := g.Cluster.Rewinds(ctx, p, position)
	if err != nil {
		return nil, err
	}
	if rewinds {
		// The shard will read what lies past that offset, so none of it may be taken now.
		scan.rewinds = append(slices.Clip(scan.rewinds), journal.Rewind{Partition: p, From: position.Next, To: to})
		scan.dealtWith = min(position.Next, to)
	}

	scan.start, err = g.Cluster.Start(ctx, p)
	g.inputs[p] = scan
	return scan, err
}

// patiently waits for a schema registry that may be lagging, but not for one that cannot be asked.
func patiently[T any](ctx context.Context, read func() (T, error)) (T, error) {
	const askEvery = 250 * time.Millisecond
	for {
		value, err := read()
		if !errors.Is(err, codec.ErrSchemaAwaited) || !wait.For(ctx, askEvery) {
			return value, err
		}
	}
}

// want has the values of an admitted record read.
func (s *inputScan) want(past *Past, record *Record, at journal.Mark) {
	wanted := wantedRecord{past: past, record: record}
	if s.rewinds.Took(at) {
		s.lose(wanted)
		return
	}
	s.wanted = append(s.wanted, wanted)
}

func (s *inputScan) lose(wanted wantedRecord) {
	if wanted.past.Lost != nil {
		return
	}

	offset := wanted.record.Offset
	what := fmt.Sprintf("%s no longer has the record that was at offset %d", s.partition, offset)
	if offset < s.start {
		what = fmt.Sprintf("retention has deleted offset %d of %s", offset, s.partition)
	}
	wanted.past.Lost = fmt.Errorf("%w: %s, and the journal does not keep a finished keyed run's observations", ErrLost, what)
}

// where ends the messages about later records that may be lost.
const where = "where any that came after the run's stop would be"

// follow has a run's later records read from a mark on, and returns the offset at which those that are left begin.
func (s *inputScan) follow(past *Past, from journal.Mark, notBefore int64) int64 {
	isKnown := notBefore == 0 // else there is no telling where the run began
	from, rewound := s.rewinds.Follow(from)

	if s.gathering.state.Checkpoint.HasUnlistedRewind(past.began) {
		rewound = true
		from.Offset = s.dealtWith
	}
	if rewound {
		past.LaterLost = fmt.Errorf("%w: %s was made again or cut back, and no longer has the part %s", ErrLost, s.partition, where)
	}

	if kept := min(s.start, s.dealtWith); kept > from.Offset {
		if isKnown {
			past.LaterLost = fmt.Errorf("%w: retention has deleted the offsets %d to %d of %s, %s", ErrLost, from.Offset, kept-1, s.partition, where)
		}
		from.Offset = kept
	}

	s.followed[past.Run.Name] = followedRun{past: past, from: from.Offset, notBefore: notBefore}
	s.next = min(s.next, from.Offset)
	return from.Offset
}

func (s *inputScan) run(ctx context.Context) error {
	slices.SortFunc(s.wanted, func(a, b wantedRecord) int { return cmp.Compare(a.record.Offset, b.record.Offset) })
	end, err := s.gathering.Cluster.StableEnd(ctx, s.partition)
	if err != nil {
		return err
	}
	if err := kafka.Skim(ctx, s, s.partition, end, s); err != nil {
		return err
	}

	for _, wanted := range s.wanted {
		s.lose(wanted)
	}
	return nil
}

func (s *inputScan) Scan(
	ctx context.Context, p kafka.Partition, from, to int64, handle func(*kafka.Record) error,
) (int64, error) {
	return s.gathering.Cluster.ScanWithGaps(ctx, p, from, to, handle, s.noteGap)
}

// noteGap tells each run that may have had later records in a gap. Any part that the shard has yet to come to
// is left for it to report.
func (s *inputScan) noteGap(gap kafka.Gap) {
	cause := "retention has deleted"
	if gap.Salvaged {
		cause = "a salvage has given up"
	}

	for _, run := range s.followed {
		from, to := max(gap.From, run.from), min(gap.To, s.dealtWith)
		if from < to && run.past.LaterLost == nil {
			run.past.LaterLost = fmt.Errorf("%w: %s the offsets %d to %d of %s, %s",
				ErrLost, cause, from, to-1, s.partition, where)
		}
	}
}

func (s *inputScan) Wanted() (offset int64, more bool) {
	offset = math.MaxInt64
	if s.next < s.dealtWith {
		offset = s.next
	}
	if len(s.wanted) > 0 {
		offset = min(offset, s.wanted[0].record.Offset)
	}
	return offset, offset < math.MaxInt64
}

func (s *inputScan) Take(record *kafka.Record) error {
	for len(s.wanted) > 0 && s.wanted[0].record.Offset <= record.Offset {
		if err := s.takeAdmitted(s.wanted[0], record); err != nil {
			return err
		}
		s.wanted = s.wanted[1:]
	}

	if record.Offset < s.next {
		return nil
	}
	s.next = record.Offset + 1
	if record.Offset >= s.dealtWith {
		return nil
	}
	return s.takeLater(record)
}

// takeAdmitted is given the first record at or after a wanted one's offset.
func (s *inputScan) takeAdmitted(wanted wantedRecord, record *kafka.Record) error {
	source := wanted.record.Source
	if record.Offset != source.Offset || record.Time != source.Time {
		s.lose(wanted)
		return nil
	}

	vector, err := s.decode(record)
	if err != nil {
		return fmt.Errorf("%s offset %d: %w", s.partition, record.Offset, err)
	}
	*wanted.record, err = s.gathering.spool.Store(journal.ObservationOf(source, vector.Observation("")))
	return err
}

// takeLater keeps a record if it is usable, and of a run that is followed.
func (s *inputScan) takeLater(record *kafka.Record) error {
	g := s.gathering
	key, _ := input.RunOf(g.Topics.Study, record) // no run has the key of a record that is refused
	run, isFollowed := s.followed[key]
	if !isFollowed || record.Offset < run.from || (run.notBefore > 0 && record.Time < run.notBefore) {
		return nil
	}
	place := journal.Excluded{Partition: s.partition.Whole(), Offset: record.Offset, Time: record.Time}
	if slices.Contains(run.past.Run.Status.Excluded, place) {
		return nil
	}

	isOwn, err := s.isOwn(record)
	if input.IsOutage(err) {
		return err
	}
	if !isOwn {
		return nil
	}

	vector, err := s.decode(record)
	if input.IsOutage(err) {
		return err
	}
	if err != nil || intake.Check(vector.Values, vector.Names) != nil {
		return nil
	}

	source := journal.SourceOf(s.population, s.partition, record, g.state.Checkpoint.Rewinds)
	stored, err := g.spool.Store(journal.ObservationOf(source, vector.Observation("")))
	run.past.Later = append(run.past.Later, stored)
	return err
}
