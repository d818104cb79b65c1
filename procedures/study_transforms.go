package procedures

import (
	"encoding/json"
	"errors"

	"github.com/suffice-io/suffice/internal/transform"
)

// Transforms are applied in order to every observation and query:
//
//	cpm              scales a vector to sum to a million
//	log2, log2p1     log₂ x, or log₂(1+x)
//	snv              centres a vector on its own mean, and divides it by its own standard deviation
//	range:900:1800   keeps the variables whose names are numbers between those two
//	savgol:11:2:1    a Savitzky-Golay filter with that window, order and derivative
type Transforms []string

// UnmarshalJSON reads one name or a list of them.
func (t *Transforms) UnmarshalJSON(text []byte) error {
	var one string
	switch {
	case isNull(text):
	case json.Unmarshal(text, &one) == nil:
		*t = Transforms{one}
	case json.Unmarshal(text, (*[]string)(t)) != nil:
		return errors.New("want " + transform.Forms + ", or a list of them")
	}
	return nil
}
