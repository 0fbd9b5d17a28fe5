package cli

import (
	"fmt"
	"net/http"
	"net/url"

	"github.com/spf13/cobra"

	"github.com/selvedge-pe/selvedge/pe/internal/api"
	"github.com/selvedge-pe/selvedge/pe/internal/client"
	"github.com/selvedge-pe/selvedge/pe/internal/model"
)

func clearCommand() *cobra.Command {
	root := group("clear", "Reset sessions, counters or learned addresses")
	addRouterFlags(root)
	ospf, ldp, bgp := group("ospf", "Reset OSPF's adjacencies, databases or counters"), group("ldp", "Reset LDP's sessions or counters"), group("bgp", "Reset BGP's sessions")
	addClearAction(ospf, "neighbors", "Take adjacencies down, to form them anew", "vrf", "instance", "interface", "neighbor")
	addClearAction(ospf, "counters", "Zero the counters of instances, or of a neighbor and its interface", "vrf", "instance", "interface", "neighbor")
	addClearAction(ospf, "database", "Forget other routers' LSAs, and meet the neighbors anew", "vrf", "instance")
	addClearAction(ospf, "own-lsas", "Flush this router's LSAs, and issue them again", "vrf", "instance")
	addClearAction(ospf, "redistribution", "Judge every redistributed route again, and leave external overflow", "vrf", "instance")
	addClearAction(ldp, "neighbors", "End sessions, to open them anew", "neighbor")
	addClearAction(ldp, "adjacencies", "Drop hello adjacencies, and with its last one a session", "interface", "neighbor")
	addClearAction(ldp, "counters", "Zero the counters of a neighbor, or all of LDP's", "neighbor")
	addClearAction(bgp, "neighbors", "End established sessions, to open them anew", "neighbor")
	addClearAction(bgp, "ce-neighbors", "End sessions with CEs, or release those that a route limit holds down", "vrf", "neighbor")
	root.AddCommand(ospf, ldp, bgp, &cobra.Command{
		Use: "mac-addresses VPLS", Short: "Make a VPLS forget the addresses that it has learned", Args: expect(cobra.ExactArgs(1)),
		ValidArgsFunction: argument(0, serviceNames(model.KindVPLS)),
		RunE: func(cmd *cobra.Command, args []string) error {
			return postClear(cmd, "mac-addresses/"+url.PathEscape(args[0]), nil)
		},
	})
	return root
}

func addClearAction(protocol *cobra.Command, name, summary string, filters ...string) {
	cmd := &cobra.Command{Use: name, Short: summary, Args: expect(cobra.NoArgs)}
	query := addFilters(cmd, filters...)
	all := cmd.Flags().Bool("all", false, "clear everything")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		values := query()
		switch {
		case *all == (len(values) > 0):
			return misuse(cmd, fmt.Errorf("give either --all or a filter such as --%s", filters[0]))
		case *all:
			values.Set("all", "true")
		}
		return postClear(cmd, protocol.Name()+"/"+name, values)
	}
	protocol.AddCommand(cmd)
}

func postClear(cmd *cobra.Command, what string, query url.Values) error {
	var done api.Cleared
	if err := ask(cmd, client.Request{Method: http.MethodPost, Path: "/clear/" + what, Query: query}, &done); err != nil {
		return err
	}
	_, err := fmt.Fprintln(cmd.OutOrStdout(), "cleared", done.Count)
	return err
}
