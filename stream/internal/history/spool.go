package history

import (
	"encoding/json"
	"fmt"
	"os"
	"slices"

	"github.com/suffice-io/suffice/internal/numeric/pool"
	"github.com/suffice-io/suffice/stream/internal/journal"
)

// Spool keeps what has been read back: in memory up to a limit, and the rest in a temporary file.
type Spool struct {
	room int64 // in memory
	file *os.File
	size int64 // of the file

	// Most records have the same names as the last, which are then stored and read only once.
	stored, loaded nameList

	text   []byte    // reused from one Get to the next
	values []float64 // the same for Load
}

// Slip says where something lies in a spool. The zero value is of nothing.
type Slip struct {
	held   []byte
	offset int64
	length int
}

type nameList struct {
	names []string
	slip  *Slip
}

// Record is a scan whose values are in a spool.
type Record struct {
	journal.Source
	ID, Group string
	values    Slip
	names     *Slip
}

// NewSpool returns an empty spool, which must be closed.
func (r Reader) NewSpool() *Spool { return &Spool{room: r.Memory()} }

// Close deletes the file, if there is one.
func (s *Spool) Close() {
	if s.file != nil {
		s.file.Close()
		_ = os.Remove(s.file.Name()) // most systems have let it be removed already
	}
}

// Put stores a copy of some bytes.
func (s *Spool) Put(text []byte) (Slip, error) {
	if int64(len(text)) <= s.room {
		s.room -= int64(len(text))
		return Slip{held: slices.Clone(text)}, nil
	}

	if err := s.write(text); err != nil {
		return Slip{}, fmt.Errorf("records that do not fit in a quarter of limits.max_held_mib go to a temporary file; "+
			"raise that limit, or set TMPDIR to a folder with room: %w", err)
	}
	slip := Slip{offset: s.size, length: len(text)}
	s.size += int64(len(text))
	return slip, nil
}

func (s *Spool) write(text []byte) (err error) {
	if s.file == nil {
		s.file, err = os.CreateTemp("", "suffice-spool-")
		if err != nil {
			return err
		}
		_ = os.Remove(s.file.Name()) // so that a crash leaves nothing behind, where the system allows it
	}
	_, err = s.file.Write(text)
	return err
}

// Get returns what was put. It must not be changed, and is valid until the next call.
func (s *Spool) Get(slip Slip) ([]byte, error) {
	if slip.length == 0 {
		return slip.held, nil
	}
	s.text = slices.Grow(s.text[:0], slip.length)[:slip.length]
	_, err := s.file.ReadAt(s.text, slip.offset)
	return s.text, err
}

// Store puts a scan away.
func (s *Spool) Store(o journal.Observation) (record Record, err error) {
	record = Record{Source: o.Source, ID: string(o.ID), Group: string(o.Group)}
	if o.Names != nil {
		record.names, err = s.storeNames(o.Names)
		if err != nil {
			return record, err
		}
	}

	value := journal.Observation{Values: o.Values}.Encode(nil)
	defer pool.Bytes.Give(value)
	record.values, err = s.Put(value)
	return record, err
}

func (s *Spool) storeNames(names []string) (*Slip, error) {
	if slices.Equal(names, s.stored.names) {
		return s.stored.slip, nil
	}

	text, _ := json.Marshal(names) // any strings can be
	slip, err := s.Put(text)
	if err != nil {
		return nil, err
	}
	s.stored = nameList{names: names, slip: &slip}
	return &slip, nil
}

// Load returns a scan, whose values are valid until the next call.
func (s *Spool) Load(record Record) (journal.Observation, error) {
	value, err := s.Get(record.values)
	if err != nil {
		return journal.Observation{}, err
	}
	o, err := journal.Entry{Value: value}.Observation(s.values)
	if err != nil {
		return o, err
	}
	s.values = o.Values

	o.Source = record.Source
	o.ID = []byte(record.ID)
	o.Group = []byte(record.Group)
	if record.names != nil {
		o.Names, err = s.loadNames(record.names)
	}
	return o, err
}

func (s *Spool) loadNames(slip *Slip) ([]string, error) {
	if slip == s.loaded.slip {
		return s.loaded.names, nil
	}

	text, err := s.Get(*slip)
	if err != nil {
		return nil, err
	}
	var names []string
	if err := json.Unmarshal(text, &names); err != nil {
		return nil, err
	}
	s.loaded = nameList{names: names, slip: slip}
	return names, nil
}
