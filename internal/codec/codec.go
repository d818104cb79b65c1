// Package codec reads a vector out of a record: JSON, text, binary floats, .npy, Avro or Protobuf.
package codec

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/suffice-io/suffice/internal/codec/protoschema"
	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/internal/limits"
	"github.com/suffice-io/suffice/internal/npy"
	"github.com/suffice-io/suffice/internal/numeric/decimal"
	"github.com/suffice-io/suffice/internal/numeric/kernels"
	"github.com/suffice-io/suffice/procedures"
)

// Vector is what a record holds. Its values may lie in the record itself, so they must not be changed.
// They are valid until the record is freed or the decoder is called again.
type Vector struct {
	ID     string
	Group  string
	Values []float64
	Names  []string
	// Float32 is the values as they came, if that was as little-endian float32.
	Float32 []byte
}

// Observation returns the vector as a run takes it.
func (v Vector) Observation(population string) procedures.Observation {
	return procedures.Observation{Population: population, ID: v.ID, Group: v.Group, Values: v.Values, Names: v.Names}
}

// Decoder reads the records of one topic, and reuses its memory. It serves one goroutine.
type Decoder struct {
	// InPlace has raw float64 read where it lies, which saves a copy. The values are then seldom aligned; see [kernels.View].
	InPlace bool

	topic, format                 string
	valuesPath, idPath, groupPath []string
	ownPath                       bool // the config gives valuesPath
	groupOnly                     bool // nothing is read after the group
	floatSize                     int  // in bytes, if the key base64 gives it
	local                         protoschema.Local
	registry                      *Registry

	Vector
	view  []float64  // the values where they lie in the record; if set, it stands in for Values
	found bool       // the record's vector has been met
	named schemaName // the record's schema, if it has named one

	floats  []byte // the vector's bytes, if a field gives it so
	decoded []byte // memory for those that came as base64
	points  pointAxis

	// The last list of names, as it came and as it was read: most records repeat it.
	namesText []byte
	names     []string
	// The same for the last header of names.
	packed   []byte
	unpacked []string
	// The last schema, and where its vector is.
	lastSchema any
	lastPath   []string
}

// NewDecoder returns a decoder of a topic's records. The registry may be nil.
func NewDecoder(topic string, encoding config.Encoding, registry *Registry) *Decoder {
	return &Decoder{
		topic:      topic,
		format:     encoding.Format,
		valuesPath: splitPath(encoding.ValuesPath, usualField),
		idPath:     splitPath(encoding.IDPath, "id"),
		groupPath:  splitPath(encoding.GroupPath, "group"),
		ownPath:    encoding.ValuesPath != "",
		floatSize:  floatSizes[encoding.Base64],
		local:      encoding.Descriptor(),
		registry:   registry,
	}
}

// splitPath takes a.b.0.c, and the same written as $.a.b[0].c or /a/b/0/c.
func splitPath(path, otherwise string) []string {
	if path == "" {
		return []string{otherwise}
	}
	if rest, pointer := strings.CutPrefix(path, "/"); pointer {
		return strings.Split(rest, "/")
	}

	isSeparator := func(r rune) bool { return r == '.' || r == '[' || r == ']' }
	return strings.FieldsFunc(strings.TrimPrefix(path, "$"), isSeparator)
}

var (
	errTooMany = procedures.Reject(procedures.ReasonTooLarge, "it has %v", limits.ErrVariables)
	errNesting = procedures.Reject(procedures.ReasonTooLarge, "it is %v", limits.ErrNesting)
)

// Record is a record's value, and the headers that say how to read it.
type Record struct {
	Value       []byte
	ContentType string
	ID          string
	Group       string
	SchemaID    []byte // the header __value_schema_id
	Names       []byte // the header NamesHeader

	// WrittenBy is a time, on this machine's clock, by which the record is known to have existed.
	// The earlier it is, the sooner the registry is believed if it lacks the record's schema.
	WrittenBy time.Time
}

// Decode reads one record. The error is a *procedures.Rejection, unless the schema registry
// cannot be asked or may be lagging: then try again later.
func (d *Decoder) Decode(ctx context.Context, record Record) (vector Vector, err error) {
	err = d.withSettledSchema(record, func(record Record) (err error) {
		vector, err = d.decode(ctx, record)
		return err
	})
	return vector, err
}

// withSettledSchema calls read. If that rejects the record under a schema that a lagging registry may have
// given by mistake, the record is to wait, and in the end it is read again with the schema fetched anew.
func (d *Decoder) withSettledSchema(record Record, read func(Record) error) error {
	d.named = schemaName{}
	err := read(record)
	if err == nil || d.named == (schemaName{}) {
		return err
	}
	if _, rejected := errors.AsType[*procedures.Rejection](err); !rejected {
		return err
	}

	forgotten, wait := d.registry.reconsider(d.named)
	if forgotten {
		record.WrittenBy = time.Time{} // the registry has had its time
		return read(record)
	}
	return cmp.Or(wait, err)
}

