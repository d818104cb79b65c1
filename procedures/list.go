package procedures

import (
	"fmt"
	"slices"
	"strings"
)

// all lists the procedures. Each is defined in the file of its name.
func all() []procedure {
	return []procedure{
		geometricClassifier(),
		distanceClassifier(),
		screenedClassifier(),
		variableSelection(),
		meanTest(),
		covarianceTest(),
		correlationTest(),
		confidenceRegion(),
		confidenceBall(),
	}
}

// Kind is the kind of answer that a procedure gives.
type Kind string

// The kinds of answer.
const (
	Classifier        Kind = "classifier"
	Selection         Kind = "selection"
	Region            Kind = "region"
	TestOfMeans       Kind = "test-of-means"
	TestOfSpread      Kind = "test-of-spread"
	TestOfCorrelation Kind = "test-of-correlation"
)

// Info describes a procedure.
type Info struct {
	Name     string
	Question string // that it answers
	Kind     Kind
	Variants []string
	// Calibrated is true if it has the method of that name.
	Calibrated bool
	// ByVariable is true if it looks at single variables, and false if it sees only inner products.
	ByVariable bool
	// Example is its settings as commented YAML.
	Example string
}

// procedure is all that the controller knows of one.
type procedure struct {
	Info
	fewest, most int // populations
	// reads returns the keys that a study of it may set, beyond those that any may. A population's
	// keys begin with a dot, and a key that must be set ends with "!". The word auto allows
	// an automatic δ.
	reads func(*Study) string
	// start returns the first step. The evidence has no observations yet, but knows their length.
	start func(*evidence) step
}

// List describes every procedure.
func List() []Info {
	var list []Info
	for _, p := range all() {
		list = append(list, p.Info)
	}
	return list
}

// Describe returns the description of the procedure of that name.
func Describe(name string) (Info, error) {
	p, err := find(name)
	return p.Info, err
}

func find(name string) (procedure, error) {
	list := all()
	if i := slices.IndexFunc(list, func(p procedure) bool { return p.Name == name }); i >= 0 {
		return list[i], nil
	}
	var names []string
	for _, p := range list {
		names = append(names, p.Name)
	}
	return procedure{}, fmt.Errorf("procedure is %q, want one of %s", name, strings.Join(names, ", "))
}
