package stream

import (
	"context"

	"github.com/suffice-io/suffice/stream/internal/preflight"
)

// Finding is one thing that [Check] has tried, or could not try.
type Finding struct {
	// Study is empty for what all the studies share: the brokers and the schema registry.
	Study string
	// Kind is "ok", "untried", "warning" or "problem".
	Kind string
	Text string
}

// IsProblem reports whether the finding would hold the service up.
func (f Finding) IsProblem() bool { return f.Kind == preflight.Problem }

// Check tries a config's brokers, ACLs, topics and schema registry, and compares each study's settings with its
// journal. It changes nothing, and so is safe while services are running. Whatever fails is a finding: the error
// is only for a nil config, or a context that has ended.
func Check(ctx context.Context, c *Config) (findings []Finding, _ error) {
	if err := c.check(); err != nil {
		return nil, err
	}

	shared := new(preflight.Report)
	reports := []*preflight.Report{shared}
	if client := shared.Connect(ctx, c.file.Kafka); client != nil {
		defer client.Close()
		reports = append(reports, preflight.Studies(ctx, client, c.file.Kafka, c.file.Studies)...)
	}
	shared.Registry(ctx, c.file.Registry)

	for _, report := range reports {
		for _, finding := range report.Findings {
			findings = append(findings, Finding(finding))
		}
	}
	return findings, ctx.Err()
}
