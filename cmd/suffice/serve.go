package main

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/suffice-io/suffice/cmd/suffice/internal/heapgrowth"
	"github.com/suffice-io/suffice/stream"
)

func newServe() *cobra.Command {
	var flags configFlags
	var levelName, format, profiles string
	cmd := &cobra.Command{Use: "serve -c FILE", Short: "Run the service", Args: cobra.NoArgs}
	cmd.Long = "Run the service. SIGHUP or POST /-/reload has it read the config again, and add, change and remove studies."
	cmd.RunE = func(*cobra.Command, []string) error {
		// This comes first, since a SIGHUP that nobody listens for ends the process.
		hangups := make(chan os.Signal, 1)
		signal.Notify(hangups, syscall.SIGHUP)
		defer signal.Stop(hangups)

		log, err := serviceLog(cmd, levelName, format)
		if err != nil {
			return err
		}

		c, err := flags.all()
		if err != nil {
			return err
		}
		if err := c.CheckFiles(); err != nil {
			return usageError(err)
		}
		if os.Getenv("GOGC") == "" {
			heapgrowth.Keep()
		}
		service, err := flags.service()
		if err != nil {
			return err
		}

		if profiles != "" {
			stop, err := serveProfiles(profiles, log)
			if err != nil {
				return err
			}
			defer stop()
		}

		ctx, cancel := context.WithCancel(cmd.Context())
		defer cancel()
		reloader := stream.NewReloader(flags.reread)
		go reloadAt(ctx, hangups, reloader)

		err = stream.Serve(ctx, service, stream.Options{Logger: log, Reloader: reloader})
		if err != nil && format == "json" {
			log.Error("the service has failed", "error", err)
			return loggedError{err}
		}
		return err
	}

	flags.add(cmd)
	cmd.Flags().StringVar(&levelName, "log-level", "info", "debug, info, warn or error")
	cmd.Flags().StringVar(&format, "log-format", "text", "text or json")
	cmd.Flags().StringVar(&profiles, "pprof", "",
		"serve Go's profiles at this loopback `address`, such as 127.0.0.1:6060")
	return cmd
}

// reloadAt has the service reload its config at each signal, until ctx ends.
func reloadAt(ctx context.Context, signals <-chan os.Signal, reloader *stream.Reloader) {
	for {
		select {
		case <-signals:
			// The service logs how it went. The next signal need not wait for this one's studies to start.
			go func() { _ = reloader.Reload(ctx) }()
		case <-ctx.Done():
			return
		}
	}
}

// serviceLog returns the log that --log-level and --log-format ask for.
func serviceLog(cmd *cobra.Command, levelName, format string) (*slog.Logger, error) {
	var level slog.Level
	if level.UnmarshalText([]byte(levelName)) != nil {
		return nil, usageError(fmt.Errorf("--log-level is %q, want debug, info, warn or error", levelName))
	}

	switch format {
	case "text":
		return newLog(cmd, level), nil
	case "json":
		return slog.New(slog.NewJSONHandler(cmd.ErrOrStderr(), &slog.HandlerOptions{Level: level})), nil
	}
	return nil, usageError(fmt.Errorf("--log-format is %q, want text or json", format))
}
