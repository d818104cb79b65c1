package procedures

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/suffice-io/suffice/internal/intake"
	"github.com/suffice-io/suffice/internal/limits"
	"github.com/suffice-io/suffice/internal/transform"
)

const (
	smallestPilot = 4
	largestPilot  = 5000 // its Gram matrix takes 200 MB
	largestBudget = 1_000_000_000
)

const (
	defaultAlpha    = 0.05
	defaultBeta     = 0.1
	defaultExponent = 0.2
	defaultPilot    = 10
	defaultBudget   = 10_000
)

// Resolved checks a study and returns a copy with every default filled in, down to each
// population's Alpha, Delta, Pilot, Weight and Average where the procedure reads them.
// The copy starts the same runs as the study does.
func (s Study) Resolved() (Study, error) {
	p, err := find(s.Procedure)
	if err != nil {
		return s, err
	}

	s.Populations = slices.Clone(s.Populations)
	if p.onlyCalibrated {
		s.Method = cmp.Or(s.Method, Calibrated)
	}
	s.Method = cmp.Or(s.Method, Published)
	if err := cmp.Or(s.checkPopulations(p), s.checkLotKeys(), s.checkChoices(p), s.checkGroups(p)); err != nil {
		return s, err
	}

	keys := commonKeys.and(p.reads(&s))
	if err := s.checkKeys(keys); err != nil {
		return s, err
	}

	s.fill(p, keys)
	if err := cmp.Or(s.checkSizes(), s.checkSecondLook(), s.checkCombinations(p), s.checkVariables()); err != nil {
		return s, err
	}

	if s.Unsure != 0 {
		err = s.setFirstLook()
	}
	return s, err
}

func (s *Study) calibrated() bool { return s.Method == Calibrated }

func (s *Study) index(population string) int {
	return slices.IndexFunc(s.Populations, func(p Population) bool { return p.Name == population })
}

func (s *Study) checkPopulations(p procedure) error {
	switch k := len(s.Populations); {
	case k > limits.Populations:
		return fmt.Errorf("%d populations are more than the limit of %d", k, limits.Populations)
	case k < p.fewest && p.fewest < p.most:
		return fmt.Errorf("%s takes at least %d populations, not %d", p.Name, p.fewest, k)
	case k < p.fewest || k > p.most:
		return fmt.Errorf("%s takes %d populations, not %d", p.Name, p.most, k)
	}

	for i, population := range s.Populations {
		name := population.Name
		if name == "" || len(name) > limits.NameBytes || !utf8.ValidString(name) {
			return fmt.Errorf("population %d needs a name of 1 to %d bytes of UTF-8", i+1, limits.NameBytes)
		}
		if s.index(name) != i {
			return fmt.Errorf("two populations are named %q", name)
		}
	}
	return nil
}

func (s *Study) checkChoices(p procedure) error {
	switch {
	case s.Method != Published && !s.calibrated():
		return fmt.Errorf("method is %q, want published or calibrated", s.Method)
	case !s.calibrated() && p.onlyCalibrated:
		return fmt.Errorf("%s has no published method; leave method out", p.Name)
	case s.calibrated() && !p.Calibrated:
		var others []string
		for _, other := range procedures {
			if other.Calibrated {
				others = append(others, other.Name)
			}
		}
		return fmt.Errorf("%s has no calibrated method; these have: %s", p.Name, strings.Join(others, ", "))
	case s.Variant != "" && s.calibrated():
		return errors.New("variant goes only with the published method")
	case s.Variant != "" && !slices.Contains(p.Variants, s.Variant):
		return fmt.Errorf("variant is %q, but those of %s are %q", s.Variant, p.Name, p.Variants)
	case !slices.Contains([]string{"", diagonalLinear, diagonalQuadratic}, s.Rule):
		return fmt.Errorf("rule is %q, want %s or %s", s.Rule, diagonalLinear, diagonalQuadratic)
	case !slices.Contains([]string{"", controlFDR, controlFWER}, s.Control):
		return fmt.Errorf("control is %q, want %s or %s", s.Control, controlFDR, controlFWER)
	case s.Interpolate && p.Kind == Selection:
		return errors.New("a selection cannot interpolate, since a vector of its candidates has gaps")
	case s.Interpolate && s.Response != (Variable{}):
		return errors.New("a study with a response cannot interpolate")
	}
	return transform.Validate(s.Transform)
}

