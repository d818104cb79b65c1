package report_test

import (
	"fmt"
	"html"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/internal/report"
	"github.com/suffice-io/suffice/procedures"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

const two = "populations: [{name: A}, {name: B}]"

func studyOf(settings string) procedures.Study {
	return must(config.Parse([]byte("studies: [{name: s, " + settings + "}]"))).Studies[0].Study
}

// source draws Gaussian scans. In a third of the variables, each population is 2 higher than the one before.
type source struct {
	variables, scans int // scans of each population, at most
	names            []string
	prefix           string                   // of ids and groups
	spoil            func(n int, x []float64) // changes scan n
}

var usual = source{variables: 30, scans: 400}

// run takes a study to its end, or to the end of the scans, as the service would.
func (s source) run(study procedures.Study, key string) report.Run {
	run := must(procedures.NewRun(study, key))
	run.KeepVariables()
	subject := report.Run{Study: study, Key: key, Served: &report.Served{Keyed: key != "default"}}

	random := rand.New(rand.NewPCG(uint64(s.scans), 1))
	var admitted []procedures.Observation
	for n := 0; n < s.scans && run.Result() == nil; n++ {
		for i, population := range study.Populations {
			o := procedures.Observation{Population: population.Name, ID: fmt.Sprint(s.prefix, i, "-", n), Names: s.names}
			if study.Groups != "" {
				o.Group = fmt.Sprint(s.prefix, i, "g", n/2)
			}
			o.Values = s.draw(random, i, n)

			fate, events, err := run.Observe(o)
			if must(fate, err) == procedures.Admitted {
				admitted = append(admitted, o)
			}
			plans := slices.DeleteFunc(events, func(e procedures.Event) bool { return e.Plan == nil })
			subject.Plans = append(subject.Plans, plans...)
		}
	}

	run.Expire()
	subject.Result = run.Result()
	subject.Progress = run.Progress()
	subject.Variables = run.Variables()
	subject.Scans = func(handle func(procedures.Observation) error) error {
		for _, o := range admitted {
			if err := handle(o); err != nil {
				return err
			}
		}
		return nil
	}
	return subject
}

func (s source) draw(random *rand.Rand, population, n int) []float64 {
	x := make([]float64, s.variables)
	for v := range x {
		x[v] = random.NormFloat64()
		if v < s.variables/3 {
			x[v] += 2 * float64(population)
		}
	}
	if s.spoil != nil {
		s.spoil(n, x)
	}
	return x
}

func written(t *testing.T, run report.Run) string {
	t.Helper()
	var out strings.Builder
	if err := report.Write(&out, run); err != nil {
		t.Fatal(err)
	}
	return out.String()
}

var tag = regexp.MustCompile(`<(/?[\w!]*)[^>]*>`)

// words returns what a report says, with a space in the place of each tag.
func words(page string) string {
	_, body, _ := strings.Cut(page, "<body>")
	return strings.Join(strings.Fields(html.UnescapeString(tag.ReplaceAllString(body, " "))), " ")
}

func says(t *testing.T, page string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(words(page), part) {
			t.Errorf("want %q in:\n%.6000s", part, words(page))
		}
	}
}

func neverSays(t *testing.T, page string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if strings.Contains(words(page), part) {
			t.Errorf("want no %q in:\n%.6000s", part, words(page))
		}
	}
}

func lotOf(good source, settings string) procedures.Study {
	reference := good.run(studyOf("procedure: conformity, max_observations: 59, populations: [{name: good}]"), "default")
	study := studyOf("procedure: lot-release, reference_file: f, populations: [{name: lot}], " + settings)
	study.Reference = must(procedures.NewLotReference(reference.Result.Model))
	return study
}

