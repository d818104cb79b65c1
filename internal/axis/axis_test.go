package axis_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/suffice-io/suffice/internal/axis"
)

func TestMatch(t *testing.T) {
	for _, c := range []struct {
		wanted, given string
		interpolate   bool
		want          string
	}{
		{"400 402 404", "404,0 4.02e2 400.00", false, "[30 20 10]"},
		{"1.10 1.1", "1.1 1.10 2", false, "[20 10]"},
		{"400 400 402", "400.0 400.0 402.0", false, "[10 20 30]"},
		{"7 8 9", "007 8 9", false, `no variable named "7"`},
		{"400 402", "400.02 402.02 404.02", false, "the nearest is 400.02"},
		{"401 403 405", "404 402 400", true, "[25 15 5]"},
		{"401 407", "400 402 404", true, "nothing near 407"},
		{"401 450", "400 402 500", true, "nothing near 450"},
		{"a b", "b c d", true, `no variable named "a"`},
	} {
		onto, err := axis.Match(strings.Fields(c.wanted), strings.Fields(c.given), c.interpolate)
		got := fmt.Sprint(err)
		if err == nil {
			got = fmt.Sprint(onto.Apply([]float64{10, 20, 30}))
		}
		if !strings.Contains(got, c.want) {
			t.Errorf("%s from %s: got %s, want %s", c.wanted, c.given, got, c.want)
		}
	}
}
