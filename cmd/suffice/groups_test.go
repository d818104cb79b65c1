package main

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/internal/test/realdata"
	"github.com/suffice-io/suffice/procedures"
)

// design is a made-up file of the populations A and B.
type design struct {
	samples, scans int  // of each population, and of each sample
	paired         bool // A and B have the same samples
	axis           bool // the variables' names are wavelengths
	// value returns that of variable v, from a normal noise and the scan's overall level, which is about 1.
	value func(v int, noise, level float64) float64
}

func plainNoise(_ int, noise, _ float64) float64 { return noise }

// rows returns the lines of the file. Each scan's noise is mostly that of its sample.
func (d design) rows() []string {
	const p = 100
	header := "id,population,sample"
	for v := range p {
		if d.axis {
			header += fmt.Sprint(",", 900+2*v)
		} else {
			header += fmt.Sprint(",g", v)
		}
	}

	random := rand.New(rand.NewPCG(1, 1))
	rows := []string{header}
	for number := range 2 * d.samples * d.scans {
		population := number / (d.samples * d.scans)
		sample := number / d.scans
		if d.paired {
			sample %= d.samples
		}
		own := rand.New(rand.NewPCG(2, uint64(sample)))
		level := 0.5 + random.Float64()
		row := fmt.Sprintf("r%d,%c,s%d", number, 'A'+population, sample)
		for v := range p {
			row += fmt.Sprintf(",%.6g", d.value(v, own.NormFloat64()+0.3*random.NormFloat64(), level))
		}
		rows = append(rows, row)
	}
	return rows
}

func fileOfRows(t *testing.T, rows []string) string { return file(t, strings.Join(rows, "\n")+"\n") }

// initFrom returns what init prints, which must be valid, and the flags that its comment asks for.
func initFrom(t *testing.T, procedure, data string, flags ...string) (string, procedures.Study, []string) {
	t.Helper()
	text, _ := suffice(t, 0, append([]string{"init", procedure, "--from", data}, flags...)...)
	c, err := config.Parse([]byte(text))
	if err != nil {
		t.Fatalf("%v in:\n%s", err, text)
	}

	var asked []string
	if comment := regexp.MustCompile(`and send: (.*)`).FindStringSubmatch(text); comment != nil {
		asked = strings.Fields(comment[1])
	}
	return text, c.Studies[0].Study, asked
}

func TestInitWritesGroupsThatAnalyzeCanRun(t *testing.T) {
	data := fileOfRows(t, design{samples: 8, scans: 3, value: plainNoise}.rows())
	for _, info := range procedures.List() {
		text, study, flags := initFrom(t, info.Name, data)
		if study.Groups != procedures.Nested || study.GroupSize != 3 || study.MaxObservations != 8 {
			t.Errorf("want 8 nested groups of 3:\n%s", text)
		}

		// Nothing tells the populations apart, so only a classifier may have no answer.
		out, _ := suffice(t, 0, append([]string{"analyze", "-c", file(t, text), "--study", "study", data}, flags...)...)
		if info.Kind != procedures.Classifier {
			inOrder(t, out, " groups were used", "result (complete)")
		}
	}
}

func TestInitPairsWhereTheProcedureCan(t *testing.T) {
	pairs := fileOfRows(t, design{samples: 12, scans: 1, paired: true, value: plainNoise}.rows())
	text, _, flags := initFrom(t, procedures.MeanTest, pairs)
	inOrder(t, text, "--group sample", "groups: paired", " pairs, from one run")
	out, _ := suffice(t, 0, append([]string{"analyze", "-c", file(t, text), pairs}, flags...)...)
	inOrder(t, out, "result (complete)", "pairs: ")

	text, log := suffice(t, 0, "init", procedures.CovarianceTest, "--from", pairs)
	inOrder(t, log, "cannot pair")
	if strings.Contains(text, "groups:") {
		t.Errorf("want no groups:\n%s", text)
	}
}

