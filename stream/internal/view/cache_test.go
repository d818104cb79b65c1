package view

import (
	"fmt"
	"testing"
)

func TestTheCacheDropsWhatWasUsedLeastRecently(t *testing.T) {
	c := newCache(350_000)
	key := func(i int) cacheKey { return cacheKey{attempt: i} }
	holds := func() (kept []int) {
		for i := range 9 {
			if c.byKey[key(i)] != nil {
				kept = append(kept, i)
			}
		}
		return kept
	}
	for i := range 4 {
		c.put(key(i), i, 100_000)
		c.get(key(0))
	}
	if got := fmt.Sprint(holds()); got != "[0 2 3]" {
		t.Errorf("it holds %s", got)
	}
	c.put(key(4), 4, 1e9)
	if got := fmt.Sprint(holds()); got != "[0 4]" {
		t.Errorf("after a value that is too large it holds %s", got)
	}
}
