package filerun

import (
	"bytes"
	"context"
	"os"

	"github.com/suffice-io/suffice/procedures"
)

// This file finds what a calibrated selection whose data ran out would have given, had its budget been the size of
// those data. It makes that run, since a budget moves the last look.

// AtBudget is a budget that the data fill, and what a run with that budget gives.
type AtBudget struct {
	Budget int
	// Result is nil if the data could not be read again.
	Result *procedures.Result
}

// atPresentSize returns the study with the largest budget that every population fills. It reports false unless the
// study is a calibrated selection that is past its pilot, and allows that budget.
func atPresentSize(study procedures.Study, progress procedures.Progress) (procedures.Study, bool) {
	isCalibratedSelection := study.Procedure == procedures.VariableSelection && study.Method == procedures.Calibrated
	if !isCalibratedSelection || progress.Stage != "sampling" {
		return study, false
	}

	study.MaxObservations = progress.Populations[0].Collected
	for _, tally := range progress.Populations {
		study.MaxObservations = min(study.MaxObservations, tally.Collected)
	}
	_, err := study.Resolved()
	return study, err == nil
}

// AtPresentSize is for a run that [Analyze] has left unfinished. It returns nil if there is nothing to say.
func (in Input) AtPresentSize(ctx context.Context, study procedures.Study, progress procedures.Progress) *AtBudget {
	study, suits := atPresentSize(study, progress)
	if !suits {
		return nil
	}

	at := &AtBudget{Budget: study.MaxObservations}
	if in.canBeReadAgain() {
		at.Result = in.resultOf(ctx, study)
	}
	return at
}

// AtPresentSize is for a run on Kafka that is unfinished. It returns nil if there is nothing to say.
func (how Sending) AtPresentSize(ctx context.Context, progress procedures.Progress) *AtBudget {
	study, suits := atPresentSize(how.Study, progress)
	if !suits {
		return nil
	}

	at := &AtBudget{Budget: study.MaxObservations}
	var used bytes.Buffer // the run may have more than was sent this time
	if _, err := how.Client.Export(ctx, how.Run, &used); err == nil {
		at.Result = Input{Paths: []string{"-"}, Stdin: &used}.resultOf(ctx, study)
	}
	return at
}

// canBeReadAgain is false for standard input and for pipes.
func (in Input) canBeReadAgain() bool {
	for _, path := range in.Paths {
		info, err := os.Stat(path)
		if path == "-" || err != nil {
			return false
		}
		if !info.Mode().IsRegular() && !info.IsDir() {
			return false
		}
	}
	return true
}

// resultOf makes a run in silence. It returns nil if that fails or does not end.
func (in Input) resultOf(ctx context.Context, study procedures.Study) *procedures.Result {
	in.Note = func(string) {}
	in.Warn = nil
	run, err := Analyze(ctx, in, study, "default", func(procedures.Event) error { return nil })
	if err != nil {
		return nil
	}
	return run.Result()
}
