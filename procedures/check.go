package procedures

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"reflect"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/suffice-io/suffice/internal/limits"
)

const (
	anyStudyReads = "name procedure method variant populations max_observations dimension variables transform .name .average"
	pilotKeys     = " pilot .pilot"
	smallestPilot = 4
	largestPilot  = 5000 // its Gram matrix takes 200 MB
	largestBudget = 1_000_000_000
)

// Resolved checks a study and returns a copy with every default filled in, down to each
// population's Alpha, Delta, Pilot, Weight and Average where the procedure reads them.
// It is meant for looking at: start runs from the study as it was given.
func (s Study) Resolved() (Study, error) {
	p, err := find(s.Procedure)
	if err != nil {
		return s, err
	}
	s.Populations, s.Method = slices.Clone(s.Populations), cmp.Or(s.Method, "published")
	if err := s.checkChoices(p); err != nil {
		return s, err
	}
	keys := strings.Fields(anyStudyReads + " " + p.reads(&s))
	if err := s.checkKeys(keys); err != nil {
		return s, err
	}
	s.fill(p, func(key string) bool { return slices.Contains(keys, key) || slices.Contains(keys, key+"!") })
	return s, s.checkSizes(p)
}

func (s *Study) calibrated() bool { return s.Method == "calibrated" }

