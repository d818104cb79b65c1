package revise_test

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/suffice-io/suffice/stream/internal/kafka"
)

// putInGroups sends a scan of A with no id for each name.
func (l *lab) putInGroups(groups ...string) {
	for _, group := range groups {
		value := must(json.Marshal(map[string]any{"group": group, "values": l.draw("A")}))
		l.cluster.Append(kafka.Partition{Topic: "s.A"}, kafka.Record{Value: value, Time: time.Now().UnixMilli()})
	}
}

func TestAGroupIsNotWithdrawnAsIfItWereAScan(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := newLab(t, quick+", groups: nested, group_size: 2")
		l.putInGroups("s1", "s1", "s2", "s2", "1", "1")
		l.work()

		for name, group := range map[string]string{"A:s2": "A:s2", "A:2": "A:s2", "A:1": "A:1"} {
			_, err := l.revise(name)
			if !strings.Contains(fmt.Sprint(err), fmt.Sprintf("--without-group %q", group)) {
				t.Errorf("withdrawing %s gives %v", name, err)
			}
		}
		if got := len(l.ofA()); got != 6 {
			t.Errorf("%d of the 6 scans are left", got)
		}
	})
}

func TestWithoutGroupsANumberIsThatOfAnObservation(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := newLab(t, quick)
		l.putInGroups("1", "2", "1")
		l.work()

		must(l.revise("A:1"))

		if got := fmt.Sprint(l.offsets()); got != "[1 2]" {
			t.Errorf("the offsets that are left are %s", got)
		}
	})
}
