package datafile

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/suffice-io/suffice/internal/axis"
	"github.com/suffice-io/suffice/internal/datafile/cell"
	"github.com/suffice-io/suffice/internal/datafile/formats"
	"github.com/suffice-io/suffice/internal/datafile/infer"
)

// fileSet is all the files of one command line.
type fileSet struct {
	options Options
	stdin   io.Reader
	matcher *infer.Matcher
	labels  *labelFile
	parts   []part
}

// part is one of the files that make up a table.
type part struct {
	path, population string
	open             func() (io.ReadCloser, error)
	inFolder         bool
	folder           string // the name of the folder, if that may be the population's
	// trail is its path from the outermost folder that may name its population, with slashes.
	trail string
	// within is set in a folder that is read as POPULATION/GROUP/FILE. It is the path below the population.
	within string
	isDeep bool // it lies below the deepest level
}

// FileStem returns a file's name without its ending. One that is a number stays, since OPUS tells
// the scans of a sample apart by it.
func FileStem(name string) string {
	name = strings.TrimSuffix(filepath.Base(name), ".gz")
	if ending := filepath.Ext(name); strings.Trim(ending, ".0123456789") != "" {
		return strings.TrimSuffix(name, ending)
	}
	return name
}

func (s *fileSet) open(paths []string) (*Reader, error) {
	if s.options.Labels != "" && !s.options.Query {
		var err error
		s.labels, err = readLabels(s.options)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", s.options.Labels, err)
		}
		s.options.Label = "" // it was about the file of labels
		if s.labels.group >= 0 {
			s.options.Group = ""
		}
	}
	for _, name := range paths {
		if err := s.list(name, len(paths) > 1); err != nil {
			return nil, err
		}
	}
	if len(s.parts) == 1 && !s.parts[0].inFolder && s.parts[0].population == "" && s.labels == nil {
		r, err := s.openPart(s.parts[0], false)
		if !s.unpack(0, err, false) {
			return r, err
		}
	}
	notes := s.arrange()
	s.parts = slices.DeleteFunc(s.parts, func(p part) bool { return p.isDeep && p.within == "" })
	s.options.Subfolders = false // it is too late for an archive that has yet to be unpacked
	all, err := s.loadAll(len(paths) > 1)
	switch {
	case err != nil:
		return nil, err
	case all == nil:
		return nil, fmt.Errorf("%s holds no data files, or none that the flags let through", strings.Join(paths, ", "))
	case len(s.parts) > 1:
		all.Layout = fmt.Sprintf("%d files; %s", len(s.parts), all.Layout)
	}
	all.Notes = append(all.Notes, notes...)
	if s.labels != nil {
		err = s.labels.apply(all)
	}
	return all.reader(), err
}

// list adds the file or the files that one argument means. If it is one of several, a folder names a population.
func (s *fileSet) list(name string, named bool) error {
	population := s.options.Population
	if _, err := os.Stat(name); err != nil && strings.Contains(name, "=") {
		population, name, _ = strings.Cut(name, "=")
	}
	if info, err := os.Stat(name); err == nil && info.IsDir() {
		parts, err := s.listFolder(os.DirFS(name), ".", part{path: name, population: population}, named, 0)
		s.parts = append(s.parts, parts...)
		return err
	}
	open := func() (io.ReadCloser, error) { return os.Open(name) }
	if name == "-" {
		open = func() (io.ReadCloser, error) { return io.NopCloser(s.stdin), nil }
	}
	s.parts = append(s.parts, part{path: name, population: population, open: open})
	return nil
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
		strings.HasPrefix(name, "readme") || FileStem(name) == "labels"
}

// IsTemporary reports whether a name is that of clutter, of a backup, or of a file that is still being saved.
func IsTemporary(name string) bool {
	endings := []string{".tmp", ".temp", ".part", ".partial", ".filepart", ".crdownload", ".bak", ".lock", ".swp"}
	hasTilde := name[0] == '~' || strings.HasSuffix(name, "~")
	return IsClutter(name) || hasTilde || slices.Contains(endings, strings.ToLower(path.Ext(name)))
}

