package journal

import (
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/suffice-io/suffice/internal/numeric/kernels"
	"github.com/suffice-io/suffice/internal/numeric/pool"
	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/kafka"
)

// Observation is an admitted vector. It is stored as a line of JSON and then its values in
// little-endian binary, as float32 if that loses nothing.
type Observation struct {
	Source
	ID    []byte `json:"id,omitempty"` // bytes, since an id from a header need not be UTF-8
	Group []byte `json:"group,omitempty"`
	// Named says that the record named its variables. Names is left out if it is the same as in
	// the run's previous named observation.
	Named  bool      `json:"named,omitempty"`
	Names  []string  `json:"names,omitempty"`
	Narrow bool      `json:"float32,omitempty"`
	Values []float64 `json:"-"`
}

// SourceOf returns where a population's record lies, in a shard that has had some rewinds.
func SourceOf(population int, p kafka.Partition, record *kafka.Record, rewinds Rewinds) Source {
	return Source{Population: population, Partition: p.Index, Offset: record.Offset, Time: record.Time, Rewinds: len(rewinds)}
}

// ObservationOf returns what a run is given in the form that the journal stores.
func ObservationOf(source Source, o procedures.Observation) Observation {
	return Observation{Source: source, ID: []byte(o.ID), Group: []byte(o.Group), Named: o.Names != nil, Names: o.Names, Values: o.Values}
}

// For returns the observation as a run takes it, given the name of its population.
func (o Observation) For(population string) procedures.Observation {
	return procedures.Observation{Population: population, ID: string(o.ID), Group: string(o.Group), Values: o.Values, Names: o.Names}
}

// Encode returns the observation as an entry's value, in memory that can be given to [pool.Bytes].
// asFloat32, if it is set, has the values ready.
func (o Observation) Encode(asFloat32 []byte) []byte {
	o.Narrow = asFloat32 != nil || isNarrow(o.Values)
	var room [256]byte
	head := o.appendHead(room[:0])

	value := pool.Bytes.Room(len(head) + 1 + o.width()*len(o.Values))
	value = append(append(value, head...), '\n')

	if asFloat32 != nil {
		return append(value, asFloat32...)
	}
	value, _ = AppendValues(value, o.Values)
	return value
}

// appendHead appends what json.Marshal would give. That call would cost as much as all the rest of admitting.
func (o Observation) appendHead(text []byte) []byte {
	text = strconv.AppendInt(append(text, `{"population":`...), int64(o.Population), 10)
	text = strconv.AppendInt(append(text, `,"partition":`...), int64(o.Partition), 10)
	text = strconv.AppendInt(append(text, `,"offset":`...), o.Offset, 10)
	text = strconv.AppendInt(append(text, `,"time":`...), o.Time, 10)
	if o.Rewinds > 0 {
		text = strconv.AppendInt(append(text, `,"rewinds":`...), int64(o.Rewinds), 10)
	}

	if len(o.ID) > 0 {
		text = base64.StdEncoding.AppendEncode(append(text, `,"id":"`...), o.ID)
		text = append(text, '"')
	}
	if len(o.Group) > 0 {
		text = base64.StdEncoding.AppendEncode(append(text, `,"group":"`...), o.Group)
		text = append(text, '"')
	}
	if o.Named {
		text = append(text, `,"named":true`...)
	}
	if len(o.Names) > 0 {
		names, _ := json.Marshal(o.Names) // any strings can be
		text = append(append(text, `,"names":`...), names...)
	}
	if o.Narrow {
		text = append(text, `,"float32":true`...)
	}
	return append(text, '}')
}

func isNarrow(values []float64) bool {
	return !slices.ContainsFunc(values, func(v float64) bool { return float64(float32(v)) != v })
}

// AppendValues appends values in little-endian binary, as float32 if that loses nothing, and reports whether it did.
func AppendValues(b []byte, values []float64) (_ []byte, narrow bool) {
	if !isNarrow(values) {
		return appendFloat64s(b, values), false
	}
	for _, v := range values {
		b = binary.LittleEndian.AppendUint32(b, math.Float32bits(float32(v)))
	}
	return b, true
}

func appendFloat64s(b []byte, values []float64) []byte {
	start := len(b)
	b = slices.Grow(b, 8*len(values))[:start+8*len(values)]
	kernels.Store(b[start:], values)
	return b
}

func (o Observation) width() int {
	if o.Narrow {
		return 4
	}
	return 8
}

// Observation reads an entry of that kind, with its values in buffer if they fit.
func (e Entry) Observation(buffer []float64) (o Observation, err error) {
	var values []byte
	e.Value, values, _ = bytes.Cut(e.Value, []byte{'\n'})
	if err := e.Decode(&o); err != nil {
		return o, err
	}

	n := len(values) / o.width()
	if n == 0 || len(values)%o.width() != 0 {
		return o, fmt.Errorf("%w: observation %d of run %q has %d bytes of values", ErrFormat, e.Index, e.Run, len(values))
	}

	o.Values = slices.Grow(buffer[:0], n)[:n]
	if o.Narrow {
		kernels.Widen(o.Values, values)
	} else {
		kernels.Load(o.Values, values)
	}
	return o, nil
}
