package cli

import (
	"context"
	"fmt"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/selvedge-pe/selvedge/pe/internal/order"
)

func orderCommand() *cobra.Command {
	orders := group("order", "Put one VPN on many routers, or on none")
	apply := orderVerb("apply FILE", "Make the routers' services match an order, or finish one that was interrupted", false)
	remove := orderVerb("delete FILE", "Remove an order's services from its routers", true)
	orders.AddCommand(apply, remove)
	return orders
}

func orderVerb(use, summary string, remove bool) *cobra.Command {
	cmd := &cobra.Command{Use: use, Short: summary, Args: expect(cobra.ExactArgs(1))}
	options := order.Options{Delete: remove}
	cmd.Flags().BoolVar(&options.DryRun, "dry-run", false, "print what would change on each router, and change nothing")
	if !remove {
		cmd.Flags().DurationVar(&options.Wait, "wait", 0, "revert everywhere unless the services are up within this `duration`, such as 30s")
		cmd.MarkFlagsMutuallyExclusive("dry-run", "wait")
	}
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if options.Wait < 0 || options.Wait > order.MaxWait {
			return misuse(cmd, fmt.Errorf("--wait %v is out of range; use up to %v", options.Wait, order.MaxWait))
		}
		o, err := order.Load(args[0])
		if err != nil {
			return err
		}
		routers, err := o.Connect()
		if err != nil {
			return err
		}
		// A reader that goes away must not end the run half way.
		signal.Ignore(syscall.SIGPIPE)
		ctx, stop := signal.NotifyContext(cmd.Context(), syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP)
		defer stop()
		context.AfterFunc(ctx, stop) // A second signal ends the process at once.
		return o.Run(ctx, routers, options, cmd.OutOrStdout())
	}
	return cmd
}
