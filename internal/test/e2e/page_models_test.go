//go:build browser && unix

package e2e

import (
	"fmt"
	"slices"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/twmb/franz-go/pkg/kgo"
)

func has(n int, selector string) string {
	return fmt.Sprintf("document.querySelectorAll(%q).length === %d", selector, n)
}

func saysIn(selector string, text any) string {
	return fmt.Sprintf("document.querySelector(%q)?.textContent.includes(%q)", selector, text)
}

func TestTheControlChartFollowsAnAlarmAndOnlyTheServingModel(t *testing.T) {
	s := newStudy(t, monitored)
	ctx := browser(t)
	worker := s.serve()
	s.produce(s.observations("default", "A", 0, 59)...)
	old := ofType("result", s.events(1, "result"))[0]["model_id"]
	check(t, chromedp.Do(ctx, chromedp.Navigate(worker.url)))
	sees(ctx, t, saysIn(".serving", old)+"&&"+says("mean of the serving model's reference")+"&&"+has(0, ".trouble"))

	// One alarm has come and gone, and the second lasts.
	s.produce(s.feedOf("default", 0, 76)...)
	sees(ctx, t, saysIn(".trouble", "ALARM")+`&& document.title.startsWith("ALARM")`)
	sees(ctx, t, has(36, "#control .unlike")+"&&"+has(40, "#control circle")+"&&"+has(2*2, "#control rect.alarm"))
	sees(ctx, t, says("count, now 6 of 6")+"&&"+says(": 36 of 76"))
	sees(ctx, t, `[...document.querySelectorAll("#control circle, #control .unlike")].every((mark) =>
			mark.matches(".unlike") === (mark.getBBox().y + 5 > document.querySelector("#control .limit").getBBox().y))`)
	fits(ctx, t, "alarm")

	s.run(0, "retrain")
	sees(ctx, t, says("being retrained")+"&&"+signalIs(0, "Keep measuring")+"&&"+says("ALARM")+"&&"+says(": 36 of 76"))
	fits(ctx, t, "retraining")

	s.produce(s.observations("default", "A", 100, 159)...)
	fresh := ofType("result", s.events(2, "result"))[1]["model_id"]
	s.produce(s.feedOf("default", 80, 85)...)
	sees(ctx, t, saysIn(".serving", fresh)+"&&"+says(": 0 of 5")+"&&"+has(0, ".trouble, #control rect.alarm"))
	sees(ctx, t, saysIn("#models tbody tr:last-child", old)+"&&"+saysIn("#models tbody tr:last-child", "retired"))
	fits(ctx, t, "replaced")
}

func TestThePageSetsAWaitingModelBesideTheOneThatFailsItsAudit(t *testing.T) {
	s := newStudy(t, classifier+", promote: manual")
	ctx := browser(t)
	worker := s.serve()
	s.train("default", 0, 1)
	turned := func(from, to int) []*kgo.Record {
		return slices.Concat(
			s.retarget("A", s.observations("default", "B", from, to)),
			s.retarget("B", s.observations("default", "A", from, to)))
	}
	s.produce(turned(60, 100)...)
	check(t, chromedp.Do(ctx, chromedp.Navigate(worker.url)))
	sees(ctx, t, says("AUDIT VIOLATED")+`&& document.title.startsWith("AUDIT VIOLATED")`)

	s.run(0, "retrain")
	sees(ctx, t, says("being retrained")+"&&"+says("AUDIT VIOLATED"))

	s.produce(turned(100, 160)...)
	fresh := ofType("result", s.events(2, "result"))[1]["model_id"]
	s.produce(turned(200, 240)...)
	sees(ctx, t, saysIn(".waiting", fresh)+"&&"+has(2, ".waiting td:nth-child(2) .violated"))
	sees(ctx, t, saysIn(".waiting td:nth-child(3)", "wrong of")+"&&"+has(2, ".violated")+"&&"+saysIn(".stopped", "violated"))
	fits(ctx, t, "waiting")

	s.run(0, "promote")
	sees(ctx, t, saysIn(".serving", fresh)+"&&"+has(0, ".waiting, .trouble")+"&& !"+says("violated"))
}

func TestTheTableNamesRunsInTroubleAndASavedModelHasItsChart(t *testing.T) {
	const run = "<img src=x>plant"
	s := newStudy(t, "procedure: distance-classifier, delta: 10, pilot: 60, monitor: 200, runs: by-key"+twoPopulations)
	ctx := browser(t)
	worker := s.serve()
	s.train("lab", 0, 1)
	_, model := worker.get(s.route("lab", "/model"))
	s.run(0, "promote", "--run", run, "--model", s.write("model.json", model))

	s.produce(s.retarget("queries", s.observations(run, "B", 0, 10))...)
	for i := range 20 {
		values := vector(run, "A", i)
		values[40] += 15 // enough to be unknown, but not far
		s.produce(s.record(run, "queries", fmt.Sprint("odd", i), values))
	}
	s.produce(s.record(run, "queries", "<img src=y>", vector(run, "A", 0)))
	s.produce(s.retarget("A", s.observations("lab", "B", 100, 140))...)
	check(t, chromedp.Do(ctx, chromedp.Navigate(worker.url)))
	sees(ctx, t, saysIn(".trouble", "ALARM, AUDIT VIOLATED")+"&&"+has(2, ".trouble a")+"&&"+has(2, "tbody .badge"))
	sees(ctx, t, says("serving a saved model")+"&&"+has(0, "img"))
	fits(ctx, t, "table-trouble")

	// The banner stays when the table is of other runs.
	do(ctx, t, `{const form = document.forms.filters; form.contains.value = "none"; form.dispatchEvent(new Event("input"))}`)
	sees(ctx, t, says("No runs to show")+"&&"+has(2, ".trouble a"))

	do(ctx, t, `[...document.querySelectorAll(".trouble a")].find((a) => a.textContent.includes("plant")).click()`)
	sees(ctx, t, says("It is a saved model")+"&& !"+says("Keep measuring")+"&&"+says("Triangles are unknown")+"&&"+says("of 31"))
	sees(ctx, t, saysIn("#control", "<img src=y>")+"&&"+saysIn("#control", "but unknown")+"&&"+has(0, "img"))
	sees(ctx, t, `document.querySelectorAll("#picture .unlike").length >= 20`)
	fits(ctx, t, "saved")
}
