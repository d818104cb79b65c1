package codec

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"time"

	"github.com/hamba/avro/v2"

	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/procedures"
)

// Registry fetches and remembers schemas. It is safe for concurrent use.
type Registry struct {
	url, username, password string
	client                  *http.Client
	schemas                 sync.Map
}

// NewRegistry returns the configured registry, or nil if there is none.
func NewRegistry(settings config.Registry) (*Registry, error) {
	if settings.URL == "" {
		return nil, nil
	}
	password, err := settings.Reveal()
	if err != nil {
		return nil, err
	}
	transport := http.DefaultTransport.(*http.Transport).Clone()
	transport.TLSClientConfig, err = settings.TLS.Load()
	if err != nil {
		return nil, err
	}
	return &Registry{
		url: strings.TrimSuffix(settings.URL, "/"), username: settings.Username, password: password,
		client: &http.Client{Transport: transport, Timeout: 5 * time.Second},
	}, nil
}

func (r *Registry) schema(ctx context.Context, id uint32) (avro.Schema, error) {
	if known, ok := r.schemas.Load(id); ok {
		return known.(avro.Schema), nil
	}
	schema, err := r.load(ctx, fmt.Sprint("/schemas/ids/", id), new(avro.SchemaCache), map[string]bool{})
	if _, final := errors.AsType[*procedures.Rejection](err); err != nil && !final {
		return nil, fmt.Errorf("the schema registry cannot be asked for schema %d: %w", id, err)
	} else if err == nil {
		r.schemas.Store(id, schema)
	}
	return schema, err
}

// load parses a schema after those that it refers to. Only the registry's own word that a schema is
// missing or unusable rejects a record; anything else, a proxy's 404 included, may pass.
func (r *Registry) load(ctx context.Context, path string, named *avro.SchemaCache, loaded map[string]bool) (avro.Schema, error) {
	loaded[path] = true
	if len(loaded) > 100 {
		return nil, procedures.Reject(procedures.ReasonUnknownSchema, "its schema refers to more than 100 others")
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, r.url+path, nil)
	if err != nil {
		return nil, err
	}
	if r.username != "" {
		request.SetBasicAuth(r.username, r.password)
	}
	response, err := r.client.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	var answer struct {
		Schema, SchemaType string
		ErrorCode          int `json:"error_code"`
		References         []struct {
			Subject string
			Version int
		}
	}
	err = json.NewDecoder(io.LimitReader(response.Body, 4<<20)).Decode(&answer)
	switch code := response.StatusCode; {
	case code == http.StatusNotFound && answer.ErrorCode/100 == http.StatusNotFound:
		return nil, procedures.Reject(procedures.ReasonUnknownSchema, "the schema registry has no %s", path)
	case code == http.StatusUnauthorized, code == http.StatusForbidden:
		return nil, fmt.Errorf("%s; check schema_registry.username and password", response.Status)
	case code != http.StatusOK || err != nil || answer.Schema == "":
		return nil, fmt.Errorf("it answered %s, with no schema", response.Status)
	case answer.SchemaType != "" && answer.SchemaType != "AVRO":
		return nil, procedures.Reject(procedures.ReasonUnknownSchema, "%s is %.20q, want Avro", path, answer.SchemaType)
	}
	for _, reference := range answer.References {
		if path := fmt.Sprintf("/subjects/%s/versions/%d", url.PathEscape(reference.Subject), reference.Version); !loaded[path] {
			if _, err := r.load(ctx, path, named, loaded); err != nil {
				return nil, err
			}
		}
	}
	schema, err := avro.ParseWithCache(answer.Schema, "", named)
	if err != nil {
		return nil, procedures.Reject(procedures.ReasonUnknownSchema, "%s is not a valid Avro schema: %.200v", path, err)
	}
	return schema, nil
}
