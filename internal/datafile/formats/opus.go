package formats

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
)

// An OPUS file, of Bruker's spectrometers, is a directory of blocks. Each block of values has a
// block of parameters beside it, whose type differs by one bit and which gives its axis.

const opusMagic = "\x0a\x0a\xfe\xfe"

// opusType is the type of a block.
type opusType uint32

const (
	opusStatus     opusType = 1 << 4  // the parameters of the block that lacks this bit
	opusSuperseded opusType = 1 << 30 // an original, which may have a processed twin
)

// The channels.
const (
	opusSample    = 1
	opusReference = 2
	opusRatio     = 3
)

func (t opusType) channel() opusType    { return t >> 2 & 3 }
func (t opusType) isValues() bool       { return t>>4&0x3f == 0 && t.quantity() != 0 }
func (t opusType) quantity() opusType   { return t >> 10 & 0x7f }
func (t opusType) derivative() opusType { return t >> 17 & 3 }
func (t opusType) isSeries() bool       { return t>>19&7 != 0 }

var opusQuantities = map[opusType]string{
	1: "single channel", 2: "interferogram", 3: "phase", 4: "absorbance", 5: "transmittance", 6: "Kubelka-Munk",
	10: "Raman", 11: "emission", 12: "reflectance", 14: "power", 15: "log reflectance", 16: "ATR", 17: "photoacoustic",
}

func (t opusType) name() string {
	name := cmp.Or(opusQuantities[t.quantity()], fmt.Sprint("type ", t.quantity()))
	if t.channel() == opusReference {
		name = "reference " + name
	}
	if t.derivative() != 0 {
		name += fmt.Sprint(" derivative ", t.derivative())
	}
	return name
}

// rank says how far along the way to a spectrum a block is. Those that are farthest are the ones to read.
func (t opusType) rank() int {
	const interferogram, phase, singleChannel = 2, 3, 1
	switch {
	case t.channel() == opusReference, t.quantity() == interferogram, t.quantity() == phase:
		return 0
	case t.channel() == opusSample && t.quantity() == singleChannel:
		return 1
	case t.derivative() != 0:
		return 2
	}
	return opusRatio
}

func readOPUS(file []byte) (spectra []spectrum, _ error) {
	blocks, err := opusDirectory(file)
	if err != nil {
		return nil, err
	}
	var types []opusType
	best := 0
	for _, t := range slices.Sorted(maps.Keys(blocks)) {
		if !t.isValues() || blocks[t|opusStatus] == nil || t&opusSuperseded != 0 && blocks[t&^opusSuperseded] != nil {
			continue
		}
		if t.isSeries() {
			return nil, errors.New("it holds a series or a map of spectra, which is not read here; export the spectra one by one")
		}
		types = append(types, t)
		best = max(best, t.rank())
	}
	isBest := func(t opusType) bool { return t.rank() == best }
	// Absorbance and transmittance side by side are one measurement, so one must be asked for.
	isAmbiguous := best == 0 || len(slices.DeleteFunc(slices.Clone(types), isBest)) < len(types)-1
	allowance := len(file) / 4
	for _, t := range types {
		one, err := opusSpectrum(blocks[t], blocks[t|opusStatus])
		allowance -= len(one.values)
		if err == nil && allowance < 0 {
			err = errors.New("it overlaps other blocks")
		}
		if err != nil {
			return nil, fmt.Errorf("its %s: %w", t.name(), err)
		}
		one.name = t.name()
		one.aside = isAmbiguous || !isBest(t)
		spectra = append(spectra, one)
	}
	return spectra, nil
}

// opusDirectory returns the blocks by type. Of several with one type, the last is the latest.
func opusDirectory(file []byte) (map[opusType][]byte, error) {
	const headerSize, entrySize, wordSize = 24, 12, 4
	word := func(b []byte, at int) int64 { return int64(binary.LittleEndian.Uint32(b[at:])) }
	header, err := part(file, 0, headerSize)
	if err != nil {
		return nil, err
	}
	directory, err := part(file, word(header, 12), entrySize*word(header, 20))
	if err != nil {
		return nil, err
	}
	blocks := map[opusType][]byte{}
	for entry := range slices.Chunk(directory, entrySize) {
		blocks[opusType(word(entry, 0))], err = part(file, word(entry, 8), wordSize*word(entry, 4))
		if err != nil {
			return nil, err
		}
	}
	return blocks, nil
}

func opusSpectrum(values, status []byte) (one spectrum, _ error) {
	parameters := opusParameters(status)
	first, hasFirst := parameters["FXV"]
	last, hasLast := parameters["LXV"]
	if !hasFirst || !hasLast {
		return one, errors.New("its parameters do not give the ends of its axis")
	}
	points := int64(min(parameters["NPT"], math.MaxInt32))
	if err := checkPoints(points); err != nil {
		return one, err
	}
	raw, err := part(values, 0, 4*points)
	if err != nil {
		return one, err
	}
	const asIntegers = 2
	one.axis = evenAxis(first, last, int(points))
	for b := range slices.Chunk(raw, 4) {
		bits := binary.LittleEndian.Uint32(b)
		value := float64(math.Float32frombits(bits))
		if parameters["DPF"] == asIntegers {
			value = float64(int32(bits))
		}
		one.values = append(one.values, value*cmp.Or(parameters["CSF"], 1))
	}
	return one, nil
}

// opusParameters returns those of a block that are numbers. Each has a name of three letters, a type, and a size in pairs of bytes.
func opusParameters(block []byte) map[string]float64 {
	const headSize, integer, float, most = 8, 0, 1, 1000
	numbers := map[string]float64{}
	for n := 0; n < most && len(block) >= headSize && string(block[:3]) != "END"; n++ {
		kind := binary.LittleEndian.Uint16(block[4:])
		end := min(headSize+2*int(binary.LittleEndian.Uint16(block[6:])), len(block))
		switch value := block[headSize:end]; {
		case kind == integer && len(value) >= 4:
			numbers[string(block[:3])] = float64(int32(binary.LittleEndian.Uint32(value)))
		case kind == float && len(value) >= 8:
			numbers[string(block[:3])] = math.Float64frombits(binary.LittleEndian.Uint64(value))
		}
		block = block[end:]
	}
	return numbers
}
