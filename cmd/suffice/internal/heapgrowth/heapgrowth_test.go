package heapgrowth

import (
	"runtime"
	"runtime/metrics"
	"testing"
	"time"
)

func TestAHeapOfVectorsGrowsLeast(t *testing.T) {
	const mb = 1 << 20
	for _, c := range []struct {
		live, scanned uint64
		want          int
	}{{0, 0, 1200}, {48 * mb, 10 * mb, 100}, {1600 * mb, 50 * mb, 6}, {1600 * mb, 1600 * mb, 50}} {
		if got := percent(c.live, c.scanned); got != c.want {
			t.Errorf("%d bytes, %d scanned: %d%%, want %d%%", c.live, c.scanned, got, c.want)
		}
	}
}

func TestThePercentageFollowsTheHeap(t *testing.T) {
	Keep()
	vectors := make([]float64, 60<<20)
	setting := []metrics.Sample{{Name: "/gc/gogc:percent"}}
	for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); runtime.GC() {
		metrics.Read(setting)
		if setting[0].Value.Uint64() <= 10 {
			runtime.KeepAlive(vectors)
			return
		}
	}
	t.Errorf("with 480 MB of vectors the heap may grow by %d%%", setting[0].Value.Uint64())
}
