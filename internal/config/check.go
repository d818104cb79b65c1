package config

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/url"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Formats are the values of the key format.
var Formats = []string{"auto", "json", "text", "float64", "float32", "npy", "avro"}

// Parse reads a config, fills in its defaults and checks it. It opens no other file.
func Parse(text []byte) (*Config, error) {
	c := new(Config)
	d := &decoder{lines: map[any]int{}}
	if err := d.document(text, c); err != nil {
		return nil, err
	}
	c.Limits = Limits{cmp.Or(c.Limits.OpenRuns, 10_000), cmp.Or(c.Limits.HeldMiB, 4096)}
	if err := cmp.Or(c.Kafka.check(), c.HTTP.check(), c.Registry.check()); err != nil {
		return nil, err
	}
	if len(c.Studies) == 0 {
		return nil, errors.New("it lists no studies; `suffice init` writes a config to start from")
	}
	uses := map[string]string{}
	for i, study := range c.Studies {
		err := study.check(c.Registry.URL != "")
		if slices.ContainsFunc(c.Studies[:i], func(other *Study) bool { return other.Name == study.Name }) {
			err = errors.New("an earlier study has the same name")
		}
		err = cmp.Or(err, study.claimTopics(uses))
		if err != nil {
			return nil, fmt.Errorf("line %d: study %q: %w", d.lines[study], study.Name, err)
		}
	}
	return c, nil
}

// HostOf returns the host of an address that may have a port.
func HostOf(address string) string {
	host, _, err := net.SplitHostPort(address)
	if err != nil {
		return strings.Trim(address, "[]")
	}
	return host
}

// IsLoopback reports whether a host and port can be reached only from this machine.
func IsLoopback(address string) bool {
	host := HostOf(address)
	return strings.EqualFold(host, "localhost") || net.ParseIP(host).IsLoopback()
}

func checkAddress(key, address string) error {
	_, port, err := net.SplitHostPort(address)
	if _, bad := strconv.ParseUint(port, 10, 16); err != nil || bad != nil {
		return fmt.Errorf("%s is %q, want host:port", key, address)
	}
	return nil
}

func (k *Kafka) check() error {
	k.Prefix = cmp.Or(k.Prefix, "suffice.")
	if len(k.Brokers) == 0 {
		k.SessionTimeout = cmp.Or(k.SessionTimeout, 2*time.Second) // a restart waits it out, and there is no network to allow for
	}
	k.SessionTimeout = cmp.Or(k.SessionTimeout, 10*time.Second)
	if k.SessionTimeout < 100*time.Millisecond {
		return errors.New("kafka.session_timeout is under 100ms")
	}
	if len(k.Brokers) == 0 {
		// An empty list is most likely an empty ${VAR}, and must not start a private broker in production.
		if k.Brokers != nil || k.TLS != nil || k.SASL != nil {
			return errors.New("kafka.brokers lists no broker; for the embedded one, leave out brokers, tls and sasl")
		}
		k.Embedded = cmp.Or(k.Embedded, new(Embedded))
		*k.Embedded = Embedded{cmp.Or(k.Embedded.Listen, "127.0.0.1:9092"), cmp.Or(k.Embedded.DataDir, "suffice-data")}
		if !IsLoopback(k.Embedded.Listen) {
			return fmt.Errorf("kafka.embedded.listen is %q, but the embedded broker has no access control and listens only on loopback, such as 127.0.0.1:9092", k.Embedded.Listen)
		}
		return checkAddress("kafka.embedded.listen", k.Embedded.Listen)
	}
	if k.Embedded != nil {
		return errors.New("give kafka.brokers or kafka.embedded, not both")
	}
	for _, broker := range k.Brokers {
		if err := checkAddress("a broker", broker); err != nil {
			return err
		}
	}
	return cmp.Or(k.SASL.check(), k.TLS.check("kafka.tls"))
}

