package holdup

import (
	"errors"
	"fmt"
	"testing"
	"testing/synctest"
	"time"
)

// In a synctest bubble a sleep only moves the clock.
func TestAHoldupKeepsItsAgeThroughRestoresAndHiccupsNeverShow(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := NewBoard()
		want := func(want string) {
			t.Helper()
			var got []string
			for _, h := range b.Current() {
				got = append(got, fmt.Sprint(h.What, " ", time.Since(h.Since)))
			}
			if fmt.Sprint(got) != want {
				t.Errorf("got %v, want %s", got, want)
			}
		}
		trouble := errors.New("trouble")
		for range 100 {
			b.Set("a record", Waiting, trouble)
			time.Sleep(time.Second)
			want("[]")
			b.Clear("a record")
		}
		for range 30 {
			b.Set("a shard", Kafka, trouble)
			time.Sleep(500 * time.Millisecond)
			b.Clear("a shard")
			time.Sleep(500 * time.Millisecond)
		}
		want("[a shard 30s]")
		b.Set("the study", Kafka, trouble)
		time.Sleep(40 * time.Second)
		want("[the study 1m10s]")
		b.Clear("the study")
		time.Sleep(4 * time.Second)
		want("[]")
	})
}
