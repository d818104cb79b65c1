package formats

import (
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/suffice-io/suffice/internal/axis"
	"github.com/suffice-io/suffice/internal/datafile/cell"
	"github.com/suffice-io/suffice/internal/limits"
)

// spectrum is one of those in an instrument's file.
type spectrum struct {
	name   string
	axis   []float64
	values []float64
	// aside is true for a dark or reference reading, or a step on the way to the spectrum itself.
	aside bool
}

const (
	largestSpectraFile = 1 << 30
	// A compressed file may repeat one value any number of times. All its spectra together may have
	// so many values for each of its bytes, beyond those of one longest spectrum.
	valuesPerByte = 8
)

// openSpectra reads an instrument's file, and makes a line of its axis and of each spectrum.
func (s *Sheet) openSpectra(in io.Reader, format string, read func([]byte) ([]spectrum, error)) error {
	file, err := readAll(in, largestSpectraFile)
	if err != nil {
		return err
	}
	spectra, err := read(file)
	if err == nil {
		spectra, err = s.choose(spectra)
	}
	if err != nil {
		return fmt.Errorf("as a %s file: %w", format, err)
	}
	header := []string{"id"}
	for _, x := range spectra[0].axis {
		header = append(header, axis.Name(x))
	}
	number := 0
	s.Lines = Prepend([]Line{MakeLine(1, header...)}, func() (Line, error) {
		if number == len(spectra) {
			return Line{}, io.EOF
		}
		number++
		text := AppendCell(nil, spectra[number-1].name)
		for _, v := range spectra[number-1].values {
			text = append(strconv.AppendFloat(text, v, 'e', -1, 64), '\t')
		}
		return Line{Text: text[:len(text)-1], Number: number}, nil
	})
	s.Layout = format
	s.Unit = "spectrum"
	s.Header = "yes"
	s.VariablesIn = "columns"
	s.Annotations = 1
	s.Spectra = true
	s.Skip = 0
	return nil
}

// choose returns the spectrum that is asked for, or else those that are not aside. They must have one axis.
func (s *Sheet) choose(all []spectrum) (chosen []spectrum, _ error) {
	var names, aside []string
	for i, one := range all {
		names = append(names, one.name)
		switch asked := s.options.Sheet; {
		case asked == "" && !one.aside, strings.EqualFold(asked, one.name), asked == strconv.Itoa(i+1):
			chosen = append(chosen, one)
		case asked == "":
			aside = append(aside, one.name)
		}
	}
	const listed = 8
	switch {
	case len(all) == 0:
		return nil, errors.New("it holds no spectrum")
	case chosen == nil:
		return nil, fmt.Errorf("say which of %.70q to read with --sheet, by its name or its number", names[:min(len(names), listed)])
	case aside != nil:
		s.note("left out %.70q; to read one of those, say --sheet with its name", aside[:min(len(aside), listed)])
	}
	for i, one := range chosen {
		switch {
		case len(one.axis) == 0 || slices.ContainsFunc(one.axis, func(x float64) bool { return !(math.Abs(x) < 1e30) }):
			return nil, fmt.Errorf("%s has no points, or an axis that is not finite", cell.Brief(one.name))
		case !slices.Equal(one.axis, chosen[0].axis):
			return nil, fmt.Errorf("its %d spectra are each on an axis of their own (%s is not on that of %s), so they make no one table; "+
				"to read one, say --sheet %d", len(chosen), cell.Brief(one.name), cell.Brief(chosen[0].name), i+1)
		}
	}
	return chosen, nil
}

// checkPoints refuses a count that a header gives, before anything is made of that size.
func checkPoints(n int64) error {
	if n > limits.Variables {
		return fmt.Errorf("its header claims %w", limits.ErrVariables)
	}
	if n < 1 {
		return fmt.Errorf("its header claims %d points", n)
	}
	return nil
}

// evenAxis returns n positions in equal steps.
func evenAxis(first, last float64, n int) []float64 {
	positions := make([]float64, n)
	for i := range positions {
		positions[i] = first + (last-first)*float64(i)/float64(max(1, n-1))
	}
	return positions
}

// part returns so many bytes of a file from an offset, which a header has given and may be wrong about.
func part(file []byte, offset, size int64) ([]byte, error) {
	if offset < 0 || size < 0 || offset+size > int64(len(file)) {
		return nil, fmt.Errorf("its header claims %s bytes at offset %s, but the file has %s; it is damaged or cut short",
			limits.Count(size), limits.Count(offset), limits.Count(len(file)))
	}
	return file[offset : offset+size], nil
}
