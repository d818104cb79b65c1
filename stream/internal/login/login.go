// Package login connects to Kafka with a config's credentials. It reads them again for each new
// connection, so that a rotated password, certificate or token needs no restart.
package login

import (
	"context"
	"time"

	"github.com/segmentio/kafka-go/sasl"

	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/stream/internal/kafka"
)

// dialPatience is how long a broker may be out of reach at the start.
const dialPatience = 15 * time.Second

// Dial connects to a cluster.
func Dial(ctx context.Context, settings config.Kafka, brokers []string) (*kafka.Client, error) {
	// At the start, a file that cannot be read is a mistake in the config, so it is reported at once.
	// Later connections try again instead, because the file may be in the middle of a rotation.
	if err := settings.CheckFiles(); err != nil {
		return nil, err
	}

	ctx, cancel := context.WithTimeout(ctx, dialPatience)
	defer cancel()
	return kafka.Dial(ctx, kafka.Options{
		Brokers:   brokers,
		TLS:       settings.TLS.Load,
		SASL:      mechanismOf(settings),
		NewTopics: kafka.TopicPolicy{Never: !settings.MakesTopics(), Replicas: settings.ReplicationFactor},
	})
}

// mechanismOf returns the function that gives each new connection its login, or nil if none is needed.
func mechanismOf(cluster config.Kafka) func(context.Context) (sasl.Mechanism, error) {
	settings := cluster.SASL
	switch {
	case settings == nil:
		return nil
	case settings.TokenFile != "":
		return func(context.Context) (sasl.Mechanism, error) {
			text, err := settings.Token()
			return kafka.Bearer{Token: text, Extensions: settings.Extensions}, err
		}
	case settings.Mechanism == config.OAuthBearer:
		granted := &tokens{request: (&issuer{settings: cluster}).request, now: time.Now}
		return func(ctx context.Context) (sasl.Mechanism, error) { return granted.mechanism(ctx, settings.Extensions) }
	}

	passwords := new(kafka.Passwords)
	return func(context.Context) (sasl.Mechanism, error) {
		password, err := settings.Reveal()
		if err != nil {
			return nil, err
		}
		return passwords.Mechanism(settings.Mechanism, settings.Username, password)
	}
}
