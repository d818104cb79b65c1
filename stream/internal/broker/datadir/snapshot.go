package datadir

import (
	"encoding/json"
	"os"
	"path/filepath"
)

// snapshot is the summary of a partition that kfake writes when it is closed. If that fits the segments,
// kfake believes it, and reads them one at a time. Otherwise it holds them all in memory at once. So one is
// written at every start, from the segments themselves.
type snapshot struct {
	Version   int             `json:"version"`
	End       int64           `json:"high_watermark"`
	StableEnd int64           `json:"last_stable_offset"`
	Start     int64           `json:"log_start_offset"`
	Epoch     int32           `json:"epoch"`
	Aborted   []transaction   `json:"aborted_txns,omitempty"`
	Segments  []listedSegment `json:"segments"`
}

type listedSegment struct {
	Base  int64 `json:"base_offset"`
	Bytes int64 `json:"size"`
}

const snapshotFile = "snapshot.json"

// writeSnapshot needs a partition that has been mended.
func (p *partition) writeSnapshot() error {
	s := snapshot{
		Version: kfakeVersion, Start: p.span.Start, End: p.span.End, StableEnd: p.span.End,
		Epoch: p.epoch, Aborted: p.aborted,
	}
	for _, segment := range p.segments {
		s.Segments = append(s.Segments, listedSegment{Base: segment.Base, Bytes: segment.Bytes})
	}
	text, err := json.Marshal(s)
	if err != nil {
		return err
	}

	if err := os.MkdirAll(p.dir, 0o755); err != nil {
		return err
	}
	return os.WriteFile(filepath.Join(p.dir, snapshotFile), text, 0o644) // it is needed for this start only
}

// spanInSnapshot returns what a partition's last snapshot says that it had. That stands in for a ledger
// in a folder that has none.
func spanInSnapshot(dir string) Span {
	var s snapshot
	text, err := os.ReadFile(filepath.Join(dir, snapshotFile))
	if err != nil || json.Unmarshal(text, &s) != nil || len(s.Segments) == 0 {
		return Span{}
	}

	// No checksum covers a snapshot, so it is not a reason to pass over a segment that is there.
	span := Span{Start: s.Segments[0].Base, End: s.End}
	if segments, _ := listSegments(dir, dataEnding); len(segments) > 0 {
		span.Start = min(span.Start, segments[0].Base)
	}
	return span
}
