package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/procedures"
)

// referenceFlag is --reference.
type referenceFlag struct{ path string }

func (f *referenceFlag) add(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.path, "reference", "",
		"judge lots against the saved model in this `file`, in place of the study's reference_file or reference_study")
}

// give sets the Reference of a study of lots, and leaves any other study as it is.
func (f *referenceFlag) give(cmd *cobra.Command, study *config.Study) error {
	isOfLots := study.Procedure == procedures.LotRelease
	study.ReferenceFile = cmp.Or(f.path, study.ReferenceFile)
	switch {
	case !isOfLots && f.path != "":
		return usageError(fmt.Errorf("--reference goes only with %s", procedures.LotRelease))
	case !isOfLots:
		return nil
	case study.ReferenceFile == "":
		return usageError(fmt.Errorf("the study's reference is the model of the study %q, which only the service has; "+
			"save one with analyze --save-model FILE, and give it with --reference FILE", study.ReferenceStudy))
	}

	reference, _, err := readReference(study)
	if err != nil {
		return usageError(err)
	}
	study.Reference = reference
	sayNotes(cmd, describeReference(study, reference))
	return nil
}

// readReference reads a study's reference_file, and refuses one that is too small for it.
func readReference(study *config.Study) (*procedures.LotReference, []procedures.Warning, error) {
	reference, err := study.ReadReference()
	if err != nil {
		return nil, nil, err
	}
	warnings, err := reference.Check(study.Study)
	if err != nil {
		return nil, nil, fmt.Errorf("%s: %w", study.ReferenceFile, err)
	}
	return reference, warnings, nil
}

// variablesOfReference returns the names that a study's lots are to have, or nil if they cannot be known here.
// They only help to read a file: the service matches each scan to the reference that its lot has.
func variablesOfReference(study *config.Study) []string {
	if study.ReferenceOf != nil {
		return study.ReferenceOf.Variables
	}
	reference, err := study.ReadReference()
	if err != nil {
		return nil // the study has none, or only the service has the file
	}
	return reference.Model().Variables
}

func describeReference(study *config.Study, reference *procedures.LotReference) string {
	return fmt.Sprintf("lots are judged against %s (model %s), with a delta of %g",
		study.ReferenceFile, reference.ID(), reference.Delta(study.Study))
}

// checkReference says what a study's lots are judged against, if it has any. A file may be yet to come.
func checkReference(cmd *cobra.Command, study *config.Study) error {
	out := cmd.OutOrStdout()
	if study.ReferenceStudy != "" {
		say(out, "  lots are judged against the serving model of %s", study.ReferenceStudy)
	}
	if study.ReferenceFile == "" {
		return nil
	}

	reference, warnings, err := readReference(study)
	if errors.Is(err, os.ErrNotExist) {
		sayNotes(cmd, fmt.Sprintf("the reference %s is not there yet, so it was not checked", study.ReferenceFile))
		return nil
	}
	if err != nil {
		return err
	}

	say(out, "  %s", describeReference(study, reference))
	for _, warning := range warnings {
		say(out, "  warning (%s): %s", warning.Code, warning.Message)
	}
	return nil
}
