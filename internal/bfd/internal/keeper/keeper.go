// Package keeper runs the sessions in a process that outlives the daemon.
//
//	daemon ── orders, statuses ──▶ keeper ◀── sessions with their sockets ── the previous daemon's keeper
//
// A daemon only ever talks to a keeper of its own binary, so that conversation
// (this file) may change freely. The handover between keepers (handover.go and
// record.go) spans releases.
package keeper

import (
	"bufio"
	"context"
	"encoding/gob"
	"io"
	"sync"
	"time"

	"github.com/selvedge-pe/selvedge/internal/bfd/internal/engine"
	"github.com/selvedge-pe/selvedge/internal/loop"
	"github.com/selvedge-pe/selvedge/internal/nsm"
)

const (
	// Outlives is how long sessions go on without a daemon: the protocols' usual grace period.
	Outlives = 120 * time.Second

	heartbeat = time.Second
	// maxQuiet is how many heartbeats a keeper may miss before it counts as stuck.
	maxQuiet = 30
	// stopGrace is how long it has to take leave of its peers.
	stopGrace = 5 * time.Second
)

// An Update is a change to a session's status.
type Update = nsm.Change[nsm.BFDKey, engine.Status]

// A Charge is what a daemon gives its keeper to do.
type Charge struct {
	Orders *nsm.Topic[nsm.BFDKey, engine.Order]
	// Resume is what was last known of the sessions of a keeper that died.
	Resume []Update
	Report func([]Update)
}

type request struct {
	Resume []Update
	Orders []nsm.Change[nsm.BFDKey, engine.Order]
	Stop   bool
}

// Direct is the daemon's side. It returns when the keeper has hung up, which it
// asks for when ctx ends, or with false when the keeper has ceased to answer.
func Direct(ctx context.Context, conn io.ReadWriteCloser, charge Charge) (answering bool) {
	var tasks sync.WaitGroup
	defer tasks.Wait()
	defer conn.Close()
	instructing, cancel := context.WithCancel(ctx)
	defer cancel()

	tasks.Go(func() {
		// A failed write means that the keeper has gone, which the reader will see.
		encoder, l := gob.NewEncoder(conn), loop.New()
		_ = encoder.Encode(request{Resume: charge.Resume})
		defer charge.Orders.Watch(l, func(batch nsm.Batch[nsm.BFDKey, engine.Order]) {
			_ = encoder.Encode(request{Orders: batch.Changes})
		})()
		if l.Run(instructing); ctx.Err() != nil {
			_ = encoder.Encode(request{Stop: true})
		}
	})
	alive, gone := make(chan struct{}, 1), make(chan struct{})
	tasks.Go(func() {
		defer close(gone)
		for decoder := gob.NewDecoder(bufio.NewReader(conn)); ; {
			var updates []Update
			if decoder.Decode(&updates) != nil {
				return
			}
			charge.Report(updates)
			select {
			case alive <- struct{}{}:
			default:
			}
		}
	})
	// Ticks are counted, and not time, which also passes while the daemon itself is held up.
	tick := time.NewTicker(heartbeat)
	defer tick.Stop()
	for quiet := 0; quiet < maxQuiet; {
		select {
		case <-gone:
			return true
		case <-alive:
			quiet = 0
		case <-tick.C:
			quiet++
		case <-ctx.Done():
			select {
			case <-gone:
				return true
			case <-time.After(stopGrace):
				return false
			}
		}
	}
	return false
}

// Keep is the keeper's side, on an engine that runs. When the daemon vanishes it
// calls bequeath, which waits for a successor until its context ends. When the
// daemon or ctx asks for a stop, the peers are told.
func Keep(ctx context.Context, conn io.ReadWriteCloser, e *engine.Engine, bequeath func(context.Context)) {
	var tasks sync.WaitGroup
	defer tasks.Wait()
	defer conn.Close()
	reporting, cancel := context.WithCancel(context.WithoutCancel(ctx))
	defer cancel()
	tasks.Go(func() { report(reporting, conn, e) })
	stop := make(chan bool, 1)
	tasks.Go(func() { stop <- obey(ctx, conn, e) })

	select {
	case <-ctx.Done():
	case asked := <-stop:
		if asked {
			break
		}
		cancel()
		if e.Statuses.Len() > 0 {
			orphaned, cancel := context.WithTimeout(ctx, Outlives)
			defer cancel()
			bequeath(orphaned)
		}
		if ctx.Err() == nil {
			return // Silence, so that the peers stop counting on a router that nobody runs.
		}
	}
	_ = loop.Do(context.WithoutCancel(ctx), e.Loop, e.RetireAll)
	time.Sleep(engine.Farewell)
}

// obey reports whether the daemon has asked for a stop, and did not just vanish.
func obey(ctx context.Context, conn io.Reader, e *engine.Engine) (stop bool) {
	for decoder := gob.NewDecoder(bufio.NewReader(conn)); ; {
		var r request
		if decoder.Decode(&r) != nil || r.Stop {
			return r.Stop
		}
		// One at a time, so that packets leave on time while thousands of sockets are opened.
		for _, u := range r.Resume {
			// The status may be a second old. Skip as far ahead as the peer allows (RFC 5880 §6.7.3).
			u.Value.Sequence += 3*uint32(u.Value.Announced.Multiplier) - 1
			u.Value.Remote.SequenceKnown = false
			_ = loop.Do(ctx, e.Loop, func() { e.Adopt(u.Key, u.Value, nil) })
		}
		for _, c := range r.Orders {
			_ = loop.Do(ctx, e.Loop, func() {
				if c.Deleted || ctx.Err() != nil {
					e.Retire(c.Key)
				} else {
					e.Apply(c.Key, c.Value)
				}
			})
		}
	}
}

// report may wait for the daemon, and the engine never does: the topic holds the backlog.
func report(ctx context.Context, conn io.Writer, e *engine.Engine) {
	encoder, l := gob.NewEncoder(conn), loop.New()
	defer e.Statuses.Watch(l, func(batch nsm.Batch[nsm.BFDKey, engine.Status]) { _ = encoder.Encode(batch.Changes) })()
	var beat *loop.Timer
	beat = l.NewTimer(func() {
		if loop.Do(ctx, e.Loop, func() {}) == nil {
			_ = encoder.Encode([]Update{})
		}
		beat.Reset(heartbeat)
	})
	beat.Reset(heartbeat)
	l.Run(ctx)
}
