package codec

import (
	"bytes"
	"cmp"
	"encoding/json"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/suffice-io/suffice/internal/limits"
	"github.com/suffice-io/suffice/internal/numeric/decimal"
	"github.com/suffice-io/suffice/procedures"
)

func malformed(want string, text []byte) error {
	return procedures.Reject(procedures.ReasonUnparseable,
		"the JSON is malformed: want %s, got %q", want, text[:min(len(text), 20)])
}

// json reads an array of numbers, or a document that holds one, or an object of named numbers. The schema may be nil.
func (d *Decoder) json(schema *jsonSchema, text []byte) (err error) {
	text = skipSpace(text)
	if len(text) == 0 {
		return nil
	}

	start := d.start()
	if d.isBareVector(text) {
		start = trail{values: []string{}}
	} else if schema != nil {
		start.values, err = d.vectorPath(schema, func() []fieldShape { return schema.fields })
		if err != nil {
			return err
		}
	}

	rest, err := d.value(text, start)
	switch {
	case err != nil:
		return err
	case len(skipSpace(rest)) > 0:
		return malformed("one document", rest)
	case !d.found:
		return d.notFound()
	}
	return nil
}

// jsonGroup reads a document as far as its group. Any other text has none.
func (d *Decoder) jsonGroup(text []byte) error {
	text = skipSpace(text)
	isDocument := startsWith(text, '{') || (startsWith(text, '[') && !opensWithScalar(text))
	if !isDocument {
		return nil
	}

	_, err := d.valueUpToGroup(text, trail{group: d.groupPath})
	return err
}

// valueUpToGroup is value for when only the group is wanted. It does not check what is in a flat array.
func (d *Decoder) valueUpToGroup(text []byte, at trail) ([]byte, error) {
	if at.atGroup() {
		_, err := d.value(text, at)
		return nil, cmp.Or(err, errGroupRead)
	}

	hasMembers := startsWith(text, '{') || startsWith(text, '[')
	if !hasMembers || at.depth > limits.Nesting {
		return d.value(text, at)
	}
	if rest, isFlat := afterFlatArray(text); isFlat && !at.goesOn() {
		return rest, nil
	}
	return members(text, at.goesOn(), func(key, text []byte) ([]byte, error) {
		return d.valueUpToGroup(text, at.into(key))
	})
}

// afterFlatArray returns the text after an array, if the first ] plainly closes it. That is so if no other
// array has been opened, and the bracket is outside any string.
func afterFlatArray(text []byte) (rest []byte, isFlat bool) {
	if text[0] != '[' {
		return nil, false
	}

	inside, rest, closed := bytes.Cut(text[1:], []byte("]"))
	has := func(b byte) bool { return bytes.IndexByte(inside, b) >= 0 }
	return rest, closed && !has('[') && !has('\\') && bytes.Count(inside, []byte(`"`))%2 == 0
}

// opensWithScalar reports whether an array begins with anything but an object or an array.
func opensWithScalar(array []byte) bool {
	first := skipSpace(array[1:])
	return len(first) > 0 && first[0] != '{' && first[0] != '['
}

// isBareVector reports whether a document is itself the vector. Any array is, unless the config gives a
// path and the array holds objects or arrays for that path to lead into.
func (d *Decoder) isBareVector(text []byte) bool {
	return text[0] == '[' && (!d.ownPath || opensWithScalar(text))
}

func (d *Decoder) notFound() error {
	return procedures.Reject(procedures.ReasonUnparseable,
		"it has no vector at %q; say where the vector is with values_path", strings.Join(d.valuesPath, "."))
}

// value reads one value and returns the text after it.
func (d *Decoder) value(text []byte, at trail) ([]byte, error) {
	text = skipSpace(text)
	if len(text) == 0 {
		return nil, malformed("a value", text)
	}

	switch {
	case at.depth > limits.Nesting:
		return nil, errNesting
	case at.atValues():
		return d.vector(text)
	case at.names && text[0] == '[':
		return d.nameList(text)
	case text[0] == '{', text[0] == '[':
		rest, err := members(text, at.goesOn(), func(key, text []byte) ([]byte, error) { return d.value(text, at.into(key)) })
		if err == nil && at.atLabel() {
			d.label(at, jsonParts(text[:len(text)-len(rest)]))
		}
		return rest, err
	case text[0] == '"':
		content, rest, err := quoted(text)
		d.label(at, content)
		return rest, err
	}

	if _, n := decimal.Parse(text); n > 0 {
		d.label(at, text[:n])
		return text[n:], nil
	}
	return d.word(text, at)
}

// word reads a value that is neither a number nor in quotes, and returns the text after it.
func (d *Decoder) word(text []byte, at trail) ([]byte, error) {
	// Python writes the last three, and outside the vector they do no harm.
	for _, word := range [...]string{"null", "true", "false", "NaN", "Infinity", "-Infinity"} {
		rest, found := bytes.CutPrefix(text, []byte(word))
		if !found {
			continue
		}

		switch word {
		case "null":
			return rest, nil
		case "true", "false":
			return rest, d.labelWithTruth(at, word == "true")
		}
		return rest, labelWithNonFinite(at)
	}
	return nil, malformed("a value", text)
}