// studies are some of every procedure, each with something that only its report should say.
var studies = map[string]string{
	"procedure: geometric-classifier, delta: auto, beta: 0.1, " + two:                    "at most 5% of A and 10% of B get the wrong label",
	"procedure: distance-classifier, delta: auto, " + two:                                "Left-out answers There are none.",
	"procedure: distance-classifier, delta: auto, rule: diagonal-linear, " + two:         "It promises no error rate.",
	"procedure: distance-classifier, method: calibrated, unsure: 0.1, " + two:            "true class called A called B unsure share wrong A 1",
	"procedure: distance-classifier, method: calibrated, groups: nested, " + two:         "fitted without its whole group",
	"procedure: screened-classifier, delta: 2, " + two:                                   "alpha is only what the audit holds each class to",
	"procedure: variable-selection, delta: 1, " + two:                                    "picked one time in four",
	"procedure: variable-selection, method: calibrated, control: fwer, delta: 4, " + two: "The chance that any pick is",
	"procedure: mean-test, delta: 10, " + two:                                            "is delta, 10, or more, it finds that at least 90%",
	"procedure: covariance-test, method: calibrated, delta: 20, " + two:                  "No difference in total variance was found",
	"procedure: correlation-test, size: 20, response: 2, populations: [{name: A}]":       "The response is variable 2.",
	"procedure: confidence-region, delta: 5, " + two:                                     "A 95% confidence region",
	"procedure: confidence-ball, delta: 5, alpha: 0.0001, populations: [{name: A}]":      "at least 99.99% of the time",
	"procedure: conformity, max_observations: 30, monitor: 50, populations: [{name: A}]": "a false alarm about once in 50",
}

func TestEveryProcedureHasAReportWithOrWithoutItsObservations(t *testing.T) {
	all := map[string]procedures.Study{"The lot conforms": lotOf(usual, "")}
	for settings, own := range studies {
		all[own] = studyOf(settings)
	}

	covered := map[string]bool{}
	for own, study := range all {
		covered[study.Procedure] = true
		run := usual.run(study, "default")
		page := written(t, run)
		says(t, page, own, must(procedures.Describe(study.Procedure)).Question, run.Result.Summary, run.Result.ModelID,
			"Its limits", "suffice export -c study.yaml --study s > used.csv")
		if !strings.Contains(page, `role="img"`) || regexp.MustCompile(`NaN|Inf\b|%!|Zgotmpl`).MatchString(page) {
			t.Errorf("%s: the report has no picture, or something that could not be written", own)
		}

		run.Scans = nil
		run.Variables = nil
		page = written(t, run)
		says(t, page, run.Result.Summary, "no longer in their topics")
		neverSays(t, page, "used.csv")
	}

	if len(covered) != len(procedures.List()) {
		t.Errorf("only %v were tried", covered)
	}
}

func TestARunWithNoAnswerPromisesNothing(t *testing.T) {
	flat := source{variables: 5, scans: 20, spoil: func(_ int, x []float64) { clear(x) }}
	for why, run := range map[string]report.Run{
		"it needs more than its budget": usual.run(studyOf("procedure: mean-test, delta: 0.001, "+two), "default"),
		"the run was closed unfinished": source{variables: 5, scans: 1}.run(studyOf("procedure: mean-test, delta: 1, "+two), "default"),
		"the observations gave no":      flat.run(studyOf("procedure: mean-test, delta: 1, "+two), "default"),
		"the classes were not seen":     usual.run(studyOf("procedure: screened-classifier, delta: 1e4, "+two), "default"),
	} {
		page := written(t, run)
		says(t, page, "No answer: "+why, "Nothing is promised")
		neverSays(t, page, "of the time", "Its limits", "NaN")
	}
}

func TestOnlyALotThatConformsHasACertificate(t *testing.T) {
	shifted := func(by float64) source {
		return source{variables: 30, scans: 40, spoil: func(_ int, x []float64) { x[0] += by }}
	}
	lot := lotOf(usual, "")
	for headline, run := range map[string]report.Run{
		"The lot differs":      shifted(9).run(lot, "L1"),
		"The lot is undecided": shifted(0).run(lotOf(usual, "delta: 2, max_observations: 3"), "L1"),
		"There is no verdict":  source{variables: 30, scans: 2}.run(lot, "L1"),
	} {
		page := written(t, run)
		says(t, page, "Lot not released: s / L1", "NOT RELEASED. "+headline, lot.Reference.ID())
		neverSays(t, page, "Certificate", "The lot conforms", "complete")
	}

	says(t, written(t, shifted(0).run(lot, "L1")), "Certificate of conformity: s / L1", "Refused scans None.")

	oneBad := source{variables: 30, scans: 40, spoil: func(n int, x []float64) {
		if n == 1 {
			x[0] += 25
		}
	}}
	page := written(t, oneBad.run(lotOf(usual, "delta: 500, pilot: 12"), "L1"))
	says(t, page, "Lot with refused scans", "The lot's mean conforms, but the reference refuses 1 of its scans", "by a wide margin: 0-1.")
}

