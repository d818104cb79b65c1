//go:build unix

package e2e

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/suffice-io/suffice/procedures"
)

// oracle follows what a case sends and withdraws, and so knows each run's good rows. It knows nothing of
// pilots, plans or stops, which it leaves to `analyze`.
type oracle struct {
	c         *crossCase
	rows      map[sequence][]scan
	revisions map[string][][]string // by run, what each of its revisions has withdrawn
	// earlierResets is how many reset events each run had before the case began.
	earlierResets map[string]int
}

// sequence is one population of one run.
type sequence struct{ run, population string }

func newOracle(c *crossCase) *oracle {
	return &oracle{c: c, rows: map[sequence][]scan{}, revisions: map[string][][]string{}, earlierResets: map[string]int{}}
}

func (o *oracle) noteSent(scans []scan) {
	for _, s := range scans {
		if s.isUsable() && !o.has(s) {
			key := sequence{s.run, s.population}
			o.rows[key] = append(o.rows[key], s)
		}
	}
}

func (o *oracle) has(s scan) bool { return isAmong(s, o.rows[sequence{s.run, s.population}]) }

func isAmong(s scan, rows []scan) bool {
	return slices.ContainsFunc(rows, func(row scan) bool { return row.population == s.population && row.id == s.id })
}

// hasGroup reports whether a run has any scan of POPULATION:GROUP, or of GROUP.
func (o *oracle) hasGroup(run, name string) bool {
	return slices.ContainsFunc(o.goodRows(run), action{withoutGroups: []string{name}}.withdrawsGroupOf)
}

// noteRevision takes out the scans that are withdrawn, singly or with their groups. Every scan that was averaged
// with one of those, under the settings before the revision, goes too.
func (o *oracle) noteRevision(a action, before crossSettings) {
	var withdrawn []string
	for _, population := range before.populations {
		key := sequence{a.run, population}
		var kept []scan
		for observation := range slices.Chunk(o.rows[key], before.averageOf(population)) {
			isNamed := slices.ContainsFunc(a.without, func(s scan) bool { return isAmong(s, observation) })
			if !isNamed && !a.withdrawsGroupOf(observation[0]) {
				kept = append(kept, observation...)
				continue
			}
			for _, s := range observation {
				withdrawn = append(withdrawn, population+":"+s.id)
			}
		}
		o.rows[key] = kept
	}

	for _, run := range o.c.runs {
		if run == a.run {
			o.revisions[run] = append(o.revisions[run], withdrawn)
		} else if a.settings != nil {
			o.revisions[run] = append(o.revisions[run], nil)
		}
	}
}

// judge compares a run with `analyze`, once the service has dealt with all the scans and has been sent the queries.
// If any are given, they must be the only ones that the run has had.
func (o *oracle) judge(s *study, worker *process, run string, queries []scan) {
	shown := s.shown(worker, run)
	if shown.Outcome == "" {
		s.t.Fatalf("run %q has had all its scans, and has not ended: %+v", run, shown)
	}
	events := ofTraining(s.revisedEvents(run, o.resetsOf(run)))
	o.judgeWithdrawals(s, run)

	result := ofType("result", events)[0]
	s.t.Logf("run %q ends %s with %v", run, cmp.Or(result["verdict"], any(shown.Outcome)), result["counts"])

	args := []string{"--json", "--run", run}
	if o.c.settings.groups != "" {
		args = append(args, "--group", "group")
	}
	if o.c.reference != nil {
		args = append(args, "--reference", ownReference)
	}
	var answers []event
	if result["model"] != nil && queries != nil {
		args = append(args, "--queries", s.write("queries.csv", o.csv(queries)))
		answers = answersIn(s.awaitAnswers(run, len(queries)))
	}

	hasTable := result["selected"] != nil
	if hasTable {
		args = append(args, "--table", "table.csv")
	}

	files := []string{s.write("good.csv", o.csv(o.goodRows(run)))}
	// A run that was over its budget before it began has used no rows, so it has none to export.
	if shown.Populations[0].Collected > 0 {
		exported, _ := s.run(0, "export", "--run", run)
		files = append(files, s.write("exported.csv", exported))
	}

	for _, file := range files {
		out, _ := s.run(0, "analyze", append(args, file)...)
		analyzed := parseLines(out)
		if answers != nil {
			same(s.t, answers, answersIn(analyzed))
			alarms := alarmsIn(analyzed)
			same(s.t, s.alarmsOf(run, len(alarms)), alarms)
		}
		if file == "exported.csv" && o.c.settings.groups != "" {
			// This warning names the scans of groups that were never full too, and an export has none of those.
			dropWarning(procedures.WarningSharedIDs, slices.Concat(events, analyzed))
		}
		agree(s.t, events, ofTraining(analyzed))
		if hasTable {
			_, served := worker.get(s.runPath(run) + "/variables.csv")
			same(s.t, cellsByVariable(served), cellsByVariable(string(must(os.ReadFile(filepath.Join(s.dir, "table.csv"))))))
		}
		if s.t.Failed() {
			s.t.Fatalf("run %q disagrees with analyze on %s", run, file)
		}
	}
}

