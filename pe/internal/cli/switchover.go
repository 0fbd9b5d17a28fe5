package cli

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/selvedge-pe/selvedge/pe/internal/api"
)

func switchoverCommand() *cobra.Command {
	switchover := group("switchover", "Move a service from its active wire to the other")
	switchover.PersistentFlags().String("socket", defaultSocket, socketUsage)
	service := func(use, summary, section string) *cobra.Command {
		return &cobra.Command{Use: use, Short: summary, Args: expect(cobra.ExactArgs(1)), RunE: func(cmd *cobra.Command, args []string) error {
			v, err := settings(cmd)
			if err != nil {
				return err
			}
			ctx, cancel := context.WithTimeout(cmd.Context(), answerTime)
			defer cancel()
			return api.Switchover(ctx, v.GetString("socket"), section, args[0])
		}}
	}
	switchover.AddCommand(
		service("pseudowire NAME", "Switch a pseudowire that has a primary and a secondary", "pseudowires"),
		service("vpls NAME", "Switch the uplink of a VPLS", "vpls"))
	return switchover
}
