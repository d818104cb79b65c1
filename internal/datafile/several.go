package datafile

import (
	"cmp"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

// part is one of the files that make up a table.
type part struct {
	path, population string
	inFolder         bool
	folder           string // the name of the folder, if that may be the population's
}

func fileStem(path string) string {
	name := strings.TrimSuffix(filepath.Base(path), ".gz")
	return strings.TrimSuffix(name, filepath.Ext(name))
}

func openAll(paths []string, stdin io.Reader, o Options) (*Reader, error) {
	var labels *labelFile
	if o.Labels != "" && !o.Query {
		text, err := readSmall(o.Labels, o.Encoding)
		if err == nil {
			labels, err = parseLabels(text, o)
		}
		if err != nil {
			return nil, fmt.Errorf("%s: %w", o.Labels, err)
		}
		o.Label = "" // it was about the file of labels
	}
	var parts []part
	for _, path := range paths {
		population := o.Population
		if _, err := os.Stat(path); err != nil && strings.Contains(path, "=") {
			population, path, _ = strings.Cut(path, "=")
		}
		found, err := listParts(path, population, len(paths) > 1, 0)
		if err != nil {
			return nil, err
		}
		parts = append(parts, found...)
	}
	if len(parts) == 0 {
		return nil, fmt.Errorf("%s holds no data files", strings.Join(paths, ", "))
	}
	if len(parts) == 1 && !parts[0].inFolder && parts[0].population == "" && labels == nil {
		return openFile(parts[0].path, stdin, o, nil)
	}
	var all *Table
	for _, part := range parts {
		o.Population = part.population
		t, err := part.load(stdin, o, labels, len(parts) > 1)
		if err == nil && all != nil {
			err = all.join(t, parts[0].path, part.path)
		}
		if err != nil {
			return nil, err
		}
		all = cmp.Or(all, t)
	}
	if len(parts) > 1 {
		all.Layout = fmt.Sprintf("%d files; %s", len(parts), all.Layout)
	}
	if labels != nil {
		return all.reader(), labels.apply(all)
	}
	return all.reader(), nil
}

var digits = regexp.MustCompile(`\d+`)

// CompareNames orders the names of files as people do, with 2 before 10.
func CompareNames(a, b string) int {
	padded := func(name string) string {
		return digits.ReplaceAllStringFunc(name, func(n string) string { return fmt.Sprintf("%020s", n) })
	}
	return strings.Compare(padded(a), padded(b))
}

// IsClutter reports whether a name is that of something in a folder of data that is not data.
func IsClutter(name string) bool {
	name = strings.ToLower(name)
	return name[0] == '.' || name == "__macosx" || name == "thumbs.db" || name == "desktop.ini" ||
		strings.HasPrefix(name, "readme") || fileStem(name) == "labels"
}

// listParts lists a file, or a folder's files and those of its subfolders.
func listParts(path, population string, named bool, depth int) (parts []part, err error) {
	if info, err := os.Stat(path); err != nil || !info.IsDir() {
		return []part{{path: path, population: population, inFolder: depth > 0}}, nil
	}
	entries, err := os.ReadDir(path)
	slices.SortStableFunc(entries, func(a, b os.DirEntry) int { return CompareNames(a.Name(), b.Name()) })
	for _, entry := range entries {
		if IsClutter(entry.Name()) || depth > 1 && entry.IsDir() {
			continue
		}
		found, err := listParts(filepath.Join(path, entry.Name()), population, true, depth+1)
		if err != nil {
			return nil, err
		}
		if len(found) == 1 && !entry.IsDir() && named {
			found[0].folder = filepath.Base(path)
		}
		parts = append(parts, found...)
	}
	return parts, err
}

// LoadOne reads one file of a population's folder, as [Load] would among the others.
func LoadOne(path, population string, o Options) (*Table, error) {
	o.Population = population
	t, err := part{path: path, population: population, inFolder: true}.load(nil, o, nil, true)
	if err != nil {
		return nil, err
	}
	r := t.reader()
	if o.Missing == DropObservations {
		r.dropObservations()
	}
	return r.table()
}

func (p part) load(stdin io.Reader, o Options, labels *labelFile, several bool) (t *Table, err error) {
	fallback := p.folder
	if p.inFolder || several && p.path != "-" {
		if t, err = loadSpectrum(p.path, o); err != nil {
			return nil, fmt.Errorf("%s: %w", p.path, err)
		}
	}
	if t == nil {
		if several {
			labels, fallback = nil, cmp.Or(p.folder, fileStem(p.path))
		}
		r, err := openFile(p.path, stdin, o, labels)
		if err != nil {
			return nil, err
		}
		if t, err = r.table(); err != nil {
			return nil, err
		}
	}
	if name := cmp.Or(p.population, fallback); p.population != "" || name != "" && !t.Labelled {
		if len(t.ByPopulation()) > 1 {
			return nil, fmt.Errorf("%s is said to be all of population %s, but its labels differ; to overrule them, say --label none", p.path, brief(name))
		}
		for i := range t.Rows {
			t.Rows[i].Population = name
		}
		t.Labelled = true
	}
	return t, nil
}

// join appends another file's rows, matching its variables by name.
func (t *Table) join(other *Table, first, path string) error {
	if other.Count != t.Count || (other.Variables == nil) != (t.Variables == nil) || other.Labelled != t.Labelled {
		return fmt.Errorf("%s (%d variables; named: %t; labelled: %t) does not match %s (%d; %t; %t)",
			path, other.Count, other.Variables != nil, other.Labelled, first, t.Count, t.Variables != nil, t.Labelled)
	}
	if !slices.Equal(t.Variables, other.Variables) {
		at := map[string]int{}
		for j, name := range other.Variables {
			at[name] = j
		}
		order := make([]int, t.Count)
		for i, name := range t.Variables {
			j, ok := at[name]
			if !ok {
				return fmt.Errorf("%s has no variable %s of its own, as %s has; spectra must be on one axis", path, brief(name), first)
			}
			order[i] = j
			delete(at, name)
		}
		for _, row := range other.Rows {
			values := slices.Clone(row.Values)
			for i, j := range order {
				row.Values[i] = values[j]
			}
		}
	}
	t.Rows = append(t.Rows, other.Rows...)
	for _, text := range other.Notes {
		t.note("%s", text)
	}
	return nil
}
