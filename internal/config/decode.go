package config

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"os"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"go.yaml.in/yaml/v3"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// decoder fills structs from YAML by their JSON names. Unlike the library's own, it gives the line
// of every mistake, keeps text as it was typed (01005, no), and refuses a zero that would pass for "unset".
type decoder struct {
	references []string    // each ${…} of the file
	lines      map[any]int // where each value that is held by a pointer begins, such as a study
	budget     int         // how many more nodes may be decoded; aliases could make them endless
}

var (
	reference = regexp.MustCompile(`\$?\$\{[A-Za-z_]\w*(:-[^}\n]*)?\}`)
	// References are swapped for markers before parsing, so that they may stand inside [ ] and { },
	// are ignored in comments, and cannot change the file's structure.
	marker = regexp.MustCompile("\ue000(\\d+)\ue001")
)

// document decodes a whole file.
func (d *decoder) document(text []byte, into any) error {
	text, _, err := transform.Bytes(unicode.BOMOverride(encoding.Nop.NewDecoder()), text)
	if err != nil {
		return err
	}
	if !utf8.Valid(text) {
		return errors.New("it is not UTF-8; save it again with that encoding")
	}

	original := text
	text = reference.ReplaceAllFunc(text, func(found []byte) []byte {
		d.references = append(d.references, string(found))
		return fmt.Appendf(nil, "\ue000%d\ue001", len(d.references)-1)
	})

	var root, second yaml.Node
	documents := yaml.NewDecoder(bytes.NewReader(text))
	if err := documents.Decode(&root); errors.Is(err, io.EOF) {
		return errors.New("it is empty; `suffice init` writes a config to start from")
	} else if err != nil {
		return withUnseenSpace(err, original)
	}

	// A file may end with "---", which begins an empty document.
	err = documents.Decode(&second)
	isAlone := errors.Is(err, io.EOF) || (err == nil && second.Content[0].Tag == "!!null")
	if !isAlone {
		return errors.New("it holds more than one YAML document; list the studies under one `studies`")
	}

	d.budget = 10*len(text) + 1e5
	return withUnseenSpace(d.value(root.Content[0], "the config", reflect.ValueOf(into).Elem()), original)
}

// unseenSpace finds a tab in the indentation, or a no-break space there or after a colon, a dash or a comma.
var unseenSpace = regexp.MustCompile(`^ *\t[ \t]*[^ \t#\r]|^([ \t]*|[^#"']*[-:,] *)[\x{a0}\x{202f}\x{2007}]`)

// withUnseenSpace points an error to the first line that has such a space, since that is the likely
// cause and an editor does not show it.
func withUnseenSpace(err error, text []byte) error {
	if err == nil {
		return nil
	}
	for i, line := range strings.Split(string(text), "\n") {
		found := unseenSpace.FindString(line)
		if found == "" {
			continue
		}
		what := "a no-break space"
		if strings.Contains(found, "\t") {
			what = "a tab"
		}
		return fmt.Errorf("%w; line %d has %s, where YAML needs plain spaces", err, i+1, what)
	}
	return err
}

// expand returns a scalar's text with the environment's values put in.
func (d *decoder) expand(node *yaml.Node) (text string, err error) {
	return marker.ReplaceAllStringFunc(node.Value, func(found string) string {
		i, _ := strconv.Atoi(marker.FindStringSubmatch(found)[1])
		if i >= len(d.references) {
			return found
		}
		if escaped, ok := strings.CutPrefix(d.references[i], "$$"); ok {
			return "$" + escaped
		}

		name, fallback, optional := strings.Cut(d.references[i][2:len(d.references[i])-1], ":-")
		value, set := os.LookupEnv(name)
		if value == "" && optional {
			return fallback
		}
		if !set {
			err = fmt.Errorf("the environment variable %s is not set", name)
		}
		return value
	}), err
}

// field sets the value of one key. Null unsets it, even if it was merged in from elsewhere.
func (d *decoder) field(node *yaml.Node, key string, into reflect.Value) error {
	if node.Kind == yaml.AliasNode {
		node = node.Alias
	}
	// A bare "tls:" turns TLS on, like "tls: {}", so that a slip cannot send a password in the clear.
	bareTLS := node.Value == "" && into.Type() == reflect.TypeFor[*ClientTLS]()
	if node.Tag == "!!null" && !bareTLS {
		into.SetZero()
		return nil
	}
	return d.value(node, key, into)
}

// value decodes a node of any kind. key names it in errors.
func (d *decoder) value(node *yaml.Node, key string, into reflect.Value) error {
	if node.Kind == yaml.AliasNode {
		node = node.Alias
	}
	d.budget--
	if d.budget < 0 {
		return errors.New("its aliases expand past all reason")
	}

	if into.Kind() == reflect.Pointer {
		into.Set(reflect.New(into.Type().Elem()))
		d.lines[into.Interface()] = node.Line
		into = into.Elem()
	}

	custom, isCustom := into.Addr().Interface().(json.Unmarshaler)
	isStruct := into.Kind() == reflect.Struct && !isCustom
	isList := into.Kind() == reflect.Slice && !isCustom
	var err error
	switch {
	case node.Tag == "!!null" && (isStruct || isList): // it stays empty
	case isStruct:
		if node.Kind == yaml.MappingNode {
			return d.mapping(node, key, into)
		}
		err = wantMapping(into.Type())
	case into.Kind() == reflect.Slice && node.Kind == yaml.SequenceNode:
		into.Set(reflect.MakeSlice(into.Type(), len(node.Content), len(node.Content)))
		for i, item := range node.Content {
			if err := d.value(item, key, into.Index(i)); err != nil {
				return err
			}
		}
	case node.Kind != yaml.ScalarNode:
		err = errors.New("want a single value")
	default:
		var text string
		text, err = d.expand(node)
		if err == nil {
			err = scalar(text, node.Style != 0, custom, into)
		}
	}
	if err != nil {
		return fmt.Errorf("line %d: %s: %w", node.Line, key, err)
	}
	return nil
}

