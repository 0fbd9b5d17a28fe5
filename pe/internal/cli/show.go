package cli

import (
	"bytes"
	"context"
	"encoding/json"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/selvedge-pe/selvedge/pe/internal/api"
)

const (
	answerTime  = time.Minute
	socketUsage = "the `path` of the daemon's socket, or set SELVEDGE_SOCKET"
)

func showCommand() *cobra.Command {
	show := group("show", "Print the state of a running router")
	show.PersistentFlags().String("socket", defaultSocket, socketUsage)
	asJSON := show.PersistentFlags().Bool("json", false, "print JSON, which has more fields than the table")
	modules := map[string]*cobra.Command{}
	for _, table := range api.Tables {
		module, name, nested := strings.Cut(table.Name, " ")
		if !nested {
			show.AddCommand(tableCommand(table.Name, table, asJSON))
			continue
		}
		if modules[module] == nil {
			modules[module] = group(module, "The tables of "+strings.ToUpper(module))
			show.AddCommand(modules[module])
		}
		modules[module].AddCommand(tableCommand(name, table, asJSON))
	}
	return show
}

func tableCommand(name string, table api.Table, asJSON *bool) *cobra.Command {
	cmd := &cobra.Command{Use: name, Short: table.Doc, Args: expect(cobra.NoArgs)}
	var vrf string
	if table.ByVRF() {
		cmd.Flags().StringVar(&vrf, "vrf", "", "only the VRF with this `name`, or "+api.GlobalName+" for the global table")
	}
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		v, err := settings(cmd)
		if err != nil {
			return err
		}
		ctx, cancel := context.WithTimeout(cmd.Context(), answerTime)
		defer cancel()
		rows, err := table.Fetch(ctx, v.GetString("socket"), vrf)
		if err != nil {
			return err
		}
		if !*asJSON {
			return printTable(cmd.OutOrStdout(), table.Row, rows)
		}
		var indented bytes.Buffer
		if err := json.Indent(&indented, rows, "", "  "); err != nil {
			return err
		}
		_, err = indented.WriteTo(cmd.OutOrStdout())
		return err
	}
	return cmd
}
