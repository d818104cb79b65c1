//go:build unix

package e2e

import (
	"flag"
	"fmt"
	"maps"
	"testing"
)

var earlierRelease = flag.String("earlier-release", "", "a binary of an earlier release, to upgrade from")

func TestWorkersOfAnEarlierReleaseCanBeReplacedOneByOne(t *testing.T) {
	if *earlierRelease == "" {
		t.Skip("only with -earlier-release")
	}
	s := newStudy(t, keyed)
	s.binary = *earlierRelease
	old := []*process{s.serve(), s.serve()}
	const runs = 12
	for i := range runs {
		s.produce(s.both(fmt.Sprint("lot", i), 0, 5*i+1)...)
	}
	s.events(runs/2, "result")

	s.binary = binary
	worker := s.serve()
	for i := range runs {
		s.produce(s.both(fmt.Sprint("lot", i), 5*i+1, 70)...)
	}
	for _, p := range old {
		p.awaitLog(`has version \"3\"`)
	}
	events := withoutAdditions(s.events(runs, "result"))
	for i := range runs {
		key := fmt.Sprint("lot", i)
		agree(t, withoutWords(events), withoutWords(withoutAdditions(s.analyze(key, s.both(key, 0, 70)))))
	}
	worker.awaitMetric(runs, "results", "complete")
	for _, p := range append(old, worker) {
		p.stop()
	}

	s.binary = *earlierRelease
	before := s.ends(s.topic("journal"))
	for _, command := range [][]string{{"serve"}, {"reset", "--all"}, {"reset", "--run", "lot1"}, {"export", "--run", "lot1"}} {
		_, log := s.run(1, command[0], command[1:]...)
		contains(t, log, `has version "3"`, "run the release that wrote it")
	}
	if after := s.ends(s.topic("journal")); !maps.Equal(before, after) {
		t.Errorf("the earlier release has written to the journal: it ended at %v, and now at %v", before, after)
	}
}