func TestAViolatedAuditAndAReplacedModelShowAtTheHead(t *testing.T) {
	run := usual.run(studyOf("procedure: distance-classifier, delta: auto, "+two), "default")
	run.Progress.Populations[1].Audit = &procedures.Audit{
		Checked: 50, Errors: 20, Promised: 0.05, Lower: 0.2, Upper: 0.6, Verdict: "violated",
	}
	run.Served.ServingID = "other"

	says(t, written(t, run), "the model breaks its promise", "B violated 50 20 0 20.0% to 60.0% 5%",
		"NOT the model in service; that is other")
}

func TestASpectrumIsDrawnOnItsOwnAxis(t *testing.T) {
	spectra := usual
	for v := range spectra.variables {
		spectra.names = append(spectra.names, fmt.Sprint(4000-100*v))
	}

	const cut = `transform: "range:1500:3400", `
	for _, settings := range []string{
		"procedure: variable-selection, method: calibrated, delta: 4, " + cut + two,
		"procedure: correlation-test, size: 20, response: 1, " + cut + "populations: [{name: A}]",
		"procedure: correlation-test, size: 20, response: 12, " + cut + "populations: [{name: A}]",
	} {
		page := written(t, spectra.run(studyOf(settings), "default"))
		says(t, page, "2500 3000 position on the spectrum's axis")
		neverSays(t, page, "number of the variable")
	}
}

func TestUsersTextStaysText(t *testing.T) {
	const hostile = "</title></pre></text><script>alert(1)</script>\"' onload=x {{.}} %s \u202e\x1b"
	const shown = `</title></pre></text><script>alert(1)</script>"' onload=x {{.}} %s \u202e\u001b`
	scans := source{variables: 30, scans: 400, prefix: hostile}
	for v := range scans.variables {
		scans.names = append(scans.names, hostile+fmt.Sprint(v))
	}
	far := scans
	far.spoil = func(_ int, x []float64) { x[0] += 50 }

	runs := []report.Run{}
	for _, study := range []procedures.Study{
		studyOf("procedure: variable-selection, method: calibrated, delta: 4, " + two),
		studyOf("procedure: distance-classifier, method: calibrated, unsure: 0.1, groups: nested, group_size: 2, " + two),
		lotOf(scans, ""),
	} {
		study.Name = hostile
		study.Populations[0].Name = hostile
		runs = append(runs, far.run(study, hostile))
	}

	ours := strings.Fields("!DOCTYPE html head meta link title style body h1 h2 p div strong dl dt dd ul li code pre " +
		"table thead tr th td figure figcaption span svg path text")
	for _, run := range runs {
		run.Result.Revisions = []procedures.Revision{{Changes: []string{hostile}, Withdrawn: []string{hostile}}}
		run.Result.Warnings = append(run.Result.Warnings, procedures.Warning{Code: hostile, Message: hostile})
		run.Served.Rejected = []report.Rejected{{Population: hostile, Count: 1, Latest: hostile}}
		run.Served.ReferenceStudy = hostile

		page := written(t, run)
		says(t, page, "Study "+shown, "Withdrawn: "+shown, "The latest: "+shown, shown+"0")
		for _, found := range tag.FindAllStringSubmatch(page, -1) {
			if !slices.Contains(ours, strings.TrimPrefix(found[1], "/")) || strings.Contains(found[0], "onload") {
				t.Errorf("the report has the tag %s", found[0])
			}
		}
		if strings.ContainsAny(page, "\u202e\x1b") {
			t.Error("the report has a hidden character")
		}
	}
}

func TestALargeRunHasASmallReport(t *testing.T) {
	wide := source{variables: 50_000, scans: 4}
	long := source{variables: 6, scans: 5000, prefix: strings.Repeat("x", 40)}

	for want, run := range map[string]report.Run{
		"These are 40 of": wide.run(studyOf("procedure: variable-selection, method: calibrated, delta: 4, "+
			"pilot: 4, max_observations: 4, "+two), "default"),
		"and 4,500 more": long.run(studyOf("procedure: mean-test, delta: 1e-4, pilot: 4, max_observations: 1000000000, "+two), "default"),
	} {
		page := written(t, run)
		says(t, page, want)
		t.Logf("%d variables: %d bytes", run.Progress.Dimension, len(page))
		if len(page) > 200_000 {
			t.Errorf("%s: the report has %d bytes", want, len(page))
		}
	}
}
