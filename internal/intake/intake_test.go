package intake

import (
	"errors"
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/suffice-io/suffice/internal/limits"
)

// trial is a vector, and what should come of it: its values, or the start of "reason: message".
type trial struct {
	values []float64
	names  string // separated by spaces
	want   string
}

func vector(values ...float64) []float64 { return values }

// try puts each vector through a function, in order.
func try(t *testing.T, f func(values []float64, names []string) ([]float64, error), trials ...trial) {
	t.Helper()
	for _, c := range trials {
		var names []string
		if c.names != "" {
			names = strings.Fields(c.names)
		}

		x, err := f(c.values, names)
		got := fmt.Sprint(x)
		if err != nil {
			got = refusal(err)
		}
		if !strings.HasPrefix(got, c.want) {
			t.Errorf("%v named %q: got %s, want %s", c.values[:min(len(c.values), 8)], c.names, got, c.want)
		}
	}
}

// refusal words a rejection.
func refusal(err error) string {
	if why, rejected := errors.AsType[*Rejection](err); rejected {
		return why.Reason + ": " + why.Message
	}
	return fmt.Sprint(err)
}

func expect(t *testing.T, what string, got any, want string) {
	t.Helper()
	if fmt.Sprint(got) != want {
		t.Errorf("%s: got %v, want %s", what, got, want)
	}
}

// ofTwo returns an intake of two populations.
func ofTwo(settings Settings) *Intake {
	settings.Averages = []int{1, 1}
	return New(settings)
}

// conforming returns Conform for one population.
func conforming(in *Intake, population int) func([]float64, []string) ([]float64, error) {
	return func(values []float64, names []string) ([]float64, error) {
		return in.Conform(population, values, names)
	}
}

func TestCheckRefusesWhatNoRunCouldUse(t *testing.T) {
	check := func(values []float64, names []string) ([]float64, error) { return nil, Check(values, names) }
	try(t, check,
		trial{vector(0, -1e50), "a b", "[]"},
		trial{make([]float64, limits.Variables), "", "[]"},
		trial{make([]float64, limits.Variables+1), "", "too_large: it has"},
		trial{nil, "", "empty"},
		trial{vector(1, 2), "a", "wrong_names: 1 names for 2 values"},
		trial{vector(1, math.NaN()), "", "not_finite: value 2 is NaN"},
		trial{vector(math.Inf(-1), math.NaN()), "", "not_finite: value 1 is -Inf"},
		trial{vector(1, 2, -1e200), "", "too_large: value 3 is -1e+200"},
	)
}

func TestTheFirstScanToPassFixesTheVariables(t *testing.T) {
	in := ofTwo(Settings{Transform: []string{"log2"}})
	try(t, conforming(in, 0),
		trial{vector(1, math.NaN()), "", "not_finite"},
		trial{vector(1, 0), "x y", `transform: value 2 ("y")`},
	)
	expect(t, "after rejections", in.Dimension(), "0")

	try(t, conforming(in, 0), trial{vector(1, 2, 4), "a b c", "[1 2 4]"})
	try(t, conforming(in, 1),
		trial{vector(4, 1, 2), "c a b", "[1 2 4]"},
		trial{vector(2, 4, 1), "b c a", "[1 2 4]"},
		trial{vector(4, 1, 2), "", "[4 1 2]"},
		trial{vector(1, 2), "", "wrong_length: 2 values, want 3"},
		trial{vector(1, 2, 4), "a b x", "wrong_names"},
	)
	expect(t, "measured", in.Measured(), "{3 [a b c]}")
}

func TestOnlyAPopulationsFirstScanCanBringTheNames(t *testing.T) {
	for names, want := range map[string]string{"a b": "[1 2]", "": "wrong_names"} {
		in := ofTwo(Settings{})
		try(t, conforming(in, 0), trial{vector(1, 2), "", "[1 2]"})
		if _, err := in.Conform(0, vector(2, 1), []string{"b", "a"}); !errors.Is(err, ErrTooEarly) {
			t.Errorf("before the other population has begun: got %v, want ErrTooEarly", err)
		}

		try(t, conforming(in, 1), trial{vector(1, 2), names, "[1 2]"})
		try(t, conforming(in, 0), trial{vector(2, 1), "b a", want})
	}
}

func TestAnotherAxisIsTakenOnlyByInterpolation(t *testing.T) {
	for interpolate, want := range map[bool]string{true: "[1 3]", false: "wrong_names"} {
		in := ofTwo(Settings{Dimension: 2, Variables: []string{"901", "903"}, Interpolate: interpolate})
		try(t, conforming(in, 0), trial{vector(0, 4), "900 904", want})
	}
}

func TestPrepareTransformsAllButTheResponseAndMovesItLast(t *testing.T) {
	in := ofTwo(Settings{Transform: []string{"log2"}, Response: Response{Name: "y"}})
	try(t, conforming(in, 0),
		trial{vector(2, -5, 8), "a b c", "wrong_names: no variable is named"},
		trial{vector(2, -5, 8), "a y c", "[2 -5 8]"},
	)

	x := vector(2, -5, 8)
	expect(t, "prepared", in.prepare(x), "[1 3 -5]")
	expect(t, "the observation", x, "[2 -5 8]")
}

