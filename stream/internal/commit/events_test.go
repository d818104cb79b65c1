package commit

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"
)

func TestAnEventLosesItsMeansBeforeItsModel(t *testing.T) {
	vector := "[" + strings.Join(slices.Repeat([]string{"0.123"}, 1000), ",") + "]"
	event := fmt.Sprintf(`{"id":"e","study":"s","run":"r","type":"result","model":{"weights":[%s],"means":[%[1]s],"far_sq":[1]}}`, vector)
	for limit, want := range map[int]string{
		10_000: "e /api/v1/studies/s/runs/r/result [model.means model.far_sq] true",
		5_000:  "e /api/v1/studies/s/runs/r/result [model.means model.far_sq model] false",
	} {
		text, err := abridge([]byte(event), limit)
		var short struct {
			ID, Full string
			Omitted  []string
			Model    map[string]any
		}
		if err == nil {
			err = json.Unmarshal(text, &short)
		}
		got := fmt.Sprintf("%s %s %v %t", short.ID, short.Full, short.Omitted, short.Model["weights"] != nil)
		if err != nil || got != want || len(text) > limit {
			t.Errorf("within %d bytes: %d bytes, %s (%v); want %s", limit, len(text), got, err, want)
		}
	}
}

func TestTheRouteOfAWholeEventCanBeFollowed(t *testing.T) {
	for run, want := range map[string]string{
		"a/b": "/api/v1/studies/s/runs/a%2Fb/result",
		"..":  "/api/v1/studies/s/runs/-/result?run=..",
	} {
		if got := routeOf("s", run, "result"); got != want {
			t.Errorf("run %q: got %s, want %s", run, got, want)
		}
	}
}
