package main

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/suffice-io/suffice/procedures"
)

func init() { commands = append(commands, newInit) }

const configTemplate = `# %s

# With no brokers, suffice runs its own, for a trial or one instrument. For production:
# kafka:
#   brokers: [localhost:9092]
http:
  listen: 127.0.0.1:9464    # the live page, the API and /metrics

studies:
  - name: study             # its topics are study.<population>, study.events and so on
    procedure: %s
    max_observations: 2000  # the budget of each population
`

func newInit() *cobra.Command {
	cmd := &cobra.Command{Use: "init PROCEDURE", Short: "Print a commented config for a procedure", Args: cobra.MaximumNArgs(1)}
	cmd.Long = cmd.Short + ". The procedures are:\n"
	for _, info := range procedures.List() {
		cmd.ValidArgs = append(cmd.ValidArgs, info.Name)
		cmd.Long += fmt.Sprintf("\n  %-21s %s", info.Name, info.Question)
	}
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		if len(args) == 0 {
			return usageError(fmt.Errorf("name a procedure.\n%s", cmd.Long))
		}
		info, err := procedures.Describe(args[0])
		if err != nil {
			return usageError(err)
		}
		text := fmt.Sprintf(configTemplate, info.Question, info.Name)
		if info.Calibrated {
			text += "    # method: calibrated    # keeps the error rates on real spectra and arrays, for more observations\n"
		}
		if info.Variants != nil {
			text += "    # variant: " + strings.Join(info.Variants, "    # or ") + "\n"
		}
		_, err = fmt.Fprintln(cmd.OutOrStdout(), text+"    "+strings.ReplaceAll(info.Example, "\n", "\n    "))
		return err
	}
	return cmd
}
