package stream

import (
	"context"
	"time"

	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/stream/internal/kafka"
)

// dialPatience is how long a broker may be out of reach at the start.
const dialPatience = 15 * time.Second

func dial(ctx context.Context, settings config.Kafka, brokers []string) (*kafka.Client, error) {
	secure, err := settings.TLS.Load()
	if err != nil {
		return nil, err
	}
	options := kafka.Options{Brokers: brokers, TLS: secure}
	if sasl := settings.SASL; sasl != nil {
		password, err := sasl.Reveal()
		if err != nil {
			return nil, err
		}
		options.SASL, err = kafka.Mechanism(sasl.Mechanism, sasl.Username, password)
		if err != nil {
			return nil, err
		}
	}
	ctx, cancel := context.WithTimeout(ctx, dialPatience)
	defer cancel()
	return kafka.Dial(ctx, options)
}
