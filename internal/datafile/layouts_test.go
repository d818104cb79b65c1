package datafile_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/suffice-io/suffice/internal/datafile"
)

// layout is one of the ways in which a lab might write a table.
type layout struct {
	random     *rand.Rand
	ids, names []string
	labels     []string
	values     [][]float64

	separator          string
	decimal, thousands string
	// truths are the flags that describe it. The reader may ask for any of them.
	truths []string
}

func (l *layout) chance() bool { return l.random.IntN(3) == 0 }

func (l *layout) oneOf(words ...string) string { return words[l.random.IntN(len(words))] }

func newLayout(seed uint64) *layout {
	l := &layout{random: rand.New(rand.NewPCG(seed, 16))}
	variable := l.oneOf("gene%d", "%d", "%d.5")
	for j := range 12 + l.random.IntN(30) {
		l.names = append(l.names, fmt.Sprintf(variable, 400+2*j))
	}
	scale := math.Pow(10, float64(l.random.IntN(5)))
	for i := range 6 + l.random.IntN(10) {
		l.ids = append(l.ids, fmt.Sprint("S", 100+i))
		l.labels = append(l.labels, []string{"sick", "well"}[i%2])
		var row []float64
		for range l.names {
			row = append(row, math.Round(1000*scale*(5+l.random.NormFloat64()))/1000)
		}
		l.values = append(l.values, row)
	}
	l.separator = l.oneOf(",", ";", "\t")
	l.decimal = l.oneOf(".", ",")
	if l.chance() {
		l.thousands = map[string]string{".": ",", ",": "."}[l.decimal]
	}
	l.truths = []string{
		"--decimal " + map[string]string{".": "point", ",": "comma"}[l.decimal],
		"--delimiter " + map[string]string{",": "comma", ";": "semicolon", "\t": "tab"}[l.separator],
		"--header yes",
	}
	return l
}

func (l *layout) number(value float64) string {
	whole, fraction, _ := strings.Cut(strconv.FormatFloat(value, 'f', 3, 64), ".")
	if digits := len(strings.TrimPrefix(whole, "-")); digits > 3 {
		whole = whole[:len(whole)-3] + l.thousands + whole[len(whole)-3:]
	}
	return whole + l.decimal + fraction
}

func (l *layout) numbers(values []float64) (cells []string) {
	for _, value := range values {
		cells = append(cells, l.number(value))
	}
	return cells
}

func (l *layout) counts(n, from, spread int) (cells []string) {
	for range n {
		cells = append(cells, strconv.Itoa(from+l.random.IntN(spread)))
	}
	return cells
}

func (l *layout) wide(labelled bool) (g grid) {
	l.truths = append(l.truths, "--variables-in columns")
	for _, row := range l.values {
		g = append(g, l.numbers(row))
	}
	g = g.under(l.names)
	if l.chance() {
		g = g.with(0, l.counts(len(l.ids), 20, 60), "age")
		l.truths = append(l.truths, "--ignore age")
	}
	if labelled {
		g = g.with(0, l.labels, "class")
	}
	g = g.with(0, l.ids, "sample")
	if l.chance() {
		units := slices.Repeat([]string{"a.u."}, len(g[0]))
		units[0] = ""
		g = slices.Insert(g, 1, units)
	}
	return g
}

func (l *layout) tall() (g grid) {
	l.truths = append(l.truths, "--variables-in rows")
	for _, row := range l.values {
		g = append(g, l.numbers(row))
	}
	g = g.turned().under(l.ids)
	if l.chance() {
		name := l.oneOf("Length", "RT", "extent")
		g = g.with(0, l.counts(len(l.names), 200, 9000), name)
		l.truths = append(l.truths, "--drop-samples "+name)
	}
	g = g.with(0, l.names, l.oneOf("variable", "feature"))
	if l.chance() {
		g = slices.Insert(g, 1, slices.Concat([]string{"nm"}, slices.Repeat([]string{"a.u."}, len(g[0])-1)))
	}
	return g
}

func (l *layout) long(labelled bool) grid {
	l.truths = append(l.truths, "--long sample,variable,value")
	g := grid{{"sample", "variable", "value", "class"}}
	for i, row := range l.values {
		for j, value := range row {
			g = append(g, []string{l.ids[i], l.names[j], l.number(value), l.labels[i]})
		}
	}
	for i := 0; !labelled && i < len(g); i++ {
		g[i] = g[i][:3]
	}
	return g
}

func (l *layout) write(g grid) string {
	var text strings.Builder
	if l.chance() {
		text.WriteString("Results of the second batch\n\n")
	}
	for _, row := range g {
		row = slices.Clone(row)
		for j, cell := range row {
			if strings.Contains(cell, l.separator) {
				row[j] = `"` + cell + `"`
			}
		}
		text.WriteString(strings.Join(row, l.separator) + "\n")
	}
	if l.chance() {
		text.WriteString("\nEnd of the export\n")
	}
	return text.String()
}

// labelSheet has its rows shuffled, behind their numbers.
func (l *layout) labelSheet() string {
	text := "," + l.oneOf("run", "geo_accession", "id") + ",group\n"
	for number, i := range l.random.Perm(len(l.ids)) {
		text += fmt.Sprintf("%d,%s,%s\n", number+1, l.ids[i], l.labels[i])
	}
	return text
}

func (l *layout) differsFrom(table *datafile.Table) bool {
	if len(table.Rows) != len(l.ids) || !slices.Equal(table.Variables, l.names) {
		return true
	}
	for i, row := range table.Rows {
		if row.ID != l.ids[i] || row.Population != l.labels[i] || !slices.Equal(row.Values, l.values[i]) {
			return true
		}
	}
	return false
}

// askedFor returns a true flag that an error names, and does not return it again.
func (l *layout) askedFor(err error) string {
	for i, truth := range l.truths {
		if flag, _, _ := strings.Cut(truth, " "); strings.Contains(err.Error(), flag) {
			l.truths = slices.Delete(l.truths, i, i+1)
			return truth
		}
	}
	return ""
}

func TestAnyLayoutGivesTheTableOrAFlagThatDoes(t *testing.T) {
	const layouts = 1000
	asked := 0
	for seed := range uint64(layouts) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			l := newLayout(seed)
			labelled := l.random.IntN(2) == 0
			var g grid
			switch l.oneOf("wide", "tall", "long") {
			case "wide":
				g = l.wide(labelled)
			case "long":
				g = l.long(labelled)
			default:
				g = l.tall()
				labelled = false
			}
			args := "data.txt"
			if !labelled {
				args += " --labels labels.csv"
			}
			files := []string{"data.txt", l.write(g), "labels.csv", l.labelSheet()}
			table, err := load(t, args, files...)
			if err != nil {
				asked++
			}
			for err != nil {
				flag := l.askedFor(err)
				if flag == "" {
					t.Fatalf("%s: %v\n%.300s", args, err, files[1])
				}
				args += " " + flag
				table, err = load(t, args, files...)
			}
			if l.differsFrom(table) {
				t.Errorf("%s: got %d rows of %.60s, the first %.80v\n%.300s", args, len(table.Rows), fmt.Sprint(table.Variables), fmt.Sprint(table.Rows[0]), files[1])
			}
		})
	}
	if asked > layouts/2 {
		t.Errorf("the reader asked about %d of %d layouts", asked, layouts)
	}
}
