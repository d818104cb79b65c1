// Command dashboard prints the Grafana dashboard: go run ./dashboard > grafana/suffice.json
package main

import (
	"encoding/json"
	"log"
	"os"
	"strings"

	"github.com/grafana/grafana-foundation-sdk/go/common"
	"github.com/grafana/grafana-foundation-sdk/go/dashboard"
	"github.com/grafana/grafana-foundation-sdk/go/prometheus"
	"github.com/grafana/grafana-foundation-sdk/go/stat"
	"github.com/grafana/grafana-foundation-sdk/go/timeseries"
)

var source = common.DataSourceRef{Type: new("prometheus"), Uid: new("${datasource}")}

// panel takes queries and their legends in turn. In a query, STUDY selects the chosen study.
func panel(title, description, unit string, queries ...string) *timeseries.PanelBuilder {
	p := timeseries.NewPanelBuilder().Title(title).Description(description).Unit(unit).Datasource(source).Span(8).Height(8).AxisSoftMin(0).
		Legend(common.NewVizLegendOptionsBuilder().ShowLegend(true).DisplayMode(common.LegendDisplayModeList).Placement(common.LegendPlacementBottom)).
		Tooltip(common.NewVizTooltipOptionsBuilder().Mode(common.TooltipDisplayModeMulti).Sort(common.SortOrderDescending))
	for i := 0; i < len(queries); i += 2 {
		expression := strings.ReplaceAll(queries[i], "STUDY", `study="$study"`)
		p.WithTarget(prometheus.NewDataqueryBuilder().RefId(string(rune('A' + i/2))).Expr(expression).LegendFormat(queries[i+1]))
	}
	return p
}

// controlChart draws the monitor's count against its limit. An alarm is a band of the chart's full height.
func controlChart() *timeseries.PanelBuilder {
	const description = "An unusual query raises the count, and any other lowers it. The alarm begins at 6 and ends at 0. " +
		"This is the highest count of any feed; the run's page has each query."
	fixed := func(color string) dashboard.DynamicConfigValue {
		return dashboard.DynamicConfigValue{Id: "color", Value: map[string]string{"mode": "fixed", "fixedColor": color}}
	}
	dashed := dashboard.DynamicConfigValue{Id: "custom.lineStyle", Value: map[string]any{"fill": "dash", "dash": []int{10, 10}}}

	return panel("Control chart", description, "short",
		`max(suffice_monitor_level{STUDY})`, "count",
		`vector(6)`, "limit",
		`6 * (sum(suffice_alarms{STUDY}) > bool 0)`, "alarm").
		LineInterpolation(common.LineInterpolationStepAfter).
		OverrideByName("count", []dashboard.DynamicConfigValue{fixed("blue")}).
		OverrideByName("limit", []dashboard.DynamicConfigValue{fixed("text"), dashed}).
		OverrideByName("alarm", []dashboard.DynamicConfigValue{
			fixed("red"), {Id: "custom.fillOpacity", Value: 30}, {Id: "custom.lineWidth", Value: 0},
		})
}

// models names the models as they are at the end of the dashboard's time.
func models() *stat.PanelBuilder {
	const description = "The model that answers queries, and any that waits to be promoted. " +
		"Of keyed runs, only those that have been retrained or given a model are named."
	query := prometheus.NewDataqueryBuilder().RefId("A").Instant().
		Expr(`max by (run, state, model_id) (suffice_model_info{study="$study"})`).
		LegendFormat("{{run}}: {{state}} {{model_id}}")

	return stat.NewPanelBuilder().Title("Serving model").Description(description).Datasource(source).Span(8).Height(8).
		TextMode(common.BigValueTextModeName).ColorMode(common.BigValueColorModeNone).GraphMode(common.BigValueGraphModeNone).
		Orientation(common.VizOrientationHorizontal).NoValue("None is named").WithTarget(query)
}

