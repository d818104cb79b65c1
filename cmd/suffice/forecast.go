package main

import (
	"context"
	"fmt"
	"strings"

	"github.com/suffice-io/suffice/cmd/suffice/internal/filerun"
	"github.com/suffice-io/suffice/internal/limits"
	"github.com/suffice-io/suffice/procedures"
)

// This file puts a run's prospects in words.

// describeForecast returns a phrase such as "about 330 (240 to 520) of each in all", or "" if there is no forecast.
func describeForecast(demands []procedures.Demand, unit string) string {
	if len(demands) == 0 || demands[0].Forecast == (procedures.Forecast{}) {
		return ""
	}

	first := demands[0].Forecast
	grouped := unit == procedures.UnitGroups
	var totals []string
	allAlike := len(demands) > 1
	for _, demand := range demands {
		totals = append(totals, describeTotal(demand.Forecast, grouped)+" of "+demand.Name)
		allAlike = allAlike && demand.Forecast == first
	}
	if allAlike {
		totals = []string{describeTotal(first, grouped) + " of each"}
	}

	text := "about " + strings.Join(totals, " and ") + " in all"
	if first.OverBudget {
		text += ", since the budget will probably run out first"
	}
	return text
}

func describeTotal(forecast procedures.Forecast, grouped bool) string {
	text := limits.Count(forecast.Total) + unitOf(forecast.Total, grouped)
	if forecast.Low < forecast.High {
		text += fmt.Sprintf(" (%s to %s)", limits.Count(forecast.Low), limits.Count(forecast.High))
	}
	return text
}

// forecastOf is [describeForecast] for where a run stands.
func forecastOf(progress procedures.Progress) string {
	var demands []procedures.Demand
	for _, tally := range progress.Populations {
		demands = append(demands, tally.Demand)
	}
	return describeForecast(demands, progress.Unit)
}

// describeAtBudget returns a line to add to [shortOfData], or "" for nil. then is what to do once the budget is set.
func describeAtBudget(at *filerun.AtBudget, then string) string {
	if at == nil {
		return ""
	}

	how := fmt.Sprintf("set max_observations: %d and %s", at.Budget, then)
	if at.Result != nil {
		if selection, ok := at.Result.Selection(); ok {
			return fmt.Sprintf("\n  a budget of %s would have given %s picked and %s undecided; for that answer, %s",
				limits.Count(at.Budget), limits.Count(len(selection.Selected)), limits.Count(len(selection.Undecided)), how)
		}
	}
	return "\n  for the picks that these data allow, and a list of the undecided, " + how
}

// shortOfFile is [shortOfData] for a run that was made on a file.
func shortOfFile(ctx context.Context, in filerun.Input, study procedures.Study, progress procedures.Progress) error {
	return shortOfData(progress, describeAtBudget(in.AtPresentSize(ctx, study, progress), "analyze again"))
}
