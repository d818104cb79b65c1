// Package stream runs suffice inside a Go program.
//
// [Serve] is the service: it reads observations from Kafka, tells instruments when to stop, publishes
// results, answers queries, and serves the page, the API and the metrics. A [Client] is the other
// end: with it an instrument puts observations, waits for its stop, and asks queries. Both take the
// same config file as the command suffice does.
//
// To run a procedure with no Kafka at all, use package procedures.
package stream

import (
	"errors"
	"fmt"

	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/stream/internal/topics"
	"github.com/suffice-io/suffice/stream/internal/worker"
)

// Config is a checked config file. Get one from [LoadConfig] or [ParseConfig].
type Config struct{ file *config.Config }

// LoadConfig reads and checks a config file.
func LoadConfig(path string) (*Config, error) { return newConfig(config.Load(path)) }

// ParseConfig checks the text of a config file, which is YAML or JSON.
func ParseConfig(text []byte) (*Config, error) { return newConfig(config.Parse(text)) }

func newConfig(file *config.Config, err error) (*Config, error) {
	if err != nil {
		return nil, topics.ConfigError{Err: err}
	}
	return &Config{file: file}, nil
}

// Only returns the same config with just one of its studies.
func (c *Config) Only(study string) (*Config, error) {
	if err := c.check(); err != nil {
		return nil, err
	}
	picked, err := c.file.Pick(study)
	if err != nil {
		return nil, topics.ConfigError{Err: err}
	}

	narrowed := *c.file
	narrowed.Studies = []*config.Study{picked}
	return &Config{file: &narrowed}, nil
}

func (c *Config) check() error {
	if c == nil || c.file == nil {
		return topics.ConfigError{Err: errors.New("there is no config; get one from LoadConfig or ParseConfig")}
	}
	return nil
}

// IsMisconfigured reports whether an error from this package is one that trying again will not
// cure: it takes a change of the config, of the call or of the topics.
func IsMisconfigured(err error) bool { return worker.IsMisconfigured(err) }

func misuse(format string, args ...any) error {
	return topics.ConfigError{Err: fmt.Errorf(format, args...)}
}
