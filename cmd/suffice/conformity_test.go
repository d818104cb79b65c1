package main

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/suffice-io/suffice/internal/test/realdata"
	"github.com/suffice-io/suffice/procedures"
)

// bands writes a row for each letter, on the axis 900, 902… A is noise, B has a band from 920 to 926, and X
// has one from 940 to 946. Each row's sample is shared with so many in all.
func bands(t *testing.T, letters string, ofSample int) string {
	const p = 30
	random := rand.New(rand.NewPCG(uint64(len(letters)), 1))
	var text strings.Builder
	text.WriteString("id,population,sample")
	for v := range p {
		fmt.Fprint(&text, ",", 900+2*v)
	}

	for row, letter := range letters {
		fmt.Fprintf(&text, "\nr%d,%c,s%d", row+1, letter, row/ofSample)
		first, hasBand := map[rune]int{'B': 10, 'X': 20}[letter]
		for v := range p {
			value := random.NormFloat64()
			if hasBand && v >= first && v < first+4 {
				value += 20
			}
			fmt.Fprintf(&text, ",%.4f", value)
		}
	}
	return file(t, text.String())
}

const (
	goodMaterial = "studies: [{name: s, procedure: conformity, monitor: 500, max_observations: 59, populations: [{name: A}]}]"
	twoMaterials = "studies: [{name: s, procedure: distance-classifier, delta: 1000, pilot: 20, monitor: 500, " +
		"populations: [{name: A}, {name: B}]}]"
)

// modelOf trains a study on rows of A and B, and returns the path of its model.
func modelOf(t *testing.T, config string) string {
	model := filepath.Join(t.TempDir(), "model.json")
	suffice(t, 0, "analyze", "-c", file(t, config), bands(t, strings.Repeat("AB", 160), 1), "--save-model", model)
	return model
}

var changedFeed = strings.Repeat("X", 8) + strings.Repeat("A", 40)

func TestAnalyzeMonitorsItsQueriesAndSaysSo(t *testing.T) {
	rows, queries := bands(t, strings.Repeat("AB", 160), 1), bands(t, changedFeed, 1)
	out, log := suffice(t, 0, "analyze", "-c", file(t, goodMaterial), rows, "--queries", queries)
	inOrder(t, out, "result (complete): A reference was made", "for a mean of 500 or more good queries",
		"s: r5 differs (p = 0.0", "s: r6 differs", "[alarm]\ns: ALARM at r6", " conforms (p = ", "s: the alarm ended at r")
	inOrder(t, log, `unlike the good material: `, `of 48 queries ("r1", `, "the ALARM was on for")

	out, log = suffice(t, 0, "analyze", "-c", file(t, twoMaterials), rows, "--queries", queries)
	inOrder(t, out, "s: r1 is A (but it is ", "ALARM at r6")
	inOrder(t, log, "unknown, being like none of the classes: ")
}

func TestClassifyAnnouncesEachStartAndEndOfAnAlarm(t *testing.T) {
	out, _ := suffice(t, 0, "classify", "--model", modelOf(t, twoMaterials), bands(t, changedFeed, 1), "--json")

	var alarms []string
	var latest procedures.Prediction
	isOn := false
	for line := range strings.Lines(out) {
		var event procedures.Event
		if err := json.Unmarshal([]byte(line), &event); err != nil {
			t.Fatal(err)
		}
		if event.Prediction != nil {
			if latest.Alarm != isOn {
				t.Errorf("no event followed %+v", latest)
			}
			latest = *event.Prediction
			continue
		}

		want := procedures.Alarm{Alarm: !isOn, Observation: latest.Observation, ModelID: latest.ModelID}
		if *event.Alarm != want || want.ModelID == "" || event.ID != "model/default/alarm/"+latest.Observation[1:] {
			t.Errorf("got %s, want %+v", line, want)
		}
		isOn = !isOn
		alarms = append(alarms, latest.Observation)
	}
	if len(alarms) != 2 || alarms[0] != "r6" {
		t.Errorf("the alarm changed at %v, want r6 and one other", alarms)
	}
}

