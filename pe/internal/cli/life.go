package cli

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/spf13/cobra"

	"github.com/selvedge-pe/selvedge/pe/internal/client"
	"github.com/selvedge-pe/selvedge/pe/internal/router"
)

func restartCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "restart", Short: "Restart the daemon from its binary, while the kernel goes on forwarding", Args: expect(cobra.NoArgs),
	}
	addRouterFlags(cmd)
	wait := cmd.Flags().Duration("wait", 5*time.Minute, "how `long` to wait for the protocols to converge; 0 does not")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		before, err := started(cmd)
		if err != nil {
			return err
		}
		if _, err := send(cmd, client.Request{Method: http.MethodPost, Path: "/restart"}); err != nil || *wait <= 0 {
			return err
		}
		if err := await(cmd.Context(), *wait, func() error { return restarted(cmd, before) }); err != nil {
			return fmt.Errorf("the restart is not over after %s: %w", *wait, err)
		}
		_, err = fmt.Fprintln(cmd.OutOrStdout(), "restarted")
		return err
	}
	return cmd
}

func started(cmd *cobra.Command) (time.Time, error) {
	var status []router.StatusRow
	if err := ask(cmd, client.Request{Method: http.MethodGet, Path: "/state/status"}, &status); err != nil || len(status) == 0 {
		return time.Time{}, err
	}
	return status[0].Started, nil
}

func restarted(cmd *cobra.Command, before time.Time) error {
	if now, err := started(cmd); err != nil {
		return err
	} else if now.Equal(before) {
		return errors.New("the old process still answers")
	}
	var pending []router.RestartRow
	if err := ask(cmd, client.Request{Method: http.MethodGet, Path: "/state/restart"}, &pending); err != nil || len(pending) == 0 {
		return err
	}
	return fmt.Errorf("it waits for %s; see selvedge show restart", pending[0].WaitsFor)
}

func stopCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "stop", Short: "Withdraw every route and service, and end the daemon", Args: expect(cobra.NoArgs)}
	addRouterFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if _, err := send(cmd, client.Request{Method: http.MethodPost, Path: "/stop"}); err != nil {
			return err
		}
		return await(cmd.Context(), answerTime, func() (running error) {
			if _, err := send(cmd, client.Request{Method: http.MethodGet, Path: "/health"}); err == nil {
				running = errors.New("the daemon is still cleaning up")
			}
			return running
		})
	}
	return cmd
}

// await returns once check passes, or else what it said last.
func await(ctx context.Context, limit time.Duration, check func() error) error {
	const pause = 200 * time.Millisecond
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	for {
		err := check()
		if err == nil {
			return nil
		}
		select {
		case <-ctx.Done():
			return err
		case <-time.After(pause):
		}
	}
}
