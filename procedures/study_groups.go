package procedures

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
)

// checkGroups refuses what does not go with a study's groups. It comes before the defaults are filled in.
func (s *Study) checkGroups(p procedure) error {
	averages := func(population Population) bool { return population.Average > 1 }
	switch {
	case s.Groups == "" && s.GroupSize != 0:
		return errors.New("group_size goes only with groups; add groups: nested, or groups: paired")
	case s.Groups == "":
		return nil
	case s.Groups != Nested && s.Groups != Paired:
		return fmt.Errorf("groups is %q, want %s or %s", s.Groups, Nested, Paired)
	case slices.ContainsFunc(s.Populations, averages):
		return errors.New("average does not go with groups; remove it, and give the number of scans as group_size")
	case s.Groups == Paired:
		return s.checkPairs(p)
	}
	return nil
}

func (s *Study) checkPairs(p procedure) error {
	if !p.takesPairs || !s.calibrated() {
		return fmt.Errorf("groups: paired does not go with %s; it is for a %s or a %s with method: calibrated",
			s.title(), MeanTest, VariableSelection)
	}

	first, second := s.Populations[0], s.Populations[1]
	switch {
	case first.SigmaFloor != 0 || second.SigmaFloor != 0:
		return errors.New("sigma_floor does not go with groups: paired; give pilot")
	case cmp.Or(first.Pilot, s.Pilot, defaultPilot) != cmp.Or(second.Pilot, s.Pilot, defaultPilot):
		return errors.New("with groups: paired, the pilot counts pairs, so both populations must have the same")
	}
	return nil
}

// fewestGroups is how many groups of each class it takes for a rule's errors on new groups to be known well.
const fewestGroups = 19

// singlesOfGroup returns how many of each group's scans the procedure learns from singly. That is 0 unless
// the study has groups and its model is to answer single scans. It is all of them, unless too few groups
// could then be kept. Conformity takes the scans of an average for a group, since queries are not averaged.
func (s *Study) singlesOfGroup() int {
	p, _ := find(s.Procedure) // the study has been checked
	size := s.GroupSize
	if p.Kind == OneClass && s.Populations[0].Average > 1 {
		size = s.Populations[0].Average
	}
	if size == 0 || !s.calibrated() || !p.learnsFromSingles {
		return 0
	}
	room := keptInAll / len(s.Populations) / (fewestGroups + 1)
	return min(size, max(1, room))
}

// rowsOfObservation returns how many rows each observation gives a rule to learn from.
func (s *Study) rowsOfObservation() int { return max(1, s.singlesOfGroup()) }

// defaultPilot is smaller than usual if a few groups may have to do. That of conformity is the least that α allows.
func (s *Study) defaultPilot() int {
	switch {
	case s.Procedure == Conformity:
		return max(sizeForRank(1, s.Alpha), smallestPilot)
	case s.singlesOfGroup() > 0:
		return min(defaultPilot, max(s.MaxObservations, smallestPilot))
	}
	return defaultPilot
}

// unit returns what counts are of, for the Unit of events.
func (s *Study) unit() string {
	if s.Groups == "" {
		return ""
	}
	return UnitGroups
}

// things returns what counts are of, for a sentence.
func (s *Study) things() string { return cmp.Or(s.unit(), "observations") }
