// Package report writes a run's report: one HTML file, with no script, that needs no network and prints well.
// Its size is bounded whatever the numbers of variables and observations.
package report

import (
	"bytes"
	_ "embed"
	"fmt"
	"html/template"
	"io"
	"time"

	"github.com/suffice-io/suffice/internal/export"
	"github.com/suffice-io/suffice/procedures"
)

// Policy is the Content-Security-Policy that a report needs: its own styles, and nothing else.
const Policy = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; base-uri 'none'; form-action 'none'"

// Run is what a report is made from.
type Run struct {
	Study    procedures.Study // as the run had it, with its Reference if it is a lot
	Key      string
	Result   *procedures.Result // nil if a file ran out first
	Progress procedures.Progress
	Plans    []procedures.Event

	// Scans are those that it admitted. They are nil if they are lost, and so are the Variables of a selection.
	Scans     export.Scans
	Variables []procedures.VariableRow

	// One of these says where the run was made.
	File   *File
	Served *Served

	Written time.Time
}

// File is the command line of a run that analyze made.
type File struct {
	Paths     []string
	Flags     []string // that say how those are read
	Reference string   // the path of a lot's
}

// Served is what only the service knows of a run.
type Served struct {
	Keyed     bool
	Ended     time.Time // or zero, if an earlier release did not say
	ServingID string    // of the model that answers its queries, if it has had several
	Rejected  []Rejected
	// A study of lots has one of these.
	ReferenceFile, ReferenceStudy string

	firstRecord int64
}

// NoteRecord takes the time of one of the run's records, in Unix milliseconds, while its Scans are gone through.
func (s *Served) NoteRecord(milliseconds int64) {
	isEarliest := s.firstRecord == 0 || milliseconds < s.firstRecord
	if milliseconds > 0 && isEarliest {
		s.firstRecord = milliseconds
	}
}

// Rejected counts the records of a population that could not be used, and has the message of the latest.
type Rejected struct {
	Population string
	Count      int
	Latest     string
}

var (
	//go:embed report.html
	layoutText string
	//go:embed report.css
	style string
)

// Write writes a run's report, or nothing if it fails.
func Write(out io.Writer, run Run) error {
	s, err := newSubject(run)
	if err != nil {
		return err
	}
	if err := s.read(); err != nil {
		return fmt.Errorf("reading the run's observations back: %w", err)
	}

	layout, err := template.New("report").Parse(layoutText)
	if err != nil {
		return err
	}
	var text bytes.Buffer
	if err := layout.Execute(&text, s.page()); err != nil {
		return err
	}
	_, err = io.WriteString(out, visible(text.String()))
	return err
}

// subject is a run, and what has been worked out from it. Its study is resolved, and it has a result.
type subject struct {
	Run
	info    procedures.Info
	reading *reading // nil if the scans are lost
}

// ranOut is the outcome of a run whose file ended first.
const ranOut procedures.Outcome = "unfinished"

func newSubject(run Run) (_ *subject, err error) {
	if run.Study, err = run.Study.Resolved(); err != nil {
		return nil, err
	}

	if run.Result == nil {
		run.Result = &procedures.Result{Outcome: ranOut, Summary: "The data ran out before the run ended."}
		if last := len(run.Plans) - 1; last >= 0 {
			run.Result.Warnings = run.Plans[last].Plan.Warnings
		}
	}

	info, err := procedures.Describe(run.Study.Procedure)
	return &subject{Run: run, info: info}, err
}

func (s *subject) isComplete() bool   { return s.Result.Outcome == procedures.Complete }
func (s *subject) isCalibrated() bool { return s.Study.Method == procedures.Calibrated }
func (s *subject) isGrouped() bool    { return s.Study.Groups != "" }
func (s *subject) isLot() bool        { return s.info.Kind == procedures.Release }

// page is what the layout shows. All its strings are text.
type page struct {
	Policy string
	Style  template.CSS

	Title, Name string
	Question    string
	Answer      answer
	Facts       []fact
	Warnings    []procedures.Warning
	Sections    []section
}

type fact struct{ Name, Value string }

// section is a heading and what stands under it. One with no blocks is not shown.
type section struct {
	Title  string
	Blocks []block
}

// block has one of its fields.
type block struct {
	Text, Small, Code string
	List              []string
	Facts             []fact
	Table             *table
	Figure            *figure
}

type table struct {
	Head []string
	Rows [][]string
	// Texts is how many of the first columns hold words. The rest hold numbers.
	Texts int
}

func text(format string, args ...any) block { return block{Text: fmt.Sprintf(format, args...)} }

func (s *subject) page() page {
	answer := s.answer()
	return page{
		Policy: Policy, Style: template.CSS(style),
		Title: s.title(), Name: s.name(), Question: s.question(), Answer: answer,
		Facts: s.facts(), Warnings: s.Result.Warnings,
		Sections: []section{
			{"Revisions", s.revisions()},
			{"Refused scans", s.refusedScans()},
			{"The promise", s.promise()},
			{"Its limits", s.limits()},
			{"Findings", s.findings()},
			{"Left-out answers", s.leftOut()},
			{"Audit", s.audit()},
			{"The strongest variables", s.strongest()},
			{"Pictures", s.pictures()},
			{"Observations", s.observations()},
			{"Plans", s.plans()},
			{"Settings", s.settings()},
			{"To reproduce this", s.reproduction()},
		},
	}
}
