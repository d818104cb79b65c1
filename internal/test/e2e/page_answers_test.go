//go:build browser && unix

package e2e

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
)

// open shows an address in a new browser.
func open(t *testing.T, address string) context.Context {
	ctx := browser(t)
	check(t, chromedp.Do(ctx, chromedp.EmulateViewport(1000, 500), chromedp.Navigate(address)))
	return ctx
}

func darken(ctx context.Context) {
	dark := []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: "dark"}}
	must(chromedp.Call(ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{Features: dark}))
}

// enter gives a field a value, as typing or choosing does.
func enter(ctx context.Context, t *testing.T, selector, value string) {
	t.Helper()
	do(ctx, t, fmt.Sprintf(`{const field = document.querySelector(%q); field.value = %q;
		field.dispatchEvent(new Event("input", {bubbles: true}))}`, selector, value))
}

func click(ctx context.Context, t *testing.T, selector string) {
	t.Helper()
	sees(ctx, t, fmt.Sprintf("document.querySelector(%q)", selector))
	do(ctx, t, fmt.Sprintf("document.querySelector(%q).click()", selector))
}

// intercept puts a function of (url, send) between the page and the service.
func intercept(ctx context.Context, t *testing.T, function string) {
	t.Helper()
	do(ctx, t, `{window.real ??= window.fetch.bind(window);
		window.fetch = (url, options) => (`+function+`)(url, () => real(url, options))}`)
}

func all(conditions ...string) string { return strings.Join(conditions, " && ") }

// hasTick is true if a picture's axis has a label.
func hasTick(picture, label string) string {
	return fmt.Sprintf(`[...document.querySelectorAll("%s svg text")].some((text) => text.textContent === %q)`, picture, label)
}

func onSpectrum(settings string) string {
	return fmt.Sprintf("%s, variables: [%s]", settings, strings.Join(axisFrom(1400), ","))
}

func TestASelectionHasItsTableBesideAVolcano(t *testing.T) {
	s := newStudy(t, "procedure: variable-selection, method: calibrated, delta: 1"+twoPopulations)
	worker := s.serve()
	s.run(0, "send", "--all", spectra(t, "A", 1400), spectra(t, "B", 1400))
	s.produce(s.both("default", 60, 200)...)
	ctx := open(t, worker.url)
	sees(ctx, t, all(says("1 to 12 of 60 variables"), says("A volcano plot"), saysIn("#variables tbody tr", "picked")))
	sees(ctx, t, all(hasTick("#picture", "1500"), `document.querySelector("#volcano circle.picked")`))
	sees(ctx, t, `document.querySelector("#variables a[download]").href.endsWith("/runs/default/variables.csv")`)
	sees(ctx, t, `document.querySelector("#report").href.endsWith("/runs/default/report")`)

	s.produce(s.retarget("queries", s.observations("default", "B", 300, 302))...)
	sees(ctx, t, all(saysIn("#answers", "B301"), has(2, "#scores circle"), hasTick("#picture", "1500")))
	fits(ctx, t, "variables")

	click(ctx, t, "#variables [name=variable]")
	sees(ctx, t, saysIn("#variables tbody th", "1400"))
	click(ctx, t, "#variables [name=variable]")
	enter(ctx, t, "#variable-search", "150 ")
	found := all(says("1 to 5 of 5 variables"), saysIn("#variables tbody th", "1508"))
	sees(ctx, t, found)
	check(t, chromedp.Do(ctx, chromedp.Reload()))
	sees(ctx, t, found)
}

func TestAMethodWithNoPValuesHasNoVolcano(t *testing.T) {
	s := newStudy(t, "procedure: screened-classifier, delta: 1.5"+twoPopulations)
	worker := s.serve()
	s.produce(s.both("default", 0, 200)...)
	ctx := open(t, worker.url)
	sees(ctx, t, all(says("up is its standard error"), "!"+says("volcano"), has(0, "[name=p_value]"), says("go by their numbers")))
	darken(ctx)
	fits(ctx, t, "screened-dark")
}

func TestARegionListsItsAnswersAndKeepsToItsAxis(t *testing.T) {
	const long = "2026-03-01 spectrometer 2 tray 14 well "
	s := newStudy(t, onSpectrum(`procedure: confidence-region, delta: 6, transform: ["range:1480:1518"], populations: [{name: A}]`))
	worker := s.serve()
	s.produce(s.observations("default", "A", 0, 200)...)
	s.produce(s.record("", "queries", long+"A1", noise()), s.record("", "queries", long+"A2", make([]float64, 60)))
	ctx := open(t, worker.url)
	sees(ctx, t, all(hasTick("#picture", "1510"), "!"+hasTick("#picture", "1420")))
	sees(ctx, t, all(saysIn("#answers tbody tr", long+"A2"), saysIn("#answers tbody tr:last-child", "outside")))
	fits(ctx, t, "region")

	enter(ctx, t, "#answer-search", "WELL A1 ")
	sees(ctx, t, all(has(1, "#answers tbody tr"), saysIn("#answers tbody th", long+"A1")))
}

