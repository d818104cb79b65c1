//go:build unix

package e2e

import (
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/twmb/franz-go/pkg/kgo"
)

// lotsLoad is the chaos test's study of lots, whose reference is replaced halfway.
type lotsLoad struct {
	*load
	good       *study
	references [2]string      // their ids
	bound      map[string]int // for some lots, the reference that they must have
}

// straggler is a lot that begins before any fault, and ends after the last.
const straggler = "straggler"

// newLotsLoad has lots whose first scans come a few at a time, so that faults strike them while they are open.
func newLotsLoad(s, good *study, random *rand.Rand, lots, portions int) *lotsLoad {
	l := &lotsLoad{
		load:  &load{study: s, runs: lots + 1, portions: make([][]*kgo.Record, portions)},
		good:  good,
		bound: map[string]int{straggler: 0},
	}
	for i := range l.references {
		l.references[i] = good.saveReference(100*i, s.dir)
	}

	for i := range lots {
		lot, at := lotKey(i), i*portions/lots
		if at > l.halfway() {
			l.bound[lot] = 1
		}
		scans := s.scansOf(lot, 0, mostScans)
		for _, piece := range [][]*kgo.Record{scans[:1], scans[1:2], scans[2:4], scans[4:]} {
			l.add(at, piece...)
			at = min(at+random.IntN(2), portions-1)
		}
	}
	l.add(portions-1, s.scansOf(straggler, 2, mostScans)...)
	return l
}

// halfway is the last portion that is sent before the new reference.
func (l *lotsLoad) halfway() int { return len(l.portions)/2 - 1 }

// begin sends a lot before there is any reference, and waits until it has the first.
func (l *lotsLoad) begin(worker *process) {
	l.commit(l.scansOf(straggler, 0, 2))
	l.promote(0)
	await(l.t, "the first lot to begin", func() bool {
		_, text := worker.get(l.runPath(straggler))
		return parse([]byte(text))["reference_id"] != nil
	})
}

// promote insists, since a broker may be away.
func (l *lotsLoad) promote(reference int) {
	file := fmt.Sprintf("%s/%s.json", l.dir, l.references[reference])
	await(l.t, "a reference to be promoted", func() bool {
		return l.good.start("promote", "-c", "config.yaml", "--model", file).wait() == 0
	})
}

// verify holds each lot to the reference that it names, and each of its attempts to the same one.
func (l *lotsLoad) verify() {
	events := l.results()
	scans := map[string][]*kgo.Record{}
	for _, record := range l.read("lot", 0) {
		scans[string(record.Key)] = append(scans[string(record.Key)], record)
	}

	judge := newLotJudge(l.study)
	for lot, records := range scans {
		var named []any
		for _, result := range ofType("result", ofRun(lot, events)) {
			named = append(named, result["model_id"])
		}
		if reference, isBound := l.bound[lot]; isBound {
			named = append(named, l.references[reference])
		}
		if named = slices.Compact(named); len(named) != 1 {
			l.t.Errorf("lot %s has had, or should have had, the references %v", lot, named)
		}
		agree(l.t, lastAttempt(events, lot), judge.eventsOf(lot, named[0], records))
	}

	l.checkPublishedOnce("events")
	if rejected := l.read("rejected", 0); rejected != nil || len(scans) != l.runs {
		l.t.Errorf("%d records were rejected, and there are %d lots of %d", len(rejected), len(scans), l.runs)
	}
	l.t.Logf("%d lots, and %d revisions of them", len(scans), len(ofType("reset", events)))
}
