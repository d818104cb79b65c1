//go:build unix

package e2e

import (
	"archive/zip"
	"encoding/json"
	"fmt"
	"html"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"
)

var (
	reportCommands  = regexp.MustCompile(`(?s)<pre>(.*?)</pre>`)
	reportChecksums = regexp.MustCompile(`\b[0-9a-f]{64}\b`)
	// reportAnswer finds the summary, the model's id and the figures of the tables.
	reportAnswer = regexp.MustCompile(`class="headline">.*\n.*|model_id</dt>.*|<td class="n">[-\d.e]+</td>`)
	reportAudit  = regexp.MustCompile(`(?s)<h2>Audit</h2>.*?<h2>`)
)

// answerIn leaves out the audit, whose observations are not exported.
func answerIn(page string) []string {
	return reportAnswer.FindAllString(reportAudit.ReplaceAllString(page, ""), -1)
}

// runCommandsOf runs a report's commands as a reader would, and returns what they print and the report that they write.
func (s *study) runCommandsOf(page, url string) (output, again string) {
	s.t.Helper()
	for _, tool := range []string{"bash", "awk", "sha256sum", "curl"} {
		if _, err := exec.LookPath(tool); err != nil {
			s.t.Skip(err)
		}
	}

	script := "set -euo pipefail\ncp config.yaml study.yaml\nsuffice() { \"$SUFFICE\" \"$@\"; }\n"
	for _, block := range reportCommands.FindAllStringSubmatch(page, -1) {
		script += html.UnescapeString(block[1]) + "\n"
	}
	shell := exec.CommandContext(s.t.Context(), "bash", "-c", script)
	shell.Dir = s.dir
	shell.Env = append(os.Environ(), "SUFFICE="+s.binary, "SUFFICE_URL="+url, "LISTEN=127.0.0.1:0")
	printed, err := shell.CombinedOutput()
	if err != nil {
		s.t.Fatalf("%s\n%v: %s", script, err, printed)
	}

	return string(printed), string(must(os.ReadFile(filepath.Join(s.dir, "again.html"))))
}

// reproduce holds what a report's commands give to the report, which it returns as text.
func (s *study) reproduce(worker *process, page string) string {
	s.t.Helper()
	printed, again := s.runCommandsOf(page, worker.url)

	checksums := reportChecksums.FindAllString(page, -1)
	if checksums == nil {
		s.t.Fatal("the report has no checksum")
	}
	same(s.t, reportChecksums.FindAllString(printed, -1), checksums)
	same(s.t, reportChecksums.FindAllString(again, -1), checksums)
	same(s.t, answerIn(again), answerIn(page))
	return html.UnescapeString(page)
}

// withFields changes the JSON of some records, each of which is known by its place.
func withFields(records []*kgo.Record, change func(i int, fields event)) []*kgo.Record {
	for i, record := range records {
		fields := parse(record.Value)
		change(i, fields)
		record.Value = must(json.Marshal(fields))
	}
	return records
}

func TestAReportIsServedOnceTheRunHasItsResult(t *testing.T) {
	t.Parallel()
	const settings = "procedure: distance-classifier, method: calibrated, unsure: 0.3, populations: [{name: A}, {name: B}]"
	s := newStudy(t, settings)
	s.head += "\nhttp: {listen: ${LISTEN}, token: not-for-any-report}"
	s.configure(settings)
	worker := s.serve()
	route := "/api/v1/studies/" + s.name + "/runs/default/report"

	s.produce(s.both("default", 0, 5)...)
	await(t, "the run to begin", func() bool {
		_, text := worker.get(route)
		return strings.Contains(text, "no result yet")
	})
	status, _ := worker.get(route)
	same(t, status, http.StatusNotFound)
	s.run(1, "report", "-o", "early.html")
	same(t, must(filepath.Glob(filepath.Join(s.dir, "*.html"))), []string(nil))

	s.produce(s.both("default", 5, 60)...)
	s.events(1, "result")

	response, err := http.Get(worker.url + route)
	check(t, err)
	response.Body.Close()
	same(t, response.Header.Get("Content-Type"), "text/html; charset=utf-8")
	contains(t, response.Header.Get("Content-Security-Policy"), "default-src 'none'; style-src 'unsafe-inline';")

	_, page := worker.get(route)
	contains(t, page, "A classifier was made", "A1, A2, A3", "called A")
	same(t, strings.Contains(page, "not-for-any-report"), false)
}

