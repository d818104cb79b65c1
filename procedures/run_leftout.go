package procedures

import (
	"errors"
	"iter"
)

// LeftOut returns how a calibrated classifier answers the observations that it was made from, each being scored by
// a rule that has not seen it or its group. It takes the result's study, and the observations that its run used.
//
// There is a row for each true class. It counts the answers of each class, and last those that were unsure. With
// groups it counts single scans. The table is nil for any other procedure or method, and if no rule was fitted.
func (r *Result) LeftOut(study Study, used iter.Seq[Observation]) ([][]int, error) {
	run, err := NewRun(study, "")
	if err != nil {
		return nil, err
	}
	hasRule := r.Outcome == Complete || r.Outcome == Unreachable
	if run.procedure.Kind != Classifier || !run.study.calibrated() || !hasRule {
		return nil, nil
	}

	count := &leftOutCount{result: r}
	run.procedure.start = count.start
	for observation := range used {
		if _, _, err := run.Observe(observation); err != nil {
			return nil, err
		}
	}

	if run.Result() == nil {
		return nil, errors.New("the observations are fewer than the result was made from")
	}
	return count.table, nil
}

// leftOutCount takes the place of a classifier's search, and fits only the last of its rules.
type leftOutCount struct {
	result *Result
	e      *evidence
	table  [][]int
}

// start asks for the observations that the rule was fitted to.
func (c *leftOutCount) start(e *evidence) step {
	c.e = e
	keep := e.keepAtMost()
	return step{need: each(e, func(i int) int { return min(c.used(i), keep) }), keep: keep, then: c.fit}
}

func (c *leftOutCount) used(i int) int { return c.result.Counts[c.e.study.Populations[i].Name] }

// fit counts their left-out answers, and asks for the later observations, which only tested the rule.
func (c *leftOutCount) fit() step {
	e := c.e
	fit, model := e.fitRidge(e.study.Unsure == 0)
	if fit == nil {
		return noRule()
	}

	c.table = each(e, func(int) []int { return make([]int, len(e.study.Populations)+1) })
	for class, observations := range fit.Scores {
		for _, scores := range observations {
			c.table[class][c.column(model, scores)]++
		}
	}

	scorer := &Scorer{model: model}
	return step{
		need: each(e, c.used),
		each: func(class int, x []float64) { c.table[class][c.column(model, scorer.scores(x))]++ },
		then: func() step { return complete(nil, nil, "") },
	}
}

// column returns the place in a row of the answer that some scores give.
func (c *leftOutCount) column(rule *Model, scores []float64) int {
	if final := c.result.Model; final != nil && len(possibleClasses(scores, final.Thresholds)) > 1 {
		return len(scores)
	}
	return rule.winner(scores)
}
