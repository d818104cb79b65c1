package intake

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

// match returns the values of the wanted variables or, if places is set, of only the ones there.
func (m *matcher) match(values []float64, given, wanted []string, places []int) ([]float64, error) {
	if wanted == nil {
		return nil, Reject(ReasonWrongNames, "it names its variables, but the run's have no names to match them with; "+
			"send it without names, or list the study's variables")
	}

	switch inOrder := sameNames(given, wanted); {
	case inOrder && places == nil:
		return values, nil
	case inOrder:
		return Pick(values, places), nil
	case places != nil:
		wanted = Pick(wanted, places)
	}

	if len(m.order) != len(wanted) || !sameNames(given, m.given) {
		if err := m.learn(given, wanted); err != nil {
			return nil, err
		}
	}
	return m.order.Apply(values), nil
}

func (m *matcher) learn(given, wanted []string) error {
	order, err := axis.Match(wanted, given, m.interpolate)
	if axis.IsOffAxis(err) {
		return Reject(ReasonWrongNames, "%v; to interpolate onto the run's axis, set interpolate: true in the study, "+
			"or give a file's reader --interpolate", err)
	}
	if err != nil {
		return Reject(ReasonWrongNames, "%v", err)
	}

	m.given = given
	m.order = order
	return nil
}

// sameNames is quick for the usual case, in which every record has the very same list.
func sameNames(a, b []string) bool {
	isOneList := len(a) > 0 && len(a) == len(b) && &a[0] == &b[0]
	return isOneList || slices.Equal(a, b)
}
