package procedures

import "cmp"

// Footprint returns about how many bytes the run will hold once it has all that its pilot or its
// latest plan asks for. Observations that are held ahead of a plan come on top of that, at 8 bytes a value.
func (r *Run) Footprint() int64 {
	const (
		bytesPerValue = 8
		// fixedBytes is for the study's settings, the plan and the like.
		fixedBytes = 4096
		// idBytes is for the digest of an observation's id.
		idBytes = 32
		// scanBytes is for that, and for what tells a copy of the scan.
		scanBytes = 160
	)

	vectors := r.step.vectors
	size := int64(fixedBytes)
	for i, state := range r.states {
		scans := max(r.study.Populations[i].Average, r.study.GroupSize)
		if r.outcome != "" {
			vectors += 2 // the model
			size += idBytes * int64(len(state.seen))
			continue
		}

		size += scanBytes * int64(state.Required) * int64(scans)
		kept := min(state.Required, r.step.keep)
		if kept < state.Required {
			vectors += 2 // the running mean and variances
		}
		if kept > 0 {
			vectors += kept + 3 // a sample has its own mean and variances, and an origin
			size += bytesPerValue * int64(kept) * int64(kept+1) / 2
		}

		if singles := kept * r.study.singlesOfGroup(); singles > 0 {
			vectors += singles + 3
			size += bytesPerValue * int64(singles) * int64(singles+1) / 2
		}
		if r.evidence.spanning != nil {
			vectors += r.evidence.spanning[i].vectors(state.Required, scans > 1 || r.intake.IsGrouped())
		}
		if r.evidence.outliers != nil {
			vectors += r.evidence.outliers[i].screen.Vectors()
		}
		if r.evidence.pairs != nil {
			width := cmp.Or(len(r.intake.Candidates()), r.evidence.p)
			size += bytesPerValue * int64(r.evidence.pairs.vectors(state.Required)) * int64(width)
		}
	}

	size += bytesPerValue * int64(r.intake.Values())
	if r.audited != nil {
		for _, reference := range r.audited.References {
			size += bytesPerValue * int64(reference.values())
		}
	}
	if r.plan != nil {
		size += bytesPerValue * int64(len(r.plan.Candidates))
	}
	return size + bytesPerValue*int64(vectors)*int64(r.intake.Measured().Count)
}
