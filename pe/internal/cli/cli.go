// Package cli is the selvedge command.
package cli

import (
	"bytes"
	"encoding/json"
	"fmt"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/viper"

	"github.com/selvedge-pe/selvedge/pe/internal/model"
)

// New returns the command with all its sub-commands.
func New() *cobra.Command {
	root := group("selvedge", "An MPLS provider-edge router")
	root.SilenceErrors, root.SilenceUsage = true, true
	root.SetFlagErrorFunc(misuse)
	root.PersistentPreRunE = refuseEmptyFlags
	root.AddCommand(
		runCommand(), restartCommand(), stopCommand(),
		checkCommand(),
		showCommand(),
		switchoverCommand(),
		applyCommand(), diffCommand(), editCommand(), deleteCommand(), reloadCommand(),
		historyCommand(), rollbackCommand(), confirmCommand(), revertCommand(),
		explainCommand(), doctorCommand(),
		tokenCommand(),
		userCommand(),
		auditCommand(),
		orderCommand(),
		clearCommand(),
		eventsCommand(),
		logsCommand(),
		debugCommand(),
	)
	root.AddCommand(toolCommands()...)
	completeFlags(root)
	return root
}

// group is a command that only holds others.
func group(name, summary string) *cobra.Command {
	return &cobra.Command{
		Use: name, Short: summary, Args: expect(cobra.NoArgs),
		RunE: func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
}

func expect(check cobra.PositionalArgs) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error { return misuse(cmd, check(cmd, args)) }
}

func misuse(cmd *cobra.Command, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%w; see %s --help", err, cmd.CommandPath())
}

// settings reads a command's flags, or for one that is not given, such as
// --state-dir, the variable SELVEDGE_STATE_DIR.
func settings(cmd *cobra.Command) (*viper.Viper, error) {
	v := viper.NewWithOptions(viper.EnvKeyReplacer(strings.NewReplacer("-", "_")))
	v.SetEnvPrefix("selvedge")
	v.AutomaticEnv()
	return v, v.BindPFlags(cmd.Flags())
}

func checkCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "check FILE", Short: "Validate a configuration file, without touching the machine", Args: expect(cobra.ExactArgs(1))}
	asJSON := cmd.Flags().Bool("json", false, "print the configuration in its normal form, without passwords")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		config, err := model.Load(args[0])
		if err != nil {
			return err
		}
		if !*asJSON {
			_, err := fmt.Fprintf(cmd.OutOrStdout(), "%s is valid\n", args[0])
			return err
		}
		var text bytes.Buffer
		encoder := json.NewEncoder(&text)
		encoder.SetEscapeHTML(false)
		if err := encoder.Encode(config); err != nil {
			return err
		}
		return printJSON(cmd.OutOrStdout(), text.Bytes())
	}
	return cmd
}
