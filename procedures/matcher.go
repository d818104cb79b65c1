package procedures

import (
	"slices"

	"github.com/suffice-io/suffice/internal/axis"
)

// matcher finds variables by name, and remembers the last order that it met.
type matcher struct {
	interpolate bool
	given       []string
	order       axis.Map
}

// match returns the values of the wanted variables, or of those at some places among them.
func (m *matcher) match(values []float64, given, wanted []string, places []int) ([]float64, error) {
	if wanted == nil {
		return nil, Reject(ReasonWrongNames, "it names its variables, but the run's have no names to match them with; "+
			"send it without names, or list the study's variables")
	}
	same := len(given) == len(wanted) && (&given[0] == &wanted[0] || slices.Equal(given, wanted))
	switch {
	case same && places == nil:
		return values, nil
	case same:
		return pick(values, places), nil
	case places != nil:
		wanted = pick(wanted, places)
	}
	if len(m.order) != len(wanted) || !slices.Equal(given, m.given) {
		order, err := axis.Match(wanted, given, m.interpolate)
		if axis.IsOffAxis(err) {
			return nil, Reject(ReasonWrongNames, "%v; to interpolate onto the run's axis, set interpolate: true in the study, or give a file's reader --interpolate", err)
		}
		if err != nil {
			return nil, Reject(ReasonWrongNames, "%v", err)
		}
		m.given = given
		m.order = order
	}
	return m.order.Apply(values), nil
}
