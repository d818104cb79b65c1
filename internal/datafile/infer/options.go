package infer

import (
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/suffice-io/suffice/internal/datafile/formats"
)

// What to do about missing values.
const (
	Refuse           = "refuse"
	DropObservations = "drop-observations"
	DropVariables    = "drop-variables"
)

// With one of these as Options.Group, the groups come from the ids, unless a column has that name.
const (
	GroupByID     = "id"
	GroupByIDStem = "id-stem"
)

// GroupsByID reports whether a value of Options.Group needs no column.
func GroupsByID(group string) bool { return group == GroupByID || group == GroupByIDStem }

// Options say what cannot be told from a file. A column is given by its name or its number; where
// the variables are in rows, so is a row.
type Options struct {
	Label, Labels, LabelsID, LabelCase string
	Population, ID, Group              string
	Ignore, Keep                       []string
	// These are names or patterns, whichever way the table lies.
	Samples, DropSamples, Variables, DropVariables []string
	VariablesIn, Header, Hash, Long                string
	Delimiter, Decimal, Encoding                   string
	Sheet, Missing                                 string
	Skip                                           int
	Interpolate                                    bool

	// Populations, if set, are the study's: the only ones whose missing values count against a variable.
	Populations []string
	// Subfolders lets a folder be read as POPULATION/GROUP/FILE, if it is laid out so.
	Subfolders bool
	// Asides asks for Row.Asides.
	Asides bool
	// Query is set for a file of queries, which needs no labels and need not have the columns
	// that the flags name.
	Query bool
	// WantNames and WantCount are the variables of the model that queries are for.
	WantNames []string
	WantCount int
	// Response, if the file has such a column, is a variable whatever it looks like. So is the one with ResponseNumber.
	Response       string
	ResponseNumber int
}

// Format returns the options that bear on a file's format.
func (o Options) Format() formats.Options {
	return formats.Options{
		Delimiter: o.Delimiter, Encoding: o.Encoding, Sheet: o.Sheet, VariablesIn: o.VariablesIn, Skip: o.Skip,
		Label: o.Label, Group: o.Group, Query: o.Query,
	}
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
	flags.StringVar(&o.Labels, "labels", "", "a `file` that holds the populations: CLS, one a line, or a sheet of ids and labels")
	flags.StringVar(&o.LabelsID, "labels-id", "", "the `column` of that sheet that holds the ids, or none to go by position")
	oneOf(&o.LabelCase, "label-case", "what to do with a label that differs from a population's name only in case", "ignore", "exact")
	flags.StringVar(&o.Population, "population", "", "the `name` of the population that the whole file is from")
	flags.StringVar(&o.ID, "id", "", "the `column` that holds the observations' ids, or none")
	flags.StringVar(&o.Group, "group", "", "the `column` that holds the sample, batch or subject that scans share; "+
		"or id, or id-stem for the id less its last part")
	flags.StringSliceVar(&o.Ignore, "ignore", nil, "`columns` that are not variables")
	flags.StringSliceVar(&o.Keep, "keep", nil, "`columns` that are data, whatever they look like")
	flags.StringArrayVar(&o.Samples, "samples", nil, "read only the samples with this name or `pattern`, such as 'LFQ*'; may be repeated")
	flags.StringArrayVar(&o.DropSamples, "drop-samples", nil, "leave out the samples with this name or `pattern`; may be repeated")
	flags.StringArrayVar(&o.Variables, "variables", nil, "read only the variables with this name or `pattern`; may be repeated")
	flags.StringArrayVar(&o.DropVariables, "drop-variables", nil, "leave out the variables with this name or `pattern`; may be repeated")
	oneOf(&o.VariablesIn, "variables-in", "which way the table lies", "columns", "rows")
	flags.StringVar(&o.Long, "long", "", "the `SAMPLE,VARIABLE,VALUE` columns of a table with one value in each row, or no")
	oneOf(&o.Header, "header", "whether the table begins with the variables' names", "yes", "no")
	oneOf(&o.Hash, "hash", "what a full row that begins with # is", "comment", "data")
	oneOf(&o.Delimiter, "delimiter", "what separates cells", "comma", "semicolon", "tab", "space", "bar")
	oneOf(&o.Decimal, "decimal", "the decimal mark; the other mark then groups thousands", "point", "comma")
	oneOf(&o.Missing, "missing", "what to do about missing values (default refuse)", Refuse, DropObservations, DropVariables)
	flags.BoolVar(&o.Interpolate, "interpolate", false, "interpolate spectra onto the axis of the model or the config, or else of the first")
	flags.StringVar(&o.Encoding, "encoding", "", "the `name` of the text's encoding, such as windows-1251")
	flags.StringVar(&o.Sheet, "sheet", "", "the `name` of the xlsx sheet, the npz array, or the block of an instrument's file")
	flags.IntVar(&o.Skip, "skip", 0, "pass over this many `lines` at the top")
}
