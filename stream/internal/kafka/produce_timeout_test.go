package kafka

import (
	"strings"
	"sync/atomic"
	"testing"

	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/suffice-io/suffice/internal/test/kafkatest"
)

func allowingTransactionsOf(t *testing.T, milliseconds string) *kfake.Cluster {
	limit := map[string]string{"transaction.max.timeout.ms": milliseconds}
	return startBroker(t, kfake.BrokerConfigs(limit), kfake.SeedTopics(1, data.Topic))
}

func TestATransactionsTimeoutIsLoweredToWhatTheBrokerAllows(t *testing.T) {
	t.Parallel()
	for limit, want := range map[string]int32{"900000": 60_000, "30000": 30_000, "12000": 10_000, "1000": 1000} {
		broker := allowingTransactionsOf(t, limit)
		var offered atomic.Int32
		broker.ControlKey(int16(kmsg.InitProducerID), func(request kmsg.Request) (kmsg.Response, error, bool) {
			offered.Store(request.(*kmsg.InitProducerIDRequest).TransactionTimeoutMillis)
			return nil, nil, false
		})

		fence(t, connect(t, broker.ListenAddrs()))
		if got := offered.Load(); got != want {
			t.Errorf("under a limit of %s ms, the timeout is %d, want %d", limit, got, want)
		}
	}
}

func TestABrokerThatAllowsNoUsableTransactionIsNamed(t *testing.T) {
	t.Parallel()
	client := connect(t, allowingTransactionsOf(t, "999").ListenAddrs())
	_, err := client.Fence(kafkatest.Context(t), "writer", data)
	if !IsDenied(err) || !strings.Contains(err.Error(), "transaction.max.timeout.ms") {
		t.Errorf("got %v, want a denial that names the setting", err)
	}
}
