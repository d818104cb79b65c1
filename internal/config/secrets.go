package config

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"os"
	"strings"
)

// reveal returns a secret that is given in place or in a file.
func reveal(secret Secret, path string) (string, error) {
	if path == "" {
		return string(secret), nil
	}
	text, err := os.ReadFile(path)
	value := strings.TrimRight(string(text), "\r\n")
	if err == nil && value == "" {
		err = fmt.Errorf("the secret in %s is empty", path)
	}
	return value, err
}

// Reveal returns the password.
func (c Credentials) Reveal() (string, error) { return reveal(c.Password, c.PasswordFile) }

// Reveal returns the token, or "" if there is none.
func (h HTTP) Reveal() (string, error) { return reveal(h.Token, h.TokenFile) }

// RevealRead returns the token that reading needs, if any.
func (h HTTP) RevealRead() (string, error) { return reveal(h.ReadToken, h.ReadTokenFile) }

// Load reads the certificate and its key. It returns nil for nil.
func (k *KeyPair) Load() (*tls.Config, error) {
	if k == nil {
		return nil, nil
	}
	settings := &tls.Config{MinVersion: tls.VersionTLS12}
	if k.CertFile != "" {
		pair, err := tls.LoadX509KeyPair(k.CertFile, k.KeyFile)
		if err != nil {
			return nil, fmt.Errorf("the certificate %s with the key %s: %w", k.CertFile, k.KeyFile, err)
		}
		settings.Certificates = []tls.Certificate{pair}
	}
	return settings, nil
}

// Load reads the files that a client needs. It returns nil for nil.
func (c *ClientTLS) Load() (*tls.Config, error) {
	if c == nil {
		return nil, nil
	}
	settings, err := c.KeyPair.Load()
	if err != nil {
		return nil, err
	}
	settings.ServerName = c.ServerName

	if c.CAFile != "" {
		settings.RootCAs = x509.NewCertPool()
		if err := trust(settings.RootCAs, c.CAFile); err != nil {
			return nil, err
		}
	}
	return settings, nil
}

// trust adds the certificate authorities in a file to a pool.
func trust(pool *x509.CertPool, path string) error {
	text, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	if !pool.AppendCertsFromPEM(text) {
		return fmt.Errorf("%s holds no PEM certificate", path)
	}
	return nil
}

// IssuerTLS returns how the issuer of OAuth tokens is trusted: by token_ca_file alone, or else by the system's
// certificate authorities and the brokers', which a site often uses for both.
func (k Kafka) IssuerTLS() (*tls.Config, error) {
	hasBrokersCA := k.TLS != nil && k.TLS.CAFile != ""
	if k.SASL.TokenCAFile != "" || !hasBrokersCA {
		return (&ClientTLS{CAFile: k.SASL.TokenCAFile}).Load()
	}

	pool, err := x509.SystemCertPool()
	if err != nil {
		pool = x509.NewCertPool()
	}
	return &tls.Config{MinVersion: tls.VersionTLS12, RootCAs: pool}, trust(pool, k.TLS.CAFile)
}

// Token returns what the token file holds now.
func (o OAuth) Token() (string, error) { return reveal("", o.TokenFile) }

// Secret returns the client's secret.
func (o OAuth) Secret() (string, error) { return reveal(o.ClientSecret, o.ClientSecretFile) }

func errorOf[T any](_ T, err error) error { return err }

// CheckFiles reads every secret and certificate that logging in to Kafka needs.
func (k Kafka) CheckFiles() error {
	if k.SASL == nil {
		return errorOf(k.TLS.Load())
	}
	return cmp.Or(
		errorOf(k.SASL.Reveal()),
		errorOf(k.SASL.Token()),
		errorOf(k.SASL.Secret()),
		errorOf(k.IssuerTLS()),
		errorOf(k.TLS.Load()),
	)
}

// CheckFiles reads the registry's password and certificates.
func (r Registry) CheckFiles() error { return cmp.Or(errorOf(r.Reveal()), errorOf(r.TLS.Load())) }

// CheckFiles reads every secret, certificate and Protobuf descriptor that the config names.
func (c *Config) CheckFiles() error {
	err := cmp.Or(
		c.Kafka.CheckFiles(),
		c.Registry.CheckFiles(),
		errorOf(c.HTTP.Reveal()),
		errorOf(c.HTTP.RevealRead()),
		errorOf(c.HTTP.TLS.Load()),
	)
	if err != nil {
		return err
	}

	for _, study := range c.Studies {
		if err := study.readDescriptors(); err != nil {
			return err
		}
	}
	return nil
}
