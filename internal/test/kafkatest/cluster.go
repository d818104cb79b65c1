// Package kafkatest starts Kafka clusters on loopback for tests and benchmarks: the embedded
// broker's implementation or, with the build tag apachekafka, Apache Kafka. It talks to them with
// franz-go, which shares no client code with the service.
package kafkatest

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"sync/atomic"

	"github.com/twmb/franz-go/pkg/kfake"
)

// Cluster is a running cluster.
type Cluster struct {
	Brokers     []string
	fake        *kfake.Cluster
	options     []kfake.Opt // of fake
	nodes       []*node
	switchboard switchboard // between the nodes
	dir         string
	others      []*kfake.Cluster // behind the secured listeners

	// A secured cluster also listens for TLS, for mutual TLS and for SASL. Its users are Admin, who
	// may do anything, and User, who needs ACLs; both have the Password.
	TLS, MutualTLS, SASL string
	// Certificates is the folder of cert.pem and key.pem, which serve as CA, server and client alike.
	Certificates string
}

// The accounts of a secured cluster.
const (
	Admin    = "admin"
	User     = "suffice"
	Password = "correct-horse"
)

// Start starts a cluster of Apache Kafka or of the embedded broker. The settings, each key=value, are
// for Apache Kafka.
func Start(apache bool, brokers int, secured bool, settings ...string) (c *Cluster, err error) {
	c = new(Cluster)
	c.dir, err = os.MkdirTemp("", "kafkatest-")
	if err != nil {
		return nil, err
	}

	if err := c.start(apache, brokers, secured, settings); err != nil {
		c.Close()
		return nil, err
	}
	return c, nil
}

func (c *Cluster) start(apache bool, brokers int, secured bool, settings []string) error {
	if secured {
		c.Certificates = c.dir
		if err := WriteCertificate(c.dir); err != nil {
			return err
		}
	}

	if apache {
		return c.startApache(brokers, secured, settings)
	}
	return c.startFake(brokers, secured)
}

func (c *Cluster) startFake(brokers int, secured bool) (err error) {
	usual := []kfake.Opt{kfake.DefaultNumPartitions(1), kfake.GroupMinSessionTimeout(1), kfake.NumBrokers(brokers)}
	c.options = append(slices.Clone(usual), kfake.DataDir(filepath.Join(c.dir, "log")))
	c.fake, err = kfake.NewCluster(c.options...)
	if err != nil {
		return err
	}
	c.Brokers = c.fake.ListenAddrs()
	if !secured {
		return nil
	}

	// kfake has one kind of listener at a time, so each kind is a cluster of its own.
	login := []kfake.Opt{kfake.EnableSASL(), kfake.EnableACLs(), kfake.Superuser("PLAIN", Admin, Password)}
	for _, mechanism := range []string{"PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"} {
		login = append(login, kfake.User(mechanism, User, Password))
	}
	plain, mutual, err := serverTLS(c.dir)
	if err != nil {
		return err
	}

	listeners := map[*string][]kfake.Opt{
		&c.TLS:       {kfake.TLS(plain)},
		&c.MutualTLS: {kfake.TLS(mutual)},
		&c.SASL:      login,
	}
	for address, options := range listeners {
		other, err := kfake.NewCluster(append(options, usual...)...)
		if err != nil {
			return err
		}
		c.others = append(c.others, other)
		*address = other.ListenAddrs()[0]
	}
	return nil
}

// Close stops the cluster and deletes its data.
func (c *Cluster) Close() {
	for _, fake := range append(c.others, c.fake) {
		if fake != nil {
			fake.Close()
		}
	}
	for _, n := range c.nodes {
		n.kill()
	}
	c.switchboard.close()
	os.RemoveAll(c.dir)
}

// FreeAddress returns a loopback address that nothing listens on. Its port lies below those that
// the system hands out to clients, so that it stays free while a server is restarted.
func FreeAddress() string {
	const firstPort, ports = 10_000, 20_000
	start := os.Getpid() * 499 // processes that run side by side begin far apart

	for {
		port := firstPort + (start+int(portsTaken.Add(1)))%ports
		address := fmt.Sprint("127.0.0.1:", port)
		if listener, err := net.Listen("tcp", address); err == nil {
			listener.Close()
			return address
		}
	}
}

var portsTaken atomic.Int64
