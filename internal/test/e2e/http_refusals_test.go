//go:build unix

package e2e

import (
	"fmt"
	"strings"
	"testing"
)

func TestARefusedPostIsCountedAndItsBodyIsNotStored(t *testing.T) {
	t.Parallel()
	s := newStudy(t, "procedure: mean-test, delta: 20, pilot: 6, dimension: 60"+twoPopulations)
	worker := s.serve()
	route := "/api/v1/studies/" + s.name
	rejected := func(want string) {
		t.Helper()
		await(t, "the run to have "+want, func() bool {
			_, run := worker.get(s.route("default", ""))
			return strings.Contains(run, `"rejections":[{"population":"A",`+want)
		})
	}

	refusal := worker.expect(422, "POST", route+"/populations/A/observations", "[1, 2]")
	contains(t, fmt.Sprint(refusal["error"]), "2 values, want 60", "Send the variables that the run has")
	worker.expect(413, "POST", route+"/populations/A/observations", strings.Repeat("1,", 600_000))
	worker.expect(422, "POST", route+"/queries", "[1, 2]")
	rejected(`"count":2`)
	worker.awaitMetric(2, "rejected_total", "wrong_length")
	worker.awaitMetric(1, "rejected_total", "too_large")
	same(t, []int64{s.ends(s.topic("A"))[0], s.ends(s.topic("queries"))[0]}, []int64{0, 0})

	// A finished run counts them too, through a restart.
	s.produce(s.both("default", 0, 40)...)
	s.events(1, "result")
	worker.expect(422, "POST", route+"/populations/A/observations", "[NaN]")
	rejected(`"count":3`)
	worker.stop()
	worker = s.serve()
	worker.expect(422, "POST", route+"/populations/A/observations", "[NaN]")
	rejected(`"count":4`)
	contains(t, fmt.Sprint(worker.expect(200, "POST", s.route("default", "/revise"), "")), "outcome:complete", "unusable:0")
}
