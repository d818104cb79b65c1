package datafile_test

import (
	"archive/zip"
	"bytes"
	stdcsv "encoding/csv"
	"fmt"
	"math"
	"os"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/pflag"

	"github.com/suffice-io/suffice/internal/datafile"
	"github.com/suffice-io/suffice/internal/test/realdata"
)

func TestFaultsAreNamed(t *testing.T) {
	for want, files := range map[string][]string{
		`line 3, column 3 ("g1"): "1.2.3"`: {"x", strings.Replace(csv, ",B,-0.1875", ",B,1.2.3", 1)},
		`"inf" is not a usable number`:     {"x", strings.Replace(csv, "-0.1875", "inf", 1)},
		`"oops" is not a usable number`:    {"x", strings.Replace(usual.turned().text(","), "-0.1875", "oops", 1)},
		"line 7 has 11 cells, want 12":     {"x", csv[:strings.LastIndex(csv, ",")]},
		"line 1 has 10 cells, want 12":     {"x", strings.Replace(csv, ",g9,g10", "", 1)},
		"has no population":                {"x", csv + ",," + named[1:2].text(",")},
		"never closed":                     {"x", csv + `"x,B`},
		"cut short":                        {"x", gzipped(csv)[:100]},
		"holds no data":                    {"x", "\n\n"},
		"no rows of numbers":               {"x", plain[:1].text(",")},
		"neither text nor":                 {"x", "\x7fELF\x00\x00\x00\x00"},
		"--variables-in rows":              {"x", bare("%g").turned().text(",")},
		"--decimal comma or":               {"x", "class\ta\tb\nB\t1,234\t12\nT\t2,500\t7\n"},
		"--header yes":                     {"x", "400,410,420,430,440\n0.3,0.1,0.7,0.2,0.5\n0.2,0.4,0.1,0.6,0.3\n"},
		"not the number that it declares":  {"x", strings.Replace(gct(), "10\t6", "11\t6", 1)},
		"5 labels for 6 observations":      {"x.gct", gct(), "x.cls", "5 2 1\n# B T\n0 0 0 1 1"},
		"must be on one axis":              {"x/a", "1 5\n2 6\n3 4\n", "x/b", "1 5\n2 6\n4 4\n"},
		"pickled":                          {"x", string(must(os.ReadFile("../codec/testdata/pickled.npy")))},
	} {
		t.Run(want, func(t *testing.T) {
			if _, err := load(t, strings.Split(files[0], "/")[0], files...); !strings.Contains(fmt.Sprint(err), want) {
				t.Errorf("got %v", err)
			}
		})
	}
}

