package filerun

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/procedures"
)

// The studies of these tests, each as the inside of a YAML mapping.
const (
	twoPopulations = "pilot: 4, populations: [{name: A}, {name: B}]"
	// quick ends with its pilot.
	quick = "procedure: distance-classifier, delta: 1000, " + twoPopulations
	// selection needs more than its pilot, and then only the variables in which the populations differ.
	selection = "procedure: variable-selection, delta: 4, " + twoPopulations
)

// dimension is the number of variables, of which the first two tell A from B.
const dimension = 12

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func studyOf(settings string) procedures.Study {
	return must(config.Parse(fmt.Appendf(nil, "studies: [{name: s, %s}]", settings))).Studies[0].Study
}

// sheet is the cells of a data file. Its first row is the header.
type sheet [][]string

// measured returns n observations of each population, with ids such as A1. The populations take turns.
func measured(n int, populations ...string) sheet {
	header := []string{"id", "population"}
	for v := range dimension {
		header = append(header, fmt.Sprint("v", v+1))
	}

	random := rand.New(rand.NewPCG(1, 1))
	s := sheet{header}
	for number := 1; number <= n; number++ {
		for _, population := range populations {
			row := []string{fmt.Sprint(population, number), population}
			for v := range dimension {
				value := random.NormFloat64()
				if population == "B" && v < 2 {
					value += 10
				}
				row = append(row, fmt.Sprintf("%.4f", value))
			}
			s = append(s, row)
		}
	}
	return s
}

// set changes one cell in place.
func (s sheet) set(id, column, text string) sheet {
	row := slices.IndexFunc(s, func(row []string) bool { return row[0] == id })
	s[row][slices.Index(s[0], column)] = text
	return s
}

// without returns a copy that lacks some columns.
func (s sheet) without(columns ...string) (rest sheet) {
	for _, row := range s {
		var kept []string
		for j, text := range row {
			if !slices.Contains(columns, s[0][j]) {
				kept = append(kept, text)
			}
		}
		rest = append(rest, kept)
	}
	return rest
}

// bare returns just the values, with no header.
func (s sheet) bare() sheet { return s.without("id", "population")[1:] }

func (s sheet) String() string {
	var text strings.Builder
	for _, row := range s {
		fmt.Fprintln(&text, strings.Join(row, ","))
	}
	return text.String()
}

// input gives the sheet as standard input, and adds what is noted of it to notes.
func (s sheet) input(notes *lines) Input {
	return Input{Paths: []string{"-"}, Stdin: strings.NewReader(s.String()), Note: notes.add}
}

// lines collects what a user would be told.
type lines []string

func (l *lines) add(text string) { *l = append(*l, text) }

func (l *lines) has(part string) bool {
	return slices.ContainsFunc(*l, func(line string) bool { return strings.Contains(line, part) })
}

func (l *lines) want(t *testing.T, part string) {
	t.Helper()
	if !l.has(part) {
		t.Errorf("no line has %q: %q", part, *l)
	}
}

// wantError checks that there is an error, and that it has each part.
func wantError(t *testing.T, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Errorf("the error is %v, want one with %q", err, part)
		}
	}
}

// save writes a file, and any folders that it needs.
func save(t *testing.T, path, text string) string {
	t.Helper()
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}
