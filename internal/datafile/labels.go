package datafile

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/suffice-io/suffice/internal/limits"
	"github.com/suffice-io/suffice/internal/npy"
)

// labelFile is the populations of a table's rows, kept in a file of their own. Its first entry may be a header.
type labelFile struct {
	path       string
	ids, names []string
}

// findClassFile takes a .cls file that is among the paths, or beside a .gct of the same name, as the labels.
func findClassFile(paths []string, o Options) ([]string, Options) {
	if o.Labels != "" || o.Query {
		return paths, o
	}
	if i := slices.IndexFunc(paths, func(path string) bool { return strings.EqualFold(filepath.Ext(path), ".cls") }); i >= 0 && len(paths) > 1 {
		o.Labels = paths[i]
		return slices.Delete(slices.Clone(paths), i, i+1), o
	}
	if base, ok := strings.CutSuffix(strings.TrimSuffix(paths[0], ".gz"), ".gct"); ok && len(paths) == 1 {
		if _, err := os.Stat(base + ".cls"); err == nil {
			o.Labels = base + ".cls"
		}
	}
	return paths, o
}

// readSmall returns a file that belongs in memory whole: as it is if it is a .npy array, else as UTF-8.
func readSmall(path, encoding string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	var in *bufio.Reader
	if in, err = unpack(file); err != nil {
		return nil, err
	}
	if start, _ := in.Peek(len(npy.Magic)); string(start) != npy.Magic {
		if in, err = decodeText(in, encoding); err != nil {
			return nil, err
		}
	}
	text, err := io.ReadAll(io.LimitReader(in, limits.RecordBytes+1))
	if len(text) > limits.RecordBytes {
		return nil, limits.ErrRecord
	}
	return text, err
}

var clsStart = regexp.MustCompile(`\A\s*\d+[ \t]+\d+[ \t]+1[ \t]*[\r\n]+\s*#`)

func parseLabels(text []byte, o Options) (*labelFile, error) {
	labels := &labelFile{path: o.Labels}
	s := &sheet{Options: Options{Delimiter: o.Delimiter}, Description: new(Description), unit: "line"}
	if bytes.HasPrefix(text, []byte(npy.Magic)) {
		array, err := npy.Parse(text)
		for i := 0; err == nil && i < array.Len(); i++ {
			labels.names = append(labels.names, array.Text(i))
		}
		return labels, err
	}
	if clsStart.Match(text) {
		names, err := readCLS(s.text(string(text)))
		labels.names = names
		return labels, err
	}
	err := s.openDelimited(scanLines(bytes.NewReader(text)))
	if err != nil {
		return nil, err
	}
	if s.sep == ' ' || !bytes.ContainsAny(text, ",;\t|") {
		s.sep = ' '
	}
	var rows [][]string
	err = s.lines.each(func(l line) error {
		if !isBlank(l.text) && !isComment(l.text) {
			cells, _ := split(string(l.text), s.sep, '"')
			for j := range cells {
				cells[j] = s.text(cells[j])
			}
			rows = append(rows, cells)
		}
		return nil
	})
	if err != nil || len(rows) == 0 {
		return labels, err
	}
	if len(rows) == 1 {
		labels.names = rows[0]
		return labels, nil
	}
	width := len(rows[len(rows)-1])
	if len(rows[0]) == width-1 && s.sep != ' ' {
		rows[0] = slices.Insert(rows[0], 0, "")
	}
	ragged := slices.ContainsFunc(rows, func(row []string) bool { return len(row) != width })
	if width == 1 && !ragged || s.sep == ' ' && (ragged || repeats(column(rows, 0))) {
		for _, row := range rows {
			labels.names = append(labels.names, strings.Join(row, " "))
		}
		return labels, nil
	} else if ragged {
		return nil, fmt.Errorf("not every line has %d cells", width)
	}
	j := slices.IndexFunc(rows[0], func(name string) bool { return name == o.Label && name != "" || o.Label == "" && isLabelName(name) })
	if number, err := strconv.Atoi(o.Label); j < 0 && err == nil && number >= 1 && number <= width {
		j = number - 1
	} else if j < 0 && width == 2 && o.Label == "" {
		j = 1
	} else if j < 0 {
		return nil, fmt.Errorf("say which of %.40q holds the populations with --label", rows[0][:min(width, 12)])
	}
	id := slices.IndexFunc(rows[0], isIDName)
	if id < 0 || id == j {
		id = 1 - min(j, 1)
	}
	labels.ids, labels.names = column(rows, id), column(rows, j)
	return labels, nil
}

// apply gives each row its population: by id if both files have ids, and otherwise in order.
func (f *labelFile) apply(t *Table) error {
	t.Labelled = true
	// Row numbers, which R and pandas write, are ids only if the table has them too.
	if f.ids != nil && len(t.Rows) > 0 && t.Rows[0].ID != "" && (!isCounter(f.ids[1:]) || isNumber(t.Rows[0].ID)) {
		byID := map[string]string{}
		for i, id := range f.ids {
			if earlier, twice := byID[id]; twice && earlier != f.names[i] {
				return fmt.Errorf("%s gives %s two populations", f.path, brief(id))
			}
			byID[id], byID[fileStem(id)+"\x00"] = f.names[i], f.names[i]
		}
		for i, row := range t.Rows {
			name, ok := byID[row.ID]
			if !ok {
				name, ok = byID[row.ID+"\x00"] // the labels may give whole file names
			}
			if !ok {
				return fmt.Errorf("%s has no population for %s (%s)", f.path, brief(row.ID), row.Where)
			}
			t.Rows[i].Population = name
		}
		return nil
	}
	names := f.names
	if len(names) == len(t.Rows)+1 && (!slices.Contains(names[1:], names[0]) || isLabelName(names[0])) {
		names = names[1:]
	}
	if len(names) != len(t.Rows) || len(names) > 0 && isLabelName(names[0]) && !slices.Contains(names[1:], names[0]) {
		return fmt.Errorf("%s has %d labels for %d observations; check that they belong together, and --variables-in", f.path, len(names), len(t.Rows))
	}
	for i := range t.Rows {
		t.Rows[i].Population = names[i]
	}
	return nil
}
