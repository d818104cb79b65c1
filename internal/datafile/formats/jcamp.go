package formats

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"

	"github.com/suffice-io/suffice/internal/datafile/cell"
	"github.com/suffice-io/suffice/internal/limits"
)

// A JCAMP-DX file is records of the form ##LABEL=value. A block runs from ##TITLE= to ##END=, and
// may hold other blocks. A spectrum's table follows ##XYDATA=, ##XYPOINTS= or ##PEAK TABLE=.

var (
	jcampStart = regexp.MustCompile(`(?i)\A(\s*\$\$[^\r\n]*[\r\n])*\s*##[^=\r\n]*=`)
	jcampSign  = regexp.MustCompile(`(?im)^\s*## *(JCAMP[ _-]?DX|XY ?DATA|XY ?POINTS|PEAK ?TABLE|NTUPLES) *=`)
)

// isJCAMP is false for two columns that only have such a title, as Raman libraries save them.
func isJCAMP(start []byte) bool {
	return jcampStart.Match(start) && jcampSign.Match(bytes.ReplaceAll(start, []byte{'\r'}, []byte{'\n'}))
}

type jcampBlock struct {
	records map[string]string
	table   string // the label of its table
	lines   []Line // of that table
}

type jcampReader struct {
	open      []*jcampBlock
	inTable   bool
	spectra   []spectrum
	allowance int // of values
}

func readJCAMP(file []byte) ([]spectrum, error) {
	r := &jcampReader{allowance: limits.Variables + valuesPerByte*len(file)}
	err := scanLines(bytes.NewReader(file)).Each(r.add)
	// A file that lacks only its last ##END= is held to its count of points like any other.
	for err == nil && len(r.open) > 0 {
		err = r.endBlock()
	}
	return r.spectra, err
}

func (r *jcampReader) add(l Line) error {
	text, _, _ := bytes.Cut(l.Text, []byte("$$"))
	text = bytes.TrimSpace(text)
	record, isRecord := bytes.CutPrefix(text, []byte("##"))
	if !isRecord {
		if r.inTable && len(text) > 0 {
			block := r.open[len(r.open)-1]
			block.lines = append(block.lines, Line{Text: bytes.Clone(text), Number: l.Number})
		}
		return nil
	}
	written, value, _ := strings.Cut(string(record), "=")
	if strings.HasPrefix(written, "$") || written == "" {
		r.inTable = r.inTable && written == "" // one is a maker's own record, and the other a comment
		return nil
	}
	return r.addRecord(cell.Letters(written), strings.TrimSpace(value))
}

func (r *jcampReader) addRecord(label, value string) error {
	r.inTable = false
	if label == "end" {
		return r.endBlock()
	}
	if len(r.open) == 0 || label == "title" {
		if len(r.open) > limits.Nesting {
			return limits.ErrNesting
		}
		r.open = append(r.open, &jcampBlock{records: map[string]string{}})
	}
	block := r.open[len(r.open)-1]
	block.records[label] = value
	switch label {
	case "ntuples":
		return errors.New("it holds NTUPLES, which are not read here; export the spectrum as XYDATA")
	case "xydata", "xypoints", "peaktable":
		// A table of peaks may follow the spectrum that they are of.
		r.inTable = block.table == "" || block.table == "peaktable"
		if r.inTable {
			block.table = label
			block.lines = nil
		}
	}
	return nil
}

func (r *jcampReader) endBlock() error {
	if len(r.open) == 0 {
		return nil
	}
	block := r.open[len(r.open)-1]
	r.open = r.open[:len(r.open)-1]
	if block.table == "" {
		return nil
	}
	one, err := block.spectrum(r.allowance)
	if err != nil {
		return err
	}
	r.allowance -= len(one.values)
	title := block.records["title"]
	one.name = cmp.Or(title, strconv.Itoa(len(r.spectra)+1))
	// The first block is the measurement itself, whatever it is of.
	one.aside = len(r.spectra) > 0 && (block.table == "peaktable" || cell.IsBlankName(title) && !cell.IsBlankName(r.spectra[0].name))
	r.spectra = append(r.spectra, one)
	return nil
}

// number returns a record's value, or the fallback if there is no such record.
func (b *jcampBlock) number(label string, fallback float64) float64 {
	if text, found := b.records[label]; found {
		return cell.Loose(text)
	}
	return fallback
}

