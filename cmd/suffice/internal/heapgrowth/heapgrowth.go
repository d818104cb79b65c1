// Package heapgrowth sets how far the heap may grow between two garbage collections.
//
// Go's default lets it double, and no one percentage suits every worker. A heap of vectors need not
// be scanned, so collecting it early is cheap. A heap of finished runs' summaries must be scanned,
// so it needs more room. A small heap needs most, or it would be collected all the time.
package heapgrowth

import (
	"runtime"
	"runtime/debug"
	"runtime/metrics"
)

// Keep sets the percentage anew after every collection, for as long as the process lives.
func Keep() {
	samples := []metrics.Sample{{Name: "/gc/heap/live:bytes"}, {Name: "/gc/scan/heap:bytes"}}
	metrics.Read(samples)
	debug.SetGCPercent(percent(samples[0].Value.Uint64(), samples[1].Value.Uint64()))

	// Keep runs again when this object is freed. It holds a pointer so that it is not packed with
	// other small objects, which could keep it alive past the next collection.
	runtime.AddCleanup(new(*byte), func(struct{}) { Keep() }, struct{}{})
}

// percent returns the growth to allow, given the heap's live bytes and how many of them must be scanned.
func percent(live, scanned uint64) int {
	const (
		leastGrowth = 48 << 20
		// The runtime never aims below 4 MB times the percentage.
		leastHeap = 4 << 20
	)
	growth := max(leastGrowth, live/16, scanned/2)
	return int(100 * growth / max(live, leastHeap))
}
