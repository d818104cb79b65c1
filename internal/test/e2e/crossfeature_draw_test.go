//go:build unix

package e2e

import (
	"cmp"
	"fmt"
	"hash/fnv"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"syscall"
)

type feature struct {
	name string
	draw func(*crossCase, dice)
}

// The features draw their parts of a case in this order, and each may look at what is already there.
// Each has random numbers of its own, so that a new one leaves the others' choices as they were.
var featuresOfSettings = []feature{
	{"procedure", drawProcedure},
	{"runs", drawRuns},
	{"average", drawAverage},
	{"groups", drawGroups},
	{"names", drawNames},
	{"transforms", drawTransforms},
	{"cpm", drawCPM},
	{"monitor", drawMonitor},
	{"other keys", drawOtherKeys},
	{"shared topic", drawSharedTopic},
}

// These are drawn for a sequel too.
var featuresOfScans = []feature{
	{"scans", drawScans},
	{"queries", drawQueries},
	{"bad records", drawBadRecords},
	{"orders", drawOrders},
	{"axes", drawAxes},
	{"restarts", drawRestarts},
	{"new settings", drawNewSettings},
	{"withdrawals", drawWithdrawals},
	{"withdrawn groups", drawWithdrawnGroups},
	{"candidates", drawCandidates},
	{"formats", drawFormats},
	{"reference", drawReference},
}

func drawCase(seed uint64) *crossCase {
	c := &crossCase{seed: seed}
	c.draw("", slices.Concat(featuresOfSettings, featuresOfScans, []feature{{"sequel", drawSequel}}))
	return c
}

// draw takes a text that sets these random numbers apart from any others of the same seed.
func (c *crossCase) draw(part string, features []feature) {
	for _, feature := range features {
		stream := fnv.New64()
		fmt.Fprint(stream, c.seed, part+feature.name)
		feature.draw(c, dice{rand.New(rand.NewPCG(c.seed, stream.Sum64()))})
	}
}

type dice struct{ *rand.Rand }

func (d dice) chance(p float64) bool { return d.Float64() < p }

// between includes both ends.
func (d dice) between(low, high int) int { return low + d.IntN(high-low+1) }

func oneOf[T any](d dice, choices ...T) T { return choices[d.IntN(len(choices))] }

// moment returns a place among a case's scans, after the opening ones. Early places are the likelier,
// since most runs stop long before their budget.
func (d dice) moment(c *crossCase) int {
	share := math.Pow(d.Float64(), 1.5)
	return c.opening() + int(share*float64(len(c.scans)-c.opening()+1))
}

const (
	crossDimension = 24
	largestBudget  = 60
	// spareSamples are measured beyond the budget, so that a run still ends after its withdrawals.
	spareSamples = 8
)

// form is a procedure with settings under which it mostly goes past its pilot and ends within its budget.
type form struct {
	procedure, keys string
	populationKeys  string
	fewest, most    int // populations
}

func (f form) selects() bool { return f.procedure == "variable-selection" }

func (f form) takesPairs() bool {
	return (f.selects() || f.procedure == "mean-test") && strings.Contains(f.keys, "calibrated")
}

var forms = []form{
	{"distance-classifier", "delta: 9, pilot: 8", "", 2, 3},
	{"distance-classifier", "delta: auto", "", 2, 3},
	{"distance-classifier", "method: calibrated, alpha: 0.1", "", 2, 3},
	{"distance-classifier", "method: calibrated, alpha: 0.1, unsure: 0.1", "", 2, 3},
	{"geometric-classifier", "delta: 3, pilot: 8", "", 2, 2},
	{"geometric-classifier", "delta: auto, rule: diagonal-linear", "", 2, 2},
	{"screened-classifier", "delta: 0.8", "", 2, 2},
	{"variable-selection", "delta: 1.5", "", 2, 2},
	{"variable-selection", "delta: 2, variant: fixed", ", max_variance: 1.5", 2, 2},
	{"variable-selection", "method: calibrated, delta: 1.5", "", 2, 2},
	{"variable-selection", "method: calibrated, delta: 2, control: fwer, pilot: 8", "", 2, 2},
	{"mean-test", "delta: 2, pilot: 6", "", 2, 2},
	{"mean-test", "method: calibrated, delta: 2.5", "", 2, 2},
	{"mean-test", "method: calibrated, effect: 0.2, stop_early: true", "", 2, 2},
	{"covariance-test", "delta: 7", "", 2, 2},
	{"covariance-test", "method: calibrated, delta: 8", "", 2, 2},
	{"correlation-test", "size: 20, response: 3", "", 1, 1},
	{"confidence-region", "delta: 1.5, pilot: 6", "", 1, 3},
	{"confidence-region", "method: calibrated, delta: 2", "", 1, 3},
	{"confidence-ball", "delta: 4, pilot: 6", "", 1, 3},
	{"confidence-ball", "method: calibrated, delta: 4", "", 1, 3},
	{"conformity", "alpha: 0.1", "", 1, 1},
	{"conformity", "alpha: 0.25", "", 1, 1},
	{"lot-release", "delta: auto", "", 1, 1},
	{"lot-release", "pilot: 20, beta: 0.02", "", 1, 1},
}

