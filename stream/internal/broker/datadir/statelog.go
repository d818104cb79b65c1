package datadir

import (
	"bytes"
	"encoding/json"
	"fmt"
	"hash/crc32"
	"io"
	"maps"
	"math"
	"os"
	"slices"
)

// kfake keeps its producers and its groups in two logs of JSON values, which it rewrites once they have grown.
// Each value is framed by its length, its checksum and a version. The length and the checksum cover the last two.
const (
	atFrameChecksum = 4
	atFrameVersion  = 8
	frameBytes      = 10
)

// stateLog is one of those logs.
type stateLog struct {
	path   string
	values [][]byte
	sound  int  // how many bytes they take
	isTorn bool // the start of another follows them
}

// readStateLog reads a log, which may be missing. With an error, it returns the values before the damage.
func readStateLog(path string) (stateLog, error) {
	log := stateLog{path: path}
	data, err := os.ReadFile(path)
	if err != nil {
		return log, unlessMissing(err)
	}

	for len(data) >= frameBytes {
		end := atFrameVersion + int64(little.Uint32(data))
		isWhole := end >= frameBytes && end <= int64(len(data))
		if !isWhole || crc32.Checksum(data[atFrameVersion:end], castagnoli) != little.Uint32(data[atFrameChecksum:]) {
			break
		}
		log.values = append(log.values, data[frameBytes:end])
		log.sound += int(end)
		data = data[end:]
	}

	log.isTorn = len(data) > 0
	if log.isTorn && !isTornFrame(data) {
		return log, fmt.Errorf("the entry at byte %d fails its checksum", log.sound)
	}
	return log, nil
}

// isTornFrame reports whether the end of a log is the start of a frame, and perhaps the zeros of a power cut.
func isTornFrame(tail []byte) bool {
	written := bytes.TrimRight(tail, "\x00")
	if len(written) <= frameBytes {
		return true
	}

	// If the whole of a value is there, it is the length that is wrong.
	isCutShort := atFrameVersion+int64(little.Uint32(written)) > int64(len(written))
	hasValue := json.NewDecoder(bytes.NewReader(written[frameBytes:])).Decode(new(any)) == nil
	return isCutShort && !hasValue
}

// cut takes off a torn end. kfake would write on after it, and later read no further than it.
func (l stateLog) cut() error {
	if !l.isTorn {
		return nil
	}
	return cutFile(l.path, int64(l.sound))
}

func frame(value []byte) []byte {
	framed := append(make([]byte, frameBytes), value...)
	little.PutUint32(framed, uint32(len(framed)-atFrameVersion))
	little.PutUint16(framed[atFrameVersion:], kfakeVersion)
	little.PutUint32(framed[atFrameChecksum:], crc32.Checksum(framed[atFrameVersion:], castagnoli))
	return framed
}

// producer is a value of the producers' log. One of the type firstValue has all the fields, and the others
// change only the epoch and how the last transaction ended.
type producer struct {
	Type            string `json:"type"`
	ID              int64  `json:"pid"`
	Epoch           int16  `json:"epoch"`
	TransactionalID string `json:"txid,omitempty"`
	Timeout         int32  `json:"timeout,omitempty"`
	Committed       *bool  `json:"commit,omitempty"`
}

const firstValue = "init"

// producers returns the latest state of each producer in the log.
func (l stateLog) producers() map[int64]producer {
	producers := map[int64]producer{}
	for _, value := range l.values {
		var latest producer
		if json.Unmarshal(value, &latest) != nil {
			continue
		}

		known, isKnown := producers[latest.ID]
		switch {
		case latest.Type == firstValue:
			producers[latest.ID] = latest
		case isKnown:
			known.Epoch = latest.Epoch
			if latest.Committed != nil {
				known.Committed = latest.Committed
			}
			producers[latest.ID] = known
		}
	}
	return producers
}

// mostIdempotent is how many producers without a transactional id are kept over a start. kfake never forgets
// one, although each session has a new id. It takes up an id that it does not know.
const mostIdempotent = 1000

// rewriteProducers leaves one value for each producer, and fences off those whose transactions are about to be
// aborted, given with their epochs. If such a producer were still running, kfake would tell it that it had committed.
func (l stateLog) rewriteProducers(aborted map[int64]int16) error {
	producers := l.producers()
	for id, epoch := range aborted {
		if p, isKnown := producers[id]; isKnown {
			p.Epoch = min(max(p.Epoch, epoch), math.MaxInt16-1) + 1
			p.Committed = new(false)
			producers[id] = p
		}
	}
	if len(producers) > mostIdempotent {
		maps.DeleteFunc(producers, func(_ int64, p producer) bool { return p.TransactionalID == "" })
	}

	return replaceFile(l.path, func(out io.Writer) error {
		for _, id := range slices.Sorted(maps.Keys(producers)) {
			value, err := json.Marshal(producers[id])
			if err != nil {
				return err
			}
			if _, err := out.Write(frame(value)); err != nil {
				return err
			}
		}
		return nil
	})
}
