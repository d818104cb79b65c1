package formats

import (
	"archive/zip"
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/xuri/excelize/v2"

	"github.com/suffice-io/suffice/internal/datafile/cell"
)

// Archive is the error of a zip file that is not itself a table, and may be read as a folder.
type Archive struct{ Files *zip.Reader }

func (*Archive) Error() string { return "it is a zip archive, which cannot be read here; unpack it" }

func (s *Sheet) openZip(in io.Reader) error {
	file, err := io.ReadAll(in)
	if err != nil {
		return err
	}
	archive, size, err := openArchive(file)
	if err != nil {
		return err
	}
	s.Unit = "row"
	has := func(suffix string) bool {
		return slices.ContainsFunc(archive.File, func(f *zip.File) bool { return strings.HasSuffix(f.Name, suffix) })
	}
	switch {
	case has(".npy"):
		return s.openNpz(archive)
	case has("workbook.xml"):
		return s.openWorkbook(file, size)
	case has("workbook.bin"):
		return notRead("an xlsb workbook")
	case has("META-INF/manifest.xml"):
		return notRead("an OpenDocument file")
	case has("[Content_Types].xml"):
		return notRead("an Office document other than a workbook")
	}
	return &Archive{Files: archive}
}

// openWorkbook reads the sheet that is asked for, the one named "data", or the only one with a table.
func (s *Sheet) openWorkbook(file []byte, size int64) (err error) {
	defer func() {
		if fault := recover(); fault != nil { // excelize trusts some of a workbook's indices
			err = fmt.Errorf("the workbook is damaged: %v", fault)
		}
	}()
	book, err := excelize.OpenReader(bytes.NewReader(file), excelize.Options{RawCellValue: true})
	if err != nil {
		return fmt.Errorf("the workbook is damaged: %w", err)
	}
	defer book.Close()
	names := book.GetSheetList()
	if s.options.Labels && len(names) > 1 {
		s.note("read the labels from the first of the sheets %.40q", names)
		names = names[:1]
	}
	if i := slices.IndexFunc(names, func(name string) bool {
		return name == s.options.Sheet || s.options.Sheet == "" && strings.EqualFold(name, "data")
	}); i >= 0 {
		if len(names) > 1 && s.options.Sheet == "" {
			s.note("read the sheet %q of %.40q; for another, say --sheet", names[i], names)
		}
		names = names[i : i+1]
	} else if s.options.Sheet != "" && (!s.options.Query || len(names) > 1) {
		return fmt.Errorf("--sheet %s: the sheets are %.40q", cell.Brief(s.options.Sheet), names)
	}
	var found []string
	// A cell takes some twenty bytes of XML, unless a far column is used to conjure up empty ones.
	allowance := 4<<20 + size/4
	for _, name := range names {
		rows, numbers, err := readSheet(book, name, &allowance)
		if err != nil {
			return fmt.Errorf("sheet %s: %w", cell.Brief(name), err)
		}
		if numbers > 3 || len(names) == 1 {
			found = append(found, fmt.Sprintf("--sheet '%s'", name))
			s.Lines = Prepend(rows, nil)
			s.Layout = "xlsx sheet " + cell.Brief(name)
		}
	}
	if len(found) == 0 {
		return errors.New("no sheet holds a table of numbers")
	} else if len(found) > 1 {
		return fmt.Errorf("more than one sheet holds numbers; say %s", strings.Join(found, " or "))
	}
	return nil
}

// readSheet returns a sheet's rows, all of one width, and how many numbers they hold.
func readSheet(book *excelize.File, name string, allowance *int64) (table []Line, numbers int, err error) {
	rows, err := book.Rows(name)
	if err != nil {
		return nil, 0, err
	}
	defer rows.Close()
	var widths []int
	width := 0
	for number := 1; rows.Next(); number++ {
		cells, err := rows.Columns(excelize.Options{RawCellValue: true})
		if err != nil {
			return nil, 0, err
		}
		if len(cells) > 0 {
			table = append(table, MakeLine(number, cells...))
			widths = append(widths, len(cells))
			width = max(width, len(cells))
			numbers += cell.Count(cells, cell.IsNumber)
			*allowance -= int64(len(table[len(table)-1].Text)) / 8 // one shared string can fill every cell
		}
		if int64(width*len(table)) > *allowance || number > excelize.TotalRows {
			return nil, 0, errUnpacks
		}
	}
	*allowance -= int64(width * len(table))
	for i := range table {
		table[i].Text = append(table[i].Text, bytes.Repeat([]byte{'\t'}, width-widths[i])...)
	}
	return table, numbers, rows.Error()
}
