//go:build browser && unix

package e2e

import (
	"fmt"
	"slices"
	"testing"

	"github.com/chromedp/chromedp"
)

// cardSays is true if a part of the card of the population of that number has a text.
func cardSays(population int, part, text string) string {
	return fmt.Sprintf(`document.querySelectorAll("#populations .card")[%d]?.querySelector(%q)?.textContent.includes(%q)`,
		population, part, text)
}

const hasNoMarkupOfUsers = `document.images.length === 0 && !document.querySelector("main b")`

func TestThePageShowsTheGroupsThatAreNotFullOrHaveNoPartner(t *testing.T) {
	const name = "<img src=x onerror=alert(1)>"
	s := newStudy(t, pairedTest+", runs: by-key, partitions: 1")
	tray := tray{study: s, key: "lot", paired: true}
	ctx := browser(t)
	worker := s.serve()
	s.produce(setField(tray.scan("A", 100, 0), "group", name))
	for pass := range 2 {
		s.produce(setField(tray.scan("B", 101, pass), "group", "<b>alone</b>"))
	}
	s.produce(slices.Concat(tray.pass(0, 30, 0), tray.pass(0, 4, 1))...)

	check(t, chromedp.Do(ctx, chromedp.Navigate(worker.url)))
	sees(ctx, t, says("A 4/10 groups · B 5/10 groups"))
	check(t, chromedp.Do(ctx, chromedp.Click(chromedp.CSS("#runs a"))))
	sees(ctx, t, says("4 of 10 groups for the pilot"))
	for _, text := range []string{"27 groups short of scans", name + " (1 of 2)", "subject4 (1 of 2)", "and 7 more"} {
		sees(ctx, t, cardSays(0, ".unfilled", text))
	}
	sees(ctx, t, cardSays(1, ".unpaired", "1 group with no partner:<b>alone</b>"))
	sees(ctx, t, `document.querySelectorAll(".unpaired").length === 1`)
	sees(ctx, t, `document.querySelectorAll("circle.point").length === 9`)
	sees(ctx, t, hasNoMarkupOfUsers)
	fits(ctx, t, "groups")

	for group := 4; group < 12; group++ {
		s.produce(tray.scan("A", group, 1))
	}
	sees(ctx, t, says("10 of 10 groups for the pilot, and 2 more scans held")+"&&"+cardSays(0, ".unpaired", "8 groups"))

	s.produce(tray.passes(80, 0, 2)...)
	sees(ctx, t, signalIs(0, "STOP")+"&&"+signalIs(1, "STOP")+`&& !document.querySelector(".groups")`)
}

func TestAWholeGroupIsWithdrawnFromThePage(t *testing.T) {
	const name = "<b>bad:batch</b>"
	s := newStudy(t, nestedClassifier)
	tray := tray{study: s, key: "default"}
	ctx := browser(t)
	worker := s.serve()

	// One scan has its group's name as its id, so a request for the id would leave the others in the run.
	for i, id := range []string{name, "second", "surplus"} {
		values := noise()
		values[0] += float64(i)
		s.produce(setField(s.record("default", "A", id, values), "group", name))
	}
	good := tray.passes(50, 0, 2)
	s.produce(good...)

	check(t, chromedp.Do(ctx, chromedp.Navigate(worker.url)))
	sees(ctx, t, says("Each point is the mean of a full group's scans")+"&&"+says("Warning: outlier"))
	sees(ctx, t, fmt.Sprintf(`document.querySelector("text.outlier")?.textContent === %q`, name))
	do(ctx, t, `document.querySelector("circle.outlier").previousSibling.dispatchEvent(new Event("click"))`)
	sees(ctx, t, says("Withdraw group "+name+" of A?")+"&&"+says("surplus ones included")+"&&"+hasNoMarkupOfUsers)
	fits(ctx, t, "withdraw-group")
	check(t, chromedp.Do(ctx, chromedp.Click(chromedp.CSS("[name=withdraw]"))))
	sees(ctx, t, says("A classifier was trained")+"&&"+says("withdrew A:")+`&& !document.querySelector("circle.outlier")`)
	agree(t, s.revisedEvents("default", 1), s.analyze("default", good))

	queries := tray.pass(100, 101, 0)
	setField(queries[1], "group", name)
	s.produce(s.retarget("queries", queries)...)
	const titles = `[...document.querySelectorAll("#picture title")].map((title) => title.textContent).sort().join()`
	sees(ctx, t, fmt.Sprintf("%s === %q", titles, "A100.0 of group A100: A,B100.0 of group "+name+": B"))
	sees(ctx, t, hasNoMarkupOfUsers)
	fits(ctx, t, "group-answers")
}
