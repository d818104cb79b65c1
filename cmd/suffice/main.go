// Command suffice works out how many high-dimensional observations are enough, and says when to stop.
package main

import (
	"context"
	"os"
	"os/signal"
	"syscall"

	"github.com/suffice-io/suffice/internal/release"
)

func main() {
	release.Stamped = version
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// A second signal ends the process at once.
	context.AfterFunc(ctx, stop)
	os.Exit(run(ctx, os.Args[1:], os.Stdin, os.Stdout, os.Stderr))
}
