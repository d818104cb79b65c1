package history_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/suffice-io/suffice/stream/internal/history"
	"github.com/suffice-io/suffice/stream/internal/input"
)

func (l *lab) plot(run string) *history.Plot {
	return must(history.PlotOf(l.t.Context(), l.reader(), l.run(run)))
}

// idsWhere returns the ids of some points, in the order of the alphabet.
func idsWhere(plot *history.Plot, holds func(history.Point) bool) string {
	var ids []string
	for _, point := range plot.Points {
		if holds(point) {
			ids = append(ids, point.ID)
		}
	}
	slices.Sort(ids)
	return strings.Join(ids, " ")
}

// Points on a line have no noise to be taken off, so the first component has the whole of their distances.
func TestAPlotKeepsTheDistancesBetweenAveragedAndTransformedObservations(t *testing.T) {
	settings := strings.Replace(single, "{name: A}", "{name: A, average: 2}", 1) + ", transform: log2"
	inLab(t, settings, func(t *testing.T, l *lab) {
		l.a.put("", "a1", []float64{1, 1, 2})
		l.a.put("", "a2", []float64{3, 3, 2}) // with a1, (1, 1, 1)
		l.a.put("", "a3", []float64{8, 32, 2})
		l.a.put("", "a4", []float64{24, 32, 2}) // with a3, (4, 5, 1)
		l.a.put("", "half", []float64{5, 6, 7})
		l.b.put("", "b1", []float64{1024, 8192, 2}) // (10, 13, 1)
		l.work()

		plot := l.plot(input.SingleRun)
		points := map[string]history.Point{}
		for _, point := range plot.Points {
			points[fmt.Sprint(point.Population, point.Number, "=", point.ID)] = point
		}
		expect(t, "the points", len(points), 3)

		distances := map[[2]string]float64{{"A1=a1", "A2=a3"}: 5, {"A1=a1", "B1=b1"}: 15, {"A2=a3", "B1=b1"}: 10}
		for pair, want := range distances {
			p, q := points[pair[0]], points[pair[1]]
			if got := math.Hypot(p.X-q.X, p.Y-q.Y); math.Abs(got-want) > 1e-6 {
				t.Errorf("%v are %g apart, want %g", pair, got, want)
			}
		}
		if math.Abs(plot.Shares[0]-1) > 1e-6 || plot.Shares[1] > 1e-6 {
			t.Errorf("the shares are %v", plot.Shares)
		}
	})
}

func TestAPlotMarksHeldObservationsAndDropsThemOnceTheyAreSurplus(t *testing.T) {
	inLab(t, keyed, func(t *testing.T, l *lab) {
		l.putSome(l.a, "x", 6)
		l.work()
		expect(t, "held", idsWhere(l.plot("x"), func(p history.Point) bool { return p.Held }), "x4 x5")

		l.putSome(l.b, "x", 4)
		l.work()
		plot := l.plot("x")
		expect(t, "of A", idsWhere(plot, func(p history.Point) bool { return p.Population == "A" }), "x0 x1 x2 x3")
		expect(t, "omitted", plot.Omitted, 0)
	})
}

func TestAPlotMarksOutliersWithinEachPopulation(t *testing.T) {
	inLab(t, strings.Replace(single, "pilot: 4", "pilot: 50", 1), func(t *testing.T, l *lab) {
		shifted := func(by float64) []float64 {
			values := l.noise(200)
			for v := range values {
				values[v] += by
			}
			return values
		}
		for i := range 12 {
			l.a.put("", fmt.Sprint("a", i), shifted(0))
			l.b.put("", fmt.Sprint("b", i), shifted(5))
		}
		l.b.put("", "like A", shifted(0))
		l.work()

		expect(t, "outliers", idsWhere(l.plot(input.SingleRun), func(p history.Point) bool { return p.Outlier }), "like A")
	})
}

func TestAPlotCountsWhatItOmits(t *testing.T) {
	t.Run("past the most that are shown", func(t *testing.T) {
		inLab(t, strings.Replace(single, "pilot: 4", "pilot: 300", 1), func(t *testing.T, l *lab) {
			l.putSome(l.a, "", 203)
			l.work()

			plot := l.plot(input.SingleRun)
			expect(t, "shown and omitted", [2]int{len(plot.Points), plot.Omitted}, [2]int{200, 3})
		})
	})

	t.Run("with only the candidates", func(t *testing.T) {
		inLab(t, selection, func(t *testing.T, l *lab) {
			l.finishSelection(input.SingleRun)
			tallies := l.run(input.SingleRun).Status.Progress.Populations
			afterPilots := tallies[0].Collected + tallies[1].Collected - 20

			plot := l.plot(input.SingleRun)
			expect(t, "shown and omitted", [2]int{len(plot.Points), plot.Omitted}, [2]int{20, afterPilots})
		})
	})
}
