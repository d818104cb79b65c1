// Package stream is the service: it reads observations from Kafka, journals them, publishes events,
// scores queries, and serves metrics and the page.
//
// It is the inside of the command suffice, not a library: every way in takes the module's internal
// configuration. Programs use packages procedures and estimators, or talk to the service.
package stream

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"time"

	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/stream/internal/broker"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/kafka"
)

// dialPatience is how long a broker may be out of reach at the start.
const dialPatience = 15 * time.Second

// singleRun is the key of the run of a study that has only one.
const singleRun = "default"

func dial(ctx context.Context, settings config.Kafka, brokers []string) (_ *kafka.Client, err error) {
	options := kafka.Options{Brokers: brokers}
	if options.TLS, err = settings.TLS.Load(); err != nil {
		return nil, err
	}
	if sasl := settings.SASL; sasl != nil {
		password, err := sasl.Reveal()
		if err != nil {
			return nil, err
		}
		if options.SASL, err = kafka.Mechanism(sasl.Mechanism, sasl.Username, password); err != nil {
			return nil, err
		}
	}
	ctx, cancel := context.WithTimeout(ctx, dialPatience)
	defer cancel()
	return kafka.Dial(ctx, options)
}

// link is a study's connection to its topics, which the service and the commands both start from.
type link struct {
	client *kafka.Client
	config *config.Config
	study  *config.Study
	log    *slog.Logger

	// These are set by findTopics.
	partitions map[string]int
	limits     map[string]int // of a message, by topic
	shards     int
	settings   journal.Settings
}

// Client is a command's connection to a study.
type Client struct {
	link
	broker *broker.Broker // if it had to start one
}

// Connect reaches a study's topics, and makes those that are missing. With alone set, it opens the
// embedded broker's data folder itself if no service has it.
func Connect(ctx context.Context, c *config.Config, study *config.Study, alone bool, log *slog.Logger) (_ *Client, err error) {
	client := &Client{link: link{config: c, study: study, log: log.With("study", study.Name)}}
	defer func() {
		if err != nil {
			client.Close()
		}
	}()
	brokers := c.Kafka.Brokers
	if embedded := c.Kafka.Embedded; embedded != nil {
		last := broker.LastAddr(embedded.DataDir)
		if brokers = []string{embedded.Listen}; strings.HasSuffix(embedded.Listen, ":0") && last != "" {
			brokers = []string{last}
		}
		if alone && last != "" {
			if client.broker, err = broker.Start("127.0.0.1:0", embedded.DataDir, log); err == nil {
				brokers = []string{client.broker.Addr()}
			} else if !errors.Is(err, broker.ErrInUse) {
				return nil, err
			}
		}
	}
	if client.client, err = dial(ctx, c.Kafka, brokers); err != nil && c.Kafka.Embedded != nil {
		return nil, fmt.Errorf("the embedded broker runs inside `suffice serve`; start that first: %w", err)
	} else if err != nil {
		return nil, err
	}
	return client, client.findTopics(ctx)
}

// Close ends the connection.
func (c *Client) Close() {
	if c.client != nil {
		c.client.Close()
	}
	if c.broker != nil {
		c.broker.Close()
	}
}

// misfit marks topics that cannot serve the study as it is configured.
type misfit struct{ error }

// IsMisconfigured reports whether an error is one that only a change of the config or the topics will cure.
func IsMisconfigured(err error) bool {
	_, ok := errors.AsType[misfit](err)
	return ok || errors.Is(err, journal.ErrSettings)
}

// pause waits, and reports whether ctx is still live.
func pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}

// lingering returns a context that ends a little after ctx, so that a commit under way can finish.
func lingering(ctx context.Context) (context.Context, context.CancelFunc) {
	late, cancel := context.WithCancel(context.WithoutCancel(ctx))
	stop := context.AfterFunc(ctx, func() { time.AfterFunc(3*time.Second, cancel) })
	return late, func() { stop(); cancel() }
}
