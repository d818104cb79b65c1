package codec

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/procedures"
)

// mostMisses bounds how many unknown schemas are remembered.
const mostMisses = 10_000

// Registry fetches and remembers schemas. It is safe for concurrent use.
type Registry struct {
	settings config.Registry
	now      func() time.Time
	schemas  sync.Map               // by schemaName: a *schema, or errSchemaType
	lastGood atomic.Pointer[string] // the path of a schema that it has given

	mu     sync.Mutex
	misses map[schemaName]miss
	// doubts has the schemas that were found under another subject than their topic's, and the time
	// at which a lagging node will have caught up. See reconsider.
	doubts map[schemaName]time.Time
}

// schemaName says which schema a record has.
type schemaName struct {
	path string // such as /schemas/ids/7
	// topic is the record's, if the path ends in an id. Each context of a registry numbers its own schemas,
	// and the registry finds the context from the topic's subject. A GUID is the same in all of them.
	topic string
}

// miss is the registry's word that it lacks a schema, and when it was asked.
type miss struct {
	err   error
	asked time.Time
}

// NewRegistry returns the configured registry, or nil if there is none.
func NewRegistry(settings config.Registry) (*Registry, error) {
	if settings.URL == "" {
		return nil, nil
	}
	r := &Registry{settings: settings, now: time.Now, misses: map[schemaName]miss{}, doubts: map[schemaName]time.Time{}}
	return r, settings.CheckFiles()
}

// ErrSchemaAwaited means that the registry lacks a record's schema, but may only be lagging.
var ErrSchemaAwaited = errors.New("the schema registry may be lagging")

// absent is the rejection of a record whose schema the registry says that it does not have.
type absent struct {
	error
	path string
}

func (a absent) Unwrap() error { return a.error }

// schema returns the schema of a record that was written by a certain time. If the error is not a
// rejection, a later try may succeed.
//
// A schema is registered before any record of it is written, but the node that we ask may not have
// heard of it yet. So the registry's word that it has no such schema counts only if it was asked at
// least max_lag after that time. The wait is not for each record or each schema: all the records
// of a backlog were written by the same time, and wait together.
func (r *Registry) schema(ctx context.Context, name schemaName, writtenBy time.Time) (*schema, error) {
	switch known, _ := r.schemas.Load(name); known := known.(type) {
	case *schema:
		return known, nil
	case error:
		return nil, known
	}

	caughtUp := writtenBy.Add(r.settings.MaxLag)
	if last, found := r.lastMiss(name); found && last.asked.After(caughtUp) {
		return nil, last.err
	}

	asked := r.now()
	var parsed *schema
	found, err := r.findForTopic(ctx, name)
	if err == nil {
		parsed, err = r.parse(ctx, name.path, found)
	}
	if found.isForeignTo(name.topic) && asked.Before(caughtUp) {
		r.noteDoubt(name, caughtUp)
	}

	lacking, isAbsent := errors.AsType[absent](err)
	_, rejected := errors.AsType[*procedures.Rejection](err)
	switch {
	case err == nil:
		r.schemas.Store(name, parsed)
	case errors.Is(err, errSchemaType):
		r.schemas.Store(name, err)
	case isAbsent && asked.Before(caughtUp):
		err = r.awaited("it has no " + lacking.path)
	case isAbsent:
		r.noteMiss(name, miss{err, asked})
	case !rejected:
		err = fmt.Errorf("the schema registry cannot be asked for %s: %w", name.path, err)
	}
	return parsed, err
}

func (r *Registry) lastMiss(name schemaName) (last miss, found bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	last, found = r.misses[name]
	return last, found
}

// noteMiss spares a backlog of records with the same unknown schema a request each.
func (r *Registry) noteMiss(name schemaName, last miss) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.misses) >= mostMisses {
		clear(r.misses)
	}
	r.misses[name] = last
}

func (r *Registry) noteDoubt(name schemaName, until time.Time) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.doubts[name] = until
}

// reconsider is called when a record has been rejected under a schema. A node that has not yet heard of
// a schema in another context answers with the one that has the same id in the default context. If that may
// have happened, the record must wait for the node, and then the schema is forgotten so that it is asked for again.
func (r *Registry) reconsider(name schemaName) (forgotten bool, wait error) {
	r.mu.Lock()
	defer r.mu.Unlock()

	until, isDoubted := r.doubts[name]
	if !isDoubted {
		return false, nil
	}
	if r.now().Before(until) {
		return false, r.awaited(fmt.Sprintf("it has %s only under another topic's subject", name.path))
	}

	delete(r.doubts, name)
	r.schemas.Delete(name)
	return true, nil
}

func (r *Registry) awaited(why string) error {
	return fmt.Errorf("%w: %s, so the record waits for up to schema_registry.max_lag, which is %v",
		ErrSchemaAwaited, why, r.settings.MaxLag)
}