func (d *Decoder) decode(ctx context.Context, record Record) (Vector, error) {
	d.Vector = Vector{ID: record.ID, Group: record.Group, Values: d.Values[:0]}
	d.view = nil
	d.found = false
	d.points.count = 0

	err := d.read(ctx, record)
	if err == nil && d.points.count > 0 {
		err = d.namePoints()
	}
	if err == nil && len(record.Names) > 0 {
		err = d.unpackNames(record.Names)
	}
	if err == nil && len(d.floats) > 0 {
		err = d.readFloats()
	}
	d.floats = nil // it may lie in the record

	vector := d.Vector
	if d.view != nil {
		vector.Values = d.view
		d.view = nil
	}

	switch {
	case err != nil:
	case len(vector.Values) == 0:
		err = procedures.Reject(procedures.ReasonEmpty, "it has no values")
	case len(vector.Values) > limits.Variables:
		err = errTooMany
	case len(d.ID) > limits.IDBytes:
		err = procedures.Reject(procedures.ReasonTooLarge, "its id is longer than the limit of %d bytes", limits.IDBytes)
	case len(d.Group) > limits.IDBytes:
		err = procedures.Reject(procedures.ReasonTooLarge, "its group is longer than the limit of %d bytes", limits.IDBytes)
	}
	return vector, err
}

var bom = []byte("\xef\xbb\xbf")

func (d *Decoder) read(ctx context.Context, record Record) error {
	if record.Value == nil {
		return procedures.Reject(procedures.ReasonTombstone, "it is a tombstone, with no value")
	}
	if err := checkSize(record.Value); err != nil || len(record.Value) == 0 {
		return err
	}

	found, err := d.open(ctx, record)
	if err != nil {
		return err
	}

	switch payload := found.value; found.format {
	case "json":
		return d.json(found.json, bytes.TrimPrefix(payload, bom))
	case "text":
		return d.text(bytes.TrimSpace(bytes.TrimPrefix(payload, bom)))
	case "float64":
		return d.binary(payload, 8, kernels.Load)
	case "float32":
		d.Float32 = payload
		return d.binary(payload, 4, kernels.Widen)
	case "npy":
		return d.npy(payload)
	case "avro":
		return d.avro(found.avro, payload)
	case "protobuf":
		return d.protobuf(found.message, payload)
	}
	return procedures.Reject(procedures.ReasonUnparseable,
		"its content-type is %.60q; want application/json, text/plain, application/x-float64, "+
			"application/x-float32, application/x-npy, application/avro or application/x-protobuf", record.ContentType)
}

func checkSize(value []byte) error {
	if len(value) > limits.RecordBytes {
		return procedures.Reject(procedures.ReasonTooLarge,
			"at %s bytes it is %v", limits.Count(len(value)), limits.ErrRecord)
	}
	return nil
}

// statedFormat returns the format that a content type or else the config gives, or "" for an unknown type.
func (d *Decoder) statedFormat(contentType string) string {
	kind, _, _ := strings.Cut(strings.ToLower(contentType), ";")
	saysNothing := kind == "" || strings.HasSuffix(kind, "octet-stream") || strings.HasSuffix(kind, "urlencoded")
	switch {
	case saysNothing:
		return d.format
	case strings.Contains(kind, "text/"), strings.HasSuffix(kind, "csv"):
		return "auto" // browsers send JSON as text/plain
	}

	if i := slices.IndexFunc(config.Formats, func(name string) bool { return strings.Contains(kind, name) }); i >= 0 {
		return config.Formats[i]
	}
	return ""
}

// formatOf settles the format of a payload that is not empty.
func (d *Decoder) formatOf(payload []byte, stated string) string {
	start := bytes.TrimLeft(bytes.TrimPrefix(payload[:min(len(payload), 256)], bom), " \t\r\n")
	opensAsJSON := len(start) > 0 && (start[0] == '[' || start[0] == '{')

	switch {
	case stated != "" && bytes.HasPrefix(payload, []byte(npy.Magic)):
		return "npy"
	case stated != "auto":
		return stated
	case frameSize(payload) > 0 && (d.registry != nil || d.local.File != ""):
		return framedFormat
	case d.local.File != "" && !isJSONOrText(payload):
		return "protobuf"
	case opensAsJSON:
		return "json"
	}
	return "text"
}

// isJSONOrText tells those from Protobuf that has no framing. White space before a bracket proves nothing:
// a message may well begin with the bytes of a line break and a brace.
func isJSONOrText(payload []byte) bool {
	payload = bytes.TrimPrefix(payload, bom)
	return startsWith(payload, '{') || startsWith(payload, '[') || isPrintable(payload)
}

// resize makes the vector n values long.
func (d *Decoder) resize(n int) error {
	if n > limits.Variables {
		return errTooMany
	}
	d.Values = slices.Grow(d.Values[:0], n)[:n]
	return nil
}

