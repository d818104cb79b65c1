package main

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/suffice-io/suffice/internal/test/schemas"
	"github.com/suffice-io/suffice/procedures"
)

func TestSchemaPrintsEitherSchema(t *testing.T) {
	out, _ := suffice(t, 0, "schema", "events")
	inOrder(t, out, `"StopEvent"`, "draft/2020-12")
	out, _ = suffice(t, 0, "schema", "config")
	inOrder(t, out, "draft/2020-12", `"max_observations"`, "The budget")

	for _, args := range [][]string{{"schema"}, {"schema", "event"}, {"schema", "events", "config"}} {
		_, log := suffice(t, exitUsage, args...)
		inOrder(t, log, "events or config")
	}
}

func TestWhatInitWritesNamesTheSchemaAndFitsIt(t *testing.T) {
	for _, info := range procedures.List() {
		out, _ := suffice(t, 0, "init", info.Name)
		inOrder(t, out, "suffice schema config > suffice.schema.json\n", "# yaml-language-server: $schema=suffice.schema.json\n")
		if err := schemas.CheckConfig([]byte(out)); err != nil {
			t.Errorf("%s: %v", info.Name, err)
		}
	}
}

func TestWhatInitFitsToAFileFitsTheSchema(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	data := "population,1,2,3\n"
	for i := range 80 {
		data += fmt.Sprintf("%02d,%g,%g,%g\n", i%2, random.NormFloat64()+float64(5*(i%2)), random.NormFloat64(), random.NormFloat64())
	}

	out, _ := suffice(t, 0, "init", procedures.MeanTest, "--from", file(t, data))
	inOrder(t, out, "# yaml-language-server: ")
	if err := schemas.CheckConfig([]byte(out)); err != nil {
		t.Error(err)
	}
}

func TestOnlyEnoughIsSaidToBeEnough(t *testing.T) {
	for reason, want := range map[procedures.StopReason]string{
		"enough": "no more are needed", "budget": "the budget is spent", "": "the result says why", "later": "cut short (later)",
		"over_budget": "more than its budget", "not_separated": "not separated", "degenerate": "nothing can be estimated",
		"unreachable": "out of reach", "expired": "too long", "failed": "a fault",
	} {
		var out strings.Builder
		stop := &procedures.Stop{Population: "A", Count: 10, Reason: reason}
		newPrinter(&out, false).describe(procedures.Event{Study: "s", Run: "default", Stop: stop})
		showSignal(&out, procedures.Tally{Demand: procedures.Demand{Name: "A"}, Collected: 10, Stopped: true, StopReason: reason}, false)

		inOrder(t, out.String(), "s: STOP A: ", want, "10 were used", "STOP measuring A: ", want, "10 were used")
		if reason != procedures.StopEnough && strings.Contains(out.String(), "needed") {
			t.Errorf("%s: %s", reason, out.String())
		}
	}
}