func build() ([]byte, error) {
	const latency = `sum by (le) (rate(suffice_stop_latency_seconds_bucket{STUDY}[1h])))`
	//nolint:staticcheck // the classic schema is the one that older Grafanas can import too
	board, err := dashboard.NewDashboardBuilder("suffice").Uid("suffice").Refresh("10s").Time("now-1h", "now").
		WithVariable(dashboard.NewDatasourceVariableBuilder("datasource").Type("prometheus")).
		WithVariable(dashboard.NewQueryVariableBuilder("study").Datasource(source).Refresh(dashboard.VariableRefreshOnTimeRangeChanged).
			Query(dashboard.StringOrMap{String: new("label_values(suffice_ready, study)")})).
		WithRow(dashboard.NewRowBuilder("Sampling")).
		WithPanel(panel("Progress to N", "Observations used, against what the pilot or the plan asks for.", "short",
			`sum by (population) (suffice_observations_collected{STUDY})`, "{{population}}",
			`sum by (population) (suffice_observations_required{STUDY})`, "{{population}} required")).
		WithPanel(panel("Stages and outcomes", "Runs in each stage, and how the finished ones ended.", "short",
			`sum by (stage) (suffice_runs{STUDY})`, "{{stage}}",
			`sum by (outcome) (suffice_results{STUDY}) > 0`, "ended {{outcome}}")).
		WithPanel(panel("Estimates", "A single run's estimates and results.", "sci",
			`max by (population, name) (suffice_estimate{STUDY})`, "{{name}} {{population}}")).
		WithRow(dashboard.NewRowBuilder("Lots and other verdicts")).
		WithPanel(panel("Verdicts in the last hour", "Only a lot that conforms is released. The study's page charts each lot's distance.", "short",
			`sum by (verdict) (increase(suffice_verdicts_total{STUDY}[1h]))`, "{{verdict}}")).
		WithPanel(panel("Runs by verdict", "The finished runs that the study still retains.", "short",
			`sum by (verdict) (suffice_verdicts{STUDY})`, "{{verdict}}")).
		WithPanel(panel("Time since each verdict", "The alert for a lot that differs lasts until this is an hour.", "s",
			`min by (verdict) (suffice_verdict_age_seconds{STUDY})`, "{{verdict}}")).
		WithRow(dashboard.NewRowBuilder("Is the model still right for its queries?")).
		WithPanel(controlChart()).
		WithPanel(panel("Unusual and unknown answers",
			"Answers in the last hour that counted toward an alarm, were like none of the classes, or differed from the reference.", "short",
			`sum(increase(suffice_predictions_unusual_total{STUDY}[1h]))`, "unusual",
			`sum(increase(suffice_predictions_unknown_total{STUDY}[1h]))`, "unknown",
			`sum(increase(suffice_predictions_total{STUDY, label="differs"}[1h])) or vector(0)`, "differs",
			`sum(increase(suffice_predictions_total{STUDY}[1h]))`, "all")).
		WithPanel(models()).
		WithRow(dashboard.NewRowBuilder("Are the promises kept?")).
		WithPanel(panel("Warnings", "Runs whose error rates are in doubt.", "short",
			`sum by (code) (suffice_warnings{STUDY})`, "{{code}}")).
		WithPanel(panel("Audited error against its promise", "The promise is confirmed once upper is under it, and violated once lower is over it.", "percentunit",
			`max by (population, value) (suffice_audit_error_ratio{STUDY})`, "{{population}} {{value}}")).
		WithPanel(panel("Rejections", "Records sent to the rejected topic.", "cps",
			`sum by (reason) (rate(suffice_rejected_total{STUDY}[$__rate_interval])) > 0`, "{{reason}}",
			`sum(rate(suffice_rejected_total{STUDY}[$__rate_interval]))`, "all")).
		WithPanel(panel("Unsure and far answers", "Answers in the last hour that gave no label, or were for a query like none of the classes.", "short",
			`sum(increase(suffice_predictions_unsure_total{STUDY}[1h]))`, "unsure",
			`sum(increase(suffice_predictions_far_total{STUDY}[1h]))`, "far",
			`sum(increase(suffice_predictions_total{STUDY}[1h]))`, "all")).
		WithPanel(panel("Outliers", "Runs with an observation that is unlike the rest. The run's page names it.", "short",
			`sum(suffice_warnings{STUDY, code="outlier"}) or vector(0)`, "runs")).
		WithRow(dashboard.NewRowBuilder("Service")).
		WithPanel(panel("Throughput", "Observations by their fate, and queries answered.", "cps",
			`sum by (fate) (rate(suffice_observations_total{STUDY}[$__rate_interval]))`, "{{fate}}",
			`sum(rate(suffice_predictions_total{STUDY}[$__rate_interval]))`, "predictions")).
		WithPanel(panel("Lag", "Records that are not yet dealt with. Queries wait here for their model.", "short",
			`sum by (topic) (suffice_lag_records{STUDY})`, "{{topic}}")).
		WithPanel(panel("Stop latency", "From fetching the deciding observation to committing the stop, over the last hour.", "s",
			`histogram_quantile(0.5, `+latency, "p50", `histogram_quantile(0.99, `+latency, "p99")).
		WithPanel(panel("Held up", "The longest that anything of the study has been held up, by its cause.", "s",
			`max by (cause) (suffice_held_up_seconds{STUDY})`, "{{cause}}")).
		WithPanel(panel("HTTP requests", "Requests to all studies, by their status.", "reqps",
			`sum by (code) (rate(suffice_http_requests_total[$__rate_interval]))`, "{{code}}")).
		WithPanel(panel("Embedded broker's disk", "The size of its data folder, and the free space. With other brokers this is empty.", "bytes",
			`max(suffice_embedded_data_bytes)`, "data folder",
			`min(suffice_embedded_free_bytes)`, "free")).
		Build()
	if err != nil {
		return nil, err
	}
	text, err := json.MarshalIndent(board, "", "  ")
	return append(text, '\n'), err
}

func main() {
	text, err := build()
	if err == nil {
		_, err = os.Stdout.Write(text)
	}
	if err != nil {
		log.Fatal(err)
	}
}
