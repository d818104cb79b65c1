package main

import (
	"runtime"

	"github.com/spf13/cobra"

	"github.com/suffice-io/suffice/internal/demodata"
	"github.com/suffice-io/suffice/internal/numeric/kernels"
	"github.com/suffice-io/suffice/internal/release"
)

// version is set by the release build. Other builds take the module's own.
var version string

func newVersion() *cobra.Command {
	var licences bool
	cmd := &cobra.Command{Use: "version", Short: "Print the version", Args: cobra.NoArgs}
	cmd.RunE = func(*cobra.Command, []string) error {
		say(cmd.OutOrStdout(), "suffice %s (%s, %s/%s, %s kernels)",
			release.Version(), runtime.Version(), runtime.GOOS, runtime.GOARCH, kernels.Name())
		if !licences {
			return nil
		}

		text := "\nsuffice is under the Apache License 2.0.\n" +
			"The demo's arrays: " + demodata.Credit + "\n\n" + demodata.Licence + "\n" +
			"The demo's spectra: " + demodata.CoffeeCredit + "\n\n" + demodata.CoffeeLicence
		_, err := cmd.OutOrStdout().Write([]byte(text))
		return err
	}

	cmd.Flags().BoolVar(&licences, "licence", false, "also print the credits and licences of the demo's data")
	return cmd
}