// fill sets the defaults of the keys that the procedure reads, and hands the study's values down.
func (s *Study) fill(p procedure, keys keySet) {
	reads := func(key string) bool { return slices.Contains(keys.study, key) }
	setDefault := func(field *float64, key string, value float64) {
		if reads(key) {
			*field = cmp.Or(*field, value)
		}
	}

	setDefault(&s.Alpha, "alpha", defaultAlpha)
	if p.Kind != Classifier {
		setDefault(&s.Beta, "beta", defaultBeta)
	}
	setDefault(&s.DeltaAlpha, "delta_alpha", defaultAlpha)
	setDefault(&s.Xi, "xi", defaultExponent)
	setDefault(&s.Epsilon, "epsilon", defaultExponent)
	setDefault(&s.Zeta, "zeta", defaultExponent)
	if reads("control") {
		s.Control = cmp.Or(s.Control, controlFDR)
	}
	if p.Kind == Release {
		s.Delta = cmp.Or(s.Delta, Auto)
		s.MaxObservations = cmp.Or(s.MaxObservations, defaultLotBudget)
	}
	s.MaxObservations = cmp.Or(s.MaxObservations, defaultBudget)
	if s.Groups != "" {
		s.GroupSize = cmp.Or(s.GroupSize, 1)
	}
	s.Dimension = cmp.Or(s.Dimension, len(s.Variables))

	for i := range s.Populations {
		population := &s.Populations[i]
		if p.Kind == Classifier && i == 1 {
			population.Alpha = cmp.Or(population.Alpha, s.Beta)
		}
		population.Alpha = cmp.Or(population.Alpha, s.Alpha)
		population.Delta = cmp.Or(population.Delta, s.Delta)
		population.Average = cmp.Or(population.Average, 1)
		population.Pilot = cmp.Or(population.Pilot, s.Pilot)
		if reads("pilot") && population.SigmaFloor == 0 {
			population.Pilot = cmp.Or(population.Pilot, s.defaultPilot())
		}
		if slices.Contains(keys.population, "weight") {
			population.Weight = cmp.Or(population.Weight, 1)
		}
	}
}

func (s *Study) checkSizes() error {
	if s.Procedure == Conformity {
		if err := s.checkConformitySizes(); err != nil {
			return err
		}
	}

	for _, population := range s.Populations {
		hasFloor := population.SigmaFloor != 0
		least := max(population.Pilot, s.Size)
		switch {
		case hasFloor != (s.Populations[0].SigmaFloor != 0):
			return errors.New("give sigma_floor for every population or for none")
		case hasFloor && population.Pilot != 0:
			return errors.New("sigma_floor sets the pilot's size, so give one or the other")
		case hasFloor && population.Delta == Auto:
			return errors.New("sigma_floor needs a number for delta; with delta: auto, give pilot")
		case hasFloor && s.Effect != 0:
			return errors.New("sigma_floor needs a number for delta; with effect, give pilot")
		case least > s.MaxObservations:
			return fmt.Errorf("max_observations is %d, less than the %d that must be taken in any case",
				s.MaxObservations, least)
		}
	}
	return nil
}

func (s *Study) checkCombinations(p procedure) error {
	classifierHasBeta := p.Kind == Classifier && s.Beta != 0

	switch {
	case classifierHasBeta && len(s.Populations) > 2:
		return errors.New("beta goes only with two classes; give each population its own alpha")
	case classifierHasBeta && s.Beta != s.Populations[1].Alpha:
		return errors.New("beta and the second population's alpha are the same thing; give one")
	case p.Kind == TestOfMeans && s.Effect == 0 && s.Delta == 0:
		return fmt.Errorf("%s needs delta or effect", s.title())
	case s.Effect != 0 && s.Delta != 0:
		return errors.New("effect is another way to give delta; give one or the other")
	}
	return nil
}

func (s *Study) checkVariables() error {
	canPlaceResponse := s.Dimension > 0 && (s.Variables != nil || s.Response.Name == "")

	switch {
	case len(s.Variables) > limits.Variables:
		return fmt.Errorf("variables lists %w", limits.ErrVariables)
	case s.Variables != nil && len(s.Variables) != s.Dimension:
		return fmt.Errorf("dimension is %d, but variables lists %d names", s.Dimension, len(s.Variables))
	case s.Response != Variable{} && canPlaceResponse:
		_, err := intake.Response(s.Response).Place(intake.Variables{Count: s.Dimension, Names: s.Variables})
		return err
	case s.Response.Number < 0:
		return fmt.Errorf("response is %d, but variables are numbered from 1", s.Response.Number)
	}
	return nil
}
