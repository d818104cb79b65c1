package report

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"hash"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/suffice-io/suffice/internal/datafile"
	"github.com/suffice-io/suffice/internal/export"
	"github.com/suffice-io/suffice/internal/intake"
	"github.com/suffice-io/suffice/procedures"
)

// These bound a report's size, and the time and the memory that it takes.
const (
	mostListed = 1000 // ids, of all the populations together
	mostDrawn  = 6    // populations
	mostPoints = 240
	mostValues = 8 << 20 // that the points have between them
)

// reading is what a report takes from the scans that a run used.
type reading struct {
	populations []populationReading
	names       []string // of the measured variables, or nil
	// seen are the numbers from 1 of the variables that the means have: those that the transforms keep, less any response.
	seen []int
	// hasOddIDs says that a line of the export cannot be split at its commas to find its population.
	hasOddIDs bool
	leftOut   [][]int
}

type populationReading struct {
	// checksum is of the export's header, and then the population's lines.
	checksum hash.Hash
	scans    int
	ids      []string // of its first observations, or the names of its first groups

	// Only a population that is drawn has these. They are of observations, after any transform.
	sums   []float64
	counts []int32 // for each variable, since a selection stops measuring some
	points [][]float64
}

func (s *subject) read() error {
	if s.Scans == nil {
		return nil
	}
	used, err := export.Find(s.Scans, s.newIntake(), s.Progress)
	if err != nil {
		return err
	}

	r := &reading{populations: make([]populationReading, len(s.Study.Populations)), names: used.Names()}
	if err := s.sumUp(r, used); err != nil {
		return err
	}
	s.reading = r

	if s.info.Kind == procedures.Classifier {
		r.leftOut, err = s.countLeftOut(used)
	}
	return err
}

// newIntake returns one that takes scans in as the run did.
func (s *subject) newIntake() *intake.Intake {
	in := intake.New(s.intakeSettings())
	for _, event := range s.Plans {
		var places []int
		for _, number := range event.Plan.Candidates {
			places = append(places, number-1)
		}
		if places != nil {
			in.SetCandidates(places)
		}
	}
	return in
}

func (s *subject) intakeSettings() intake.Settings {
	study := s.Study
	settings := intake.Settings{
		Dimension: study.Dimension, Variables: study.Variables, Interpolate: study.Interpolate,
		Transform: study.Transform, Response: intake.Response(study.Response), GroupSize: study.GroupSize,
	}
	if study.Reference != nil {
		model := study.Reference.Model()
		settings.Dimension = model.Dimension
		settings.Variables = model.Variables
		settings.Interpolate = model.Interpolate
		settings.Transform = model.Transform
	}

	for _, population := range study.Populations {
		settings.Averages = append(settings.Averages, population.Average)
	}
	return settings
}

// sumUp goes through the used scans once.
func (s *subject) sumUp(r *reading, used *export.Used) error {
	var line bytes.Buffer
	writer := used.NewWriter(&line)
	_ = writer.Flush() // a buffer takes whatever it is given
	for i := range r.populations {
		r.populations[i].checksum = sha256.New()
		r.populations[i].checksum.Write(line.Bytes())
	}

	drawn := min(len(r.populations), mostDrawn)
	points := min(mostPoints, mostValues/max(1, s.Progress.Dimension)) / drawn
	settings := s.intakeSettings()
	settings.Variables = r.names
	in := intake.New(settings)

	return used.Each(func(i int, row datafile.Row) error {
		line.Reset()
		if err := errors.Join(writer.Write(row), writer.Flush()); err != nil {
			return err
		}
		p := &r.populations[i]
		p.checksum.Write(line.Bytes())
		p.scans++
		r.hasOddIDs = r.hasOddIDs || strings.ContainsAny(row.ID, ",\n") || strings.Contains(row.Group, "\n")

		if r.seen == nil {
			if err := r.fit(in, settings.Response, i, row.Values); err != nil {
				return err
			}
		}
		made, complete := in.Retake(i, intake.Scan{ID: row.ID, Group: row.Group, Values: row.Values})
		if complete && len(p.ids) < max(1, mostListed/len(r.populations)) {
			p.ids = append(p.ids, made.ID)
		}
		if complete && i < drawn {
			p.add(made.Values, points)
		}
		return nil
	})
}

// fit gives an intake the run's first scan, which has every variable, and notes which of them the procedure sees.
func (r *reading) fit(in *intake.Intake, response intake.Response, population int, values []float64) error {
	if _, err := in.Conform(population, values, nil); err != nil {
		return err
	}

	var numbers []int
	for v := range in.Measured().Count {
		numbers = append(numbers, v+1)
	}

	// The response is taken out before the transforms see a scan, but is counted among the kept variables.
	kept := in.Kept().Count
	if place, err := response.Place(in.Measured()); err == nil {
		numbers = slices.Delete(numbers, place, place+1)
		kept--
	}
	r.seen = numbers[in.Skipped():][:kept]
	return nil
}

func (p *populationReading) add(x []float64, points int) {
	if p.sums == nil {
		p.sums = make([]float64, len(x))
		p.counts = make([]int32, len(x))
	}
	for v, value := range x {
		if !math.IsNaN(value) {
			p.sums[v] += value
			p.counts[v]++
		}
	}

	if len(p.points) < points && !floats.HasNaN(x) {
		p.points = append(p.points, slices.Clone(x))
	}
}

// mean is nil if the population has no observations, or is not drawn.
func (p *populationReading) mean() []float64 {
	mean := slices.Clone(p.sums)
	for v := range mean {
		mean[v] /= float64(p.counts[v])
	}
	return mean
}

func (s *subject) countLeftOut(used *export.Used) ([][]int, error) {
	var failure error
	stopped := errors.New("no more are wanted")
	scans := func(yield func(procedures.Observation) bool) {
		failure = used.Each(func(_ int, row datafile.Row) error {
			if !yield(procedures.Observation{Population: row.Population, Group: row.Group, Values: row.Values}) {
				return stopped
			}
			return nil
		})
	}

	study := s.Study
	study.Variables = used.Names() // a transform may need their positions
	table, err := s.Result.LeftOut(study, scans)
	if failure != nil && !errors.Is(failure, stopped) {
		return nil, failure
	}
	return table, err
}
