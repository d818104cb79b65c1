package kafka

import "encoding/binary"

// The sizes of the protocol's integers.
const (
	int16Bytes = 2
	int32Bytes = 4
	int64Bytes = 8
)

// none is what the protocol puts for an id, an epoch, an offset or a length that is absent.
const none = -1

// cursor reads wire types from a buffer. Reading past the end gives zeros and sets short.
type cursor struct {
	data  []byte
	short bool
}

func (c *cursor) take(n int) []byte {
	if n < 0 || n > len(c.data) {
		c.data = nil
		c.short = true
		return nil
	}
	b := c.data[:n:n]
	c.data = c.data[n:]
	return b
}

// integer reads a signed big-endian integer of the given size in bytes.
func (c *cursor) integer(size int) int64 {
	var v int64
	for _, b := range c.take(size) {
		v = v<<8 | int64(b)
	}

	// Shifting up and back down extends the sign.
	unused := 64 - 8*size
	return v << unused >> unused
}

func (c *cursor) varint() int64 {
	v, n := binary.Varint(c.data)
	if n <= 0 {
		c.data = nil
		c.short = true
		return 0
	}
	c.data = c.data[n:]
	return v
}

// field reads a record's key, value or header part, which may be nil.
func (c *cursor) field() []byte {
	n := c.varint()
	if n == none {
		return nil
	}
	return c.take(int(n))
}
