package revise_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/suffice-io/suffice/stream/internal/input"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/kafka"
	"github.com/suffice-io/suffice/stream/internal/shard"
)

// These tests are of the records that came after a stop, which a revision must find in the input topics.

// reviseToNeedAll revises the run under settings that ask for more records than it has had.
func (l *lab) reviseToNeedAll() {
	l.configure(strings.Replace(quick, "pilot: 4", "pilot: 50", 1))
	must(l.revise())
}

// idsOfA returns the ids of the observations of A that the run now has.
func (l *lab) idsOfA() string {
	var ids []string
	for _, o := range l.ofA() {
		ids = append(ids, string(o.ID))
	}
	return fmt.Sprint(ids)
}

func TestACopyWithNoIDCountsOnceIfARejectionMayHaveHadItSentAgain(t *testing.T) {
	for wasRejected, want := range map[bool]int{false: 6, true: 5} {
		synctest.Test(t, func(t *testing.T) {
			l := newLab(t, quick)
			l.putBoth(1, false)
			if wasRejected {
				l.put("A", "", []float64{1, 2})
			}
			l.putBoth(3, false)
			twice := l.draw("A")
			l.put("A", "", twice)
			l.put("A", "", twice)
			l.work()
			l.reviseToNeedAll()
			if got := l.offsets(); len(got) != want {
				t.Errorf("with a rejection: %t, the run has the offsets %v, want %d", wasRejected, got, want)
			}
		})
	}
}

func TestLaterRecordsOfSeveralPartitionsAreTakenInTheOrderOfTheirTimes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := newLab(t, quick)
		l.putBoth(4, true)
		l.work()
		for i, partition := range []int32{1, 0, 1, 0} {
			time.Sleep(time.Second) // which in a synctest bubble only moves the clock
			l.putIn(kafka.Partition{Topic: "s.A", Index: partition}, fmt.Sprint("late", i), l.draw("A"))
		}
		l.work()
		l.reviseToNeedAll()
		if got := l.idsOfA(); got != "[n1 n2 n3 n4 late0 late1 late2 late3]" {
			t.Error(got)
		}
	})
}

// forgetWhereTheRunBegan leaves its status as version 1 of the journal had it.
func (l *lab) forgetWhereTheRunBegan() {
	v := l.env().View
	run, _ := v.Find(input.SingleRun)
	status := must(v.Status(l.t.Context(), run))
	status.Since = nil
	records := l.cluster.Records(l.set.Journal(0))
	checkpoint := records[len(records)-1]
	if !bytes.HasPrefix(checkpoint.Key, []byte(journal.KindCheckpoint)) {
		l.t.Fatalf("the journal ends with %s", checkpoint.Key)
	}
	key := journal.Key{Kind: journal.KindStatus, Attempt: run.Attempt, Run: run.Name}
	l.cluster.Append(l.set.Journal(0), slices.Concat(key.Put(must(json.Marshal(status))), []kafka.Record{checkpoint})...)
}

func TestRecordsFromBeforeAResetStayOut(t *testing.T) {
	for _, isOfVersion1 := range []bool{false, true} {
		synctest.Test(t, func(t *testing.T) {
			l := newLab(t, quick)
			other := kafka.Partition{Topic: "s.A", Index: 1}
			l.putIn(other, "earlier", l.draw("A"))
			l.work()
			must(shard.Reset{}.Apply(t.Context(), l.env(), 0))
			l.putBoth(4, true)
			l.work()
			l.putIn(other, "later", l.draw("A"))
			l.work()
			if isOfVersion1 {
				l.forgetWhereTheRunBegan()
			}
			l.reviseToNeedAll()
			if got := l.idsOfA(); got != "[n1 n2 n3 n4 later]" {
				t.Errorf("of version 1: %t, the run has %s", isOfVersion1, got)
			}
		})
	}
}
