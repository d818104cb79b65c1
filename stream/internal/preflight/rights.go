package preflight

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/suffice-io/suffice/stream/internal/kafka"
	"github.com/suffice-io/suffice/stream/internal/topics"
)

// This file tries a study's ACLs.

const lacksACL = "not authorized: an ACL for %s on topic %s is missing"

// tryTopicRights goes by what the broker lists. A worker reads every topic, since it looks in its outputs for
// what has gone out. Only a POST makes it write to an input.
func (t *trial) tryTopicRights() {
	names := t.study.Topics
	outputs := []string{names.Events, names.Predictions, names.Rejected, names.Journal}
	var unknown, readOnly []string
	before := len(t.Findings)

	for _, topic := range topics.Names(t.study) {
		state := t.states[topic]
		if state.Denied != nil {
			t.Add(Problem, "%v, so it is not known whether that topic exists; Read includes Describe", state.Denied)
			continue
		}

		if !state.Rights.AreKnown() {
			unknown = append(unknown, topic)
		}
		if state.Rights.Lack(kafka.MayRead) {
			t.Add(Problem, lacksACL, "Read", topic)
		}
		switch {
		case !state.Rights.Lack(kafka.MayWrite):
		case slices.Contains(outputs, topic):
			t.Add(Problem, lacksACL, "Write", topic)
		default:
			readOnly = append(readOnly, topic)
		}
	}

	if readOnly != nil {
		t.Add(Warning, "with no ACL for Write on %s, `suffice send` and POST cannot put records there",
			strings.Join(readOnly, ", "))
	}
	if unknown != nil {
		t.Add(Untried, "Read and Write on %s, for which the broker lists no rights", strings.Join(unknown, ", "))
	}
	if len(t.Findings) == before && t.settings.Embedded == nil {
		t.Add(OK, "every topic may be read and written")
	}
}

func (t *trial) tryGroup(ctx context.Context, group string) {
	switch err := t.client.TryGroup(ctx, group); {
	case err == nil:
		t.Add(OK, "the group %s may be joined", group)
	case errors.Is(err, kafka.ErrCannotTell):
		t.Add(Untried, "Read on group %s, for which the broker lists no rights", group)
	default:
		t.Add(Problem, "%v", err)
	}
}

func (t *trial) tryTransactionalIDs(ctx context.Context, set *topics.Set) {
	var refused []string
	for _, id := range transactionalIDs(set) {
		err := t.client.TryTransactionalID(ctx, id)
		switch {
		case kafka.IsDenied(err):
			refused = append(refused, id)
		case err != nil:
			t.Add(Problem, "transactions have no coordinator; check the brokers' transaction.state.log settings: %v", err)
			return
		}
	}

	switch {
	case len(refused) == len(transactionalIDs(set)):
		t.Add(Problem, "not authorized: an ACL for Write on the transactional ids %s.* is missing", set.Group())
	case refused != nil:
		t.Add(Problem, "not authorized: an ACL for Write on the transactional ids %s is missing", strings.Join(refused, ", "))
	default:
		t.Add(Untried, "Write on the transactional ids %s.*, since that would fence a running worker; "+
			"Describe, which comes with it, is granted", set.Group())
	}
}

// transactionalIDs returns all those that a study's workers take.
func transactionalIDs(set *topics.Set) (ids []string) {
	for shard := range int32(set.Shards) {
		for _, role := range []string{topics.RoleJournal, topics.RoleEvents, topics.RoleLetters} {
			ids = append(ids, set.TransactionalID(role, shard))
		}
	}

	for _, p := range set.Every(set.Study.Topics.Queries) {
		ids = append(ids, set.TransactionalID(set.RoleScores(), p.Index))
		if set.Study.Monitor != 0 {
			ids = append(ids, set.TransactionalID(set.RoleAlarms(), p.Index))
		}
	}
	return ids
}
