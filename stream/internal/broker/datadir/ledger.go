package datadir

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"os"
	"path/filepath"
)

// Span is the offsets that a partition has: from Start to before End.
type Span struct {
	Start int64 `json:"start"`
	End   int64 `json:"end"`
}

// Ledger says what a folder has at least. kfake's own files cannot show that the first or the last of a
// partition's segments is gone, or that a digit of topics.json has changed, and the ledger can.
//
// It may say less than there is, and never more. So it is written after records are, and before they are deleted.
type Ledger struct {
	Topics []Topic `json:"topics,omitempty"`
	// Spans are by the names of the partitions' folders.
	Spans map[string]Span `json:"spans,omitempty"`
	// Closed is true if kfake has been closed without any error since it last ran.
	Closed bool `json:"closed,omitempty"`
}

func ledgerChecksum(text []byte) []byte {
	return fmt.Appendf(nil, "%08x\n", crc32.Checksum(text, castagnoli))
}

// WriteLedger stores a ledger as a line of JSON, and a line with the checksum of that.
func (d Dir) WriteLedger(ledger Ledger) error {
	text, err := json.Marshal(ledger)
	if err != nil {
		return err
	}
	return replaceFile(d.path(ledgerFile), just(fmt.Appendf(nil, "%s\n%s", text, ledgerChecksum(text))))
}

// readLedger returns nil if there is none, as in a folder that an earlier release wrote.
func (d Dir) readLedger() (*Ledger, error) {
	data, err := os.ReadFile(d.path(ledgerFile))
	if err != nil {
		return nil, unlessMissing(err)
	}

	text, checksum, _ := bytes.Cut(data, []byte("\n"))
	if !bytes.Equal(checksum, ledgerChecksum(text)) {
		return nil, errors.New("it fails its checksum")
	}
	ledger := new(Ledger)
	return ledger, json.Unmarshal(text, ledger)
}

// SyncNames makes sure that the files which kfake has made for some partitions outlast a power cut, and its
// list of topics too. kfake syncs only what is in its files.
func (d Dir) SyncNames(partitions []string) error {
	dirs := []string{d.Log(), d.path(partitionsDir)}
	for _, name := range partitions {
		dirs = append(dirs, filepath.Join(d.path(partitionsDir), name))
	}

	for _, dir := range dirs {
		if err := unlessMissing(syncFolder(dir)); err != nil {
			return err
		}
	}
	return nil
}
