package datafile

import (
	"archive/zip"
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/xuri/excelize/v2"
)

func (s *sheet) openZip(in io.Reader) error {
	file, err := io.ReadAll(in)
	if err != nil {
		return err
	}
	archive, size, err := openArchive(file)
	if err != nil {
		return err
	}
	s.unit = "row"
	has := func(suffix string) bool {
		return slices.ContainsFunc(archive.File, func(f *zip.File) bool { return strings.HasSuffix(f.Name, suffix) })
	}
	switch {
	case has(".npy"):
		return s.openNpz(archive)
	case has("workbook.xml"):
		return s.openWorkbook(file, size)
	}
	return errors.New("it is a zip archive, but not an xlsx workbook or a NumPy .npz; unpack it, or save it as xlsx")
}

// openWorkbook reads the sheet that is asked for, the one named "data", or the only one with a table.
func (s *sheet) openWorkbook(file []byte, size int64) (err error) {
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
	if i := slices.IndexFunc(names, func(name string) bool { return name == s.Sheet || s.Sheet == "" && strings.EqualFold(name, "data") }); i >= 0 {
		if len(names) > 1 && s.Sheet == "" {
			s.note("read the sheet %q of %.40q; for another, say --sheet", names[i], names)
		}
		names = names[i : i+1]
	} else if s.Sheet != "" && (!s.Query || len(names) > 1) {
		return fmt.Errorf("--sheet %s: the sheets are %.40q", brief(s.Sheet), names)
	}
	var found []string
	// A cell takes some twenty bytes of XML, unless a far column is used to conjure up empty ones.
	allowance := 4<<20 + size/4
	for _, name := range names {
		rows, numbers, err := readSheet(book, name, &allowance)
		if err != nil {
			return fmt.Errorf("sheet %s: %w", brief(name), err)
		}
		if numbers > 3 || len(names) == 1 {
			found, s.lines, s.Layout = append(found, fmt.Sprintf("--sheet '%s'", name)), prepend(rows, nil), "xlsx sheet "+brief(name)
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
func readSheet(book *excelize.File, name string, allowance *int64) (table []line, numbers int, err error) {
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
			table, widths, width = append(table, makeLine(number, cells...)), append(widths, len(cells)), max(width, len(cells))
			numbers += count(cells, isNumber)
			*allowance -= int64(len(table[len(table)-1].text)) / 8 // one shared string can fill every cell
		}
		if int64(width*len(table)) > *allowance || number > excelize.TotalRows {
			return nil, 0, errUnpacks
		}
	}
	*allowance -= int64(width * len(table))
	for i := range table {
		table[i].text = append(table[i].text, bytes.Repeat([]byte{'\t'}, width-widths[i])...)
	}
	return table, numbers, rows.Error()
}
