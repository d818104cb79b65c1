package formats

import (
	"errors"
	"fmt"
	"io"
	"strings"
)

// openTS reads the time series format of the UCR and UEA archives: values between commas, and a label after a colon.
func (s *Sheet) openTS(all Lines) error {
	labelled := false
	for inHeader := true; inHeader; {
		l, err := all()
		if errors.Is(err, io.EOF) {
			return errors.New("the .ts file has no @data line")
		}
		if err != nil {
			return err
		}
		words := append(strings.Fields(strings.ToLower(string(l.Text))), "", "")
		switch setting := words[0] + " " + words[1]; setting {
		case "@timestamps true", "@univariate false":
			return notRead("a .ts file with " + setting)
		case "@classlabel true", "@targetlabel true":
			labelled = true
		}
		inHeader = words[0] != "@data"
	}
	s.Lines = func() (Line, error) {
		l, err := all()
		if err != nil || IsBlank(l.Text) {
			return l, err
		}
		values, label, hasLabel := strings.Cut(string(l.Text), ":")
		if hasLabel != labelled || strings.Contains(label, ":") {
			return l, fmt.Errorf("line %d is not one series with the label that the header declares", l.Number)
		}
		cells, _ := Split(values, ',', '"')
		if labelled {
			cells = append([]string{strings.TrimSpace(label)}, cells...)
		}
		return MakeLine(l.Number, cells...), nil
	}
	s.Layout = "UCR time series"
	s.Header = "no"
	s.VariablesIn = "columns"
	if labelled {
		s.Label = "1"
	}
	return nil
}