func entriesOf(files fs.FS, folder string) ([]fs.DirEntry, error) {
	entries, err := fs.ReadDir(files, folder)
	entries = slices.DeleteFunc(entries, func(entry fs.DirEntry) bool { return entry.Name() == "" || IsClutter(entry.Name()) })
	slices.SortStableFunc(entries, func(a, b fs.DirEntry) int { return CompareNames(a.Name(), b.Name()) })
	return entries, err
}

// deepest is how many levels of subfolders are read, unless they hold groups.
const deepest = 2

// listFolder lists a folder's files, and those of its subfolders.
func (s *fileSet) listFolder(files fs.FS, folder string, whole part, named bool, depth int) (parts []part, _ error) {
	if depth == 0 {
		whole.trail = whole.population
	}
	if named && whole.trail == "" {
		whole.trail = strings.TrimSuffix(filepath.Base(whole.path), ".zip")
	}
	entries, err := entriesOf(files, folder)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", whole.path, err)
	}
	for _, entry := range entries {
		within := path.Join(folder, entry.Name())
		p := part{path: filepath.Join(whole.path, entry.Name()), population: whole.population, inFolder: true}
		p.trail = path.Join(whole.trail, entry.Name())
		p.isDeep = depth > deepest
		if info, err := fs.Stat(files, within); err != nil || !info.IsDir() {
			p.open = func() (io.ReadCloser, error) { return files.Open(within) }
			if named {
				p.folder = strings.TrimSuffix(filepath.Base(whole.path), ".zip")
			}
			parts = append(parts, p)
		} else if depth < deepest || (s.options.Subfolders && entry.IsDir()) { // a link could lead round in a circle
			below, err := s.listFolder(files, within, p, true, depth+1)
			if err != nil {
				return nil, err
			}
			parts = append(parts, below...)
		}
	}
	return parts, nil
}

// unpack replaces part i by the files in it, if opening it has shown that it is an archive.
// One within a folder or another archive is not opened.
func (s *fileSet) unpack(i int, opening error, named bool) bool {
	archive, isArchive := errors.AsType[*formats.Archive](opening)
	whole := s.parts[i]
	if !isArchive || whole.inFolder {
		return false
	}
	// Most archives hold a single folder, which stands for the archive itself.
	root := "."
	if entries, _ := entriesOf(archive.Files, root); len(entries) == 1 && entries[0].IsDir() {
		root = entries[0].Name()
		whole.path = filepath.Join(whole.path, root)
	}
	parts, err := s.listFolder(archive.Files, root, whole, named, 0)
	if err != nil {
		return false
	}
	s.parts = slices.Replace(s.parts, i, i+1, parts...)
	return true
}

func (s *fileSet) loadAll(named bool) (all *Table, _ error) {
	var firstPath string
	for i := 0; i < len(s.parts); i++ {
		p := s.parts[i]
		t, err := s.load(p, len(s.parts) > 1)
		switch {
		case s.unpack(i, err, named):
			i--
			continue
		case errors.Is(err, infer.ErrNoSample) && len(s.parts) > 1, err == nil && len(t.Rows) == 0:
			continue
		case err == nil && all == nil:
			all = t
			firstPath = p.path
		case err == nil && s.options.Samples == nil && all.hasColumnsOf(t):
			err = askWhichColumn(t, p.path)
		case err == nil:
			err = all.join(t, firstPath, p.path, s.options.Interpolate)
		}
		if err != nil {
			return nil, err
		}
	}
	return all, nil
}

// openPart begins to read one file. several says that it is not the only one.
func (s *fileSet) openPart(p part, several bool) (*Reader, error) {
	in, err := p.open()
	if err != nil {
		return nil, err
	}
	source := infer.Source{Name: p.path, Stem: FileStem(p.path), Several: p.inFolder || several && p.path != "-", Matcher: s.matcher}
	if p.path == "-" {
		source.Name = "standard input"
		source.Stem = ""
	}
	if s.labels != nil && !several {
		source.Labels = s.labels
	}
	o := s.options
	o.Population = p.population
	r := &Reader{closer: in}
	sheet, err := formats.Open(in, o.Format())
	if err == nil {
		r.Description, r.next, err = infer.Read(sheet, source, o)
	}
	if err != nil {
		in.Close()
		return nil, fmt.Errorf("%s: %w", source.Name, err)
	}
	return r, nil
}

