package view

import (
	"fmt"

	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/journal"
)

// StudyWarnings returns the warnings that are of no run: that a shared topic has records, but not the study's.
func (v *View) StudyWarnings() []procedures.Warning {
	study := v.topics.Study
	if !study.SharesTopic() {
		return nil
	}

	own := study.PopulationNames()
	var census journal.Census
	for shard := range int32(v.topics.Shards) {
		census.Add(v.Checkpoint(shard).Census, own)
	}
	mismatch := census.Mismatch(own)
	if mismatch == "" {
		return nil
	}

	where := "their keys"
	if study.PopulationPath != "" {
		where = fmt.Sprintf("the field %q", study.PopulationPath)
	} else if study.PopulationHeader != "" {
		where = fmt.Sprintf("the header %q", study.PopulationHeader)
	}
	return []procedures.Warning{{
		Code: procedures.WarningNothingMatches,
		Message: fmt.Sprintf("The topic %s has records, but by %s %s. They have been passed over. If the config is wrong, "+
			"mend it, run `suffice reset --all --from-start` to have them read again, and reload it.", study.Topics.Observations, where, mismatch),
	}}
}
