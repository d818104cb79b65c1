//go:build unix

package e2e

import (
	"fmt"
	"slices"
	"strings"
	"syscall"
)

// crossCase is one case of TestFeaturesCrossed. All of it follows from its seed.
type crossCase struct {
	seed     uint64
	settings crossSettings // the first ones; a revision may change them
	runs     []string
	names    []string // of the variables, or nil
	// scansOfGroup is how many scans most groups get, which may be more than the settings ask for.
	scansOfGroup int
	// scans are in the order in which they are sent. The first of each population of each run come
	// before all others, and are always good, whole and in the order of names.
	scans   []scan
	queries []scan
	actions []action // in order
	signal  syscall.Signal

	// sorting is set if the populations share a topic.
	sorting *sorting
	// startsLate is true if that topic has records of earlier runs, which the study is to pass over.
	startsLate bool

	// reference, in a case of lots, has the settings and the scans that make their reference.
	reference *crossCase

	// sequel, if set, is played on the same runs once this case has been judged.
	sequel *crossCase
	// restart is how the runs of a sequel begin again.
	restart restart
}

// opening returns how many scans are the first of their population in their run.
func (c *crossCase) opening() int { return len(c.runs) * len(c.settings.populations) }

// everySettings returns the first settings, and those of each revision that changes them.
func (c *crossCase) everySettings() []crossSettings {
	all := []crossSettings{c.settings}
	for _, a := range c.actions {
		if a.settings != nil {
			all = append(all, *a.settings)
		}
	}
	return all
}

func (c *crossCase) lastSettings() crossSettings {
	all := c.everySettings()
	return all[len(all)-1]
}

func (c *crossCase) isKeyed() bool { return c.runs[0] != "default" }

// addActions puts actions that have the same place after all that are not later.
func (c *crossCase) addActions(at int, actions ...action) {
	for _, a := range actions {
		a.at = at
		c.actions = append(c.actions, a)
	}
	slices.SortStableFunc(c.actions, func(a, b action) int { return a.at - b.at })
}

// crossSettings are a study's.
type crossSettings struct {
	form        form
	budget      int
	populations []string
	averages    []int  // by population
	groups      string // nested, paired, or "" if there are none
	groupSize   int
	transforms  []string
	monitor     int
	others      []string // each a key and its value
}

func (s crossSettings) String() string {
	if s.form.judgesLots() {
		s = s.ofLots()
	}

	keys := []string{"procedure: " + s.form.procedure, s.form.keys, fmt.Sprint("max_observations: ", s.budget)}
	if s.transforms != nil {
		keys = append(keys, `transform: ["`+strings.Join(s.transforms, `", "`)+`"]`)
	}
	if s.groups != "" {
		keys = append(keys, "groups: "+s.groups, fmt.Sprint("group_size: ", s.groupSize))
	}
	if s.monitor > 0 {
		keys = append(keys, fmt.Sprint("monitor: ", s.monitor))
	}
	keys = append(keys, s.others...)

	var populations []string
	for i, name := range s.populations {
		populations = append(populations, fmt.Sprintf("{name: %s, average: %d%s}", name, s.averages[i], s.form.populationKeys))
	}
	return strings.Join(keys, ", ") + ", populations: [" + strings.Join(populations, ", ") + "]"
}

func (s crossSettings) averageOf(population string) int {
	return s.averages[slices.Index(s.populations, population)]
}

func (s crossSettings) takesLogarithms() bool {
	return slices.ContainsFunc(s.transforms, isLogarithm)
}

func (s crossSettings) needsPositiveValues() bool {
	return s.takesLogarithms() || slices.Contains(s.transforms, "cpm")
}

func isLogarithm(transform string) bool { return strings.HasPrefix(transform, "log") }