// load reads one file, and gives its rows the population that its name or its folder's says.
func (s *fileSet) load(p part, several bool) (*Table, error) {
	r, err := s.openPart(p, several)
	if err != nil {
		return nil, err
	}
	if p.within != "" && s.options.Group != "" {
		r.assignGroups(s.options) // from the ids that the rows have in their own file
	}
	t, err := r.Rest()
	if err != nil {
		return nil, err
	}
	if p.within != "" {
		t.placeWithin(p.within)
	}

	name := cmp.Or(p.population, p.folder)
	if isSpectrum := len(t.Rows) == 1 && t.Rows[0].ID == FileStem(p.path); several && !isSpectrum {
		name = cmp.Or(name, FileStem(p.path))
	}
	if name == "" || t.Labelled && p.population == "" {
		return t, nil
	}
	if len(t.ByPopulation()) > 1 {
		return nil, fmt.Errorf("%s is said to be all of population %s, but its labels differ; to overrule them, say --label none", p.path, cell.Brief(name))
	}
	for i := range t.Rows {
		t.Rows[i].Population = name
	}
	t.Labelled = true
	return t, nil
}

// LoadOne reads one file of a population's folder, as [Load] would among the others. An observation
// that is the only one in its file has the file's name as its id.
func LoadOne(name, population string, o Options) (*Table, error) {
	s := &fileSet{options: o, matcher: infer.NewMatcher()}
	t, err := s.load(part{path: name, population: population, inFolder: true, open: func() (io.ReadCloser, error) { return os.Open(name) }}, true)
	if err != nil {
		return nil, err
	}
	if o.Missing == DropVariables {
		o.Missing = Refuse // each file would lose others
	}
	r, err := t.reader().finish(o)
	if err != nil {
		return nil, err
	}
	return r.Rest()
}

// join appends another file's rows, matching its variables by name.
func (t *Table) join(other *Table, first, name string, interpolate bool) error {
	onAxes := axis.Positions(t.Variables) != nil && axis.Positions(other.Variables) != nil
	lengthFits := other.Count == t.Count || onAxes && interpolate
	if !lengthFits || (other.Variables == nil) != (t.Variables == nil) || other.Labelled != t.Labelled {
		err := fmt.Errorf("%s (%d variables; named: %t; labelled: %t) does not match %s (%d; %t; %t)",
			name, other.Count, other.Variables != nil, other.Labelled, first, t.Count, t.Variables != nil, t.Labelled)
		return offerInterpolation(err, onAxes && other.Count != t.Count)
	}
	if !slices.Equal(t.Variables, other.Variables) {
		m, err := axis.Match(t.Variables, other.Variables, interpolate)
		if err != nil {
			return offerInterpolation(fmt.Errorf("%s does not match %s: %w", name, first, err), axis.IsOffAxis(err))
		}
		for i, row := range other.Rows {
			other.Rows[i] = mapped(row, m)
		}
		if interpolate {
			t.Note("spectra on other axes were interpolated onto that of %s", first)
		}
	}
	t.Rows = append(t.Rows, other.Rows...)
	for _, text := range other.Notes {
		t.Note("%s", text)
	}
	return nil
}

func offerInterpolation(err error, wouldHelp bool) error {
	if wouldHelp {
		return fmt.Errorf("%w; spectra must be on one axis, so say --interpolate to put them all on the first's", err)
	}
	return err
}

// hasColumnsOf reports whether two files of spectra have the same few columns. Those are then likely
// to be several forms of one reading.
func (t *Table) hasColumnsOf(other *Table) bool {
	const fewColumns = 6
	n := len(other.Rows)
	sameID := func(a, b Row) bool { return a.ID == b.ID && cell.IsText(a.ID) }
	return other.Turned && n >= 2 && n <= fewColumns && slices.EqualFunc(t.Rows, other.Rows, sameID) &&
		digits.ReplaceAllString(t.Rows[0].ID, "") != digits.ReplaceAllString(t.Rows[1].ID, "")
}

func askWhichColumn(other *Table, name string) error {
	var flags []string
	for _, row := range other.Rows {
		flags = append(flags, "--samples '"+row.ID+"'")
	}
	return fmt.Errorf("%s has the same columns as the file before it; pick one with %s, or say --samples '*' if each is a sample", name, strings.Join(flags, " or "))
}
