package formats

import (
	"archive/zip"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/suffice-io/suffice/internal/datafile/cell"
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

func (s *Sheet) openNpy(in io.Reader) error {
	array, err := readArray(in)
	if err != nil {
		return err
	}
	s.Layout, s.Unit = "NumPy array", "row"
	return s.openMatrix(array, nil)
}

// openNpz reads an archive's one matrix, with the vectors beside it that fit its sides as labels,
// ids and names. With several matrices and nothing else, each could be anything, so one must be named.
func (s *Sheet) openNpz(archive *zip.Reader) error {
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
		case errors.Is(err, npy.ErrPickled) && name != s.options.Sheet && name != s.options.Label && len(archive.File) > 1:
			s.note("array %s holds Python objects, and was left out unread; to use it, save it with astype(str)", cell.Brief(name))
		case err != nil:
			return fmt.Errorf("array %s: %w", cell.Brief(name), err)
		case name == s.options.Sheet, s.options.Sheet == "" && (!array.IsVector() || len(archive.File) == 1):
			matrix = array
			flags = append(flags, "--sheet "+name)
			s.Layout = "NumPy array " + cell.Brief(name)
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

func (s *Sheet) openMatrix(matrix *npy.Array, vectors map[string]*npy.Array) error {
	if len(matrix.Shape) == 1 {
		matrix.Shape = []int{1, matrix.Len()}
	}
	if len(matrix.Shape) != 2 {
		return fmt.Errorf("the array has the shape %v; want two sides", matrix.Shape)
	}
	if slices.Max(matrix.Shape) > MaxCells {
		return fmt.Errorf("the array has the shape %v: %w", matrix.Shape, limits.ErrVariables)
	}
	n := matrix.Shape[0]
	p := matrix.Shape[1]
	at := matrix.Index
	label := s.options.Label
	isLabel := func(name string) bool {
		isLikely := label == "" && (name == "y" || cell.IsLabelName(name))
		return name == label || (isLikely && name != s.options.Group)
	}
	keys := slices.Sorted(maps.Keys(vectors))
	if i := slices.IndexFunc(keys, isLabel); i >= 0 && s.options.VariablesIn == "" && vectors[keys[i]].Len() != n && vectors[keys[i]].Len() == p ||
		len(keys) > 0 && s.options.VariablesIn == "rows" {
		n, p, at = p, n, func(row, column int) int { return matrix.Index(column, row) }
	}
	var header []string
	var beside []*npy.Array
	var names *npy.Array
	for _, key := range keys {
		switch size := vectors[key].Len(); {
		case size == n && (size != p || !cell.IsVariableName(key)):
			header = append(header, key)
			beside = append(beside, vectors[key])
			if isLabel(key) {
				s.Label = key
			}
		case isLabel(key):
			return fmt.Errorf("array %s has %d labels for a matrix of %d × %d", cell.Brief(key), size, n, p)
		case size == p && names == nil:
			names = vectors[key]
		default:
			s.note("array %s was left out", cell.Brief(key))
		}
	}
	var first []Line
	s.Annotations = len(beside)
	if len(beside) > 0 || names != nil {
		for j := range p {
			header = append(header, fmt.Sprint(j+1))
			if names != nil {
				header[len(header)-1] = names.Text(j)
			}
		}
		// The number of a line is that of its row in the matrix; --skip must not take the header.
		first = []Line{MakeLine(1, header...)}
		s.Header = "yes"
		s.VariablesIn = "columns"
		s.Skip = 0
	}
	row, text := 0, []byte(nil)
	s.Lines = Prepend(first, func() (Line, error) {
		if row == n {
			return Line{}, io.EOF
		}
		text = text[:0]
		for _, vector := range beside {
			text = AppendCell(text, vector.Text(row))
		}
		for j := range p {
			text = AppendCell(text, matrix.Text(at(row, j)))
		}
		row++
		return Line{Text: text[:len(text)-1], Number: row}, nil
	})
	return nil
}
