package config

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"time"
)

var notInTopic = regexp.MustCompile(`[^a-zA-Z0-9._-]`)

// check fills in a study's defaults and checks it. registry says whether the config has a schema registry.
func (s *Study) check(registry bool) error {
	if s.Name == "" || len(s.Name) > 200 {
		return errors.New("it needs a name, of at most 200 bytes")
	}

	if err := s.checkSharedTopic(); err != nil {
		return err
	}
	s.fillDefaults()
	if err := cmp.Or(s.checkFormats(registry), s.checkRuns(), s.checkPassHeaders(), s.Start.check()); err != nil {
		return err
	}

	// This default comes after checkRuns, which must see whether the key was given.
	s.QueryWait = cmp.Or(s.QueryWait, 30*time.Second)
	_, err := s.Resolved()
	return cmp.Or(err, s.checkReferenceKeys())
}

func (s *Study) fillDefaults() {
	topic := func(suffix string) string { return notInTopic.ReplaceAllString(s.Name+"."+suffix, "_") }
	s.Format = cmp.Or(s.Format, "auto")
	s.Runs = cmp.Or(s.Runs, "single")

	for i := range s.Sources {
		source := &s.Sources[i]
		source.Topic = cmp.Or(source.Topic, s.Topics.Observations, topic(source.Name))
		source.inherit(s.Encoding)
		s.Populations = append(s.Populations, source.Population)
	}

	t := &s.Topics
	t.Queries = cmp.Or(t.Queries, topic("queries"))
	t.Events = cmp.Or(t.Events, topic("events"))
	t.Predictions = cmp.Or(t.Predictions, topic("predictions"))
	t.Rejected = cmp.Or(t.Rejected, topic("rejected"))
	t.Journal = cmp.Or(t.Journal, topic("journal"))
}

// checkRuns checks the key runs, and those that depend on it.
func (s *Study) checkRuns() error {
	switch {
	case s.Runs != "single" && !s.ByKey():
		return fmt.Errorf("runs is %q, want single or by-key", s.Runs)
	case s.QueryWait != 0 && !s.ByKey():
		return errors.New("query_wait goes only with runs: by-key; a single run's queries wait as long as it takes")
	case s.Retain != 0 && !s.ByKey():
		return errors.New("retain goes only with runs: by-key; a single run stays until it is reset")
	case s.QueryOrder != "" && !s.ByKey():
		return errors.New("query_order goes only with runs: by-key")
	case !slices.Contains([]string{"", "partition", "run"}, s.QueryOrder):
		return fmt.Errorf("query_order is %q, want partition or run", s.QueryOrder)
	case !slices.Contains([]string{"", "auto", "manual"}, s.Promote):
		return fmt.Errorf("promote is %q, want auto or manual", s.Promote)
	case s.Promote != "" && s.Labels() == nil:
		return fmt.Errorf("promote does not go with %s, which makes no model", s.Procedure)
	case s.Partitions > 10_000:
		return errors.New("partitions is over the limit of 10,000")
	}
	return nil
}

// claimTopics checks the study's topics against each other and against uses, the role of each
// topic so far. Studies may share a topic in the same role, unless it is a journal.
func (s *Study) claimTopics(uses map[string]string) error {
	type claim struct {
		topic, role string
		what        string // names the use in errors
	}
	claims := []claim{
		{s.Topics.Queries, "input", "queries"},
		{s.Topics.Events, "events", "events"},
		{s.Topics.Predictions, "predictions", "predictions"},
		{s.Topics.Rejected, "rejected records", "rejected records"},
		{s.Topics.Journal, "the journal of " + s.Name, "the journal"},
	}
	if s.SharesTopic() {
		claims = append(claims, claim{s.Topics.Observations, "input", "observations"})
	}
	for _, source := range s.Sources {
		if !s.SharesTopic() {
			claims = append(claims, claim{source.Topic, "input", fmt.Sprintf("population %q", source.Name)})
		}
	}

	own := map[string]string{}
	for _, c := range claims {
		topic, what := c.topic, c.what
		if !isTopicName(topic) {
			return fmt.Errorf("the topic for %s is %q, want at most 249 letters, digits, dots, dashes and underscores",
				what, topic)
		}
		if other := own[topic]; other != "" {
			return fmt.Errorf("%s and %s would share the topic %s; give one a topic of its own, "+
				"or name a topic for all populations with topics.observations", other, what, topic)
		}
		if other := uses[topic]; other != "" && other != c.role {
			return fmt.Errorf("the topic %s, for %s, is already used for %s", topic, what, other)
		}
		own[topic] = what
		uses[topic] = c.role
	}
	return nil
}

// isTopicName reports whether Kafka allows a topic of that name.
func isTopicName(name string) bool {
	return !notInTopic.MatchString(name) && len(name) <= 249 && name != "." && name != ".."
}
