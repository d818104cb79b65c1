package procedures

import (
	"bufio"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"maps"
	"math"
	"reflect"
	"slices"
	"unicode/utf8"
)

// ID returns the hash of the model's content. It is the same in every release, however the model was
// stored or laid out, and takes time in proportion to the model's size.
func (m *Model) ID() string {
	hash := sha256.New()
	content := canonical{bufio.NewWriter(hash)}
	content.value(reflect.ValueOf(m))
	_ = content.out.Flush() // a hash takes whatever it is given

	const idBytes = 16
	return hex.EncodeToString(hash.Sum(nil)[:idBytes])
}

// canonical writes a model in the one form that its id is made from. That form must never change.
//
// A number is 8 bytes, little-endian. A list or a string is its length and then its items. An object is the
// list of its keys in alphabetical order, each with its value. Empty fields are left out, so a field that a
// later release adds changes no older model's id.
type canonical struct{ out *bufio.Writer }

func (c canonical) value(value reflect.Value) {
	switch value.Kind() {
	case reflect.Pointer:
		c.value(value.Elem())
	case reflect.Struct:
		c.object(value)
	case reflect.Slice:
		c.list(value)
	case reflect.String:
		c.text(value.String())
	case reflect.Float64:
		c.word(bitsOf(value.Float()))
	case reflect.Bool:
		c.word(1) // a field that is false is left out
	default:
		c.word(uint64(value.Int()))
	}
}

func (c canonical) object(value reflect.Value) {
	fields := given(value.Interface())
	maps.DeleteFunc(fields, func(_ string, field reflect.Value) bool {
		return field.Kind() == reflect.Slice && field.Len() == 0
	})

	c.word(uint64(len(fields)))
	for _, key := range slices.Sorted(maps.Keys(fields)) {
		c.text(key)
		c.value(fields[key])
	}
}

func (c canonical) list(value reflect.Value) {
	c.word(uint64(value.Len()))
	if numbers, isVector := reflect.TypeAssert[[]float64](value); isVector {
		c.vector(numbers)
		return
	}
	for i := range value.Len() {
		c.value(value.Index(i))
	}
}

// vector writes many numbers at a time, since nearly all of a model is its vectors.
func (c canonical) vector(numbers []float64) {
	for some := range slices.Chunk(numbers, c.out.Size()/8) {
		_ = c.out.Flush()
		words := c.out.AvailableBuffer()[:8*len(some)]
		for i, number := range some {
			binary.LittleEndian.PutUint64(words[8*i:], bitsOf(number))
		}
		_, _ = c.out.Write(words)
	}
}

func (c canonical) text(text string) {
	if !utf8.ValidString(text) {
		text = string([]rune(text)) // as JSON does, this replaces each stray byte
	}
	c.word(uint64(len(text)))
	_, _ = c.out.WriteString(text)
}

func (c canonical) word(word uint64) {
	_, _ = c.out.Write(binary.LittleEndian.AppendUint64(c.out.AvailableBuffer(), word))
}

// bitsOf takes -0 for 0, since many tools that rewrite JSON do.
func bitsOf(number float64) uint64 {
	if number == 0 {
		return 0
	}
	return math.Float64bits(number)
}
