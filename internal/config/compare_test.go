package config_test

import (
	"strings"
	"testing"

	"github.com/suffice-io/suffice/internal/config"
)

const oneStudy = "\nstudies: [{name: s, procedure: mean-test, delta: 1, populations: [{name: A}, {name: B}]}]"

func TestChangedKeysAreNamed(t *testing.T) {
	const login = "kafka: {brokers: [a:1], sasl: {mechanism: plain, username: u, password: "
	for _, c := range []struct{ before, after, want string }{
		{"", "kafka: {create_topics: true, prefix: suffice.}", ""},
		{"", "kafka: {create_topics: false}", "kafka.create_topics"},
		{"", "kafka: {embedded: {retention: {age: 1h}}}", "kafka.embedded.retention.age"},
		{"", "http: {token: t}\nlimits: {max_held_mib: 5}", "http.token limits.max_held_mib"},
		{"", "kafka: {brokers: [a:1], session_timeout: 2s}", "kafka.brokers kafka.embedded"},
		{login + "one}}", login + "two}}", "kafka.sasl.password"},
	} {
		before, err := config.Parse([]byte(c.before + oneStudy))
		if err != nil {
			t.Fatal(err)
		}
		after, err := config.Parse([]byte(c.after + strings.Replace(oneStudy, "delta: 1", "delta: 2", 1)))
		if err != nil {
			t.Fatal(err)
		}

		if got := strings.Join(after.KeysChangedFrom(before), " "); got != c.want {
			t.Errorf("%s changes %q, want %q", c.after, got, c.want)
		}
	}
}

func TestAReplicationFactorMustBePossible(t *testing.T) {
	for _, kafka := range []string{
		"{replication_factor: 2}", "{brokers: [a:1], replication_factor: 65537}", "{brokers: [a:1], replication_factor: -1}",
	} {
		_, err := config.Parse([]byte("kafka: " + kafka + oneStudy))
		if err == nil || !strings.Contains(err.Error(), "replication_factor") {
			t.Errorf("%s gives %v", kafka, err)
		}
	}
}
