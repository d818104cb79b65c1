package main

import (
	"errors"
	"fmt"
	"log/slog"
	"os"

	"github.com/spf13/cobra"

	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/stream"
)

// configFlags are --config and --study.
type configFlags struct {
	path, study string
	text        []byte // of the file, which is read once since it may be a pipe
}

func (f *configFlags) add(cmd *cobra.Command) {
	cmd.Flags().StringVarP(&f.path, "config", "c", "", "the config `file`")
	cmd.Flags().StringVar(&f.study, "study", "", "the `name` of the study, if the config has several")
}

// all returns the config, with only the study that was asked for if one was.
func (f *configFlags) all() (*config.Config, error) {
	if f.path == "" {
		return nil, usageError(errors.New("give the config with -c FILE; `suffice init` writes one to start from"))
	}

	var err error
	f.text, err = os.ReadFile(f.path)
	if err != nil {
		return nil, usageError(err)
	}
	c, err := config.Parse(f.text)
	if err != nil {
		return nil, usageError(fmt.Errorf("%s: %w", f.path, err))
	}

	if f.study == "" {
		return c, nil
	}
	study, err := c.Pick(f.study)
	if err != nil {
		return nil, usageError(err)
	}
	c.Studies = []*config.Study{study}
	return c, nil
}

// one returns the study that is meant.
func (f *configFlags) one() (*config.Study, error) {
	c, err := f.all()
	if err != nil {
		return nil, err
	}
	study, err := c.Pick(f.study)
	if err != nil {
		return nil, usageError(err)
	}
	return study, nil
}

// service returns the config in the form that package stream takes. Call all or one first, to read the file.
func (f *configFlags) service() (*stream.Config, error) {
	c, err := stream.ParseConfig(f.text)
	if err != nil || f.study == "" {
		return c, err
	}
	return c.Only(f.study)
}

// reread returns the service's config as the file has it now.
func (f *configFlags) reread() (*stream.Config, error) {
	if file, err := os.Stat(f.path); err == nil && !file.Mode().IsRegular() {
		return nil, fmt.Errorf("%s is not a plain file, so it cannot be read again", f.path)
	}

	if _, err := f.all(); err != nil {
		return nil, err
	}
	return f.service()
}

// connect calls work with a connection to the study. See [stream.ClientOptions] for openEmbedded.
func (f *configFlags) connect(cmd *cobra.Command, openEmbedded bool, work func(*stream.Client, *config.Study) error) error {
	study, err := f.one()
	if err != nil {
		return err
	}
	key, _ := cmd.Flags().GetString("run") // "" for a command without that flag
	namesRun := key != "" && key != "default"
	if namesRun && !study.ByKey() {
		return usageError(errors.New("--run goes only with runs: by-key; this study has a single run"))
	}

	service, err := f.service()
	if err != nil {
		return err
	}
	options := stream.ClientOptions{Logger: newLog(cmd, slog.LevelWarn), OpenEmbedded: openEmbedded}
	client, err := stream.Connect(cmd.Context(), service, options)
	if err != nil {
		return err
	}
	defer client.Close()
	return work(client, study)
}

// needRun refuses a command that names no run of a study whose runs are keyed.
func needRun(study *config.Study, key string) error {
	if study.ByKey() && key == "" {
		return usageError(errors.New("this study's runs are keyed; name one with --run"))
	}
	return nil
}
