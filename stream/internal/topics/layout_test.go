package topics

import (
	"fmt"
	"slices"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/suffice-io/suffice/stream/internal/kafka"
)

// setOf returns a set in which every topic has three partitions.
func setOf(t *testing.T, settings string) *Set {
	t.Helper()
	study := studyOf(t, settings)
	partitions := map[string]int{}
	for _, topic := range Names(study) {
		partitions[topic] = 3
	}

	set, err := New(study, "prefix.", partitions)
	if err != nil {
		t.Fatal(err)
	}
	return set
}

func TestEachInputPartitionIsReadByOneShard(t *testing.T) {
	for _, settings := range []string{single, byKey} {
		set := setOf(t, settings)
		readers := map[kafka.Partition][]int32{}
		for _, journal := range set.Every("s.journal") {
			for _, input := range set.Inputs(journal.Index) {
				readers[input] = append(readers[input], journal.Index)
			}
		}

		for _, input := range slices.Concat(set.Every("s.A"), set.Every("s.B")) {
			if want := []int32{set.ShardOf(input)}; !slices.Equal(readers[input], want) {
				t.Errorf("with %s, %s is read by the shards %v, want %v", settings, input, readers[input], want)
			}
		}
	}
}

func TestARunsHomeIsWhereAJavaProducerPutsItsKey(t *testing.T) {
	set := setOf(t, byKey)
	java := kgo.StickyKeyPartitioner(nil).ForTopic("s.A")

	for i := range 100 {
		run := fmt.Sprint("lot-", i)
		home, key := set.Home("s.A", run)
		want := java.Partition(kgo.KeyStringRecord(run, ""), 3)
		if int(home.Index) != want || string(key) != run {
			t.Errorf("%s goes to %s with the key %q, want partition %d", run, home, key, want)
		}
	}
}

func TestAStudyKnowsItsOwnRecordsInASharedTopic(t *testing.T) {
	set := setOf(t, single)
	for origin, want := range map[string]bool{
		set.TransactionalID(RoleEvents, 0) + "/7": true,
		"prefix.s.journal2.events-0/7":            false,
		"":                                        false,
	} {
		record := &kafka.Record{Headers: []kafka.Header{{Key: OriginHeader, Value: []byte(origin)}}}
		if got := set.Published(record); got != want {
			t.Errorf("a record from %q is the study's: %t, want %t", origin, got, want)
		}
	}
}
