//go:build browser && unix

package e2e

import (
	"fmt"
	"slices"
	"testing"

	"github.com/chromedp/chromedp"
)

func TestThePageShowsWhichLotsAreReleased(t *testing.T) {
	const lot, scan = "bad<img src=x onerror=alert(1)>", "<b>wild</b>"
	s := newStudy(t, lotsOfAFile+", max_observations: 8")
	ctx := browser(t)
	worker := s.serve()

	s.produce(s.scansOf("good-0", 0, 8)...)
	check(t, chromedp.Do(ctx, chromedp.Navigate(worker.url)))
	sees(ctx, t, saysIn("#held", "reference_file good.json does not exist yet")+"&&"+has(0, "svg"))
	fits(ctx, t, "lots-waiting")

	s.useReference(0)
	for i := 1; i < 12; i++ {
		s.produce(s.scansOf(lotKey(i), 0, 8)...)
	}
	s.events(12, "result")

	id := s.useReference(100)
	s.produce(s.record(lot, "lot", scan, noise()))
	for i := range 8 {
		// One lot is far off, and one is too spread to be judged. The instrument repeats one reading of another.
		far, spread := vector(lot, "B", i), vector("spread", "A", i)
		for v := range far {
			far[v] += 20 * float64(v/50)
			spread[v] *= 6
		}
		name := fmt.Sprint("s", i)
		s.produce(s.record(lot, "lot", name, far), s.record("spread", "lot", name, spread), s.record("stuck", "lot", name, noise()))
	}
	s.produce(slices.Concat(s.scansOf("last", 0, 8), s.scansOf("open", 0, 2))...)
	s.events(16, "result")

	count := func(verdict string) int { return int(worker.metric("verdicts", verdict)) }
	worker.awaitMetric(15, "verdicts")
	conforms, differs, undecided := count("conforms"), count("differs"), count("undecided")
	if min(conforms, differs, undecided) == 0 {
		t.Fatalf("%d lots conform, %d differ and %d are undecided; want some of each", conforms, differs, undecided)
	}
	sees(ctx, t, has(17, "tbody tr")+"&&"+has(conforms, "tbody .confirmed")+"&&"+has(differs+undecided+1, "tbody .badge"))
	sees(ctx, t, has(conforms, "circle.conforms")+"&&"+has(differs, "path.differs")+"&&"+has(undecided, "circle.undecided"))
	sees(ctx, t, has(1, "line.change")+"&&"+has(0, "#held .card")+"&&"+hasNoMarkupOfUsers)
	sees(ctx, t, `[...document.querySelectorAll("#distances a")].filter((mark) =>
		mark.getBBox().x > document.querySelector("line.change").getBBox().x).length === 3`)
	sees(ctx, t, `[...document.querySelectorAll("circle.conforms")].every((mark) =>
		mark.getBBox().y > document.querySelector("#distances .limit").getBBox().y)`)
	fits(ctx, t, "lots")

	do(ctx, t, `{const form = document.forms.filters; form.verdict.value = "differs"; form.dispatchEvent(new Event("input"))}`)
	sees(ctx, t, has(differs, "tbody tr")+"&&"+has(differs, "tbody .badge"))

	do(ctx, t, `[...document.querySelectorAll("tbody a")].find((a) => a.textContent.includes("img")).click()`)
	sees(ctx, t, saysIn("#lot", "NOT RELEASED")+"&&"+saysIn("#lot", "differs")+"&&"+saysIn("#lot", id))
	sees(ctx, t, saysIn("#refused", scan)+"&&"+saysIn("#stretches", "higher")+`&& document.title.startsWith("NOT RELEASED")`)
	sees(ctx, t, has(1, "#scatter svg")+"&&"+has(0, "#distances svg")+"&&"+hasNoMarkupOfUsers)
	fits(ctx, t, "lot-differs")

	for _, other := range [][2]string{{"stuck", "NOT RELEASED"}, {"open", "No verdict yet"}, {"last", "Released"}} {
		do(ctx, t, fmt.Sprintf(`location.hash = "run=%s"`, other[0]))
		sees(ctx, t, saysIn("h1", other[0])+"&&"+saysIn("#lot h2", other[1]))
	}
	sees(ctx, t, has(1, "#picture circle.conforms"))
	fits(ctx, t, "lot-released")
}
