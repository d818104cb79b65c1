package procedures

import (
	"fmt"
	"slices"
	"strings"
)

// procedures lists them all. Each is defined in a file whose name begins with method.
var procedures []procedure

// The list is not set where it is declared, because a procedure's own code looks things up in it.
func init() {
	procedures = []procedure{
		geometricClassifier(),
		distanceClassifier(),
		screenedClassifier(),
		variableSelection(),
		meanTest(),
		covarianceTest(),
		correlationTest(),
		confidenceRegion(),
		confidenceBall(),
		conformity(),
		lotRelease(),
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
	OneClass          Kind = "one-class"
	Release           Kind = "release"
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
	// Narrows is true if its plans may name candidates, after which only those variables need be measured.
	Narrows bool
	// Selects is true if its result names the variables that it has chosen.
	Selects bool
	// Audits is true if observations that come after its result check its model.
	Audits bool
	// Labels are those that its model answers with, if they are not the populations' names.
	Labels []string
	// Example is its settings under its default method, as commented YAML.
	Example string
}

// procedure is all that the controller knows of one.
type procedure struct {
	Info
	fewest, most int // populations
	// These are of its calibrated method. With learnsFromSingles, it is given a group's scans as well as their mean.
	takesPairs, learnsFromSingles bool
	// onlyCalibrated is true if it has no published method.
	onlyCalibrated bool
	// reads returns the keys that a study of it may set, beyond those that any may.
	reads func(*Study) keySet
	// start returns the first step. The evidence has no observations yet, but knows their length.
	start func(*evidence) step
	// verdict puts a complete result of its own into a word or two.
	verdict func(*Result) string
}

// info returns a description that the caller may change.
func (p procedure) info() Info {
	info := p.Info
	info.Variants = slices.Clone(info.Variants)
	info.Labels = slices.Clone(info.Labels)
	return info
}

// List describes every procedure.
func List() []Info {
	var list []Info
	for _, p := range procedures {
		list = append(list, p.info())
	}
	return list
}

// Describe returns the description of the procedure of that name.
func Describe(name string) (Info, error) {
	p, err := find(name)
	return p.info(), err
}

func find(name string) (procedure, error) {
	for _, p := range procedures {
		if p.Name == name {
			return p, nil
		}
	}

	var names []string
	for _, p := range procedures {
		names = append(names, p.Name)
	}
	return procedure{}, fmt.Errorf("procedure is %q, want one of %s", name, strings.Join(names, ", "))
}
