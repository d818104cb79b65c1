package config

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// traceHeaders are those of W3C Trace Context, which a prediction always keeps.
var traceHeaders = []string{"traceparent", "tracestate"}

// PassedHeaders returns the names of the headers that a prediction keeps from its query. They match in any
// case, and none is listed twice.
func (s *Study) PassedHeaders() []string {
	names := slices.Clone(traceHeaders)
	for _, name := range s.PassHeaders {
		isListed := slices.ContainsFunc(names, func(other string) bool { return strings.EqualFold(name, other) })
		if !isListed {
			names = append(names, name)
		}
	}
	return names
}

// OwnHeaderPrefix begins the names of the headers that suffice gives to what it publishes.
const OwnHeaderPrefix = "suffice-"

// reservedHeaders are the other names that a prediction must not take from its query, by why not.
var reservedHeaders = map[string][]string{
	"it says how a record is encoded, and a prediction is always JSON": {
		"content-type", "__key_schema_id", "__value_schema_id",
	},
	"suffice reads it, and a prediction has its value in a field": {"id", "group"},
	"suffice gives it to rejected records":                        {"reason", "error", "topic", "partition", "offset", "truncated"},
	"it would publish the credentials of a posted query":          {"authorization", "proxy-authorization", "cookie"},
}

// headerName allows only ASCII, since some other letters match a reserved name when case is ignored.
var headerName = regexp.MustCompile(`^[!-~]+$`)

func (s *Study) checkPassHeaders() error {
	for _, name := range s.PassHeaders {
		if name == "" {
			return errors.New("pass_headers has an empty name")
		}
		if !headerName.MatchString(name) {
			return fmt.Errorf("pass_headers has %q, want a name in ASCII with no spaces", name)
		}
		if why := whyReserved(strings.ToLower(name)); why != "" {
			return fmt.Errorf("pass_headers cannot have %q: %s", name, why)
		}
	}
	return nil
}

// whyReserved returns "" for a name that may be passed on.
func whyReserved(name string) string {
	if strings.HasPrefix(name, OwnHeaderPrefix) {
		return "names that begin with " + OwnHeaderPrefix + " are suffice's own"
	}
	for why, names := range reservedHeaders {
		if slices.Contains(names, name) {
			return why
		}
	}
	return ""
}
