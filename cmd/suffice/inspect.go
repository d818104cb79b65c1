package main

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"
	"gonum.org/v1/gonum/floats"

	"github.com/suffice-io/suffice/cmd/suffice/internal/filerun"
	"github.com/suffice-io/suffice/cmd/suffice/internal/picture"
	"github.com/suffice-io/suffice/internal/datafile"
)

type inspection struct {
	Observations int            `json:"observations"`
	Variables    int            `json:"variables"`
	Populations  map[string]int `json:"populations"`
	Layout       string         `json:"layout"`
	FirstNames   []string       `json:"first_variables"`
	FirstIDs     []string       `json:"first_ids"`
	LeftOut      []string       `json:"left_out"`
	Missing      int            `json:"missing"`
	Notes        []string       `json:"notes"`
	First        *sketch        `json:"first_observation,omitempty"`

	// Groups are those that --group or subfolders give. Failing those, LikelyGroups are any that the file seems to have.
	Groups       *filerun.Grouping `json:"groups,omitempty"`
	LikelyGroups *filerun.Grouping `json:"likely_groups,omitempty"`

	firstRows []datafile.Row // to show, to draw, and to judge the level by
	names     []datafile.Row // with no values, to find groups in
}

// sketch lets an observation be checked against another reader. A missing value is null, and is left out of the sum.
type sketch struct {
	First *float64 `json:"first"`
	Last  *float64 `json:"last"`
	Sum   *float64 `json:"sum"`
}

func sketchOf(values []float64) *sketch {
	orNull := func(value float64) *float64 {
		if math.IsNaN(value) || math.IsInf(value, 0) {
			return nil
		}
		return &value
	}
	present := slices.DeleteFunc(slices.Clone(values), math.IsNaN)
	return &sketch{First: orNull(values[0]), Last: orNull(values[len(values)-1]), Sum: orNull(floats.Sum(present))}
}

const (
	// few is how many names, ids and rows are shown.
	few = 5
	// A plot has up to drawnOfEach observations of each population, and about drawnValues values in all.
	drawnOfEach = filerun.LevelRows
	drawnValues = 5_000_000
)

func newInspect() *cobra.Command {
	var options datafile.Options
	var asJSON bool
	var plotPath string
	cmd := &cobra.Command{Use: "inspect DATA...", Short: "Show how a data file is read", Args: cobra.MinimumNArgs(1)}
	cmd.RunE = interruptible(func(_ *cobra.Command, paths []string) error {
		if plotPath != "" {
			if err := picture.CheckName(plotPath); err != nil {
				return err
			}
		}

		options.Asides = true
		options.Subfolders = true
		reader, err := datafile.Open(paths, cmd.InOrStdin(), options)
		if err != nil {
			return err
		}
		defer reader.Close()
		found, err := inspect(reader)
		if err != nil {
			return err
		}
		found.advise(reader.Description, options)
		if !reader.Labelled {
			advice := labelAdvice(paths[0], reader.Layout)
			found.Notes = append(found.Notes, "no populations were found; if there are any, say "+advice)
		}

		if plotPath != "" {
			if err := picture.Spectra(plotPath, reader.Variables, found.firstRows); err != nil {
				return err
			}
		}
		if asJSON {
			return printJSON(cmd.OutOrStdout(), found)
		}
		found.describe(cmd.OutOrStdout())
		return showCorner(cmd.OutOrStdout(), reader.Description, found.firstRows)
	})

	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	cmd.Flags().StringVar(&plotPath, "plot", "", "draw each population's first observations in this .svg or .png `file`")
	options.AddFlags(cmd.Flags())
	return cmd
}

// labelAdvice returns the flags that could label a file. A GCT file's labels are usually in a CLS file beside it.
func labelAdvice(path, layout string) string {
	beside, _ := filepath.Glob(filepath.Join(filepath.Dir(path), "*.cls"))
	if len(beside) > 0 && strings.HasPrefix(layout, "GCT") {
		return "--labels " + beside[0]
	}
	return "--label COLUMN or --labels FILE"
}

