package datafile_test

import (
	"archive/zip"
	"bytes"
	"compress/gzip"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/pflag"
	"github.com/xuri/excelize/v2"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/suffice-io/suffice/internal/datafile"
)

// The table that every form below holds, as do the NumPy files in testdata.
const n, p = 6, 10

var (
	ids    = []string{"01005", "01010", "03002", "04006", "04007", "04008"}
	labels = []string{"B", "B", "B", "T", "T", "T"}
)

func value(i, j int) float64 { return float64((i*7+j*j*5)%23)/8 - 1.0625 }

type grid [][]string

// bare is the values alone.
func bare(format string) (g grid) {
	for i := range n {
		g = append(g, nil)
		for j := range p {
			g[i] = append(g[i], fmt.Sprintf(format, value(i, j)))
		}
	}
	return g
}

func series(format string, from, step, count int) (cells []string) {
	for k := range count {
		cells = append(cells, fmt.Sprintf(format, from+k*step))
	}
	return cells
}

// under puts a row on top.
func (g grid) under(cells []string) grid { return append(grid{cells}, g...) }

// with puts a column in at a place, with a header if it is given one.
func (g grid) with(at int, cells []string, header ...string) (out grid) {
	for i, cell := range append(header, cells...) {
		out = append(out, slices.Insert(slices.Clone(g[i]), at, cell))
	}
	return out
}

func (g grid) turned() grid {
	out := make(grid, len(g[0]))
	for _, row := range g {
		for j, cell := range row {
			out[j] = append(out[j], cell)
		}
	}
	return out
}

func (g grid) text(sep string) string {
	var text strings.Builder
	for _, row := range g {
		text.WriteString(strings.Join(row, sep) + "\n")
	}
	return text.String()
}