func TestAModelIsDrawnOnItsAxisAndItsAnswersGoWithIt(t *testing.T) {
	s := newStudy(t, onSpectrum(classifier))
	worker := s.trained()
	ctx := open(t, worker.url)
	sees(ctx, t, all(says("The class means"), hasTick("#picture", "1500")))
	s.produce(s.retarget("queries", s.both("default", 100, 103))...)
	sees(ctx, t, all(has(6, "#picture circle"), has(6, "#answers tbody tr")))

	s.run(0, "revise", "--without", "A:A0")
	sees(ctx, t, all(says("withdrew A:A0"), says("The class means"), has(0, "#picture circle, #answers tbody tr")))
}

func TestAnOpenTabFollowsAServiceOntoOtherData(t *testing.T) {
	s := newStudy(t, "procedure: correlation-test, size: 30, response: 2, populations: [{name: A}], "+
		fmt.Sprintf("variables: [fat, protein, %s]", strings.Join(axisFrom(1400)[2:], ",")))
	worker := s.serve()
	s.produce(s.observations("default", "A", 0, 30)...)
	ctx := open(t, worker.url)
	sees(ctx, t, all(saysIn(".result", "The response is “protein”."), has(1, "#picture svg"), has(30, "circle.point")))
	fits(ctx, t, "correlation")

	// A new data folder gives the same attempt and the same counts. Only the time and the figures differ.
	intercept(ctx, t, `async (url, send) => {
		const reply = await (await send()).json();
		if (url.endsWith("/default")) reply.time = "2031-01-01T00:00:00Z";
		if (url.endsWith("/result")) reply.statistic = 777;
		if (url.endsWith("/observations")) reply.points[0].id = "of the new folder";
		return Response.json(reply);
	}`)
	sees(ctx, t, all(saysIn("#picture", "777"), saysIn("#scatter", "of the new folder")))
}

func TestAForecastKeepsOneMoreFromReadingAsNearlyDone(t *testing.T) {
	s := newStudy(t, classifier)
	worker := s.serve()
	s.produce(s.both("default", 0, 12)...)
	ctx := open(t, worker.url)
	intercept(ctx, t, `async (url, send) => {
		const reply = await (await send()).json();
		if (!url.endsWith("/default")) return Response.json(reply);
		const forecast = {total: 330, low: 240, high: 520};
		Object.assign(reply.populations[0], {required: 13, forecast});
		Object.assign(reply.populations[1], {required: 13, forecast: {...forecast, over_budget: true}});
		return Response.json(reply);
	}`)
	sees(ctx, t, all(says("12 of about 330 in all, likely 240 to 520"), says("12 of 13 before the next plan"), has(1, ".why.short")))
	sees(ctx, t, `parseFloat(document.querySelector(".bar > div").style.width) < 4`)
	fits(ctx, t, "forecast")
}

func TestRefusedPostsShowOnAnotherWorkersPage(t *testing.T) {
	s := newStudy(t, classifier)
	worker, other := s.serve(), s.serve()
	route := "/api/v1/studies/" + s.name
	scan := string(s.observations("default", "A", 0, 1)[0].Value)
	worker.expect(200, "POST", route+"/populations/A/observations?wait=60", "[1, 2, 3]")
	for range 30 {
		worker.expect(422, "POST", route+"/populations/A/observations", scan)
	}
	worker.expect(422, "POST", route+"/queries?id=<b>q7</b>", scan)

	ctx := open(t, other.url)
	sees(ctx, t, all(signalIs(0, "Records rejected"), says("30 records of A rejected"), says("give dimension in the config")))
	sees(ctx, t, all(says("1 recent query rejected"), says("<b>q7</b>")))
	fits(ctx, t, "refused")
}