func (b *jcampBlock) spectrum(allowance int) (one spectrum, err error) {
	claimed := b.number("npoints", math.NaN())
	if !math.IsNaN(claimed) {
		if err := checkPoints(int64(min(claimed, math.MaxInt32))); err != nil {
			return one, err
		}
	}
	xFactor := b.number("xfactor", 1)
	yFactor := b.number("yfactor", 1)
	if math.IsNaN(xFactor * yFactor) {
		return one, errors.New("its ##XFACTOR= or ##YFACTOR= is not a number")
	}
	switch form := strings.ToUpper(strings.ReplaceAll(b.records[b.table], " ", "")); form {
	case "(X++(Y..Y))", "(X++(R..R))":
		one, err = b.evenTable(claimed, xFactor, allowance)
	case "(XY..XY)", "(XY)":
		one, err = b.pairs(xFactor)
	default:
		err = fmt.Errorf("its table has the form %s, which is not read here", cell.Brief(form))
	}
	if err == nil && !math.IsNaN(claimed) && float64(len(one.values)) != claimed {
		err = fmt.Errorf("it has %s points, but its ##NPOINTS= says %.0f; it is damaged or cut short", limits.Count(len(one.values)), claimed)
	}
	for i := range one.values {
		one.values[i] *= yFactor
	}
	return one, err
}

// hasDecimalCommas is true of files from programs that wrote them in their user's language, against the standard.
func (b *jcampBlock) hasDecimalCommas() bool {
	return strings.Contains(b.records["firstx"]+b.records["lastx"]+b.records["firsty"]+b.records["yfactor"], ",")
}

// textOf returns a line of the table with decimal points.
func (b *jcampBlock) textOf(l Line) string {
	if !b.hasDecimalCommas() {
		return string(l.Text)
	}
	return strings.ReplaceAll(strings.ReplaceAll(string(l.Text), ", ", " "), ",", ".")
}

// pairs reads a table that gives each point's position.
func (b *jcampBlock) pairs(xFactor float64) (one spectrum, _ error) {
	for _, l := range b.lines {
		numbers, _, err := decodeOrdinates(b.textOf(l), false, limits.Variables)
		if err == nil && len(numbers)%2 != 0 {
			err = errors.New("it is not pairs of numbers")
		}
		if err != nil {
			return one, fmt.Errorf("line %d: %w", l.Number, err)
		}
		for i := 0; i < len(numbers); i += 2 {
			one.axis = append(one.axis, numbers[i]*xFactor)
			one.values = append(one.values, numbers[i+1])
		}
	}
	return one, checkPoints(int64(len(one.values)))
}

// evenTable reads a table whose points lie in equal steps. Each line begins with the position of its
// first value, which is the X check. After a line that ends in a difference, that value is the last
// one over again, which is the Y check.
func (b *jcampBlock) evenTable(points, xFactor float64, allowance int) (one spectrum, _ error) {
	first := b.number("firstx", math.NaN())
	last := b.number("lastx", math.NaN())
	if math.IsNaN(first + last + points) {
		return one, errors.New("it lacks a number for ##FIRSTX=, ##LASTX= or ##NPOINTS=")
	}
	if int(points) > allowance {
		return one, errUnpacks
	}
	step := (last - first) / max(1, points-1)
	compressed := isCompressed(b.lines)
	repeats := false
	for _, l := range b.lines {
		text := b.textOf(l)
		numbers, endsInDifference, err := decodeOrdinates(text, compressed, int(points)-len(one.values)+2)
		if err == nil && len(numbers) < 2 {
			err = errors.New("it has no value after its position")
		}
		if err != nil {
			return one, fmt.Errorf("line %d: %w", l.Number, err)
		}
		values := numbers[1:]
		expected := first + step*float64(len(one.values))
		if repeats {
			if previous := one.values[len(one.values)-1]; math.Abs(values[0]-previous) > 1e-9*math.Abs(previous) {
				return one, fmt.Errorf("line %d fails its Y check: it begins with %g, but the line before ends with %g", l.Number, values[0], previous)
			}
			values = values[1:]
			expected -= step
		}
		// Writers round the position, and some give that of the first new value.
		if math.Abs(numbers[0]*xFactor-expected) > 1.5*math.Abs(step)+lastPlace(text)*math.Abs(xFactor) {
			return one, fmt.Errorf("line %d fails its X check: it begins at %g, want %g; a line is missing or repeated", l.Number, numbers[0]*xFactor, expected)
		}
		one.values = append(one.values, values...)
		repeats = endsInDifference
	}
	one.axis = evenAxis(first, last, len(one.values))
	return one, nil
}

var leadingNumber = regexp.MustCompile(`^[-+]?\d*\.?(\d*)`)

// lastPlace returns the unit of the last digit of the number that a line begins with.
func lastPlace(text string) float64 {
	return math.Pow(10, -float64(len(leadingNumber.FindStringSubmatch(text)[1])))
}
