// Command discard is the benchmark's yardstick: it fetches a topic's first partition with the
// service's own client, throws the records away, and prints how many it got in a second.
package main

import (
	"context"
	"fmt"
	"log"
	"os"
	"time"

	"github.com/suffice-io/suffice/stream/internal/kafka"
)

func main() {
	if len(os.Args) != 3 {
		log.Fatal("usage: discard BROKER TOPIC")
	}

	ctx := context.Background()
	p := kafka.Partition{Topic: os.Args[2]}
	client, err := kafka.Dial(ctx, kafka.Options{Brokers: os.Args[1:2]})
	if err != nil {
		log.Fatal(err)
	}
	end, err := client.End(ctx, p)
	if err != nil {
		log.Fatal(err)
	}

	reader := client.NewReader(p, kafka.Position{})
	reader.Wide = true

	count := 0
	start := time.Now()
	for next := int64(0); next < end; {
		batch, err := reader.Next(ctx)
		if err != nil {
			log.Fatal(err)
		}
		count += len(batch.Records)
		next = batch.Next
		batch.Release()
	}
	fmt.Println(float64(count) / time.Since(start).Seconds())
}