// narrowed returns an intake of a to e, whose first plan kept b, d and e, and whose second kept b and e.
func narrowed(t *testing.T, transforms ...string) *Intake {
	t.Helper()
	in := ofTwo(Settings{Transform: transforms})
	try(t, conforming(in, 0), trial{vector(1, 2, 3, 4, 5), "a b c d e", "[1 2 3 4 5]"})
	in.SetCandidates([]int{1, 3, 4})
	in.SetCandidates([]int{1, 4})
	return in
}

func TestAScanMayFollowAnyPlansCandidates(t *testing.T) {
	in := narrowed(t)
	take := func(values []float64, names []string) ([]float64, error) {
		x, err := in.Conform(0, values, names)
		if err != nil {
			return nil, err
		}
		observation, _ := in.Take(0, Scan{Values: x})
		return observation.Values, nil
	}

	try(t, take,
		trial{vector(1, 2, 3, 4, 5), "", "[2 5]"},
		trial{vector(2, 4, 5), "", "[2 5]"},
		trial{vector(2, 5), "", "[2 5]"},
		trial{vector(5, 1, 2, 3), "e a b c", "[2 5]"},
		trial{vector(1, 2, 3, 4), "", "wrong_length: 4 values, want all 5 or the 2 candidates"},
		trial{vector(2, 4), "b d", "wrong_names"},
	)
	try(t, conforming(narrowed(t, "snv"), 0), trial{vector(2, 5), "", "wrong_length: 2 values, want 5"})
}

func TestWholePutsNaNWhereAScanHasNoValue(t *testing.T) {
	in := narrowed(t)
	whole := func(values []float64, names []string) ([]float64, error) { return in.Whole(0, values, names) }

	try(t, whole,
		trial{vector(1, 2, 3, 4, 5), "", "[1 2 3 4 5]"},
		trial{vector(5, 4, 3, 2, 1), "e d c b a", "[1 2 3 4 5]"},
		trial{vector(2, 4, 5), "", "[NaN 2 NaN 4 5]"},
		trial{vector(2, 5), "", "[NaN 2 NaN NaN 5]"},
		trial{vector(5, 1, 2), "e a b", "[1 2 NaN NaN 5]"},
		trial{vector(1, 2, 3, 4), "", "wrong_length"},
		trial{vector(2, math.NaN()), "", "not_finite"},
	)
}

func TestCheckLengthPassesOnlyTheLengthsThatARunCanTake(t *testing.T) {
	for _, c := range []struct {
		name string
		in   *Intake
		want string
	}{
		{"nothing known", ofTwo(Settings{}), "[1 2 3 4 5 6]"},
		{"a dimension", ofTwo(Settings{Dimension: 4}), "[4]"},
		{"candidates", narrowed(t), "[2 3 5]"},
		{"candidates and a logarithm", narrowed(t, "log2"), "[2 3 5]"},
		{"a transform that needs every variable", narrowed(t, "snv"), "[5]"},
	} {
		var passed []int
		for length := 1; length <= 6; length++ {
			if c.in.CheckLength(length) == nil {
				passed = append(passed, length)
			}
		}
		expect(t, c.name, passed, c.want)
	}
}

// added words what Average returns: the observation's number, id, scans and values, and whether it is complete.
func added(in *Intake, population int, scan Scan) string {
	made, complete := in.Average(population, scan)
	return fmt.Sprintf("{%d %s %v %v} %t", made.Number, made.ID, made.Scans, made.Values, complete)
}

func TestAddAveragesEachPopulationsOwnScans(t *testing.T) {
	in := New(Settings{Averages: []int{2, 1}})
	first := vector(1, 10)

	expect(t, "half of one", added(in, 0, Scan{Number: 1, ID: "p", Values: first}), "{1 p [1] []} false")
	expect(t, "another population", added(in, 1, Scan{Number: 1, ID: "q", Values: vector(7, 7)}), "{1 q [1] [7 7]} true")
	expect(t, "the other half", added(in, 0, Scan{Number: 2, ID: "r", Values: vector(3, 20)}), "{1 p [1 2] [2 15]} true")
	expect(t, "the first scan's own values", first, "[1 10]")

	expect(t, "the next", added(in, 0, Scan{Number: 3, ID: "s", Values: vector(0, 0)}), "{2 s [3] []} false")
	expect(t, "its other half", added(in, 0, Scan{Number: 4, ID: "t", Values: vector(2, 2)}), "{2 s [3 4] [1 1]} true")
}

func TestAnObservationThatLacksAScansValuesHasNone(t *testing.T) {
	for lacking := range 3 {
		in := New(Settings{Averages: []int{3}})
		var last string
		for k := range 3 {
			scan := Scan{Number: k, ID: "p", Values: vector(3)}
			if k == lacking {
				scan.Values = nil
			}
			last = added(in, 0, scan)
		}
		expect(t, fmt.Sprint("without scan ", lacking), last, "{1 p [0 1 2] []} true")
	}
}

func TestAStopDropsTheSumButKeepsTheCountOfScans(t *testing.T) {
	in := New(Settings{Averages: []int{2}})
	in.Average(0, Scan{Number: 1, ID: "p", Values: vector(100)})
	in.Stop(0)

	expect(t, "across the stop", added(in, 0, Scan{Number: 2, ID: "q", Values: vector(1)}), "{1 p [1 2] []} true")
	in.Average(0, Scan{Number: 3, ID: "r", Values: vector(2)})
	expect(t, "after it", added(in, 0, Scan{Number: 4, ID: "s", Values: vector(4)}), "{2 r [3 4] [3]} true")
}
