package formats

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// JCAMP-DX compresses a table by letting one character stand for a separator, a sign and a first
// digit. Which set it is from says whether the number is a value, a difference from the last value,
// or how many times in all the last value or difference occurs.
const (
	squeezed    = "ihgfedcba@ABCDEFGHI" // -9 to 9
	differences = "rqponmlkj%JKLMNOPQR" // the same
	repetitions = "STUVWXYZs"           // 1 to 9
)

var (
	// An E may be an exponent's or a squeezed 5. Any other letter settles it.
	otherLetter = regexp.MustCompile(`[@%A-DF-Za-df-s]`)
	plainNumber = regexp.MustCompile(`^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?`)
)

func isCompressed(lines []Line) bool {
	hasOtherLetter := func(l Line) bool { return otherLetter.Match(l.Text) }
	isSeparated := func(l Line) bool { return bytes.ContainsAny(l.Text[1:], " \t,+-") }
	return slices.ContainsFunc(lines, hasOtherLetter) || !slices.ContainsFunc(lines, isSeparated)
}

var errTooMany = errors.New("it has more points than ##NPOINTS= says")

// decodeOrdinates returns at most so many numbers of one line. A ? is a missing value.
func decodeOrdinates(text string, compressed bool, most int) (numbers []float64, endsInDifference bool, _ error) {
	var difference float64
	for {
		text = strings.TrimLeft(text, " \t,;")
		if text == "" {
			return numbers, endsInDifference, nil
		}
		set, value, rest, err := nextOrdinate(text, compressed)
		if err != nil {
			return nil, false, err
		}
		text = rest
		times := 1.0
		switch {
		case set != differences && set != repetitions:
			numbers = append(numbers, value)
			difference = 0
			endsInDifference = false
			times = 0
		case len(numbers) < 2: // the first is the position
			return nil, false, errors.New("it begins with a difference or a repetition, and no value")
		case set == differences:
			difference = value
			endsInDifference = true
		default:
			times = value - 1
		}
		if float64(len(numbers))+times > float64(most) {
			return nil, false, errTooMany
		}
		for range int(times) {
			numbers = append(numbers, numbers[len(numbers)-1]+difference)
		}
	}
}

// nextOrdinate takes one number off text, and returns the set of its first character, or "" for a plain one.
func nextOrdinate(text string, compressed bool) (set string, value float64, rest string, err error) {
	if text[0] == '?' {
		return "", math.NaN(), text[1:], nil
	}
	if !compressed {
		written := plainNumber.FindString(text)
		value, err = strconv.ParseFloat(written, 64)
		if err != nil {
			return "", 0, "", fmt.Errorf("%.20q is not a number", text)
		}
		return "", value, text[len(written):], nil
	}
	rest = strings.TrimLeft(text[1:], "0123456789.")
	written := text[:len(text)-len(rest)]
	for _, candidate := range []string{squeezed, differences, repetitions} {
		if i := strings.IndexByte(candidate, text[0]); i >= 0 {
			set = candidate
			digit := i - 9
			if set == repetitions {
				digit = i + 1
			}
			written = strconv.Itoa(digit) + written[1:]
		}
	}
	value, err = strconv.ParseFloat(written, 64)
	if err != nil {
		return "", 0, "", fmt.Errorf("%.20q is not a number", text)
	}
	return set, value, rest, nil
}
