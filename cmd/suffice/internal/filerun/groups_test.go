package filerun

import (
	"fmt"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/suffice-io/suffice/cmd/suffice/internal/folder"
	"github.com/suffice-io/suffice/internal/datafile"
	"github.com/suffice-io/suffice/procedures"
)

const (
	// inThrees ends with a pilot of 4 groups of 3 scans.
	inThrees = quick + ", groups: nested, group_size: 3"
	inPairs  = "procedure: mean-test, method: calibrated, delta: 1000, groups: paired, " + twoPopulations
)

// with returns a copy that has a column after the population. Its cells are made from each row's
// population and its number in that, from 0.
func (s sheet) with(column string, cell func(population string, number int) string) sheet {
	wider := sheet{slices.Insert(slices.Clone(s[0]), 2, column)}
	numbers := map[string]int{}
	for _, row := range s[1:] {
		wider = append(wider, slices.Insert(slices.Clone(row), 2, cell(row[1], numbers[row[1]])))
		numbers[row[1]]++
	}
	return wider
}

// withIDs is with, for new ids.
func (s sheet) withIDs(id func(population string, number int) string) sheet {
	renamed := s.with("new", id)
	for _, row := range renamed[1:] {
		row[0] = row[2]
	}
	return renamed.without("new")
}

// inTurn names groups that each have their scans one after another.
func inTurn(size int) func(string, int) string {
	return func(population string, number int) string { return fmt.Sprint(population, "s", number/size) }
}

// inTrays names the groups of trays that are each scanned from end to end, so many times over.
func inTrays(samples, passes int) func(string, int) string {
	return func(population string, number int) string {
		return fmt.Sprint(population, "s", number/(samples*passes)*samples+number%samples)
	}
}

func bySubject(_ string, number int) string { return fmt.Sprint("p", number) }

func (s sheet) grouped(notes *lines) Input {
	in := s.input(notes)
	in.Options.Group = "sample"
	return in
}

func ignore(procedures.Event) error { return nil }

func TestGroupsAreSentJustAsFarAsAnalyzeNeedsThem(t *testing.T) {
	lacksAPartner := slices.DeleteFunc(measured(9, "A", "B").with("sample", bySubject),
		func(row []string) bool { return row[0] == "B2" })

	for name, c := range map[string]struct {
		study string
		data  sheet
		want  int // scans of each population
	}{
		"in turn":            {inThrees, measured(30, "A", "B").with("sample", inTurn(3)), 12},
		"a tray":             {inThrees, measured(42, "A", "B").with("sample", inTrays(7, 3)), 7 + 7 + 4},
		"surplus scans":      {inThrees, measured(30, "A", "B").with("sample", inTurn(5)), 3*5 + 3},
		"small trays, spare": {inThrees, measured(36, "A", "B").with("sample", inTrays(3, 4)), 12 + 7},
		"a missing partner":  {inPairs, lacksAPartner, 5},
	} {
		t.Run(name, func(t *testing.T) {
			l := served(t, c.study)
			sent, err := l.Observations(l.ctx, must(c.data.grouped(&l.notes).Load(l.Study)))
			if err != nil {
				t.Fatal(err)
			}
			wantSent(t, sent, map[string]int{"A": c.want, "B": c.want})

			want := must(Analyze(l.ctx, c.data.grouped(&l.notes), l.Study, "default", ignore)).Result()
			events := must(l.Client.Events(l.ctx, ""))
			got := events[len(events)-1].Result
			if got == nil || got.Summary != want.Summary || !reflect.DeepEqual(got.Counts, want.Counts) {
				t.Errorf("the result is %+v, want %+v", got, want)
			}
		})
	}
}

func TestSendingEndsWhenNoGroupCanFill(t *testing.T) {
	l := served(t, inThrees)
	data := measured(20, "A", "B").with("sample", inTurn(2))

	sent := must(l.Observations(l.ctx, must(data.grouped(&l.notes).Load(l.Study))))

	wantSent(t, sent, map[string]int{"A": 20, "B": 20})
	wantCollected(t, sent.Progress, 0, 0)
}

func TestAGroupedStudyAsksForTheLikelyColumn(t *testing.T) {
	byStem := func(population string, number int) string { return fmt.Sprint(population, number/2, "_", number%2) }
	for want, data := range map[string]sheet{
		"likely --group tube":    measured(12, "A", "B").with("tube", inTurn(3)),
		"likely --group id-stem": measured(12, "A", "B").withIDs(byStem),
		"likely --group group":   measured(2, "A", "B").with("group", func(string, int) string { return "7" }),
		"COLUMN, or --group id":  measured(12, "A", "B"),
	} {
		_, err := Analyze(t.Context(), data.input(new(lines)), studyOf(inThrees), "default", ignore)
		wantError(t, err, "the study has groups", want)
		_, err = data.input(new(lines)).Load(studyOf(inThrees))
		wantError(t, err, want)
	}
}

