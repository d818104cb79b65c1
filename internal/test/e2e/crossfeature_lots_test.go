//go:build unix

package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// A case of lots draws its names, axes and transforms as any other does, but gives them to the study that makes
// its reference. That is replaced once the lots have begun, which must change nothing. In the sequel they are
// reset, and get another.

func (f form) judgesLots() bool { return f.procedure == "lot-release" }

func isOfReference(key string) bool {
	return strings.HasPrefix(key, "variables:") || strings.HasPrefix(key, "interpolate:")
}

// ofLots returns the settings without those that a lot takes from its reference.
func (s crossSettings) ofLots() crossSettings {
	s.transforms = nil
	s.others = slices.DeleteFunc(slices.Clone(s.others), isOfReference)
	return s
}

// drawReference measures the good material, with or without groups. The lots are like it, or a little or far off.
func drawReference(c *crossCase, d dice) {
	if !c.settings.form.judgesLots() {
		return
	}

	good := &crossCase{names: c.names, settings: crossSettings{
		form:        form{procedure: "conformity", keys: "alpha: 0.1, pilot: 40"},
		budget:      40,
		populations: []string{"good"},
		averages:    []int{1},
		transforms:  c.settings.transforms,
		others:      slices.DeleteFunc(slices.Clone(c.settings.others), func(key string) bool { return !isOfReference(key) }),
	}}
	if d.chance(0.5) {
		good.settings.groups = "nested"
		good.settings.groupSize = d.between(1, 4)
	}

	offset := oneOf(d, 0, 0, 1.5, 6)
	for n := range good.settings.budget {
		for k := range max(1, good.settings.groupSize) {
			sample := drawSample(d, 0)
			sample[10] += offset
			good.scans = append(good.scans, scan{population: "good", id: scanID(n, k), group: fmt.Sprint("lot ", n), values: c.measure(d, sample)})
		}
	}
	c.reference = good

	// The reference has the names, so not even a lot's first scan need have them, or have them in order.
	for i := range c.scans[:c.opening()] {
		if c.names != nil {
			c.scans[i].order = oneOf(d, nil, d.Perm(crossDimension))
		}
	}
}

// The service reads the first file, and the oracle the second.
const servedReference, ownReference = "served.json", "reference.json"

// studyText returns the settings as they now stand.
func (p *player) studyText() string {
	text := p.settings.String() + p.sharingKeys
	if !p.settings.form.judgesLots() {
		return text
	}
	return fmt.Sprintf("%s, reference_file: %q", text, filepath.Join(p.dir, servedReference))
}

// makeReference saves the case's reference, if it has one, and gives it to the service.
func (p *player) makeReference() {
	if p.c.reference != nil {
		p.serveReference(p.c.reference)
		p.write(ownReference, string(must(os.ReadFile(filepath.Join(p.dir, servedReference)))))
	}
}

// replaceReference gives the service one with another transform, and its variables in another order.
func (p *player) replaceReference() {
	if p.c.reference == nil {
		return
	}

	other := *p.c.reference
	other.names = slices.Clone(other.names)
	slices.Reverse(other.names)
	other.settings.transforms = []string{"snv", "savgol:3:1:0"}
	other.settings.others = nil
	p.serveReference(&other)
}

func (p *player) serveReference(good *crossCase) {
	config := p.write("good.yaml", fmt.Sprintf("studies: [{name: good, %s}]", good.settings))
	args := []string{"analyze", "-c", config, "--save-model", "new.json", p.write("good.csv", newOracle(good).csv(good.scans))}
	if good.settings.groups != "" {
		args = append(args, "--group", "group")
	}

	if status := p.start(args...).wait(); status != 0 {
		p.t.Fatalf("making a reference: exit status %d", status)
	}
	check(p.t, os.Rename(filepath.Join(p.dir, "new.json"), filepath.Join(p.dir, servedReference)))
}

// playLotsAgain resets the lots, which then begin on a new reference.
func (p *player) playLotsAgain(sequel *crossCase) {
	p.restartRuns(sequel)
	p.makeReference()
	p.playScans()
	for _, run := range sequel.runs {
		p.oracle.judge(p.study, p.worker, run, nil)
	}
}
