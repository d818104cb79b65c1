package config

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"net"
	"net/url"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Parse reads a config, fills in its defaults and checks it. It opens no other file.
func Parse(text []byte) (*Config, error) {
	c := new(Config)
	d := &decoder{lines: map[any]int{}}
	if err := d.document(text, c); err != nil {
		return nil, err
	}

	c.Limits.OpenRuns = cmp.Or(c.Limits.OpenRuns, 10_000)
	c.Limits.HeldMiB = cmp.Or(c.Limits.HeldMiB, 4096)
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
		err = cmp.Or(err, study.findReference(c.Studies), study.claimTopics(uses))
		if err != nil {
			return nil, fmt.Errorf("line %d: study %q: %w", d.lines[study], study.Name, err)
		}
	}

	if c.Kafka.Embedded != nil {
		c.Kafka.Embedded.Studies = c.Studies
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
		// The embedded broker's is short: a restart waits it out, and there is no network to allow for.
		k.SessionTimeout = cmp.Or(k.SessionTimeout, 2*time.Second)
	}
	k.SessionTimeout = cmp.Or(k.SessionTimeout, 10*time.Second)
	if k.SessionTimeout < 100*time.Millisecond {
		return errors.New("kafka.session_timeout is under 100ms")
	}

	if k.ReplicationFactor > math.MaxInt16 {
		return fmt.Errorf("kafka.replication_factor is %d, want at most the number of brokers", k.ReplicationFactor)
	}

	if len(k.Brokers) == 0 {
		return k.checkEmbedded()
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

// MakesTopics reports whether suffice may make the topics that are missing.
func (k Kafka) MakesTopics() bool { return k.CreateTopics == nil || *k.CreateTopics }

// checkEmbedded checks a config that lists no brokers, and fills in the embedded broker's defaults.
func (k *Kafka) checkEmbedded() error {
	// An empty list is most likely an empty ${VAR}, and must not start a private broker in production.
	if k.Brokers != nil || k.TLS != nil || k.SASL != nil {
		return errors.New("kafka.brokers lists no broker; for the embedded one, leave out brokers, tls and sasl")
	}

	if k.ReplicationFactor > 1 {
		return errors.New("kafka.replication_factor is over 1, but the embedded broker keeps one copy; set kafka.brokers")
	}

	k.Embedded = cmp.Or(k.Embedded, new(Embedded))
	k.Embedded.Listen = cmp.Or(k.Embedded.Listen, "127.0.0.1:9092")
	k.Embedded.DataDir = cmp.Or(k.Embedded.DataDir, "suffice-data")
	if !IsLoopback(k.Embedded.Listen) {
		return fmt.Errorf("kafka.embedded.listen is %q, but the embedded broker has no access control "+
			"and listens only on loopback, such as 127.0.0.1:9092", k.Embedded.Listen)
	}
	return checkAddress("kafka.embedded.listen", k.Embedded.Listen)
}

// hasOne reports whether a secret is given in exactly one way: in place, or in a file.
func hasOne(secret Secret, path string) bool { return (secret != "") != (path != "") }

func (s *SASL) check() error {
	if s == nil {
		return nil
	}

	s.Mechanism = strings.ToLower(s.Mechanism)
	switch {
	case s.Mechanism == OAuthBearer && s.Credentials != Credentials{}:
		return errors.New("kafka.sasl with oauthbearer takes no username or password; " +
			"give client_id and client_secret, or token_file")
	case s.Mechanism == OAuthBearer:
		return s.OAuth.check()
	case !slices.Contains([]string{"plain", "scram-sha-256", "scram-sha-512"}, s.Mechanism):
		return fmt.Errorf("kafka.sasl.mechanism is %q, want plain, scram-sha-256, scram-sha-512 or oauthbearer", s.Mechanism)
	case !reflect.ValueOf(s.OAuth).IsZero():
		return errors.New("kafka.sasl has keys for tokens, which go only with mechanism: oauthbearer")
	case s.Username == "" || !hasOne(s.Password, s.PasswordFile):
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
	if !hasGrant && o.TokenCAFile != "" {
		return errors.New("kafka.sasl.token_ca_file goes only with token_url")
	}
	if !hasGrant {
		return nil
	}

	if o.ClientID == "" || !hasOne(o.ClientSecret, o.ClientSecretFile) {
		return errors.New("kafka.sasl needs a client_id, and either client_secret or client_secret_file")
	}
	u, isServer := serverURL(o.TokenURL)
	isPrivate := isServer && (u.Scheme == "https" || IsLoopback(u.Host))
	if !isPrivate {
		return errors.New("kafka.sasl.token_url must be an https URL, since the client's secret is sent to it")
	}
	return nil
}

// serverURL parses an http or https URL that names a host and holds no credentials.
func serverURL(text string) (_ *url.URL, ok bool) {
	u, err := url.Parse(text)
	if err != nil {
		return nil, false
	}
	isHTTP := u.Scheme == "http" || u.Scheme == "https"
	return u, isHTTP && u.Host != "" && u.User == nil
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
		isName := host != "" && !strings.ContainsAny(host, ":/* ")
		if !isName && net.ParseIP(host) == nil {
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

	r.MaxLag = cmp.Or(r.MaxLag, 10*time.Second)

	// The error does not quote the URL, since it may hold a password.
	if _, ok := serverURL(r.URL); !ok {
		return errors.New("schema_registry.url must be an http or https URL, " +
			"with any credentials under username and password")
	}
	if r.Password != "" && r.PasswordFile != "" {
		return errors.New("give schema_registry.password or password_file, not both")
	}
	return r.TLS.check("schema_registry.tls")
}
