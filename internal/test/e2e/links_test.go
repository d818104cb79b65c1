//go:build unix

package e2e

import (
	"fmt"
	"net"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/suffice-io/suffice/internal/test/kafkatest"
)

func TestAWorkerStartsPastAFirstBrokerThatHangs(t *testing.T) {
	t.Parallel()
	hanging := must(net.Listen("tcp", "127.0.0.1:0")) // the system accepts its connections
	defer hanging.Close()

	s := newStudy(t, classifier)
	s.meetFirst(fmt.Sprint(hanging.Addr(), ", ", s.brokers[0]))
	s.trained()
}

func TestABacklogIsReadOverASlowLink(t *testing.T) {
	if testing.Short() {
		t.Skip("the link takes half a minute")
	}
	t.Parallel()
	s := newStudy(t, classifier)
	s.createTopic("A", 1)
	s.createTopic("B", 1)

	// A fetch of either population's backlog takes longer than a broker may be silent.
	ballast := strings.Repeat(" ", 500<<10)
	producer := s.connect(kgo.ProducerBatchCompression(kgo.NoCompression()))
	for _, record := range s.both("default", 0, 9) {
		record.Value = append(record.Value, ballast...)
		check(t, producer.ProduceSync(t.Context(), record).FirstErr())
	}

	link := &kafkatest.Proxy{BytesPerSecond: 400 << 10}
	check(t, link.Start(s.brokers[0]))
	t.Cleanup(link.Close)
	s.meetFirst(link.Address())
	s.serve().awaitMetric(18, "observations_collected")
}
