package datafile

import (
	"archive/zip"
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/suffice-io/suffice/internal/limits"
	"github.com/suffice-io/suffice/internal/npy"
)

func readArray(in io.Reader) (*npy.Array, error) {
	file, err := io.ReadAll(in)
	if err != nil {
		return nil, err
	}
	return npy.Parse(file)
}

func (s *sheet) openNpy(in io.Reader) error {
	array, err := readArray(in)
	if err != nil {
		return err
	}
	s.Layout, s.unit = "NumPy array", "row"
	return s.openMatrix(array, nil)
}

// openNpz reads an archive's one matrix, with the vectors beside it that fit its sides as labels,
// ids and names. With several matrices and nothing else, each could be anything, so one must be named.
func (s *sheet) openNpz(archive *zip.Reader) error {
	vectors := map[string]*npy.Array{}
	var matrix *npy.Array
	var flags []string
	for _, member := range archive.File {
		name := strings.TrimSuffix(member.Name, ".npy")
		in, err := member.Open()
		if err != nil {
			return err
		}
		array, err := readArray(in)
		in.Close()
		switch {
		case err != nil:
			return fmt.Errorf("array %s: %w", brief(name), err)
		case name == s.Sheet, s.Sheet == "" && (!array.IsVector() || len(archive.File) == 1):
			matrix, flags, s.Layout = array, append(flags, "--sheet "+name), "NumPy array "+brief(name)
		case array.IsVector():
			vectors[name] = array
		}
	}
	if len(flags) > 1 {
		return fmt.Errorf("it holds more than one matrix; say %s", strings.Join(flags, " or "))
	} else if matrix == nil {
		return errors.New("it holds no such matrix; want one of observations × variables")
	}
	return s.openMatrix(matrix, vectors)
}

func (s *sheet) openMatrix(matrix *npy.Array, vectors map[string]*npy.Array) error {
	if len(matrix.Shape) == 1 {
		matrix.Shape = []int{1, matrix.Len()}
	}
	if len(matrix.Shape) != 2 {
		return fmt.Errorf("the array has the shape %v; want two sides", matrix.Shape)
	}
	if slices.Max(matrix.Shape) > maxCells {
		return fmt.Errorf("the array has the shape %v: %w", matrix.Shape, limits.ErrVariables)
	}
	n, p, at := matrix.Shape[0], matrix.Shape[1], matrix.Index
	isLabel := func(name string) bool { return name == cmp.Or(s.Label, "y") || s.Label == "" && isLabelName(name) }
	keys := slices.Sorted(maps.Keys(vectors))
	if i := slices.IndexFunc(keys, isLabel); i >= 0 && s.VariablesIn == "" && vectors[keys[i]].Len() != n && vectors[keys[i]].Len() == p ||
		len(keys) > 0 && s.VariablesIn == "rows" {
		n, p, at = p, n, func(row, column int) int { return matrix.Index(column, row) }
	}
	var header []string
	var beside []*npy.Array
	var names *npy.Array
	for _, key := range keys {
		switch size := vectors[key].Len(); {
		case size == n && (size != p || !isVariableName(key)):
			if header, beside = append(header, key), append(beside, vectors[key]); isLabel(key) {
				s.Label = key
			}
		case isLabel(key):
			return fmt.Errorf("array %s has %d labels for a matrix of %d × %d", brief(key), size, n, p)
		case size == p && names == nil:
			names = vectors[key]
		default:
			s.note("array %s was left out", brief(key))
		}
	}
	var first []line
	if s.annotations = len(beside); len(beside) > 0 || names != nil {
		for j := range p {
			if header = append(header, fmt.Sprint(j+1)); names != nil {
				header[len(header)-1] = names.Text(j)
			}
		}
		// The number of a line is that of its row in the matrix; --skip must not take the header.
		first, s.Header, s.VariablesIn, s.Skip = []line{makeLine(1, header...)}, "yes", "columns", 0
	}
	row, text := 0, []byte(nil)
	s.lines = prepend(first, func() (line, error) {
		if row == n {
			return line{}, io.EOF
		}
		text = text[:0]
		for _, vector := range beside {
			text = appendCell(text, vector.Text(row))
		}
		for j := range p {
			text = appendCell(text, matrix.Text(at(row, j)))
		}
		row++
		return line{text[:len(text)-1], row}, nil
	})
	return nil
}
