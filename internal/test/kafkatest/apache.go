package kafkatest

import (
	"context"
	"crypto/sha256"
	_ "embed" // for the POM
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
	"golang.org/x/sync/errgroup"
)

//go:embed pom.xml
var pom []byte

// fetchKafka has Maven put Kafka's jars in the user's cache, once, and returns their class path.
func fetchKafka() (string, error) {
	cache, err := os.UserCacheDir()
	if err != nil {
		return "", err
	}
	jars := filepath.Join(cache, "suffice", fmt.Sprintf("kafka-%.4x", sha256.Sum256(pom)))
	if _, err := os.Stat(jars); err == nil {
		return filepath.Join(jars, "*"), nil
	}

	// The jars are fetched into another folder and then renamed, so that a failure leaves no half of them.
	if err := os.MkdirAll(filepath.Dir(jars), 0o755); err != nil {
		return "", err
	}
	work, err := os.MkdirTemp(filepath.Dir(jars), "fetch-")
	if err != nil {
		return "", err
	}
	defer os.RemoveAll(work)

	if err := os.WriteFile(filepath.Join(work, "pom.xml"), pom, 0o644); err != nil {
		return "", err
	}
	maven := exec.Command("mvn", "-q", "-B", "dependency:copy-dependencies", "-DoutputDirectory=jars")
	maven.Dir = work
	if output, err := maven.CombinedOutput(); err != nil {
		return "", fmt.Errorf("fetching Kafka needs Maven and Java 17: %w\n%s", err, output)
	}
	return filepath.Join(jars, "*"), os.Rename(filepath.Join(work, "jars"), jars)
}

// node is one Apache Kafka process, which is both broker and controller.
type node struct {
	java    []string
	config  string
	process *exec.Cmd
}

// format writes the node's config, and prepares its storage.
func (n *node) format(settings string, secured bool) error {
	if err := os.WriteFile(n.config, []byte(settings), 0o600); err != nil {
		return err
	}

	const clusterID = "c3VmZmljZS10ZXN0cy0wMQ"
	args := append(slices.Clone(n.java), "kafka.tools.StorageTool", "format", "-t", clusterID, "-c", n.config)
	if secured {
		for _, mechanism := range []string{"SCRAM-SHA-256", "SCRAM-SHA-512"} {
			args = append(args, "--add-scram", fmt.Sprintf("%s=[name=%s,password=%s]", mechanism, User, Password))
		}
	}
	if output, err := exec.Command("java", args...).CombinedOutput(); err != nil {
		return fmt.Errorf("formatting Kafka's storage: %w\n%s", err, output)
	}
	return nil
}

func (n *node) start() error {
	log, err := os.OpenFile(n.config+".log", os.O_CREATE|os.O_APPEND|os.O_WRONLY, 0o644)
	if err != nil {
		return err
	}
	defer log.Close()

	n.process = exec.Command("java", append(slices.Clone(n.java), "kafka.Kafka", n.config)...)
	n.process.Stdout = log
	n.process.Stderr = log
	DieWithParent(n.process)
	return n.process.Start()
}

func (n *node) kill() {
	if n.process != nil && n.process.Process != nil {
		_ = n.process.Process.Kill() // it fails only if the process has ended
		_ = n.process.Wait()         // it fails because the process was killed
	}
	n.process = nil
}

const brokerSettings = `process.roles=broker,controller
controller.listener.names=CONTROLLER
inter.broker.listener.name=PLAINTEXT
listener.security.protocol.map=CONTROLLER:PLAINTEXT,PLAINTEXT:PLAINTEXT,TLS:SSL,MUTUAL:SSL,SASL:SASL_PLAINTEXT
auto.create.topics.enable=false
group.initial.rebalance.delay.ms=0
group.min.session.timeout.ms=500
offsets.topic.num.partitions=3
transaction.state.log.num.partitions=3
log.cleaner.backoff.ms=500
log.cleaner.dedupe.buffer.size=8000000
log.index.size.max.bytes=100000
broker.heartbeat.interval.ms=500
broker.session.timeout.ms=4000
replica.lag.time.max.ms=5000
`

// nodeSettings takes a node's id, its config's path, its listeners, its controller's address, the voters,
// and the address at which the others reach its controller.
const nodeSettings = `node.id=%[1]d
log.dirs=%[2]s.data
listeners=%[3]s,CONTROLLER://%[4]s
advertised.listeners=%[3]s,CONTROLLER://%[6]s
controller.quorum.voters=%[5]s
`

// replicaSettings takes the number of replicas, and how many of them must be in sync.
const replicaSettings = `default.replication.factor=%[1]d
offsets.topic.replication.factor=%[1]d
transaction.state.log.replication.factor=%[1]d
min.insync.replicas=%[2]d
transaction.state.log.min.isr=%[2]d
`

