package bgpvpn

import (
	"context"
	"log/slog"

	"github.com/selvedge-pe/selvedge/bgpvpn/internal/speaker"
	"github.com/selvedge-pe/selvedge/internal/loop"
)

// A speakFunc runs one speaker until it fails or the context ends. Tests have
// their own; otherwise it is [speaker.Run].
type speakFunc func(context.Context, *slog.Logger, speaker.Identity, *speaker.Desired, func([]speaker.Report)) error

// child is the supervision of the speaker.
type child struct {
	speak  speakFunc
	cancel context.CancelCauseFunc // nil while no speaker is wanted
	done   chan struct{}           // closed when the latest speaker has gone
	// failure is why the last speaker ended, until another one reports.
	failure string
}

func (c *child) running() bool { return c.cancel != nil }

func (c *child) stop(cause error) {
	if c.running() {
		c.cancel(cause)
		c.cancel, c.failure = nil, ""
	}
}

func (c *child) wait() {
	if c.done != nil {
		<-c.done
	}
}

// startSpeaker keeps a speaker running until child.stop.
func (e *engine) startSpeaker(ctx context.Context) {
	ctx, cancel := context.WithCancelCause(ctx)
	previous, identity := e.child, e.config.identity
	done := make(chan struct{})
	e.child.cancel, e.child.done = cancel, done

	// What a stopped speaker still had to say must not reach its successor's state.
	// The speaker waits for the engine, which so never has more than one batch queued.
	send := func(f func()) {
		handled := make(chan struct{})
		e.loop.Send(func() {
			if ctx.Err() == nil {
				f()
			}
			close(handled)
		})
		select {
		case <-handled:
		case <-ctx.Done():
		}
	}
	go func() {
		defer close(done)
		previous.wait() // it holds the port
		loop.Supervise(ctx, e.log.With("process", "bgp-speaker"), func(ctx context.Context) error {
			err := previous.speak(ctx, e.log, identity, &e.desired, func(reports []speaker.Report) {
				send(func() { e.receive(reports) })
			})
			if err != nil {
				send(func() { e.speakerFailed(err.Error()) })
			}
			return err
		})
	}()
}

// speakerFailed comes before the next speaker starts. Forwarding has not noticed,
// so that one restarts gracefully if there is a neighbor to whom it matters.
func (e *engine) speakerFailed(reason string) {
	e.child.failure = reason
	if !e.config.restart.Enabled {
		e.dropSessions(reason)
		return
	}
	var returning bool
	for _, n := range e.neighbors {
		n.loss = 0 // its number ends with the speaker
		if len(n.paths) > 0 {
			e.makeStale(n)
		}
		n.awaited = n.present()
		returning = returning || n.awaited
		e.endSession(n, reason)
	}
	if returning {
		e.beginRestart()
	}
}
