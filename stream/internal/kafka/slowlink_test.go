package kafka

import (
	"bufio"
	"io"
	"net"
	"testing"
	"testing/synctest"
	"time"
)

// In a synctest bubble a sleep only moves the clock.
func TestAnAnswerIsAwaitedWhileItArrivesAndNoLonger(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const perSecond = 100 << 10
		ours, brokers := net.Pipe()
		defer ours.Close()
		go func() {
			for range fetchBytes / perSecond {
				time.Sleep(time.Second)
				must(brokers.Write(make([]byte, perSecond)))
			}
		}()

		c := &conn{Conn: ours}
		c.in = bufio.NewReader(c)
		var read int64
		err := c.within(t.Context(), requestTimeout, func() (err error) {
			read, err = io.Copy(io.Discard, c.in)
			return err
		})
		if want := int64(fetchBytes / perSecond * perSecond); read != want || err == nil {
			t.Errorf("read %d bytes and then got %v, want %d and a timeout", read, err, want)
		}
	})
}

func TestSeveralSlowWritesInARowMakeCommitsSmall(t *testing.T) {
	client := new(Client)
	for _, seconds := range []time.Duration{3, 3, 0, 3, 3} {
		client.noteWrite(DefaultLimit, seconds*time.Second)
	}
	if client.WritesAreThrottled() {
		t.Error("hiccups were taken for a slow link")
	}

	client.noteWrite(DefaultLimit, 3*time.Second)
	if !client.WritesAreThrottled() {
		t.Error("the slow link was not noticed")
	}
}
