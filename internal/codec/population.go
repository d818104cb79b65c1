package codec

import (
	"bytes"
	"context"
	"errors"

	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/internal/limits"
	"github.com/suffice-io/suffice/procedures"
)

// PopulationReader finds the field that names a record's population, and reads no more of the record
// than it must. It serves one goroutine.
type PopulationReader struct {
	// decoder takes the field for the record's group, so that a value has the same text as either.
	decoder *Decoder
}

// NewPopulationReader returns a reader of the field at a path in a topic's records. The registry may be nil.
func NewPopulationReader(topic string, encoding config.Encoding, path string, registry *Registry) *PopulationReader {
	encoding.GroupPath = path
	decoder := NewDecoder(topic, encoding, registry)
	decoder.groupOnly = true
	return &PopulationReader{decoder}
}

// Read returns the text of the field. It returns "" for a record that is no document or lacks the field.
// The error is a *procedures.Rejection, unless the schema registry cannot be asked or may be lagging:
// then try again later.
func (p *PopulationReader) Read(ctx context.Context, record Record) (string, error) {
	d := p.decoder
	err := d.withSettledSchema(record, func(record Record) error { return p.read(ctx, record) })

	switch {
	case err != nil:
		return "", err
	case len(d.Group) > limits.IDBytes:
		return "", procedures.Reject(procedures.ReasonTooLarge,
			"its population is longer than the limit of %d bytes", limits.IDBytes)
	}
	return d.Group, nil
}

// errGroupRead ends a walk through a record of which only the group is wanted.
var errGroupRead = errors.New("the group has been read")

func (p *PopulationReader) read(ctx context.Context, record Record) error {
	d := p.decoder
	d.Group = ""
	if len(record.Value) == 0 {
		return nil
	}
	if err := checkSize(record.Value); err != nil {
		return err
	}

	found, err := d.open(ctx, record)
	switch {
	case errors.Is(err, errUnframed):
		return nil
	case err != nil:
		return err
	case found.format == "json":
		err = d.jsonGroup(bytes.TrimPrefix(found.value, bom))
	case found.format == "avro":
		err = d.avroGroup(found.avro, found.value)
	case found.format == "protobuf":
		err = d.protobufGroup(found.message, found.value)
	}

	if errors.Is(err, errGroupRead) {
		return nil
	}
	return err
}
