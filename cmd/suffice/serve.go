package main

import (
	"fmt"
	"log/slog"
	"os"
	"runtime"
	"runtime/debug"

	"github.com/spf13/cobra"

	"github.com/suffice-io/suffice/stream"
)

func newServe() *cobra.Command {
	var flags configFlags
	var levelName string
	cmd := &cobra.Command{Use: "serve -c FILE", Short: "Run the service", Args: cobra.NoArgs}
	cmd.RunE = func(*cobra.Command, []string) error {
		var level slog.Level
		if level.UnmarshalText([]byte(levelName)) != nil {
			return usageError(fmt.Errorf("--log-level is %q, want debug, info, warn or error", levelName))
		}
		c, err := flags.all()
		if err != nil {
			return err
		}
		if err := c.CheckFiles(); err != nil {
			return usageError(err)
		}
		if os.Getenv("GOGC") == "" {
			// The heap is mostly vectors, which the collector need not scan, so collecting early is cheap.
			debug.SetGCPercent(20)
			// Memory that is never touched costs nothing, but keeps a small heap from being collected all the time.
			ballast := make([]byte, 128<<20)
			defer runtime.KeepAlive(ballast)
		}
		service, err := flags.service()
		if err != nil {
			return err
		}
		return stream.Serve(cmd.Context(), service, stream.Options{Logger: newLog(cmd, level)})
	}
	flags.add(cmd)
	cmd.Flags().StringVar(&levelName, "log-level", "info", "debug, info, warn or error")
	return cmd
}
