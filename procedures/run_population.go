package procedures

import (
	"slices"

	"github.com/suffice-io/suffice/internal/intake"
)

// populationState is where one population of a run stands. Its exported fields are those of a snapshot.
type populationState struct {
	Demand
	Used       int        `json:"used"`
	Stopped    bool       `json:"stopped"`
	StopReason StopReason `json:"stop_reason,omitempty"`
	Tail       idWindow   `json:"tail,omitempty"`       // ids that came after the stop
	GroupTail  idWindow   `json:"group_tail,omitempty"` // groups that have been audited
	Auditor    *auditor   `json:"watch,omitempty"`
	// ServingAuditor audits the model that AuditServing was given.
	ServingAuditor *auditor `json:"serving_watch,omitempty"`

	admitted int             // how many scans
	seen     map[digest]bool // their ids, and the groups that a classifier has learnt from
	held     []intake.Scan   // that came ahead of a plan
	putOff   []counted       // observations of a small pilot that are not yet taken in
}

// counted is an observation that counts toward a step, as the procedure sees it.
type counted struct {
	id      string // or its group
	values  []float64
	singles [][]float64 // some of its scans, if it has several and the procedure learns from those
}

func (p *populationState) hasSeen(id digest) bool {
	return p.seen[id] || slices.Contains(p.Tail, id)
}

// isShort reports whether the present step asks for more of the population.
func (p *populationState) isShort() bool { return p.Used < p.Required }

// release takes the oldest held scan off the queue.
func (p *populationState) release() intake.Scan {
	oldest := p.held[0]
	p.held[0] = intake.Scan{}
	p.held = p.held[1:]
	return oldest
}
