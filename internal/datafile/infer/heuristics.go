package infer

import (
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/suffice-io/suffice/internal/datafile/cell"
)

// Distinct returns each of the cells once, sorted.
func Distinct(cells []string) []string {
	seen := map[string]bool{}
	for _, text := range cells {
		seen[text] = true
	}
	return slices.Sorted(maps.Keys(seen))
}

// Repeats reports whether cells recur as labels do.
func Repeats(cells []string) bool { return len(cells) > 1 && 3*len(Distinct(cells)) <= 2*len(cells) }

// steps describes the numbers among cells: how many there are if they only rise or only fall,
// and whether they do so in equal steps.
func steps(cells []string) (n int, even bool) {
	const rounding = 0.02
	var last, step float64
	even = true
	for _, text := range cells {
		v := cell.Loose(text)
		if math.IsNaN(v) {
			continue
		}
		if n == 1 {
			step = v - last
		}
		if n > 0 && (v-last)*step <= 0 {
			return 0, false
		}
		even = even && (n < 2 || math.Abs(v-last-step) <= rounding*math.Abs(step))
		last = v
		n++
	}
	return n, even
}

// longAxis is how many numbers do not run one way by chance.
const longAxis = 8

// isAxis reports whether cells run like wavelengths. Up to two at the start may be something else.
func isAxis(cells []string) bool {
	n, even := steps(cells)
	if len(cells) >= longAxis+2 && n == 0 {
		n, even = steps(cells[2:])
	}
	return 2*n > len(cells) && (n >= longAxis || n >= 3 && even) || isSmoothAxis(cells)
}

// runsOneWay is true of numbers that rise or fall throughout, but where scans have been stitched together.
func runsOneWay(cells []string) bool { return gapsOf(cells) != nil }

// gapsOf returns the steps between numbers that run one way, counted in that direction, or else nil.
func gapsOf(cells []string) (gaps []float64) {
	const pointsPerStitch = 50
	if len(cells) < 2 {
		return nil
	}
	allowed := len(cells)/pointsPerStitch + min(1, len(cells)/(2*longAxis))
	previous := cell.Loose(cells[0])
	direction := math.Copysign(1, cell.Loose(cells[len(cells)-1])-previous)
	for _, text := range cells[1:] {
		v := cell.Loose(text)
		gaps = append(gaps, direction*(v-previous))
		if !(direction*(v-previous) > 0) {
			allowed--
		}
		if allowed < 0 || math.IsNaN(v-previous) {
			return nil
		}
		previous = v
	}
	return gaps
}

// isSmoothAxis tells an axis from readings that have been sorted, whose steps differ widely.
func isSmoothAxis(cells []string) bool {
	gaps := gapsOf(cells)
	if len(gaps) < longAxis-1 {
		return false
	}
	sudden := 0
	for i := 1; i < len(gaps); i++ {
		if gaps[i] > 1.5*gaps[i-1] || gaps[i-1] > 1.5*gaps[i] {
			sudden++
		}
	}
	return sudden <= len(gaps)/10+2*min(1, len(cells)/(2*longAxis))
}

// IsCounter reports whether cells number the rows.
func IsCounter(cells []string) bool {
	n, even := steps(cells)
	return n >= 4 && n == len(cells) && even && cell.IsWhole(cells[0]) && cell.Loose(cells[1])-cell.Loose(cells[0]) == 1
}

// stem is a name without its digits, which a family of variables shares: "NIR. nm", "g", "".
func stem(name string) string {
	if cell.IsNumber(name) {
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
	var numbers, fractions int
	for _, row := range first(rows, 50) {
		for _, text := range first(row, 500) {
			v := cell.Loose(text)
			if math.IsNaN(v) {
				continue
			}
			numbers++
			if v != math.Trunc(v) {
				fractions++
			}
		}
	}
	return 2*fractions > numbers
}

// codedLabel finds, in a table with no header, a first or last column of a few whole numbers
// among measurements that have fractions. It returns -1 unless there is exactly one.
func (t *table) codedLabel(rows [][]string) int {
	var found []int
	for _, j := range []int{0, 1, t.width - 1} {
		if t.width < 3 || j == 1 && !IsCounter(Column(rows, 0)) && cell.Count(Column(rows, 0), cell.IsText) == 0 {
			continue
		}
		cells := Column(rows, j)
		if kinds := len(Distinct(cells)); all(cells, cell.IsWhole) && (kinds > 1 || !t.whole) && 3*kinds <= len(cells) {
			found = append(found, j)
		}
	}
	if len(found) != 1 || !fractional(rows) {
		return -1
	}
	return found[0]
}

// numbersOf returns those of the cells that are numbers.
func numbersOf(cells []string) (numbers []float64) {
	for _, text := range cells {
		if v := cell.Loose(text); !math.IsNaN(v) {
			numbers = append(numbers, v)
		}
	}
	return numbers
}

// median returns 0 of no numbers.
func median(numbers []float64) float64 {
	if len(numbers) == 0 {
		return 0
	}
	return slices.Sorted(slices.Values(numbers))[len(numbers)/2]
}
