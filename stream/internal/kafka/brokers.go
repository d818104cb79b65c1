package kafka

import (
	"errors"
	"slices"
	"sync"
	"time"
)

// brokers is whom a client can ask about its cluster. It is safe for concurrent use.
type brokers struct {
	mu      sync.Mutex
	seeds   []string        // from the config
	members []string        // as the cluster lists them; the first is the one whose word was last taken
	slow    map[string]bool // those that have kept a survey waiting, and have not answered since
	turn    int             // at which of the other members the next survey begins
	// aloneSince is when the other members stopped answering, or zero.
	aloneSince time.Time
}

func newBrokers(seeds []string) *brokers { return &brokers{seeds: seeds, slow: map[string]bool{}} }

// all returns every known address, the best first.
func (b *brokers) all() []string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return slices.Concat(b.members, b.outsiders())
}

func (b *brokers) setSlow(addr string, isSlow bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if isSlow {
		b.slow[addr] = true
	} else {
		delete(b.slow, addr)
	}
}

// outsiders returns the seeds that the cluster does not list. They may be other names of its members.
func (b *brokers) outsiders() []string {
	isMember := func(addr string) bool { return slices.Contains(b.members, addr) }
	return slices.DeleteFunc(slices.Clone(b.seeds), isMember)
}

// witnesses is how many brokers a survey asks.
const witnesses = 3

// toSurvey returns every known address in the order in which to ask them, and how many answers to wait
// for. The members take turns. A wide survey, which nobody waits for, gives slow members another chance,
// and asks one outsider in case all the members are cut off.
func (b *brokers) toSurvey(wide bool) (addrs []string, wanted int) {
	b.mu.Lock()
	defer b.mu.Unlock()

	outsiders := b.outsiders()
	if len(b.members) == 0 {
		return outsiders, witnesses
	}

	b.turn++
	members := slices.Concat(b.members[:1], rotated(b.members[1:], b.turn))
	if wide {
		wanted = min(witnesses, len(members))
		return slices.Insert(members, wanted, rotated(outsiders, b.turn)...), wanted + min(1, len(outsiders))
	}

	var quick, slow []string
	for _, addr := range members {
		if b.slow[addr] {
			slow = append(slow, addr)
		} else {
			quick = append(quick, addr)
		}
	}
	return slices.Concat(quick, slow, outsiders), min(witnesses, max(1, len(quick)))
}

func rotated(addrs []string, by int) []string {
	if len(addrs) == 0 {
		return nil
	}
	by %= len(addrs)
	return slices.Concat(addrs[by:], addrs[:by])
}

// adopt takes the members that a survey has found, and who answered it, the most trusted first.
func (b *brokers) adopt(members, answered []string) {
	b.mu.Lock()
	defer b.mu.Unlock()

	isSilent := func(addr string) bool { return !slices.Contains(answered, addr) }
	isOutsider := func(addr string) bool { return !slices.Contains(members, addr) }
	heard := slices.DeleteFunc(slices.Clone(answered), isOutsider)
	b.members = slices.Clone(heard)
	for _, addr := range members {
		if isSilent(addr) {
			b.members = append(b.members, addr)
		}
	}

	switch isAlone := len(members) > 1 && len(heard) <= 1; {
	case !isAlone:
		b.aloneSince = time.Time{}
	case b.aloneSince.IsZero():
		b.aloneSince = time.Now()
	}
}

var errAlone = errors.New("only one of the cluster's brokers answers; " +
	"if it has lost the others too, it shows no new records")

// doubt returns errAlone if only one broker has answered for longer than a cluster goes on listing dead ones.
func (b *brokers) doubt() error {
	b.mu.Lock()
	defer b.mu.Unlock()
	if !b.aloneSince.IsZero() && time.Since(b.aloneSince) > patience {
		return errAlone
	}
	return nil
}
