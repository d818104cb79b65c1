package config

import (
	"reflect"
	"strings"
)

// KeysChangedFrom names the keys outside studies whose values differ from those of an earlier config.
func (c *Config) KeysChangedFrom(earlier *Config) []string {
	return changedKeys("", reflect.ValueOf(c.withoutStudies()), reflect.ValueOf(earlier.withoutStudies()))
}

// withoutStudies also writes out the defaults that parsing leaves unset.
func (c *Config) withoutStudies() Config {
	rest := *c
	rest.Studies = nil
	rest.Kafka.CreateTopics = new(c.Kafka.MakesTopics())
	if c.Kafka.Embedded != nil {
		rest.Kafka.Embedded = new(*c.Kafka.Embedded)
		rest.Kafka.Embedded.Studies = nil
	}
	return rest
}

// changedKeys compares two values of a key, and names the innermost keys that differ.
func changedKeys(key string, a, b reflect.Value) (keys []string) {
	if reflect.DeepEqual(a.Interface(), b.Interface()) {
		return nil
	}

	a, b = reflect.Indirect(a), reflect.Indirect(b)
	areMappings := a.Kind() == reflect.Struct && b.Kind() == reflect.Struct
	if !areMappings {
		return []string{key}
	}

	for i := range a.NumField() {
		name := a.Type().Field(i).Tag.Get("json") // an embedded struct has none
		inner := strings.Trim(key+"."+name, ".")
		keys = append(keys, changedKeys(inner, a.Field(i), b.Field(i))...)
	}
	return keys
}

// Equal reports whether two studies have the same keys, and so have any studies that they take their references from.
func (s *Study) Equal(other *Study) bool { return reflect.DeepEqual(s, other) }
