package deploy

import (
	"cmp"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// plant is a service with the embedded broker, and a Prometheus that watches it.
type plant struct {
	t            *testing.T
	dir, service string
	server       prometheus
}

func startPlant(t *testing.T, rules string, studies ...string) plant {
	p := plant{t: t, dir: t.TempDir(), service: freeAddress()}
	config := write(p.dir, "config.yaml", fmt.Sprintf(
		"kafka: {embedded: {listen: %s, data_dir: %s/data}}\nhttp: {listen: %s}\nstudies: [{%s}]\n",
		freeAddress(), p.dir, p.service, strings.Join(studies, "}, {")))

	background(t, suffice, "serve", "-c", config)
	p.server = startPrometheus(t, p.service, rules)
	p.server.awaitData(t, "min(suffice_ready) == 1")
	return p
}

func (p plant) run(command string) {
	p.t.Helper()
	name, rest, _ := strings.Cut(command, " ")
	sh(p.t, p.dir, suffice+" "+name+" -c config.yaml "+rest)
}

func (p plant) get(study, route string) string {
	return get("http://" + p.service + "/api/v1/studies/" + study + "/runs/default" + route)
}

// alarms waits until a study has answered so many queries, and says of each whether it was in alarm.
func (p plant) alarms(study string, queries int) (inAlarm []bool) {
	p.t.Helper()
	var latest struct{ Predictions []struct{ Alarm bool } }
	await(p.t, fmt.Sprint(queries, " answers"), func() bool {
		return json.Unmarshal([]byte(p.get(study, "/predictions")), &latest) == nil && len(latest.Predictions) == queries
	})

	for _, answer := range latest.Predictions {
		inAlarm = append(inAlarm, answer.Alarm)
	}
	return inAlarm
}

func firing(labels string) string { return `ALERTS{alertstate="firing", ` + labels + `}` }

// scans are the lines of a data file, whose first is its header.
type scans []string

func (s scans) rows(from, to int) string {
	return s[0] + "\n" + strings.Join(s[1+from:1+to], "\n") + "\n"
}

// builtScans draws n of the population good. An instrument's offset lifts a stretch of their variables.
func builtScans(seed uint64, n int, offset float64) scans {
	const variables, lifted = 50, 10
	random := rand.New(rand.NewPCG(seed, 0))
	lines := scans{"id,population"}
	for v := range variables {
		lines[0] += fmt.Sprint(",v", v)
	}

	for i := range n {
		line := fmt.Sprintf("s%d-%d,good", seed, i)
		for v := range variables {
			value := random.NormFloat64()
			if v < lifted {
				value += offset
			}
			line += fmt.Sprintf(",%.3f", value)
		}
		lines = append(lines, line)
	}
	return lines
}

// cornScans returns the 80 samples of the corn set as one instrument measured them, shuffled.
func cornScans(t *testing.T, instrument string) scans {
	path := filepath.Join(cmp.Or(os.Getenv("SUFFICE_REFERENCE"), "../../shared"), "data/feeds/corn.csv.gz")
	if _, err := os.Stat(path); err != nil {
		t.Skip("the corn set is not here; set SUFFICE_REFERENCE to its folder")
	}

	var lines scans
	for line := range strings.Lines(sh(t, ".", "gzip -dc <'"+path+"'")) {
		cells := strings.SplitN(strings.TrimSpace(line), ",", 5) // id, population, sample, instrument and the values
		if lines == nil {
			lines = scans{"id,population," + cells[4]}
		} else if cells[3] == instrument {
			lines = append(lines, cells[0]+",good,"+cells[4])
		}
	}

	rows := lines[1:]
	rand.New(rand.NewPCG(1, 0)).Shuffle(len(rows), func(i, j int) { rows[i], rows[j] = rows[j], rows[i] })
	return lines
}

const (
	referenceSize = 59
	watched       = "procedure: conformity, monitor: 500, pilot: 59, max_observations: 59, populations: [{name: good}]"
)

func TestAnotherInstrumentRaisesTheAlarmAndItsAlert(t *testing.T) {
	t.Run("built", func(t *testing.T) { changeInstrument(t, builtScans(1, 80, 0), builtScans(2, 80, 3)) })
	t.Run("corn", func(t *testing.T) { changeInstrument(t, cornScans(t, "m5"), cornScans(t, "mp5")) })
}

// changeInstrument makes a model on one instrument's scans, and queries it through Kafka with the rest of
// those, and then with ten of another's.
func changeInstrument(t *testing.T, first, second scans) {
	const good, changed = 80 - referenceSize, 10
	p := startPlant(t, read("prometheus/alerts.yml"), "name: s, "+watched)
	p.run("send " + write(p.dir, "reference.csv", first.rows(0, referenceSize)))

	p.run("send --queries " + write(p.dir, "good.csv", first.rows(referenceSize, referenceSize+good)))
	p.server.awaitData(t, fmt.Sprint("sum(suffice_predictions_total) == ", good))
	if _, wasRaised := p.server.query("max_over_time(suffice_alarms[1h]) > 0"); wasRaised {
		t.Error("the first instrument has raised the alarm")
	}

	p.run("send --queries " + write(p.dir, "changed.csv", second.rows(referenceSize, referenceSize+changed)))
	start := slices.Index(p.alarms("s", good+changed), true)
	if start < good {
		t.Fatalf("the first answer in alarm is at %d, want one from %d on", start, good)
	}
	t.Logf("the alarm began at query %d of the second instrument", start-good+1)
	p.server.awaitData(t, firing(`alertname="SufficeAlarm", study="s"`))
}

func TestOnlyALotThatDiffersSetsOffItsAlert(t *testing.T) {
	const lots = "procedure: lot-release, runs: by-key, reference_study: s, populations: [{name: good}]"
	p := startPlant(t, read("prometheus/alerts.yml"), "name: s, "+watched, "name: sound, "+lots, "name: spoiled, "+lots)
	p.run("send --study s " + write(p.dir, "reference.csv", builtScans(1, 80, 0).rows(0, referenceSize)))

	p.run("send --study sound --run 1 " + write(p.dir, "sound.csv", builtScans(2, 40, 0).rows(0, 40)))
	p.server.awaitData(t, `suffice_verdicts{study="sound", verdict="conforms"} == 1`)
	p.run("send --study spoiled --run 1 " + write(p.dir, "spoiled.csv", builtScans(3, 40, 3).rows(0, 40)))
	p.server.awaitData(t, firing(`alertname="SufficeLotDiffers", study="spoiled"`))
	if _, fires := p.server.query(firing(`alertname="SufficeLotDiffers", study!="spoiled"`)); fires {
		t.Error("it fires for a study with no such lot")
	}
}

func TestOnlyARunWithNoModelSetsOffTheAlertsOfWaiting(t *testing.T) {
	impatient := strings.NewReplacer("> 3600", "> 1", "> 60\n", "> 1\n", "for: 5m", "for: 0s", "for: 10m", "for: 0s")
	p := startPlant(t, impatient.Replace(read("prometheus/alerts.yml")),
		"name: retrained, "+watched, "name: saved, "+watched, "name: unfinished, "+watched)
	data := builtScans(1, 80, 0)
	few := write(p.dir, "few.csv", data.rows(referenceSize, referenceSize+5))

	p.run("analyze --study saved --save-model model.json " + write(p.dir, "reference.csv", data.rows(0, referenceSize)))
	p.run("promote --study saved --model model.json")
	p.run("promote --study retrained --model model.json")
	p.run("retrain --study retrained")
	for _, study := range []string{"retrained", "unfinished"} {
		p.run("send --study " + study + " " + few + " || test $? = 3") // the data run out
	}
	for _, study := range []string{"retrained", "saved", "unfinished"} {
		p.run("send --queries --study " + study + " " + few)
	}

	// The other runs have been idle for longer than this one.
	p.server.awaitData(t, firing(`alertname="SufficeRunStalled", study="unfinished"`))
	p.server.awaitData(t, firing(`alertname="SufficeHeldUp", study="unfinished", cause="waiting"`))
	p.server.awaitData(t, `sum(suffice_predictions_total{study!="unfinished"}) == 10`)
	for _, alert := range alerts() {
		if _, fires := p.server.query(firing(`study!="unfinished", alertname="` + alert.Alert + `"`)); fires {
			t.Errorf("%s fires for a run whose model is serving", alert.Alert)
		}
	}
}
