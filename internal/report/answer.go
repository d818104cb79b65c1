package report

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"github.com/suffice-io/suffice/internal/limits"
	"github.com/suffice-io/suffice/internal/release"
	"github.com/suffice-io/suffice/procedures"
)

// This file is the head of a report: what was asked, what was found, and of which run.

type answer struct {
	Headline, Summary string
	Caution           string
	Tone              string // a class of the style sheet
}

const (
	plain   = "plain"
	good    = "good"
	doubted = "doubted"
	bad     = "bad"
)

// conforms reports whether the run is a lot that may be released.
func (s *subject) conforms() bool {
	lot, isLot := s.Result.Lot()
	return isLot && s.isComplete() && lot.Verdict == procedures.VerdictConforms
}

func (s *subject) title() string {
	lot, _ := s.Result.Lot()
	switch {
	case s.conforms() && len(lot.RefusedScans) > 0:
		return "Lot with refused scans"
	case s.conforms():
		return "Certificate of conformity"
	case s.isLot():
		return "Lot not released"
	}
	return "Report"
}

func (s *subject) hasKey() bool { return s.Key != "default" || (s.Served != nil && s.Served.Keyed) }

func (s *subject) name() string {
	if !s.hasKey() {
		return s.Study.Name
	}
	return s.Study.Name + " / " + s.Key
}

func (s *subject) populationNames() (names []string) {
	for _, population := range s.Study.Populations {
		names = append(names, population.Name)
	}
	return names
}

func (s *subject) question() string {
	names := s.populationNames()
	switch {
	case s.info.Kind == procedures.TestOfCorrelation:
		return fmt.Sprintf("%s The response is %s.", s.info.Question, s.response())
	case len(names) == 1:
		return s.info.Question
	case s.info.Kind == procedures.Classifier:
		return fmt.Sprintf("%s The classes are %s.", s.info.Question, inSentence(names))
	}
	return fmt.Sprintf("%s The populations are %s.", s.info.Question, inSentence(names))
}

func (s *subject) response() string {
	response := s.Study.Response
	switch {
	case response.Name != "":
		return response.Name
	case s.reading != nil && s.reading.names != nil:
		return fmt.Sprintf("%s (variable %d)", brief(s.reading.names[response.Number-1]), response.Number)
	}
	return fmt.Sprint("variable ", response.Number)
}

var whyNoAnswer = map[procedures.Outcome]string{
	procedures.OverBudget:   "it needs more than its budget",
	procedures.NotSeparated: "the classes were not seen to differ",
	procedures.Degenerate:   "the observations gave no estimate of their noise",
	procedures.Unreachable:  "the error rates cannot be promised",
	procedures.Expired:      "the run was closed unfinished",
	procedures.Failed:       "the run met a fault in suffice",
	ranOut:                  "the data ran out",
}

func (s *subject) answer() answer {
	a := answer{Summary: s.Result.Summary, Tone: plain, Caution: s.caution()}
	why := cmp.Or(whyNoAnswer[s.Result.Outcome], string(s.Result.Outcome))
	switch {
	case s.isLot() && !s.isComplete():
		a.Headline = "NOT RELEASED. There is no verdict: " + why
		a.Tone = bad
	case !s.isComplete():
		a.Headline = "No answer: " + why
		a.Tone = bad
	case s.isLot():
		a.Headline, a.Tone = s.lotHeadline()
	default:
		a.Headline = s.headline()
	}
	return a
}

func (s *subject) lotHeadline() (headline, tone string) {
	lot, _ := s.Result.Lot()
	switch {
	case lot.Verdict == procedures.VerdictDiffers:
		return "NOT RELEASED. The lot differs from the reference", bad
	case !s.conforms():
		return "NOT RELEASED. The lot is undecided", bad
	case len(lot.RefusedScans) > 0:
		return fmt.Sprintf("The lot's mean conforms, but the reference refuses %d of its scans", len(lot.RefusedScans)), doubted
	case len(s.Result.Warnings) > 0:
		return "The lot conforms, with " + counted(len(s.Result.Warnings), "warning"), doubted
	}
	return "The lot conforms", good
}

var meansHeadlines = map[string]string{
	"different":       "The means differ",
	"less_than_delta": "The means differ, but by less than delta",
	"no_difference":   "No difference in the means was found",
	"inconclusive":    "The test is inconclusive",
}