func (s *SASL) check() error {
	if s == nil {
		return nil
	}
	s.Mechanism = strings.ToLower(s.Mechanism)
	switch {
	case s.Mechanism == OAuthBearer && s.Credentials != Credentials{}:
		return errors.New("kafka.sasl with oauthbearer takes no username or password; give client_id and client_secret, or token_file")
	case s.Mechanism == OAuthBearer:
		return s.OAuth.check()
	case !slices.Contains([]string{"plain", "scram-sha-256", "scram-sha-512"}, s.Mechanism):
		return fmt.Errorf("kafka.sasl.mechanism is %q, want plain, scram-sha-256, scram-sha-512 or oauthbearer", s.Mechanism)
	case !reflect.ValueOf(s.OAuth).IsZero():
		return errors.New("kafka.sasl has keys for tokens, which go only with mechanism: oauthbearer")
	case s.Username == "" || (s.Password == "") == (s.PasswordFile == ""):
		return errors.New("kafka.sasl needs a username, and either password or password_file")
	}
	return nil
}

// extension is what RFC 7628 allows.
var extension = regexp.MustCompile(`^[A-Za-z]+=[ -~]+$`)

func (o OAuth) check() error {
	for _, pair := range o.Extensions {
		if !extension.MatchString(pair) || strings.HasPrefix(pair, "auth=") {
			return fmt.Errorf("kafka.sasl.extensions has %q, want key=value, such as logicalCluster=lkc-123", pair)
		}
	}
	hasGrant := o.TokenURL != "" || o.ClientID != "" || o.ClientSecret != "" || o.ClientSecretFile != "" || o.Scopes != nil
	if hasGrant == (o.TokenFile != "") {
		return errors.New("kafka.sasl with oauthbearer needs either token_file, or token_url with client_id and client_secret")
	}
	if !hasGrant {
		return nil
	}
	if o.ClientID == "" || (o.ClientSecret == "") == (o.ClientSecretFile == "") {
		return errors.New("kafka.sasl needs a client_id, and either client_secret or client_secret_file")
	}
	u, err := url.Parse(o.TokenURL)
	if err != nil || u.Host == "" || u.User != nil || u.Scheme != "https" && (u.Scheme != "http" || !IsLoopback(u.Host)) {
		return errors.New("kafka.sasl.token_url must be an https URL, since the client's secret is sent to it")
	}
	return nil
}

func (t *ClientTLS) check(key string) error {
	if t != nil && (t.CertFile == "") != (t.KeyFile == "") {
		return fmt.Errorf("%s needs both cert_file and key_file, or neither", key)
	}
	return nil
}

func (h *HTTP) check() error {
	h.Listen = cmp.Or(h.Listen, "127.0.0.1:9464")
	if h.Token != "" && h.TokenFile != "" {
		return errors.New("give http.token or http.token_file, not both")
	}
	if h.ReadToken != "" && h.ReadTokenFile != "" {
		return errors.New("give http.read_token or http.read_token_file, not both")
	}
	for _, host := range h.AllowedHosts {
		if net.ParseIP(host) == nil && (host == "" || strings.ContainsAny(host, ":/* ")) {
			return fmt.Errorf("http.allowed_hosts has %q, want a whole host name with no scheme or port", host)
		}
	}
	if h.TLS != nil && (h.TLS.CertFile == "" || h.TLS.KeyFile == "") {
		return errors.New("http.tls needs cert_file and key_file")
	}
	return checkAddress("http.listen", h.Listen)
}

func (r *Registry) check() error {
	if *r == (Registry{}) {
		return nil
	}
	// The URL is not quoted, since it may hold a password.
	if u, err := url.Parse(r.URL); err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Host == "" || u.User != nil {
		return errors.New("schema_registry.url must be an http or https URL, with any credentials under username and password")
	}
	if r.Password != "" && r.PasswordFile != "" {
		return errors.New("give schema_registry.password or password_file, not both")
	}
	return r.TLS.check("schema_registry.tls")
}

var notInTopic = regexp.MustCompile(`[^a-zA-Z0-9._-]`)

