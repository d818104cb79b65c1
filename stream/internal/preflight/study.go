package preflight

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/stream/internal/kafka"
	"github.com/suffice-io/suffice/stream/internal/topics"
	"github.com/suffice-io/suffice/stream/internal/view"
)

const (
	studiesAtOnce = 8
	// patience is how long one study's trial may take.
	patience = time.Minute
)

// Studies tries some studies' topics, ACLs and journals, and returns a report on each, in order.
func Studies(ctx context.Context, client *kafka.Client, settings config.Kafka, studies []*config.Study) []*Report {
	var reports []*Report
	var group errgroup.Group
	group.SetLimit(studiesAtOnce)

	for _, study := range studies {
		t := &trial{Report: &Report{Study: study.Name}, client: client, settings: settings, study: study}
		reports = append(reports, t.Report)
		group.Go(func() error {
			ctx, cancel := context.WithTimeout(ctx, patience)
			defer cancel()
			t.run(ctx)
			return nil
		})
	}

	_ = group.Wait() // failures are findings
	return reports
}

// trial is that of one study.
type trial struct {
	*Report
	client   *kafka.Client
	settings config.Kafka
	study    *config.Study

	states   map[string]kafka.TopicState
	existing map[string]int // the partitions of the topics that exist
}

func (t *trial) run(ctx context.Context) {
	var err error
	t.states, err = t.client.InspectTopics(ctx, topics.Names(t.study))
	if err != nil {
		t.Add(Problem, "the topics cannot be described: %v", err)
		return
	}

	if err := t.study.Start.CheckPassed(); err != nil {
		t.Add(Problem, "%v", err)
	}
	t.tryExisting(ctx)
	t.tryTopicRights()
	set := t.tryLayout(ctx)
	t.tryJournal(ctx, set)
	if t.study.ReferenceOf != nil {
		t.tryReference(ctx, t.study.ReferenceOf)
	}

	if t.settings.Embedded != nil {
		return // it has no ACLs
	}
	if set == nil {
		set = t.smallestSet()
	}
	t.tryGroup(ctx, set.Group())
	t.tryTransactionalIDs(ctx, set)
}

// tryExisting looks at the settings of the topics that exist.
func (t *trial) tryExisting(ctx context.Context) {
	t.existing = map[string]int{}
	settings := map[string]map[string]string{}

	for _, topic := range topics.Names(t.study) {
		partitions := t.states[topic].Partitions
		if partitions == 0 {
			continue
		}
		t.existing[topic] = partitions

		own, err := t.client.TopicSettings(ctx, topic)
		switch {
		case kafka.IsDenied(err):
			t.Add(Warning, "%s exists, but its cleanup policy and its limit cannot be checked: %v", topic, err)
		case err != nil:
			t.Add(Problem, "%v", err)
		default:
			settings[topic] = own
			shown := maps.Clone(own)
			maps.DeleteFunc(shown, func(key, _ string) bool { return key != "cleanup.policy" && key != "max.message.bytes" })
			t.Add(OK, "found %s", topics.Describe(kafka.NewTopic{Name: topic, Partitions: partitions, Settings: shown}))
		}
	}

	for _, err := range topics.Examine(ctx, t.client, t.study, t.existing, settings, slog.New(warnings{t.Report})) {
		t.Add(Problem, "%v", err)
	}
}

// tryLayout tries making the missing topics. It returns the set that a worker would then have, or nil if it would have none.
func (t *trial) tryLayout(ctx context.Context) *topics.Set {
	lacking, err := topics.Lacking(t.study, t.existing)
	if err != nil {
		t.Add(Problem, "%v", err)
		return nil
	}

	partitions := maps.Clone(t.existing)
	for _, topic := range lacking {
		partitions[topic.Name] = topic.Partitions
		if t.states[topic.Name].Denied == nil {
			t.tryMaking(ctx, topic)
		}
	}

	set, err := topics.New(t.study, t.settings.Prefix, partitions)
	if err != nil {
		t.Add(Problem, "%v", err)
		return nil
	}
	return set
}

// smallestSet has one partition in each topic. It names the group and the first transactional ids.
func (t *trial) smallestSet() *topics.Set {
	partitions := map[string]int{}
	for _, topic := range topics.Names(t.study) {
		partitions[topic] = 1
	}
	set, _ := topics.New(t.study, t.settings.Prefix, partitions) // these fit together, and the config has been checked
	return set
}

func (t *trial) tryMaking(ctx context.Context, topic kafka.NewTopic) {
	switch err := t.client.ValidateTopic(ctx, topic); {
	case err == nil && topic.Name == t.study.Topics.Observations:
		t.Add(Warning, "would make %s, empty; if it should exist already, topics.observations is mistyped", topics.Describe(topic))
	case err == nil:
		t.Add(OK, "would make %s", topics.Describe(topic))
	case errors.Is(err, kafka.ErrCannotTell):
		t.Add(Untried, "making %s: %v", topics.Describe(topic), kafka.ErrCannotTell)
	default:
		t.Add(Problem, "%s is missing, and cannot be made: %v", topics.Describe(topic), err)
	}
}

// tryJournal compares the config's settings with those of the journaled runs. set may be nil.
func (t *trial) tryJournal(ctx context.Context, set *topics.Set) {
	state := t.states[t.study.Topics.Journal]
	isUnreadable := state.Denied != nil || state.Rights.Lack(kafka.MayRead)
	switch {
	case state.Denied == nil && state.Partitions == 0:
		return // it is missing, and so has no runs
	case isUnreadable || set == nil:
		t.Add(Untried, "whether the settings are those of the journal, because of the problems above")
		return
	}

	journalView, err := view.Open(ctx, t.client, set)
	if err == nil {
		err = journalView.CheckSettings()
	}
	if err != nil {
		t.Add(Problem, "%v", err)
		return
	}
	t.Add(OK, "the settings agree with the journal")
}

// tryReference tries the topics of the study from which lots take their reference.
func (t *trial) tryReference(ctx context.Context, other *config.Study) {
	names := topics.Names(other)
	states, err := t.client.InspectTopics(ctx, names)
	for _, topic := range names {
		err = cmp.Or(err, states[topic].Denied)
	}
	missing := slices.DeleteFunc(names, func(topic string) bool { return states[topic].Partitions > 0 })

	switch {
	case err != nil:
		t.Add(Problem, "reference_study %s: %v", other.Name, err)
	case states[other.Topics.Journal].Rights.Lack(kafka.MayRead):
		t.Add(Problem, "reference_study %s: "+lacksACL, other.Name, "Read", other.Topics.Journal)
	case len(missing) > 0 && !t.client.MakesTopics():
		t.Add(Problem, "reference_study %s lacks %s, and kafka.create_topics is false", other.Name, strings.Join(missing, ", "))
	}
}