// members calls read on each member of an object or an array. If numbered, an element's key is its index.
func members(text []byte, numbered bool, read func(key, text []byte) ([]byte, error)) (_ []byte, err error) {
	object := text[0] == '{'
	closer := byte(']')
	if object {
		closer = '}'
	}

	text = skipSpace(text[1:])
	if startsWith(text, closer) {
		return text[1:], nil
	}

	var key []byte
	for i := 0; ; i++ {
		if object {
			key, text, err = quoted(text)
			if err != nil {
				return nil, err
			}
			text = skipSpace(text)
			if !startsWith(text, ':') {
				return nil, malformed("a colon", text)
			}
			text = skipSpace(text[1:])
		} else if numbered {
			key = strconv.AppendInt(key[:0], int64(i), 10)
		}

		text, err = read(key, text)
		if err != nil {
			return nil, err
		}

		text = skipSpace(text)
		if startsWith(text, closer) {
			return text[1:], nil
		}
		if !startsWith(text, ',') {
			return nil, malformed("a comma or "+string(closer), text)
		}
		text = skipSpace(text[1:])
	}
}

// quoted reads a string.
func quoted(text []byte) (content, rest []byte, err error) {
	if startsWith(text, '"') {
		content, rest, closed := bytes.Cut(text[1:], []byte(`"`))
		if closed && bytes.IndexByte(content, '\\') < 0 && utf8.Valid(content) {
			return content, rest, nil
		}
	}

	for i := 1; i < len(text) && text[0] == '"'; i++ {
		switch text[i] {
		case '\\':
			i++
		case '"':
			var unescaped string
			if json.Unmarshal(text[:i+1], &unescaped) != nil {
				return nil, nil, malformed("a string", text)
			}
			return []byte(unescaped), text[i+1:], nil
		}
	}
	return nil, nil, malformed("a string", text)
}

// vector reads an array of numbers or of points, an object of named numbers, or base64. It returns the text after it.
func (d *Decoder) vector(text []byte) (_ []byte, err error) {
	if d.found {
		return nil, procedures.Reject(procedures.ReasonUnparseable, "it gives its values twice")
	}
	d.found = true

	if text[0] == '{' {
		return d.namedValues(text)
	}
	if text[0] == '"' {
		content, rest, err := quoted(text)
		if err != nil {
			return nil, err
		}
		return rest, d.takeBase64(content)
	}
	if text[0] != '[' {
		return nil, malformed("an array of numbers", text)
	}
	if startsWith(skipSpace(text[1:]), '{') {
		return members(text, false, func(_, text []byte) ([]byte, error) { return d.jsonPoint(text) })
	}

	text = skipSpace(text[1:])
	if startsWith(text, ']') {
		return text[1:], nil
	}
	if startsWith(text, '[') {
		if _, err := d.value(text, trail{depth: 1}); err != nil {
			return nil, err
		}
		return nil, procedures.Reject(procedures.ReasonUnparseable,
			"its values are nested arrays; want one flat array for one observation")
	}

	for {
		text, err = d.run(text, ',')
		if err != nil {
			return nil, err
		}

		text = skipSpace(text)
		if startsWith(text, ']') {
			return text[1:], nil
		}
		if !startsWith(text, ',') {
			return nil, malformed("a comma or ]", text)
		}
		text = text[1:]
	}
}

// jsonPoint reads one point, and returns the text after it.
func (d *Decoder) jsonPoint(text []byte) ([]byte, error) {
	if !startsWith(text, '{') {
		return nil, malformed("a point with x and y", text)
	}

	x := noPosition
	var y float64
	hasY := false
	rest, err := members(text, false, func(key, text []byte) ([]byte, error) {
		number, n := decimal.Parse(text)
		switch {
		case string(key) == "y" && n == 0:
			return nil, d.notNumber(text)
		case string(key) == "y":
			y, hasY = number, true
		case string(key) == "x" && n > 0:
			x = position{number: number}
		case string(key) == "x" && startsWith(text, '"'):
			name, rest, err := quoted(text)
			x = d.points.textPosition(name)
			return rest, err
		default:
			return d.value(text, trail{depth: 2})
		}
		return text[n:], nil
	})

	if err != nil {
		return nil, err
	}
	return rest, d.addPoint(x, y, hasY)
}

var errNamedTwice = procedures.Reject(procedures.ReasonWrongNames, "it names its variables twice")

func (d *Decoder) namedValues(text []byte) ([]byte, error) {
	if d.Names != nil {
		return nil, errNamedTwice
	}

	names := d.names[:0:0]
	rest, err := members(text, false, func(key, text []byte) ([]byte, error) {
		v, n := decimal.Parse(text)
		if n == 0 {
			return nil, d.notNumber(text)
		}
		if len(d.Values) == limits.Variables {
			return nil, errTooMany
		}
		d.Values = append(d.Values, v)
		names = d.addName(names, key)
		return text[n:], nil
	})

	d.Names = names
	d.names = names
	d.namesText = nil
	return rest, err
}

// addName appends a name to a list. For as long as the list agrees with the last record's, it shares
// that one's memory, so that names which are repeated are not allocated again.
func (d *Decoder) addName(names []string, name []byte) []string {
	n := len(names)
	sharesLast := n < len(d.names) && (n == 0 || &names[0] == &d.names[0])
	if sharesLast && d.names[n] == string(name) {
		return d.names[: n+1 : n+1]
	}
	return append(names, string(name))
}

func (d *Decoder) nameList(text []byte) ([]byte, error) {
	if d.Names != nil {
		return nil, errNamedTwice
	}
	if d.namesText != nil && bytes.HasPrefix(text, d.namesText) {
		d.Names = d.names
		return text[len(d.namesText):], nil
	}

	names := []string{}
	rest, err := members(text, false, func(_, text []byte) (rest []byte, err error) {
		if len(names) == limits.Variables {
			return nil, errTooMany
		}

		_, n := decimal.Parse(text) // wavelengths are names too
		name, rest := text[:n], text[n:]
		if n == 0 {
			name, rest, err = quoted(text)
		}
		names = append(names, string(name))
		return rest, err
	})

	if err == nil {
		d.Names = names
		d.names = names
		d.namesText = slices.Clone(text[:len(text)-len(rest)])
	}
	return rest, err
}
