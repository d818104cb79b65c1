package httpapi

import (
	"net/http"

	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/stream/internal/kafka"
)

// passedHeaders returns those of a posted query's headers that its prediction is to keep. HTTP does not keep
// the case of a name, so each is spelt as the study has it.
func passedHeaders(study *config.Study, r *http.Request) (headers []kafka.Header) {
	for _, name := range study.PassedHeaders() {
		for _, value := range r.Header.Values(name) {
			headers = append(headers, kafka.Header{Key: name, Value: []byte(value)})
		}
	}
	return headers
}
