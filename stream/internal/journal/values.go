package journal

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/suffice-io/suffice/internal/advice"
	"github.com/suffice-io/suffice/internal/limits"
	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/kafka"
)

// Checkpoint is a shard's own state after a commit.
type Checkpoint struct {
	Commit int64   `json:"commit"` // counts commits, whoever made them
	Resets int     `json:"resets"` // counts the commits that have removed runs
	Inputs []Input `json:"inputs"`
	// Edits are the tokens of the last few resets and revisions, by which each can tell that it is in the journal.
	Edits []string `json:"edits,omitempty"`

	// Loss is what was deleted unread. It concerns every run whose first record is older than LossAt.
	Loss    Loss      `json:"loss,omitzero"`
	LossAt  time.Time `json:"loss_at,omitzero"`
	Rewinds Rewinds   `json:"rewinds,omitempty"`

	// Since holds, for a run that was reset by itself, the ends of the inputs at that moment.
	// Earlier records do not belong to its next attempt.
	Since map[string][]Mark `json:"since,omitempty"`
	// Start is where the inputs ended when every run was last reset, so that what lies before it is of
	// earlier attempts, or else where the config had the study start. StartResets is what Resets then became.
	Start       []Mark `json:"start,omitempty"`
	StartResets int    `json:"start_resets,omitempty"`
	// FirstQueries is where the config had the shard's partitions of the queries start.
	FirstQueries []Input `json:"first_queries,omitempty"`

	// Census is of a topic that the populations share.
	Census Census `json:"census,omitzero"`
	// Reading is how the last writer's config read that topic. Superseded is an earlier way, if a reset has since
	// had the topic read again in another. A worker that still has it must wait, or it would use the records up.
	Reading    string `json:"reading,omitempty"`
	Superseded string `json:"superseded,omitempty"`

	// Rejections are of the records that had no run to count against.
	Rejections Rejections `json:"rejections,omitempty"`
	// Receipts are for the records of this commit that asked for one.
	Receipts []Receipt `json:"receipts,omitempty"`

	// Index is the latest index that the writer knew of, and Removed counts the runs and references that
	// have ever been removed. An index is checked against that count.
	Index   IndexRef `json:"index,omitzero"`
	Removed int64    `json:"removed,omitempty"`

	// Torn lists the parts of earlier commits that were never finished. They do not count.
	Torn []Torn `json:"torn,omitempty"`

	// Outbox is what this commit decided to publish. It may or may not have gone out. Whatever did
	// lies at or after Marks.
	Outbox    []Message `json:"outbox,omitempty"`
	Marks     []Mark    `json:"marks,omitempty"`
	LastToken int64     `json:"last_token"`

	// Versions 1 and 2 had the settings here: the latest, and those of the finished runs that a revision
	// had left as they were.
	Former        Keys             `json:"settings,omitempty"`
	FormerEarlier []FormerSettings `json:"earlier,omitempty"`
}

// Clone returns a checkpoint whose inputs and resets can be changed without changing these.
func (c Checkpoint) Clone() Checkpoint {
	c.Inputs = slices.Clone(c.Inputs)
	c.Edits = slices.Clone(c.Edits)
	c.Rewinds = slices.Clone(c.Rewinds)
	c.Torn = slices.Clone(c.Torn)
	c.Receipts = nil
	c.Since = maps.Clone(c.Since)
	for run, marks := range c.Since {
		c.Since[run] = slices.Clone(marks)
	}
	return c
}

// Position returns how far an input has been dealt with.
func (c *Checkpoint) Position(p kafka.Partition) kafka.Position {
	if i := slices.IndexFunc(c.Inputs, func(in Input) bool { return in.Partition == p }); i >= 0 {
		return c.Inputs[i].Position
	}

	// If a population's own topic has become the shared one, or the reverse, what was read stays read.
	for _, in := range c.Inputs {
		if in.Whole() == p.Whole() && (in.Lane == "" || p.Lane == "") {
			return in.Position
		}
	}

	// A population that has joined a shared topic begins where the others did.
	for _, mark := range c.Start {
		if p.Lane != "" && mark.Whole() == p.Whole() {
			return kafka.Position{Next: mark.Offset, TopicID: mark.TopicID}
		}
	}
	return kafka.Position{}
}

