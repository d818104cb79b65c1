package simulate

import "github.com/suffice-io/suffice/procedures"

const rateUndecided = "undecided"

func lotRate(name string, value, atMost float64) Rate {
	return Rate{Name: name, Estimate: Estimate{Mean: value}, AtMost: atMost}
}

func hasVerdict(result *procedures.Result, verdict string) float64 {
	return indicator(result.Findings["verdict"] == verdict)
}
