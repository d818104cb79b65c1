package stream

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"sync"

	"github.com/suffice-io/suffice/internal/codec"
	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/internal/limits"
	"github.com/suffice-io/suffice/stream/internal/broker"
	"github.com/suffice-io/suffice/stream/internal/input"
	"github.com/suffice-io/suffice/stream/internal/kafka"
	"github.com/suffice-io/suffice/stream/internal/login"
	"github.com/suffice-io/suffice/stream/internal/topics"
	"github.com/suffice-io/suffice/stream/internal/view"
)

// ClientOptions say how to connect. Each may be left unset.
type ClientOptions struct {
	// Study names one of the config's studies, and is needed if it has several.
	Study string
	// Logger is [slog.Default] unless it is set.
	Logger *slog.Logger
	// OpenEmbedded lets the client open the embedded broker's data folder itself if no service has
	// it, as is useful for Export and Reset. No service can start on that folder until Close.
	OpenEmbedded bool
}

// Client is a connection to one study, through Kafka. It is safe for concurrent use.
//
// Its methods take the key of a run. A study that has a single run ignores it, so "" will do.
type Client struct {
	config   *config.Config
	study    *config.Study
	log      *slog.Logger
	kafka    *kafka.Client
	topics   *topics.Set
	embedded *broker.Broker // if it had to start one
	follower *view.Follower

	names   codec.NamePacker
	mu      sync.Mutex
	lastPut map[kafka.Partition]int64 // the offset of the last observation that was put there
}

// Connect reaches a study's topics, and makes those that are missing. With kafka.create_topics: false,
// it fails instead, and names them.
func Connect(ctx context.Context, c *Config, options ClientOptions) (*Client, error) {
	c, err := c.Only(options.Study)
	if err != nil {
		return nil, err
	}

	study := c.file.Studies[0]
	log := cmp.Or(options.Logger, slog.Default()).With("study", study.Name)
	client := &Client{config: c.file, study: study, log: log, lastPut: map[kafka.Partition]int64{}}
	if err := client.connect(ctx, options.OpenEmbedded); err != nil {
		client.Close()
		return nil, err
	}
	return client, nil
}

func (c *Client) connect(ctx context.Context, openEmbedded bool) (err error) {
	settings := c.config.Kafka
	brokers := settings.Brokers
	if settings.Embedded != nil {
		brokers, err = c.findEmbedded(settings.Embedded, openEmbedded)
		if err != nil {
			return err
		}
	}

	c.kafka, err = login.Dial(ctx, settings, brokers)
	if err != nil && settings.Embedded != nil {
		return fmt.Errorf("the embedded broker runs inside `suffice serve`; start that first: %w", err)
	}
	if err != nil {
		return err
	}

	c.topics, err = topics.FindNow(ctx, c.kafka, c.study, settings.Prefix, c.log)
	if err != nil {
		return err
	}
	c.follower = view.NewFollower(c.kafka, c.topics)
	return nil
}

// findEmbedded returns where the embedded broker listens. With mayStart, it starts one if no service has.
func (c *Client) findEmbedded(settings *config.Embedded, mayStart bool) ([]string, error) {
	last := broker.LastAddr(settings.DataDir)
	if last == "" {
		return []string{settings.Listen}, nil
	}

	if mayStart {
		options := brokerOptions(c.config.Kafka)
		options.Listen = "127.0.0.1:0"
		started, err := broker.Start(options, c.log)
		if err == nil {
			c.embedded = started
			return []string{started.Addr()}, nil
		}
		if !errors.Is(err, broker.ErrInUse) {
			return nil, err
		}
	}

	if strings.HasSuffix(settings.Listen, ":0") {
		return []string{last}, nil
	}
	return []string{settings.Listen}, nil
}

// Close ends the connection.
func (c *Client) Close() {
	if c.follower != nil {
		c.follower.Close()
	}
	if c.kafka != nil {
		c.kafka.Close()
	}
	if c.embedded != nil {
		c.embedded.Close()
	}
}

func (c *Client) runKey(run string) (string, error) {
	key, err := input.RunKey(c.study, []byte(run))
	if err != nil {
		return "", misuse("this study's runs are keyed, so one must be named, in 1 to %d bytes of UTF-8", limits.NameBytes)
	}
	return key, nil
}
