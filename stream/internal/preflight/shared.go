package preflight

import (
	"context"
	"errors"
	"net"

	"github.com/suffice-io/suffice/internal/codec"
	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/stream/internal/broker"
	"github.com/suffice-io/suffice/stream/internal/kafka"
	"github.com/suffice-io/suffice/stream/internal/login"
)

// This file tries what all of a config's studies share.

// Registry tries the schema registry, if there is one.
func (r *Report) Registry(ctx context.Context, settings config.Registry) {
	if settings.URL == "" {
		return
	}

	registry, err := codec.NewRegistry(settings)
	if err == nil {
		err = registry.Try(ctx)
	}
	switch {
	case err == nil:
		r.Add(OK, "the schema registry %s answers", settings.URL)
	case errors.Is(err, codec.ErrRegistryUntried):
		r.Add(Untried, "the schema registry %s: %v", settings.URL, err)
	default:
		r.Add(Problem, "the schema registry %s: %v", settings.URL, err)
	}
}

// Connect tries the brokers. It returns a client, which the caller must close, or nil if there is nobody to ask.
func (r *Report) Connect(ctx context.Context, settings config.Kafka) *kafka.Client {
	addrs := settings.Brokers
	if settings.Embedded != nil {
		if !r.embeddedIsRunning(settings) {
			return nil
		}
		addrs = []string{broker.LastAddr(settings.Embedded.DataDir)}
	}

	client, err := login.Dial(ctx, settings, addrs)
	if err != nil {
		r.Add(Problem, "%v", err)
		r.Add(Untried, "the ACLs, the topics and the journals, since no broker could be asked")
		return nil
	}

	brokers, err := client.TryBrokers(ctx)
	if err != nil {
		r.Add(Problem, "%v", err)
	}
	for _, b := range brokers {
		switch {
		case b.Err == nil:
			r.Add(OK, "broker %s answers", b.Addr)
		case b.IsMember:
			r.Add(Problem, "%v; the cluster gives out this address, so check its advertised.listeners", b.Err)
		default:
			r.Add(Warning, "%v; kafka.brokers lists it, but the others are enough", b.Err)
		}
	}
	return client
}

// embeddedIsRunning reports on the embedded broker. It does not start one, since a start mends and compacts the folder.
func (r *Report) embeddedIsRunning(settings config.Kafka) bool {
	dir := settings.Embedded.DataDir
	wasUsed, isInUse, err := broker.Look(dir)
	switch {
	case err != nil:
		r.Add(Problem, "the embedded broker's folder %s: %v", dir, err)
		return false
	case isInUse:
		r.Add(OK, "a service is running the embedded broker on %s; it can reload this config, but no other can start", dir)
		return true
	case wasUsed:
		r.Add(Untried, "the topics and journals in %s, since the embedded broker is not running; "+
			"check again while `suffice serve` runs", dir)
	case settings.MakesTopics():
		r.Add(OK, "the embedded broker has no data yet, so `suffice serve` would make %s and every topic", dir)
	default:
		r.Add(Problem, "the embedded broker has no topics yet, and kafka.create_topics is false")
	}

	listener, err := net.Listen("tcp", settings.Embedded.Listen)
	if err != nil {
		r.Add(Problem, "the embedded broker could not listen; change kafka.embedded.listen, "+
			"or set kafka.brokers if a broker is already there: %v", err)
		return false
	}
	listener.Close()
	return false
}
