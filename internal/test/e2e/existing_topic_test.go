//go:build unix

package e2e

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/suffice-io/suffice/internal/test/kafkatest"
)

func TestTheRecipeForAnExistingTopic(t *testing.T) {
	m := openManual(t)
	python := pythonWith(t, "confluent_kafka, jsonschema")
	cluster := must(kafkatest.Start(false, 1, false))
	t.Cleanup(cluster.Close)
	m.broker = cluster.Brokers[0]

	plant := on(t, cluster.Brokers, classifier)
	plant.name = "line3"
	plant.createTopic("scans", 1)
	scans := func(first int, at time.Time, materials map[string]string) (records []*kgo.Record) {
		for i := first; i < first+60; i++ {
			for _, material := range slices.Sorted(maps.Keys(materials)) {
				value := must(json.Marshal(event{
					"scan":     fmt.Sprint(material, i),
					"sample":   event{"material": material},
					"spectrum": event{"y": vector("", materials[material], i)},
				}))
				records = append(records, &kgo.Record{Topic: "line3.scans", Value: value, Timestamp: at})
			}
			records = append(records, &kgo.Record{Topic: "line3.scans", Value: []byte(`{"heartbeat": true}`), Timestamp: at})
		}
		return records
	}

	// The old scans are alike, so no classifier could be made of them.
	beforeStart := time.Date(2026, 2, 1, 0, 0, 0, 0, time.UTC)
	plant.produce(scans(0, beforeStart, map[string]string{"lactose": "A", "starch": "A"})...)
	plant.produce(scans(60, time.Now(), map[string]string{"lactose": "A", "starch": "B", "talc": "C"})...)

	script, shown := m.read("existing-topic.md", "line3.yaml")
	output, err := m.shell(strings.ReplaceAll(script, "python3", python)).CombinedOutput()
	if err != nil || len(shown) < 4 {
		t.Fatalf("%v, and the page shows %q\n%s", err, shown, output)
	}
	contains(t, string(output), shown...)
}