// inspect reads a file to its end.
func inspect(reader *datafile.Reader) (inspection, error) {
	// The lists are never nil, so that JSON has [] for an empty one.
	found := inspection{
		Variables:   reader.Count,
		Layout:      reader.Layout,
		Populations: map[string]int{},
		FirstNames:  append([]string{}, reader.Variables[:min(few, len(reader.Variables))]...),
		FirstIDs:    []string{},
		Notes:       []string{},
	}

	for {
		row, err := reader.Next()
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return found, err
		}
		found.add(row, reader.Description)
	}

	found.LeftOut = append([]string{}, reader.LeftOut...)
	found.Notes = append(found.Notes, reader.Notes...)
	return found, nil
}

// add counts a row, and keeps it if it is to be shown or drawn.
func (i *inspection) add(row datafile.Row, file *datafile.Description) {
	i.Observations++
	number := i.Observations // within its population, if it has one
	if file.Labelled {
		i.Populations[row.Population]++
		number = i.Populations[row.Population]
	}

	if i.First == nil {
		i.First = sketchOf(row.Values)
	}
	isShown := len(i.firstRows) < few
	isDrawn := number <= drawnOfEach && len(i.firstRows)*file.Count < drawnValues
	if isShown || isDrawn {
		row.Values = slices.Clone(row.Values)
		i.firstRows = append(i.firstRows, row)
	}
	if len(i.names) < filerun.MostSearched {
		i.names = append(i.names, datafile.Row{ID: row.ID, Population: row.Population, Group: row.Group, Asides: row.Asides})
	}
	if row.ID != "" && len(i.FirstIDs) < few {
		i.FirstIDs = append(i.FirstIDs, row.ID)
	}

	if row.Missing != nil && i.Missing == 0 {
		i.Notes = append(i.Notes, "a run will refuse this file: "+row.Missing.Error())
	}
	for _, v := range row.Values {
		if math.IsNaN(v) {
			i.Missing++
		}
	}
}

// advise describes the file's groups, and notes what a study of it must allow for.
func (i *inspection) advise(file *datafile.Description, options datafile.Options) {
	if file.Grouped {
		i.Groups = new(filerun.GivenGroups(i.names, options))
	} else if likely, found := filerun.LikelyGroups(i.names, options); found {
		i.LikelyGroups = &likely
		i.Notes = append(i.Notes, likely.String())
	}

	if warning := filerun.LevelWarning(i.firstRows); warning != "" {
		i.Notes = append(i.Notes, "with no transform, a run will warn: "+warning)
	}
}

func (i *inspection) describe(w io.Writer) {
	var populations []string
	for _, name := range slices.Sorted(maps.Keys(i.Populations)) {
		populations = append(populations, fmt.Sprintf("%q %d", name, i.Populations[name]))
	}

	say(w, "layout:       %s", i.Layout)
	say(w, "observations: %d, with the first ids %q", i.Observations, i.FirstIDs)
	say(w, "variables:    %d, with the first names %q", i.Variables, i.FirstNames)
	say(w, "populations:  %s", strings.Join(populations, ", "))
	if g := i.Groups; g != nil {
		say(w, "groups:       %d, which suit groups: %s and group_size: %d", g.Count, g.Kind, g.Size)
	}
	say(w, "left out:     %q", i.LeftOut)
	say(w, "missing:      %d values", i.Missing)
	for _, note := range i.Notes {
		say(w, "note: %s", note)
	}
}

// showCorner prints the first rows, with their first variables and their last.
func showCorner(w io.Writer, table *datafile.Description, rows []datafile.Row) error {
	if rows == nil {
		return nil
	}

	out := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	line := func(id, population, group string, cell func(v int) string) {
		cells := []string{id, population}
		if table.Grouped {
			cells = append(cells, group)
		}
		for v := range min(few-1, table.Count-1) {
			cells = append(cells, cell(v))
		}
		if table.Count > few {
			cells = append(cells, "...")
		}
		fmt.Fprintln(out, strings.Join(append(cells, cell(table.Count-1)), "\t"))
	}
	quoted := func(text string) string { return fmt.Sprintf("%.24q", text) }

	fmt.Fprintln(out)
	line("id", "population", "group", func(v int) string {
		if table.Variables == nil {
			return fmt.Sprint("#", v+1)
		}
		return quoted(table.Variables[v])
	})
	for _, row := range rows[:min(few, len(rows))] {
		value := func(v int) string { return fmt.Sprintf("%.7g", row.Values[v]) }
		line(quoted(row.ID), quoted(row.Population), quoted(row.Group), value)
	}
	return out.Flush()
}