func (o *oracle) resetsOf(run string) int { return o.earlierResets[run] + len(o.revisions[run]) }

// ofTraining leaves out the events that queries and changes of model cause.
func ofTraining(events []event) []event {
	return slices.DeleteFunc(slices.Clone(events), func(e event) bool {
		return e["type"] == "prediction" || e["type"] == "alarm" || e["type"] == "model"
	})
}

func dropWarning(code string, events []event) {
	for _, e := range events {
		if warnings, has := e["warnings"].([]any); has {
			e["warnings"] = slices.DeleteFunc(warnings, func(w any) bool { return w.(event)["code"] == code })
		}
	}
}

func (o *oracle) goodRows(run string) (rows []scan) {
	for _, population := range o.c.settings.populations {
		rows = append(rows, o.rows[sequence{run, population}]...)
	}
	return rows
}

func (s *study) awaitAnswers(run string, n int) (answers []event) {
	await(s.t, "the answers of "+run, func() bool {
		answers = ofRun(run, s.predictions(0))
		return len(answers) >= n
	})
	return answers
}

// judgeWithdrawals checks the revisions that a run's last result lists.
func (o *oracle) judgeWithdrawals(s *study, run string) {
	results := ofRun(run, ofType("result", s.events(1, "result")))
	revisions, _ := results[len(results)-1]["revisions"].([]any)

	var got [][]string
	for _, revision := range revisions {
		var withdrawn []string
		names, _ := revision.(event)["withdrawn"].([]any)
		for _, name := range names {
			if !o.isBadRecordOfGroup(run, name.(string)) {
				withdrawn = append(withdrawn, name.(string))
			}
		}
		got = append(got, withdrawn)
	}
	if want := o.revisions[run]; fmt.Sprint(got) != fmt.Sprint(want) {
		s.t.Fatalf("the revisions of run %q have withdrawn %v, want %v", run, got, want)
	}
}

// isBadRecordOfGroup reports whether POPULATION:ID is an unusable record, which a revision may list if it
// withdraws that record's group. It is false if a good scan of that name has been withdrawn.
func (o *oracle) isBadRecordOfGroup(run, name string) bool {
	isIt := func(s scan) bool {
		return s.run == run && s.population+":"+s.id == name && s.group != "" && !s.isUsable()
	}
	return slices.ContainsFunc(o.c.scans, isIt) && !slices.Contains(slices.Concat(o.revisions[run]...), name)
}

// csv writes scans as a data file, with every variable in the order of the case's names.
func (o *oracle) csv(scans []scan) string {
	hasGroups := o.c.settings.groups != ""
	var file strings.Builder
	file.WriteString("id,population")
	if hasGroups {
		file.WriteString(",group")
	}
	for v := range crossDimension {
		if o.c.names == nil {
			fmt.Fprint(&file, ",", v+1) // which counts as no name
		} else {
			fmt.Fprint(&file, ",", o.c.names[v])
		}
	}

	for _, s := range scans {
		fmt.Fprintf(&file, "\n%s,%s", s.id, s.population)
		if hasGroups {
			fmt.Fprint(&file, ",", s.group)
		}
		for _, value := range s.values {
			fmt.Fprint(&file, ",", value)
		}
	}
	return file.String()
}