// binary reads a value that is little-endian floats of size bytes each.
func (d *Decoder) binary(payload []byte, size int, read func([]float64, []byte)) error {
	isWhole := len(payload)%size == 0
	if isWhole && looksLikeText(payload) {
		return procedures.Reject(procedures.ReasonUnparseable, "it is text, but the format is float%d", 8*size)
	}

	if isWhole && size == 8 && d.InPlace {
		d.view = kernels.View(payload)
		if d.view != nil {
			return nil
		}
	}
	return d.copyFloats(payload, size, read)
}

// copyFloats makes the vector of little-endian floats of size bytes each.
func (d *Decoder) copyFloats(floats []byte, size int, read func([]float64, []byte)) error {
	if len(floats)%size != 0 {
		return procedures.Reject(procedures.ReasonWrongLength,
			"its %s bytes are not a whole number of float%d values", limits.Count(len(floats)), 8*size)
	}

	err := d.resize(len(floats) / size)
	if err == nil {
		read(d.Values, floats)
	}
	return err
}

func isPrintable(payload []byte) bool {
	return !slices.ContainsFunc(payload, func(b byte) bool { return b > '~' || (b < ' ' && !isSpace(b)) })
}

// looksLikeText guards the binary formats, in which any bytes would pass for measurements. The bytes of
// real floats are not all printable, unless by chance in a very short payload.
func looksLikeText(payload []byte) bool {
	if !isPrintable(payload) {
		return false
	}

	const beyondChance = 32
	opensAsJSON := bytes.ContainsAny(payload[:1], "[{")
	endsAsJSON := bytes.ContainsAny(payload[len(payload)-1:], "]}\n")
	return len(payload) >= beyondChance || (opensAsJSON && endsAsJSON)
}

func (d *Decoder) npy(payload []byte) error {
	array, err := npy.Parse(payload)
	if err != nil {
		return procedures.Reject(procedures.ReasonUnparseable, "%v", err)
	}
	if array.IsText() || !array.IsVector() {
		return procedures.Reject(procedures.ReasonUnparseable,
			"the .npy array, of shape %v, is not one vector of numbers", array.Shape)
	}

	err = d.resize(array.Len())
	for i := range d.Values {
		d.Values[i] = array.Float(i)
	}
	return err
}

// run reads numbers for as long as each is followed by sep, and then one more. It returns the text after it.
func (d *Decoder) run(text []byte, sep byte) ([]byte, error) {
	for {
		if len(d.Values) > limits.Variables {
			return nil, errTooMany
		}
		var used int
		d.Values, used = decimal.Append(slices.Grow(d.Values, 1024), text, sep)
		text = text[used:]
		if len(d.Values) < cap(d.Values) {
			break
		}
	}

	text = skipSpace(text)
	v, n := decimal.Parse(text)
	if n == 0 {
		return nil, d.notNumber(text)
	}
	d.Values = append(d.Values, v)
	return text[n:], nil
}

func isSpace(b byte) bool { return b == ' ' || b == '\n' || b == '\t' || b == '\r' }

func skipSpace(text []byte) []byte {
	for len(text) > 0 && isSpace(text[0]) {
		text = text[1:]
	}
	return text
}

// startsWith reports whether b is the first byte of the text.
func startsWith(text []byte, b byte) bool { return len(text) > 0 && text[0] == b }

// notNumber explains what stands where the next value should.
func (d *Decoder) notNumber(text []byte) error {
	text = text[:min(len(text), 20)]
	word := strings.ToLower(strings.TrimLeft(string(text), `"+-`))
	for _, name := range []string{"NaN", "Inf", "null"} {
		if strings.HasPrefix(word, strings.ToLower(name)) {
			return procedures.Reject(procedures.ReasonNotFinite,
				"value %d is %s, want a finite number", len(d.Values)+1, strings.Replace(name, "Inf", "Infinity", 1))
		}
	}
	return procedures.Reject(procedures.ReasonUnparseable,
		"value %d is not a number: it begins %q", len(d.Values)+1, text)
}

// text reads numbers that are separated throughout by commas, by semicolons or by white space.
// Mixing them is refused: "1,5 2,5" may be two numbers or four.
func (d *Decoder) text(text []byte) (err error) {
	if len(text) == 0 {
		return nil
	}

	// What follows the first number sets the separator.
	_, n := decimal.Parse(text)
	sep := byte(' ')
	if after := skipSpace(text[n:]); startsWith(after, ',') || startsWith(after, ';') {
		sep = after[0]
		text = bytes.TrimSuffix(text, after[:1])
	} else if startsWith(text[n:], '\t') {
		sep = '\t'
		if bytes.Contains(text, []byte("\t\t")) {
			return procedures.Reject(procedures.ReasonNotFinite, "a value is missing between two tabs")
		}
	}

	for {
		text, err = d.run(text, sep)
		if err != nil || len(text) == 0 {
			return err
		}

		switch after := skipSpace(text); {
		case len(after) == 0:
			return nil
		case isSpace(sep) && len(after) < len(text):
			text = after
		case after[0] == sep:
			text = after[1:]
		default:
			return procedures.Reject(procedures.ReasonUnparseable,
				"value %d is followed by %.10q; want numbers with decimal points, and one kind of separator",
				len(d.Values), after[:min(len(after), 40)])
		}
	}
}