// drawProcedure takes the forms in turn, so that any len(forms) seeds in a row have them all.
func drawProcedure(c *crossCase, d dice) {
	f := forms[c.seed%uint64(len(forms))]
	c.settings.form = f
	c.settings.populations = []string{"A", "B", "C"}[:d.between(f.fewest, f.most)]
	c.settings.budget = oneOf(d, 30, largestBudget, largestBudget)
}

func drawRuns(c *crossCase, d dice) {
	c.runs = []string{"default"}
	if d.chance(0.5) {
		c.runs = []string{"lot 1", "a/b"}
		c.settings.others = append(c.settings.others, "runs: by-key", fmt.Sprint("partitions: ", d.between(1, 2)))
	}
}

func drawAverage(c *crossCase, d dice) {
	averages := d.chance(0.5)
	for range c.settings.populations {
		average := 1
		if averages {
			average = d.between(1, 3)
		}
		c.settings.averages = append(c.settings.averages, average)
	}
}

// drawNames gives the variables no names, those of the first observation, or those of the config.
func drawNames(c *crossCase, d dice) {
	if d.chance(0.25) {
		return
	}
	for v := range crossDimension {
		c.names = append(c.names, fmt.Sprint(400+2*v))
	}
	if d.chance(0.5) {
		c.settings.others = append(c.settings.others, `variables: ["`+strings.Join(c.names, `", "`)+`"]`)
		if !c.settings.form.selects() && d.chance(0.6) {
			c.settings.others = append(c.settings.others, "interpolate: true")
		}
	}
}

// drawOtherKeys adds those that must change nothing in a case, whose times it never reaches.
func drawOtherKeys(c *crossCase, d dice) {
	keys := []string{"expire_after: 1h"}
	if c.isKeyed() {
		keys = append(keys, "retain: 1h")
	}
	if c.isKeyed() && c.settings.form.makesModels() {
		keys = append(keys, "query_order: run")
	}

	for _, key := range keys {
		if d.chance(0.5) {
			c.settings.others = append(c.settings.others, key)
		}
	}
}

func drawSharedTopic(c *crossCase, d dice) {
	if d.chance(0.5) {
		return
	}
	by := oneOf(d, byField, byHeader, byKey)
	if c.isKeyed() && by == byKey {
		by = byField
	}
	c.sorting = &by
	c.startsLate = d.chance(0.5)
}

func drawTransforms(c *crossCase, d dice) {
	add := func(transform string) { c.settings.transforms = append(c.settings.transforms, transform) }
	if d.chance(0.35) {
		add(oneOf(d, "log2", "log2p1"))
	}

	// The others need every variable, and most selections are to be sent only their candidates.
	if c.settings.form.selects() && d.chance(0.7) {
		return
	}
	if d.chance(0.2) {
		add("savgol:5:2:0")
	}
	if c.names != nil && d.chance(0.25) {
		add("range:402:440")
	}
	if d.chance(0.2) {
		add("snv")
	}
}

// drawCPM mostly goes before a logarithm, since the forms' settings are not for values in the thousands.
func drawCPM(c *crossCase, d dice) {
	share := 0.08
	if c.settings.takesLogarithms() {
		share = 0.4
	}
	if d.chance(share) {
		c.settings.transforms = slices.Insert(c.settings.transforms, 0, "cpm")
	}
}

// timed is a scan, and when it is sent.
type timed struct {
	scan
	time float64
}

