package datafile

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/suffice-io/suffice/internal/limits"
)

func (r *Reader) dropObservations() {
	next := r.next
	dropped := 0
	r.next = func() (Row, error) {
		row, err := next()
		for ; err == nil && row.Missing != nil; row, err = next() {
			dropped++
		}
		if err != nil && dropped > 0 {
			r.Note("dropped %s observations that have missing values, or no population or group", limits.Count(dropped))
		}
		return row, err
	}
}

func (t *Table) dropVariables(populations []string) error {
	bad := make([]bool, t.Count)
	for _, row := range t.Rows {
		if row.Missing != nil && (populations == nil || !t.Labelled || slices.Contains(populations, row.Population)) {
			for j, v := range row.Values {
				bad[j] = bad[j] || math.IsNaN(v)
			}
		}
	}
	kept := len(without(slices.Clone(bad), bad))
	if kept == 0 {
		return errors.New("every variable has a missing value; try --missing drop-observations")
	}
	if kept < t.Count {
		t.Note("dropped %s of %s variables, which have missing values", limits.Count(t.Count-kept), limits.Count(t.Count))
		if t.Variables == nil {
			// Name them by their old numbers, so that none is later taken for its neighbour.
			for j := range t.Count {
				t.Variables = append(t.Variables, fmt.Sprint("variable ", j+1))
			}
		}
	}
	t.Variables = without(t.Variables, bad)
	t.Count = kept
	for i := range t.Rows {
		row := &t.Rows[i]
		row.Values = without(row.Values, bad)
		if !slices.ContainsFunc(row.Values, math.IsNaN) {
			row.Missing = nil
		}
	}
	return nil
}

func without[T any](items []T, drop []bool) []T {
	kept := items[:0]
	for j, item := range items {
		if !drop[j] {
			kept = append(kept, item)
		}
	}
	return kept
}
