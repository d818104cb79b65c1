// Package starter writes the commented configs that the command init prints.
package starter

import (
	"fmt"
	"slices"
	"strings"

	"github.com/suffice-io/suffice/procedures"
)

const head = `# %s

# An editor checks and completes these keys once you have run: suffice schema config > suffice.schema.json
# yaml-language-server: $schema=suffice.schema.json

kafka:  # suffice runs its own broker, for a trial or one instrument; for production, put brokers: [localhost:9092] in its place
  embedded: {retention: {age: 720h, size: 2GiB}}  # how long, and how much, it keeps of records that are no longer needed
http:
  listen: 127.0.0.1:9464    # the live page, the API and /metrics
  allowed_hosts: [localhost]  # the names that it answers to, beside its IP addresses

studies:
  - name: study             # its topics are study.<population>, study.events and so on
    procedure: %s
`

const budgetLine = "max_observations: 2000  # the budget of each population"

const calibratedLine = "method: calibrated  # measures how the data really vary; published is the papers' own method"

const monitorLine = "# monitor: 500  # raise an alarm when the queries change, and a false one about once in so many"

// calibratedExamples are the settings of the procedures whose calibrated form has keys of its own.
var calibratedExamples = map[string]string{
	procedures.DistanceClassifier: `alpha: 0.05     # the share of each class that may be got wrong; a population may give its own
unsure: 0.1     # the share of queries that may be answered "unsure"; the run measures until it is down to that
populations:
  - name: A
  - name: B`,
	procedures.VariableSelection: `delta: 4        # the smallest mean difference of one variable that is worth finding, SQUARED: 4 finds differences of 2
alpha: 0.05     # the share of the picks that may be false
beta: 0.1       # the chance of missing a variable that differs by that much
pilot: 15       # observations of every variable; after them each plan names the variables still to be measured
populations:
  - name: A
  - name: B`,
	procedures.MeanTest: `alpha: 0.05     # the chance of finding a difference where there is none
beta: 0.1       # the chance of missing the smallest difference worth finding
effect: 0.5     # that difference, in standard deviations (root mean square over the variables); or give delta
stop_early: true  # stop as soon as the means plainly differ
pilot: 10       # observations of each population from which the first plan is made; 50 or more if rare values are very large
populations:
  - name: A
  - name: B`,
}

// Config returns a config to start from, in the calibrated form if the procedure has one.
func Config(info procedures.Info) string {
	if info.Kind == procedures.Release {
		return withLots(info, assemble(goodMaterial(), strings.Split(goodLotsExample, "\n")))
	}
	return assemble(info, settingsOf(info))
}

// settingsOf returns the lines of the budget and of a procedure's own keys. The populations come last.
func settingsOf(info procedures.Info) []string {
	lines := []string{budgetLine}
	example := info.Example
	switch {
	case info.Kind == procedures.OneClass: // it has no other method
	case info.Calibrated:
		lines = append(lines, calibratedLine)
		if own, differs := calibratedExamples[info.Name]; differs {
			example = own
		}
	case info.Variants != nil:
		lines = append(lines, "# variant: "+strings.Join(info.Variants, "    # or "))
	}
	lines = append(lines, strings.Split(example, "\n")...)

	if info.Audits {
		lines = slices.Insert(lines, lineOf(lines, "populations"), monitorLine)
	}
	return lines
}

func assemble(info procedures.Info, settings []string) string {
	const indent = "    "
	return fmt.Sprintf(head, info.Question, info.Name) + indent + strings.Join(settings, "\n"+indent) + "\n"
}
