package revise_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/suffice-io/suffice/stream/internal/input"
	"github.com/suffice-io/suffice/stream/internal/revise"
)

func (l *lab) undo(revision int) error {
	env := l.env()
	_, err := revise.Apply(l.t.Context(), env, l.reader(env.View), revise.Request{Run: input.SingleRun, Undo: revision})
	return err
}

func TestWithdrawalsAreUndoneInAnyOrder(t *testing.T) {
	const settings = "procedure: distance-classifier, delta: 50, pilot: 4, populations: [{name: A, average: %d}, {name: B}]"
	for _, average := range []int{1, 2} {
		for _, order := range [][]int{{1, 2, 3}, {3, 2, 1}, {2, 1, 3}} {
			synctest.Test(t, func(t *testing.T) {
				l := newLab(t, fmt.Sprintf(settings, average))
				l.putBoth(30, true)
				l.work()
				before := l.offsets()

				// The last of these came after the stop.
				for _, name := range []string{"A:n3", "A:n1", "A:n25"} {
					must(l.revise(name))
				}
				for _, revision := range order {
					must(0, l.undo(revision))
				}
				if after := l.offsets(); !slices.Equal(after[:len(before)], before) {
					t.Errorf("after undoing %v the run has the offsets %v, want %v first", order, after, before)
				}

				l.configure(strings.Replace(fmt.Sprintf(settings, average), "pilot: 4", "pilot: 40", 1))
				must(l.revise())
				if all := l.offsets(); len(all) != 30 || !slices.IsSorted(all) {
					t.Errorf("after undoing %v a run that needs every scan has %v", order, all)
				}
			})
		}
	}
}

func TestAWithdrawalIsNotUndoneIfItsScanWouldCountTwice(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := newLab(t, "procedure: distance-classifier, delta: 50, pilot: 20, populations: [{name: A}, {name: B}]")
		l.putBoth(5, true)
		l.work()
		must(l.revise("A:n2"))
		l.put("A", "n2", l.draw("A"))
		l.work()
		if err := l.undo(1); err == nil || !strings.Contains(err.Error(), "withdraw that one first") {
			t.Errorf("with its id taken: %v", err)
		}

		must(l.revise("A:n2"))
		must(0, l.undo(1))
		if err := l.undo(1); err == nil || !strings.Contains(err.Error(), "no revision 1 whose withdrawal") {
			t.Errorf("a second time: %v", err)
		}
		if got := l.offsets(); !slices.Equal(got, []int64{0, 1, 2, 3, 4}) {
			t.Errorf("the run has the offsets %v", got)
		}
	})
}
