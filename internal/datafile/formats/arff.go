package formats

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/suffice-io/suffice/internal/datafile/cell"
	"github.com/suffice-io/suffice/internal/limits"
)

// arff is the header of a Weka file.
type arff struct {
	names    []string
	defaults []string // what a sparse row leaves unsaid
	others   []string // the attributes that are not numeric
	nominal  []string
}

// openARFF reads Weka's format, dense or sparse. The label is the last nominal attribute.
func (s *Sheet) openARFF(all Lines) error {
	next := func() (string, int, error) {
		for {
			l, err := all()
			if text := strings.TrimSpace(string(l.Text)); err != nil || text != "" && text[0] != '%' {
				return text, l.Number, err
			}
		}
	}
	var header arff
	for {
		text, number, err := next()
		if errors.Is(err, io.EOF) {
			return errors.New("the ARFF file has no @data line")
		} else if err != nil {
			return err
		}
		keyword, rest, _, _ := Cut(text, ' ', '"')
		if strings.EqualFold(keyword, "@data") {
			s.Lines = Prepend([]Line{MakeLine(number, header.names...)}, func() (Line, error) {
				text, number, err := next()
				if err != nil {
					return Line{}, err
				}
				cells, err := header.row(text)
				if err != nil {
					return Line{}, fmt.Errorf("line %d: %w", number, err)
				}
				return MakeLine(number, cells...), nil
			})
			break
		}
		if strings.EqualFold(keyword, "@attribute") {
			if err := header.declare(rest); err != nil {
				return fmt.Errorf("line %d: %w", number, err)
			}
		}
	}
	header.nominal = slices.DeleteFunc(header.nominal, func(name string) bool { return name == s.options.Group })
	if len(header.nominal) > 0 && cell.Count(header.nominal, cell.IsLabelName) != 1 {
		s.Label = header.nominal[len(header.nominal)-1]
	} else if i := slices.IndexFunc(header.nominal, cell.IsLabelName); i >= 0 {
		s.Label = header.nominal[i]
	}
	s.Ignore = slices.DeleteFunc(header.others, cell.IsIDName)
	s.Layout = "ARFF"
	s.VariablesIn = "columns"
	s.Header = "yes"
	return nil
}

// arffCut is cut for text that is quoted either way and escapes with backslashes.
func arffCut(text string, sep byte) (cell, rest string, more bool) {
	text = strings.TrimLeft(text, " \t")
	if text == "" || text[0] != '\'' && text[0] != '"' {
		cell, rest, more, _ = Cut(text, sep, '"')
		return cell, rest, more
	}
	var quoted []byte
	i := 1
	for ; i < len(text) && text[i] != text[0]; i++ {
		if text[i] == '\\' && i+1 < len(text) {
			i++
		}
		quoted = append(quoted, text[i])
	}
	rest = text[min(i+1, len(text)):]
	if sep == ' ' {
		return string(quoted), rest, strings.TrimSpace(rest) != ""
	}
	_, rest, more = strings.Cut(rest, string(sep))
	return string(quoted), rest, more
}

func (a *arff) declare(text string) error {
	name, kind, _ := arffCut(text, ' ')
	kind, zero := strings.TrimSpace(kind), "0"
	switch word, _, _, _ := Cut(strings.ToLower(kind), ' ', '"'); {
	case word == "numeric", word == "real", word == "integer":
	case strings.HasPrefix(kind, "{"):
		zero, _, _ = arffCut(strings.Trim(kind, "{}"), ',')
		a.nominal = append(a.nominal, name)
		a.others = append(a.others, name)
	case word == "string", word == "date":
		zero, a.others = "", append(a.others, name)
	default:
		return fmt.Errorf("attribute %s has the type %s; want numeric, nominal, string or date", cell.Brief(name), cell.Brief(kind))
	}
	a.names = append(a.names, name)
	a.defaults = append(a.defaults, zero)
	if len(a.names) > MaxCells {
		return limits.ErrVariables
	}
	return nil
}

func (a *arff) row(text string) (cells []string, err error) {
	inner, sparse := strings.CutPrefix(text, "{")
	if !sparse {
		sep := byte(',')
		if !strings.Contains(text, ",") {
			sep = ' '
		}
		for more := true; more && len(cells) <= len(a.names); {
			var cell string
			cell, text, more = arffCut(text, sep)
			cells = append(cells, cell)
		}
		if len(cells) != len(a.names) {
			return nil, fmt.Errorf("it does not have one value for each of the %d attributes", len(a.names))
		}
		return cells, nil
	}
	inner, closed := strings.CutSuffix(inner, "}")
	if !closed {
		return nil, errors.New("a sparse row must end with }")
	}
	cells = slices.Clone(a.defaults)
	for more := strings.TrimSpace(inner) != ""; more; {
		index, rest, _, _ := Cut(inner, ' ', '"')
		j, err := strconv.Atoi(index)
		if err != nil || j < 0 || j >= len(cells) {
			return nil, fmt.Errorf("%s is not the index of an attribute", cell.Brief(index))
		}
		cells[j], inner, more = arffCut(rest, ',')
	}
	return cells, nil
}