// drawScans measures enough samples for the largest budget. Each population has a speed of its own, so
// that some run far ahead of their plans.
func drawScans(c *crossCase, d dice) {
	var later []timed
	for _, run := range c.runs {
		for i := range c.settings.populations {
			pace := oneOf(d, 1.0, 1.0, 3.0)
			measure := c.measureSamples
			if c.settings.groups != "" {
				measure = c.measureGroups
			}

			scans := measure(d, run, i)
			c.scans = append(c.scans, scans[0].scan)
			for _, s := range scans[1:] {
				later = append(later, timed{s.scan, pace * s.time})
			}
		}
	}

	slices.SortStableFunc(later, func(a, b timed) int { return cmp.Compare(a.time, b.time) })
	for _, s := range later {
		c.scans = append(c.scans, s.scan)
	}
}

// measureSamples returns the scans of the population of that number, with each sample's one after the other.
func (c *crossCase) measureSamples(d dice, run string, population int) (scans []timed) {
	for n := range largestBudget + spareSamples {
		sample := drawSample(d, population)
		for k := range c.settings.averages[population] {
			s := scan{run: run, population: c.settings.populations[population], id: scanID(n, k), values: c.measure(d, sample)}
			scans = append(scans, timed{s, float64(n)})
		}
	}
	return scans
}

func scanID(sample, scan int) string { return fmt.Sprintf("s%d.%d", sample+1, scan+1) }

func (s scan) isOfFirstSample() bool { return strings.HasPrefix(s.id, "s1.") }

// drawSample returns a sample of the population of that number. Each is high in four variables of its own.
func drawSample(d dice, population int) []float64 {
	x := make([]float64, crossDimension)
	for v := range x {
		x[v] = d.NormFloat64()
		if v/4 == population+1 {
			x[v] += 2
		}
	}
	return x
}

// measure returns one scan of a sample, on a scale that the study's logarithm takes back.
func (c *crossCase) measure(d dice, sample []float64) []float64 {
	x := make([]float64, len(sample))
	for v := range x {
		x[v] = sample[v] + d.NormFloat64()/4
		if c.settings.needsPositiveValues() {
			x[v] = math.Exp2(x[v] + 6)
		}
		x[v] = math.Round(1000*x[v]) / 1000
	}
	return x
}

// drawBadRecords puts in records that must not count, before the stops and after them.
func drawBadRecords(c *crossCase, d dice) {
	if d.chance(0.2) {
		return
	}
	flaws := []flaw{repeated, repeated, tooLong, tooLong, notANumber, huge, garbage}
	if !c.settings.form.selects() {
		// A selection may take these for its candidates, or hold them for a plan.
		flaws = append(flaws, tooShort)
		if c.names != nil {
			flaws = append(flaws, misnamed)
		}
		if c.settings.needsPositiveValues() {
			flaws = append(flaws, negative)
		}
	}
	if c.settings.groups != "" {
		flaws = append(flaws, groupless, groupless)
	}

	for n := range d.between(2, 20) {
		at := min(d.moment(c), len(c.scans)-1)
		why := oneOf(d, flaws...)

		// A repeat copies an earlier scan. Any other is a failed try at the next one, often under the same id.
		bad := c.scans[at]
		if why == repeated {
			bad = c.scans[d.IntN(at)]
		} else if d.chance(0.5) {
			bad.id = fmt.Sprint("bad", n)
		}
		if bad.flaw != sound {
			continue
		}
		bad.flaw = why
		c.scans = slices.Insert(c.scans, at, bad)
	}
}

// drawOrders has each record name its variables in any order, or in the run's, or not at all.
func drawOrders(c *crossCase, d dice) {
	if c.names == nil {
		return
	}
	inOrder := make([]int, crossDimension)
	for v := range inOrder {
		inOrder[v] = v
	}

	draw := func(s *scan) {
		s.order = oneOf(d, nil, inOrder, d.Perm(crossDimension), d.Perm(crossDimension))
		s.asObject = s.order != nil && d.chance(0.3)
	}
	for i := range c.scans {
		if i < c.opening() {
			c.scans[i].order = inOrder
		} else {
			draw(&c.scans[i])
		}
	}
	for i := range c.queries {
		draw(&c.queries[i])
	}
}

// drawAxes has some records lie on another axis, if the study interpolates.
func drawAxes(c *crossCase, d dice) {
	if !slices.Contains(c.settings.others, "interpolate: true") {
		return
	}
	for _, scans := range [][]scan{c.scans, c.queries} {
		for i := range scans {
			scans[i].offAxis = scans[i].flaw == sound && d.chance(0.3)
		}
	}
}

func drawRestarts(c *crossCase, d dice) {
	c.signal = oneOf(d, syscall.SIGTERM, syscall.SIGKILL)
	for range d.between(0, 2) {
		c.addActions(d.moment(c), action{kind: doStop}, d.start())
	}
}

