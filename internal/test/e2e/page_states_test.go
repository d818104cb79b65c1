//go:build browser && unix

package e2e

import (
	"context"
	"fmt"
	"slices"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/suffice-io/suffice/internal/test/kafkatest"
)

// fits checks that the page as it stands fits a desk's screen and a phone's, and takes a picture of each.
func fits(ctx context.Context, t *testing.T, name string) {
	t.Helper()
	for _, width := range []int64{360, 1000} {
		check(t, chromedp.Do(ctx, chromedp.EmulateViewport(width, 500)))
		sees(ctx, t, `document.documentElement.scrollWidth <= innerWidth &&
			[...document.querySelectorAll("svg")].every((svg) => svg.clientWidth > svg.parentNode.clientWidth - 40)`)
		screenshot(ctx, t, fmt.Sprint(name, "-", width))
	}
}

func signalIs(population int, text string) string {
	return fmt.Sprintf(`document.querySelectorAll(".signal")[%d]?.textContent === %q`, population, text)
}

func do(ctx context.Context, t *testing.T, script string) {
	t.Helper()
	if _, err := chromedp.Run(ctx, chromedp.Evaluate[bool](script+"; true")); err != nil {
		t.Fatal(err)
	}
}

func TestThePageShowsRejectionsAndWhoMustWait(t *testing.T) {
	s := newStudy(t, classifier+", dimension: 60")
	ctx := browser(t)
	worker := s.serve()
	for i := range 81 {
		s.produce(s.record("", "A", fmt.Sprint(i), []float64{1, 2, 3}))
	}
	check(t, chromedp.Do(ctx, chromedp.Navigate(worker.url)))
	sees(ctx, t, signalIs(0, "Records rejected")+"&&"+signalIs(1, "Keep measuring")+"&&"+says("81 records of A rejected"))
	s.produce(s.observations("default", "B", 0, 10)...)
	sees(ctx, t, signalIs(0, "Records rejected")+"&&"+signalIs(1, "Wait")+"&&"+says("3 values, want 60")+"&&"+says("give dimension in the config"))
	sees(ctx, t, `document.querySelectorAll("circle.point").length === 10`)
	fits(ctx, t, "rejected")
	s.produce(s.observations("default", "A", 0, 1)...)
	sees(ctx, t, signalIs(0, "Keep measuring")+"&&"+says("81 records of A rejected"))
}

func TestAnOutlierIsWithdrawnFromThePage(t *testing.T) {
	const id = `<b>no'ise</b>`
	s := newStudy(t, classifier)
	s.head += "\nhttp: {listen: ${LISTEN}, token: sesame}"
	s.configure(classifier)
	ctx := browser(t)
	worker := s.serve()
	good := s.both("default", 0, 60)
	s.produce(slices.Insert(slices.Clone(good), 2, s.record("", "A", id, noise()))...)
	check(t, chromedp.Do(ctx, chromedp.Navigate(worker.url)))
	sees(ctx, t, fmt.Sprintf(`document.querySelectorAll("circle.outlier").length === 1 && document.querySelector("text.outlier").textContent === %q`, id))
	sees(ctx, t, says("Warning: outlier"))
	fits(ctx, t, "outlier")
	do(ctx, t, `document.querySelector("circle.outlier").previousSibling.dispatchEvent(new Event("click"))`)
	sees(ctx, t, says("Withdraw "+id+" of A?"))
	check(t, chromedp.Do(ctx, chromedp.Click(chromedp.CSS("[name=withdraw]"))))
	sees(ctx, t, says("This needs the service's token"))
	fits(ctx, t, "withdraw")
	do(ctx, t, `document.querySelector("[name=token]").value = "sesame"`)
	check(t, chromedp.Do(ctx, chromedp.Click(chromedp.CSS("[name=withdraw]"))))
	sees(ctx, t, says("withdrew A:"+id)+"&&"+says("A classifier was trained")+`&& !document.querySelector("dialog").open`)
	sees(ctx, t, `document.querySelector("circle.point") && document.querySelector("#picture svg") && !document.querySelector("circle.outlier")`)
	fits(ctx, t, "revised")
	agree(t, lastAttempt(s.events(1, "reset"), "default"), s.analyze("default", good))
}

func TestThePageNeverShowsASignalThatItCannotVouchFor(t *testing.T) {
	cluster := must(kafkatest.Start(apache, 1, false))
	t.Cleanup(cluster.Close)
	s := on(t, cluster.Brokers, classifier)
	ctx := browser(t)
	worker := s.serve()
	s.produce(append(s.observations("default", "A", 0, 60), s.observations("default", "B", 0, 8)...)...)
	check(t, chromedp.Do(ctx, chromedp.Navigate(worker.url)))
	sees(ctx, t, signalIs(0, "STOP")+"&&"+signalIs(1, "Keep measuring"))
	for _, address := range []string{"study=mistyped", "run=mistyped"} {
		do(ctx, t, fmt.Sprintf("location.hash = %q", address))
		sees(ctx, t, says("“mistyped”")+"&& !"+says("STOP")+`&& !document.title.includes("STOP")`)
	}
	fits(ctx, t, "unknown")
	do(ctx, t, `location.hash = ""`)
	sees(ctx, t, signalIs(1, "Keep measuring"))
	cluster.Close()
	sees(ctx, t, says("lost touch with Kafka")+"&&"+signalIs(0, "STOP")+"&&"+signalIs(1, "Not known"))
	fits(ctx, t, "kafka-lost")
}

func TestKeyedRunsHaveATable(t *testing.T) {
	s := newStudy(t, "procedure: mean-test, delta: 20, pilot: 6, runs: by-key, partitions: 2"+twoPopulations)
	ctx := browser(t)
	worker := s.serve()
	for i := range 60 {
		key := fmt.Sprint("lot-", i)
		other := s.observations(key, "B", 0, 20)
		if i%2 == 0 {
			other = s.retarget("B", s.observations(key, "A", 20, 40))
		}
		s.produce(append(s.observations(key, "A", 0, 20), other...)...)
	}
	s.events(60, "result")
	s.produce(s.record("", "A", "keyless", noise()), s.record("=newest", "A", "one", noise()))
	check(t, chromedp.Do(ctx, chromedp.Navigate(worker.url)))
	sees(ctx, t, says("1 to 50 of 61 runs")+`&& document.querySelector("tbody th").textContent === "=newest" &&`+says("no difference")+"&&"+says("bad key"))
	do(ctx, t, `document.querySelectorAll("#runs .pager button")[1].click()`)
	sees(ctx, t, says("51 to 61 of 61 runs"))
	fits(ctx, t, "table")
	do(ctx, t, `{const form = document.forms.filters; form.contains.value = "lot-1"; form.verdict.value = "different"; form.dispatchEvent(new Event("input"))}`)
	sees(ctx, t, says("1 to 6 of 6 runs")+`&& document.querySelector("a[download]").href.includes("verdict=different")`)
	_, table := worker.get("/api/v1/studies/" + s.name + "/runs.csv?outcome=open")
	contains(t, table, "\n'=newest,", ",open,")
	if printed, _ := s.run(0, "runs", "--outcome", "open"); printed != table {
		t.Errorf("the command prints\n%s\nand the API gives\n%s", printed, table)
	}
}
