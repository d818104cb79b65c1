//go:build linux

package main

import (
	"encoding/json"
	"fmt"
	"log"
	"math"

	"github.com/suffice-io/suffice/procedures"
	"github.com/twmb/franz-go/pkg/kgo"
)

// referenceRows is how many observations of each class a monitored model is made from.
const referenceRows = 40

// monitored sets the scoring of a monitored classifier beside that of a peer which is given the same model.
func (b *bench) monitored() {
	const topic, n = "monitored", 30_000
	b.createTopics(1, "peer.predictions")
	b.queries(topic, 1, n, asBinary)
	defer b.deleteTopics(topic)

	var rates, cpus, peerRates, peerCPUs []float64
	for round := range 4 {
		name, study := b.newStudy("delta: 1e9, pilot: %d, monitor: 500, format: float64, topics: {queries: %s}", referenceRows, topic)
		w := b.serve(study)
		rate, cpu := b.timeScoring(w, name, referenceRows, n)
		model := b.write("model.json", []byte(w.get("/api/v1/studies/"+name+"/runs/default/model")))
		w.stop()

		peer := b.peer("monitor", b.broker(), topic, model, fmt.Sprint(n))
		if ours := b.sumOfPValues(name, n); math.Abs(ours-peer[2]) > 1e-6 {
			log.Panicf("the p-values sum to %v, and the peer's to %v", ours, peer[2])
		}
		if round == 0 { // it warms the broker up
			continue
		}
		rates = append(rates, rate)
		cpus = append(cpus, cpu)
		peerRates = append(peerRates, peer[0])
		peerCPUs = append(peerCPUs, peer[1])
	}

	row("monitored scoring float64, rate", "%.0f/s", median(rates), median(peerRates), "Python", 1)
	row("monitored scoring float64, CPU a vector", "%.0f µs", 1e6*median(cpus), 1e6*median(peerCPUs), "Python", -1)
}

func (b *bench) sumOfPValues(study string, n int) (sum float64) {
	predictions := b.client(kgo.ConsumeTopics(study + ".predictions"))
	defer predictions.Close()
	for range n {
		var answer procedures.Event
		must(0, json.Unmarshal(take(predictions, 1).Value, &answer))
		sum += answer.Prediction.PValue
	}
	return sum
}

// unmonitored sets scoring without a monitor beside that of the second release, which had none.
func (b *bench) unmonitored() {
	const topic, n = "unmonitored", 20_000
	binaries := []string{b.dir + "/suffice", b.buildRelease(secondRelease)}
	b.queries(topic, 1, n, asBinary)
	defer b.deleteTopics(topic)

	var rates, cpus [2][]float64
	for round := range 6 {
		for i, binary := range binaries {
			name, study := b.newStudy("delta: 1e9, format: float64, topics: {queries: %s}", topic)
			w := b.serveWith(binary, study)
			rate, cpu := b.timeScoring(w, name, defaultPilot, n)
			w.stop()
			if round > 0 { // the first warms the broker up
				rates[i] = append(rates[i], rate)
				cpus[i] = append(cpus[i], 1e6*cpu)
			}
		}
	}

	row("scoring float64 with no monitor, rate", "%.0f/s", median(rates[0]), median(rates[1]), "second release", 0)
	row("scoring float64 with no monitor, CPU a vector", "%.0f µs", median(cpus[0]), median(cpus[1]), "second release", -1.1)
}
