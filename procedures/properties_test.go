package procedures_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"
	"gonum.org/v1/gonum/floats"
	"pgregory.net/rapid"

	"github.com/suffice-io/suffice/procedures"
)

func TestAnyInterleavingGivesTheSameEvents(t *testing.T) {
	for _, text := range studies {
		rapid.Check(t, func(rt *rapid.T) {
			s, seed := study(t, "{"+text+"}"), rapid.Uint64().Draw(rt, "seed")
			queues, random := queuesFor(&s, seed), rand.New(rand.NewPCG(seed, 99))
			// One population is complete before the next has begun.
			want := feed(rt, start(rt, s), slices.Concat(queues...))
			if want[len(want)-1].Result == nil {
				rt.Fatalf("%s: the run did not end", text)
			}
			run, sent, stickiness := start(rt, s), make([]int, len(queues)), rapid.IntRange(1, 60).Draw(rt, "stickiness")
			var got []procedures.Event
			for i := 0; run.Progress().Outcome == ""; {
				if random.IntN(stickiness) == 0 || sent[i] == len(queues[i]) {
					i = random.IntN(len(queues))
				}
				o := queues[i][min(sent[i], len(queues[i])-1)]
				switch noise := random.IntN(8); {
				case noise == 0 && sent[i] > 0 || sent[i] == len(queues[i]):
					o.ID, o.Values = queues[i][random.IntN(sent[i])].ID, draw(random, "D")
				case noise == 1:
					o.Values = [][]float64{nil, slices.Repeat(o.Values, 2), append([]float64{math.NaN()}, o.Values[1:]...)}[random.IntN(3)]
					if fate, events, err := run.Observe(o); len(events) > 0 || err == nil && fate != procedures.Surplus {
						rt.Fatalf("a bad record was %s", fate)
					}
					continue
				default:
					sent[i]++
				}
				got = append(got, feed(rt, run, []procedures.Observation{o})...)
			}
			if diff := cmp.Diff(byID(rt, want), byID(rt, got)); diff != "" || got[len(got)-1].Result == nil {
				rt.Fatalf("%s: the result is not last, or the events differ:\n%s", text, diff)
			}
		})
	}
}

// decisions are what a user acts on: sizes, stops, the outcome, and the labels of some queries.
func decisions(t rapid.TB, events []procedures.Event, queries [][]float64) (texts []string) {
	for _, e := range events {
		switch {
		case e.Plan != nil:
			texts = append(texts, fmt.Sprint(planned([]procedures.Event{e}, required), e.Plan.Candidates, len(e.Plan.Warnings)))
		case e.Stop != nil:
			texts = append(texts, fmt.Sprint(*e.Stop))
		default:
			texts = append(texts, fmt.Sprint(e.Result.Outcome, e.Result.Findings["reject"], e.Result.Findings["selected"]))
			if scorer, err := procedures.NewScorer(e.Result.Model); err == nil && e.Result.Model.Kind != "region" {
				for _, query := range queries {
					answer, err := scorer.Score(query, nil)
					if texts = append(texts, answer.Label); err != nil {
						t.Fatal(err)
					}
				}
			}
		}
	}
	return texts
}

func TestAddingABillionChangesNoDecision(t *testing.T) {
	rapid.Check(t, func(rt *rapid.T) {
		for range 4 {
			s := study(t, "{"+rapid.SampledFrom(studies).Draw(rt, "study")+"}")
			observations := slices.Concat(queuesFor(&s, rapid.Uint64().Draw(rt, "seed"))...)
			var queries [][]float64
			for i := 0; i < len(observations); i += 17 {
				queries = append(queries, observations[i].Values)
			}
			want := decisions(rt, feed(rt, start(rt, s), observations), queries)
			for _, o := range observations {
				floats.AddConst(1e9, o.Values)
			}
			if got := decisions(rt, feed(rt, start(rt, s), observations), queries); !slices.Equal(got, want) {
				rt.Fatalf("got %v, want %v", got, want)
			}
		}
	})
}