func TestInitSaysWhenGroupsAreTooFew(t *testing.T) {
	data := fileOfRows(t, design{samples: 3, scans: 4, value: plainNoise}.rows())
	_, log := suffice(t, 0, "init", procedures.MeanTest, "--from", data)
	inOrder(t, log, "only 3 full groups", "its promise may not hold")
	_, log = suffice(t, 1, "init", procedures.MeanTest, "--from", data, "--group", "sample")
	inOrder(t, log, "only 3 full groups")
}

func TestInitProposesTransformsAndADeltaInTheirUnits(t *testing.T) {
	intensity := func(v int, noise, level float64) float64 { return level * math.Exp(3+float64(v*7%20)/2.5+noise/5) }
	for name, c := range map[string]struct {
		design
		want []string
	}{
		"counts": {design{value: func(v int, noise, level float64) float64 { return math.Round(intensity(v, noise, level)) }},
			[]string{"cpm", "log2p1"}},
		"intensities": {design{value: intensity}, []string{"log2p1", "snv"}},
		"logarithms": {design{value: func(v int, noise, level float64) float64 { return math.Log(intensity(v, noise, level)) }},
			[]string{"snv"}},
		"spectra": {design{axis: true, value: func(v int, noise, _ float64) float64 { return 1000*math.Sin(float64(v)/9) + 30*noise }},
			[]string{"snv"}},
		"numbered genes": {design{axis: true, value: plainNoise}, nil},
		"even levels":    {design{value: func(_ int, noise, _ float64) float64 { return 7 + noise }}, nil},
	} {
		c.samples = 60
		c.scans = 1
		data := fileOfRows(t, c.rows())
		text, study, _ := initFrom(t, procedures.ConfidenceBall, data)
		if !slices.Equal(study.Transform, c.want) {
			t.Errorf("%s: the transform is %q, want %q", name, study.Transform, c.want)
		}

		// A δ in other units would take just the pilot, or far more than the file has.
		out, _ := suffice(t, 0, "analyze", "-c", file(t, text), data)
		used, _ := strconv.Atoi(regexp.MustCompile(`(\d+) were used`).FindStringSubmatch(out)[1])
		if used <= 12 || strings.Contains(out, "warning (level)") {
			t.Errorf("%s:\n%s", name, out)
		}

		inspected, _ := suffice(t, 0, "inspect", data)
		hasLevel := c.want != nil && !c.axis
		if strings.Contains(inspected, "Overall level") != hasLevel {
			t.Errorf("%s: want a note of the level: %t\n%s", name, hasLevel, inspected)
		}
	}
}

func TestInspectFindsTheGroupsOfRealFilesAndNoOthers(t *testing.T) {
	for name, want := range map[string]string{
		"feeds/tablets": "--group batch: 31 of 10", "feeds/corn": "--group sample: 80 of 3", "meat-ftir": "--group id-stem: 60 of 2",
		"feeds/purees": "", "alon": "", "armstrong": "", "chiaretti": "",
	} {
		var found inspection
		out, _ := suffice(t, 0, "inspect", "--json", realdata.Path(t, "data/"+name+".csv.gz"))
		decodeInto(t, out, &found)

		got := ""
		if g := found.LikelyGroups; g != nil {
			got = fmt.Sprintf("%s: %d of %d", g.Flags, g.Count, g.Size)
		}
		if got != want {
			t.Errorf("%s: got %q, want %q", name, got, want)
		}
	}
}

func TestInspectFindsGroupsInALabelSheet(t *testing.T) {
	var data, sheet []string
	for _, row := range (design{samples: 4, scans: 2, value: plainNoise}).rows() {
		cells := strings.SplitN(row, ",", 4)
		data = append(data, cells[0]+","+cells[3])
		sheet = append(sheet, strings.Join(cells[:3], ","))
	}
	args := []string{"inspect", fileOfRows(t, data), "--labels", fileOfRows(t, sheet)}

	out, _ := suffice(t, 0, args...)
	inOrder(t, out, "the column sample looks like 8 batches", "say --group sample")
	out, _ = suffice(t, 0, append(args, "--group", "sample")...)
	inOrder(t, out, "groups:       8,", "group_size: 2", "population", "group", `"r2"`, `"A"`, `"s1"`)
}

