package procedures_test

import (
	"fmt"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/suffice-io/suffice/procedures"
)

// pilotWith returns the result of a pilot of ten that is enough, after a change to each of its scans.
func pilotWith(t *testing.T, settings string, change func(o *procedures.Observation, n int)) *procedures.Result {
	run := start(t, study(t, `{"procedure": "mean-test", "delta": 1e30, `+settings+ab+"}"))
	random := seeded(1)
	for n := range 20 {
		o := procedures.Observation{Population: []string{"A", "B"}[n/10], ID: fmt.Sprint(n), Values: noise(random, 200)}
		change(&o, n)
		feed(t, run, []procedures.Observation{o})
	}
	return run.Result()
}

func TestScansThatSeemNotToBeIndependentAreWarnedOf(t *testing.T) {
	codes := []string{procedures.WarningGroupsIgnored, procedures.WarningGroupShared, procedures.WarningSharedIDs, procedures.WarningEqualValues}
	const nested = `"groups": "nested", `

	for _, c := range []struct {
		settings, code, says string
		change               func(o *procedures.Observation, n int)
	}{
		{"", "", "", func(*procedures.Observation, int) {}},
		{nested, "", "", func(o *procedures.Observation, _ int) { o.Group = o.ID }},
		{`"groups": "paired", "method": "calibrated", `, "", "", func(o *procedures.Observation, n int) {
			o.ID = fmt.Sprint(n % 10)
			o.Group = o.ID
		}},
		{"", procedures.WarningGroupsIgnored, "of A and B name groups", func(o *procedures.Observation, _ int) { o.Group = "g" }},
		{nested, procedures.WarningGroupShared, `has "0"`, func(o *procedures.Observation, n int) { o.Group = fmt.Sprint(n % 19) }},
		{"", procedures.WarningSharedIDs, `named "0" and "1"`, func(o *procedures.Observation, n int) { o.ID = fmt.Sprint(n % 18) }},
		{"", procedures.WarningEqualValues, `"3" of A = "14" of B`, func(o *procedures.Observation, n int) {
			if n == 3 || n == 14 {
				o.Values = noise(seeded(2), 200)
			}
		}},
	} {
		result := pilotWith(t, c.settings, c.change)
		for _, code := range codes {
			message := warning(result, code)
			if isWanted := code == c.code; isWanted != (message != "") || (isWanted && !strings.Contains(message, c.says)) {
				t.Errorf("where %q is due, %s says %q", c.code, code, message)
			}
		}
	}
}

func TestOverallLevelIsWarnedOfUnlessATransformTakesItOut(t *testing.T) {
	// counts are about 1,000 to 3,000 at a depth of 1.
	counts := func(depth func(n int) float64) func(*procedures.Observation, int) {
		return func(o *procedures.Observation, n int) {
			for v, value := range o.Values {
				o.Values[v] = depth(n) * float64(1000+10*v+int(30*value))
			}
		}
	}
	even := counts(func(int) float64 { return 1 })
	uneven := counts(func(n int) float64 { return 1 + float64(n%5)/10 })
	deeperInB := counts(func(n int) float64 { return float64(1 + n/10) })

	for _, c := range []struct {
		transform, says string
		change          func(*procedures.Observation, int)
	}{
		{`[]`, "", even},
		{`[]`, "% of the variance", uneven},
		{`"log2p1"`, "% of the variance", uneven},
		{`"log2p1"`, "% of the difference", deeperInB},
		{`["cpm", "log2p1"]`, "", uneven},
		{`["cpm", "log2p1"]`, "", deeperInB},
	} {
		message := warning(pilotWith(t, `"transform": `+c.transform+", ", c.change), procedures.WarningLevel)
		if (message == "") != (c.says == "") || !strings.Contains(message, c.says) {
			t.Errorf("with %s, want %q, got %q", c.transform, c.says, message)
		}
	}
}

func TestAScanThatIsFarAlongTheUsualDirectionIsNoOutlier(t *testing.T) {
	for _, at := range []int{3, 25} { // in the pilot, and after it has been let go
		for usual, want := range map[bool]bool{true: false, false: true} {
			random := seeded(1)
			result := resultFrom(t, `"procedure": "confidence-region", "delta": 10`, func(population string, n int) []float64 {
				x := noise(random, dimension)
				floats.Scale(0.05, x)
				floats.AddConst(float64(n%5-2), x)
				if population == "A" && n == at && usual {
					floats.AddConst(5, x)
				} else if population == "A" && n == at {
					floats.AddConst(13, x[:dimension/2])
				}
				return x
			})

			message := warning(result, procedures.WarningOutlier)
			if result.Counts["A"] <= at || strings.Contains(message, fmt.Sprintf(`"A-%d"`, at)) != want {
				t.Errorf("scan %d of %v, along the usual direction: %t, gives %q", at, result.Counts, usual, message)
			}
		}
	}
}
