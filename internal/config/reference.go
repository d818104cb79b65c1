package config

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/suffice-io/suffice/procedures"
)

// checkReferenceKeys checks that a study names a reference in one way if it needs one, and otherwise in none.
func (s *Study) checkReferenceKeys() error {
	hasFile, hasStudy := s.ReferenceFile != "", s.ReferenceStudy != ""
	switch isOfLots := s.Procedure == procedures.LotRelease; {
	case !isOfLots && (hasFile || hasStudy):
		return fmt.Errorf("reference_file and reference_study go only with %s", procedures.LotRelease)
	case isOfLots && hasFile && hasStudy:
		return errors.New("give reference_file or reference_study, not both")
	case isOfLots && !hasFile && !hasStudy:
		return fmt.Errorf("%s needs a reference: give a saved %s model as reference_file, or such a study as reference_study",
			procedures.LotRelease, procedures.Conformity)
	}
	return nil
}

// findReference sets ReferenceOf, if the study names one of the others.
func (s *Study) findReference(studies []*Study) error {
	if s.ReferenceStudy == "" {
		return nil
	}

	i := slices.IndexFunc(studies, func(other *Study) bool { return other.Name == s.ReferenceStudy })
	switch {
	case i < 0:
		return fmt.Errorf("reference_study is %q, but the config has no study of that name", s.ReferenceStudy)
	case studies[i].Procedure != procedures.Conformity:
		return fmt.Errorf("reference_study is %q, whose procedure is %s; want %s",
			s.ReferenceStudy, studies[i].Procedure, procedures.Conformity)
	case studies[i].ByKey():
		return fmt.Errorf("reference_study is %q, which has runs: by-key; want a study with a single run", s.ReferenceStudy)
	}
	s.ReferenceOf = studies[i]
	return nil
}

// ReadReference reads reference_file, which holds a model, a result event, or the output of analyze --json.
// If the file is missing, the error matches [os.ErrNotExist]. The reference is not checked against the study's δ.
func (s *Study) ReadReference() (*procedures.LotReference, error) {
	if s.ReferenceFile == "" {
		return nil, fmt.Errorf("study %q has no reference_file", s.Name)
	}
	file, err := os.Open(s.ReferenceFile)
	if err != nil {
		return nil, fmt.Errorf("the reference: %w", err)
	}
	defer file.Close()

	reference, err := firstReference(file)
	if err != nil {
		return nil, fmt.Errorf("the reference %s: %w", s.ReferenceFile, err)
	}
	return reference, nil
}

// firstReference takes the first model among some JSON values.
func firstReference(file io.Reader) (*procedures.LotReference, error) {
	values := json.NewDecoder(file)
	for {
		var text json.RawMessage
		if err := values.Decode(&text); errors.Is(err, io.EOF) {
			return nil, procedures.ErrNoModel
		} else if err != nil {
			return nil, fmt.Errorf("it is not a model in JSON: %w", err)
		}

		model, err := procedures.ParseModel(text)
		if err == nil {
			return procedures.NewLotReference(model)
		}
		if !errors.Is(err, procedures.ErrNoModel) {
			return nil, err
		}
	}
}