func TestTheTerminalCountsGroupsAndNamesThoseThatWait(t *testing.T) {
	study := file(t, "studies: [{name: s, procedure: mean-test, method: calibrated, delta: 0.5, pilot: 4, "+
		"groups: paired, group_size: 2, populations: [{name: A}, {name: B}]}]")
	rows := design{samples: 5, scans: 2, paired: true, value: plainNoise}.rows()

	out, log := suffice(t, 3, "analyze", "-c", study, fileOfRows(t, rows[:len(rows)-1]), "--group", "sample")

	inOrder(t, out, "plan: N = ", " groups of A and ", " groups of B")
	inOrder(t, log, `groups (no partner: "s4")`, `groups (not full: "s4" 1/2)`,
		"the data ran out", " more groups of B", `groups of A, no partner: "s4"`, `groups of B, not full: "s4" 1/2`)
}

func TestPredictionsCarryTheirGroups(t *testing.T) {
	model := file(t, `{"format":1,"kind":"distance","dimension":2,"labels":["A","B"],"offsets":[0,0],"centers":[[0,0],[9,9]]}`)
	queries := file(t, "id,batch,a,b\nq1,7,0.5,0.25\nq2,,8.5,9.5\n")

	out, _ := suffice(t, 0, "classify", "--model", model, queries, "--group", "batch")
	inOrder(t, out, "id,population,group,A,B\n", "q1,A,7,", "q2,B,,")
	out, _ = suffice(t, 0, "classify", "--model", model, queries, "--group", "batch", "--json")
	inOrder(t, out, `"observation":"q1","group":"7"`, `"observation":"q2","label"`)
}

func TestInitProposesAPilotThatKeepsThePromiseIfTheFileAllows(t *testing.T) {
	for _, procedure := range []string{procedures.MeanTest, procedures.VariableSelection} {
		for groups, want := range map[int]int{6: 6, 9: 8, 30: 10} {
			data := fileOfRows(t, design{samples: groups, scans: 2, value: plainNoise}.rows())
			text, study, _ := initFrom(t, procedure, data)
			if study.Pilot != want || strings.Contains(text, "with under 8") != (want < 8) {
				t.Errorf("of %d groups, want a pilot of %d:\n%s", groups, want, text)
			}
		}
	}
}

func TestInitNamesEveryFlagThatReadTheFile(t *testing.T) {
	given := []string{
		"--label", "population", "--ignore", "g1,g2", "--drop-variables", "g9*", "--drop-variables", "g3", "--interpolate",
	}
	const want = "and send: --drop-variables 'g9*' --drop-variables g3 --ignore 'g1,g2' --interpolate --label population"
	single := fileOfRows(t, design{samples: 8, scans: 1, value: plainNoise}.rows())
	repeated := fileOfRows(t, design{samples: 8, scans: 2, value: plainNoise}.rows())

	text, _, _ := initFrom(t, procedures.MeanTest, single, given...)
	inOrder(t, text, want+"\n")
	text, _, _ = initFrom(t, procedures.MeanTest, repeated, given...)
	inOrder(t, text, want+" --group sample\n")
	text, _, _ = initFrom(t, procedures.MeanTest, repeated, append(given, "--group", "sample")...)
	inOrder(t, text, want+" --group sample\n")
}

func TestAStudyWithNoGroupsIsWarnedOfThoseInItsFile(t *testing.T) {
	data := fileOfRows(t, design{samples: 8, scans: 3, value: plainNoise}.rows())
	study := file(t, "studies: [{name: s, procedure: mean-test, delta: 1000, populations: [{name: A}, {name: B}]}]")

	for _, command := range [][]string{{"analyze", "--json"}, {"simulate", "--runs", "2"}} {
		out, log := suffice(t, 0, append(command, "-c", study, data)...)
		inOrder(t, log, "warning: the column sample looks like 16 batches", "--group sample")
		if strings.Contains(out, "looks like") {
			t.Errorf("%s prints the warning on standard output", command[0])
		}
	}
}