var (
	genes  = series("g%d", 1, 1, p)
	named  = bare("%g").under(genes)
	plain  = named.with(0, labels, "population").with(0, ids, "id")
	usual  = named.with(0, labels, "Class").with(0, ids, "Sample")
	csv    = plain.text(",")
	counts = series("%d", 1, 1, n)
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func gzipped(text string) string {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	must(w.Write([]byte(text)))
	w.Close()
	return packed.String()
}

func workbook(sheets map[string]grid) string {
	book := excelize.NewFile()
	for name, g := range sheets {
		must(book.NewSheet(name))
		for i, row := range g {
			must(0, book.SetSheetRow(name, fmt.Sprint("B", i+2), &row))
		}
	}
	return must(book.WriteToBuffer()).String()
}

// zipOf takes each file's name and then its content.
func zipOf(files ...string) string {
	var archive strings.Builder
	w := zip.NewWriter(&archive)
	for pair := range slices.Chunk(files, 2) {
		must(must(w.Create(pair[0])).Write([]byte(pair[1])))
	}
	must(0, w.Close())
	return archive.String()
}

// load writes files into a folder and reads them with a command line, whose files are relative to it.
func load(t *testing.T, args string, files ...string) (*datafile.Table, error) {
	t.Helper()
	t.Chdir(t.TempDir())
	for pair := range slices.Chunk(files, 2) {
		must(0, os.MkdirAll(filepath.Dir(pair[0]), 0o700))
		must(0, os.WriteFile(pair[0], []byte(pair[1]), 0o600))
	}
	var options datafile.Options
	flags := pflag.NewFlagSet("", pflag.PanicOnError)
	options.AddFlags(flags)
	must(0, flags.Parse(strings.Fields(args)))
	return datafile.Load(flags.Args(), strings.NewReader(files[1]), options)
}

func checkTable(t *testing.T, table *datafile.Table, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
	if len(table.Rows) != n || table.Count != p {
		t.Fatalf("%d × %d, want %d × %d; notes: %q", len(table.Rows), table.Count, n, p, table.Notes)
	}
	for i, row := range table.Rows {
		if !slices.Contains([]string{labels[i], fmt.Sprint(1 + i/3)}, row.Population) || strings.HasPrefix(row.ID, "0") && row.ID != ids[i] {
			t.Errorf("row %d is %q of %q", i, row.ID, row.Population)
		}
		for j, v := range row.Values {
			if v != value(i, j) {
				t.Fatalf("row %d, variable %d is %v, want %v", i, j, v, value(i, j))
			}
		}
	}
}

func gct() string {
	return fmt.Sprintf("#1.2\n%d\t%d\n", p, n) + named.with(0, ids, "Name").turned().with(1, series("%d", 700, 3, p), "Description").text("\t")
}

func geo() string {
	return "!Series_title\t\"A study\"\n\n!Sample_title\t" + strings.Join(ids, "\t") + "\n!Sample_characteristics_ch1\tage: 1\tage: 2\tage: 3\tage: 4\tage: 5\tage: 6" +
		"\n!Sample_characteristics_ch1\t\"cell: " + strings.Join(labels, "\"\t\"cell: ") + "\"\n!series_matrix_table_begin\n" +
		named.with(0, ids, `"ID_REF"`).turned().text("\t") + "!series_matrix_table_end\n"
}

func arff() string {
	return "% made by hand\n@RELATION x\n@attribute " + strings.Join(genes, " numeric\n@attribute ") + " REAL\n@attribute 'the kind' {B, T}\n\n@data\n"
}

// forms are ways in which one file is saved, and need no flag.
func forms() map[string]string {
	commas := func(text string) string { return strings.ReplaceAll(text, ".", ",") }
	codes, waves := []string{"1", "1", "1", "2", "2", "2"}, series("%d", 900, 2, p)
	sparse := ""
	for i, row := range bare("%g") {
		for j := range row {
			row[j] = fmt.Sprint(j, " ", row[j])
		}
		sparse += "{" + strings.Join(row, ", ") + map[bool]string{true: ", 10 'T'"}[i >= 3] + "}\n"
	}
	return map[string]string{
		"plain": csv, "gzip": gzipped(csv), "tabs": plain.text("\t"), "semicolons": plain.text(";"), "aligned": " " + plain.text("   "), "comma and space": plain.text(", "),
		"decimal commas": commas(plain.text(";")), "spaces and decimal commas": commas(plain.text(" ")), "tabs and decimal commas": commas(plain.text("\t")),
		"quoted decimal commas": regexp.MustCompile(`(-?\d+)\.(\d+)`).ReplaceAllString(csv, `"$1,$2"`),
		"all quoted":            regexp.MustCompile(`[^,\n]+`).ReplaceAllString(csv, `"$0"`),
		"mark":                  "\ufeff" + csv, "CRLF": strings.ReplaceAll(csv, "\n", "\r\n"), "CR": strings.ReplaceAll(csv, "\n", "\r"), "no last line end": strings.TrimSpace(csv),
		"UTF-16":          must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(plain.text("\t"))),
		"unmarked UTF-16": must(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM).NewEncoder().String(csv)),
		"titles":          "Exported from lab 3, 2024\nExposure,100\n# a remark\n\n" + csv + "End of the report\n",
		"padded title":    "Spectra" + strings.Repeat(",", p+1) + "\n" + csv, "sep line": "sep=;\n" + plain.text(";"),
		"empty rows": strings.ReplaceAll(csv, "\n", "\n\n,,,,,,,,,,,\n"), "trailing delimiter": strings.ReplaceAll(csv, "\n", ",\n"),
		"trailing delimiter under the header": strings.Replace(strings.ReplaceAll(csv, "\n", ",\n"), ",\n", "\n", 1),
		"commented header":                    "# " + csv, "header twice": plain[:4].text(",") + plain[4:].under(plain[0]).text(","),
		"units":   slices.Insert(slices.Clone(usual), 1, append([]string{"", ""}, slices.Repeat([]string{"mV"}, p)...)).text(","),
		"Fortran": strings.ReplaceAll(bare("%.5E").with(0, labels).text(" "), "E", "D"), "minus signs": strings.ReplaceAll(csv, "-", "−"),
		"no header": bare("%g").with(0, labels).text(","), "label last": named.with(p, labels, "kind").text(","),
		"coded label first": bare("%g").with(0, codes).text("\t"), "coded label last": bare("%g").with(p, codes).text(" "),
		"R, empty corner": named.with(0, labels, "class").with(0, counts, `""`).text(","),
		"R, short header": strings.TrimPrefix(named.with(p, labels, "class").with(0, counts, "").text(" "), " "),
		"pandas index":    plain.with(0, series("%d", 0, 1, n), "").text(","), "sample numbers": named.with(0, labels, "Group").with(0, []string{"7", "7", "9", "12", "4", "4"}, "Sample No.").text(";"),
		"counted rows": bare("%g").with(0, labels).with(0, counts).text(","), "a column of remarks": usual.with(p+2, []string{"ok", "\"odd,\nvery\"", "", "x", "y", "z"}, "note").text(","),
		"wavelengths":            bare("%g").under(waves).with(0, labels, "type").text(","),
		"variables in rows":      usual.turned().text("\t"),
		"labels as header":       named.with(0, labels, "gene").turned().text(","),
		"wavelengths down":       commas(bare("%g").under(waves).with(0, labels, "Wavenumbers").with(0, codes, "Group Code:").with(0, counts, "Sample Number:").turned().text(";")),
		"annotated rows":         usual.turned().with(1, append([]string{""}, series("kinase %d", 1, 1, p)...), "Description").text("\t"),
		"xlsx":                   workbook(map[string]grid{"Run 1": usual}),
		"xlsx, turned and noted": workbook(map[string]grid{"Data": usual.turned(), "Peaks": named}),
		"GEO":                    gzipped(geo()), "ARFF": arff() + bare("%g").with(p, labels).text(","), "sparse ARFF": arff() + sparse,
		"npz": string(must(os.ReadFile("testdata/table.npz"))), "npz, turned": string(must(os.ReadFile("testdata/turned.npz"))),
	}
}

