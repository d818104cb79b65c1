package kafka

import (
	"errors"
	"hash/crc32"
	"os"
	"sync"
)

// This file receives Fetch responses. Memory bandwidth limits how fast that goes, so it reuses
// buffers and checksums bytes while they are still in the processor's caches.

const (
	// piece is how much is read before it is checksummed.
	piece = 256 << 10
	// wakeBytes is how much of a large response must have come before its reader is woken. A broker
	// sends about 100 KB at a time, and being woken for each part costs as much as reading it.
	wakeBytes = 512 << 10
	// small is the largest response whose buffer stays with its Batch. A larger one borrows a buffer.
	small = 128 << 10
)

// buffers lends out buffers for large responses.
type buffers struct {
	mu sync.Mutex
	// free is a stack, because the buffer that was used last is the likeliest to be in a cache.
	free [][]byte
	// wide holds *[]byte for wide fetches. They are too large to keep once the backlog has gone.
	wide sync.Pool
}

var spare buffers

const (
	// slackBytes is room for what a response holds besides the record batches that were asked for.
	slackBytes      = 64 << 10
	bufferBytes     = fetchBytes + slackBytes
	wideBufferBytes = wideFetchBytes + slackBytes
	// mostFree is how many buffers the stack keeps.
	mostFree = 16
)

// take returns a buffer of the given length.
func (s *buffers) take(size int) []byte {
	if size <= small || size > wideBufferBytes {
		return make([]byte, size, size+size/8)
	}

	if size > bufferBytes {
		if buffer, found := s.wide.Get().(*[]byte); found {
			return (*buffer)[:size]
		}
		return make([]byte, size, wideBufferBytes)
	}

	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.free) == 0 {
		return make([]byte, size, bufferBytes)
	}
	buffer := s.free[len(s.free)-1]
	s.free[len(s.free)-1] = nil
	s.free = s.free[:len(s.free)-1]
	return buffer[:size]
}

// give takes a borrowed buffer back, and returns nil. A small buffer it returns for the caller to keep.
func (s *buffers) give(buffer []byte) []byte {
	if cap(buffer) <= 2*small {
		return buffer
	}
	if cap(buffer) == wideBufferBytes {
		s.wide.Put(&buffer)
		return nil
	}

	s.mu.Lock()
	defer s.mu.Unlock()
	if cap(buffer) == bufferBytes && len(s.free) < mostFree {
		s.free = append(s.free, buffer)
	}
	return nil
}

// receive reads the body of a Fetch response, checksumming each piece while it is still in the cache.
func (b *Batch) receive(c *conn, topic string) error {
	size, err := c.readHead()
	if err != nil {
		return err
	}
	if size > cap(b.buffer) {
		b.buffer = spare.take(size)
	}
	b.buffer = b.buffer[:size]
	b.sound = 0

	lowWater := 1
	if size > 2*wakeBytes {
		lowWater = setLowWater(c.Conn, wakeBytes)
		defer setLowWater(c.Conn, 1) // for the next response, even if this one ends within one read
	}

	var sum runningSum
	countAt := b.abortedCountAt(topic)
	for read := 0; read < size; {
		// Waiting for more than is still to come would never end. Some of the rest may be buffered already.
		surelyToCome := size - read - c.in.Size()
		if lowWater > 1 && surelyToCome < lowWater {
			lowWater = setLowWater(c.Conn, 1)
		}

		n, err := c.in.Read(b.buffer[read:min(read+piece, size)])
		if lowWater > 1 && errors.Is(err, os.ErrDeadlineExceeded) {
			lowWater = setLowWater(c.Conn, 1) // the link may only be too slow to bring so much in time
			continue
		}
		if err != nil {
			return err
		}
		read += n

		if read < countAt+abortedCountBytes {
			continue
		}
		if start := b.batchesAt(countAt); start < read {
			b.sound = sum.advance(b.buffer[start:read])
		}
	}

	in := cursor{data: b.buffer}
	c.mute(in.integer(throttleBytes))
	return nil
}

// runningSum checks the checksums of record batches while they arrive.
type runningSum struct {
	start  int    // where the batch that is being checked begins
	summed int    // where the bytes that are not yet in crc begin
	crc    uint32 // of that batch so far
	failed bool   // the batch at start is bad, so nothing more is checked
}

// advance is given all the batches' bytes that have come so far. It returns how many of them, from
// the start, are whole batches that have passed.
func (r *runningSum) advance(data []byte) int {
	for !r.failed && len(data) >= r.start+batchHeaderSize {
		size := batchSize(data[r.start:])
		if size < batchHeaderSize {
			r.failed = true
			break
		}

		end := r.start + size
		from := max(r.summed, r.start+atAttributes)
		r.summed = min(end, len(data))
		r.crc = crc32.Update(r.crc, castagnoli, data[from:r.summed])
		if r.summed < end {
			break
		}

		if r.crc != big.Uint32(data[r.start+atCRC:]) {
			r.failed = true
			break
		}
		r.start = end
		r.crc = 0
	}
	return r.start
}