func TestARevisedRunIsReproducedFromItsReport(t *testing.T) {
	t.Parallel()
	const settings = "procedure: mean-test, pilot: 8, populations: [{name: A, average: 2}, {name: B}], delta: "
	s := newStudy(t, settings+"30")
	worker := s.serve()
	s.produce(s.both("default", 0, 60)...)
	s.events(1, "result")

	s.configure(settings + "10")
	s.run(0, "revise", "--without", "B:B3")
	s.configure(settings + "99")
	page, _ := s.run(0, "report")
	contains(t, s.reproduce(worker, page), "delta: 10\n", "delta was 30 and is now 10", "Withdrawn: B:B3.", "B2, B4", "A0, A2, A4")
}

func TestAGroupedRunIsReproducedFromItsReport(t *testing.T) {
	t.Parallel()
	const key = "-it's $HOME\t<b>"
	s := newStudy(t, "procedure: distance-classifier, method: calibrated, unsure: 0.3, groups: nested, group_size: 2, "+
		"transform: snv, runs: by-key, partitions: 1, populations: [{name: A}, {name: B}]")
	worker := s.serve()

	// The first group of each class never fills, and the second has a spare scan.
	for _, population := range []string{"A", "B"} {
		s.produce(withFields(s.observations(key, population, 0, 80), func(i int, fields event) {
			fields["group"] = fmt.Sprint(population, ", tray ", max(min(i, 1), i/2))
		})...)
	}
	s.events(1, "result")

	s.run(0, "report", "--run", key, "-o", "report.html")
	page := string(must(os.ReadFile(filepath.Join(s.dir, "report.html"))))
	contains(t, s.reproduce(worker, page), "<dd>A, tray 1, A, tray 2", "without its whole group")
}

func TestASelectionOfCandidatesIsReproducedFromItsReport(t *testing.T) {
	t.Parallel()
	s := newStudy(t, "procedure: variable-selection, method: calibrated, delta: 2, populations: [{name: A}, {name: B}]")
	worker := s.serve()
	s.produce(s.both("default", 0, 10)...)

	// The instrument keeps to the first plan's candidates, and gives no ids.
	candidates := ofType("plan", s.events(1, "plan"))[0]["candidates"].([]any)
	s.produce(withFields(s.both("default", 10, 100), func(_ int, fields event) {
		var values []any
		for _, number := range candidates {
			values = append(values, fields["values"].([]any)[int(number.(float64))-1])
		}
		fields["values"] = values
		delete(fields, "id")
	})...)
	s.events(1, "result")

	page, _ := s.run(0, "report")
	contains(t, s.reproduce(worker, page), "A volcano plot", "A9, #11")
}

func TestALotIsReproducedFromItsCertificate(t *testing.T) {
	t.Parallel()
	p := newPlant(t)
	worker := p.lots.serve()
	id := p.makeReference(1)
	p.lots.produce(p.lots.scansOf("good-1", 0, mostScans)...)
	p.lots.produce(p.lots.scansOf("bad-2", 0, mostScans)...)
	p.resultsByLot(2)

	for lot, title := range map[string]string{"good-1": "Certificate of conformity", "bad-2": "Lot not released"} {
		_, page := worker.get("/api/v1/studies/" + p.lots.name + "/runs/" + lot + "/report")
		contains(t, p.lots.reproduce(worker, page), "<h1>"+title, id)
	}
}

func TestARunOfAnEarlierReleaseIsReproducedFromItsReport(t *testing.T) {
	t.Parallel()
	for _, path := range []string{"testdata/format-1.zip", "testdata/format-2.zip"} {
		t.Run(path, func(t *testing.T) {
			t.Parallel()
			archive := must(zip.OpenReader(path))
			defer archive.Close()
			s := fixed(embedded(t, storedStudy))
			check(t, os.CopyFS(s.dir, archive))
			s.configure(strings.Replace(storedStudy, "delta: 10", "delta: 99", 1))

			page, _ := s.run(0, "report", "--run", "done")
			contains(t, page, "A classifier was made", "delta: 10\n", "<h2>Audit</h2>\n<p>The model has scored")

			// The first release's model lacks a later field, and so has another id.
			_, again := s.runCommandsOf(page, "")
			same(t, reportChecksums.FindAllString(again, -1), reportChecksums.FindAllString(page, -1))
			same(t, answerIn(again)[2:], answerIn(page)[2:])
		})
	}
}
