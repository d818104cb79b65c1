package transform_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/suffice-io/suffice/internal/transform"
)

func apply(transforms, names string, x ...float64) ([]float64, error) {
	pipeline, err := transform.New(strings.Fields(transforms), len(x), strings.Fields(names))
	if err == nil {
		err = pipeline.Check(x)
	}
	if err != nil {
		return nil, err
	}
	return pipeline.Apply(x), nil
}

func TestTransformedValues(t *testing.T) {
	spike := []float64{0, 0, 0, 0, 35, 0, 0, 0, 0}
	cubes := []float64{0, 1, 8, 27, 64, 125, 216}
	for _, c := range []struct {
		transforms, names string
		x, want           []float64
	}{
		{"log2p1", "", []float64{0, 1, 7}, []float64{0, 1, 3}},
		{"range:404:402", "406 404.0 402,0 400", []float64{1, 2, 3, 4}, []float64{2, 3}},
		{"range:1:3 log2 snv", "0 1 2 3", []float64{-1, 2, 4, 8}, []float64{-1, 0, 1}},
		// Savitzky and Golay's weights for five points are -3, 12, 17, 12 and -3, over 35.
		{"savgol:5:2:0 range:2:6", "0 1 2 3 4 5 6 7 8", spike, []float64{-3, 12, 17, 12, -3}},
		// A polynomial of the filter's order is followed exactly, to both ends.
		{"savgol:5:3:1", "", cubes, []float64{0, 3, 12, 27, 48, 75, 108}},
		{"savgol:7:3:2", "", cubes, []float64{0, 6, 12, 18, 24, 30, 36}},
	} {
		got, err := apply(c.transforms, c.names, slices.Clone(c.x)...)
		if err != nil || !floats.EqualApprox(got, c.want, 1e-10) {
			t.Errorf("%s: got %v and %v, want %v", c.transforms, got, err, c.want)
		}
	}
}

func TestWhatCannotBeTransformedIsRefused(t *testing.T) {
	for _, c := range [][3]string{
		{"log2", "", "value 2 is 0, but log2 needs positive values; for counts, use log2p1"},
		{"log2p1", "", "value 3 is -1"},
		{"range:2:3 log2p1", "1 2 3", "value 3 is -1"},
		{"snv log2", "", "cannot follow snv"},
		{"snv snv", "", "twice"},
		{"range:1:2", "a b c", "names are numbers"},
		{"range:7:9", "1 2 3", "holds 0 variables"},
		{"range:1:2", "1 3 2", "order of their axis"},
		{"range:nan:2", "1 2 3", "two different numbers"},
		{"savgol:4:2:1", "", "odd window"},
		{"savgol:3:3:1", "", "less than the window"},
		{"savgol:3:1:2", "", "derivative from 0"},
		{"savgol:5:2:1", "", "only 3 variables"},
		{"savgol", "", "savgol:WINDOW:ORDER:DERIVATIVE"},
	} {
		if _, err := apply(c[0], c[1], 1, 0, -1); !strings.Contains(fmt.Sprint(err), c[2]) {
			t.Errorf("%s: got %v, want %q", c[0], err, c[2])
		}
	}
}

func TestCPMScalesToAMillionAndMayComeBeforeALogarithm(t *testing.T) {
	pipeline, err := transform.New([]string{"cpm", "log2p1"}, 3, nil)
	if err != nil {
		t.Fatal(err)
	}

	got := pipeline.Apply([]float64{0, 1, 3})
	if want := []float64{0, math.Log2(250_001), math.Log2(750_001)}; !floats.EqualApprox(got, want, 1e-12) {
		t.Errorf("got %v, want %v", got, want)
	}
	if pipeline.Check([]float64{0, 0, 0}) == nil || pipeline.Check([]float64{5, -0.5, 1}) == nil {
		t.Error("it takes a vector with no sum, or a negative value")
	}
	if transform.Validate([]string{"log2", "cpm"}) == nil {
		t.Error("cpm may follow a logarithm")
	}
}