func (s *Study) check(registry bool) error {
	if s.Name == "" || len(s.Name) > 200 {
		return errors.New("it needs a name, of at most 200 bytes")
	}
	topic := func(suffix string) string { return notInTopic.ReplaceAllString(s.Name+"."+suffix, "_") }
	s.Format = cmp.Or(s.Format, "auto")
	s.Runs = cmp.Or(s.Runs, "single")
	encodings := []Encoding{s.Encoding}
	for i := range s.Sources {
		source := &s.Sources[i]
		source.Topic = cmp.Or(source.Topic, topic(source.Name))
		source.Encoding = Encoding{cmp.Or(source.Format, s.Format), cmp.Or(source.ValuesPath, s.ValuesPath), cmp.Or(source.IDPath, s.IDPath)}
		s.Populations = append(s.Populations, source.Population)
		encodings = append(encodings, source.Encoding)
	}
	t := s.Topics
	s.Topics = Topics{
		cmp.Or(t.Queries, topic("queries")), cmp.Or(t.Events, topic("events")), cmp.Or(t.Predictions, topic("predictions")),
		cmp.Or(t.Rejected, topic("rejected")), cmp.Or(t.Journal, topic("journal")),
	}
	for _, encoding := range encodings {
		if !slices.Contains(Formats, encoding.Format) {
			return fmt.Errorf("format is %q, want one of %s", encoding.Format, strings.Join(Formats, ", "))
		} else if encoding.Format == "avro" && !registry {
			return errors.New("format: avro needs schema_registry.url")
		}
	}
	switch {
	case s.Runs != "single" && !s.ByKey():
		return fmt.Errorf("runs is %q, want single or by-key", s.Runs)
	case s.QueryWait != 0 && !s.ByKey():
		return errors.New("query_wait goes only with runs: by-key; a single run's queries wait as long as it takes")
	case s.Retain != 0 && !s.ByKey():
		return errors.New("retain goes only with runs: by-key; a single run stays until it is reset")
	case s.QueryOrder != "" && !s.ByKey():
		return errors.New("query_order goes only with runs: by-key")
	case !slices.Contains([]string{"", "partition", "run"}, s.QueryOrder):
		return fmt.Errorf("query_order is %q, want partition or run", s.QueryOrder)
	case s.Partitions > 10_000:
		return errors.New("partitions is over the limit of 10,000")
	}
	s.QueryWait = cmp.Or(s.QueryWait, 30*time.Second)
	_, err := s.Resolved()
	return err
}

// claimTopics checks the study's topics against each other and against uses, the role of each
// topic so far. Studies may share a topic in the same role, unless it is a journal.
func (s *Study) claimTopics(uses map[string]string) error {
	claims := [][3]string{
		{s.Topics.Queries, "input", "queries"}, {s.Topics.Events, "events", "events"}, {s.Topics.Predictions, "predictions", "predictions"},
		{s.Topics.Rejected, "rejected records", "rejected records"}, {s.Topics.Journal, "the journal of " + s.Name, "the journal"},
	}
	for _, source := range s.Sources {
		claims = append(claims, [3]string{source.Topic, "input", fmt.Sprintf("population %q", source.Name)})
	}
	own := map[string]string{}
	for _, claim := range claims {
		topic := claim[0]
		role := claim[1]
		what := claim[2]
		if notInTopic.MatchString(topic) || len(topic) > 249 || topic == "." || topic == ".." {
			return fmt.Errorf("the topic for %s is %q, want at most 249 letters, digits, dots, dashes and underscores", what, topic)
		}
		if other := own[topic]; other != "" {
			return fmt.Errorf("%s and %s would share the topic %s; give one a topic of its own", other, what, topic)
		}
		if other := uses[topic]; other != "" && other != role {
			return fmt.Errorf("the topic %s, for %s, is already used for %s", topic, what, other)
		}
		own[topic], uses[topic] = what, role
	}
	return nil
}
