package journal

import (
	"fmt"

	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/kafka"
)

// A POST that is refused leaves a notice in its topic: a record with no values, whose headers say why. The
// topic's reader rejects it in its turn. So whichever worker refused the POST, every worker shows the refusal,
// in order with the records around it. A notice is small however large the body was.

const (
	refusedHeader = "suffice-refused"
	whyHeader     = "suffice-refused-error"
)

// RefusalNotice turns a record that has been refused into its notice.
func RefusalNotice(refused kafka.Record, why *procedures.Rejection) kafka.Record {
	const longestHeader = 1 << 10
	notice := kafka.Record{Key: refused.Key, Value: []byte{}}
	for _, h := range refused.Headers {
		if h.Key != ReceiptHeader && len(h.Value) <= longestHeader {
			notice.Headers = append(notice.Headers, h)
		}
	}

	notice.Headers = append(notice.Headers,
		kafka.Header{Key: refusedHeader, Value: []byte(why.Reason)},
		kafka.Header{Key: whyHeader, Value: fmt.Appendf(nil, "%.400s", why.Message)})
	return notice
}

// refusalReasons are those that a notice may give. Any producer can write one, and a reason is a metric's label.
var refusalReasons = map[string]bool{
	procedures.ReasonEmpty: true, procedures.ReasonNotFinite: true, procedures.ReasonTombstone: true,
	procedures.ReasonTooLarge: true, procedures.ReasonTransform: true, procedures.ReasonUnknownSchema: true,
	procedures.ReasonUnparseable: true, procedures.ReasonWrongLength: true, procedures.ReasonWrongNames: true,
}

// Refusal returns the rejection that a record is the notice of, or nil if it is not a notice.
func Refusal(record *kafka.Record) error {
	if len(record.Value) > 0 || record.Header(refusedHeader) == "" {
		return nil
	}

	reason := record.Header(refusedHeader)
	if !refusalReasons[reason] {
		reason = procedures.ReasonUnparseable
	}
	return procedures.Reject(reason, "a POST was refused: %.400s", record.Header(whyHeader))
}
