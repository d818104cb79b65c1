// Package cell says what the text of one cell of a table is: a number, a gap, or a word of some kind.
package cell

import (
	"fmt"
	"math"
	"regexp"
	"strings"
	"unsafe"

	"github.com/suffice-io/suffice/internal/numeric/decimal"
)

// Notation is how a file writes its numbers.
type Notation struct {
	Comma   bool // the decimal mark
	Grouped bool // the other mark may stand between thousands
}

var (
	// respell gives other ways of writing a minus, a thousands separator and an exponent their usual form.
	respell = strings.NewReplacer(
		"−", "-",
		"\u00a0", " ", "\u202f", " ", "\u2009", " ", "'", " ", "’", " ",
		"D", "e", "d", "e",
	)
	// Fortran leaves out the E before an exponent of three digits.
	bareExponent = regexp.MustCompile(`^([+-]?\d*\.\d+)([+-]\d{3})$`)
	thousands    = regexp.MustCompile(`^[+-]?[1-9]\d{0,2}( \d{3})+(\.\d*)?$`)
	// numberLike also matches numbers in notations that Parse refuses, so that a column of them
	// is an error and is not left out as text.
	numberLike = regexp.MustCompile(`^[-+−(<>'$€£ ]*` + // a sign, a bracket, a bound or a currency
		`[.,]?\d[\d.,'’ \x{a0}\x{202f}]*` + // digits and marks
		`([eEdD]?[-+]\d{3}|[eEdD][-+−]?\d+)?` + // an exponent
		`[ \x{a0}%$€£)-]*$` + // a unit, a bracket or a sign
		`|^(?i)[+-]?inf(inity)?$`)
)

// Plain reads a finite number as programs write it.
func Plain(text string) (float64, bool) {
	v, n := decimal.Parse(unsafe.Slice(unsafe.StringData(text), len(text)))
	return v, n > 0 && n == len(text) && !math.IsInf(v, 0)
}

// Parse reads a cell as a finite number.
func (n Notation) Parse(text string) (float64, bool) {
	mark, other := ".", ","
	if n.Comma {
		mark, other = other, mark
	}
	if n.Grouped {
		text = strings.ReplaceAll(text, other, " ")
	} else if strings.Contains(text, other) {
		return 0, false
	}

	text = strings.Replace(text, mark, ".", 1)
	if v, ok := Plain(text); ok {
		return v, true
	}

	text = strings.TrimSpace(respell.Replace(text))
	if thousands.MatchString(text) {
		text = strings.ReplaceAll(text, " ", "")
	}
	return Plain(bareExponent.ReplaceAllString(text, "${1}e$2"))
}

// Loose reads a cell in whichever notation fits it, and gives NaN if it is no number. It reads 1,234 as 1.234.
func Loose(text string) float64 {
	if v, ok := Plain(strings.Replace(text, ",", ".", 1)); ok {
		return v
	}
	if !IsNumber(text) {
		return math.NaN()
	}
	for _, n := range []Notation{{Grouped: true}, {Comma: true, Grouped: true}} {
		if v, ok := n.Parse(text); ok {
			return v
		}
	}
	return math.NaN()
}

// IsWhole reports whether a cell is a whole number.
func IsWhole(text string) bool {
	v := Loose(text)
	return v == math.Trunc(v)
}

// IsMissing reports whether a cell says that there is no value.
func IsMissing(text string) bool {
	if len(text) > 7 {
		return false
	}
	switch strings.ToLower(text) {
	case "", "na", "n/a", "#n/a", "nan", "-nan", "null", "none", "?", "-", ".", "<na>", "missing",
		"#div/0!", "#value!", "#num!":
		return true
	}
	return false
}

// IsInfinite reports whether a cell is an infinity, as a saturated absorbance is.
func IsInfinite(text string) bool {
	text = strings.ToLower(strings.TrimLeft(text, "+-"))
	return text == "inf" || text == "infinity" || text == "∞" || strings.HasPrefix(text, "1.#inf")
}

