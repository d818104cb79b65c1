//go:build unix

package e2e

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

// These tests are of named columns that `send` cannot put in a JSON record. They must still be matched by name.

const namedClassifier = "procedure: distance-classifier, delta: 1e9, pilot: 4" + twoPopulations

func geneNames(count int) (names []string) {
	for v := range count {
		names = append(names, fmt.Sprintf("ENSG%011d", v))
	}
	return names
}

// randomNames are too long to fit a record beside their values, however they are compressed.
func randomNames(count int) (names []string) {
	random := rand.New(rand.NewPCG(1, 1))
	for range count {
		names = append(names, fmt.Sprintf("v%016x", random.Uint64()))
	}
	return names
}

// halvesFile returns a data file with so many rows of A and of B, whose column c holds the variable at place(c).
// A is high in the first half of the variables and B in the second, so in reverse order each looks like the other.
func halvesFile(names []string, rows int, place func(column int) int) string {
	var file strings.Builder
	file.WriteString("id,population")
	for c := range names {
		file.WriteString("," + names[place(c)])
	}

	random := rand.New(rand.NewPCG(uint64(rows), 1))
	for half, population := range []string{"A", "B"} {
		for i := range rows {
			fmt.Fprintf(&file, "\n%s%d,%s", population, i, population)
			for c := range names {
				value := random.NormFloat64()
				if 2*place(c)/len(names) == half {
					value += 3
				}
				fmt.Fprintf(&file, ",%.5f", value)
			}
		}
	}
	return file.String()
}

// servedWithSmallTopics starts a study whose input topics take 1 MB in a record.
func servedWithSmallTopics(t *testing.T, settings string) *study {
	s := newStudy(t, settings)
	for _, suffix := range []string{"A", "B", "queries"} {
		s.createTopic(suffix, 1, "max.message.bytes", "1000000")
	}
	s.serve()
	return s
}

func TestSendMatchesColumnsByNameWhereJSONWillNotDo(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		names    []string
		listed   bool // as the config's variables
		settings string
	}{
		"45,000 columns":         {names: geneNames(45_000)},
		"45,000 listed columns":  {names: geneNames(45_000), listed: true},
		"values_path":            {names: geneNames(40), settings: ", values_path: scan.y"},
		"values_path and a list": {names: geneNames(40), settings: ", values_path: scan.y", listed: true},
		"a list too long to go":  {names: randomNames(100_000), listed: true},
	} {
		t.Run(name, func(t *testing.T) {
			settings := namedClassifier + c.settings
			if c.listed {
				settings += ", variables: [" + strings.Join(c.names, ", ") + "]"
			}
			s := servedWithSmallTopics(t, settings)

			// The config, the observations and the queries each have an order of their own.
			count := len(c.names)
			rotated := func(column int) int { return (column + count/10) % count }
			reversed := func(column int) int { return count - 1 - column }
			s.write("data.csv", halvesFile(c.names, 4, rotated))
			s.write("queries.csv", halvesFile(c.names, 2, reversed))

			out, _ := s.run(0, "send", "data.csv")
			contains(t, out, "result (complete)")
			s.run(0, "send", "queries.csv", "--queries")

			answers := s.predictions(4)
			var labels []any
			for _, answer := range answers {
				labels = append(labels, answer["label"])
			}
			if !slices.Equal(labels, []any{"A", "A", "B", "B"}) {
				t.Fatalf("the labels are %v, want [A A B B]", labels)
			}

			analyzed, _ := s.run(0, "analyze", "data.csv", "--queries", "queries.csv", "--json")
			same(t, answersIn(answers), answersIn(parseLines(analyzed)))
		})
	}
}

func TestSendRefusesColumnsThatItCanNeitherNameNorOrder(t *testing.T) {
	t.Parallel()
	s := servedWithSmallTopics(t, namedClassifier)
	s.write("data.csv", halvesFile(randomNames(100_000), 4, func(column int) int { return column }))

	for _, flags := range [][]string{nil, {"--queries"}} {
		send := s.start(append([]string{"send", "-c", "config.yaml", "data.csv"}, flags...)...)
		if send.wait() == 0 {
			t.Errorf("send %v: exit status 0, want a refusal", flags)
		}
		contains(t, send.log.String(), "variables")
	}

	for _, suffix := range []string{"A", "B", "queries"} {
		if sent := s.ends(s.topic(suffix))[0]; sent > 0 {
			t.Errorf("%d records went to %s without their names", sent, suffix)
		}
	}
}
