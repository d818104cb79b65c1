package httpapi

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"

	"github.com/suffice-io/suffice/internal/report"
	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/view"
)

// refusal is an error with an HTTP status.
type refusal struct {
	status  int
	Message string          `json:"error"`
	Reason  string          `json:"reason,omitempty"`
	Fate    procedures.Fate `json:"fate,omitempty"`
}

func (r *refusal) Error() string { return r.Message }

func refuse(status int, format string, args ...any) error {
	return &refusal{status: status, Message: fmt.Sprintf(format, args...)}
}

// table is an answer that is CSV.
type table func(io.Writer) error

// document is an answer that is a report.
type document []byte

// endpoint answers with the value or the error that it returns. Bytes are sent as they are, a table as CSV,
// a document as HTML, and anything else as JSON.
type endpoint func(*http.Request) (any, error)

func (e endpoint) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	value, err := e(r)
	w.Header().Set("Content-Type", "application/json")
	if err != nil {
		refused, ok := errors.AsType[*refusal](err)
		if !ok {
			refused = &refusal{status: http.StatusServiceUnavailable, Message: err.Error()}
		}
		if errors.Is(err, view.ErrRemoved) {
			refused.status = http.StatusNotFound
		}
		if refused.status == http.StatusUnauthorized {
			w.Header().Add("WWW-Authenticate", "Bearer")
		}
		w.WriteHeader(refused.status)
		value = refused
	}

	// A failure to write means that the client has gone.
	switch value := value.(type) {
	case []byte:
		_, _ = w.Write(value)
	case document:
		w.Header().Set("Content-Type", "text/html; charset=utf-8")
		w.Header().Set("Content-Security-Policy", report.Policy+"; frame-ancestors 'none'")
		_, _ = w.Write(value)
	case table:
		w.Header().Set("Content-Type", "text/csv; charset=utf-8")
		_ = value(w)
	default:
		_ = json.NewEncoder(w).Encode(value)
	}
}

// switchOf reads a parameter that is true or false, and false if it is absent.
func switchOf(r *http.Request, name string) (bool, error) {
	text := r.URL.Query().Get(name)
	if r.URL.Query().Has(name) && text != "true" && text != "false" {
		return false, refuse(http.StatusBadRequest, "%s is %.40q, want true or false", name, text)
	}
	return text == "true", nil
}
