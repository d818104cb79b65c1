package view

import (
	"container/list"
	"sync"
)

// cacheBytes is how much a study keeps of the results and models that it has fetched.
const cacheBytes = 64 << 20

// cacheKey names one form of a result. A run of one shard and attempt only ever has one result.
type cacheKey struct {
	form    string
	shard   int32
	attempt int
	run     string
}

type cached struct {
	key   cacheKey
	value any
	size  int
}

// cache drops what has gone unused for the longest. It always keeps the last two values, however
// large, so that a single run's model and result do not push each other out.
type cache struct {
	mu       sync.Mutex
	room     int
	byKey    map[cacheKey]*list.Element
	byRecent list.List // of cached, the latest used first
}

func newCache(room int) *cache { return &cache{room: room, byKey: map[cacheKey]*list.Element{}} }

func (c *cache) get(key cacheKey) (value any, found bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	element, found := c.byKey[key]
	if !found {
		return nil, false
	}
	c.byRecent.MoveToFront(element)
	return element.Value.(cached).value, true
}

func (c *cache) put(key cacheKey, value any, size int) {
	const (
		alwaysKept = 2
		// overhead is for the key, the list and the parts of a model that are not vectors.
		overhead = 1024
	)

	c.mu.Lock()
	defer c.mu.Unlock()
	if c.byKey[key] != nil {
		return
	}

	c.byKey[key] = c.byRecent.PushFront(cached{key: key, value: value, size: size + overhead})
	c.room -= size + overhead

	for c.room < 0 && c.byRecent.Len() > alwaysKept {
		oldest := c.byRecent.Remove(c.byRecent.Back()).(cached)
		delete(c.byKey, oldest.key)
		c.room += oldest.size
	}
}
