package procedures

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/suffice-io/suffice/internal/kernels"
	"github.com/suffice-io/suffice/internal/limits"
	"github.com/suffice-io/suffice/internal/transform"
)

// Rejection says why an observation or a query cannot be used.
type Rejection struct {
	// Reason is a word for machines, such as wrong_length, not_finite or wrong_names.
	Reason  string
	Message string
}

func (r *Rejection) Error() string { return r.Message }

// Is reports whether the rejection is [ErrTooEarly].
func (r *Rejection) Is(target error) bool { return target == ErrTooEarly && r.Reason == "too_early" }

// ErrTooEarly matches the rejection of a short vector that came before a selection had named its
// candidates. Offer it again after the plan, and nothing else of its population before it.
var ErrTooEarly = errors.New("the candidates are not known yet")

func reject(reason, format string, args ...any) error {
	return &Rejection{reason, fmt.Sprintf(format, args...)}
}

func wrongLength(got, want int) error {
	return reject("wrong_length", "%s values, want %s", limits.Count(got), limits.Count(want))
}

// checkValues refuses a vector that is unusable whatever it is meant for.
func checkValues(values []float64, names []string) error {
	switch {
	case len(values) == 0:
		return reject("empty", "it has no values")
	case len(values) > limits.Variables:
		return reject("too_large", "it has %v", limits.ErrVariables)
	case names != nil && len(names) != len(values):
		return reject("wrong_names", "%d names for %d values", len(names), len(values))
	}
	if v := kernels.FirstUnusable(values); v >= 0 && math.Abs(values[v]) <= math.MaxFloat64 {
		return reject("too_large", "value %d is %g, past the limit of %.2g", v+1, values[v], kernels.Limit)
	} else if v >= 0 {
		return reject("not_finite", "value %d is %v, want a finite number", v+1, values[v])
	}
	return nil
}

// conform returns an observation's values in the run's order: all of them or, in a selection's
// second stage, perhaps just the candidates. The first to pass fixes the run's variables.
func (r *Run) conform(i int, o Observation) ([]float64, error) {
	if err := checkValues(o.Values, o.Names); err != nil {
		return nil, err
	}
	x, p, names := o.Values, r.p, r.names
	if p == 0 {
		if p, names = r.Dimension, r.Variables; p == 0 {
			p = len(x)
		}
		if names == nil && len(o.Names) == p {
			names = o.Names
		}
	}
	pool, narrows := &r.pools[i], r.procedure.Kind == Selection && r.pools[i].Pilot > 0 && !r.Transform.needsAll()
	var err error
	switch {
	case narrows && len(x) < p && r.plans == 0 && pool.Used == pool.Pilot:
		return nil, reject("too_early", "%s values, want %s until the plan has named the candidates", limits.Count(len(x)), limits.Count(p))
	case narrows && r.candidates != nil && o.Names != nil:
		x, err = r.matcher.match(x, o.Names, names, r.candidates)
	case narrows && r.candidates != nil && len(x) == len(r.candidates):
	case narrows && r.candidates != nil && len(x) != p:
		err = reject("wrong_length", "%s values, want all %s or the %s candidates", limits.Count(len(x)), limits.Count(p), limits.Count(len(r.candidates)))
	case len(x) != p:
		err = wrongLength(len(x), p)
	case o.Names != nil:
		x, err = r.matcher.match(x, o.Names, names, nil)
	}
	measured, response := x, 0
	if err == nil && r.Response != (Variable{}) {
		if response, err = r.Response.position(p, names); err == nil && r.Transform != nil {
			measured = slices.Concat(x[:response], x[response+1:])
		}
	}
	if err == nil {
		err = r.Transform.fit(measured)
	}
	if err == nil {
		r.p, r.names, r.response = p, names, response
	}
	return x, err
}

// prepare transforms an observation. A response is left as it is, and moved to the end.
func (r *Run) prepare(x []float64) []float64 {
	if r.Response != (Variable{}) {
		x = slices.Concat(x[:r.response], x[r.response+1:], x[r.response:r.response+1])
		r.Transform.apply(x[:len(x)-1])
	} else if r.Transform != nil {
		x = slices.Clone(x)
		r.Transform.apply(x)
	}
	return x
}

func (v Variable) position(p int, names []string) (int, error) {
	switch place := slices.Index(names, v.Name); {
	case p < 2:
		return 0, reject("wrong_length", "one value, want the response and at least one more")
	case v.Name == "" && (v.Number < 1 || v.Number > p):
		return 0, reject("wrong_length", "the response is variable %d, but there are %d", v.Number, p)
	case v.Name == "":
		return v.Number - 1, nil
	case names == nil:
		return 0, reject("wrong_names", "the response is named %q, but the variables have no names; give its number, or list the study's variables", v.Name)
	case place < 0:
		return 0, reject("wrong_names", "no variable is named %q, as the response is", v.Name)
	default:
		return place, nil
	}
}

// matcher finds variables by name, and remembers the last order that it met.
type matcher struct {
	given []string
	order []int
}

// match returns the values of the wanted variables, or of those at some places among them.
func (m *matcher) match(values []float64, given, wanted []string, places []int) ([]float64, error) {
	if wanted == nil {
		return nil, reject("wrong_names", "it names its variables, but the run's have no names to match them with; send it without names, or list the study's variables")
	}
	if same := len(given) == len(wanted) && (&given[0] == &wanted[0] || slices.Equal(given, wanted)); same && places == nil {
		return values, nil
	} else if same {
		return pick(values, places), nil
	}
	if places != nil {
		wanted = pick(wanted, places)
	}
	if len(m.order) != len(wanted) || !slices.Equal(given, m.given) {
		const ambiguous = -1
		at, order := make(map[string]int, len(given)), make([]int, len(wanted))
		for v, name := range given {
			if _, twice := at[name]; twice {
				v = ambiguous
			}
			at[name] = v
		}
		for i, name := range wanted {
			v, found := at[name]
			if !found {
				return nil, reject("wrong_names", "it has no variable named %.60q", name)
			} else if v == ambiguous {
				return nil, reject("wrong_names", "more than one variable is named %.60q, so they must come in the run's order", name)
			}
			order[i], at[name] = v, ambiguous
		}
		m.given, m.order = given, order
	}
	return pick(values, m.order), nil
}

func (t Transforms) check() error {
	for _, allowed := range []Transforms{nil, {"log2"}, {"snv"}, {"log2", "snv"}} {
		if slices.Equal(t, allowed) {
			return nil
		}
	}
	return fmt.Errorf("transform is %q, want log2, snv or [log2, snv]", []string(t))
}

// needsAll reports whether a transformed value depends on the other variables.
func (t Transforms) needsAll() bool { return slices.Contains(t, "snv") }

func (t Transforms) fit(x []float64) error {
	if err := transform.Check(t, x); err != nil {
		return reject("transform", "%v", err)
	}
	return nil
}

func (t Transforms) apply(x []float64) { transform.Apply(t, x) }
