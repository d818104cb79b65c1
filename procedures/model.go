package procedures

import (
	"errors"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/suffice-io/suffice/internal/limits"
)

// A model has the oldest format that can honour it, so that older releases refuse only what they must.
const (
	formatPlain          = 1
	formatWithThresholds = 2
	formatWithReferences = 3
	newestFormat         = formatWithReferences
)

// The kinds of model.
const (
	kindDistance   = "distance"
	kindLinear     = "linear"
	kindRegion     = "region"
	kindConformity = "conformity"
)

// Model is a frozen rule, as plain data that any language can score with.
//
// Transform a query of Dimension values and, if Columns is set, keep only those. Call it x. Then
//
//	distance: scoreᵢ = Offsets[i] + Scales[i] · Σᵥ Weights[i][v] · (xᵥ - Centers[i][v])²
//	linear:   scoreᵢ = Offsets[i] + Σᵥ Weights[i][v] · (xᵥ - Centers[0][v])
//	region:   inside if InnerSq ≤ |x - Centers[0]|² ≤ OuterSq, else outside
//
// where absent Scales and Weights are 1. The label is Labels[i] for the first i at which
// scoreᵢ - scoreⱼ < Margins[i][j] for every j > i. Absent Margins are 0, so the smallest score wins.
//
// A model of format 2 has Thresholds, and may be unsure. Class i is possible if the smallest of the
// other scores, less scoreᵢ, is at least Thresholds[i]. If only one class is possible, it is the label.
//
// A query is far if |x - meanᵢ|² > FarSq[i] for every i. The means are the Centers of a distance
// model, and the Means of a linear one. Without FarSq, no query is far.
//
// A model of format 3 has a [Reference] for each population, and may have Thresholds too. A query's p-value
// is its largest against any of them. If it is unlike them all, a classifier calls it unknown. A model of the
// kind conformity has one reference and no Centers, and a query differs if it is unlike that, and else conforms.
type Model struct {
	Format    int        `json:"format"`
	Kind      string     `json:"kind"`
	Dimension int        `json:"dimension"`
	Labels    []string   `json:"labels"`
	Transform Transforms `json:"transform,omitempty"`
	Columns   []int      `json:"columns,omitempty"` // numbered from 1, among the variables that Transform keeps

	// Interpolate takes a named query that lies on another axis onto that of Variables.
	Interpolate bool `json:"interpolate,omitempty"`

	Offsets []float64   `json:"offsets,omitempty"`
	Scales  []float64   `json:"scales,omitempty"`
	Margins [][]float64 `json:"margins,omitempty"`
	InnerSq float64     `json:"inner_sq,omitempty"`
	OuterSq float64     `json:"outer_sq,omitempty"`

	Thresholds []float64 `json:"thresholds,omitempty"`
	FarSq      []float64 `json:"far_sq,omitempty"`

	Monitor *Monitor `json:"monitor,omitempty"`

	Centers [][]float64 `json:"centers,omitzero"`
	Weights [][]float64 `json:"weights,omitempty"`
	Means   [][]float64 `json:"means,omitempty"`

	References []Reference `json:"references,omitempty"`

	Variables []string `json:"variables,omitempty"` // all Dimension names, if they have any
}

// Monitor says how a model's feed of queries is watched.
type Monitor struct {
	// Target is the mean number of good queries between false alarms that the reference affords.
	Target float64 `json:"target"`
	// Limit is the largest p-value of a query that counts toward an alarm.
	Limit float64 `json:"limit"`
}

// model completes a model with what the run knows.
func (e *evidence) model(m Model) *Model {
	m.Format = formatPlain
	m.Dimension = e.intake.Measured().Count
	m.Variables = e.intake.Measured().Names
	m.Transform = e.study.Transform
	m.Interpolate = e.study.Interpolate
	if m.Labels == nil {
		m.Labels = each(e, func(i int) string { return e.study.Populations[i].Name })
	}
	return &m
}

// A query is far from a class if its squared distance from the class's mean is over farRatio × tr S.
const farRatio = 10

// setFar lets the model tell a far query, from each class's mean and tr S on the model's columns.
func (m *Model) setFar(means [][]float64, traces []float64) {
	if floats.HasNaN(traces) {
		return // a class has only one observation
	}

	m.FarSq = floats.ScaleTo(make([]float64, len(traces)), farRatio, traces)
	if m.Kind == kindLinear {
		m.Means = means
	}
}