// wantMapping says what to write for a struct, in keys that it has.
func wantMapping(t reflect.Type) error {
	if t == reflect.TypeFor[Retention]() {
		return errors.New("want keys and values, such as {age: 720h}")
	}

	byKey := fields(t)
	if _, isNamed := byKey["name"]; isNamed {
		return errors.New("want keys and values, such as {name: A}")
	}
	return fmt.Errorf("want keys and values; its keys are %s", strings.Join(slices.Sorted(maps.Keys(byKey)), ", "))
}

var truths = map[string]bool{"true": true, "yes": true, "on": true, "false": false, "no": false, "off": false}

// scalar sets a single value from its text, through custom if that is not nil.
func scalar(text string, quoted bool, custom json.Unmarshaler, into reflect.Value) error {
	number, err := strconv.ParseFloat(text, 64)
	isNumber := err == nil && !math.IsNaN(number) && !math.IsInf(number, 0)

	switch {
	case custom != nil:
		// Quotes tell a variable's name from its number. For δ they make no difference.
		asJSON, _ := json.Marshal(text)
		if isNumber && (!quoted || into.CanFloat()) {
			asJSON, _ = json.Marshal(number)
		}
		return custom.UnmarshalJSON(asJSON)
	case into.Kind() == reflect.Bool:
		truth, known := truths[strings.ToLower(text)]
		if !known {
			return fmt.Errorf("got %q, want true or false", text)
		}
		into.SetBool(truth)
	case into.Kind() == reflect.String:
		into.SetString(text)
	case into.Type() == reflect.TypeFor[[]string]():
		into.Set(reflect.ValueOf(strings.FieldsFunc(text, func(r rune) bool { return r == ',' || r == ' ' })))
	case into.Kind() == reflect.Slice:
		return errors.New("want a list")
	case into.Type() == reflect.TypeFor[time.Duration]():
		duration, err := parseDuration(text)
		if err != nil {
			return err
		}
		into.SetInt(int64(duration))
	case into.CanFloat() && (!isNumber || number == 0):
		return fmt.Errorf("got %q, want a number other than 0", text)
	case into.CanFloat():
		into.SetFloat(number)
	case !isNumber || number != math.Trunc(number) || number < 1 || number > 1e15:
		return fmt.Errorf("got %q, want a whole number, 1 or more", text)
	default:
		into.SetInt(int64(number))
	}
	return nil
}

// fields maps the keys of a struct to their fields. An embedded struct's keys count too, unless an
// outer field has the same key.
func fields(t reflect.Type) map[string]reflect.StructField {
	byKey := map[string]reflect.StructField{}
	for _, field := range reflect.VisibleFields(t) {
		key, _, _ := strings.Cut(field.Tag.Get("json"), ",")
		earlier, taken := byKey[key]
		isHidden := taken && len(earlier.Index) <= len(field.Index)
		isKey := key != "" && key != "-"
		if isKey && !isHidden {
			byKey[key] = field
		}
	}
	return byKey
}

// mapping fills a struct from keys and values. within names it in errors.
func (d *decoder) mapping(node *yaml.Node, within string, into reflect.Value) error {
	// What is merged in comes first, so that the mapping's own keys win.
	if err := d.merge(node, within, into); err != nil {
		return err
	}

	known := fields(into.Type())
	seen := map[string]bool{}
	for pair := range slices.Chunk(node.Content, 2) {
		key, line := pair[0].Value, pair[0].Line
		field, isKnown := known[key]
		switch {
		case key == mergeKey:
			continue
		case !isKnown:
			keys := strings.Join(slices.Sorted(maps.Keys(known)), ", ")
			return fmt.Errorf("line %d: unknown key %q in %s; its keys are %s", line, key, within, keys)
		case seen[key]:
			return fmt.Errorf("line %d: %s is given twice", line, key)
		}

		seen[key] = true
		if err := d.field(pair[1], key, into.FieldByIndex(field.Index)); err != nil {
			return err
		}
	}
	return nil
}

const mergeKey = "<<"

// merge fills a struct from the mappings that a mapping takes in with mergeKey.
func (d *decoder) merge(node *yaml.Node, within string, into reflect.Value) error {
	for pair := range slices.Chunk(node.Content, 2) {
		if pair[0].Value != mergeKey {
			continue
		}
		if pair[1].Alias == node {
			return fmt.Errorf("line %d: a mapping cannot be merged into itself", pair[0].Line)
		}

		d.budget -= 1000 // so that the budget limits the depth of merges too
		if err := d.value(pair[1], within, into); err != nil {
			return err
		}
	}
	return nil
}

// Quote writes text as a value that reads back as itself, whatever it holds. YAML knows Go's
// escapes, and the one for $ keeps ${…} from being looked up in the environment.
func Quote(text string) string { return strings.ReplaceAll(strconv.Quote(text), "$", `\x24`) }
