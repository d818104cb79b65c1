package formats

import (
	"bytes"
	"encoding/binary"
	"math"
	"slices"
	"strconv"
)

// An SPC file, of Galactic's GRAMS, is a header, perhaps an axis, and then subfiles: each a short
// header and the values of one spectrum. Those are floats, or integers with a binary exponent.

// The versions, which are a file's second byte.
const (
	spcLittle = 0x4b
	spcBig    = 0x4c
	spcOld    = 0x4d
)

// The flags, which are its first.
const (
	spcShort   = 0x01 // the integers have 16 bits
	spcSeveral = 0x04
	spcOwnAxes = 0x40
	spcHasAxis = 0x80
)

const (
	spcHeader    = 512
	spcOldHeader = 224
	spcSubheader = 32
	spcFloats    = -128 // in place of an exponent
)

// isSPC must not be fooled by text whose second letter is K, L or M, even in UTF-16.
func isSPC(start []byte) bool {
	const looked = 32
	if len(start) < spcOldHeader || start[1] < spcLittle || start[1] > spcOld {
		return false
	}
	isWide := !slices.ContainsFunc(slices.Collect(slices.Chunk(start[:looked], 2)), func(pair []byte) bool { return pair[0] != 0 })
	return !isWide && (bytes.IndexByte(start[2:12], 0) >= 0 || bytes.Contains(start[24:28], []byte{0, 0}) && !isPaddedText(start))
}

type spcFile struct {
	file     []byte
	order    binary.ByteOrder
	old      bool
	flags    byte
	exponent int
	at       int64 // how far it has been read
}

func (f *spcFile) take(size int64) ([]byte, error) {
	taken, err := part(f.file, f.at, size)
	f.at += size
	return taken, err
}

func (f *spcFile) float32At(b []byte) float64 {
	return float64(math.Float32frombits(f.order.Uint32(b)))
}

func readSPC(file []byte) (spectra []spectrum, _ error) {
	f := &spcFile{file: file, order: binary.LittleEndian, old: file[1] == spcOld, flags: file[0]}
	if file[1] == spcBig {
		f.order = binary.BigEndian
	}
	positions, count, err := f.readHeader()
	if err != nil {
		return nil, err
	}
	// The old header does not count the subfiles.
	for i := int64(0); i < count || count < 0 && f.at+spcSubheader < int64(len(file)); i++ {
		one, err := f.readSubfile(positions)
		if err != nil {
			return nil, err
		}
		one.name = strconv.FormatInt(i+1, 10)
		spectra = append(spectra, one)
	}
	return spectra, nil
}

// readHeader returns the axis that the subfiles share, if they do, and how many there are, or -1.
func (f *spcFile) readHeader() (positions []float64, count int64, _ error) {
	size := int64(spcHeader)
	if f.old {
		size = spcOldHeader
	}
	header, err := f.take(size)
	if err != nil {
		return nil, 0, err
	}
	var points int64
	var first, last float64
	if f.old {
		f.exponent = int(int16(f.order.Uint16(header[2:])))
		points = int64(min(f.float32At(header[4:]), math.MaxInt32))
		first = f.float32At(header[8:])
		last = f.float32At(header[12:])
		count = -1
	} else {
		f.exponent = int(int8(header[3]))
		points = int64(f.order.Uint32(header[4:]))
		first = math.Float64frombits(f.order.Uint64(header[8:]))
		last = math.Float64frombits(f.order.Uint64(header[16:]))
		count = int64(f.order.Uint32(header[24:]))
	}
	if f.flags&spcSeveral == 0 {
		count = 1
	}
	if f.flags&spcOwnAxes != 0 {
		return nil, count, nil // and the field for the points says where a directory lies
	}
	if err := checkPoints(points); err != nil {
		return nil, 0, err
	}
	if f.flags&spcHasAxis != 0 {
		positions, err = f.readAxis(points)
		return positions, count, err
	}
	return evenAxis(first, last, int(points)), count, nil
}

func (f *spcFile) readAxis(points int64) (positions []float64, _ error) {
	raw, err := f.take(4 * points)
	for b := range slices.Chunk(raw, 4) {
		// The shortest decimal that gives this float32 is what the instrument's own export would say.
		x, _ := strconv.ParseFloat(strconv.FormatFloat(f.float32At(b), 'e', -1, 32), 64)
		positions = append(positions, x)
	}
	return positions, err
}

func (f *spcFile) readSubfile(positions []float64) (one spectrum, _ error) {
	header, err := f.take(spcSubheader)
	if err != nil {
		return one, err
	}
	one.axis = positions
	if positions == nil {
		one.axis, err = f.readAxis(int64(f.order.Uint32(header[16:])))
		if err != nil {
			return one, err
		}
	}
	exponent := f.exponent
	if f.flags&spcSeveral != 0 && exponent != spcFloats {
		exponent = int(int8(header[1]))
	}
	width := 4
	if f.flags&spcShort != 0 && exponent != spcFloats {
		width = 2
	}
	raw, err := f.take(int64(width * len(one.axis)))
	for b := range slices.Chunk(raw, width) {
		one.values = append(one.values, f.value(b, exponent))
	}
	return one, err
}

func (f *spcFile) value(b []byte, exponent int) float64 {
	switch {
	case exponent == spcFloats:
		return f.float32At(b)
	case len(b) == 2:
		return math.Ldexp(float64(int16(f.order.Uint16(b))), exponent-16)
	case f.old: // its high half comes first
		return math.Ldexp(float64(int32(uint32(f.order.Uint16(b))<<16|uint32(f.order.Uint16(b[2:])))), exponent-32)
	}
	return math.Ldexp(float64(int32(f.order.Uint32(b))), exponent-32)
}
