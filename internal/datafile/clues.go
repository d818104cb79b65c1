package datafile

import (
	"maps"
	"math"
	"slices"
	"strings"
	"unicode"
)

// vocabulary returns a test for the given words, which ignores case, spaces and punctuation.
func vocabulary(words string) func(string) bool {
	known := strings.Fields(words)
	return func(cell string) bool {
		if len(cell) > 24 || len(cell) > 1 && cell[len(cell)-1]-'1' < 9 {
			return false
		}
		return slices.Contains(known, strings.Map(func(r rune) rune {
			if unicode.IsLetter(r) || unicode.IsDigit(r) {
				return unicode.ToLower(r)
			}
			return -1
		}, cell))
	}
}

var (
	isLabelName = vocabulary("population class classes classlabel label labels group category target phenotype diagnosis condition")
	isIDName    = vocabulary("id ids idx index no nr num number row rowname rownames rownumber unnamed0 sample samples sampleid samplename " +
		"sampleno samplenr samplenum samplenumber observation obs subject subjectid patient patientid specimen name file filename")
	// isVariableName knows the corner cells of tables that have a variable in each row.
	isVariableName = vocabulary("gene genes geneid genesymbol probe probeid probeset probesetid idref variable variables feature features " +
		"featureid wavelength wavelengths wavelengthnm wavenumber wavenumbers wavenumbercm ramanshift mz ppm nm metabolite channel")
	// isAboutSample knows numbers that describe a sample, and that nobody means to be part of its vector.
	isAboutSample = vocabulary("age sex gender batch lot run order runorder injection injectionorder replicate rep scan plate well " +
		"date time timestamp day year total sum mean average groupcode code")
)

func isKnown(cell string) bool { return isLabelName(cell) || isIDName(cell) || isVariableName(cell) }

func distinct(cells []string) []string {
	seen := map[string]bool{}
	for _, cell := range cells {
		seen[cell] = true
	}
	return slices.Sorted(maps.Keys(seen))
}

// repeats reports whether cells recur as labels do.
func repeats(cells []string) bool { return len(cells) > 1 && 3*len(distinct(cells)) <= 2*len(cells) }

// loose reads a cell with either decimal mark, and gives NaN if it is no number.
func loose(cell string) float64 {
	if v, ok := plainNumber(strings.Replace(cell, ",", ".", 1)); ok {
		return v
	}
	return math.NaN()
}

func isWhole(cell string) bool { v := loose(cell); return v == math.Trunc(v) }

// steps describes the numbers among cells: how many there are if they only rise or only fall,
// and whether they do so in equal steps.
func steps(cells []string) (n int, even bool) {
	var last, first float64
	even = true
	for _, cell := range cells {
		v := loose(cell)
		if math.IsNaN(v) {
			continue
		}
		if n == 1 {
			first = v - last
		}
		if n > 0 && (v-last)*first <= 0 {
			return 0, false
		}
		even = even && (n < 2 || math.Abs(v-last-first) <= 0.02*math.Abs(first))
		last, n = v, n+1
	}
	return n, even
}

// isAxis reports whether cells run like wavelengths. Up to two at the start may be something else.
func isAxis(cells []string) bool {
	n, even := steps(cells)
	if len(cells) >= 10 && n == 0 {
		n, even = steps(cells[2:])
	}
	return 2*n > len(cells) && (n >= 8 || n >= 3 && even)
}

// isCounter reports whether cells number the rows.
func isCounter(cells []string) bool {
	n, even := steps(cells)
	return n >= 4 && n == len(cells) && even && isWhole(cells[0]) && loose(cells[1])-loose(cells[0]) == 1
}

// stem is a name without its digits, which a family of variables shares: "NIR. nm", "g", "".
func stem(name string) string {
	if isNumber(name) {
		return ""
	}
	return strings.Map(func(r rune) rune {
		if r >= '0' && r <= '9' || r == '.' {
			return -1
		}
		return r
	}, name)
}

// fractional reports whether most of a table's numbers have fractions, so that a column of whole
// numbers stands out.
func fractional(rows [][]string) bool {
	numbers, fractions := 0, 0
	for _, row := range rows[:min(len(rows), 50)] {
		for _, cell := range row[:min(len(row), 500)] {
			if !math.IsNaN(loose(cell)) {
				if numbers++; !isWhole(cell) {
					fractions++
				}
			}
		}
	}
	return 2*fractions > numbers
}

// codedLabel finds, in a table with no header, a first or last column of a few whole numbers
// among measurements that have fractions. It returns -1 unless there is exactly one.
func (s *sheet) codedLabel(rows [][]string) int {
	var found []int
	for _, j := range []int{0, 1, s.width - 1} {
		if s.width < 3 || j == 1 && !isCounter(column(rows, 0)) && count(column(rows, 0), isText) == 0 {
			continue
		}
		cells := column(rows, j)
		if kinds := len(distinct(cells)); count(cells, isWhole) == len(cells) && (kinds > 1 || !s.whole) && 3*kinds <= len(cells) {
			found = append(found, j)
		}
	}
	if len(found) != 1 || !fractional(rows) {
		return -1
	}
	return found[0]
}
