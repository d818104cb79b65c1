package starter

import (
	"strings"

	"github.com/suffice-io/suffice/procedures"
)

// A config for lots has two studies: the one that makes their reference, and then their own.

const goodLotsExample = `groups: nested  # each record names its lot as its group, so that the reference knows how good lots vary
group_size: 10  # the scans of each good lot
max_observations: 20  # the good lots
# transform: snv  # the lots have the transforms of their reference
populations:    # good material only
  - name: good`

const lotsHead = `
  - name: lots              # its topics are lots.lot, lots.events and so on
    procedure: ` + procedures.LotRelease + `
    runs: by-key    # a record's key names its lot
    reference_study: study  # lots wait for that study's model; or give a saved one as reference_file
`

// goodMaterial describes the procedure that makes a reference.
func goodMaterial() procedures.Info {
	info, _ := procedures.Describe(procedures.Conformity) // it is one of the list
	return info
}

// withLots adds a study of lots to a config whose study makes their reference.
func withLots(lots procedures.Info, good string) string {
	const indent = "    "
	good = strings.Replace(good, goodMaterial().Question, lots.Question, 1)
	return good + lotsHead + indent + strings.ReplaceAll(lots.Example, "\n", "\n"+indent) + "\n"
}