func TestWhatLooksLikeGroups(t *testing.T) {
	data := measured(24, "A", "B")
	cycling := func(levels ...string) func(string, int) string {
		return func(_ string, number int) string { return levels[number%len(levels)] }
	}
	uneven := func(population string, number int) string { return fmt.Sprint(population, "x", number*number/100) }
	ids := func(format string) sheet {
		return data.withIDs(func(population string, number int) string {
			return fmt.Sprintf(format, population, number, number/2, number%2)
		})
	}

	for name, c := range map[string]struct {
		data sheet
		want string // the flags, the kind and the size
	}{
		"repeats":            {data.with("tube", inTrays(4, 3)), "--group tube nested 3"},
		"the larger of two":  {data.with("a", inTurn(2)).with("b", inTurn(6)), "--group b nested 6"},
		"too few of larger":  {data.with("a", inTurn(12)).with("b", inTurn(2)), "--group b nested 2"},
		"uneven batches":     {data.with("Batch", uneven), "--group Batch nested 2"},
		"subjects":           {data.with("who", bySubject), "--group who paired 1"},
		"ids in both":        {ids("s%[2]d"), "--group id paired 1"},
		"ids with a half":    {ids("s%[2]d_%[1]s"), "--group id-stem paired 1"},
		"ids with a run":     {ids("%[1]s_%[3]d_run%[4]d"), "--group id-stem nested 2"},
		"repeated ids":       {ids("%[1]s%[3]d"), "--id none --group id nested 2"},
		"ids within batches": {ids("t%[4]d").with("batch", inTurn(2)), "--id none --group batch nested 2"},

		"nothing":           {data, ""},
		"numbered ids":      {ids("%[1]s_%[2]d"), ""},
		"sex":               {data.with("sex", cycling("f", "m")), ""},
		"uneven stages":     {data.with("stage", cycling("I", "II", "II", "II", "III", "III", "IV", "II")), ""},
		"uneven subtypes":   {data.with("subtype", uneven), ""},
		"a column of notes": {data.with("note", cycling("", "", "a", "a", "b", "b", "c", "c", "d", "d")), ""},
	} {
		options := datafile.Options{Asides: true}
		table := must(datafile.Load([]string{"-"}, strings.NewReader(c.data.String()), options))
		got := ""
		if g, found := LikelyGroups(table.Rows, options); found {
			got = fmt.Sprint(g.Flags, " ", g.Kind, " ", g.Size)
		}
		if got != c.want {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}

func TestFollowingTakesSubfoldersForGroups(t *testing.T) {
	i := newInstrument(t, served(t, inThrees))
	data := measured(6, "A")
	for n, name := range []string{"A/loose.csv", "A/s1/1.csv", "A/s1/2.csv", "A/s1/3.csv", "A/s1/4.csv", "A/s2/1.csv"} {
		i.save(name, sheet{data[0], data[n+1]})
	}

	sent := i.followUntil("A/s2/1.csv")

	wantCollected(t, sent.Progress, 1, 0)
	i.told.want(t, "A/loose.csv: PASSED OVER, until it changes: the study has groups, so save it as A/GROUP/loose.csv")
	i.told.want(t, `A/s1/2.csv: waits for the rest of its group "s1", which has 2 of 3 scans`)
	i.told.want(t, "A/s1/3.csv: used")
	i.told.want(t, `A/s1/4.csv: not needed: its group "s1" is full`)
	i.told.want(t, `A/s2/1.csv: waits for the rest of its group "s2", which has 1 of 3 scans`)
}

func TestSubfoldersNameNoGroupsInAStudyThatHasNone(t *testing.T) {
	i := newInstrument(t, served(t, quick))
	data := measured(4, "A", "B")
	for _, row := range data[1:] {
		i.save(row[1]+"/monday/"+row[0]+".csv", sheet{data[0], row})
	}

	sent := must(i.follow(i.ctx, func(string) {}))

	wantCollected(t, sent.Progress, 4, 4)
	events := must(i.Client.Events(i.ctx, ""))
	for _, warning := range events[len(events)-1].Result.Warnings {
		if warning.Code == procedures.WarningGroupsIgnored {
			t.Error(warning.Message)
		}
	}
}

func TestAFolderIsReadAsItIsFollowed(t *testing.T) {
	for name, flag := range map[string]string{"by subfolder": "", "by id": datafile.GroupByIDStem} {
		t.Run(name, func(t *testing.T) {
			root := t.TempDir()
			inParts := func(_ string, number int) string { return fmt.Sprint("w", number/2, "_", number) }
			data := measured(8, "A").withIDs(inParts).without("population")
			for n, name := range []string{
				"A/s10/x_1.csv", "A/s2/x_2.csv", "A/s2-b/y_1.csv", "A/s2/day/late/y_2.csv", "A/s2/z_1.csv.tmp", "A/loose_1.csv",
				"B/s2/x_1.csv", "stray_1.csv",
			} {
				save(t, filepath.Join(root, name), sheet{data[0], data[n+1]}.String())
			}
			two := measured(2, "B").withIDs(inParts)
			save(t, filepath.Join(root, "B/s3/two.csv"), two.without("population").String())
			study := studyOf(inThrees)
			options := datafile.Options{Group: flag}

			var want []string
			f := follower{how: Following{Sending: Sending{Study: study}, Options: options}}
			watcher := must(folder.Watch(root, populationsOf(study), 0, func(string) {}))
			for _, file := range must(watcher.Whole(time.Now())) {
				observations, _ := f.read(file) // a file that is in no group has none
				for _, o := range observations {
					want = append(want, fmt.Sprint(o.Population, " ", o.ID, " ", o.Group, o.Values))
				}
			}

			var got []string
			var notes lines
			for _, row := range must(Input{Paths: []string{root}, Options: options, Note: notes.add}.Load(study)).Rows {
				got = append(got, fmt.Sprint(row.Population, " ", row.ID, " ", row.Group, row.Values))
			}
			if len(want) < 7 || !slices.Equal(got, want) {
				t.Errorf("the rows are\n%s\nwant\n%s", strings.Join(got, "\n"), strings.Join(want, "\n"))
			}
			notes.want(t, "stray_1.csv")
		})
	}
}

func TestWhatAFileIsWarnedOf(t *testing.T) {
	const averaging = "procedure: mean-test, delta: 1000, populations: [{name: A, average: 3}, {name: B, average: 3}]"
	data := measured(24, "A", "B")
	repeats := data.with("sample", inTurn(3))
	reversed := data.with("sample", func(population string, number int) string {
		if population == "B" {
			number = 23 - number
		}
		return fmt.Sprint("p", number)
	})

	for name, c := range map[string]struct {
		study, flag string
		data        sheet
		want        string
	}{
		"repeats":          {quick, "", repeats, "say --group sample"},
		"a column group":   {quick, "", data.with("group", inTurn(3)), "say --group group"},
		"single scans":     {quick, "", data, ""},
		"averaged repeats": {averaging, "", repeats, ""},
		"averaged too few": {averaging, "", data.with("sample", inTurn(6)), "group_size: 6"},
		"named groups":     {inThrees, "sample", repeats, ""},
		"pairs in order":   {inPairs, "sample", data.with("sample", bySubject), ""},
		"pairs reversed":   {inPairs, "sample", reversed, "the file has 24 pairs, but"},
	} {
		var warnings lines
		input := func() Input {
			in := c.data.input(new(lines))
			in.Options.Group = c.flag
			in.Warn = warnings.add
			return in
		}

		must(input().Load(studyOf(c.study)))
		must(Analyze(t.Context(), input(), studyOf(c.study), "default", ignore))

		isTwice := len(warnings) == 2 && warnings[0] == warnings[1] && warnings.has(c.want)
		if (c.want == "" && warnings != nil) || (c.want != "" && !isTwice) {
			t.Errorf("%s: the warnings are %q, want %q from each", name, warnings, c.want)
		}
	}
}

func TestGroupsThatAFileCannotFillAreNamed(t *testing.T) {
	whole := measured(18, "A", "B").with("sample", inTrays(6, 3))
	short := slices.DeleteFunc(measured(18, "A", "B").with("sample", inTrays(6, 3)), func(row []string) bool {
		return row[0] == "A2"
	}).set("B9", "id", "B3") // a repeated id counts once

	const want = `too few for some (2): "Bs2" of B has 2, "As1" of A has 2`
	var ofAnalyze, ofLoad, ofWhole lines
	run := must(Analyze(t.Context(), short.grouped(&ofAnalyze), studyOf(inThrees), "default", ignore))
	must(short.grouped(&ofLoad).Load(studyOf(inThrees)))
	must(Analyze(t.Context(), whole.grouped(&ofWhole), studyOf(inThrees), "default", ignore))

	ofAnalyze.want(t, want)
	ofLoad.want(t, want)
	if run.Result() == nil || ofWhole.has("too few") {
		t.Errorf("the result is %v, and the notes on a tray that was under way at the stop are %q", run.Result(), ofWhole)
	}
}