// classMeans returns nil if the model does not have them.
func (m *Model) classMeans() [][]float64 {
	if m.Kind == kindDistance {
		return m.Centers
	}
	return m.Means
}

// check refuses a model that this release cannot honour, or whose arrays do not fit each other
// and the number of variables that its transforms keep.
func (m *Model) check(kept int) error {
	switch {
	case m.Format < formatPlain || m.Format > newestFormat:
		return m.unknownFormat()
	case m.Format != m.oldestFormat():
		return fmt.Errorf("the model is not whole: it has format %d, but the parts of format %d", m.Format, m.oldestFormat())
	case !slices.Contains([]string{kindDistance, kindLinear, kindRegion, kindConformity}, m.Kind):
		return fmt.Errorf("the model's kind is %q, want distance, linear, region or conformity", m.Kind)
	case !m.isWhole(kept):
		return errors.New("the model is not whole: its arrays do not fit its labels and its dimension")
	case slices.ContainsFunc(m.Thresholds, func(t float64) bool { return !(t <= 0) }):
		return errors.New("the model has a threshold above 0, so that it could rule out every class")
	case m.Monitor != nil && !m.canAlarm():
		return errors.New("the model is not whole: its monitor's limit does not fit its references")
	}
	return nil
}

func (m *Model) unknownFormat() error {
	return fmt.Errorf("the model has format %d, and this release reads formats %d to %d", m.Format, formatPlain, newestFormat)
}

// oldestFormat returns the first that has all the model's parts.
func (m *Model) oldestFormat() int {
	switch {
	case m.References != nil || m.Monitor != nil || m.Kind == kindConformity:
		return formatWithReferences
	case m.Thresholds != nil:
		return formatWithThresholds
	}
	return formatPlain
}

// canAlarm reports whether the monitor's limit is above some p-values, and below others.
func (m *Model) canAlarm() bool {
	outOfReach := func(r Reference) bool { return !(r.leastPValue() <= m.Monitor.Limit) }
	return m.Monitor.Target > 0 && m.Monitor.Limit < 1 && !slices.ContainsFunc(m.References, outOfReach)
}

// referencesFit reports whether the model has the references that its kind and format call for.
func (m *Model) referencesFit(width int) bool {
	if m.Format < formatWithReferences {
		return true
	}
	if slices.ContainsFunc(m.References, func(r Reference) bool { return !r.isWhole(width) }) {
		return false
	}

	if m.Kind == kindConformity {
		return len(m.References) == 1
	}
	return m.Kind != kindRegion && len(m.References) == len(m.Labels) && m.Monitor != nil
}

func (m *Model) isWhole(kept int) bool {
	k := len(m.Labels)
	width := kept
	if m.Columns != nil {
		width = len(m.Columns)
	}

	if k < 2 || width < 1 || m.Dimension > limits.Variables {
		return false
	}

	shaped := func(matrix [][]float64, rows, columns int) bool {
		return len(matrix) == rows && !slices.ContainsFunc(matrix, func(row []float64) bool { return len(row) != columns })
	}
	absentOrByClass := func(values []float64) bool { return values == nil || len(values) == k }

	namesFit := m.Variables == nil || len(m.Variables) == m.Dimension
	columnsFit := !slices.ContainsFunc(m.Columns, func(v int) bool { return v < 1 || v > kept })
	listsFit := absentOrByClass(m.Scales) && absentOrByClass(m.Thresholds) && absentOrByClass(m.FarSq)
	marginsFit := m.Margins == nil || shaped(m.Margins, k, k)
	meansFit := m.FarSq == nil || shaped(m.classMeans(), k, width)
	if !namesFit || !columnsFit || !listsFit || !marginsFit || !meansFit || !m.referencesFit(width) {
		return false
	}

	switch m.Kind {
	case kindDistance:
		weightsFit := m.Weights == nil || shaped(m.Weights, k, width)
		return len(m.Offsets) == k && shaped(m.Centers, k, width) && weightsFit
	case kindLinear:
		return len(m.Offsets) == k && shaped(m.Centers, 1, width) && shaped(m.Weights, k, width)
	case kindConformity:
		labelsFit := slices.Equal(m.Labels, []string{LabelConforms, LabelDiffers})
		return labelsFit && len(m.Centers)+len(m.Weights)+len(m.Means) == 0 && m.Thresholds == nil
	}
	return k == 2 && shaped(m.Centers, 1, width) && m.Thresholds == nil
}
