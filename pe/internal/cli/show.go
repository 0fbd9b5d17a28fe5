package cli

import (
	"encoding/json"
	"net/url"
	"strings"

	"github.com/spf13/cobra"

	"github.com/selvedge-pe/selvedge/pe/internal/api"
	"github.com/selvedge-pe/selvedge/pe/internal/client"
)

func showCommand() *cobra.Command {
	show := group("show", "Print the state of a running router")
	addRouterFlags(show)
	asJSON := show.PersistentFlags().Bool("json", false, "print JSON, which has more fields than the table")
	show.AddCommand(showConfigCommand(asJSON))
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
	cmd := &cobra.Command{Use: name, Short: table.Doc, Args: expect(cobra.NoArgs), ValidArgsFunction: cobra.NoFileCompletions}
	var vrf string
	var labels []string
	if table.ByVRF() {
		cmd.Flags().StringVar(&vrf, "vrf", "", "only the VRF with this `name`, or "+api.GlobalName+" for the global table")
	}
	if table.Name == "services" {
		cmd.Flags().StringArrayVar(&labels, "label", nil, "only the services with this label, as `name=value`; repeat it to need several")
	}
	search := cmd.Flags().String("search", "", "only the rows that hold this `text`")
	where := cmd.Flags().StringArray("where", nil, "only the rows with this `field=value`, as in the JSON; repeat it to need several")
	sort := cmd.Flags().String("sort", "", "sort by this `field` of the JSON, with - before it for the reverse")
	limit := cmd.Flags().String("limit", "", "at most this `number` of rows")
	offset := cmd.Flags().String("offset", "", "leave out this `number` of rows at the start")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		var rows json.RawMessage
		query := url.Values{"vrf": {vrf}, "label": labels, "search": {*search}, "where": *where, "sort": {*sort}, "limit": {*limit}, "offset": {*offset}}
		if err := ask(cmd, client.Request{Path: table.Path(), Query: query}, &rows); err != nil {
			return err
		}
		if *asJSON {
			return printJSON(cmd.OutOrStdout(), rows)
		}
		return printTable(cmd.OutOrStdout(), table.Row, rows)
	}
	return cmd
}
