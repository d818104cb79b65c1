package datafile_test

import (
	"encoding/binary"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"runtime"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/floats/scalar"

	"github.com/suffice-io/suffice/internal/axis"
	"github.com/suffice-io/suffice/internal/datafile"
	"github.com/suffice-io/suffice/internal/test/realdata"
)

// Every made-up instrument file below holds this spectrum, at the positions 100 to 800.
var spectrum = []float64{10, 12, 14, 16, 16, 16, -3, 0}

func jcamp(points int, data string) string {
	return fmt.Sprintf("##TITLE=made up\n##JCAMP-DX=4.24\n##FIRSTX=100\n##LASTX=800\n##XFACTOR=100\n##YFACTOR=1\n##NPOINTS=%d\n"+
		"##XYDATA=(X++(Y..Y))\n%s\n##END=\n", points, data)
}

var jcampForms = map[string]string{
	"plain":                    "1 10 12 14 16\n5 16 16 -3 0",
	"packed":                   "1+10+12+14+16\n5+16+16-3+0",
	"squeezed":                 "1A0A2A4A6\n5A6A6c@",
	"differences":              "1A0KKK\n4A6%%j9L\n8@",
	"differences with repeats": "1A0KU\n4A6%Tj9L\n8@",
}

func appendBinary(file []byte, values ...any) []byte {
	for _, value := range values {
		file = must(binary.Append(file, binary.LittleEndian, value))
	}
	return file
}

func appendSpectrum(file []byte) []byte {
	for _, value := range spectrum {
		file = appendBinary(file, float32(value))
	}
	return file
}

func spc(points, subfiles uint32) string {
	const several, version, asFloats, headers = 0x04, 0x4b, 0x80, 512 + 32
	file := appendBinary([]byte{several, version, 0, asFloats}, points, 100.0, 800.0, subfiles)
	file = append(file, make([]byte, headers-len(file))...)
	return string(appendSpectrum(file))
}

func opus(points, blocks uint32) string {
	const absorbance, status, header, entries = uint32(0x100f), 0x10, uint32(24), 24
	parameters := appendBinary([]byte("NPT\x00"), uint16(0), uint16(2), points)
	parameters = appendBinary(parameters, []byte("FXV\x00"), uint16(1), uint16(4), 100.0)
	parameters = appendBinary(parameters, []byte("LXV\x00"), uint16(1), uint16(4), 800.0)
	values := appendSpectrum(nil)
	file := appendBinary([]byte("\x0a\x0a\xfe\xfe"), 920622.0, header, blocks, blocks)
	file = appendBinary(file, absorbance, uint32(len(values)/4), header+entries)
	file = appendBinary(file, absorbance|status, uint32(len(parameters)/4), header+entries+uint32(len(values)))
	return string(slices.Concat(file, values, parameters))
}

func loadText(text string) (*datafile.Table, error) {
	return datafile.Load([]string{"-"}, strings.NewReader(text), datafile.Options{})
}

func TestEveryInstrumentFormatGivesTheSameSpectrum(t *testing.T) {
	files := map[string]string{"SPC": spc(8, 1), "OPUS": opus(8, 2)}
	for form, data := range jcampForms {
		files["JCAMP-DX, "+form] = jcamp(8, data)
	}
	for name, text := range files {
		table, err := loadText(text)
		if err != nil {
			t.Errorf("%s: %v", name, err)
		} else if len(table.Rows) != 1 || !slices.Equal(table.Rows[0].Values, spectrum) || strings.Join(table.Variables, " ") != "100 200 300 400 500 600 700 800" {
			t.Errorf("%s: got %v at %q", name, table.Rows, table.Variables)
		}
	}
}

func TestInstrumentFilesInAFolderAndInAZip(t *testing.T) {
	files := []string{"d/B/1.spc", spc(8, 1), "d/B/2.0", opus(8, 2), "d/T/3.jdx", jcamp(8, jcampForms["differences"])}
	for _, c := range []struct {
		path  string
		files []string
	}{{"d", files}, {"d.zip", []string{"d.zip", zipOf(files...)}}} {
		table, err := load(t, c.path, c.files...)
		if err != nil {
			t.Fatalf("%s: %v", c.path, err)
		}
		if by := table.ByPopulation(); len(by["B"]) != 2 || len(by["T"]) != 1 || !slices.Equal(table.Rows[2].Values, spectrum) {
			t.Errorf("%s: got %v", c.path, table.Rows)
		}
	}
}

