package cli

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"os"
	"os/signal"
	"sync"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/pe/internal/api"
	"github.com/selvedge-pe/selvedge/pe/internal/model"
	"github.com/selvedge-pe/selvedge/pe/internal/router"
)

func runCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "run", Short: "Run the router in the foreground", Args: expect(cobra.NoArgs),
		Long: `Run the router in the foreground, logging to standard error.

SIGHUP reads the configuration again and applies the difference. SIGTERM withdraws
the routes and exits. Each flag can be set by a variable such as SELVEDGE_STATE_DIR.`,
	}
	cmd.Flags().String("config", "/etc/selvedge/selvedge.yaml", "the configuration `file`")
	cmd.Flags().String("state-dir", "/var/lib/selvedge", "the `directory` for what outlives a restart")
	cmd.Flags().String("socket", defaultSocket, "the `path` of the API's socket")
	cmd.Flags().String("log-level", "info", "the lowest `level` to log: debug, info, warn or error")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		v, err := settings(cmd)
		if err != nil {
			return err
		}
		var level slog.Level
		if text := v.GetString("log-level"); level.UnmarshalText([]byte(text)) != nil {
			return fmt.Errorf("%q is not a log level; use debug, info, warn or error", text)
		}
		log := slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), &slog.HandlerOptions{Level: level}))
		return daemon{v.GetString("config"), v.GetString("state-dir"), v.GetString("socket"), log}.run(cmd.Context())
	}
	return cmd
}

type daemon struct {
	file, stateDir, socket string
	log                    *slog.Logger
}

func (d daemon) run(ctx context.Context) error {
	// A log reader that goes away must not take the router along.
	signal.Ignore(syscall.SIGPIPE)
	reloads := make(chan os.Signal, 1)
	signal.Notify(reloads, syscall.SIGHUP)
	ctx, stop := signal.NotifyContext(ctx, syscall.SIGINT, syscall.SIGTERM)
	defer stop()

	first, err := model.Load(d.file)
	if err != nil {
		return err
	}
	listener, err := api.Listen(ctx, d.socket)
	if err != nil {
		return err
	}
	defer listener.Close()
	r, err := router.New(ctx, first, d.stateDir, d.log)
	if err != nil {
		return err
	}

	var running sync.WaitGroup
	defer running.Wait()
	running.Go(func() { r.Run(ctx) })
	server := &http.Server{Handler: api.Handler(r), ReadHeaderTimeout: time.Minute, ErrorLog: slog.NewLogLogger(d.log.Handler(), slog.LevelError)}
	defer server.Close()
	running.Go(func() {
		// Forwarding matters more than the API, so the router goes on without it.
		if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			d.log.Error("the API has stopped", "reason", err)
		}
	})
	d.log.Info("running", "config", d.file, "socket", d.socket)
	for {
		select {
		case <-reloads:
			d.reload(r)
		case <-ctx.Done():
			stop() // A second signal ends the process at once.
			d.log.Info("stopping")
			return nil
		}
	}
}

func (d daemon) reload(r *router.Router) {
	next, err := model.Load(d.file)
	if err == nil {
		r.Apply(next)
		d.log.Info("configuration reloaded")
		return
	}
	r.Refuse(err)
	const message = "configuration refused; the running one stays"
	problems, listed := errors.AsType[config.Error](err)
	if !listed {
		d.log.Error(message, "reason", err)
	}
	for _, problem := range problems {
		d.log.Error(message, "reason", problem.String())
	}
}
