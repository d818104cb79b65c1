package stream_test

import (
	"context"
	"fmt"
	"log"
	"log/slog"
	"math/rand/v2"
	"os"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream"
)

// With no brokers listed, the service runs its own. Port 0 picks a free one.
const exampleConfig = `
kafka: {embedded: {listen: "127.0.0.1:0", data_dir: %q}}
http: {listen: "127.0.0.1:0"}
studies:
  - name: oil
    procedure: distance-classifier
    delta: 20
    populations: [{name: pure}, {name: blended}]
`

// scan stands for an instrument with 200 channels. Blending raises the first ten by 2.
func scan(random *rand.Rand, population string) []float64 {
	x := make([]float64, 200)
	for v := range x {
		x[v] = random.NormFloat64()
		if population == "blended" && v < 10 {
			x[v] += 2
		}
	}
	return x
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

// One program serves a study, and plays its instrument.
func Example() {
	folder, err := os.MkdirTemp("", "example-")
	check(err)
	defer os.RemoveAll(folder)
	config, err := stream.ParseConfig(fmt.Appendf(nil, exampleConfig, folder))
	check(err)

	ctx, stop := context.WithCancel(context.Background())
	defer stop()
	err = stream.Serve(ctx, config, stream.Options{
		Logger:     slog.New(slog.DiscardHandler),
		Registerer: prometheus.DefaultRegisterer,
		Ready: func(stream.Addresses) {
			measure(ctx, config)
			stop()
		},
	})
	check(err)
	// Output:
	// stop pure at 10
	// stop blended at 11
	// complete
	// the new sample is blended
}

func measure(ctx context.Context, config *stream.Config) {
	client, err := stream.Connect(ctx, config, stream.ClientOptions{})
	check(err)
	defer client.Close()

	// Measure whatever the run still asks for, until it has ended.
	random := rand.New(rand.NewPCG(1, 2))
	progress, err := client.Progress(ctx, "")
	check(err)
	for progress.Outcome == "" {
		for _, tally := range progress.Populations {
			if tally.Stopped || tally.Collected >= tally.Required {
				continue
			}
			id := fmt.Sprint("sample-", tally.Collected+1)
			check(client.Put(ctx, "", procedures.Observation{Population: tally.Name, ID: id, Values: scan(random, tally.Name)}))
		}
		progress, err = client.Progress(ctx, "")
		check(err)
	}

	// An instrument that measures by itself would wait for its stop in another goroutine.
	for _, population := range []string{"pure", "blended"} {
		stop, err := client.WaitForStop(ctx, "", population)
		check(err)
		fmt.Println("stop", stop.Population, "at", stop.Count)
	}
	result, err := client.WaitForResult(ctx, "")
	check(err)
	fmt.Println(result.Outcome)

	answer, err := client.Ask(ctx, "", stream.Query{ID: "the new sample", Values: scan(random, "blended")})
	check(err)
	fmt.Println(answer.Observation, "is", answer.Label)
}
