package procedures_test

import (
	"fmt"
	"log"
	"math/rand/v2"

	"github.com/suffice-io/suffice/procedures"
)

var two = []procedures.Population{{Name: "control"}, {Name: "treated"}}

// measure stands for an instrument with 200 channels. Treatment raises the first ten by 2.
func measure(random *rand.Rand, population string) []float64 {
	x := make([]float64, 200)
	for v := range x {
		if x[v] = random.NormFloat64(); population == "treated" && v < 10 {
			x[v] += 2
		}
	}
	return x
}

// carryOut measures each population in turn until it is told to stop, and returns the result.
func carryOut(study procedures.Study) *procedures.Result {
	run, err := procedures.NewRun(study, "default")
	if err != nil {
		log.Fatal(err)
	}
	random, stopped := rand.New(rand.NewPCG(1, 2)), map[string]bool{}
	for {
		for _, population := range study.Populations {
			if stopped[population.Name] {
				continue
			}
			_, events, err := run.Observe(procedures.Observation{Population: population.Name, Values: measure(random, population.Name)})
			if err != nil {
				log.Fatal(err)
			}
			for _, event := range events {
				if event.Stop != nil {
					stopped[event.Stop.Population] = true
					fmt.Println("stop", event.Stop.Population, "at", event.Stop.Count)
				} else if event.Result != nil {
					return event.Result
				}
			}
		}
	}
}

func ask(result *procedures.Result, query []float64) {
	scorer, err := procedures.NewScorer(result.Model)
	if err != nil {
		log.Fatal(err)
	}
	answer, err := scorer.Score(query, nil)
	fmt.Println(answer.Label, err)
}

func classify(result *procedures.Result) {
	ask(result, measure(rand.New(rand.NewPCG(3, 4)), "treated"))
}

func Example_geometricClassifier() {
	result := carryOut(procedures.Study{Procedure: "geometric-classifier", Delta: 20, Populations: two})
	classify(result)
	// Output:
	// stop control at 10
	// stop treated at 12
	// treated <nil>
}

func Example_distanceClassifier() {
	result := carryOut(procedures.Study{Procedure: "distance-classifier", Delta: procedures.Auto, Populations: two})
	classify(result)
	// Output:
	// stop control at 10
	// stop treated at 10
	// treated <nil>
}

func Example_calibratedClassifier() {
	result := carryOut(procedures.Study{Procedure: "distance-classifier", Method: "calibrated", Populations: two})
	classify(result)
	// Output:
	// stop control at 33
	// stop treated at 33
	// treated <nil>
}

func Example_screenedClassifier() {
	result := carryOut(procedures.Study{Procedure: "screened-classifier", Delta: 2, Populations: two})
	classify(result)
	// Output:
	// stop control at 30
	// stop treated at 30
	// treated <nil>
}

func Example_variableSelection() {
	result := carryOut(procedures.Study{Procedure: "variable-selection", Delta: 1.5, Populations: two})
	fmt.Println(result.Findings["selected"])
	// Output:
	// stop control at 23
	// stop treated at 23
	// [1 2 3 4 5 6 7 9 10]
}

func Example_meanTest() {
	result := carryOut(procedures.Study{Procedure: "mean-test", Delta: 6, Populations: two})
	fmt.Println("reject:", result.Findings["reject"])
	// Output:
	// stop control at 18
	// stop treated at 20
	// reject: true
}

func Example_covarianceTest() {
	result := carryOut(procedures.Study{Procedure: "covariance-test", Delta: 20, Populations: two})
	fmt.Println("reject:", result.Findings["reject"])
	// Output:
	// stop control at 17
	// stop treated at 21
	// reject: false
}

func Example_correlationTest() {
	result := carryOut(procedures.Study{Procedure: "correlation-test", Size: 30, Response: procedures.Variable{Number: 1}, Populations: two[:1]})
	fmt.Println("reject:", result.Findings["reject"])
	// Output:
	// stop control at 30
	// reject: false
}

func Example_confidenceRegion() {
	result := carryOut(procedures.Study{Procedure: "confidence-region", Delta: 2, Populations: two[:1]})
	ask(result, make([]float64, 200))
	// Output:
	// stop control at 20
	// inside <nil>
}

func Example_confidenceBall() {
	result := carryOut(procedures.Study{Procedure: "confidence-ball", Delta: 10, Populations: two[1:]})
	ask(result, make([]float64, 200))
	// Output:
	// stop treated at 23
	// outside <nil>
}

// A run is saved as three things: the observations that it admitted, its plans, and a snapshot.
func Example_lotRelease() {
	good := carryOut(procedures.Study{
		Procedure: procedures.Conformity, MaxObservations: 59, Populations: []procedures.Population{{Name: "good"}},
	})
	reference, err := procedures.NewLotReference(good.Model)
	if err != nil {
		log.Fatal(err)
	}

	// Any number of runs may share the reference.
	for _, material := range []string{"good", "treated"} {
		study := procedures.Study{
			Procedure: procedures.LotRelease, Reference: reference, Populations: []procedures.Population{{Name: material}},
		}
		if _, err := reference.Check(study); err != nil {
			log.Fatal(err)
		}

		lot, _ := carryOut(study).Lot()
		fmt.Println("a lot of", material, lot.Verdict)
	}
	// Output:
	// stop good at 59
	// stop good at 5
	// a lot of good conforms
	// stop treated at 3
	// a lot of treated differs
}

func ExampleRun_Restore() {
	check := func(err error) {
		if err != nil {
			log.Fatal(err)
		}
	}
	study := procedures.Study{Procedure: procedures.MeanTest, Delta: 6, Populations: two}
	random := rand.New(rand.NewPCG(1, 2))
	next := func(n int) procedures.Observation {
		population := two[n%2].Name
		return procedures.Observation{Population: population, Values: measure(random, population)}
	}

	first, err := procedures.NewRun(study, "default")
	check(err)
	var admitted []procedures.Observation
	var plans []*procedures.Plan
	for n := range 30 {
		o := next(n)
		fate, events, err := first.Observe(o)
		check(err)
		if fate == procedures.Admitted {
			admitted = append(admitted, o)
		}
		for _, event := range events {
			if event.Plan != nil {
				plans = append(plans, event.Plan)
			}
		}
	}
	snapshot, err := first.Snapshot()
	check(err)

	// Later, perhaps on another machine. The events of the replay have been announced before.
	second, err := procedures.NewRun(study, "default")
	check(err)
	for _, plan := range plans {
		check(second.Honor(plan))
	}
	for _, o := range admitted {
		_, _, err := second.Observe(o)
		check(err)
	}
	check(second.Restore(snapshot, nil))
	fmt.Println("restored at", second.Progress().Populations[0].Collected, "of", second.Plan().Populations[0].Required)

	for n := 30; second.Result() == nil; n++ {
		_, _, err := second.Observe(next(n))
		check(err)
	}
	test, _ := second.Result().Test()
	fmt.Println("reject:", test.Reject)
	// Output:
	// restored at 15 of 18
	// reject: true
}
