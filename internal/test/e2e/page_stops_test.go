//go:build browser && unix

package e2e

import (
	"testing"

	"github.com/chromedp/chromedp"
)

func TestThePageSaysThatARunWasCutShort(t *testing.T) {
	s := newStudy(t, overBudget)
	ctx := browser(t)
	worker := s.serve()
	s.produce(s.both("default", 0, 8)...)

	check(t, chromedp.Do(ctx, chromedp.Navigate(worker.url)))
	sees(ctx, t, signalIs(0, "STOP")+"&&"+says("Cut short with no answer: the run would need more than its budget."))
	sees(ctx, t, `document.title.startsWith("STOP A (over budget), B (over budget)")`)
	fits(ctx, t, "cut-short")
}

func TestThePageShowsTheWarningsOfAListOfRuns(t *testing.T) {
	ctx := browser(t)
	check(t, chromedp.Do(ctx, chromedp.Navigate(newStudy(t, keyed).serve().url)))
	do(ctx, t, `const ask = fetch;
		const list = { total: 0, runs: [], warnings: [{ code: "nothing_matches", message: "No record names A." }] };
		window.fetch = (to, how) => (String(to).includes("/runs?") ? Promise.resolve(Response.json(list)) : ask(to, how))`)
	sees(ctx, t, says("Warning: nothing matches")+"&&"+says("No record names A."))
}
