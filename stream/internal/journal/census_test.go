package journal

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"
)

func TestACensusSaysWhatWasMetInPlaceOfThePopulations(t *testing.T) {
	own := []string{"A", "B"}
	for _, c := range []struct {
		met  []string
		want string
	}{
		{nil, ""},
		{[]string{"", "C", "A"}, ""},
		{[]string{""}, "none names a population"},
		{[]string{"C", "D", "C"}, `none is of the populations ["A" "B"]; they name ["C" "D"]`},
		{[]string{"A", "b "}, `none is of the population "B", but some name "b "`},
		{[]string{"A", "b", "B"}, ""},
		{strings.Fields("A 1 2 3 4 5 6 7 8 9 b"), `none is of the population "B", but some name "b"`},
	} {
		var ofShard, all Census
		for _, name := range c.met {
			ofShard.Note(name, own)
		}
		all.Add(ofShard, own)
		if got := all.Mismatch(own); got != c.want {
			t.Errorf("after %q: got %q, want %q", c.met, got, c.want)
		}
	}
}

func TestACensusStaysSmall(t *testing.T) {
	var census Census
	for i := range 1000 {
		census.Note(fmt.Sprint(i, strings.Repeat("\xff", 1000)), []string{"A"})
	}
	if text, _ := json.Marshal(census); len(text) > 1000 {
		t.Errorf("it takes %d bytes", len(text))
	}
}