// Input is how far one input partition has been dealt with.
type Input struct {
	kafka.Partition
	kafka.Position
}

// MarksOf returns the offsets that some inputs have reached.
func MarksOf(inputs []Input) (marks []Mark) {
	for _, in := range inputs {
		marks = append(marks, Mark{Partition: in.Partition, Offset: in.Next, TopicID: in.TopicID})
	}
	return marks
}

// Loss describes input that could not be read.
type Loss struct {
	Records int64 `json:"records,omitempty"`
	Rewound bool  `json:"rewound,omitempty"`
}

// Add joins another loss to this one.
func (l *Loss) Add(other Loss) {
	l.Records += other.Records
	l.Rewound = l.Rewound || other.Rewound
}

// Mark is an offset in a partition.
type Mark struct {
	kafka.Partition
	Offset int64 `json:"offset"`
	// TopicID, if it is known, is that of the topic in which the offset was taken.
	TopicID string `json:"topic_id,omitempty"`
	// Rewinds is, for a mark in an input, how many the shard had had.
	Rewinds int `json:"rewinds,omitempty"`
}

// Message is a record on its way to an output topic. Its token is never used again by its sender.
type Message struct {
	Token    int64 `json:"token"`
	Rejected bool  `json:"rejected,omitempty"` // for the rejected topic, not for events or predictions
	// Kind and Index, if they are set, name the entry that holds the event, of the run that the
	// record's key names. An outbox then has the message without its value.
	Kind  Kind `json:"kind,omitempty"`
	Index int  `json:"index,omitempty"`
	kafka.Record
}

// Status is where a run stands.
type Status struct {
	Progress  procedures.Progress `json:"progress"`
	Updated   time.Time           `json:"updated"`
	Admitted  int                 `json:"admitted"` // how many observations were journaled
	Loss      Loss                `json:"loss,omitzero"`
	Compacted []string            `json:"compacted,omitempty"` // input topics that were compacted while it was open
	// CompactedOutputs are the topics of events and predictions that were compacted while it used them.
	CompactedOutputs []string `json:"compacted_outputs,omitempty"`
	// Unordered are the topics whose scans it has averaged although they came through several partitions.
	Unordered []string             `json:"unordered,omitempty"`
	Warnings  []procedures.Warning `json:"warnings,omitempty"` // of the latest plan or the result

	// Since says where the run's records may begin in each input. A mark is dropped once the run has
	// admitted a record at or after it.
	Since []Mark `json:"since,omitempty"`
	// Excluded are records that came after a stop, and that no revision may take up.
	Excluded []Excluded `json:"excluded,omitempty"`
	// Withdrawals say where to find what revisions have withdrawn, until it is brought back.
	Withdrawals []Withdrawal `json:"withdrawals,omitempty"`
	// Adapted is true if a revision has stored some observations in another form than they have in the
	// inputs. The observations then stay in the journal when the run has finished.
	Adapted bool `json:"adapted,omitempty"`

	OldRecords *OldRecords           `json:"old_records,omitempty"`
	Rejections Rejections            `json:"rejections,omitempty"`
	Clashes    *Clashes              `json:"clashes,omitempty"`
	Revisions  []procedures.Revision `json:"revisions,omitempty"`

	Models *Models `json:"models,omitempty"`

	// ReferenceID is that of the model which a lot is judged against.
	ReferenceID string `json:"reference_id,omitempty"`

	Snapshot json.RawMessage `json:"snapshot,omitempty"` // for procedures.Run.Restore

	// The rest is set once the result is in the journal.
	Ended    time.Time          `json:"ended,omitzero"` // version 1 did not say
	Summary  string             `json:"summary,omitempty"`
	Verdict  string             `json:"verdict,omitempty"` // the answer in a few words; version 1 did not say
	HasModel bool               `json:"has_model,omitempty"`
	ModelID  string             `json:"model_id,omitempty"` // of the result's model; versions 1 and 2 did not say
	Distance float64            `json:"distance,omitempty"` // of a lot from its reference
	Figures  map[string]float64 `json:"figures,omitempty"`  // a single run's findings that are single numbers
}

