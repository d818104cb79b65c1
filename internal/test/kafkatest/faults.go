package kafkatest

import (
	"errors"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"strings"

	"github.com/twmb/franz-go/pkg/kfake"
)

// Disrupt moves leaders and coordinators. In Apache Kafka it does so by killing a broker, after
// starting any that it killed before.
func (c *Cluster) Disrupt(broker int) error {
	if c.fake != nil {
		c.fake.ShufflePartitionLeaders()
		c.fake.RehashCoordinators()
		return nil
	}

	err := c.Heal()
	c.nodes[broker%len(c.nodes)].kill()
	return err
}

// Move kills a broker of Apache Kafka, and starts it on another port. The embedded broker only has its leaders moved.
func (c *Cluster) Move(broker int) error {
	if err := c.Disrupt(broker); err != nil || c.fake != nil {
		return err
	}

	n := c.nodes[broker]
	settings, err := os.ReadFile(n.config)
	if err != nil {
		return err
	}

	address := FreeAddress()
	moved := strings.ReplaceAll(string(settings), c.Brokers[broker], address)
	c.Brokers[broker] = address
	return errors.Join(os.WriteFile(n.config, []byte(moved), 0o600), n.start())
}

// Remember notes what the first partitions of some topics hold, in a cluster of one broker. Calling
// powerCut later restarts the broker, which has then lost whatever was written to them in between.
func (c *Cluster) Remember(topics ...string) (powerCut func() error, _ error) {
	logs := filepath.Join(c.dir, "0.properties.data")
	if c.fake != nil {
		logs = filepath.Join(c.dir, "log", "partitions")
	}

	saved := map[string]string{} // from a partition's folder to its copy
	for _, topic := range topics {
		folder := filepath.Join(logs, topic+"-0")
		saved[folder] = filepath.Join(c.dir, "saved-"+topic)
		if err := os.CopyFS(saved[folder], os.DirFS(folder)); err != nil {
			return nil, fmt.Errorf("copying a partition: %w", err)
		}
	}

	putBack := func() (err error) {
		for folder, earlier := range saved {
			err = errors.Join(err, os.RemoveAll(folder), os.Rename(earlier, folder))
		}
		return err
	}
	return func() error { return c.whileDown(putBack) }, nil
}

// whileDown does something between stopping the only broker and starting it again.
func (c *Cluster) whileDown(do func() error) (err error) {
	if c.fake == nil {
		c.nodes[0].kill()
		return errors.Join(do(), c.Heal())
	}

	c.fake.Close()
	if err := do(); err != nil {
		return err
	}
	port := netip.MustParseAddrPort(c.Brokers[0]).Port()
	c.fake, err = kfake.NewCluster(append(c.options, kfake.Ports(int(port)))...)
	return err
}
