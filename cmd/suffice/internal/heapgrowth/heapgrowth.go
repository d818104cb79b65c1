// Package heapgrowth sets how far the heap may grow between two garbage collections.
//
// Go's default lets it double. But a worker's heap is either mostly vectors, which the collector
// need not scan, so that collecting early is cheap; or mostly the summaries of finished runs, which
// it must; or so small that it would be collected all the time. No one percentage suits all three.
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
	// An object with a pointer is allocated by itself, and so is freed by the next collection.
	runtime.AddCleanup(new(*byte), func(struct{}) { Keep() }, struct{}{})
}

// percent returns the growth to allow a heap of so many live bytes, of which so many are scanned.
func percent(live, scanned uint64) int {
	const (
		leastGrowth = 48 << 20
		// The runtime never aims below 4 MB times the percentage.
		leastHeap = 4 << 20
	)
	growth := max(leastGrowth, live/16, scanned/2)
	return int(100 * growth / max(live, leastHeap))
}