// AllWarnings returns the run's own warnings, and those of the service.
func (s *Status) AllWarnings() []procedures.Warning {
	warnings := append([]procedures.Warning{}, s.Warnings...)
	if s.Revisions != nil {
		warnings = append(warnings, revisedWarning(s.Revisions))
	}
	if s.Clashes != nil {
		warnings = append(warnings, s.Clashes.warning())
	}
	if s.OldRecords != nil {
		warnings = append(warnings, s.OldRecords.Warning())
	}
	if s.Compacted != nil {
		warnings = append(warnings, procedures.Warning{
			Code: procedures.WarningInputCompacted,
			Message: "Kafka compacts " + strings.Join(s.Compacted, " and ") +
				", so an observation that shares its key with a later one can vanish before it is read.",
		})
	}
	if s.CompactedOutputs != nil {
		warnings = append(warnings, procedures.Warning{
			Code: procedures.WarningOutputCompacted, Message: advice.OutputCompacted(s.CompactedOutputs),
		})
	}
	if s.Unordered != nil {
		warnings = append(warnings, procedures.Warning{Code: procedures.WarningAverageOrder, Message: advice.AverageOrder(s.Unordered)})
	}
	if s.Loss == (Loss{}) {
		return warnings
	}

	lost := limits.Count(s.Loss.Records)
	what := lost + " input records were deleted before they were read"
	if s.Loss.Rewound {
		what = "An input topic was made again or cut back, so that an unknown number of records, and " +
			lost + " others, were never read"
	}
	return append(warnings, procedures.Warning{
		Code: procedures.WarningInputLost, Message: what + "; the run may lack observations that were meant for it.",
	})
}

// Excluded is an input record that was withdrawn, or is a copy of another.
type Excluded struct {
	kafka.Partition
	Offset int64 `json:"offset"`
	Time   int64 `json:"time"`
}

// Withdrawal is the scans that one revision has withdrawn, in the order in which the run had them.
type Withdrawal struct {
	Revision int             `json:"revision"` // its place among the run's, from 1
	Scans    []WithdrawnScan `json:"scans"`
}

// WithdrawnScan is where a withdrawn scan lies in its topic, and where it stood in its run.
type WithdrawnScan struct {
	Population string `json:"population"` // by name, since a revision may change their order
	Source     Source `json:"source"`
	Place      int    `json:"place"` // among the population's scans, from 0
	Admitted   bool   `json:"admitted,omitempty"`
}

// Sources says where the admitted observations of a run lie in its input topics.
type Sources struct {
	Observations []Source `json:"observations"`
}

// Sources reads an entry of that kind.
func (e Entry) Sources() ([]Source, error) {
	var sources Sources
	err := e.Decode(&sources)
	return sources.Observations, err
}

// Source is where an observation came from.
type Source struct {
	Population int   `json:"population"`
	Partition  int32 `json:"partition"`
	Offset     int64 `json:"offset"`
	Time       int64 `json:"time"`
	Rewinds    int   `json:"rewinds,omitempty"` // how many the shard had had
}

// Bookmark is a point from which the scoring of a query partition can safely be taken up: every
// answer to a query from Position on lies at or after Marks. An old bookmark is as safe as a new one.
type Bookmark struct {
	Topic string `json:"topic"`
	kafka.Position
	Rewinds int    `json:"rewinds,omitempty"` // how often the query offsets have begun again
	Marks   []Mark `json:"marks"`
}

// Decode reads an entry whose value is JSON.
func (e Entry) Decode(into any) error {
	if err := json.Unmarshal(e.Value, into); err != nil {
		return fmt.Errorf("%w: the %s entry of run %q: %w", ErrFormat, e.Kind, e.Run, err)
	}
	return nil
}