// scan is one record, of a population or of the queries.
type scan struct {
	run, population, id string
	group               string
	values              []float64 // in the order of the case's names
	order               []int     // in which it gives its variables with their names, or nil if it gives no names
	asObject            bool      // its names are the keys of its values
	narrow              bool      // it has only the candidates of the last plan that was read, if there was one
	asBinary            bool      // it is raw float64, with its id and group in headers
	offAxis             bool      // it has each value twice, just before its variable's position and just after
	flaw                flaw
}

func (s scan) isUsable() bool { return s.flaw == sound || s.flaw == repeated }

// flaw is why a scan must not count.
type flaw string

const (
	sound      flaw = ""
	repeated   flaw = "repeat" // it does count if the first copy has been withdrawn
	tooLong    flaw = "too long"
	tooShort   flaw = "too short"
	notANumber flaw = "NaN"
	huge       flaw = "huge"
	garbage    flaw = "garbage"
	misnamed   flaw = "wrong name"
	negative   flaw = "negative"
	groupless  flaw = "no group"
)

// action is something that is done once so many scans have been sent.
type action struct {
	at   int
	kind actionKind

	// A revision is of one run. If it has new settings, it is of all the others too.
	run     string
	without []scan
	// withoutGroups are each POPULATION:GROUP, or GROUP for every population.
	withoutGroups []string
	settings      *crossSettings

	missed int // how many more scans are sent before the service starts
}

type actionKind string

const (
	doCatchUp      actionKind = "catch up"
	doReadPlan     actionKind = "read the plans"
	doAsk          actionKind = "send some queries"
	doLookAtModels actionKind = "look at the models"
	doRevise       actionKind = "revise"
	doStop         actionKind = "stop"
	doStart        actionKind = "start"
)

func (a action) withdraws() bool { return len(a.without)+len(a.withoutGroups) > 0 }

// withdrawsGroupOf reports whether a scan goes because its whole group does.
func (a action) withdrawsGroupOf(s scan) bool {
	return slices.Contains(a.withoutGroups, s.group) || slices.Contains(a.withoutGroups, s.population+":"+s.group)
}

func (a action) String() string {
	text := fmt.Sprintf("after %d scans: %s %s", a.at, a.kind, a.run)
	for _, s := range a.without {
		text += fmt.Sprintf(" without %s:%s", s.population, s.id)
	}
	for _, group := range a.withoutGroups {
		text += " without the group " + group
	}
	if a.settings != nil {
		text += " under " + a.settings.String()
	}
	if a.missed > 0 {
		text += fmt.Sprintf("once %d more are sent", a.missed)
	}
	return text
}

func (c *crossCase) String() string {
	text := fmt.Sprintf("seed %d; play it alone with -run TestFeaturesCrossed -cases 1 -first-case %[1]d\n", c.seed)
	if c.sorting != nil {
		text += fmt.Sprintf("one topic%s; starts late: %t\n", *c.sorting, c.startsLate)
	}
	text += c.script()
	if c.sequel != nil {
		text += fmt.Sprintf("and then %+v, with\n%s", c.sequel.restart, c.sequel.script())
	}
	return text
}

func (c *crossCase) script() string {
	var text strings.Builder
	fmt.Fprintf(&text, "settings: %s\n", c.settings)
	if c.reference != nil {
		fmt.Fprintf(&text, "reference: %s\n", c.reference.settings)
	}
	fmt.Fprintf(&text, "runs %q, with names: %t, %d scans, and the service is %s\n",
		c.runs, c.names != nil, len(c.scans), c.signal)

	for _, a := range c.actions {
		fmt.Fprintln(&text, a)
	}
	for i, s := range c.scans {
		if s.flaw != sound {
			fmt.Fprintf(&text, "scan %d, %s:%s of %s: %s\n", i+1, s.population, s.id, s.run, s.flaw)
		}
	}
	if i := slices.IndexFunc(c.scans, func(s scan) bool { return s.narrow }); i >= 0 {
		fmt.Fprintf(&text, "from scan %d on, most have only the candidates\n", i+1)
	}
	return text.String()
}
