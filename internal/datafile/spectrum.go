package datafile

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/suffice-io/suffice/internal/limits"
)

// loadSpectrum reads a file of two columns, a position and a reading, as one observation. It
// returns nil if the file is something else.
func loadSpectrum(path string, o Options) (*Table, error) {
	text, err := readSmall(path, o.Encoding)
	if err != nil {
		return nil, nil //nolint:nilerr // it is not a spectrum; the reader of tables says what is wrong with it
	}
	return parseSpectrum(path, text, o)
}

func parseSpectrum(path string, text []byte, o Options) (*Table, error) {
	s := &sheet{Options: o, Description: &Description{}, name: path, unit: "line"}
	if s.openDelimited(scanLines(bytes.NewReader(text))) != nil {
		return nil, nil
	}
	var rows [][]string
	var numbers []int
	var after line // the first line that ends the run of pairs
	errOther := errors.New("not a spectrum")
	err := s.lines.each(func(l line) error {
		if isBlank(l.text) || isComment(l.text) {
			return nil
		}
		cells, _ := split(strings.TrimRight(string(l.text), ",;\t "), s.sep, '"')
		switch pair := len(cells) <= 2 && isNumber(cells[0]) && (len(cells) == 2 || len(rows) > 0); {
		case pair && after.number > 0:
			return fmt.Errorf("line %d breaks the two columns of numbers", after.number)
		case pair:
			rows, numbers = append(rows, append(cells, "")), append(numbers, l.number)
		case len(rows) == 0 && count(cells, isNumber) > 2:
			return errOther
		case len(rows) > 0 && after.number == 0:
			after.number = l.number
		}
		if len(rows) > limits.Variables {
			return limits.ErrVariables
		}
		return nil
	})
	if errors.Is(err, errOther) || err == nil && len(rows) < 2 {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	if n, _ := steps(column(rows, 0)); n == 0 {
		if o.VariablesIn == "columns" {
			return nil, nil
		}
		return nil, errors.New("its first column neither rises nor falls throughout, as wavelengths do; if each row is an observation, say --variables-in columns")
	}
	notation, err := s.findNotation(rows, []int{0, 1})
	if err != nil {
		return nil, err
	}
	row := Row{ID: fileStem(path), Where: path}
	for i, cells := range rows {
		position, placed := notation.parse(cells[0])
		v, ok := notation.parse(cells[1])
		if !ok && isMissing(cells[1]) {
			v, ok = loose(""), true
			row.Missing = cmp.Or(row.Missing, fmt.Errorf("%s line %d, column 2: missing value; say --missing %s or --missing %s", path, numbers[i], DropObservations, DropVariables))
		}
		if !placed || !ok {
			return nil, fmt.Errorf("line %d: %.40q are not two usable numbers; see --decimal", numbers[i], cells[:2])
		}
		s.Variables, row.Values = append(s.Variables, strconv.FormatFloat(position, 'f', -1, 64)), append(row.Values, v)
	}
	s.Layout, s.Count = "one two-column spectrum in each", len(rows)
	return &Table{s.Description, []Row{row}}, nil
}
