package kafka

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"

	"github.com/twmb/franz-go/pkg/kmsg"
)

// route is where the requests for a partition or a coordinator go.
type route struct {
	addr string
	// These are set for a partition. A broker refuses a request that names another epoch than its own (KIP-320).
	topicID string
	epoch   int32 // of the leader; it is none if the broker does not say
}

// logID names a partition apart from any other that has had its name.
type logID struct {
	topicID string
	index   int32
}

// routes remembers leaders and coordinators, and never goes back to an older leader of a partition.
// It is safe for concurrent use.
type routes struct {
	mu           sync.Mutex
	leaders      map[Partition]route
	coordinators map[coordinator]route
	highest      map[logID]int32 // the latest leader epoch that has been heard of
}

func newRoutes() *routes {
	return &routes{leaders: map[Partition]route{}, coordinators: map[coordinator]route{}, highest: map[logID]int32{}}
}

// to returns the route to a Partition or a coordinator, if one is known.
func (r *routes) to(target any) (_ route, found bool) {
	r.mu.Lock()
	defer r.mu.Unlock()

	if p, isPartition := target.(Partition); isPartition {
		leader := r.leaders[p.Whole()]
		return leader, leader.addr != "" && !r.isDeposed(p, leader)
	}
	owner, found := r.coordinators[target.(coordinator)]
	return owner, found
}

// forget has the route to a Partition or a coordinator looked up again when it is next needed.
func (r *routes) forget(target any) {
	r.mu.Lock()
	defer r.mu.Unlock()

	if p, isPartition := target.(Partition); isPartition {
		delete(r.leaders, p.Whole())
		return
	}
	delete(r.coordinators, target.(coordinator))
}

func (r *routes) setCoordinator(owner coordinator, to route) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.coordinators[owner] = to
}

// topics returns those to which there are routes.
func (r *routes) topics() []string {
	r.mu.Lock()
	defer r.mu.Unlock()

	names := map[string]bool{}
	for p := range r.leaders {
		names[p.Topic] = true
	}
	return slices.Sorted(maps.Keys(names))
}

// isDeposed reports whether a later leader has been heard of. Without a topic id that cannot be told,
// because epochs begin again when a topic is made again.
func (r *routes) isDeposed(p Partition, leader route) bool {
	return leader.epoch != none && leader.epoch < r.highest[logID{leader.topicID, p.Index}]
}

// hearOf notes that a partition has had a leader of some epoch.
func (r *routes) hearOf(p Partition, topicID string, epoch int32) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.raise(logID{topicID, p.Index}, epoch)
}

func (r *routes) raise(log logID, epoch int32) {
	if log.topicID != "" && epoch > r.highest[log] {
		r.highest[log] = epoch
	}
}

var errBehind = errors.New("it is behind the rest of the cluster, and may have lost the controller")

// checkEpochs refuses a broker's answer if it names a leader that has since been replaced.
func (r *routes) checkEpochs(addr string, response *kmsg.MetadataResponse) error {
	r.mu.Lock()
	defer r.mu.Unlock()

	for p, leader := range leadersIn(response) {
		if r.isDeposed(p, leader) {
			return fmt.Errorf("broker %s has leader epoch %d for %s, which has reached %d: %w",
				addr, leader.epoch, p, r.highest[logID{leader.topicID, p.Index}], errBehind)
		}
	}
	return nil
}

// adopt takes the leaders that an answer names, and forgets any route to a broker that it does not list.
func (r *routes) adopt(response *kmsg.MetadataResponse) {
	r.mu.Lock()
	defer r.mu.Unlock()

	for p, leader := range leadersIn(response) {
		if !r.isDeposed(p, leader) {
			r.leaders[p] = leader
			r.raise(logID{leader.topicID, p.Index}, leader.epoch)
		}
	}

	members := membersIn(response)
	hasLeft := func(to route) bool { return !slices.Contains(members, to.addr) }
	maps.DeleteFunc(r.leaders, func(_ Partition, to route) bool { return hasLeft(to) })
	maps.DeleteFunc(r.coordinators, func(_ coordinator, to route) bool { return hasLeft(to) })
}
