package kafka

import (
	"hash/crc32"
	"sync"
)

// Fetching is bound by memory, so this file is about staying in the processor's caches.

const (
	// piece is how much is read before it is checksummed.
	piece = 256 << 10
	// wakeBytes is how much of a large response is waited for at a time. A broker sends about 100 KB
	// at a time, and being woken for each costs as much as reading it.
	wakeBytes = 512 << 10
	// Responses up to small stay with their Batch; larger ones borrow a buffer.
	small = 128 << 10
)

// buffers is a stack, so that the one used last, which is the likeliest to be cached, is used next.
type buffers struct {
	mu   sync.Mutex
	free [][]byte
	wide sync.Pool // of *[]byte, which are too large to keep when the backlog has gone
}

var spare buffers

const (
	bufferBytes     = fetchBytes + 64<<10
	wideBufferBytes = wideFetchBytes + 64<<10
)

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

// give takes a borrowed buffer back, and returns one that is small enough to keep.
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
	if cap(buffer) == bufferBytes && len(s.free) < 16 {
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
	var sum runningSum
	// The count of aborted transactions ends here. After them come the preferred replica, the
	// length of the batches, and the batches.
	counted := 40 + len(topic) + b.sizeFrom(withLogStart, 8) + b.sizeFrom(withSessions, 6)
	beforeBatches := 4 + b.sizeFrom(withPreferredReplica, 4)
	lowWater := 1
	if size > 2*wakeBytes {
		lowWater = setLowWater(c.Conn, wakeBytes)
		defer setLowWater(c.Conn, 1) // for the next response, even if this one ends within one read
	}
	for read := 0; read < size; {
		if lowWater > 1 && size-read-c.in.Size() < lowWater {
			lowWater = setLowWater(c.Conn, 1)
		}
		n, err := c.in.Read(b.buffer[read:min(read+piece, size)])
		if err != nil {
			return err
		}
		read += n
		if read >= counted {
			if start := counted + 16*max(0, int(int32(big.Uint32(b.buffer[counted-4:])))) + beforeBatches; start < read {
				b.sound = sum.advance(b.buffer[start:read])
			}
		}
	}
	throttle := cursor{data: b.buffer}
	c.mute(throttle.integer(4))
	return nil
}

// runningSum checks record batches as more of them arrives.
type runningSum struct {
	start, summed int // of the batch that is being checked, and how far
	crc           uint32
	failed        bool
}

// advance returns the length of the whole batches at the start of data that have passed.
func (r *runningSum) advance(data []byte) int {
	for !r.failed && len(data) >= r.start+batchHeaderSize {
		end := r.start + batchSize(data[r.start:])
		r.failed = end < r.start+batchHeaderSize
		if r.failed {
			break
		}
		upTo := min(end, len(data))
		r.crc = crc32.Update(r.crc, castagnoli, data[max(r.summed, r.start+atAttributes):upTo])
		r.summed = upTo
		if upTo < end {
			break
		}
		r.failed = r.crc != big.Uint32(data[r.start+atCRC:])
		if !r.failed {
			r.start = end
			r.crc = 0
		}
	}
	return r.start
}
