package config

import (
	"fmt"
	"strings"
	"testing"
)

func withLots(keys string) []byte {
	const one = "populations: [{name: A}]"
	return fmt.Appendf(nil, `studies:
  - {name: lots, %[1]s, %[2]s}
  - {name: good, procedure: conformity, %[2]s}
  - {name: keyed, procedure: conformity, runs: by-key, %[2]s}`, keys, one)
}

func TestAStudyOfLotsNamesOneReference(t *testing.T) {
	for keys, want := range map[string]string{
		"procedure: lot-release": "line 2: study \"lots\": lot-release needs a reference",
		"procedure: lot-release, reference_file: a, reference_study: good": "not both",
		"procedure: lot-release, reference_study: bad":                     "no study of that name",
		"procedure: lot-release, reference_study: lots":                    "whose procedure is lot-release",
		"procedure: lot-release, reference_study: keyed":                   "want a study with a single run",
		"procedure: lot-release, reference_file: a, '-': {}":               `unknown key "-"`,
		"procedure: conformity, reference_file: a":                         "go only with lot-release",
		"procedure: lot-release, reference_file: missing.json":             "<nil>",
	} {
		if _, err := Parse(withLots(keys)); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%s: got %v, want %q", keys, err, want)
		}
	}
}

func TestAStudyOfLotsKnowsALaterStudyAsItsReference(t *testing.T) {
	c, err := Parse(withLots("procedure: lot-release, reference_study: good"))
	if err != nil {
		t.Fatal(err)
	}
	if of := c.Studies[0].ReferenceOf; of != c.Studies[1] || of.Topics.Journal != "good.journal" {
		t.Errorf("its reference is %+v", of)
	}
}
