package kafka

// This file finds the offsets that a salvage of the embedded broker's folder has given up.

// SalvageMark is the sequence number of an empty batch that stands for such offsets. It spells LOST. The batch
// has no producer, so other consumers ignore the number, and pass over it as over any that compaction has emptied.
const SalvageMark = 0x4c4f5354

// Gap is some offsets whose records are lost: those from From to before To.
type Gap struct {
	From, To int64
	Salvaged bool // as in [Batch]
}

// standsForLost reports whether the record batch at the start of data has the SalvageMark.
func standsForLost(data []byte) bool {
	isEmpty := big.Uint32(data[atCount:]) == 0
	hasProducer := int64(big.Uint64(data[atProducer:])) != none
	return isEmpty && !hasProducer && big.Uint32(data[atSequence:]) == SalvageMark
}

// cutAtGap makes a gap a Batch of its own, so that its loss is reported in its place among the records.
// It drops the record batches from the first gap on, unless the offset that was asked for lies in that gap.
// Then it keeps only the gap, and counts it as lost.
func (b *Batch) cutAtGap(offset int64) {
	for at := 0; at+batchHeaderSize <= len(b.data); {
		rest := b.data[at:]
		size := batchSize(rest)
		if size < batchHeaderSize || size > len(rest) {
			return
		}

		next := baseOffset(rest) + int64(big.Uint32(rest[atLastDelta:])) + 1
		if next <= offset || !standsForLost(rest) {
			at += size
			continue
		}

		if baseOffset(rest) > offset && at > 0 {
			b.data = b.data[:at]
			return
		}
		b.data = b.data[:at+size]
		b.Lost = next - offset
		b.Salvaged = true
		return
	}
}
