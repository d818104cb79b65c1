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

func (n *node) start() error {
	log, err := os.OpenFile(n.config+".log", os.O_CREATE|os.O_APPEND|os.O_WRONLY, 0o644)
	if err != nil {
		return err
	}
	defer log.Close()
	n.process = exec.Command("java", append(slices.Clone(n.java), "kafka.Kafka", n.config)...)
	n.process.Stdout, n.process.Stderr = log, log
	DieWithParent(n.process)
	return n.process.Start()
}

func (n *node) kill() {
	if n.process != nil && n.process.Process != nil {
		_, _ = n.process.Process.Kill(), n.process.Wait() // both fail only for a process that has ended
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
	var controllers, voters []string
	for i := range brokers {
		c.Brokers = append(c.Brokers, FreeAddress())
		controllers = append(controllers, FreeAddress())
		voters = append(voters, fmt.Sprint(i, "@", controllers[i]))
	}
	var group errgroup.Group
	for i, address := range c.Brokers {
		n := &node{java: java, config: filepath.Join(c.dir, fmt.Sprint(i, ".properties"))}
		listeners := "PLAINTEXT://" + address
		settings := brokerSettings
		format := []string{"kafka.tools.StorageTool", "format", "-t", "c3VmZmljZS10ZXN0cy0wMQ", "-c", n.config}
		if secured {
			c.TLS = FreeAddress()
			c.MutualTLS = FreeAddress()
			c.SASL = FreeAddress()
			listeners = fmt.Sprintf("%s,TLS://%s,MUTUAL://%s,SASL://%s", listeners, c.TLS, c.MutualTLS, c.SASL)
			settings = settings + fmt.Sprintf(securedSettings, c.dir)
			for _, mechanism := range []string{"SCRAM-SHA-256", "SCRAM-SHA-512"} {
				format = append(format, "--add-scram", fmt.Sprintf("%s=[name=%s,password=%s]", mechanism, User, Password))
			}
		}
		settings += fmt.Sprintf("node.id=%d\nlog.dirs=%s.data\nlisteners=%s,CONTROLLER://%s\nadvertised.listeners=%[3]s\ncontroller.quorum.voters=%[5]s\n",
			i, n.config, listeners, controllers[i], strings.Join(voters, ","))
		for _, key := range []string{"default", "offsets.topic", "transaction.state.log"} {
			settings += fmt.Sprintf("%s.replication.factor=%d\n", key, brokers)
		}
		settings += fmt.Sprintf("min.insync.replicas=%d\ntransaction.state.log.min.isr=%[1]d\n", brokers/2+1)
		settings += strings.Join(extra, "\n")
		c.nodes = append(c.nodes, n)
		group.Go(func() error {
			if err := os.WriteFile(n.config, []byte(settings), 0o600); err != nil {
				return err
			}
			if output, err := exec.Command("java", slices.Concat(java, format)...).CombinedOutput(); err != nil {
				return fmt.Errorf("formatting Kafka's storage: %w\n%s", err, output)
			}
			return nil
		})
	}
	if err := group.Wait(); err != nil {
		return err
	}
	return c.Heal()
}

// Heal starts every broker that is down, and waits until all replicas are in sync.
func (c *Cluster) Heal() (err error) {
	for _, n := range c.nodes {
		if n.process == nil {
			err = errors.Join(err, n.start())
		}
	}
	ctx, cancel := context.WithTimeout(context.Background(), 3*time.Minute)
	defer cancel()
	for i := 0; i < len(c.nodes) && err == nil; {
		if c.inSync(ctx, c.Brokers[i]) {
			i++
		} else if time.Sleep(200 * time.Millisecond); ctx.Err() != nil {
			log, _ := os.ReadFile(c.nodes[i].config + ".log")
			return fmt.Errorf("broker %d did not come up:\n%s", i, log[max(0, len(log)-4000):])
		}
	}
	return err
}

func (c *Cluster) inSync(ctx context.Context, broker string) bool {
	client, err := kgo.NewClient(kgo.SeedBrokers(broker))
	if err != nil {
		return false
	}
	defer client.Close()
	metadata, err := kmsg.NewPtrMetadataRequest().RequestWith(ctx, client.SeedBrokers()[0])
	return err == nil && len(metadata.Brokers) == len(c.nodes) && !slices.ContainsFunc(metadata.Topics, func(topic kmsg.MetadataResponseTopic) bool {
		return slices.ContainsFunc(topic.Partitions, func(p kmsg.MetadataResponseTopicPartition) bool { return len(p.ISR) < len(p.Replicas) })
	})
}
