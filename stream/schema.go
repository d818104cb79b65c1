package stream

import "github.com/suffice-io/suffice/stream/internal/httpapi"

// EventSchema returns a JSON Schema, of draft 2020-12, that every event and prediction fits. It allows the fields
// and the types of event that later releases add.
func EventSchema() []byte { return httpapi.EventSchema() }