func TestDamagedOrLyingInstrumentFilesAreRefusedInLittleMemory(t *testing.T) {
	for name, text := range map[string]string{
		"a failed Y check":    jcamp(8, "1A0KKK\n4A7%%j9L\n8@"),
		"a failed X check":    jcamp(8, "1 10 12 14 16\n8 16 16 -3 0"),
		"a lost line":         jcamp(8, "1 10 12 14 16"),
		"JCAMP-DX points":     jcamp(2_000_000_000, jcampForms["plain"]),
		"an endless repeat":   jcamp(8, "1A0s999999999999"),
		"SPC points":          spc(math.MaxUint32, 1),
		"fewer SPC points":    spc(1_900_000, 1),
		"SPC subfiles":        spc(8, math.MaxUint32),
		"OPUS points":         opus(math.MaxInt32, 2),
		"OPUS blocks":         opus(8, math.MaxUint32),
		"an OPUS file cut up": opus(8, 2)[:60],
	} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, err := loadText(text)
		runtime.ReadMemStats(&after)
		if allocated := (after.TotalAlloc - before.TotalAlloc) >> 20; !strings.Contains(fmt.Sprint(err), "as a ") || allocated > 100 {
			t.Errorf("%s: got %v after allocating %d MiB", name, err, allocated)
		}
	}
}

func TestRealInstrumentFiles(t *testing.T) {
	type figures struct {
		Observations, Variables int
		Axis                    []float64
		First, Last, Sum        *float64
	}
	var all map[string]figures
	must(0, json.Unmarshal(must(os.ReadFile(realdata.Path(t, "data/formats/expected.json"))), &all))
	// No other reader gives these rightly, so they go by their own headers.
	all["o05.jdx"] = figures{Observations: 1, Variables: 8192, First: new(46.89402)}
	all["dupinc2.jdx"] = figures{Observations: 1, Variables: 3734, First: new(44.97)}
	// Its header says 0.98288858, which is less than half a step from what its data say.
	all["sqzdupd1.jdx"] = figures{Observations: 1, Variables: 18669, First: new(21399 * 4.5930663e-5)}
	all["OceanOptics_comma.jdx"] = figures{Observations: 1, Variables: 3648}
	all["DEMO_3D.SPC"] = figures{Observations: 32, Variables: 171}
	for name, want := range all {
		table, err := datafile.Load([]string{realdata.Path(t, "data/formats/"+name)}, nil, datafile.Options{})
		if err != nil || len(table.Rows) != want.Observations || table.Count != want.Variables {
			t.Errorf("%s: got %v, or another shape than %+v", name, err, want)
			continue
		}
		check := func(what string, got float64, want *float64) {
			if want != nil && !scalar.EqualWithinAbsOrRel(got, *want, 1e-9, 1e-5) {
				t.Errorf("%s: its %s is %v, want %v", name, what, got, *want)
			}
		}
		values := table.Rows[0].Values
		check("first value", values[0], want.First)
		check("last value", values[table.Count-1], want.Last)
		check("sum", floats.Sum(values), want.Sum)
		if positions := axis.Positions(table.Variables); want.Axis != nil {
			check("first position", positions[0], &want.Axis[0])
			check("last position", positions[table.Count-1], &want.Axis[1])
		}
	}
	_, err := datafile.Load([]string{realdata.Path(t, "data/formats/m_xyxy.spc")}, nil, datafile.Options{})
	if !strings.Contains(fmt.Sprint(err), "512 spectra are each on an axis of their own") {
		t.Errorf("m_xyxy.spc: got %v", err)
	}
}

// fuzzAfter reads anything that begins as a format does.
func fuzzAfter(f *testing.F, start int, seeds ...string) {
	for _, seed := range seeds {
		f.Add(seed[start:])
	}
	f.Fuzz(func(t *testing.T, rest string) {
		table, err := loadText(seeds[0][:start] + rest)
		for i := 0; err == nil && i < len(table.Rows); i++ {
			row := table.Rows[i]
			if len(row.Values) != table.Count || slices.ContainsFunc(row.Values, math.IsNaN) != (row.Missing != nil) {
				t.Fatalf("row %d is %+v in a table of %+v", i, row, table.Description)
			}
		}
	})
}

func FuzzJCAMP(f *testing.F) {
	pairs := "##TITLE=pairs\n##JCAMP-DX=4.24\n##NPOINTS=3\n##XYPOINTS=(XY..XY)\n1,5; 2,6\n3,7\n##END=\n"
	seeds := []string{pairs, "##TITLE=all\n##JCAMP-DX=5\n##DATA TYPE=LINK\n##BLOCKS=2\n" + pairs + pairs + "##END=\n"}
	for _, data := range jcampForms {
		seeds = append(seeds, jcamp(8, data))
	}
	fuzzAfter(f, len("##TITLE="), seeds...)
}

func FuzzSPC(f *testing.F) {
	plain := spc(8, 1)
	fuzzAfter(f, 0, plain, "\x00\x4d"+plain[2:], "\x80\x4c"+plain[2:], "\xc5"+plain[1:])
}

func FuzzOPUS(f *testing.F) { fuzzAfter(f, 4, opus(8, 2)) }

func FuzzTimeSeries(f *testing.F) {
	fuzzAfter(f, len("@problemName "), "@problemName x\n@univariate true\n@classLabel true a b\n@data\n1,2,3.5:a\n4,5.5,?:b\n")
}
