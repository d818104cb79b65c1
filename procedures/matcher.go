package procedures

import "slices"

// matcher finds variables by name, and remembers the last order that it met.
type matcher struct {
	given []string
	order []int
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
		order, err := placesOf(wanted, given)
		if err != nil {
			return nil, err
		}
		m.given = given
		m.order = order
	}
	return pick(values, m.order), nil
}

// placesOf returns where each wanted name is among the given ones.
func placesOf(wanted, given []string) ([]int, error) {
	const ambiguous = -1
	at := make(map[string]int, len(given))
	for v, name := range given {
		if _, twice := at[name]; twice {
			v = ambiguous
		}
		at[name] = v
	}
	places := make([]int, len(wanted))
	for i, name := range wanted {
		v, found := at[name]
		if !found {
			return nil, Reject(ReasonWrongNames, "it has no variable named %.60q", name)
		}
		if v == ambiguous {
			return nil, Reject(ReasonWrongNames, "more than one variable is named %.60q, so they must come in the run's order", name)
		}
		places[i] = v
		at[name] = ambiguous // in case it is wanted twice
	}
	return places, nil
}
