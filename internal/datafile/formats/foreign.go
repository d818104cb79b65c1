package formats

import (
	"bytes"
	"fmt"
	"regexp"
)

// This file knows formats that are not read. Parsed as text, some of them would give a table.

func notRead(format string) error {
	return fmt.Errorf("it is %s, which is not read here; export it as CSV, or as xlsx", format)
}

var signatures = []struct {
	offset        int
	magic, format string
}{
	{0, "\xd0\xcf\x11\xe0", "an old .xls workbook, one with a password, or another OLE file such as a Shimadzu spectrum"},
	{0, "\x89HDF\r\n", "an HDF5 file"}, {0, "CDF\x01", "a netCDF file"}, {0, "CDF\x02", "a netCDF file"},
	{0, "MATLAB 5.0 MAT", "a MATLAB file"}, {0, "MATLAB 7.3 MAT", "a MATLAB file"},
	{0, "PAR1\x15", "a Parquet file"}, {0, "ARROW1\x00", "an Arrow or Feather file"}, {0, "SQLite format 3", "an SQLite database"},
	{0, "RDX2\n", "an R data file"}, {0, "RDX3\n", "an R data file"}, {0, "X\n\x00\x00\x00", "an R data file"},
	{0, "\x80\x02", "a Python pickle"}, {0, "\x80\x03", "a Python pickle"}, {0, "\x80\x04\x95", "a Python pickle"}, {0, "\x80\x05\x95", "a Python pickle"},
	{0, "$FL2", "an SPSS file"}, {0, "<stata_dta>", "a Stata file"},
	{0, "Spectral Data File\x00", "a Thermo OMNIC file"}, {0, "Spectral Exte File", "a Thermo OMNIC file"}, {0, "\x01\xa1F\x00i\x00", "a Thermo RAW file"},
	{0, "PEPE2D", "a PerkinElmer spectrum"}, {0, "PEPE4D", "a PerkinElmer image"}, {0, "WDF1", "a Renishaw WiRE file"},
	{0, "WIT_PR", "a WITec project"}, {0, "WIT_DA", "a WITec data file"}, {0, "L~S ", "a JASCO spectrum"}, {0, "AVS8", "an Avantes binary spectrum"},
	{0, "FCS2.0  ", "a flow cytometry file"}, {0, "FCS3.0  ", "a flow cytometry file"}, {0, "FCS3.1  ", "a flow cytometry file"},
	{0, "%PDF-", "a PDF document"}, {0, "\x89PNG", "a PNG picture"}, {0, "\xff\xd8\xff", "a JPEG picture"},
	{0, "II*\x00", "a TIFF picture"}, {0, "MM\x00*", "a TIFF picture"}, {128, "DICM\x02", "a DICOM image"},
	{4, "1AY&SY", "packed with bzip2"}, {0, "\xfd7zXZ", "packed with xz"}, {0, "\x28\xb5\x2f\xfd", "packed with zstd"},
	{0, "7z\xbc\xaf", "a 7z archive"}, {0, "Rar!\x1a", "a RAR archive"}, {257, "ustar", "a tar archive"},
}

// foreignBinary names the format that a file begins as, or returns "".
func foreignBinary(start []byte) string {
	for _, s := range signatures {
		if bytes.HasPrefix(start[min(s.offset, len(start)):], []byte(s.magic)) {
			return s.format
		}
	}
	return ""
}

var openings = []struct {
	pattern *regexp.Regexp
	format  string
}{
	{regexp.MustCompile(`(?s)\A\s*<\?xml.{0,500}<(indexed)?mzML`), "an mzML file"},
	{regexp.MustCompile(`(?s)\A\s*<\?xml.{0,500}<mzXML`), "an mzXML file"},
	{regexp.MustCompile(`(?i)\A\s*<(!doctype html|html|table)[\s>]`), "a web page (HTML)"},
	{regexp.MustCompile(`\A\s*<\?xml`), "an XML file"},
	{regexp.MustCompile(`\A\s*(\{\s*"|\[\s*[\[{]|\[\s*-?\d[\d.eE+-]*\s*,)`), "a JSON file"},
	{regexp.MustCompile(`\A\{\\rtf`), "an RTF document"},
	{regexp.MustCompile(`\A%%MatrixMarket`), "a Matrix Market file"},
	{regexp.MustCompile(`(?m)^BEGIN IONS\r?$`), "a Mascot generic (MGF) file"},
	{regexp.MustCompile(`(?is)\A\s*name:.{0,1000}\nnum peaks:`), "an MSP library"},
	{regexp.MustCompile(`\A##fileformat=VCF`), "a VCF file"},
	{regexp.MustCompile(`\A\^(DATABASE|SERIES|DATASET|PLATFORM|SAMPLE) =`), "a GEO SOFT file (use the series matrix)"},
	{regexp.MustCompile(`\A\[CEL\]`), "an Affymetrix CEL file"},
	{regexp.MustCompile(`\AENVI\r?\n`), "an ENVI header"},
	{regexp.MustCompile(`\Aversion https://git-lfs`), "a Git LFS pointer, and not the file itself"},
}

// foreignText is foreignBinary for a file that is text.
func foreignText(start []byte) string {
	for _, opening := range openings {
		if opening.pattern.Match(start[:min(len(start), 4096)]) {
			return opening.format
		}
	}
	return ""
}
