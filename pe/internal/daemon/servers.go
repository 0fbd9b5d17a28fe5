package daemon

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"strings"
	"sync"
	"time"

	"github.com/selvedge-pe/selvedge/pe/internal/access"
	"github.com/selvedge-pe/selvedge/pe/internal/model"
	"github.com/selvedge-pe/selvedge/pe/internal/store"
	"github.com/selvedge-pe/selvedge/pe/internal/webui"
)

// closeTime is how long the requests under way have to finish when the daemon stops.
const closeTime = 2 * time.Second

// servers are the ways to the API: the socket, and if it is asked for HTTPS, which also has the web UI.
type servers struct {
	gate   *access.Gate
	log    *slog.Logger
	socket net.Listener
	https  *httpsListener // nil without --listen
}

func openServers(ctx context.Context, settings Settings, socket net.Listener, db *store.DB, base *model.Base, log *slog.Logger) (s *servers, err error) {
	s = &servers{socket: socket, log: log.With("module", "access")}
	if s.gate, err = access.Open(db, s.log); err != nil || settings.Listen == "" {
		return s, err
	}
	if s.https, err = listenHTTPS(ctx, settings, base, s.log); err != nil {
		return nil, err
	}
	if len(s.gate.Tokens())+len(s.gate.Users()) == 0 {
		s.log.Warn("nobody can sign in yet; run selvedge token create or selvedge user add on this machine")
	}
	return s, nil
}

// serve returns once ctx has ended, and the last request is in the audit log.
func (s *servers) serve(ctx context.Context, handler http.Handler) {
	var serving, auditing sync.WaitGroup
	audit, stopAudit := context.WithCancel(context.WithoutCancel(ctx))
	auditing.Go(func() { s.gate.Run(audit) })

	local := &http.Server{Handler: s.gate.Local(handler), ReadHeaderTimeout: time.Minute, ConnContext: access.WithPeer}
	serving.Go(func() { s.run(ctx, local, func() error { return local.Serve(s.socket) }) })
	if s.https != nil {
		// Answers have no time limit, for the sake of event streams and ?wait=.
		remote := &http.Server{
			Handler: webui.Handler(s.gate, handler), TLSConfig: s.https.tlsConfig(),
			ReadHeaderTimeout: 10 * time.Second, ReadTimeout: 2 * time.Minute, IdleTimeout: 2 * time.Minute, MaxHeaderBytes: 32 << 10,
			HTTP2: &http.HTTP2Config{MaxConcurrentStreams: 100},
		}
		serving.Go(func() { s.run(ctx, remote, func() error { return remote.ServeTLS(access.Capped(s.https), "", "") }) })
	}
	serving.Wait()
	stopAudit()
	auditing.Wait()
}

func (s *servers) run(ctx context.Context, server *http.Server, serve func() error) {
	server.BaseContext = func(net.Listener) context.Context { return ctx }
	server.ErrorLog = slog.NewLogLogger(serverLog{s.log.Handler()}, slog.LevelError)
	var serving sync.WaitGroup
	defer serving.Wait()
	serving.Go(func() {
		// Forwarding matters more than the API, so the router goes on without it.
		if err := serve(); !errors.Is(err, http.ErrServerClosed) {
			s.log.Error("the API has stopped", "reason", err)
		}
	})
	<-ctx.Done()
	grace, cancel := context.WithTimeout(context.WithoutCancel(ctx), closeTime)
	defer cancel()
	if server.Shutdown(grace) != nil {
		_ = server.Close() // Its only errors are the listener's, which is closed already.
	}
}

// reload reads the operator's certificate again.
func (s *servers) reload() {
	if s.https != nil {
		s.https.reload()
	}
}

// serverLog takes net/http's complaints. Any stranger can cause those about a
// connection, so they are for debugging only.
type serverLog struct{ slog.Handler }

func (l serverLog) Handle(ctx context.Context, r slog.Record) error {
	ours := strings.Contains(r.Message, "panic serving") || strings.HasPrefix(r.Message, "http: Accept error")
	if !ours {
		r.Level = slog.LevelDebug
	}
	if !l.Enabled(ctx, r.Level) {
		return nil
	}
	return l.Handler.Handle(ctx, r)
}
