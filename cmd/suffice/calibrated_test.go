package main

import (
	"fmt"
	"math/rand/v2"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/internal/test/realdata"
	"github.com/suffice-io/suffice/procedures"
)

// noiseFile writes n rows of each population, of 30 variables. scale gives each row's spread.
func noiseFile(t *testing.T, n int, scale func(row int) float64, populations ...string) string {
	random := rand.New(rand.NewPCG(1, 1))
	var text strings.Builder
	text.WriteString("id,population")
	for v := range 30 {
		fmt.Fprint(&text, ",v", v)
	}
	for row := range n * len(populations) {
		fmt.Fprintf(&text, "\nr%d,\"%s\"", row, strings.ReplaceAll(populations[row/n], `"`, `""`))
		for range 30 {
			fmt.Fprintf(&text, ",%.4f", scale(row)*random.NormFloat64())
		}
	}
	return file(t, text.String())
}

func even(int) float64 { return 1 }

func TestInitFromAFileGivesAStudyThatEndsOnItAtAboutTheCostThatItSays(t *testing.T) {
	data := realdata.Path(t, "data/chiaretti.csv.gz")
	for _, info := range procedures.List() {
		if testing.Short() && info.Name != procedures.MeanTest {
			continue
		}
		text, _ := suffice(t, 0, "init", info.Name, "--from", data)
		inOrder(t, text, "dimension: 12625", "- name: B")
		cost := regexp.MustCompile(`Likely cost: about (\d+)`).FindStringSubmatch(text)
		if cost == nil && info.Kind != procedures.TestOfCorrelation {
			t.Errorf("%s has no cost:\n%s", info.Name, text)
		}
		if info.Kind != procedures.Region {
			continue // a test may stop early, and the file has only 33 of T
		}
		out, _ := suffice(t, 0, "analyze", "-c", file(t, text), data)
		used := 0
		for _, stop := range regexp.MustCompile(`(\d+) were used`).FindAllStringSubmatch(out, -1) {
			n, _ := strconv.Atoi(stop[1])
			used += n
		}
		if said, _ := strconv.Atoi(cost[1]); used < said*2/3 || used > said*3/2 || strings.Contains(out, "delta_large") {
			t.Errorf("%s was said to cost %d:\n%s", info.Name, said, out)
		}
	}
}

func TestInitKeepsAnyPopulationsNameAsText(t *testing.T) {
	names := []string{"${HOME}", "a: b # c", "events", "null", "α", "β", "01005", `say "no"`}
	text, _ := suffice(t, 0, "init", procedures.DistanceClassifier, "--from", noiseFile(t, 5, even, names...))
	c, err := config.Parse([]byte(text))
	if err != nil {
		t.Fatalf("%v in:\n%s", err, text)
	}
	for _, name := range names {
		if c.Studies[0].Source(name) < 0 {
			t.Errorf("%q is not among %q", name, c.Studies[0].PopulationNames())
		}
	}
	_, log := suffice(t, 1, "init", procedures.MeanTest, "--from", noiseFile(t, 5, even, "A"), "--label", "population")
	inOrder(t, log, "needs two")
}

func TestCommandsCountUnsureAndFarAnswersAloud(t *testing.T) {
	study := file(t, "studies: [{name: s, procedure: distance-classifier, method: calibrated, unsure: 0.1, max_observations: 20, populations: [{name: A}, {name: B}]}]")
	queries := noiseFile(t, 30, func(row int) float64 { return max(0.1, 100*float64(row-28)) }, "A")
	model := file(t, "")
	out, log := suffice(t, 0, "analyze", "-c", study, noiseFile(t, 20, even, "A", "B"), "--queries", queries, "--save-model", model)
	inOrder(t, out, "unsure of most queries", "r0 is unsure: A or B", "r29 is ", "far from every class")
	inOrder(t, log, "unsure of 29 of 30 queries", `1 of 30 queries ("r29")`)
	out, log = suffice(t, 0, "classify", "-m", model, queries)
	inOrder(t, out, "id,population,A,B,possible,far\nr0,,", ",A|B,0\n", "\nr29,", ",,1\n")
	inOrder(t, log, "unsure of 29 of 30 queries", `1 of 30 queries ("r29")`)
}

func TestSimulateSaysWhenOutliersMakeATwinTooKind(t *testing.T) {
	study := file(t, "studies: [{name: s, procedure: mean-test, effect: 1, populations: [{name: A}, {name: B}]}]")
	_, log := suffice(t, 0, "simulate", "-c", study, "--runs", "5", noiseFile(t, 20, func(row int) float64 { return max(1, 8*float64(row-37)) }, "A", "B"))
	inOrder(t, log, "2 of its 20 observations", "variance of B", "too kind")
	if _, log = suffice(t, 0, "simulate", "-c", study, "--runs", "5", noiseFile(t, 20, even, "A", "B")); strings.Contains(log, "too kind") {
		t.Error(log)
	}
}