// headline puts a complete result into a few words.
func (s *subject) headline() string {
	test, _ := s.Result.Test()
	either := func(rejected, kept string) string {
		if test.Reject {
			return rejected
		}
		return kept
	}

	switch s.info.Kind {
	case procedures.TestOfMeans:
		return cmp.Or(meansHeadlines[test.Verdict], either("The means differ", "No difference in the means was found"))
	case procedures.TestOfSpread:
		return either("The total variances differ", "No difference in total variance was found")
	case procedures.TestOfCorrelation:
		return either("The response is correlated with the other variables", "No correlation was found")
	case procedures.Selection:
		selection, _ := s.Result.Selection()
		headline := counted(len(selection.Selected), "variable") + " picked"
		if len(selection.Undecided) > 0 {
			headline += fmt.Sprintf(", and %s undecided", limits.Count(len(selection.Undecided)))
		}
		return headline
	case procedures.Region:
		return fmt.Sprintf("A %s confidence region was found", percent(1-s.Study.Alpha))
	case procedures.OneClass:
		return "A reference of good material was made"
	}

	if s.isMostlyUnsure() {
		return "A classifier was made, but it will be unsure of most queries"
	}
	return "A classifier was made"
}

func (s *subject) isMostlyUnsure() bool {
	classifier, _ := s.Result.Classifier()
	return classifier.UnsureShare > 0.5
}

// caution points from the answer to what weakens it.
func (s *subject) caution() string {
	var cautions []string
	if s.isViolated() {
		cautions = append(cautions, "The audit has since shown that the model breaks its promise.")
	}
	mayBeReliedOn := s.isComplete() && (!s.isLot() || s.conforms())
	if mayBeReliedOn && len(s.Result.Warnings) > 0 {
		cautions = append(cautions, fmt.Sprintf("Read the %s below before you rely on this.",
			strings.TrimPrefix(counted(len(s.Result.Warnings), "warning"), "1 ")))
	}
	return strings.Join(cautions, " ")
}

func (s *subject) facts() []fact {
	facts := []fact{{"Study", s.Study.Name}}
	add := func(name, value string) { facts = append(facts, fact{name, value}) }

	switch {
	case s.hasKey() && s.isLot():
		add("Lot", s.Key)
	case s.hasKey():
		add("Run", s.Key)
	}
	add("Procedure", fmt.Sprintf("%s, by the %s method", s.Study.Procedure, s.Study.Method))
	if !s.isLot() {
		add("Outcome", string(s.Result.Outcome)) // a lot that is not released can be complete
	}
	add("Variables", limits.Count(s.Progress.Dimension))

	switch id := s.modelID(); {
	case id == "":
	case s.isLot():
		add("Reference's model_id", id)
	case s.Served != nil && s.Served.ServingID != "" && s.Served.ServingID != id:
		add("model_id", fmt.Sprintf("%s, which is NOT the model in service; that is %s", id, s.Served.ServingID))
	default:
		add("model_id", id)
	}

	version := "suffice " + cmp.Or(release.Version(), "(devel)")
	if s.Served == nil {
		add("Data", firstOf(s.File.Paths, 5, len(s.File.Paths)))
		add("Analyzed", moment(s.Written)+", by "+version)
		return facts
	}
	if s.Served.firstRecord > 0 {
		add("First record", moment(time.UnixMilli(s.Served.firstRecord)))
	}
	add("Result", moment(s.Served.Ended))
	add("Report written", moment(s.Written)+", by "+version)
	return facts
}

func (s *subject) modelID() string {
	switch {
	case s.Result.ModelID != "":
		return s.Result.ModelID
	case s.Result.Model != nil:
		return s.Result.Model.ID() // an earlier release did not say
	case s.Study.Reference != nil:
		return s.Study.Reference.ID()
	}
	return ""
}

func (s *subject) revisions() []block {
	const listed = 200
	var items []string
	for _, revision := range s.Result.Revisions {
		item := moment(revision.At) + ", before the run had a result."
		if revision.AfterResult {
			item = moment(revision.At) + ", after the run had already given a result."
		}
		if revision.Changes != nil {
			item += " Changed: " + strings.Join(revision.Changes, "; ") + "."
		}
		if revision.Withdrawn != nil {
			item += " Withdrawn: " + firstOf(revision.Withdrawn, listed, len(revision.Withdrawn)) + "."
		}
		items = append(items, item)
	}

	if items == nil {
		return nil
	}
	return []block{{List: items}}
}

func (s *subject) refusedScans() []block {
	lot, isLot := s.Result.Lot()
	switch {
	case !isLot:
		return nil
	case len(lot.RefusedScans) == 0:
		return []block{text("None.")}
	}
	return []block{
		text("The reference refuses these by a wide margin: %s.",
			firstOf(lot.RefusedScans, len(lot.RefusedScans), len(lot.RefusedScans))),
		text("The verdict is about the lot's mean, and does not clear them. " +
			"If one is a bad scan, withdraw it. If it is a bad unit, hold the lot."),
	}
}
