package datafile

import (
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/pflag"
)

// What to do about missing values.
const (
	Refuse           = "refuse"
	DropObservations = "drop-observations"
	DropVariables    = "drop-variables"
)

// Options say what cannot be told from a file. A column is given by its name or its number; where
// the variables are in rows, so is a row.
type Options struct {
	Label, Labels, Population, ID string
	Ignore, Keep                  []string
	VariablesIn, Header, Hash     string
	Delimiter, Decimal, Encoding  string
	Sheet, Missing                string
	Skip                          int

	// Populations, if set, are the study's: the only ones whose missing values count against a variable.
	Populations []string
	// Query is set for a file of queries, which needs no labels and need not have the columns
	// that the flags name.
	Query bool
	// WantNames and WantCount are the variables of the model that queries are for.
	WantNames []string
	WantCount int
	// Response, if the file has such a column, is a variable whatever it looks like.
	Response string
}

// choice is a flag that takes one of a few words.
type choice struct {
	value *string
	words []string
}

func (c choice) String() string { return *c.value }
func (c choice) Type() string   { return strings.Join(c.words, "|") }
func (c choice) Set(word string) error {
	if !slices.Contains(c.words, word) {
		return fmt.Errorf("want %s", strings.Join(c.words, " or "))
	}
	*c.value = word
	return nil
}

// AddFlags binds the options to command-line flags.
func (o *Options) AddFlags(flags *pflag.FlagSet) {
	oneOf := func(value *string, name, usage string, words ...string) { flags.Var(choice{value, words}, name, usage) }
	flags.StringVar(&o.Label, "label", "", "the `column` (name or number) that holds the populations, or none")
	flags.StringVar(&o.Labels, "labels", "", "a `file` that holds the populations: CLS, one a line, or id and label")
	flags.StringVar(&o.Population, "population", "", "the `name` of the population that the whole file is from")
	flags.StringVar(&o.ID, "id", "", "the `column` that holds the observations' ids, or none")
	flags.StringSliceVar(&o.Ignore, "ignore", nil, "`columns` that are not variables")
	flags.StringSliceVar(&o.Keep, "keep", nil, "`columns` that are variables, whatever they look like")
	oneOf(&o.VariablesIn, "variables-in", "which way the table lies", "columns", "rows")
	oneOf(&o.Header, "header", "whether the table begins with the variables' names", "yes", "no")
	oneOf(&o.Hash, "hash", "what a full row that begins with # is", "comment", "data")
	oneOf(&o.Delimiter, "delimiter", "what separates cells", "comma", "semicolon", "tab", "space", "bar")
	oneOf(&o.Decimal, "decimal", "the decimal mark; the other mark then groups thousands", "point", "comma")
	oneOf(&o.Missing, "missing", "what to do about missing values (default refuse)", Refuse, DropObservations, DropVariables)
	flags.StringVar(&o.Encoding, "encoding", "", "the `name` of the text's encoding, such as windows-1251")
	flags.StringVar(&o.Sheet, "sheet", "", "the `name` of the xlsx sheet or npz array to read")
	flags.IntVar(&o.Skip, "skip", 0, "pass over this many `lines` at the top")
}
