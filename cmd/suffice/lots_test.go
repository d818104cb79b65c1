package main

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
)

// lotsFile has so many lots of ten scans. Its third and fourth variables are raised by some amount.
func lotsFile(t *testing.T, population string, lots int, raised float64) string {
	random := rand.New(rand.NewPCG(uint64(lots), 1))
	var text strings.Builder
	text.WriteString("id,population,batch,a,b,c,d,e,f\n")
	for lot := range lots {
		shared := random.NormFloat64()
		for scan := range 10 {
			fmt.Fprintf(&text, "s%d,%s,b%d", 10*lot+scan, population, lot)
			for _, shift := range []float64{shared, shared, raised, raised, 0, 0} {
				fmt.Fprintf(&text, ",%.4f", shift+random.NormFloat64())
			}
			text.WriteString("\n")
		}
	}
	return file(t, text.String())
}

// savedReference runs the first study of the config that init writes.
func savedReference(t *testing.T) (config, good, model, events string) {
	text, _ := suffice(t, 0, "init", "lot-release")
	config = file(t, text)
	good = lotsFile(t, "good", 20, 0)
	model = filepath.Join(t.TempDir(), "good.json")
	out, _ := suffice(t, 0, "analyze", "-c", config, "--study", "study", good, "--group", "batch", "--save-model", model, "--json")
	return config, good, model, file(t, out)
}

func lotsConfig(t *testing.T, reference, keys string) string {
	return file(t, "studies: [{name: lots, procedure: lot-release, populations: [{name: lot}], reference_file: "+
		strconv.Quote(reference)+keys+"}]")
}

func TestAnalyzeJudgesALotAgainstASavedReference(t *testing.T) {
	config, _, model, events := savedReference(t)
	good, bad := lotsFile(t, "lot", 1, 0), lotsFile(t, "lot", 1, 8)

	_, log := suffice(t, exitUsage, "analyze", "-c", config, "--study", "lots", good)
	inOrder(t, log, `the model of the study "study"`, "--reference FILE")
	_, log = suffice(t, exitUsage, "analyze", "-c", config, "--study", "study", "--reference", model, good)
	inOrder(t, log, "--reference goes only with lot-release")

	out, log := suffice(t, 0, "analyze", "-c", config, "--study", "lots", "--reference", model, good)
	inOrder(t, log, "lots are judged against", "with a delta of")
	inOrder(t, out, "STOP lot", "result (complete): The lot conforms", "distance:")

	fromModel, _ := suffice(t, 0, "analyze", "-c", lotsConfig(t, model, ""), bad)
	inOrder(t, fromModel, `warning (outlier): The observations "s0" of lot`, "The lot differs", "not released", "its mean is higher at c to d")
	if fromEvents, _ := suffice(t, 0, "analyze", "-c", lotsConfig(t, events, ""), bad); fromEvents != fromModel {
		t.Errorf("from the model:\n%s\nand from the events:\n%s", fromModel, fromEvents)
	}
}

func TestCheckReadsAReferenceThatIsThere(t *testing.T) {
	config, _, model, _ := savedReference(t)
	out, _ := suffice(t, 0, "check", "-c", config, "--study", "lots")
	inOrder(t, out, "against the serving model of study")
	out, _ = suffice(t, 0, "check", "-c", lotsConfig(t, model, ", delta: 9, max_observations: 3"))
	inOrder(t, out, "with a delta of 9", "warning (delta_small)", "is valid")

	missing := lotsConfig(t, model+".missing", "")
	_, log := suffice(t, 0, "check", "-c", missing)
	inOrder(t, log, "is not there yet")
	suffice(t, exitUsage, "analyze", "-c", missing, lotsFile(t, "lot", 1, 0))

	for path, want := range map[string]string{
		lotsConfig(t, model, ", delta: 0.1"):    "too small for a delta of 0.1: it affords",
		lotsConfig(t, file(t, ""), ""):          "it holds no model",
		lotsConfig(t, file(t, "id,a\n1,2"), ""): "not a model in JSON",
		lotsConfig(t, t.TempDir(), ""):          "the reference",
	} {
		_, log := suffice(t, exitUsage, "check", "-c", path)
		inOrder(t, log, `study "lots"`, want)
	}
}

func TestCheckSaysThatAKeyedTestWithEffectReleasesNothing(t *testing.T) {
	const study = "studies: [{name: s, procedure: mean-test, effect: 1, populations: [{name: A}, {name: B}]"
	_, log := suffice(t, 0, "check", "-c", file(t, study+", runs: by-key}]"))
	inOrder(t, log, "to release lots, use lot-release")
	if _, log := suffice(t, 0, "check", "-c", file(t, study+"}]")); log != "" {
		t.Errorf("a single run has the note %q", log)
	}
}

func TestSimulateShowsTheChanceOfReleaseAgainstTheDistance(t *testing.T) {
	_, good, model, _ := savedReference(t)
	config := lotsConfig(t, model, "")
	picture := filepath.Join(t.TempDir(), "lots.svg")

	for _, more := range [][]string{{"--plot", picture}, {good, "--group", "batch"}, {good, "--group", "batch", "--from", "rows"}} {
		out, _ := suffice(t, 0, append([]string{"simulate", "-c", config, "--runs", "200"}, more...)...)
		inOrder(t, out, "conforms", "scans", "\ngood ", " 9", "at 1 delta", "at 4 delta", "0.0%   100.0%")
		if strings.Contains(out, "NOT KEPT") {
			t.Errorf("%v:\n%s", more, out)
		}
	}
	drawn, _ := os.ReadFile(picture)
	inOrder(t, string(drawn), "<svg", "What becomes of a lot")

	out, _ := suffice(t, 0, "simulate", "-c", config, "--runs", "5", "--json")
	inOrder(t, out, `"name":"good"`, `"name":"conforms"`, `"distance":`, `"delta":`)
	suffice(t, exitUsage, "simulate", "-c", config, "--from", "rows")
	_, log := suffice(t, exitFailed, "simulate", "-c", config, file(t, smallData))
	inOrder(t, log, "variables, and the reference 6")
}

func TestAFileOfSeveralBatchesIsNotTakenForOneLotInSilence(t *testing.T) {
	config, _, model, _ := savedReference(t)
	for lots, isWarned := range map[int]bool{1: false, 2: true} {
		_, log := suffice(t, 0, "analyze", "-c", config, "--study", "lots", "--reference", model,
			lotsFile(t, "lot", lots, 9), "--group", "batch")
		if strings.Contains(log, "is judged as one lot") != isWarned {
			t.Errorf("a file of %d batches gives:\n%s", lots, log)
		}
	}
}
