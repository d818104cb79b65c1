package datafile

import (
	"fmt"
	"math"
	"regexp"
	"strings"
	"unsafe"

	"github.com/suffice-io/suffice/internal/decimal"
)

// notation is how a file writes its numbers.
type notation struct {
	comma   bool // the decimal mark
	grouped bool // the other mark may stand between thousands
}

var (
	respell = strings.NewReplacer("−", "-", "\u00a0", " ", "\u202f", " ", "\u2009", " ", "'", " ", "’", " ", "D", "e", "d", "e")
	// Fortran leaves out the E before an exponent of three digits.
	bareExponent = regexp.MustCompile(`^([+-]?\d*\.\d+)([+-]\d{3})$`)
	thousands    = regexp.MustCompile(`^[+-]?[1-9]\d{0,2}( \d{3})+(\.\d*)?$`)
	// numberLike takes in numbers that are written in a way we may refuse, so that a column of them
	// is an error and is not left out as text.
	numberLike = regexp.MustCompile(`^[-+−(<>'$€£ ]*[.,]?\d[\d.,'’ \x{a0}\x{202f}]*([eEdD]?[-+]\d{3}|[eEdD][-+−]?\d+)?[ \x{a0}%$€£)-]*$|^(?i)[+-]?inf(inity)?$`)
)

func plainNumber(cell string) (float64, bool) {
	v, n := decimal.Parse(unsafe.Slice(unsafe.StringData(cell), len(cell)))
	return v, n > 0 && n == len(cell) && !math.IsInf(v, 0)
}

// parse reads a cell as a finite number.
func (n notation) parse(cell string) (float64, bool) {
	mark, other := ".", ","
	if n.comma {
		mark, other = other, mark
	}
	if n.grouped {
		cell = strings.ReplaceAll(cell, other, " ")
	} else if strings.Contains(cell, other) {
		return 0, false
	}
	cell = strings.Replace(cell, mark, ".", 1)
	if v, ok := plainNumber(cell); ok {
		return v, true
	}
	if cell = strings.TrimSpace(respell.Replace(cell)); thousands.MatchString(cell) {
		cell = strings.ReplaceAll(cell, " ", "")
	}
	return plainNumber(bareExponent.ReplaceAllString(cell, "${1}e$2"))
}

func isMissing(cell string) bool {
	if len(cell) > 7 {
		return false
	}
	switch strings.ToLower(cell) {
	case "", "na", "n/a", "#n/a", "nan", "-nan", "null", "none", "?", "-", ".", "<na>", "missing", "#div/0!", "#value!", "#num!":
		return true
	}
	return false
}

// isNumber reports whether a cell is meant as a number, in any notation.
func isNumber(cell string) bool {
	if cell == "" || cell[0]|0x20 >= 'a' && cell[0]|0x20 <= 'z' && cell[0]|0x20 != 'i' {
		return false
	}
	_, ok := plainNumber(strings.Replace(cell, ",", ".", 1))
	return ok || numberLike.MatchString(cell)
}

func isText(cell string) bool { return !isNumber(cell) && !isMissing(cell) }

// findNotation tells the decimal mark from the cells that hold variables.
func (s *sheet) findNotation(rows [][]string, columns []int) (notation, error) {
	if s.Decimal != "" {
		return notation{comma: s.Decimal == "comma", grouped: true}, nil
	}
	// 1,234 may be a thousand or one. 1,23 and 0,234 and 1234,567 cannot be a thousand.
	doubtful, points := "", false
	for _, row := range rows {
		for _, j := range columns {
			cell := row[j]
			comma, point := strings.LastIndexByte(cell, ','), strings.LastIndexByte(cell, '.')
			switch {
			case comma < 0:
				points = points || point >= 0 && len(cell) > 1
			case !isNumber(cell):
			case point >= 0:
				return notation{comma: comma > point, grouped: true}, nil
			case strings.Count(cell, ",") > 1:
				return notation{grouped: true}, nil
			case thousands.MatchString(strings.ReplaceAll(cell, ",", " ")):
				doubtful = cell
			default:
				return notation{comma: true}, nil
			}
		}
	}
	// Semicolons stand between cells because the comma is taken.
	if doubtful != "" && (!s.semicolons || points) {
		return notation{}, fmt.Errorf("%q may have a decimal comma or a thousands separator; say --decimal comma or --decimal point", doubtful)
	}
	return notation{comma: doubtful != ""}, nil
}