func (d dice) start() action { return action{kind: doStart, missed: oneOf(d, 0, 5, 30)} }

// drawNewSettings revises the study, just before its service stops or while it is down.
func drawNewSettings(c *crossCase, d dice) {
	if d.chance(0.5) {
		return
	}
	next := c.changedSettings(d)

	revision := action{kind: doRevise, run: c.runs[0], settings: &next}
	if d.chance(0.5) {
		c.addActions(d.moment(c), revision, action{kind: doStop}, d.start())
	} else {
		c.addActions(d.moment(c), action{kind: doStop}, revision, d.start())
	}
}

// changedSettings returns the case's first settings with one change, which its scans still fit.
func (c *crossCase) changedSettings(d dice) crossSettings {
	next := c.settings
	var siblings []form
	for _, f := range forms {
		fitsGroups := next.groups != "paired" || f.takesPairs()
		if f.procedure == next.form.procedure && f != next.form && fitsGroups {
			siblings = append(siblings, f)
		}
	}

	switch change := d.IntN(5); {
	case change <= 1 && siblings != nil:
		next.form = oneOf(d, siblings...)
	case change == 2 && slices.Max(next.averages) > 1:
		next.averages = slices.Repeat([]int{1}, len(next.averages))
	case change%2 == 0 && next.groupSize < c.scansOfGroup:
		next.groupSize++
	case change == 2 && next.groupSize > 1:
		next.groupSize--
	case change == 3 && !slices.Contains(next.transforms, "snv"):
		next.transforms = append(slices.Clone(next.transforms), "snv")
	case next.budget == largestBudget:
		next.budget = 45
	default:
		next.budget = largestBudget
	}

	if next.form.canBeMonitored() && d.chance(0.4) {
		next.monitor = someMonitor - next.monitor // on if it was off, and off if it was on
	}
	return next
}

// drawWithdrawals revises a run without up to two of its observations, while the service runs or while it is down.
func drawWithdrawals(c *crossCase, d dice) {
	for range d.between(0, 3) {
		// Half of them come just after a bad record and the scan that follows it.
		at := d.moment(c)
		toBad := slices.IndexFunc(c.scans[at:], func(s scan) bool { return !s.isUsable() })
		if toBad >= 0 && d.chance(0.5) {
			at = min(at+toBad+2, len(c.scans))
		}

		revision := action{kind: doRevise, run: c.scans[at-1].run}
		for _, s := range []scan{c.scans[at-1], c.scans[d.IntN(at)]} {
			// The first observation stays, since a run that has no list of variables takes their order from it.
			if s.run == revision.run && s.flaw == sound && !s.isOfFirstSample() && d.chance(0.7) {
				revision.without = append(revision.without, s)
			}
		}

		// A run can withdraw only what it has had.
		if d.chance(0.8) {
			c.addActions(at, action{kind: doCatchUp}, revision)
		} else {
			c.addActions(at, action{kind: doCatchUp}, action{kind: doStop}, revision, d.start())
		}
	}
}

// drawCandidates has a selection's instrument look at the plan now and then, and measure only its candidates.
// It begins after the last revision that could change them, since what was not measured cannot be used.
func drawCandidates(c *crossCase, d dice) {
	last := c.lastSettings()
	needsAll := slices.ContainsFunc(last.transforms, func(transform string) bool { return !isLogarithm(transform) })
	if !last.form.selects() || needsAll {
		return
	}

	from := c.opening()
	for _, a := range c.actions {
		if a.settings != nil || a.withdraws() {
			from = a.at
		}
	}
	for at := from; at < len(c.scans); at += d.between(5, 25) {
		c.addActions(at, action{kind: doCatchUp}, action{kind: doReadPlan})
	}
	for i := from; i < len(c.scans); i++ {
		c.scans[i].narrow = c.scans[i].flaw == sound && d.chance(0.9)
	}

	if d.chance(0.5) {
		c.addActions(max(from, d.moment(c)), action{kind: doRevise, run: c.runs[0]})
	}
}

// drawFormats sends as raw float64 many of the records that need no names. The service reads such a query in place,
// wherever it lies in what was fetched, so its arithmetic gets vectors that are not aligned.
func drawFormats(c *crossCase, d dice) {
	for _, scans := range [][]scan{c.scans[c.opening():], c.queries} {
		for i, s := range scans {
			isPlain := s.flaw == sound && s.order == nil && !s.offAxis && !s.narrow
			scans[i].asBinary = isPlain && d.chance(0.7)
		}
	}
}
