// Package config reads and checks the configuration file.
package config

import (
	"fmt"
	"log/slog"
	"os"
	"slices"
	"time"

	"github.com/suffice-io/suffice/procedures"
)

// Config is a whole file, with its defaults filled in. The JSON names are the keys.
type Config struct {
	Kafka    Kafka    `json:"kafka"`
	Registry Registry `json:"schema_registry"`
	HTTP     HTTP     `json:"http"`
	Limits   Limits   `json:"limits"`
	Studies  []*Study `json:"studies"`
}

// Kafka says where the broker is. Embedded is set exactly when Brokers is not.
type Kafka struct {
	Brokers        []string      `json:"brokers"`
	Embedded       *Embedded     `json:"embedded"`
	TLS            *ClientTLS    `json:"tls"`
	SASL           *SASL         `json:"sasl"`
	Prefix         string        `json:"prefix"`
	SessionTimeout time.Duration `json:"session_timeout"`

	CreateTopics      *bool `json:"create_topics"` // nil means true
	ReplicationFactor int   `json:"replication_factor"`
}

// Embedded is the broker that runs inside the process.
type Embedded struct {
	Listen    string    `json:"listen"`
	DataDir   string    `json:"data_dir"`
	Retention Retention `json:"retention"`

	// Studies are all those of the file, since they share the broker even if only one of them is being served.
	Studies []*Study
}

// KeyPair is a certificate and its key.
type KeyPair struct {
	CertFile string `json:"cert_file"`
	KeyFile  string `json:"key_file"`
}

// ClientTLS is how a server is trusted and, with a key pair, how the client proves itself.
type ClientTLS struct {
	KeyPair
	CAFile     string `json:"ca_file"`
	ServerName string `json:"server_name"`
}

// Credentials are a username and a password.
type Credentials struct {
	Username     string `json:"username"`
	Password     Secret `json:"password"`
	PasswordFile string `json:"password_file"`
}

// SASL is how to log in to Kafka.
type SASL struct {
	Credentials
	OAuth
	Mechanism string `json:"mechanism"`
}

// OAuthBearer is the SASL mechanism that logs in with a token.
const OAuthBearer = "oauthbearer"

// OAuth says where tokens come from: a file, or the client credentials grant.
type OAuth struct {
	TokenFile        string   `json:"token_file"`
	TokenURL         string   `json:"token_url"`
	TokenCAFile      string   `json:"token_ca_file"`
	ClientID         string   `json:"client_id"`
	ClientSecret     Secret   `json:"client_secret"`
	ClientSecretFile string   `json:"client_secret_file"`
	Scopes           []string `json:"scopes"`
	Extensions       []string `json:"extensions"` // each key=value
}

// Registry is a Confluent Schema Registry.
type Registry struct {
	Credentials
	URL string     `json:"url"`
	TLS *ClientTLS `json:"tls"`
	// MaxLag is how long one of its nodes may take to hear of a new schema.
	MaxLag time.Duration `json:"max_lag"`
}

// HTTP is the server of metrics, the API and the page.
type HTTP struct {
	Listen    string   `json:"listen"`
	Token     Secret   `json:"token"`
	TokenFile string   `json:"token_file"`
	TLS       *KeyPair `json:"tls"`

	ReadToken     Secret   `json:"read_token"`
	ReadTokenFile string   `json:"read_token_file"`
	AllowedHosts  []string `json:"allowed_hosts"`
}

// Limits cap what one worker holds.
type Limits struct {
	OpenRuns int `json:"max_open_runs"`
	HeldMiB  int `json:"max_held_mib"`
}

// Study is a study's statistical settings, and where and how its records come and go.
type Study struct {
	procedures.Study
	// Sources are the populations again, with where each comes from.
	Sources     []Source      `json:"populations"`
	Runs        string        `json:"runs"`
	Partitions  int           `json:"partitions"`
	ExpireAfter time.Duration `json:"expire_after"`
	Retain      time.Duration `json:"retain"`
	QueryWait   time.Duration `json:"query_wait"`
	QueryOrder  string        `json:"query_order"`
	Promote     string        `json:"promote"`
	Topics      Topics        `json:"topics"`
	Encoding

	// With Topics.Observations, one of these says where a record names its population. With neither, its key does.
	PopulationPath   string `json:"population_path"`
	PopulationHeader string `json:"population_header"`

	Start       Start    `json:"start"`
	PassHeaders []string `json:"pass_headers"`

	// A study of lots has one of these: a file with a saved model, or the name of a conformity study.
	ReferenceFile  string `json:"reference_file"`
	ReferenceStudy string `json:"reference_study"`
	// ReferenceOf is the study that ReferenceStudy names.
	ReferenceOf *Study `json:"-"`
}

// Source is a population and its topic.
type Source struct {
	procedures.Population
	Topic string `json:"topic"`
	Encoding
}

// Topics are a study's topics, other than those that a population has to itself.
type Topics struct {
	Observations string `json:"observations"` // of all the populations, if they share one

	Queries     string `json:"queries"`
	Events      string `json:"events"`
	Predictions string `json:"predictions"`
	Rejected    string `json:"rejected"`
	Journal     string `json:"journal"`
}

// ByKey reports whether each record key is a run of its own.
func (s *Study) ByKey() bool { return s.Runs == "by-key" }

// AnswersByRun reports whether a query that waits for its model lets other runs' queries pass.
func (s *Study) AnswersByRun() bool { return s.QueryOrder == "run" }

// PromotesByHand reports whether a retrained model waits to be promoted.
func (s *Study) PromotesByHand() bool { return s.Promote == "manual" }

// Labels returns those that the study's models answer with, or nil if it makes no model.
func (s *Study) Labels() []string {
	info, _ := procedures.Describe(s.Procedure) // an unknown one makes no model
	if info.Kind == procedures.Classifier {
		return s.PopulationNames()
	}
	return info.Labels
}

// Source returns the place of a population, or -1.
func (s *Study) Source(population string) int {
	return slices.IndexFunc(s.Sources, func(source Source) bool { return source.Name == population })
}

// PopulationNames lists the populations in order.
func (s *Study) PopulationNames() []string {
	names := make([]string, len(s.Sources))
	for i, source := range s.Sources {
		names[i] = source.Name
	}
	return names
}

// Secret is text that is never printed.
type Secret string

const hidden = "(secret)"

// Format hides the secret from every verb of package fmt.
func (Secret) Format(f fmt.State, _ rune) { fmt.Fprint(f, hidden) }

// MarshalText hides the secret from encoders.
func (Secret) MarshalText() ([]byte, error) { return []byte(hidden), nil }

// LogValue hides the secret from the log.
func (Secret) LogValue() slog.Value { return slog.StringValue(hidden) }

// Load reads and checks a file.
func Load(path string) (*Config, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	c, err := Parse(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return c, nil
}

// Pick returns the study of that name, or with no name the only one.
func (c *Config) Pick(name string) (*Study, error) {
	takesOnly := name == "" && len(c.Studies) == 1
	var names []string
	for _, study := range c.Studies {
		names = append(names, study.Name)
		if study.Name == name || takesOnly {
			return study, nil
		}
	}
	return nil, fmt.Errorf("say which study is meant (on the command line, with --study): one of %q", names)
}
