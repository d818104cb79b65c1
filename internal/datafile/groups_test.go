package datafile_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/suffice-io/suffice/internal/datafile"
)

var (
	batches     = []string{"b1", "b1", "b2", "b3", "b4", "b4"}
	batchCodes  = []string{"1", "1", "2", "3", "4", "4"}
	instruments = []string{"m5", "mp", "m5", "mp", "m5", "mp"}
	unlabelled  = named.with(0, ids, "id").text(",")
)

func groupsOf(table *datafile.Table) (groups []string) {
	for _, row := range table.Rows {
		groups = append(groups, row.Group)
	}
	return groups
}

// longWith is the table with one value in each row, and a column that is the same throughout each sample.
func longWith(header string, cells []string) string {
	g := grid{{"sample", "class", "gene", header, "value"}}
	for i := range n {
		for j := range p {
			g = append(g, []string{ids[i], labels[i], genes[j], cells[i], fmt.Sprint(value(i, j))})
		}
	}
	return g.text(",")
}

func TestEveryLayoutGivesItsGroups(t *testing.T) {
	batched := usual.with(2, batches, "batch")
	annotated := named.with(0, batches, "batch").with(0, labels, "class").with(0, ids, "id").turned()
	nominal := strings.Replace(arff(), "\n\n@data", "\n@attribute batch {b1,b2,b3,b4}\n@data", 1)
	inGEO := func(line string) string { return strings.Replace(geo(), "!series_", line+"\n!series_", 1) }

	for name, c := range map[string]struct {
		flags, data, sheet string
		want               []string
	}{
		"a column":        {"--group batch", batched.text(","), "", batches},
		"by number":       {"--group 3", batched.text(","), "", batches},
		"no header":       {"--group 2", bare("%g").with(0, batchCodes).with(0, labels).text(","), "", batchCodes},
		"last, in codes":  {"--group batch", plain.with(p+2, batchCodes, "batch").text(","), "", batchCodes},
		"named group":     {"--group group", usual.with(1, batches, "group").text(","), "", batches},
		"beside text":     {"--group batch", plain.with(2, instruments, "on").with(2, batches, "batch").text(","), "", batches},
		"unnamed label":   {"--group lot", named.with(0, batches, "lot").with(0, labels, "kind").text(","), "", batches},
		"turned":          {"--group batch", batched.turned().text("\t"), "", batches},
		"turned, codes":   {"--group day", usual.with(2, batchCodes, "day").turned().text(","), "", batchCodes},
		"long":            {"--group batch", longWith("batch", batches), "", batches},
		"long, by number": {"--group 4", longWith("batch", batchCodes), "", batchCodes},
		"long, by sample": {"--group sample", longWith("batch", batches), "", ids},
		"xlsx":            {"--group batch", workbook(map[string]grid{"Data": batched}), "", batches},
		"GCT":             {"--group batch", fmt.Sprintf("#1.3\n%d\t%d\t0\t2\n", p, n) + annotated.text("\t"), "", batches},
		"GEO":             {"--group batch", inGEO("!Sample_characteristics_ch1\tbatch: " + strings.Join(batches, "\tbatch: ")), "", batches},
		"GEO, any line":   {"--group description", inGEO("!Sample_description\t" + strings.Join(batches, "\t")), "", batches},
		"ARFF":            {"--group batch", nominal + bare("%g").with(p, labels).with(p+1, batches).text(","), "", batches},
		"the ids":         {"--group id", csv, "", ids},
		"ids by any name": {"--group id", usual.text(","), "", ids},
		"a sheet": {"--group batch --labels sheet", unlabelled,
			sheetOf("name,batch,kind", reversed(ids), reversed(batches), reversed(labels)), batches},
		"a sheet in order":      {"--group group --labels sheet", unlabelled, sheetOf("group,class", batches, labels), batches},
		"a sheet of groups":     {"--group batch --labels sheet", csv, sheetOf("id,batch", ids, batches), batches},
		"a sheet that has none": {"--group batch --labels sheet", batched.text(","), sheetOf("id,kind", ids, labels), batches},
	} {
		t.Run(name, func(t *testing.T) {
			table, err := load(t, "data "+c.flags, "data", c.data, "sheet", c.sheet)
			checkTable(t, table, err)
			if got := groupsOf(table); !table.Grouped || !slices.Equal(got, c.want) {
				t.Errorf("the groups are %q, want %q; grouped: %t", got, c.want, table.Grouped)
			}
		})
	}
}

func TestAColumnNamedGroupIsALabelWithoutTheFlag(t *testing.T) {
	table, err := load(t, "data", "data", named.with(0, labels, "group").text(","))
	checkTable(t, table, err)
	if table.Grouped || table.Rows[0].Group != "" {
		t.Errorf("it has the groups %q", groupsOf(table))
	}
}

