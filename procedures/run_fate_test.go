package procedures_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/suffice-io/suffice/procedures"
)

// reported words a run's reports, as "A3 used in 2" for scan 3 of A, which is part of observation 2.
func reported(run *procedures.Run) string {
	var words []string
	for _, report := range run.Reports() {
		word := fmt.Sprint(report.Population, report.Scan, " ", report.Fate)
		if report.Observation != 0 {
			word += fmt.Sprint(" in ", report.Observation)
		}
		words = append(words, word)
	}
	return strings.Join(words, ", ")
}

// scanner returns a function that gives a run so many scans of a population, and words what each call reports.
func scanner(t *testing.T, run *procedures.Run) func(population string, scans int) string {
	random := seeded(1)
	return func(population string, scans int) string {
		var calls []string
		for range scans {
			feed(t, run, []procedures.Observation{{Population: population, Values: draw(random, population)}})
			calls = append(calls, reported(run))
		}
		return strings.Join(calls, "; ")
	}
}

// plannedForFiveAndFour returns a run with pilots of four, which will plan for five of A and four of B.
func plannedForFiveAndFour(t *testing.T, average int) *procedures.Run {
	t.Helper()
	run := start(t, procedures.Study{
		Procedure: procedures.MeanTest, Delta: 100, Pilot: 4,
		Populations: []procedures.Population{{Name: "A", Average: average}, {Name: "B"}},
	})

	demands := []procedures.Demand{{Name: "A", Pilot: 4, Required: 5}, {Name: "B", Pilot: 4, Required: 4}}
	if err := run.Honor(&procedures.Plan{Final: true, Populations: demands}); err != nil {
		t.Fatal(err)
	}
	return run
}

func TestAHeldScanIsReportedAgainAsUsedOrSurplus(t *testing.T) {
	scan := scanner(t, plannedForFiveAndFour(t, 1))

	expect(t, "A's pilot", scan("A", 4), "A1 used in 1; A2 used in 2; A3 used in 3; A4 used in 4")
	expect(t, "ahead of the plan", scan("A", 2), "A5 held; A6 held")
	expect(t, "most of B's pilot", scan("B", 3), "B1 used in 1; B2 used in 2; B3 used in 3")
	expect(t, "at the plan", scan("B", 1), "B4 used in 4, A5 used in 5, A6 surplus")
	expect(t, "after the stop", scan("A", 1), "")
}

func TestReportsSayWhichScansMakeOneObservation(t *testing.T) {
	scan := scanner(t, plannedForFiveAndFour(t, 2))

	expect(t, "the first scans", scan("A", 3), "A1 used in 1; A2 used in 1; A3 used in 2")
	scan("A", 5)
	expect(t, "ahead of the plan", scan("A", 3), "A9 held; A10 held; A11 held")
	scan("B", 3)
	expect(t, "at the plan", scan("B", 1), "B4 used in 4, A9 used in 5, A10 used in 5, A11 surplus")
}

func TestAScanThatIsNotAdmittedIsNeitherReportedNorNumbered(t *testing.T) {
	run := plannedForFiveAndFour(t, 1)
	first := procedures.Observation{Population: "A", ID: "first", Values: make([]float64, dimension)}
	feed(t, run, []procedures.Observation{first})

	fate, _, _ := run.Observe(first)
	expect(t, "a repeat's fate", fate, "repeated")
	expect(t, "a repeat's reports", reported(run), "")

	_, _, err := run.Observe(procedures.Observation{Population: "A", Values: []float64{1}})
	expect(t, "a short scan's error", err, "1 values, want 40")
	expect(t, "a short scan's reports", reported(run), "")

	expect(t, "the next scan", scanner(t, run)("A", 1), "A2 used in 2")
}

func TestClosingARunMakesItsHeldScansSurplus(t *testing.T) {
	for name, end := range map[string]func(*procedures.Run) []procedures.Event{
		"Expire": (*procedures.Run).Expire,
		"Fail":   (*procedures.Run).Fail,
	} {
		run := plannedForFiveAndFour(t, 1)
		scanner(t, run)("A", 6)

		end(run)
		expect(t, name, reported(run), "A5 surplus, A6 surplus")
		end(run)
		expect(t, name+" again", reported(run), "")
	}
}
