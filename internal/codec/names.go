package codec

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"io"
	"slices"
	"sync"

	"github.com/suffice-io/suffice/internal/limits"
	"github.com/suffice-io/suffice/procedures"
)

// NamesHeader names the variables of a record whose value does not, such as a binary one. It holds a JSON
// array of strings, compressed by gzip.
const NamesHeader = "suffice-names"

// NamePacker makes that header, and remembers the last. It is safe for concurrent use.
type NamePacker struct {
	mu     sync.Mutex
	names  []string
	packed []byte
}

// Pack returns the header's value, which must not be changed.
func (p *NamePacker) Pack(names []string) []byte {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.packed != nil && slices.Equal(names, p.names) {
		return p.packed
	}

	// Writing strings to memory cannot fail.
	var packed bytes.Buffer
	zipper := gzip.NewWriter(&packed)
	_ = json.NewEncoder(zipper).Encode(names)
	_ = zipper.Close()

	p.names = slices.Clone(names)
	p.packed = packed.Bytes()
	return p.packed
}

// unpackNames takes the vector's names from a header. Most records repeat the last one's.
func (d *Decoder) unpackNames(header []byte) error {
	if d.Names != nil {
		return errNamedTwice
	}
	if bytes.Equal(header, d.packed) {
		d.Names = d.unpacked
		return nil
	}

	text, err := gunzip(header)
	if err != nil {
		return procedures.Reject(procedures.ReasonUnparseable,
			"its header %s is not gzip within the limit of a record: %v", NamesHeader, err)
	}
	text = skipSpace(text)
	if !startsWith(text, '[') {
		return malformed("an array of names", text)
	}
	if _, err := d.nameList(text); err != nil {
		return err
	}

	d.packed = slices.Clone(header)
	d.unpacked = d.Names
	return nil
}

func gunzip(packed []byte) ([]byte, error) {
	reader, err := gzip.NewReader(bytes.NewReader(packed))
	if err != nil {
		return nil, err
	}

	text, err := io.ReadAll(io.LimitReader(reader, limits.RecordBytes+1))
	if len(text) > limits.RecordBytes {
		return nil, limits.ErrRecord
	}
	return text, err
}
