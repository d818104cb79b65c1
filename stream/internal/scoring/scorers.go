package scoring

import "github.com/suffice-io/suffice/procedures"

// scorers are those of the models that one core has met lately. Making one takes longer than a query does.
type scorers struct {
	byModel map[*procedures.Model]*procedures.Scorer
	values  int // about how many they and their models hold
}

// keptValues bounds what is kept, besides the last scorer.
const keptValues = 1 << 21

func (s *scorers) of(model *procedures.Model) (*procedures.Scorer, error) {
	if scorer := s.byModel[model]; scorer != nil {
		return scorer, nil
	}
	scorer, err := procedures.NewScorer(model)
	if err != nil {
		return nil, err
	}

	size := valuesOf(model)
	if s.byModel == nil || s.values+size > keptValues {
		*s = scorers{byModel: map[*procedures.Model]*procedures.Scorer{}}
	}
	s.byModel[model] = scorer
	s.values += size
	return scorer, nil
}

func valuesOf(model *procedures.Model) int {
	const overhead, queued = 256, 32
	vectors := 1 + len(model.Centers) + len(model.Weights) + len(model.Means)
	for _, reference := range model.References {
		vectors += len(reference.Axes) + queued
	}
	return overhead + vectors*model.Dimension
}
