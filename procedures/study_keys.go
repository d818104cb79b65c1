package procedures

import (
	"fmt"
	"maps"
	"math"
	"reflect"
	"slices"
	"strings"

	"github.com/suffice-io/suffice/internal/limits"
)

// keySet says which config keys a procedure reads. To set any other is a mistake.
type keySet struct {
	study      []string // that the study may set
	population []string // that each population may set
	// required are those of either list that must be set, on the study or on every population.
	required  []string
	autoDelta bool // δ may be Auto
}

// commonKeys are read by every procedure.
var commonKeys = keySet{
	study: []string{
		"name", "procedure", "method", "variant", "populations",
		"max_observations", "dimension", "variables", "transform", "interpolate", "groups", "group_size",
	},
	population: []string{"name", "average"},
}

// pilotKeys are read by a procedure that has a pilot, and floorKeys if floors can set its size.
var (
	pilotKeys = keySet{study: []string{"pilot"}, population: []string{"pilot"}}
	floorKeys = pilotKeys.and(keySet{population: []string{"sigma_floor"}})
)

func (k keySet) and(more keySet) keySet {
	return keySet{
		study:      slices.Concat(k.study, more.study),
		population: slices.Concat(k.population, more.population),
		required:   slices.Concat(k.required, more.required),
		autoDelta:  k.autoDelta || more.autoDelta,
	}
}

// given returns the fields of a struct that are set, by their keys.
func given(fields any) map[string]reflect.Value {
	set := map[string]reflect.Value{}
	for field, value := range reflect.ValueOf(fields).Fields() {
		key, _, _ := strings.Cut(field.Tag.Get("json"), ",")
		if !value.IsZero() && key != "-" {
			set[key] = value
		}
	}
	return set
}

// checkKeys refuses a key that would be ignored, a missing one, and a number out of its range.
func (s *Study) checkKeys(keys keySet) error {
	ofStudy := given(*s)
	if err := s.checkGiven(ofStudy, keys.study, keys.autoDelta, ""); err != nil {
		return err
	}

	for _, population := range s.Populations {
		own := given(population)
		// A value that repeats the study's was handed down by Resolved.
		maps.DeleteFunc(own, func(key string, value reflect.Value) bool {
			return ofStudy[key].IsValid() && ofStudy[key].Equal(value)
		})

		whose := fmt.Sprintf(" of population %q", population.Name)
		if err := s.checkGiven(own, keys.population, keys.autoDelta, whose); err != nil {
			return err
		}

		for _, key := range keys.required {
			switch {
			case ofStudy[key].IsValid() || own[key].IsValid():
			case slices.Contains(keys.study, key):
				return fmt.Errorf("%s needs %s", s.title(), key)
			default:
				return fmt.Errorf("%s needs %s%s", s.title(), key, whose)
			}
		}
	}
	return nil
}

// checkGiven refuses a key that is not allowed, or whose value is out of range. In the error, whose follows the key.
func (s *Study) checkGiven(set map[string]reflect.Value, allowed []string, autoDelta bool, whose string) error {
	for _, key := range slices.Sorted(maps.Keys(set)) {
		if !slices.Contains(allowed, key) {
			return fmt.Errorf("%s%s is not used by %s; remove it%s", key, whose, s.title(), s.orCalibrate(key))
		}

		want := s.outOfRange(key, set[key], autoDelta)
		if want == "" {
			continue
		}
		value := set[key].Interface()
		if value == Auto {
			value = "auto"
		}
		return fmt.Errorf("%s%s is %v, want %s", key, whose, value, want)
	}
	return nil
}

// orCalibrate offers the calibrated method if that would read the key.
func (s *Study) orCalibrate(key string) string {
	p, _ := find(s.Procedure) // it has been found before
	calibrated := Study{Method: Calibrated}
	if p.Calibrated && !s.calibrated() && slices.Contains(p.reads(&calibrated).study, key) {
		return ", or add method: calibrated"
	}
	return ""
}

// title names the procedure with its method or variant.
func (s *Study) title() string {
	p, _ := find(s.Procedure) // it has been found before
	switch {
	case s.calibrated() && !p.onlyCalibrated:
		return "calibrated " + s.Procedure
	case s.Variant != "":
		return s.Procedure + " (" + s.Variant + ")"
	}
	return s.Procedure
}

// outOfRange says what a key's value should have been, or "" if it is fine.
func (s *Study) outOfRange(key string, value reflect.Value, autoDelta bool) string {
	switch {
	case value.CanInt():
		return s.countOutOfRange(key, value.Int())
	case !value.CanFloat():
		return ""
	case key != "delta" || value.Float() != float64(Auto):
		return numberOutOfRange(key, value.Float())
	case !autoDelta:
		return "a positive number: only a classifier that has a pilot takes auto, and lot-release"
	}
	return ""
}

func (s *Study) countOutOfRange(key string, n int64) string {
	var low, high int64 = 1, largestBudget
	switch key {
	case "pilot":
		low = smallestPilot
		high = largestPilot
		if s.Procedure == LotRelease {
			low = lotPilot
		}
	case "size":
		low = smallestPilot
		high = 2 * largestPilot
	case "monitor":
		low = 10
	case "dimension":
		high = limits.Variables
	case "average", "group_size":
		high = 1_000_000
	}

	if n < low || n > high {
		return fmt.Sprintf("a whole number from %d to the limit of %s", low, limits.Count(high))
	}
	return ""
}

func numberOutOfRange(key string, v float64) string {
	var fine bool
	var want string
	switch key {
	case "alpha", "beta", "delta_alpha":
		fine = v >= 1e-12 && v < 0.5
		want = "an error rate above 0 and below 0.5, such as 0.05"
	case "unsure":
		fine = v > 0 && v < 1
		want = "a share above 0 and below 1, such as 0.1"
	case "effect":
		fine = v >= 1e-6 && v <= 1e6
		want = "a number of standard deviations between 1e-6 and 1e6, such as 0.5"
	case "xi", "epsilon", "zeta":
		fine = v > 0 && v <= 1
		want = "a number above 0 and at most 1"
	case "weight":
		fine = math.Abs(v) >= 1e-9 && math.Abs(v) <= 1e9
		want = "a number between 1e-9 and 1e9 in size"
	default:
		fine = v >= 1e-150 && v <= 1e150
		want = "a positive number"
	}

	if fine {
		return ""
	}
	return want
}
