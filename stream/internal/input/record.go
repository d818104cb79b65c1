package input

import (
	"context"
	"errors"
	"time"
	"unicode/utf8"

	"github.com/suffice-io/suffice/internal/codec"
	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/internal/intake"
	"github.com/suffice-io/suffice/internal/limits"
	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/kafka"
)

// SingleRun is the key of the run of a study that has only one.
const SingleRun = "default"

// RunKey returns the run that a record with this key belongs to.
func RunKey(study *config.Study, key []byte) (string, error) {
	switch {
	case !study.ByKey():
		return SingleRun, nil
	case len(key) == 0:
		return "", procedures.Reject(procedures.ReasonBadKey, "it has no key, and with runs: by-key the key names the run")
	case len(key) > limits.NameBytes || !utf8.Valid(key):
		return "", procedures.Reject(procedures.ReasonBadKey,
			"its key is not UTF-8 text within the limit of %d bytes", limits.NameBytes)
	}
	return string(key), nil
}

// RunOf returns the run that a record belongs to, or rejects one whose batch could not be unpacked.
func RunOf(study *config.Study, record *kafka.Record) (string, error) {
	if record.Unreadable != nil {
		return "", unreadable(record)
	}
	return RunKey(study, record.Key)
}

func unreadable(record *kafka.Record) error {
	if errors.Is(record.Unreadable, kafka.ErrUnpacksTooLarge) {
		return procedures.Reject(procedures.ReasonTooLarge, "%v", record.Unreadable)
	}
	return procedures.Reject(procedures.ReasonUnparseable, "%v", record.Unreadable)
}

// Decode reads a record's vector, which is valid until the decoder's next call. The record is known to
// have existed at the time writtenBy.
func Decode(ctx context.Context, decoder *codec.Decoder, record *kafka.Record, writtenBy time.Time) (codec.Vector, error) {
	return decoder.Decode(ctx, forCodec(record, writtenBy))
}

func forCodec(record *kafka.Record, writtenBy time.Time) codec.Record {
	return codec.Record{
		Value:       record.Value,
		ContentType: record.Header("content-type"),
		ID:          record.Header("id"),
		Group:       record.Header("group"),
		SchemaID:    []byte(record.Header("__value_schema_id")),
		Names:       []byte(record.Header(codec.NamesHeader)),
		WrittenBy:   writtenBy,
	}
}

// AsRejection returns the rejection in err, which says why a record cannot be used, or nil if there is none.
func AsRejection(err error) *procedures.Rejection {
	if why, isOfIntake := errors.AsType[*intake.Rejection](err); isOfIntake {
		return (*procedures.Rejection)(why)
	}
	why, _ := errors.AsType[*procedures.Rejection](err)
	return why
}

// IsOutage reports whether an error is not the record's fault, as when the schema registry is down.
func IsOutage(err error) bool { return err != nil && AsRejection(err) == nil }
