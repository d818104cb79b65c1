package input

import (
	"cmp"
	"context"
	"time"

	"github.com/suffice-io/suffice/internal/codec"
	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/stream/internal/kafka"
)

// populationHeader stands in for the field at population_path, in a record whose value suffice cannot add to.
const populationHeader = "suffice-population"

// Address has a record name its population, if it is for a topic that the populations share.
func Address(study *config.Study, population string, record *kafka.Record) {
	switch {
	case study.KeyNamesPopulation():
		record.Key = []byte(population)
	case study.SharesTopic():
		name := cmp.Or(study.PopulationHeader, populationHeader)
		record.Headers = append(record.Headers, kafka.Header{Key: name, Value: []byte(population)})
	}
}

// Sorter tells which population each record of an input is of. It serves one goroutine.
type Sorter struct {
	study *config.Study
	own   string
	field *codec.PopulationReader
}

// NewSorter returns the sorter of one population's input.
func NewSorter(study *config.Study, source config.Source, registry *codec.Registry) *Sorter {
	s := &Sorter{study: study, own: source.Name}
	if study.PopulationPath != "" {
		s.field = codec.NewPopulationReader(source.Topic, study.Encoding, study.PopulationPath, registry)
	}
	return s
}

// Population returns the population that a record names, which is empty if it names none. An error is as [Decode]'s.
func (s *Sorter) Population(ctx context.Context, record *kafka.Record, writtenBy time.Time) (string, error) {
	switch {
	case !s.study.SharesTopic():
		return s.own, nil
	case record.Unreadable != nil:
		return "", unreadable(record)
	case s.study.KeyNamesPopulation():
		return string(record.Key), nil
	case s.study.PopulationHeader != "":
		return record.Header(s.study.PopulationHeader), nil
	}

	if name := record.Header(populationHeader); name != "" {
		return name, nil
	}
	return s.field.Read(ctx, forCodec(record, writtenBy))
}
