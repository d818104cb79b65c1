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

	"github.com/spf13/cobra"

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
}

func newInspect() *cobra.Command {
	var options datafile.Options
	var asJSON bool
	cmd := &cobra.Command{Use: "inspect DATA...", Short: "Show how a data file is read", Args: cobra.MinimumNArgs(1)}
	cmd.RunE = interruptible(func(_ *cobra.Command, paths []string) error {
		reader, err := datafile.Open(paths, cmd.InOrStdin(), options)
		if err != nil {
			return err
		}
		defer reader.Close()
		found, err := inspect(reader)
		if err != nil {
			return err
		}
		if !reader.Labelled {
			advice := "--label COLUMN or --labels FILE"
			if beside, _ := filepath.Glob(filepath.Join(filepath.Dir(paths[0]), "*.cls")); len(beside) > 0 && strings.HasPrefix(reader.Layout, "GCT") {
				advice = "--labels " + beside[0]
			}
			found.Notes = append(found.Notes, "no populations were found; if there are any, say "+advice)
		}
		if asJSON {
			return printJSON(cmd.OutOrStdout(), found)
		}
		found.describe(cmd.OutOrStdout())
		return nil
	})
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	options.AddFlags(cmd.Flags())
	return cmd
}

func inspect(reader *datafile.Reader) (found inspection, _ error) {
	const few = 5
	found = inspection{Variables: reader.Count, Layout: reader.Layout, Populations: map[string]int{}, FirstIDs: []string{}, Notes: []string{}}
	found.FirstNames = append([]string{}, reader.Variables[:min(few, len(reader.Variables))]...)
	for {
		row, err := reader.Next()
		if errors.Is(err, io.EOF) {
			found.LeftOut = append([]string{}, reader.LeftOut...)
			found.Notes = append(found.Notes, reader.Notes...)
			return found, nil
		} else if err != nil {
			return found, err
		}
		found.Observations++
		if reader.Labelled {
			found.Populations[row.Population]++
		}
		if row.ID != "" && len(found.FirstIDs) < few {
			found.FirstIDs = append(found.FirstIDs, row.ID)
		}
		if row.Missing != nil && found.Missing == 0 {
			found.Notes = append(found.Notes, "a run will refuse this file: "+row.Missing.Error())
		}
		for _, v := range row.Values {
			if math.IsNaN(v) {
				found.Missing++
			}
		}
	}
}

func (i inspection) describe(w io.Writer) {
	var populations []string
	for _, name := range slices.Sorted(maps.Keys(i.Populations)) {
		populations = append(populations, fmt.Sprintf("%q %d", name, i.Populations[name]))
	}
	say(w, "layout:       %s", i.Layout)
	say(w, "observations: %d, with the first ids %q", i.Observations, i.FirstIDs)
	say(w, "variables:    %d, with the first names %q", i.Variables, i.FirstNames)
	say(w, "populations:  %s", strings.Join(populations, ", "))
	say(w, "left out:     %q", i.LeftOut)
	say(w, "missing:      %d values", i.Missing)
	for _, note := range i.Notes {
		say(w, "note: %s", note)
	}
}
