package config

import (
	"fmt"
	"strings"
	"testing"
)

func withPassHeaders(names string) (*Config, error) {
	const text = "studies: [{name: s, procedure: conformity, populations: [{name: A}], pass_headers: [%s]}]"
	return Parse(fmt.Appendf(nil, text, names))
}

func TestNoHeaderThatSufficeUsesCanBePassed(t *testing.T) {
	for _, name := range []string{
		"suffice-origin", "Suffice-Count", "suffice-later", "ſuffice-origin", "REASON", "content-type", "__value_schema_id",
		"id", "Authorization", "a b", "",
	} {
		if _, err := withPassHeaders(Quote(name)); !strings.Contains(fmt.Sprint(err), "pass_headers") {
			t.Errorf("%q: got %v, want it refused", name, err)
		}
	}
}

func TestEachPassedHeaderIsListedOnce(t *testing.T) {
	c, err := withPassHeaders("X-Lot, TraceParent, x-lot, baggage")
	if err != nil {
		t.Fatal(err)
	}
	if got, want := fmt.Sprint(c.Studies[0].PassedHeaders()), "[traceparent tracestate X-Lot baggage]"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}
