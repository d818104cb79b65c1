package kafka

import (
	"context"
	"errors"
)

// Scanner reads the committed records of a partition, as [Client.Scan] does.
type Scanner interface {
	Scan(ctx context.Context, p Partition, from, to int64, handle func(*Record) error) (int64, error)
}

// Skimmer wants some records of a partition, which may lie far apart.
type Skimmer interface {
	// Wanted returns the lowest offset that is still of use, or false if none is.
	Wanted() (offset int64, more bool)
	// Take is given each record from that offset on. It is a later one if the wanted record is gone.
	Take(*Record) error
}

// nearby is how many records are read through on the way to a wanted one, rather than begin another scan.
const nearby = 200

var errNoneNearby = errors.New("no wanted record is nearby")

// Skim reads what a skimmer wants of a partition, and little else. It returns once the skimmer wants
// no more, or wants only what is not before the end.
func Skim(ctx context.Context, scanner Scanner, p Partition, end int64, skimmer Skimmer) error {
	take := func(record *Record) error {
		if wanted, _ := skimmer.Wanted(); record.Offset < wanted {
			return nil
		}
		if err := skimmer.Take(record); err != nil {
			return err
		}
		if wanted, more := skimmer.Wanted(); !more || wanted > record.Offset+nearby {
			return errNoneNearby
		}
		return nil
	}

	for {
		from, more := skimmer.Wanted()
		if !more || from >= end {
			return nil
		}
		if _, err := scanner.Scan(ctx, p, from, end, take); !errors.Is(err, errNoneNearby) {
			return err
		}
	}
}
