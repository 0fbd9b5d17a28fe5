// Package daemon is the life of a router's process: it opens the store, starts
// the modules and the API, and obeys signals.
package daemon

import (
	"context"
	"io"
	"log/slog"
	"os"
	"os/signal"
	"sync"
	"syscall"

	"github.com/selvedge-pe/selvedge/pe/internal/api"
	"github.com/selvedge-pe/selvedge/pe/internal/commit"
	"github.com/selvedge-pe/selvedge/pe/internal/events"
	"github.com/selvedge-pe/selvedge/pe/internal/logs"
	"github.com/selvedge-pe/selvedge/pe/internal/metrics"
	"github.com/selvedge-pe/selvedge/pe/internal/model"
	"github.com/selvedge-pe/selvedge/pe/internal/router"
	"github.com/selvedge-pe/selvedge/pe/internal/store"
)

// Settings are what the command line says.
type Settings struct {
	File, StateDir, Socket string
	// Listen is the address for HTTPS, if any. Without TLSCert and TLSKey, a certificate is generated.
	Listen, TLSCert, TLSKey string

	// History is the number of revisions to keep.
	History int

	Log      io.Writer
	LogLevel slog.Level
}

// Run runs a router until ctx ends, or a signal or a request ends it. The process
// must exit when it returns.
func Run(ctx context.Context, s Settings) error {
	history := events.New()
	lines := logs.New(s.Log, s.LogLevel, history.Note)
	log := lines.Logger()
	// A log reader that goes away must not take the router along.
	signal.Ignore(syscall.SIGPIPE)
	reloads, leaves := make(chan os.Signal, 1), make(chan os.Signal, 1)
	signal.Notify(reloads, syscall.SIGHUP)
	signal.Notify(leaves, syscall.SIGUSR2)
	ctx, cancel := signal.NotifyContext(ctx, syscall.SIGINT, syscall.SIGTERM)
	defer cancel()
	reapOrphans()
	life, err := newLife()
	if err != nil {
		return err
	}

	// A wrong file must not keep a router from the configuration that it has
	// stored, but on a first start it should leave nothing behind.
	if !store.Exists(s.StateDir) {
		if _, err := model.Load(s.File); err != nil {
			return err
		}
	}
	socket, err := api.Listen(ctx, s.Socket)
	if err != nil {
		return err
	}
	defer socket.Close()
	db, err := store.Open(s.StateDir)
	if err != nil {
		return err
	}
	defer db.Close()
	r, err := router.New(ctx, db, log)
	if err != nil {
		return err
	}
	commits, err := commit.Open(db, s.History, log.With("module", "commit"))
	if err != nil {
		return err
	}
	file := &configFile{path: s.File, commits: commits, log: log.With("module", "commit")}
	_, err = file.reload(commit.Options{Author: fileAuthor}, false)
	base, _ := commits.Part(model.BaseKey)
	if base == nil {
		return err
	}
	servers, err := openServers(ctx, s, socket, db, base.(*model.Base), log)
	if err != nil {
		return err
	}
	file.reportTo(r.Refuse)
	commits.Start(r.Apply)

	// The modules must not learn of any ending but a stop.
	stopRouting := r.Start(context.WithoutCancel(ctx))
	var serving sync.WaitGroup
	serving.Go(func() { history.Watch(ctx, r.Verdicts) })
	handler := api.Handler(api.Daemon{
		Router: r, Commits: commits, Reload: file.reload,
		Gate: servers.gate, Life: life,
		Logs: lines, Events: history,
		Metrics: metrics.Handler(ctx, r, commits.Stats),
	})
	serving.Go(func() { servers.serve(ctx, handler) })
	log.Info("running", "config", s.File, "socket", s.Socket)

	how := stop
	for ctx.Err() == nil {
		select {
		case <-reloads:
			servers.reload()
			_, _ = file.reload(commit.Options{Author: fileAuthor}, false) // The log and the status tell of it.
			continue
		case <-leaves:
			how = leave
		case how = <-life.ended:
		case <-ctx.Done():
		}
		break
	}
	signal.Reset(syscall.SIGINT, syscall.SIGTERM) // A further one ends the process at once.
	commits.Close()
	if how == stop {
		log.Info("stopping")
		stopRouting() // Whoever asked for it knows that it is done when the API has gone.
	}
	cancel()
	if serving.Wait(); how == stop {
		return nil
	}
	log.Info("leaving the kernel to forward")
	leaving, done := context.WithTimeout(context.WithoutCancel(ctx), leaveTime)
	defer done()
	if err := r.Leave(leaving); err != nil {
		log.Warn("the next run will find this one as after a crash", "reason", err)
	}
	if how == restart {
		return life.again()
	}
	return nil
}
