package journal

import (
	"fmt"
	"slices"
	"time"

	"github.com/suffice-io/suffice/internal/advice"
	"github.com/suffice-io/suffice/procedures"
)

// This file is what the journal notes of records that did not count as their senders meant them to.

// Rejected sums up the rejected records of one population.
type Rejected struct {
	Population string `json:"population"`
	Count      int    `json:"count"`
	// The rest is of the latest of them. Last is true if the population has had no usable record since.
	Run     string    `json:"run,omitempty"`
	Reason  string    `json:"reason"`
	Message string    `json:"message"`
	At      time.Time `json:"at"`
	Last    bool      `json:"last"`
}

// Rejections has an item for each population that has had any. It is never changed in place.
type Rejections []Rejected

// With returns the rejections after one more.
func (all Rejections) With(latest Rejected) Rejections {
	all = slices.Clone(all)
	i := all.index(latest.Population)
	if i < 0 {
		i = len(all)
		all = append(all, Rejected{})
	}

	latest.Count = all[i].Count + 1
	latest.Last = true
	all[i] = latest
	return all
}

// Passed returns the rejections after a population has had a usable record.
func (all Rejections) Passed(population string) Rejections {
	if i := all.index(population); i >= 0 && all[i].Last {
		all = slices.Clone(all)
		all[i].Last = false
	}
	return all
}

// Has reports whether any record of a population was rejected.
func (all Rejections) Has(population string) bool { return all.index(population) >= 0 }

func (all Rejections) index(population string) int {
	return slices.IndexFunc(all, func(r Rejected) bool { return r.Population == population })
}

// Clashes counts the records that were dropped as repeats of an id, although they had other values.
type Clashes struct {
	Count int `json:"count"`
	// The rest is of the first of them.
	Population string `json:"population"`
	ID         string `json:"id"`
	Average    int    `json:"average,omitempty"` // of that population
}

func (c *Clashes) warning() procedures.Warning {
	return procedures.Warning{
		Code:    procedures.WarningRepeatedID,
		Message: advice.RepeatedID(c.Count, c.Population, c.ID, c.Average),
	}
}

// OldRecords says that a population's first record was written long before its run began.
type OldRecords struct {
	Population string    `json:"population"`
	Written    time.Time `json:"written"`
	Read       time.Time `json:"read"`
}

// Warning puts it into words.
func (o *OldRecords) Warning() procedures.Warning {
	age := o.Read.Sub(o.Written).Hours()
	inWords := fmt.Sprintf("%.0f days", age/24)
	if age < 48 {
		inWords = fmt.Sprintf("%.1f hours", age)
	}

	return procedures.Warning{
		Code: procedures.WarningOldRecords,
		Message: fmt.Sprintf("The run began on old records: the first of %q was written at %s, %s before it was read. "+
			"If they are not of what is being measured now, its stops and its result do not hold. "+
			"`suffice reset` passes over them, and so does `start: latest` in a new study.",
			o.Population, o.Written.UTC().Format(time.RFC3339), inWords),
	}
}

func revisedWarning(revisions []procedures.Revision) procedures.Warning {
	times := "once"
	if len(revisions) > 1 {
		times = fmt.Sprint(len(revisions), " times")
	}

	return procedures.Warning{
		Code: procedures.WarningRevised,
		Message: "The run was revised " + times + ". " +
			"The promised error rates hold for choices that were made before the data were seen; " +
			"settings changed or observations withdrawn after seeing a plan or a result weaken them.",
	}
}

// ReceiptHeader asks for a receipt. Its value is the token by which the sender will know it.
const ReceiptHeader = "suffice-receipt"

// Receipt says what became of a record.
type Receipt struct {
	Token string `json:"token"`
	// Fate is used, held, surplus, repeated or rejected.
	Fate    procedures.Fate `json:"fate"`
	Audited bool            `json:"audited,omitempty"` // it is surplus, but has checked the classifier
	Reason  string          `json:"reason,omitempty"`  // of a rejection
	Message string          `json:"message,omitempty"`
}

// FateRejected is the one fate that a run has no word for.
const FateRejected procedures.Fate = "rejected"

// keptReceipts is how many a State remembers, at least. A sender waits only a moment for its own.
const keptReceipts = 4096

// Receipt returns a recent receipt.
func (s *State) Receipt(token string) (_ Receipt, found bool) {
	for _, receipt := range slices.Backward(s.receipts) {
		if receipt.Token == token {
			return receipt, true
		}
	}
	return Receipt{}, false
}

func (s *State) keepReceipts() {
	if len(s.receipts) > 2*keptReceipts {
		s.receipts = slices.Clone(s.receipts[len(s.receipts)-keptReceipts:])
	}
	s.receipts = append(s.receipts, s.Checkpoint.Receipts...)
}
