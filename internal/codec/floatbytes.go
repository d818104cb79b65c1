package codec

import (
	"bytes"
	"encoding/base64"

	"github.com/suffice-io/suffice/internal/limits"
	"github.com/suffice-io/suffice/internal/npy"
	"github.com/suffice-io/suffice/internal/numeric/kernels"
	"github.com/suffice-io/suffice/procedures"
)

// This file reads a vector that a document gives as the bytes of little-endian floats, or as base64 of them.

// floatSizes gives the size in bytes for each value of the key base64.
var floatSizes = map[string]int{"float32": 4, "float64": 8}

// takeBytes notes the vector's bytes. They are read last, since the record's names may tell their width.
func (d *Decoder) takeBytes(floats []byte) {
	d.found = true
	d.floats = floats
}

// takeBase64 takes either alphabet, with or without padding and line breaks.
func (d *Decoder) takeBase64(text []byte) (err error) {
	alphabet := base64.RawStdEncoding
	if bytes.IndexByte(text, '-') >= 0 || bytes.IndexByte(text, '_') >= 0 {
		alphabet = base64.RawURLEncoding
	}

	d.decoded, err = alphabet.AppendDecode(d.decoded[:0], bytes.TrimRight(text, "=\r\n"))
	if err != nil {
		return procedures.Reject(procedures.ReasonUnparseable,
			"its values are text that is not base64: it begins %q; want an array of numbers", text[:min(len(text), 20)])
	}
	d.takeBytes(d.decoded)
	return nil
}

// readFloats makes the values of the bytes that were noted.
func (d *Decoder) readFloats() error {
	if bytes.HasPrefix(d.floats, []byte(npy.Magic)) {
		return d.npy(d.floats)
	}
	if looksLikeText(d.floats) {
		return procedures.Reject(procedures.ReasonUnparseable, "the bytes of its values are text, want little-endian floats")
	}

	size, err := d.sizeOfFloats()
	if err != nil {
		return err
	}
	if size == 4 {
		return d.copyFloats(d.floats, size, kernels.Widen)
	}
	return d.copyFloats(d.floats, size, kernels.Load)
}

// sizeOfFloats never guesses: floats of one width, read as the other, mostly look like measurements too.
func (d *Decoder) sizeOfFloats() (int, error) {
	length := len(d.floats)
	switch {
	case d.floatSize > 0:
		return d.floatSize, nil
	case length == 8*len(d.Names):
		return 8, nil
	case length == 4*len(d.Names), length%8 != 0:
		return 4, nil
	}
	return 0, procedures.Reject(procedures.ReasonUnparseable,
		"its values are %s bytes, which may be %s float32 or %s float64; say which with base64: float32 or base64: float64",
		limits.Count(length), limits.Count(length/4), limits.Count(length/8))
}
