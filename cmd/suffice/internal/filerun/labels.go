package filerun

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/suffice-io/suffice/internal/advice"
	"github.com/suffice-io/suffice/internal/datafile"
	"github.com/suffice-io/suffice/procedures"
)

// Input is a data file, or several, and how to read it.
type Input struct {
	Paths   []string
	Stdin   io.Reader
	Options datafile.Options
	// Note is called with a sentence for each thing that was assumed or left out.
	Note func(text string)
	// Warn, if it is set, is called with a sentence for each sign that the file does not suit the study.
	Warn func(text string)
}

func (in Input) notes(texts []string) {
	for _, text := range texts {
		in.Note(text)
	}
}

// optionsFor tells the reader of data files what it needs to know of a study.
func (in Input) optionsFor(study procedures.Study) datafile.Options {
	options := in.Options
	options.Populations = populationsOf(study)
	options.Response = study.Response.Name
	options.ResponseNumber = study.Response.Number
	if study.Variables != nil {
		options.WantNames = study.Variables
	}
	if study.Reference != nil {
		options.WantNames = study.Reference.Model().Variables
	}
	return options
}

// open begins to read a file whose rows are for a study. It refuses one that lacks the study's groups.
func (in Input) open(study procedures.Study) (*datafile.Reader, error) {
	options := in.optionsFor(study)
	options.Subfolders = study.Groups != ""
	options.Asides = options.Group == "" && !options.Query
	reader, err := datafile.Open(in.Paths, in.Stdin, options)
	if err != nil {
		return nil, err
	}

	if study.Groups != "" && !reader.Grouped && !options.Query {
		defer reader.Close()
		return nil, askForGroups(reader, options)
	}
	return reader, nil
}

// Load reads the whole of a file whose rows are for a study.
func (in Input) Load(study procedures.Study) (*datafile.Table, error) {
	reader, err := in.open(study)
	if err != nil {
		return nil, err
	}
	table, err := reader.Rest()
	if err != nil {
		return nil, err
	}
	in.notes(table.Notes)
	if in.Options.Query {
		return table, nil
	}

	labels, err := newLabeller(study, table.Description)
	if err != nil {
		return nil, err
	}
	var seen outline
	for i := range table.Rows {
		if labels.assign(&table.Rows[i]) {
			seen.add(table.Rows[i])
		}
	}
	in.notes(labels.notes())
	in.remarkOn(seen, study)
	return table, nil
}

func populationsOf(study procedures.Study) []string {
	names := make([]string, len(study.Populations))
	for i, population := range study.Populations {
		names[i] = population.Name
	}
	return names
}

// labeller settles which of a study's populations each row of a file is from.
type labeller struct {
	populations []string
	labelled    bool
	others      map[string]int // rows of populations that the study does not name
}

// newLabeller refuses a file that does not say which population a row is from, unless there is only one.
func newLabeller(study procedures.Study, file *datafile.Description) (*labeller, error) {
	if !file.Labelled && len(study.Populations) > 1 {
		return nil, errors.New("nothing in the data says which population each observation is from; " +
			"say --label COLUMN, or --labels FILE, or give one file for each population as NAME=FILE")
	}
	return &labeller{populations: populationsOf(study), labelled: file.Labelled, others: map[string]int{}}, nil
}

// assign gives a row its population, and reports whether that is one of the study's.
func (l *labeller) assign(row *datafile.Row) bool {
	if !l.labelled {
		row.Population = l.populations[0]
	}
	if slices.Contains(l.populations, row.Population) {
		return true
	}
	l.others[row.Population]++
	return false
}

func (l *labeller) notes() []string {
	const shown = 10
	var parts []string
	for _, name := range slices.Sorted(maps.Keys(l.others)) {
		parts = append(parts, fmt.Sprintf("%d of %.40q", l.others[name], name))
	}
	if parts == nil {
		return nil
	}

	list := strings.Join(parts[:min(len(parts), shown)], ", ")
	if len(l.populations) == 1 {
		list += "; to take every row, say --population " + advice.Quote(l.populations[0])
	}
	return []string{"passed over rows of populations that the study does not name: " + list}
}