// IsNumber reports whether a cell is meant as a number, in any notation.
func IsNumber(text string) bool {
	const lowerCase = 0x20
	if text == "" {
		return false
	}

	// Most words can be ruled out by their first letter, but an i may begin "inf".
	first := text[0] | lowerCase
	if first >= 'a' && first <= 'z' && first != 'i' {
		return false
	}
	_, ok := Plain(strings.Replace(text, ",", ".", 1))
	return ok || numberLike.MatchString(text)
}

// IsText reports whether a cell is neither a number nor a gap.
func IsText(text string) bool { return !IsNumber(text) && !IsMissing(text) }

// IsFilled reports whether a cell holds anything.
func IsFilled(text string) bool { return text != "" }

// Count returns how many cells are of some kind.
func Count(cells []string, is func(string) bool) (n int) {
	for _, text := range cells {
		if is(text) {
			n++
		}
	}
	return n
}

// Brief quotes a user's text, cut to a length that fits a message.
func Brief(text string) string { return fmt.Sprintf("%.60q", text) }

// Marks gathers what the numbers of a file say of its notation.
type Marks struct {
	commas, points mark
	// bare is true if some cell is a whole number of two or three digits. Counts that group their
	// thousands have such cells among them, and numbers with three decimals do not.
	bare bool
}

// mark is what is known of the comma or the point.
type mark struct {
	decimal, grouping bool // some cell shows for certain that the mark has this use
	doubtful          int  // cells such as 1,234, where it may be either
	example           string
}

func (m *mark) add(text, sign string) {
	switch {
	case strings.Count(text, sign) > 1:
		m.grouping = m.grouping || thousands.MatchString(strings.ReplaceAll(text, sign, " "))
	case m.decimal:
	case thousands.MatchString(strings.Replace(text, sign, " ", 1)):
		m.doubtful++
		m.example = text
	default:
		m.decimal = true
	}
}

// Add takes one cell.
func (m *Marks) Add(text string) {
	comma := strings.LastIndexByte(text, ',')
	point := strings.LastIndexByte(text, '.')
	switch {
	case comma < 0 && point < 0:
		isShort := len(text) == 2 || len(text) == 3
		m.bare = m.bare || (isShort && strings.Trim(text, "0123456789") == "")
	case comma < 0 && m.points.decimal:
	case comma < 0 && hasOneGroup(strings.TrimPrefix(text, "-")):
		// Every cell of a file may have three decimals, so this case avoids the regular expressions.
		m.points.doubtful++
		m.points.example = text
	case !IsNumber(text):
	case comma < 0:
		m.points.add(text, ".")
	case point < 0:
		m.commas.add(text, ",")
	case comma > point:
		m.points.grouping = true
	default:
		m.commas.grouping = true
	}
}

// hasOneGroup reports whether a text is one of 1.000 to 999.999.
func hasOneGroup(text string) bool {
	mark := len(text) - len(".000")
	if mark < 1 || mark > 3 || text[mark] != '.' || text[0] == '0' {
		return false
	}
	for i := range len(text) {
		if i != mark && (text[i] < '0' || text[i] > '9') {
			return false
		}
	}
	return true
}

// Notation returns the notation of the cells so far. Between semicolons a comma is taken to be decimal,
// since that is why semicolons are used.
func (m *Marks) Notation(semicolons bool) (Notation, error) {
	const (
		flags = "say --decimal comma or --decimal point"
		// It is no accident if this many numbers have exactly three digits after the mark, and none has fewer.
		fewest = 3
	)
	commas, points := m.commas, m.points
	hasPoints := points.decimal || points.doubtful > 0
	commasMayGroup := !semicolons || hasPoints || (m.bare && commas.doubtful >= fewest)

	switch {
	case commas.grouping:
		return Notation{Grouped: true}, nil
	case points.grouping && !points.decimal:
		return Notation{Comma: true, Grouped: true}, nil
	case commas.decimal:
		return Notation{Comma: true}, nil
	case commas.doubtful > 0 && commasMayGroup:
		return Notation{}, fmt.Errorf("%q may have a decimal comma or a thousands separator; %s", commas.example, flags)
	case commas.doubtful > 0:
		return Notation{Comma: true}, nil
	case !points.decimal && points.doubtful >= fewest && m.bare:
		return Notation{}, fmt.Errorf("%q may have a decimal point or a thousands separator; %s", points.example, flags)
	}
	return Notation{}, nil
}