// securedSettings takes the folder of the certificates.
const securedSettings = `authorizer.class.name=org.apache.kafka.metadata.authorizer.StandardAuthorizer
super.users=User:ANONYMOUS;User:` + Admin + `;User:CN=localhost
ssl.keystore.type=PEM
ssl.keystore.location=%[1]s/both.pem
ssl.truststore.type=PEM
ssl.truststore.location=%[1]s/cert.pem
listener.name.mutual.ssl.client.auth=required
sasl.enabled.mechanisms=PLAIN,SCRAM-SHA-256,SCRAM-SHA-512,OAUTHBEARER
listener.name.sasl.oauthbearer.sasl.jaas.config=org.apache.kafka.common.security.oauthbearer.OAuthBearerLoginModule required unsecuredLoginStringClaim_sub="nobody";
listener.name.sasl.oauthbearer.connections.max.reauth.ms=3600000
listener.name.sasl.plain.sasl.jaas.config=org.apache.kafka.common.security.plain.PlainLoginModule required user_` + Admin + `="` + Password + `" user_` + User + `="` + Password + `";
listener.name.sasl.scram-sha-256.sasl.jaas.config=org.apache.kafka.common.security.scram.ScramLoginModule required;
listener.name.sasl.scram-sha-512.sasl.jaas.config=org.apache.kafka.common.security.scram.ScramLoginModule required;
`

func (c *Cluster) startApache(brokers int, secured bool, extra []string) error {
	classes, err := fetchKafka()
	if err != nil {
		return err
	}
	java := []string{"-cp", classes, "-Xmx1g", "-XX:+UseSerialGC", "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn"}
	if brokers > 1 || secured {
		java = append(java, "-XX:TieredStopAtLevel=1") // it starts sooner; benchmarks get the full compiler
	}

	var controllers, relays, voters []string
	for i := range brokers {
		c.Brokers = append(c.Brokers, FreeAddress())
		controllers = append(controllers, FreeAddress())
		relay, err := c.switchboard.relayTo(i, controllers[i])
		if err != nil {
			return err
		}
		relays = append(relays, relay)
		voters = append(voters, fmt.Sprint(i, "@", relay))
	}

	var group errgroup.Group
	for i, address := range c.Brokers {
		n := &node{java: java, config: filepath.Join(c.dir, fmt.Sprint(i, ".properties"))}
		c.nodes = append(c.nodes, n)

		listeners := "PLAINTEXT://" + address
		settings := brokerSettings
		if secured {
			c.TLS = FreeAddress()
			c.MutualTLS = FreeAddress()
			c.SASL = FreeAddress()
			listeners += fmt.Sprintf(",TLS://%s,MUTUAL://%s,SASL://%s", c.TLS, c.MutualTLS, c.SASL)
			settings += fmt.Sprintf(securedSettings, c.dir)
		}
		settings += fmt.Sprintf(nodeSettings, i, n.config, listeners, controllers[i], strings.Join(voters, ","), relays[i])
		settings += fmt.Sprintf(replicaSettings, brokers, brokers/2+1)
		settings += strings.Join(extra, "\n")

		group.Go(func() error { return n.format(settings, secured) })
	}
	if err := group.Wait(); err != nil {
		return err
	}
	return c.Heal()
}

// Heal starts every broker that is down, ends any cut, and waits until all replicas are in sync.
func (c *Cluster) Heal() (err error) {
	c.switchboard.restore()
	for _, n := range c.nodes {
		if n.process == nil {
			err = errors.Join(err, n.start())
		}
	}
	if err != nil {
		return err
	}

	ctx, cancel := context.WithTimeout(context.Background(), 3*time.Minute)
	defer cancel()
	for i, n := range c.nodes {
		for !c.inSync(ctx, c.Brokers[i]) {
			time.Sleep(200 * time.Millisecond)
			if ctx.Err() != nil {
				log, _ := os.ReadFile(n.config + ".log")
				return fmt.Errorf("broker %d did not come up:\n%s", i, log[max(0, len(log)-4000):])
			}
		}
	}
	return nil
}

// inSync reports whether a broker knows of all the others, and of no replica that lags.
func (c *Cluster) inSync(ctx context.Context, broker string) bool {
	metadata, err := metadataOf(ctx, broker)
	if err != nil || len(metadata.Brokers) != len(c.nodes) {
		return false
	}
	for _, topic := range metadata.Topics {
		for _, p := range topic.Partitions {
			if len(p.ISR) < len(p.Replicas) {
				return false
			}
		}
	}
	return true
}

// metadataOf returns all that one broker knows.
func metadataOf(ctx context.Context, broker string) (*kmsg.MetadataResponse, error) {
	client, err := kgo.NewClient(kgo.SeedBrokers(broker))
	if err != nil {
		return nil, err
	}
	defer client.Close()
	return kmsg.NewPtrMetadataRequest().RequestWith(ctx, client.SeedBrokers()[0])
}