func TestAWithdrawalKeepsItsChoiceShowsItsProgressAndIsUndone(t *testing.T) {
	const long = "2026-03-01 spectrometer 2 tray 14 well A1 of the morning's first batch, measured by the night shift: 17"
	s := newStudy(t, keyed)
	s.head += "\nhttp: {listen: ${LISTEN}, token: sesame}"
	s.configure(keyed)
	worker := s.serve()
	s.produce(slices.Insert(s.both("lot 7", 0, 6), 2, s.record("lot 7", "A", long, noise()))...)
	ctx := open(t, worker.url+"#run=lot+7")
	sees(ctx, t, all(has(14, "#choice option"), says("known to be faulty for a reason outside this plot"), "!"+says("mislabelled")))

	enter(ctx, t, "#choice select", "B:B3")
	s.produce(s.both("lot 7", 6, 200)...)
	sees(ctx, t, all(says("A classifier was trained"), saysIn("#outliers", long), saysIn("text.outlier", ": 17")))
	click(ctx, t, "#choice button")
	sees(ctx, t, all(says("Withdraw B3 of B?"), says("In the run “lot 7”")))
	click(ctx, t, "[name=withdraw]")
	sees(ctx, t, says("This needs the service's token"))

	intercept(ctx, t, `(url, send) => (url.endsWith("/revise") && !window.go ? new Promise((go) => { window.go = go; }).then(send) : send())`)
	enter(ctx, t, "[name=token]", "sesame")
	click(ctx, t, "[name=withdraw]")
	sees(ctx, t, all(says("cannot be called off"), has(1, "[name=keep]:disabled"), `!document.querySelector("[name=token]").value`))
	fits(ctx, t, "pending")
	do(ctx, t, "go()")

	click(ctx, t, ".revisions button")
	sees(ctx, t, says("Bring back B:B3?"))
	enter(ctx, t, "[name=token]", "sesame")
	click(ctx, t, "[name=withdraw]")
	sees(ctx, t, all(says("brought back B:B3, undoing revision 1"), has(0, ".revisions button"), saysIn("#scatter", "B3 of B")))
	fits(ctx, t, "undone")
	same(t, worker.expect(200, "GET", s.route("lot%207", "/result"), "")["model_id"], ofType("result", s.events(1, "result"))[0]["model_id"])
}

func TestTheTableKeepsItsPlaceAndFindsRejections(t *testing.T) {
	const long = "Plant-North/Line-4/2026-03-01/Shift-B/Lot-0000000000000000000017"
	s := newStudy(t, keyed)
	worker := s.serve()
	for i := range 55 {
		s.produce(s.observations(fmt.Sprint("Lot-", i), "A", 0, 1)...)
	}
	s.produce(s.record(long, "A", "good", noise()), s.record(long, "A", "short", []float64{1}))
	ctx := open(t, worker.url)
	sees(ctx, t, all(says("1 to 50 of 56 runs"), says("1 rejected")))

	enter(ctx, t, "[name=contains]", "lot- ")
	click(ctx, t, "#runs .pager button:nth-of-type(2)")
	older := all(says("51 to 56 of 56 runs"), `document.querySelector("[name=contains]").value === "lot- "`)
	sees(ctx, t, older)
	click(ctx, t, "#runs tbody a")
	sees(ctx, t, says("Keep measuring"))
	do(ctx, t, "history.back()")
	sees(ctx, t, older)
	check(t, chromedp.Do(ctx, chromedp.Reload()))
	sees(ctx, t, older)
	do(ctx, t, "history.back()")
	sees(ctx, t, says("1 to 50 of 56 runs"))

	enter(ctx, t, "[name=warning]", "any")
	sees(ctx, t, all(says("1 to 1 of 1 run"), says(long)))
	_, table := worker.get("/api/v1/studies/" + s.name + "/runs.csv?warning=any")
	contains(t, table, long, ",rejected,")

	const heights = `new Set([...document.querySelectorAll("#runs thead th")].map((head) => {
		const text = document.createRange(); text.selectNodeContents(head); return text.getClientRects().length; }))`
	sees(ctx, t, heights+".size === 1")
	fits(ctx, t, "long-key")
	check(t, chromedp.Do(ctx, chromedp.EmulateViewport(360, 500)))
	sees(ctx, t, `document.querySelector("#runs tbody th").getBoundingClientRect().bottom <=
		document.querySelector("#runs td").getBoundingClientRect().top`)
}

func TestTheBannerTellsAChangedTokenFromAServiceThatIsGone(t *testing.T) {
	s := newStudy(t, classifier)
	s.head += fmt.Sprintf("\nhttp: {listen: ${LISTEN}, read_token_file: %s}", s.write("token", "old"))
	s.configure(classifier)
	worker := s.serve()
	ctx := open(t, strings.Replace(worker.url, "://", "://reader:old@", 1))
	check(t, chromedp.Do(ctx, chromedp.Navigate(worker.url)))
	darken(ctx)
	sees(ctx, t, signalIs(0, "Keep measuring"))

	s.write("token", "new")
	sees(ctx, t, all(saysIn("#offline", "read token"), signalIs(0, "Not known")))
	sees(ctx, t, `getComputedStyle(document.querySelector(".signal")).color === getComputedStyle(document.body).color &&
		["main", "#populations"].every((part) => getComputedStyle(document.querySelector(part)).opacity === "1")`)
	fits(ctx, t, "token-dark")
}

func TestTheBannerBlamesKafkaWhileOnlyTheListOfStudiesComes(t *testing.T) {
	s := newStudy(t, classifier)
	ctx := open(t, s.serve().url)
	sees(ctx, t, signalIs(0, "Keep measuring"))
	intercept(ctx, t, `async (url, send) => {
		if (url !== "api/v1/studies") return new Promise(() => {});
		const reply = await (await send()).json();
		reply.studies[0].current = false;
		return Response.json(reply);
	}`)
	sees(ctx, t, all(saysIn("#offline", "lost touch with Kafka"), signalIs(0, "Not known")))
}
