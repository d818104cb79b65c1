package monitor

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"
)

func TestTheAlarmBeginsAtSixAndEndsAtZero(t *testing.T) {
	const (
		feed = "-++++-+++++--+-------+"
		want = "........!!!!!!!!!!...."
	)
	var count Count
	var got strings.Builder
	for _, query := range feed {
		count = count.After(query == '+', nil)
		got.WriteString(map[bool]string{false: ".", true: "!"}[count.Alarm])
	}
	if got.String() != want {
		t.Errorf("the feed %s gives %s, want %s", feed, got.String(), want)
	}
}

func TestOnlyTheFirstQueryOfARecentGroupMovesTheCount(t *testing.T) {
	first := Count{}.After(true, Digest("a")).After(true, Digest("b"))
	if again := first.After(true, Digest("a")); first.Level != 2 || !again.Equal(first) {
		t.Errorf("two groups give %+v, and the first again %+v", first, again)
	}

	count := first
	for n := range recentGroups - 1 {
		count = count.After(false, Digest(fmt.Sprint(n)))
	}
	if count.After(true, Digest("a")).Level != 1 || count.After(true, Digest("b")).Level != 0 {
		t.Errorf("the count does not remember exactly the latest %d groups", recentGroups)
	}
	if len(first.Groups) != 2*digestBytes || !first.Knows(Digest("a")) {
		t.Error("an earlier count was changed")
	}
}

func TestTheMeanRunIsThatOfTheCount(t *testing.T) {
	const alarms = 4000
	random := rand.New(rand.NewPCG(1, 1))
	for _, p := range []float64{0.33, 0.5, 1} {
		queries := 0.0
		for range alarms {
			for count := (Count{}); !count.Alarm; queries++ {
				count = count.After(random.Float64() < p, nil)
			}
		}
		if got := queries / alarms; math.Abs(got/MeanRun(p)-1) > 0.05 {
			t.Errorf("at %v the mean run is %.1f, and was said to be %.1f", p, got, MeanRun(p))
		}
	}
}

// A mean run of 500 needs p under 0.3166. The 90% points of Beta(1, 6), Beta(4, 16) and Beta(15, 45) are just over.
func TestTheLimitIsTheLargestThatAffordsTheTarget(t *testing.T) {
	for _, c := range []struct {
		sizes   []int
		limit   float64
		affords bool
	}{
		{[]int{7}, 1.0 / 8, true},
		{[]int{6}, 1.0 / 7, false},
		{[]int{19}, 3.0 / 20, true},
		{[]int{59}, 14.0 / 60, true},
		{[]int{59, 19}, 3.0 / 20, true},
		{[]int{599, 2}, 1.0 / 3, false},
	} {
		limit, afforded := Limit(500, c.sizes)
		if limit != c.limit || (afforded >= 500) != c.affords {
			t.Errorf("%v: the limit is %v, want %v, and it affords %.0f", c.sizes, limit, c.limit, afforded)
		}
	}
}
