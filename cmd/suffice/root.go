package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/suffice-io/suffice/stream"
)

// Exit statuses, which scripts rely on.
const (
	exitFailed      = 1
	exitUsage       = 2
	exitShortOfData = 3
)

// exitError is an error that ends the program with a particular status.
type exitError struct {
	status int
	error
}

func (e exitError) Unwrap() error { return e.error }

// loggedError is an error that the command has already reported.
type loggedError struct{ error }

func (e loggedError) Unwrap() error { return e.error }

// usageError marks a mistake in the flags or the config.
func usageError(err error) error { return exitError{exitUsage, err} }

// commands holds the constructor of each subcommand.
var commands = []func() *cobra.Command{
	newAnalyze, newCheck, newClassify, newDemo, newExport, newInit, newInspect,
	newPromote, newReport, newReset, newRetrain, newRevise, newRuns, newSchema, newSend, newServe, newSimulate,
	newTable, newVersion, newWatch,
}

type action = func(cmd *cobra.Command, args []string) error

// interruptible lets a signal end a command even while it is waiting for input or deep in a
// computation. The work goes on until the process exits, so it must have nothing to tidy up.
func interruptible(work action) action {
	return func(cmd *cobra.Command, args []string) error {
		done := make(chan error, 1)
		go func() { done <- work(cmd, args) }()
		select {
		case err := <-done:
			return err
		case <-cmd.Context().Done():
			return cmd.Context().Err()
		}
	}
}

// run carries out one command line and returns its exit status.
func run(ctx context.Context, args []string, stdin io.Reader, stdout, stderr io.Writer) int {
	root := &cobra.Command{
		Use:           "suffice",
		Short:         "Work out how many high-dimensional observations are enough, and say when to stop",
		SilenceUsage:  true,
		SilenceErrors: true,
	}

	// Whatever cobra refuses before a command's own code runs is a usage error.
	started := false
	for _, build := range commands {
		command := build()
		work := command.RunE
		command.RunE = func(cmd *cobra.Command, args []string) error {
			started = true
			return work(cmd, args)
		}
		root.AddCommand(command)
	}

	root.SetArgs(args)
	root.SetIn(stdin)
	root.SetOut(stdout)
	root.SetErr(stderr)

	command, err := root.ExecuteContextC(ctx)
	if err == nil {
		return 0
	}
	if ctx.Err() != nil {
		say(stderr, "suffice: interrupted before it had finished")
		return exitFailed
	}

	if _, logged := errors.AsType[loggedError](err); !logged {
		sayError(stderr, err)
	}
	if !started {
		fmt.Fprintf(stderr, "Run '%s --help' for usage.\n", command.CommandPath())
		return exitUsage
	}
	if exit, ok := errors.AsType[exitError](err); ok {
		return exit.status
	}
	if stream.IsMisconfigured(err) {
		return exitUsage
	}
	return exitFailed
}

// sayError prints an error that may have several lines.
func sayError(stderr io.Writer, err error) {
	for line := range strings.Lines(strings.TrimSpace("suffice: " + err.Error())) {
		say(stderr, "%s", strings.ReplaceAll(strings.TrimSuffix(line, "\n"), "\t", "  "))
	}
}
