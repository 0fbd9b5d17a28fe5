package cli

import (
	"net/http"
	"net/url"

	"github.com/spf13/cobra"

	"github.com/selvedge-pe/selvedge/pe/internal/client"
	"github.com/selvedge-pe/selvedge/pe/internal/model"
)

func switchoverCommand() *cobra.Command {
	switchover := group("switchover", "Move a service from its active wire to the other")
	addRouterFlags(switchover)
	service := func(use, summary string, section model.Kind) *cobra.Command {
		return &cobra.Command{Use: use, Short: summary, Args: expect(cobra.ExactArgs(1)), ValidArgsFunction: argument(0, serviceNames(section)), RunE: func(cmd *cobra.Command, args []string) error {
			path := "/" + string(section) + "/" + url.PathEscape(args[0]) + "/switchover"
			_, err := send(cmd, client.Request{Method: http.MethodPost, Path: path})
			return err
		}}
	}
	switchover.AddCommand(
		service("pseudowire NAME", "Switch a pseudowire that has a primary and a secondary", model.KindPseudowire),
		service("vpls NAME", "Switch the uplink of a VPLS", model.KindVPLS))
	return switchover
}