func TestOnlyTheFirstRowOfAGroupCountsTowardAnAlarm(t *testing.T) {
	_, log := suffice(t, 0, "classify", "--model", modelOf(t, goodMaterial), bands(t, strings.Repeat("X", 20), 3), "--group", "sample")
	inOrder(t, log, "ALARM at r16")
}

func TestClassifyExplainsOnlyWhatIsUnlikeTheReference(t *testing.T) {
	queries := bands(t, "XA", 1)
	out, _ := suffice(t, 0, "classify", "--model", modelOf(t, goodMaterial), queries, "--explain")
	inOrder(t, out, "id,population,score,p_value,alarm,explanation\nr1,differs,", `,0,"higher at 940 to 946 (`, "\nr2,conforms,", ",0,\n")

	out, _ = suffice(t, 0, "classify", "--model", modelOf(t, twoMaterials), queries, "--explain")
	inOrder(t, out, "id,population,A,B,p_value,unknown,alarm,explanation\nr1,A,", `,1,0,"against A: higher at 940 to 946 (`, ",0,0,\n")

	out, _ = suffice(t, 0, "classify", "--model", modelOf(t, twoMaterials), queries, "--explain", "--json")
	inOrder(t, out, `"explanation":{"class":"A","stretches":[{"first":21,"last":24,"first_name":"940","last_name":"946",`)

	unmonitored := modelOf(t, strings.Replace(twoMaterials, "monitor: 500, ", "", 1))
	_, log := suffice(t, exitUsage, "classify", "--model", unmonitored, queries, "--explain")
	inOrder(t, log, "needs the key monitor")
}

func TestCheckRefusesAMonitorOrAReferenceThatCouldNotWork(t *testing.T) {
	for config, want := range map[string]string{
		strings.Replace(goodMaterial, "59", "12", 1):                         "fewer than 19 observations",
		strings.Replace(goodMaterial, "500", "true", 1):                      "monitor",
		strings.Replace(twoMaterials, "distance-classifier", "mean-test", 1): "monitor is not used by mean-test",
	} {
		_, log := suffice(t, exitUsage, "check", "-c", file(t, config))
		inOrder(t, log, want)
	}
}

func TestSimulateMeasuresConformityAndMonitors(t *testing.T) {
	rows := bands(t, strings.Repeat("AB", 60), 1)
	out, log := suffice(t, 0, "simulate", "-c", file(t, goodMaterial), rows, "--runs", "40")
	inOrder(t, out, "on held-out rows", "N of A: mean 45.0", "good samples that differ: 0.0", "count toward an alarm: 0.")
	if strings.Contains(out, "NOT KEPT") || strings.Contains(log, "made up") {
		t.Errorf("%s\n%s", out, log)
	}

	out, log = suffice(t, 0, "simulate", "-c", file(t, goodMaterial), bands(t, "AAAAAAAA", 1), "--runs", "10")
	inOrder(t, out, "as in the data", "monitors short of their target")
	inOrder(t, log, "rows made up from the file's")

	out, _ = suffice(t, 0, "simulate", "-c", file(t, twoMaterials), rows, "--runs", "10")
	inOrder(t, out, "error on B", "unknown on A: 0.0", "monitors short of their target")
}

func TestCornFromAnotherInstrumentRaisesTheAlarmWithinTenQueries(t *testing.T) {
	corn := realdata.Path(t, "data/feeds/corn.csv.gz")
	config := file(t, "studies: [{name: s, procedure: distance-classifier, method: calibrated, unsure: 0.1, monitor: 500, "+
		"max_observations: 40, transform: snv, populations: [{name: high}, {name: low}]}]")
	model := filepath.Join(t.TempDir(), "model.json")
	suffice(t, 0, "analyze", "-c", config, corn, "--drop-samples", "*-mp?", "--save-model", model)

	_, log := suffice(t, 0, "classify", "--model", model, corn, "--drop-samples", "*-m5", "--drop-samples", "*-mp6")
	if !regexp.MustCompile(`^ALARM at c([6-9]|10)-mp5`).MatchString(log) {
		t.Errorf("the log is %s", log)
	}
}