func TestMissingValues(t *testing.T) {
	text := strings.Replace(strings.Replace(csv, ",B,-0.1875", ",B,", 1), ",T,1.5625", ",T,NA", 1)
	if row := must(load(t, "x", "x", text)).Rows[1]; !math.IsNaN(row.Values[0]) || !strings.Contains(fmt.Sprint(row.Missing), `x line 3, column 3 ("g1")`) {
		t.Errorf("got %v", row.Missing)
	}
	for how, want := range map[string]string{"drop-observations": "4 10 [dropped 2 observations", "drop-variables": "6 9 [dropped 1 of 10 variables"} {
		table := must(load(t, "x --missing "+how, "x", text))
		if got := fmt.Sprint(len(table.Rows), table.Count, table.Notes); !strings.HasPrefix(got, want) || len(table.Variables) != len(table.Rows[1].Values) {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestInputPastALimitIsRefusedInLittleMemory(t *testing.T) {
	zipped := func(name string, declared uint64) string {
		var file bytes.Buffer
		w := zip.NewWriter(&file)
		must(w.CreateRaw(&zip.FileHeader{Name: name, Method: zip.Deflate, UncompressedSize64: declared}))
		w.Close()
		return file.String()
	}
	array := string(must(os.ReadFile("testdata/table.npy")))
	for _, c := range [][2]string{
		{strings.Repeat(gzipped(strings.Repeat("1,2\n", 1<<20)), 2000), "200 times its size"},
		{gzipped(csv) + strings.Repeat(gzipped(strings.Repeat("\n", 1<<22)), 2000), "200 times its size"},
		{zipped("xl/workbook.xml", 8<<30), "200 times its size"},
		{zipped("x.npy", 8<<30), "200 times its size"},
		{strings.Replace(array, "(6, 10), }         ", "(6, 99999999999), }", 1), "header claims"},
		{strings.Repeat("1,", 2_100_000) + "1\n", "2,000,000 variables"},
		{strings.Repeat("1 ", 2_100_000) + "1\n", "2,000,000 variables"},
		{strings.Repeat("1", 65<<20), "64 MiB"},
	} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, err := datafile.Load([]string{"-"}, strings.NewReader(c[0]), datafile.Options{})
		runtime.ReadMemStats(&after)
		if allocated := (after.TotalAlloc - before.TotalAlloc) >> 20; !strings.Contains(fmt.Sprint(err), c[1]) || allocated > 400 {
			t.Errorf("got %v after allocating %d MiB, want %q", err, allocated, c[1])
		}
	}
}

func TestFilesAsTheirAuthorsSavedThem(t *testing.T) {
	for names, want := range map[string]string{
		"FTIR_Spectra_olive_oils.csv":                 "120 570 map[Greece:20 Italy:34 Portugal:16 Spain:50] 0.127523009",
		"miGCM_expressed.gct miGCM_218.mal.slice.cls": "75 187 map[Normal:32 Tumor:43] 7.56507",
		"Meat_TRAIN.arff":                             "60 448 map[1:20 2:20 3:20] -0.2499859",
		"Ham_TRAIN.tsv":                               "109 431 map[1:52 2:57] 0.11402523",
		"gasoline.csv":                                "60 402 map[:60] 85.3",
		"ST001047.xlsx":                               "140 149 map[BN:40 GC:43 HE:40 QC:17] 90.1",
	} {
		var paths []string
		for name := range strings.FieldsSeq(names) {
			paths = append(paths, realdata.Path(t, "data/as-saved/"+name))
		}
		var options datafile.Options
		if names == "gasoline.csv" {
			options.Keep = []string{"octane"} // an outcome beside a spectrum is asked about
		}
		table, err := datafile.Load(paths, nil, options)
		if err != nil {
			t.Error(err)
			continue
		}
		sizes := map[string]int{}
		for _, row := range table.Rows {
			sizes[row.Population]++
		}
		if got := fmt.Sprint(len(table.Rows), table.Count, sizes, table.Rows[0].Values[0]); got != want {
			t.Errorf("%s: got %s, want %s", names, got, want)
		}
	}
}

func written(text string) string {
	var file strings.Builder
	w := datafile.NewWriter(&file, []string{text + "x", "b"}, 2)
	for range 2 {
		must(0, w.Write(datafile.Row{ID: text, Population: text, Values: []float64{-1e-7, 0.1}}))
	}
	must(0, w.Flush())
	return file.String()
}

var awkward = []string{"=1+1", "+x", "-x", "@SUM(A1)", "01005", "SEPT2", "3-4", "1E5", "TRUE", " x", "\tx", "12345678901234567890"}

func TestWrittenTextStaysTextInASpreadsheet(t *testing.T) {
	for _, text := range awkward {
		if row := must(stdcsv.NewReader(strings.NewReader(written(text))).ReadAll())[1]; row[0] != "'"+text || row[2] != "-1e-07" {
			t.Errorf("%q is written as %q", text, row)
		}
	}
}

func FuzzWrittenFilesReadBack(f *testing.F) {
	for _, text := range append(awkward, "a,b", `say "x"`, "two\nlines", "#1", "'01", "NA", "a b", "A ", "\t\n", "a\n\nb", "// x", "% x") {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if text = strings.ToValidUTF8(text, "?"); text == "" || strings.ContainsAny(text, "\r\x00") || strings.Count(text, "\n") > 5 {
			return // a line end inside a cell is read as LF
		}
		table, err := datafile.Load([]string{"-"}, strings.NewReader(written(text)), datafile.Options{})
		if err != nil {
			t.Fatal(err)
		}
		if row := table.Rows[len(table.Rows)-1]; len(table.Rows) != 2 || row.ID != text || row.Population != text || !slices.Equal(row.Values, []float64{-1e-7, 0.1}) {
			t.Errorf("got %+v", table.Rows)
		}
	})
}

// FuzzFiles reads anything as a table, as its labels and as a spectrum.
func FuzzFiles(f *testing.F) {
	for _, text := range forms() {
		if len(text) < 2000 {
			f.Add(text, uint8(0))
		}
	}
	for i, text := range []string{gct(), "6 2 1\n# B T\n0 0 0 1 1 1\n", "id,class\n01005,B\n", "x,y\n1,5\n2,6\n", string(must(os.ReadFile("testdata/table.npy"))), geo()} {
		f.Add(text, uint8(i))
	}
	dir := f.TempDir()
	must(0, os.WriteFile(dir+"/table", []byte(csv), 0o600))
	lines := []string{"-", dir + "/table --labels " + dir + "/any", dir + "/table --labels " + dir + "/any --label 2", dir + "/any " + dir + "/any", "- --variables-in rows", "- --missing drop-variables --decimal comma --header no"}
	f.Fuzz(func(t *testing.T, text string, how uint8) {
		var options datafile.Options
		flags := pflag.NewFlagSet("", pflag.PanicOnError)
		options.AddFlags(flags)
		must(0, flags.Parse(strings.Fields(lines[int(how)%len(lines)])))
		if flags.Arg(0) != "-" {
			must(0, os.WriteFile(dir+"/any", []byte(text), 0o600))
		}
		table, err := datafile.Load(flags.Args(), strings.NewReader(text), options)
		for i := 0; err == nil && i < len(table.Rows); i++ {
			row := table.Rows[i]
			if len(row.Values) != table.Count || table.Variables != nil && len(table.Variables) != table.Count || slices.ContainsFunc(row.Values, math.IsNaN) != (row.Missing != nil) {
				t.Fatalf("row %d is %+v in a table of %+v", i, row, table.Description)
			}
		}
	})
}

func TestDecomposedAccentsMatchTheStudy(t *testing.T) {
	table := must(datafile.Load([]string{"-"}, strings.NewReader(strings.ReplaceAll(csv, "B", "e\u0301")), datafile.Options{Populations: []string{"é"}}))
	if got := len(table.ByPopulation()["é"]); got != 3 {
		t.Errorf("%d rows match, want 3", got)
	}
}
