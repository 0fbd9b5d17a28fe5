package cli

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"reflect"

	"github.com/spf13/cobra"

	"github.com/selvedge-pe/selvedge/pe/internal/client"
	"github.com/selvedge-pe/selvedge/pe/internal/logs"
)

func debugCommand() *cobra.Command {
	debug := group("debug", "Switch debug logging on and off")
	debug.Long = "Switch debug logging on and off. Read the lines with: selvedge logs --follow\n"
	addRouterFlags(debug)
	var modules []cobra.Completion
	for _, m := range logs.Modules {
		if m.Debug != "" {
			debug.Long += fmt.Sprintf("\n  %-7s %s", m.Name, m.Debug)
			modules = append(modules, cobra.CompletionWithDesc(m.Name, m.Debug))
		}
	}

	on := &cobra.Command{Use: "on MODULE", Short: "Turn on a module's debug lines", Args: expect(cobra.ExactArgs(1)), ValidArgs: modules}
	onQuery := addFilters(on, "vrf", "neighbor", "interface", "message")
	period := on.Flags().String("for", "", "turn them off again after this `period`, such as 10m")
	on.RunE = func(cmd *cobra.Command, args []string) error {
		query := onQuery()
		query.Set("for", *period)
		_, err := send(cmd, client.Request{Method: http.MethodPut, Path: "/debug/" + url.PathEscape(args[0]), Query: query})
		return err
	}

	off := &cobra.Command{Use: "off [MODULE]", Short: "Turn off a module's switches, or all", Args: expect(cobra.MaximumNArgs(1)), ValidArgs: modules}
	offQuery := addFilters(off, "vrf", "neighbor", "interface", "message")
	off.RunE = func(cmd *cobra.Command, args []string) error {
		query, path := offQuery(), "/debug"
		switch {
		case len(args) > 0:
			path += "/" + url.PathEscape(args[0])
		case len(query) > 0:
			return misuse(cmd, errors.New("a filter needs a module"))
		}
		_, err := send(cmd, client.Request{Method: http.MethodDelete, Path: path, Query: query})
		return err
	}

	debug.AddCommand(on, off, &cobra.Command{
		Use: "list", Short: "List the switches that are on", Args: expect(cobra.NoArgs),
		RunE: func(cmd *cobra.Command, _ []string) error {
			var rows json.RawMessage
			if err := ask(cmd, client.Request{Path: "/debug"}, &rows); err != nil {
				return err
			}
			return printTable(cmd.OutOrStdout(), reflect.TypeFor[logs.Switch](), rows)
		},
	})
	return debug
}
