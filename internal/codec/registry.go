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
	"sync/atomic"
	"time"

	"github.com/hamba/avro/v2"

	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/procedures"
)

const (
	registryTimeout = 5 * time.Second
	mostReferences  = 100
	largestSchema   = 4 << 20
)

// Registry fetches and remembers schemas. It is safe for concurrent use.
type Registry struct {
	settings config.Registry
	schemas  sync.Map               // by path: an avro.Schema, or errNotAvro
	lastGood atomic.Pointer[string] // the path of a schema that it has given
}

// NewRegistry returns the configured registry, or nil if there is none.
func NewRegistry(settings config.Registry) (*Registry, error) {
	if settings.URL == "" {
		return nil, nil
	}
	return &Registry{settings: settings}, settings.CheckFiles()
}

var errNotAvro = procedures.Reject(procedures.ReasonUnknownSchema, "its schema is in the registry, but is not an Avro one")

// schema returns the schema at a path such as /schemas/ids/7. If the error is not a rejection, the
// registry could not be asked, and a later try may succeed.
func (r *Registry) schema(ctx context.Context, path string) (avro.Schema, error) {
	switch known, _ := r.schemas.Load(path); known := known.(type) {
	case avro.Schema:
		return known, nil
	case error:
		return nil, known
	}

	schema, err := r.load(ctx, path, new(avro.SchemaCache), map[string]bool{})
	_, rejected := errors.AsType[*procedures.Rejection](err)
	switch {
	case err == nil:
		r.schemas.Store(path, schema)
		r.lastGood.Store(&path)
	case errors.Is(err, errNotAvro):
		r.schemas.Store(path, err)
	case !rejected:
		err = fmt.Errorf("the schema registry cannot be asked for %s: %w", path, err)
	}
	return schema, err
}

// answer is what a registry says of a schema.
type answer struct {
	Schema, SchemaType string
	ErrorCode          int `json:"error_code"`
	References         []struct {
		Subject string
		Version int
	}
}

// load parses a schema after those that it refers to.
func (r *Registry) load(
	ctx context.Context, path string, named *avro.SchemaCache, loaded map[string]bool,
) (avro.Schema, error) {
	loaded[path] = true
	if len(loaded) > mostReferences {
		return nil, procedures.Reject(procedures.ReasonUnknownSchema,
			"its schema refers to more than %d others", mostReferences)
	}

	found, err := r.find(ctx, path)
	if err != nil {
		return nil, err
	}
	for _, reference := range found.References {
		path := fmt.Sprintf("/subjects/%s/versions/%d", url.PathEscape(reference.Subject), reference.Version)
		if loaded[path] {
			continue
		}
		if _, err := r.load(ctx, path, named, loaded); err != nil {
			return nil, err
		}
	}

	schema, err := parseSchema(found.Schema, named)
	if err != nil {
		return nil, procedures.Reject(procedures.ReasonUnknownSchema, "%s is not a valid Avro schema: %.200v", path, err)
	}
	return schema, nil
}

// find asks for one schema. A record is rejected only if the registry itself says that it has no such
// schema. A proxy or a wrong URL answers 404 to everything, and that may be put right.
func (r *Registry) find(ctx context.Context, path string) (found answer, _ error) {
	status, body, err := r.get(ctx, path)
	if err != nil {
		return found, err
	}

	err = json.Unmarshal(body, &found)
	missing := status == http.StatusNotFound || status == http.StatusBadRequest || status == http.StatusUnprocessableEntity
	hasRegistryCode := found.ErrorCode/100 == status // such as 40403 with a 404
	switch {
	case missing && (hasRegistryCode || r.answersOthers(ctx, path)):
		return found, procedures.Reject(procedures.ReasonUnknownSchema, "the schema registry has no %s%s", path, notAvroHint)
	case missing:
		return found, fmt.Errorf("it answers %d to this and to anything else; check schema_registry.url", status)
	case status == http.StatusUnauthorized, status == http.StatusForbidden:
		return found, fmt.Errorf("it answered %d; check schema_registry.username and password", status)
	case status != http.StatusOK || err != nil || found.Schema == "":
		return found, fmt.Errorf("it answered %d, with no schema", status)
	case found.SchemaType != "" && found.SchemaType != "AVRO":
		return found, errNotAvro
	}
	return found, nil
}

// notAvroHint is for a record that may only look like Avro: raw floats often begin with a zero byte.
const notAvroHint = "; if it is not Avro but raw floats, give the study's format or a content-type header"

// answersOthers reports whether the registry answers some other request, and still not this one.
func (r *Registry) answersOthers(ctx context.Context, path string) bool {
	others := []string{"/schemas/types", "/subjects"}
	if good := r.lastGood.Load(); good != nil {
		others = append([]string{*good}, others...)
	}

	for _, other := range others {
		if status, body, _ := r.get(ctx, other); status == http.StatusOK && json.Valid(body) {
			again, _, _ := r.get(ctx, path) // in case it has only just come back
			return again/100 == 4
		}
	}
	return false
}

// get reads the credentials for each request, so that rotated ones are taken up. Schemas are
// remembered, so requests are few.
func (r *Registry) get(ctx context.Context, path string) (status int, body []byte, _ error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, strings.TrimSuffix(r.settings.URL, "/")+path, nil)
	if err != nil {
		return 0, nil, err
	}

	password, err := r.settings.Reveal()
	if err != nil {
		return 0, nil, err
	}
	if r.settings.Username != "" {
		request.SetBasicAuth(r.settings.Username, password)
	}

	secure, err := r.settings.TLS.Load()
	if err != nil {
		return 0, nil, err
	}
	transport := &http.Transport{Proxy: http.ProxyFromEnvironment, TLSClientConfig: secure, DisableKeepAlives: true}
	response, err := (&http.Client{Transport: transport, Timeout: registryTimeout}).Do(request)
	if err != nil {
		return 0, nil, err
	}
	defer response.Body.Close()

	body, err = io.ReadAll(io.LimitReader(response.Body, largestSchema))
	return response.StatusCode, body, err
}
