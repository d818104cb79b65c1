package decimal

import (
	"bytes"
	"encoding/json"
	"math"
	"math/rand/v2"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/valyala/fastjson/fastfloat"
)

var grammar = regexp.MustCompile(`^[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?`)

// agree checks Parse and Append on any text against the grammar and strconv.
func agree(t *testing.T, text string) {
	number := grammar.FindString(text)
	want, _ := strconv.ParseFloat(number, 64)
	if got, n := Parse([]byte(text)); n != len(number) || math.Float64bits(got) != math.Float64bits(want) {
		t.Fatalf("Parse(%q) = %v, %d; want %v, %d", text, got, n, want, len(number))
	}
	rest := text + "," + strings.Repeat("x", window)
	total := len(rest)
	values, used := Append(make([]float64, 0, total), []byte(rest), ',')
	for i := 0; ; i++ {
		number := grammar.FindString(rest)
		if number == "" || rest[len(number)] != ',' {
			if i != len(values) || used != total-len(rest) {
				t.Fatalf("Append(%q) took %d numbers in %d bytes, want %d in %d", text, len(values), used, i, total-len(rest))
			}
			return
		}
		if want, _ := strconv.ParseFloat(number, 64); i >= len(values) || math.Float64bits(values[i]) != math.Float64bits(want) {
			t.Fatalf("Append(%q) = %v; want %v at %d", text, values, want, i)
		}
		rest = strings.TrimPrefix(rest[len(number)+1:], " ")
	}
}

func FuzzAgreesWithStrconv(f *testing.F) {
	for _, seed := range []string{
		"", "-", ".", "-0", "+.5", "5.", "1e", "1e+", "1E5", "1,2, 3,,4", "9007199254740993", "9007199254740992.5",
		"18446744073709551616", "9999999999999999999", "1.8446744073709551616", "1e23", "8.41e21", "4.9e-324", "1e400",
		"0.000000000000000000000000000000000000001", "0.1234567890123456789012", "2.2250738585072011e-308", "NaN", "0x10",
		"1_0", "0e999999999", "1.5\xff", "123456789012.12345678", "1.00000000000000011102230246251565404236316680908203125",
	} {
		f.Add(seed)
	}
	f.Fuzz(agree)
}

func TestRandomAndHalfwayNumbers(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 20000 {
		v := random.NormFloat64() * math.Pow(10, float64(random.IntN(60)-30))
		agree(t, strconv.FormatFloat(v, "efg"[random.IntN(3)], random.IntN(22)-1, 64))
		// An odd 54-bit integer lies exactly between two floats, and so does its product with a power of two.
		half := (random.Uint64()>>10 | 1<<53 | 1) << random.IntN(10)
		agree(t, strconv.FormatUint(half+random.Uint64N(3)-1, 10))
		agree(t, strconv.FormatUint((random.Uint64()>>10|1<<53|1)*125+random.Uint64N(3)-1, 10)+"e-3")
	}
}

func vector(precision int) []byte {
	random := rand.New(rand.NewPCG(1, 2))
	var text []byte
	for range 12625 {
		text = append(strconv.AppendFloat(text, 5+2*random.NormFloat64(), 'f', precision, 64), ',')
	}
	return text
}

func TestAppendDoesNotAllocateOrOverfill(t *testing.T) {
	text, dst := vector(-1), make([]float64, 0, 1000)
	if allocations := testing.AllocsPerRun(3, func() { dst, _ = Append(dst[:0], text, ',') }); allocations != 0 || len(dst) != 1000 {
		t.Errorf("%v allocations and %d values, want 0 and 1000", allocations, len(dst))
	}
}

func BenchmarkVector(b *testing.B) {
	for _, precision := range []int{3, -1} {
		text, dst := vector(precision), make([]float64, 0, 12625)
		cells, array := string(text[:len(text)-1]), append(append([]byte{'['}, bytes.TrimSuffix(text, []byte{','})...), ']')
		each := func(parse func(string) (float64, error)) {
			dst = dst[:0]
			for cell := range strings.SplitSeq(cells, ",") {
				v, _ := parse(cell)
				dst = append(dst, v)
			}
		}
		for name, read := range map[string]func(){
			"suffice":   func() { dst, _ = Append(dst[:0], text, ',') },
			"strconv":   func() { each(func(s string) (float64, error) { return strconv.ParseFloat(s, 64) }) },
			"fastfloat": func() { each(fastfloat.Parse) },
			"json":      func() { _ = json.Unmarshal(array, &dst) },
		} {
			b.Run(map[int]string{3: "3 decimals/", -1: "17 digits/"}[precision]+name, func(b *testing.B) {
				for b.Loop() {
					read()
				}
			})
		}
	}
}