func TestIDsGiveGroupsLessTheirLastPart(t *testing.T) {
	spectrum := "900,1\n902,2\n904,4\n"
	table, err := load(t, "scans --group id-stem",
		"scans/A/s_1_runA.csv", spectrum, "scans/A/s_1_runB.2.csv", spectrum, "scans/B/s2.0", spectrum, "scans/B/s3-1.csv", spectrum)
	if err != nil {
		t.Fatal(err)
	}
	if got, want := groupsOf(table), []string{"s_1", "s_1", "s2", "s3"}; !slices.Equal(got, want) {
		t.Errorf("the groups are %q, want %q", got, want)
	}
}

func TestGroupsThatCannotBeReadAreRefused(t *testing.T) {
	withGap := func(gap string) []string { return []string{"b1", "b1", gap, "b3", "b4", "b4"} }
	for want, c := range map[string]struct{ flags, data, sheet string }{
		`--group "batch": there is no such column`: {"--group batch", csv, ""},
		"data line 4 has no group":                 {"--group batch", plain.with(2, withGap(""), "batch").text(","), ""},
		"data column 4 has no group":               {"--group batch", usual.with(2, withGap("NA"), "batch").turned().text(","), ""},
		"line 4 has no group under --group lot": {"--group lot --labels sheet", unlabelled,
			sheetOf("id,class,lot", ids, labels, withGap("NA"))},
		`gives "01005" two groups`: {"--group lot --labels sheet", unlabelled,
			sheetOf("id,class,lot", ids, labels, batches) + "\n01005,B,b9\n"},
		"two or more parts":                 {"--group id-stem", csv, ""},
		"cannot hold both":                  {"--group population --label population", csv, ""},
		"sheet cannot hold both":            {"--group class --label class --labels sheet", unlabelled, sheetOf("id,class", ids, labels)},
		"not all the rows of a sample":      {"--group gene", longWith("batch", batches), ""},
		"a file of spectra has no such":     {"--group 1", spc(8, 1), ""},
		"--group batch if it names batches": {"", usual.with(2, batchCodes, "batch").text(","), ""},
	} {
		if _, err := load(t, "data "+c.flags, "data", c.data, "sheet", c.sheet); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestSomeRowsNeedNoGroup(t *testing.T) {
	text := plain.with(2, []string{"b1", "b1", "b2", "", "b4", "b4"}, "batch").text(",")
	for name, c := range map[string]struct {
		options datafile.Options
		rows    int
	}{
		"dropped":                    {datafile.Options{Group: "batch", Missing: datafile.DropObservations}, n - 1},
		"not the study's":            {datafile.Options{Group: "batch", Populations: []string{"B"}}, n},
		"queries":                    {datafile.Options{Group: "batch", Query: true}, n},
		"queries without the column": {datafile.Options{Group: "day", Query: true}, n},
	} {
		table, err := datafile.Load([]string{"-"}, strings.NewReader(text), c.options)
		if err != nil {
			t.Errorf("%s: %v", name, err)
		} else if len(table.Rows) != c.rows {
			t.Errorf("%s: %d rows, want %d", name, len(table.Rows), c.rows)
		}
	}
}

func FuzzWrittenGroupsReadBack(f *testing.F) {
	for _, text := range append(awkward, "a,b", `say "x"`, "two\nlines", "#1", "'01", "NA", "7", "0.5", "group", "mean") {
		f.Add(text, uint8(0))
		f.Add(text, uint8(1))
		f.Add(text, uint8(2))
	}
	f.Fuzz(func(t *testing.T, text string, form uint8) {
		text = strings.ToValidUTF8(text, "?")
		if text == "" || strings.ContainsAny(text, "\r\x00") || strings.Count(text, "\n") > 5 {
			return // a line end inside a cell is read as LF
		}

		// The rows are pairs with no ids, which make a grid as those of a long table do.
		variables := [][]string{{"a", "group", "c"}, {"1", "2", "3"}, {"x"}}[form%3]
		var rows []datafile.Row
		for i := range 8 {
			row := datafile.Row{Population: labels[i%2*3], Group: strings.Repeat(text, 1+i/2)}
			for j := range variables {
				row.Values = append(row.Values, value(i, j))
			}
			rows = append(rows, row)
		}
		var file strings.Builder
		w := datafile.NewGroupedWriter(&file, variables, len(variables))
		for _, row := range rows {
			must(0, w.Write(row))
		}
		must(0, w.Flush())

		table, err := datafile.Load([]string{"-"}, strings.NewReader(file.String()), datafile.Options{Group: "group"})
		if err != nil {
			t.Fatal(err)
		}
		same := func(a, b datafile.Row) bool {
			return a.ID == b.ID && a.Population == b.Population && a.Group == b.Group && slices.Equal(a.Values, b.Values)
		}
		if !slices.EqualFunc(table.Rows, rows, same) {
			t.Errorf("got %+v, want %+v", table.Rows, rows)
		}
	})
}