func (s *Study) checkChoices(p procedure) error {
	switch k := len(s.Populations); {
	case k > limits.Populations:
		return fmt.Errorf("%d populations are more than the limit of %d", k, limits.Populations)
	case k < p.fewest && p.fewest < p.most:
		return fmt.Errorf("%s takes at least %d populations, not %d", p.Name, p.fewest, k)
	case k < p.fewest || k > p.most:
		return fmt.Errorf("%s takes %d populations, not %d", p.Name, p.most, k)
	case s.Method != "published" && !s.calibrated():
		return fmt.Errorf("method is %q, want published or calibrated", s.Method)
	case s.calibrated() && !p.Calibrated:
		var others []string
		for _, other := range all() {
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
	}
	for i, population := range s.Populations {
		if name := population.Name; name == "" || len(name) > limits.NameBytes || !utf8.ValidString(name) {
			return fmt.Errorf("population %d needs a name of 1 to %d bytes of UTF-8", i+1, limits.NameBytes)
		} else if s.index(name) != i {
			return fmt.Errorf("two populations are named %q", name)
		}
	}
	return s.Transform.check()
}

func (s *Study) index(population string) int {
	return slices.IndexFunc(s.Populations, func(p Population) bool { return p.Name == population })
}

// given returns the fields of a struct that are set, by their keys.
func given(fields any, prefix string) map[string]reflect.Value {
	set := map[string]reflect.Value{}
	for field, value := range reflect.ValueOf(fields).Fields() {
		if key, _, _ := strings.Cut(field.Tag.Get("json"), ","); !value.IsZero() {
			set[prefix+key] = value
		}
	}
	return set
}

// checkKeys refuses a key that would be ignored, a missing one, and a number out of its range.
func (s *Study) checkKeys(keys []string) error {
	what := s.Procedure
	if s.calibrated() {
		what = "calibrated " + what
	} else if s.Variant != "" {
		what += " (" + s.Variant + ")"
	}
	for _, population := range s.Populations {
		set := given(*s, "")
		maps.Copy(set, given(population, "."))
		name := func(key string) string {
			if key[0] == '.' {
				return fmt.Sprintf("%s of population %q", key[1:], population.Name)
			}
			return key
		}
		for _, key := range slices.Sorted(maps.Keys(set)) {
			if !slices.Contains(keys, key) && !slices.Contains(keys, key+"!") {
				return fmt.Errorf("%s is not used by %s; remove it", name(key), what)
			}
			if want := outOfRange(strings.TrimPrefix(key, "."), set[key], slices.Contains(keys, "auto")); want != "" {
				value := set[key].Interface()
				if value == Auto {
					value = "auto"
				}
				return fmt.Errorf("%s is %v, want %s", name(key), value, want)
			}
		}
		for _, key := range keys {
			if key, needed := strings.CutSuffix(key, "!"); needed && !set[key].IsValid() && !set["."+key].IsValid() {
				return fmt.Errorf("%s needs %s", what, name(key))
			}
		}
	}
	return nil
}

// outOfRange says what a key's value should have been, or "" if it is fine.
func outOfRange(key string, value reflect.Value, auto bool) string {
	switch {
	case value.CanInt():
		low, high := 1, largestBudget
		switch key {
		case "pilot":
			low, high = smallestPilot, largestPilot
		case "size":
			low, high = smallestPilot, 2*largestPilot
		case "dimension":
			high = limits.Variables
		case "average":
			high = 1_000_000
		}
		if n := int(value.Int()); n < low || n > high {
			return fmt.Sprintf("a whole number from %d to the limit of %s", low, limits.Count(high))
		}
	case !value.CanFloat():
	case key == "delta" && value.Float() == float64(Auto):
		if !auto {
			return "a positive number: only a classifier that has a pilot takes auto"
		}
	case strings.HasSuffix(key, "alpha") || key == "beta":
		if v := value.Float(); !(v >= 1e-12 && v < 0.5) {
			return "an error rate above 0 and below 0.5, such as 0.05"
		}
	case key == "xi" || key == "epsilon" || key == "zeta":
		if v := value.Float(); !(v > 0 && v <= 1) {
			return "a number above 0 and at most 1"
		}
	case key == "weight":
		if v := math.Abs(value.Float()); !(v >= 1e-9 && v <= 1e9) {
			return "a number between 1e-9 and 1e9 in size"
		}
	case !(value.Float() >= 1e-150 && value.Float() <= 1e150):
		return "a positive number"
	}
	return ""
}

func (s *Study) fill(p procedure, reads func(key string) bool) {
	set := func(field *float64, key string, value float64) {
		if reads(key) {
			*field = cmp.Or(*field, value)
		}
	}
	set(&s.Alpha, "alpha", 0.05)
	if p.Kind != Classifier {
		set(&s.Beta, "beta", 0.1)
	}
	set(&s.DeltaAlpha, "delta_alpha", 0.05)
	set(&s.Xi, "xi", 0.2)
	set(&s.Epsilon, "epsilon", 0.2)
	set(&s.Zeta, "zeta", 0.2)
	s.MaxObservations, s.Dimension = cmp.Or(s.MaxObservations, 10_000), cmp.Or(s.Dimension, len(s.Variables))
	for i := range s.Populations {
		population := &s.Populations[i]
		if p.Kind == Classifier && i == 1 {
			population.Alpha = cmp.Or(population.Alpha, s.Beta)
		}
		population.Alpha, population.Delta = cmp.Or(population.Alpha, s.Alpha), cmp.Or(population.Delta, s.Delta)
		population.Average = cmp.Or(population.Average, 1)
		set(&population.Weight, ".weight", 1)
		if population.Pilot = cmp.Or(population.Pilot, s.Pilot); reads("pilot") && population.SigmaFloor == 0 {
			population.Pilot = cmp.Or(population.Pilot, 10)
		}
	}
}

func (s *Study) checkSizes(p procedure) error {
	for _, population := range s.Populations {
		switch floor := population.SigmaFloor != 0; {
		case floor != (s.Populations[0].SigmaFloor != 0):
			return errors.New("give sigma_floor for every population or for none")
		case floor && population.Pilot != 0:
			return errors.New("sigma_floor sets the pilot's size, so give one or the other")
		case floor && population.Delta == Auto:
			return errors.New("sigma_floor needs a number for delta; with delta: auto, give pilot")
		case max(population.Pilot, s.Size) > s.MaxObservations:
			return fmt.Errorf("max_observations is %d, less than the %d that must be taken in any case", s.MaxObservations, max(population.Pilot, s.Size))
		}
	}
	switch {
	case p.Kind == Classifier && s.Beta != 0 && len(s.Populations) > 2:
		return errors.New("beta goes only with two classes; give each population its own alpha")
	case p.Kind == Classifier && s.Beta != 0 && s.Beta != s.Populations[1].Alpha:
		return errors.New("beta and the second population's alpha are the same thing; give one")
	case len(s.Variables) > limits.Variables:
		return fmt.Errorf("variables lists %w", limits.ErrVariables)
	case s.Variables != nil && len(s.Variables) != s.Dimension:
		return fmt.Errorf("dimension is %d, but variables lists %d names", s.Dimension, len(s.Variables))
	case s.Response != Variable{} && s.Dimension > 0 && (s.Variables != nil || s.Response.Name == ""):
		_, err := s.Response.position(s.Dimension, s.Variables)
		return err
	case s.Response.Number < 0:
		return fmt.Errorf("response is %d, but variables are numbered from 1", s.Response.Number)
	}
	return nil
}
