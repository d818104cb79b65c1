package shard

import (
	"sync/atomic"

	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/procedures"
)

// Caps bound what all the shards of one process hold together.
//
// A run reserves the memory for all that its pilot or its plan asks for, before it takes the
// observations. So the runs that have room can finish, rather than all of them get half-way.
type Caps struct {
	Limits          config.Limits
	openRuns, bytes atomic.Int64
	// overdrawn is the one keyed run that may pass the cap. Without it, runs that have had their
	// pilots could fill the cap between them, and none would ever have room to finish.
	overdrawn atomic.Pointer[run]
}

// Bytes returns how much the open runs hold or have reserved.
func (c *Caps) Bytes() int64 { return c.bytes.Load() }

func (c *Caps) mostBytes() int64 { return int64(c.Limits.HeldMiB) << 20 }

// share is one run's part of the caps.
type share struct {
	open     bool
	reserved int64 // for its pilot or its plan
	held     int64 // by observations that are ahead of their plan
}

// charge sets a run's share, and changes the totals by the difference.
func (c *Caps) charge(r *run, now share) {
	if now.open && !r.open {
		c.openRuns.Add(1)
	} else if r.open && !now.open {
		c.openRuns.Add(-1)
		c.overdrawn.CompareAndSwap(r, nil)
	}

	c.bytes.Add(now.reserved + now.held - r.reserved - r.held)
	r.share = now
}

// account brings a run's share up to date. It reserves more only if there is room.
func (s *Shard) account(r *run, progress procedures.Progress) {
	const bytesPerValue = 8
	caps := s.env.Caps
	if progress.Outcome != "" {
		caps.charge(r, share{})
		return
	}

	var collected, held int64
	for _, tally := range progress.Populations {
		collected += int64(tally.Collected)
		held += int64(tally.Held)
	}

	vector := bytesPerValue * int64(progress.Dimension)
	need := r.controller.Footprint()
	now := share{open: true, reserved: need, held: held * vector}
	fits := caps.Bytes()+need-r.reserved <= caps.mostBytes()
	if s.study.ByKey() && !fits {
		now.reserved = min(need, max(r.reserved, collected*vector)) // what it has already taken counts anyway
	}
	caps.charge(r, now)
}

// checkCaps refuses a record that would pass one of the caps. The run is nil if the record would begin it.
func (s *Shard) checkCaps(r *run, population int) error {
	caps := s.env.Caps
	isNew := r == nil
	switch {
	case isNew && !s.study.ByKey():
		return nil // a single run may always begin
	case !isNew && !r.open:
		return nil // a finished run holds nothing
	case isNew && caps.openRuns.Load() >= int64(caps.Limits.OpenRuns):
		return procedures.Reject(procedures.ReasonTooManyRuns,
			"this worker has %d open runs; raise limits.max_open_runs, set expire_after, or add workers",
			caps.Limits.OpenRuns)
	case !isNew && r.wouldHold(population):
		// The last quarter is kept for the pilots that these observations are waiting for.
		if caps.Bytes() >= caps.mostBytes()*3/4 {
			return procedures.Reject(procedures.ReasonHeldMemory,
				"open runs hold %d MiB, which leaves no room for observations that wait for their plans; "+
					"raise limits.max_held_mib, or send the other populations' pilots", caps.Bytes()>>20)
		}
		return nil
	}

	hasRoom := caps.Bytes() < caps.mostBytes()
	if !isNew {
		hasRoom = s.reserve(r)
	}
	if !hasRoom {
		return procedures.Reject(procedures.ReasonHeldMemory,
			"open runs hold or have reserved %d MiB, which leaves no room for this one; "+
				"raise limits.max_held_mib, set expire_after, or add workers", caps.Bytes()>>20)
	}
	return nil
}

// reserve reserves all that an open run asks for, and reports false if there is no room for that.
func (s *Shard) reserve(r *run) bool {
	caps := s.env.Caps
	now := r.share
	now.reserved = r.controller.Footprint()
	if now.reserved <= r.reserved {
		return true
	}

	fits := caps.Bytes()+now.reserved-r.reserved <= caps.mostBytes()
	if !fits && !caps.overdraw(r) {
		return false
	}

	caps.charge(r, now)
	return true
}

// overdraw reports whether a run may pass the cap. It may if no other run is doing so.
func (c *Caps) overdraw(r *run) bool {
	return c.overdrawn.Load() == r || c.overdrawn.CompareAndSwap(nil, r)
}
