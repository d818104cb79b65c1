//go:build browser && unix

package e2e

import (
	"context"
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/chromedp"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/suffice-io/suffice/procedures"
)

var screenshots = flag.String("screenshots", "", "save a picture of each procedure's page, wide and narrow, in this folder")

func browser(t *testing.T) context.Context {
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(tool(t, "chromium")), chromedp.WSURLReadTimeout(time.Minute),
		chromedp.Flag("no-sandbox", os.Geteuid() == 0), chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true))
	ctx, stop := chromedp.NewExecAllocator(t.Context(), options...)
	t.Cleanup(stop)
	ctx, stop = chromedp.NewContext(ctx)
	t.Cleanup(stop)
	return ctx
}

func sees(ctx context.Context, t *testing.T, script string) {
	t.Helper()
	await(t, "the page to satisfy "+script, func() bool {
		holds, err := chromedp.Run(ctx, chromedp.Evaluate[bool]("Boolean("+script+")"))
		return err == nil && holds
	})
}

func says(text string) string { return fmt.Sprintf("document.body.innerText.includes(%q)", text) }

func TestThePageGoesFromPilotToStopToResult(t *testing.T) {
	const name = "<script>alert(1)</script>"
	s, ctx := newStudy(t, classifier), browser(t)
	s.configure(strings.Replace(keyed, "{name: A}", fmt.Sprintf("{name: %q, topic: %s}", name, s.topic("A")), 1))
	worker := s.serve()
	var dialogs atomic.Int64
	check(t, chromedp.Listen(ctx, func(event any) {
		if _, opened := event.(*page.EventJavascriptDialogOpening); opened {
			dialogs.Add(1)
		}
	}))
	const run = "<img src=x onerror=alert(2)>/1"
	s.produce(s.both(run, 0, 3)...)
	check(t, chromedp.Do(ctx, chromedp.Navigate(worker.url)))
	sees(ctx, t, says(run))
	check(t, chromedp.Do(ctx, chromedp.Click(chromedp.CSS("#runs a"))))
	sees(ctx, t, says("3 of 8 for the pilot")+"&&"+says(name)+"&& !"+says("STOP"))
	s.produce(append(s.observations(run, "A", 3, 60), s.observations(run, "B", 3, 8)...)...)
	sees(ctx, t, fmt.Sprintf(`document.querySelector(".stopped h2").textContent === %q && %s && %s`, name, says("STOP"), says("Keep measuring")))
	s.produce(s.observations(run, "B", 8, 60)...)
	sees(ctx, t, says("A classifier was trained")+`&& document.querySelectorAll(".stopped").length === 2`)
	s.produce(s.retarget("queries", s.both(run, 100, 103))...)
	sees(ctx, t, `document.querySelectorAll("#picture circle").length === 6 && document.scripts.length === 1 && document.images.length === 0`)
	worker.stop()
	sees(ctx, t, says("No answer from the service"))
	if dialogs.Load() > 0 {
		t.Error("a name ran as a script")
	}
}

func TestEveryProcedureHasAPictureThatFitsAPhone(t *testing.T) {
	ctx, two := browser(t), "populations: [{name: A}, {name: B}]"
	for _, info := range procedures.List() {
		s := newStudy(t, "procedure: "+info.Name+", "+map[procedures.Kind]string{
			procedures.Classifier: "delta: 10, " + two, procedures.Selection: "delta: 0.6, " + two, procedures.TestOfMeans: "delta: 4, " + two,
			procedures.TestOfSpread: "delta: 12, " + two, procedures.TestOfCorrelation: "size: 30, response: 1, populations: [{name: A}]",
			procedures.Region:   "delta: 6, populations: [{name: A}, {name: B, weight: -1}]",
			procedures.OneClass: "max_observations: 59, populations: [{name: A}]",
			procedures.Release:  "reference_file: good.json, populations: [{name: A}]",
		}[info.Kind])
		if info.Kind == procedures.Classifier && info.ByVariable {
			s.configure("procedure: " + info.Name + ", delta: 1.5, " + two)
		}
		if info.Kind == procedures.Release {
			s.useReference(1000)
		}
		worker := s.serve()
		s.run(0, "send", s.write("data.csv", s.csv(s.both("default", 0, 200))))
		if info.Name == "distance-classifier" {
			s.produce(s.retarget("queries", s.both("q", 0, 20))...)
			s.read("predictions", 40)
		}
		for scheme, width := range map[string]int64{"light": 1000, "dark": 360} {
			check(t, chromedp.Do(ctx, chromedp.EmulateViewport(width, 500), chromedp.Navigate(worker.url)))
			must(chromedp.Call(ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}}}))
			sees(ctx, t, `document.querySelector("#picture svg") && document.querySelector("#scatter svg") && !document.querySelector("main").innerHTML.includes("NaN") && document.documentElement.scrollWidth <= innerWidth`)
			screenshot(ctx, t, info.Name+"-"+scheme)
		}
		worker.stop()
	}
}

func TestThePageTellsUnsureAndFarFromWrong(t *testing.T) {
	s := newStudy(t, unsureStudy)
	worker := s.serve()
	s.produce(slices.Concat(s.observations("default", "A", 0, 40), s.observations("default", "C", 0, 40))...)
	s.events(1, "result")
	s.produce(s.observations("default", "A", 40, 60)...)
	s.produce(s.retarget("queries", s.observations("default", "A", 60, 100))...)
	s.produce(&kgo.Record{Topic: s.topic("queries"), Value: must(json.Marshal(slices.Repeat([]float64{100}, 60)))})
	s.read("predictions", 41)
	ctx := browser(t)
	check(t, chromedp.Do(ctx, chromedp.EmulateViewport(1000, 500), chromedp.Navigate(worker.url)))
	sees(ctx, t, says("unsure of most queries")+"&&"+says("unsure of 20")+"&&"+says("cannot be trusted: 1 of 41"))
	sees(ctx, t, `document.querySelectorAll("circle.unsure").length > 20 && document.querySelectorAll("path.far").length === 1`)
	screenshot(ctx, t, "unsure")
}

func TestThePageSaysWhatIsHeldUp(t *testing.T) {
	s, ctx := newStudy(t, classifier+keyedSettings), browser(t)
	worker := s.serve()
	const run = "<b>late</b>"
	s.produce(s.retarget("queries", s.observations(run, "A", 0, 1))...)
	check(t, chromedp.Do(ctx, chromedp.EmulateViewport(1000, 500), chromedp.Navigate(worker.url)))
	sees(ctx, t, says(run)+"&&"+says("has no model yet"))
	screenshot(ctx, t, "held-up")
	s.produce(s.both(run, 0, 60)...)
	sees(ctx, t, "!"+says("has no model yet"))
}

func screenshot(ctx context.Context, t *testing.T, name string) {
	if *screenshots != "" {
		picture := must(chromedp.Run(ctx, chromedp.FullScreenshot(100)))
		check(t, os.WriteFile(filepath.Join(*screenshots, name+".png"), picture, 0o644))
	}
}
