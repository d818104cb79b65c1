package procedures

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"encoding/json"

	"github.com/suffice-io/suffice/internal/numeric/kernels"
)

// ID returns the hash of the model's content. It is the same in every release, however the model was
// stored or laid out, and takes time in proportion to the model's size.
func (m *Model) ID() string {
	hash := sha256.New()

	// A field that a later release adds is left out while it is empty, and so changes no older model's id.
	brief := *m
	matrices := [][][]float64{m.Centers, m.Weights, m.Means}
	brief.Centers, brief.Weights, brief.Means = nil, nil, nil
	_ = json.NewEncoder(hash).Encode(brief) // it fails only for a model that could never be published

	var buffer [4096]byte
	for _, matrix := range matrices {
		hash.Write(binary.LittleEndian.AppendUint32(buffer[:0], uint32(len(matrix))))
		for _, row := range matrix {
			for len(row) > 0 {
				n := min(len(row), len(buffer)/8)
				kernels.Store(buffer[:8*n], row[:n])
				hash.Write(buffer[:8*n])
				row = row[n:]
			}
		}
	}

	const idBytes = 16
	return hex.EncodeToString(hash.Sum(nil)[:idBytes])
}