func TestOnlyTheCandidatesAreAskedForIfTheTransformAllows(t *testing.T) {
	rows := design{samples: 12, scans: 1, axis: true, value: func(v int, noise, _ float64) float64 {
		return 100 + 50*math.Sin(float64(v)/9) + noise
	}}.rows()
	data := fileOfRows(t, rows)

	for steps, want := range map[string]string{"log2": "candidates need be measured", "snv": "needs every variable"} {
		study := file(t, "studies: [{name: s, procedure: variable-selection, method: calibrated, delta: 1e-5, "+
			"max_observations: 12, transform: "+steps+", populations: [{name: A}, {name: B}]}]")
		out, _ := suffice(t, 0, "analyze", "-c", study, data)
		inOrder(t, out, "plan: ", want)
	}

	text, _, _ := initFrom(t, procedures.VariableSelection, data)
	if !strings.Contains(text, "[snv]") || strings.Contains(text, "still to be measured") {
		t.Errorf("want snv, and no promise of fewer variables:\n%s", text)
	}
}

func TestAHoldoutLowersAPilotThatTakesTheWholeFile(t *testing.T) {
	data := fileOfRows(t, design{samples: 7, scans: 5, value: plainNoise}.rows())
	for settings, want := range map[string]string{
		"unsure: 0.1, pilot: 7": "budget from 7 to 6, and the pilot from 7 to 6",
		"pilot: 6":              "budget from 7 to 5, and the pilot from 6 to 4",
	} {
		study := file(t, "studies: [{name: s, procedure: distance-classifier, method: calibrated, max_observations: 7, "+
			"groups: nested, group_size: 5, "+settings+", populations: [{name: A}, {name: B}]}]")
		_, log := suffice(t, 0, "simulate", "-c", study, data, "--group", "sample", "--from", "holdout", "--runs", "2")
		inOrder(t, log, want)
	}

	study := file(t, "studies: [{name: s, procedure: distance-classifier, method: calibrated, max_observations: 7, "+
		"unsure: 0.1, groups: nested, group_size: 3, populations: [{name: A}, {name: B}]}]")
	_, log := suffice(t, 1, "simulate", "-c", study, data, "--group", "sample", "--from", "holdout")
	inOrder(t, log, "lowers the budget from 7 to 6, which is too little", "--from twin")
}

// folderOf saves each row of a design as a file, at the path that it is given for its population and sample.
func folderOf(t *testing.T, d design, place func(population, sample string) string) string {
	root := t.TempDir()
	rows := d.rows()
	header := strings.SplitN(rows[0], ",", 4)[3]
	for _, row := range rows[1:] {
		cells := strings.SplitN(row, ",", 4)
		folder := filepath.Join(root, place(cells[1], cells[2]))
		if err := os.MkdirAll(folder, 0o700); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(filepath.Join(folder, cells[0]+".csv"), []byte(header+"\n"+cells[3]+"\n"), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return root
}

func TestInspectAndInitNoticeAFolderOfGroups(t *testing.T) {
	samples := design{samples: 8, scans: 2, value: plainNoise}
	folder := folderOf(t, samples, func(population, sample string) string { return population + "/" + sample })

	out, _ := suffice(t, 0, "inspect", folder)
	inOrder(t, out, `"s0/r0"`, `"A" 16, "B" 16`, "groups:       16,", "read as POPULATION/GROUP/FILE")
	text, study, flags := initFrom(t, procedures.MeanTest, folder)
	if study.Groups != procedures.Nested || study.GroupSize != 2 || flags != nil {
		t.Errorf("want nested groups of 2, and no flags:\n%s", text)
	}
	out, _ = suffice(t, 0, "analyze", "-c", file(t, text), folder)
	inOrder(t, out, "8 groups were used", "result (complete)")

	byDay := folderOf(t, samples, func(population, sample string) string { return sample + "/" + population })
	out, _ = suffice(t, 0, "inspect", byDay)
	inOrder(t, out, `"A" 16, "B" 16`, "the innermost folders were taken for populations")
}
