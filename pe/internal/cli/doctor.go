package cli

import (
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/spf13/cobra"

	"github.com/selvedge-pe/selvedge/pe/internal/client"
	"github.com/selvedge-pe/selvedge/pe/internal/diagnose"
	"github.com/selvedge-pe/selvedge/pe/internal/model"
)

func doctorCommand() *cobra.Command {
	cmd := question(&cobra.Command{
		Use: "doctor", Short: "Check a machine's modules, sysctls, MTU budget and offloads", Args: expect(cobra.NoArgs),
		Long: `Check a machine's modules, sysctls, MTU budget and offloads, and change nothing.

A running router examines its own machine. With --config no daemon is needed: this
machine is examined for that file. The exit status is 1 after a fault, and 2 if the
machine could not be examined.`,
	})
	addRouterFlags(cmd)
	file := cmd.Flags().String("config", "", "examine this machine for a configuration `file`, without a daemon")
	asJSON := cmd.Flags().Bool("json", false, "print JSON")
	cmd.RunE = func(cmd *cobra.Command, _ []string) (err error) {
		var report diagnose.Report
		switch {
		case !cmd.Flags().Changed("config"):
			err = ask(cmd, client.Request{Path: "/doctor"}, &report)
		case slices.ContainsFunc([]string{"socket", "url", "token-file", "ca", "fingerprint"}, cmd.Flags().Changed):
			err = misuse(cmd, errors.New("--config examines this machine and calls no router; give one or the other"))
		default:
			report, err = examineFor(*file)
		}
		if err != nil {
			return err
		}
		return conclude(cmd.OutOrStdout(), *asJSON, report, printReport, report.State == diagnose.Fault)
	}
	return cmd
}

func examineFor(file string) (diagnose.Report, error) {
	config, err := model.Load(file)
	if err != nil {
		return diagnose.Report{}, err
	}
	machine, err := diagnose.ThisMachine()
	if err != nil {
		return diagnose.Report{}, err
	}
	return diagnose.Examine(machine, config.Config, false), nil
}

func printReport(out io.Writer, report diagnose.Report) error {
	err := errors.Join(printRows(out, report.Findings), printLine(out, ""))
	if report.State == diagnose.OK {
		return errors.Join(err, printLine(out, "Nothing to mend."))
	}
	for _, f := range report.Findings {
		if f.State != diagnose.OK {
			err = errors.Join(err, printLine(out, fmt.Sprintf("Mend %s %s: %s", f.Check, f.Subject, f.Mend)))
		}
	}
	return err
}