func TestEveryFormGivesTheSameTable(t *testing.T) {
	for name, text := range forms() {
		t.Run(name, func(t *testing.T) {
			for _, path := range []string{"data", "-"} {
				table, err := load(t, path, "data", text)
				checkTable(t, table, err)
			}
		})
	}
}

func TestTablesInSeveralFiles(t *testing.T) {
	var spectra, flat []string
	for i, row := range bare("%g") {
		lines := strings.SplitAfter(grid{series("%d.5", 900, 2, p), row}.turned().text("\t"), "\n")
		if i == 4 {
			slices.Reverse(lines)
		}
		text := "##TITLE=a scan\nnm\tA\n" + strings.Join(lines, "")
		spectra, flat = append(spectra, fmt.Sprintf("all/%s/s%d.txt", labels[i], 8+i), text), append(flat, "all/"+ids[i]+".txt", text)
	}
	backward := slices.Clone(named[4:].under(genes).turned())
	slices.Reverse(backward)
	shuffled := grid{ids, labels}.turned()
	slices.Reverse(shuffled)
	fixture := func(name string) string { return string(must(os.ReadFile("testdata/" + name))) }
	for args, files := range map[string][]string{
		"x --labels y":         {"x", named.text(","), "y", "class\r\n" + strings.Join(labels, "\r\n")},
		"t --labels y":         {"t", bare("%g").turned().text(" "), "y", strings.Join(labels, " ")},
		"i --labels y":         {"i", named.with(0, ids, "id").text(","), "y", shuffled.under([]string{"sample", "group"}).text(";")},
		"a.gct":                {"a.gct", gct(), "a.cls", "6 2 1\n# B T\n0 0 0 1 1 1\n"},
		"a.gct b.cls":          {"a.gct", gct(), "b.cls", "6 2 1\r\n# T B\r\nB B B T T T"},
		"x.npy --labels y.npy": {"x.npy", fixture("table.npy"), "y.npy", fixture("labels.npy")},
		"f.npy --labels y.npy": {"f.npy", fixture("fortran.npy"), "y.npy", fixture("labels.npy")},
		"B.csv T.csv":          {"B.csv", named[:4].text(","), "T.csv", backward.turned().text(";")},
		"B=one T=two":          {"one", bare("%g")[:3].text(","), "two", bare("%g")[3:].text(",")},
		"all":                  append(spectra, "all/.DS_Store", "\x00\x00\x00"),
		"all/B all/T":          spectra,
		"all --labels y":       append(flat, "y", strings.ReplaceAll(shuffled.text(","), ",", ".txt,")),
	} {
		t.Run(args, func(t *testing.T) {
			table, err := load(t, args, files...)
			checkTable(t, table, err)
		})
	}
}

func TestWhatCannotBeToldIsRefusedWithTheFlagThatSettlesIt(t *testing.T) {
	ages := []string{"34", "51", "29", "60", "44", "38"}
	for flag, text := range map[string]string{
		"--ignore age":     usual.with(2, ages, "age").text(","),
		"--ignore 2":       bare("%g").with(0, ages).with(0, labels).text(","),
		"--ignore protein": usual.with(p+2, []string{"1.5", "2.5", "1.1", "3.2", "0.3", "9.1"}, "protein").text(","),
		"--ignore k":       plain.with(2, counts, "k").text(","),
		"--label kind":     named.with(0, labels, "kind").with(0, []string{"m", "f", "m", "f", "m", "m"}, "donor").text(","),
		"--label 0":        bare("%g").under(series("%d", 900, 2, p)).with(0, []string{"1", "1", "1", "2", "2", "2"}, "0").text(","),
		"--hash comment":   csv + "#" + plain[1:2].text(","),
		"--sheet 'one'":    workbook(map[string]grid{"one": usual, "two": named}),
	} {
		t.Run(flag, func(t *testing.T) {
			if _, err := load(t, "x", "x", text); !strings.Contains(fmt.Sprint(err), flag) {
				t.Fatalf("got %v", err)
			}
			table, err := load(t, "x "+strings.ReplaceAll(flag, "'", ""), "x", text)
			checkTable(t, table, err)
		})
	}
}

func TestNamesKeepTheirLetters(t *testing.T) {
	for args, c := range map[string]struct {
		page *charmap.Charmap
		name string
	}{"x": {charmap.Windows1252, "Müller"}, "x --encoding windows-1251": {charmap.Windows1251, "Опыт"}} {
		table := must(load(t, args, "x", must(c.page.NewEncoder().String(strings.ReplaceAll(csv, "B", c.name)))))
		if table.Rows[0].Population != c.name || table.Rows[0].ID != "01005" || (len(table.Notes) == 1) != (args == "x") {
			t.Errorf("got %q and %q, with the notes %q", table.Rows[0].Population, table.Rows[0].ID, table.Notes)
		}
	}
}
