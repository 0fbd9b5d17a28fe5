package speaker

import (
	"bufio"
	"cmp"
	"context"
	"encoding/gob"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/netip"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/selvedge-pe/selvedge/internal/loop"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/internal/vpn"
)

const (
	// The child reports at least every heartbeat, if only an empty batch. One
	// that is silent for maxSilence is stuck, and its routes cannot be trusted.
	heartbeat  = 5 * time.Second
	maxSilence = time.Minute
	// stopGrace is how long the child has to say goodbye to its neighbors.
	stopGrace = 2 * time.Second
	// maxLastWords bounds what is kept of the child's standard error.
	maxLastWords = 8 << 10
)

// Run starts a child, keeps it at the desired state and passes on its reports,
// until it fails or ctx ends. The child has gone when Run returns.
func Run(ctx context.Context, log *slog.Logger, identity Identity, desired *Desired, report func([]Report)) error {
	if ctx.Err() != nil {
		return ctx.Err()
	}
	buryInherited()
	// The kernel sends Pdeathsig when the thread that started the child ends.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()

	// Unlike its path, /proc/self/exe is still this program after an upgrade.
	cmd := exec.Command("/proc/self/exe", "bgp-speaker")
	cmd.Args[0] = os.Args[0]
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	var stderr lastWords
	cmd.Stderr = &stderr
	in, inErr := cmd.StdinPipe()
	out, outErr := cmd.StdoutPipe()
	if err := errors.Join(inErr, outErr, cmd.Start()); err != nil {
		return fmt.Errorf("the BGP speaker cannot be started: %w", err)
	}
	log.Info("speaker started", "pid", cmd.Process.Pid)

	err := converse(ctx, in, out, func() { _ = cmd.Process.Kill() }, identity, desired, report)
	_ = cmd.Wait() // its status is in ProcessState
	if ctx.Err() != nil || err != nil {
		return cmp.Or(ctx.Err(), err)
	}
	words := strings.TrimSpace(string(stderr))
	firstLine, _, several := strings.Cut(words, "\n")
	if several {
		log.Error("speaker crashed", "output", words)
	}
	return fmt.Errorf("the BGP speaker ended: %s", cmp.Or(firstLine, cmd.ProcessState.String()))
}

var errSilent = fmt.Errorf("the BGP speaker gave no sign of life for %s", maxSilence)

// converse returns once the child's output has ended, which kill must bring about.
func converse(ctx context.Context, in io.Writer, out io.Reader, kill func(), identity Identity, desired *Desired, report func([]Report)) error {
	var tasks sync.WaitGroup
	defer tasks.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	ended := make(chan struct{})
	defer close(ended)
	defer kill()

	tasks.Go(func() { instruct(ctx, gob.NewEncoder(in), identity, desired) })
	tasks.Go(func() {
		if <-ctx.Done(); errors.Is(context.Cause(ctx), ErrRestart) {
			kill()
		}
		select {
		case <-ended:
		case <-time.After(stopGrace):
			kill()
		}
	})
	decoder := gob.NewDecoder(bufio.NewReader(out))
	for {
		var reports []Report
		watchdog := time.AfterFunc(maxSilence, kill)
		err := decoder.Decode(&reports)
		switch {
		case !watchdog.Stop():
			return errSilent
		case errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF):
			return nil
		case err != nil:
			return fmt.Errorf("the BGP speaker cannot be understood: %w", err)
		case len(reports) > 0:
			report(reports)
		}
	}
}

// instruct sends the desired state and its changes. While the child is behind,
// it is the topics that hold the backlog, at one entry for each key.
func instruct(ctx context.Context, encoder *gob.Encoder, identity Identity, desired *Desired) {
	// A failed write means that the child has gone, which the reader will see.
	_ = encoder.Encode(identity)
	send := func(requests []request) { _ = encoder.Encode(requests) }

	l := loop.New()
	neighborsChanged := func(batch nsm.Batch[netip.Addr, Neighbor]) {
		var requests []request
		for _, c := range batch.Changes {
			requests = append(requests, request{Neighbor: &neighborChange{c.Key, c.Value, c.Deleted}})
		}
		send(requests)
	}
	if phase, _ := desired.Phase.Get(struct{}{}); phase == Deferring {
		send([]request{{Defer: true}})
	}
	phaseChanged := func(batch nsm.Batch[struct{}, Phase]) {
		for _, c := range batch.Changes {
			if c.Value != Deferring {
				l.Post(func() {
					desired.Memberships.CatchUp(l)
					desired.Routes.CatchUp(l)
					send([]request{{Announce: true, Overdue: c.Value == Overdue}})
				})
			}
		}
	}
	defer desired.Memberships.WatchWhole(l, func(batch nsm.Batch[vpn.RouteTarget, struct{}]) {
		var requests []request
		for _, c := range batch.Changes {
			requests = append(requests, request{Membership: &membershipChange{c.Key, c.Deleted}})
		}
		if len(requests) > 0 {
			send(requests)
		}
	})()
	unwatchNeighbors, unwatchPhase := func() {}, func() {}
	unwatchRoutes := desired.Routes.Watch(l, func(batch nsm.Batch[NLRI, Route]) {
		requests := make([]request, len(batch.Changes))
		for i, c := range batch.Changes {
			requests[i].Update = &Update{NLRI: c.Key, Label: c.Value.Label}
			if !c.Deleted {
				requests[i].Update.Attributes = new(c.Value.Attributes.Value())
			}
		}
		send(requests)
		// Routes come first, so that no neighbor is shown half a table.
		if batch.EndOfSnapshot {
			unwatchNeighbors = desired.Neighbors.Watch(l, neighborsChanged)
			unwatchPhase = desired.Phase.Watch(l, phaseChanged)
		}
	})
	defer watchOrders(l, &desired.Resets, func(c nsm.Change[netip.Addr, string]) { send([]request{{Reset: &c}}) })()
	defer watchOrders(l, &desired.Flushes, func(c nsm.Change[netip.Addr, Flush]) { send([]request{{Flush: &c}}) })()
	l.Run(ctx)
	unwatchRoutes()
	unwatchNeighbors()
	unwatchPhase()
	if !errors.Is(context.Cause(ctx), ErrRestart) {
		send([]request{{Stop: true}})
	}
}

// watchOrders passes over the snapshot, which has only what was meant for earlier children.
func watchOrders[V any](l *loop.Loop, orders *nsm.Topic[netip.Addr, V], handle func(nsm.Change[netip.Addr, V])) (cancel func()) {
	var live bool
	return orders.Watch(l, func(batch nsm.Batch[netip.Addr, V]) {
		for _, c := range batch.Changes {
			if live {
				handle(c)
			}
		}
		live = live || batch.EndOfSnapshot
	})
}

// lastWords keeps the start of the child's standard error, where it writes only
// as it fails.
type lastWords []byte

func (w *lastWords) Write(text []byte) (int, error) {
	*w = append(*w, text[:min(len(text), maxLastWords-len(*w))]...)
	return len(text), nil
}
