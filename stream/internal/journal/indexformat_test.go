package journal

import (
	"fmt"
	"reflect"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/suffice-io/suffice/procedures"
)

func finishedRun(name string) *Run {
	tally := procedures.Tally{Demand: procedures.Demand{Name: "A", Pilot: 4, Required: 9, TraceSq: 1.5, Delta: 2}, Collected: 9, Stopped: true}
	tally.StopReason = procedures.StopBudget
	tally.Forecast = procedures.Forecast{Total: 12, Low: 10, High: 14, OverBudget: true} // so that every field is set
	status := &Status{
		Progress: procedures.Progress{Stage: "done", Outcome: procedures.Complete, Dimension: 3, Named: true, Populations: []procedures.Tally{tally}},
		Updated:  time.Unix(1, 0).UTC(), Ended: time.Unix(2, 0).UTC(), Admitted: 9, Summary: "summary", Verdict: "trained", HasModel: true,
		Warnings: []procedures.Warning{{Code: "code", Message: "message"}},
	}
	return &Run{Name: name, Attempt: 2, Status: status, StatusAt: 7, Places: []Place{{Kind: KindResult, Index: 1, Chunks: 2, Offset: 3}}}
}

func TestAPageKeepsBriefStatusesAndFullOnes(t *testing.T) {
	usual := finishedRun("usual")
	audited := finishedRun("audited")
	audited.Status.Progress.Populations[0].Audit = &procedures.Audit{Checked: 5}
	if briefOf(usual.Status) == nil || briefOf(audited.Status) != nil {
		t.Error("only the usual run should have a brief status")
	}

	want := []*Run{usual, audited}
	value, err := encodePage(want)
	if err != nil {
		t.Fatal(err)
	}
	got, err := Entry{Value: value}.page()
	if diff := cmp.Diff(want, got); err != nil || diff != "" {
		t.Errorf("%v (-want +got):\n%s", err, diff)
	}
}

// fieldsOf lists a struct's fields as gob sees them.
func fieldsOf(value any) (fields []string) {
	for field := range reflect.TypeOf(value).Fields() {
		fields = append(fields, field.Name)
	}
	return fields
}

func TestTheIndexKeepsItsFieldsWhileItKeepsItsVersion(t *testing.T) {
	const frozen = "5 [Name Attempt Brief Status StatusAt Events Observations Places] " +
		"[Stage Outcome Dimension Admitted Named HasModel Updated Ended Summary Verdict ModelID ReferenceID Distance Tallies Warnings] " +
		"[Name Pilot Required Collected Held TraceSq Delta Stopped StopReason Total Low High OverBudget] [Kind Index Chunks Offset]\n"

	got := fmt.Sprintln(indexVersion, fieldsOf(indexedRun{}), fieldsOf(briefStatus{}), fieldsOf(briefTally{}), fieldsOf(indexedPlace{}))
	if got != frozen {
		t.Errorf("stored indexes would be misread unless indexVersion is raised: %s", got)
	}
}
