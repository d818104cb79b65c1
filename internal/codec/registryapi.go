package codec

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"time"

	"github.com/suffice-io/suffice/procedures"
)

// This file asks a registry for schemas, by Confluent's API.

const (
	registryTimeout = 5 * time.Second
	mostReferences  = 100
	largestSchema   = 4 << 20
)

// answer is what a registry says of a schema.
type answer struct {
	Schema, SchemaType string
	Subject            string
	ErrorCode          int `json:"error_code"`
	References         []reference
}

// isForeignTo reports whether the answer names a subject that is not the topic's, in any context.
func (a answer) isForeignTo(topic string) bool {
	areKnown := a.Subject != "" && topic != ""
	return areKnown && contextPrefix.ReplaceAllString(a.Subject, "") != subjectOf(topic)
}

func subjectOf(topic string) string { return topic + "-value" }

type reference struct {
	Name    string // by which the schema refers to it, such as the path of an import
	Subject string
	Version int
}

// contextPrefix matches the start of a subject that names its context, as :.lab:scans-value does.
var contextPrefix = regexp.MustCompile(`^:\.[^:]*:`)

// pathFrom returns where a reference is found, given the subject of the schema that makes it. It is in
// that subject's context, unless it names one. A version that is soft-deleted still serves old records.
func (r reference) pathFrom(parent string) string {
	subject := r.Subject
	if !contextPrefix.MatchString(subject) {
		subject = contextPrefix.FindString(parent) + subject
	}
	return fmt.Sprintf("/subjects/%s/versions/%d?deleted=true", url.PathEscape(subject), r.Version)
}

// findForTopic asks for a schema under its topic's subject, as Confluent's deserializers do.
//
// A producer may have named its subject in another way. Confluent's registry then answers from the default
// context, but others look only in the subject, or want a right to it. Those are asked again without it.
func (r *Registry) findForTopic(ctx context.Context, name schemaName) (answer, error) {
	if name.topic == "" {
		return r.find(ctx, name.path)
	}

	found, err := r.find(ctx, name.path+"?subject="+url.QueryEscape(subjectOf(name.topic)))
	if _, isAbsent := errors.AsType[absent](err); isAbsent || errors.Is(err, errForbidden) {
		return r.find(ctx, name.path)
	}
	return found, err
}

// parse parses a schema with those that it refers to.
func (r *Registry) parse(ctx context.Context, path string, found answer) (*schema, error) {
	others, err := r.findReferred(ctx, found, map[string]bool{})
	if err != nil {
		return nil, err
	}
	return parseSchema(path, found, others)
}

// findReferred returns all that a schema refers to, each after those that it refers to in turn. It leaves out
// the paths in loaded, and adds the others to it.
func (r *Registry) findReferred(ctx context.Context, found answer, loaded map[string]bool) (all []referred, _ error) {
	for _, reference := range found.References {
		path := reference.pathFrom(found.Subject)
		if loaded[path] {
			continue
		}
		loaded[path] = true
		if len(loaded) > mostReferences {
			return nil, procedures.Reject(procedures.ReasonUnknownSchema,
				"its schema refers to more than %d others", mostReferences)
		}

		other, err := r.find(ctx, path)
		if err != nil {
			return nil, err
		}
		further, err := r.findReferred(ctx, other, loaded)
		if err != nil {
			return nil, err
		}
		all = append(append(all, further...), referred{reference.Name, other.Schema})
	}
	return all, nil
}

var errForbidden = errors.New("it answered 403; check schema_registry.username and password, and that user's rights")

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
		why := procedures.Reject(procedures.ReasonUnknownSchema, "the schema registry has no %s%s", path, rawFloatsHint)
		return found, absent{why, path}
	case missing:
		return found, fmt.Errorf("it answers %d to this and to anything else; check schema_registry.url", status)
	case status == http.StatusForbidden:
		return found, errForbidden
	case status == http.StatusUnauthorized:
		return found, fmt.Errorf("it answered %d; check schema_registry.username and password", status)
	case status != http.StatusOK || err != nil || found.Schema == "":
		return found, fmt.Errorf("it answered %d, with no schema", status)
	case schemaFormats[found.SchemaType] == "":
		return found, errSchemaType
	}

	r.lastGood.Store(&path)
	return found, nil
}

// rawFloatsHint is for a record that may only seem to name a schema: raw floats often begin with a zero byte.
const rawFloatsHint = "; if it has no schema but is raw floats, give the study's format or a content-type header"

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
