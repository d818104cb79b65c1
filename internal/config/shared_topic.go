package config

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
)

// SharesTopic reports whether all the populations are read from one topic.
func (s *Study) SharesTopic() bool { return s.Topics.Observations != "" }

// KeyNamesPopulation reports whether a record's key says which population it is of.
func (s *Study) KeyNamesPopulation() bool {
	return s.SharesTopic() && s.PopulationPath == "" && s.PopulationHeader == ""
}

// Reading sums up how the records of a shared topic are sorted and decoded. It is empty if there is no such topic.
func (s *Study) Reading() string {
	if !s.SharesTopic() {
		return ""
	}
	sum := sha256.Sum256(fmt.Appendf(nil, "%q %q %q", s.PopulationPath, s.PopulationHeader, s.encodings()))
	return hex.EncodeToString(sum[:8])
}

// checkSharedTopic checks topics.observations and the keys that go with it, before the defaults are filled in.
func (s *Study) checkSharedTopic() error {
	hasOwnTopic := func(source Source) bool { return source.Topic != "" }
	switch {
	case !s.SharesTopic() && s.PopulationPath+s.PopulationHeader != "":
		return errors.New("population_path and population_header go only with topics.observations, " +
			"the topic that all the populations share")
	case !s.SharesTopic():
		return nil
	case s.PopulationPath != "" && s.PopulationHeader != "":
		return errors.New("give population_path or population_header, not both")
	case slices.ContainsFunc(s.Sources, hasOwnTopic):
		return errors.New("topics.observations is the topic of all the populations, so none can have a topic of its own")
	case s.KeyNamesPopulation() && s.ByKey():
		return errors.New("with runs: by-key the key names the run, so topics.observations needs population_path " +
			"or population_header; if all its records are of one population, give it as that population's topic")
	case slices.Contains([]string{"id", "content-type"}, s.PopulationHeader):
		return fmt.Errorf("population_header is %q, which has another meaning", s.PopulationHeader)
	case s.PopulationPath != "" && s.hasBareVectors():
		return errors.New("population_path needs records that have fields, as in JSON, Avro or Protobuf; " +
			"with this format, use population_header")
	}
	return nil
}

// hasBareVectors reports whether any population's records are nothing but numbers.
func (s *Study) hasBareVectors() bool {
	return slices.ContainsFunc(s.Sources, func(source Source) bool {
		return slices.Contains([]string{"text", "float64", "float32", "npy"}, cmp.Or(source.Format, s.Format))
	})
}
