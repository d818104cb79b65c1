package procedures

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/suffice-io/suffice/internal/limits"
)

// This file puts numbers and lists into the sentences of summaries and warnings.

// figure is short for what nearly every sentence here needs.
func figure(x float64) string { return limits.Figure(x) }

// roundUp rounds a positive number up to three significant digits, so that a δ which is offered
// to the user is enough as it is printed.
func roundUp(x float64) float64 {
	unit := math.Pow(10, math.Floor(math.Log10(x))-2)
	rounded, _ := strconv.ParseFloat(figure(math.Ceil(x/unit)*unit), 64) // figure writes only numbers
	return rounded
}

// aboutDistance writes an unbiased estimate of a squared distance, which can come out negative.
func aboutDistance(estimate float64) string {
	if estimate <= 0 {
		return "too small to tell from 0"
	}
	return "about " + figure(estimate)
}

func percent(rate float64) string { return strconv.FormatFloat(100*rate, 'g', 3, 64) + "%" }

// list joins items as a sentence does, and cuts a long list short.
func list(items []string) string {
	const shown = mostListed - 1
	if len(items) > mostListed {
		items = append(items[:shown:shown], fmt.Sprint(len(items)-shown, " more"))
	}

	if last := len(items) - 1; last > 0 {
		return strings.Join(items[:last], ", ") + " and " + items[last]
	}
	return strings.Join(items, "")
}

// rates writes one error rate for each population: "5% on A and 10% on B".
func (e *evidence) rates(rates []float64) string {
	return list(each(e, func(i int) string { return percent(rates[i]) + " on " + e.study.Populations[i].Name }))
}

// sizes writes one count for each population: "17 of A and 15 of B", or "17 groups of A and 15 groups of B".
func (e *evidence) sizes(counts []int) string {
	of := " of "
	if unit := e.study.unit(); unit != "" {
		of = " " + unit + of
	}
	return list(each(e, func(i int) string { return limits.Count(counts[i]) + of + e.study.Populations[i].Name }))
}

// both names the two populations of a comparison.
func (e *evidence) both() string {
	return e.study.Populations[0].Name + " and " + e.study.Populations[1].Name
}

// mostListed is the most items that a list names.
const mostListed = 6

// quoted writes a name that a user gave, cut short if it is long.
func quoted(name string) string { return fmt.Sprintf("%.100q", name) }
