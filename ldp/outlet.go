package ldp

import (
	"sync"
	"time"

	"github.com/selvedge-pe/selvedge/ldp/internal/transport"
)

const (
	// maxBacklog is what may wait for a peer that does not read: about two
	// million mappings.
	maxBacklog = 64 << 20
	// farewellTime is how long a closed session's last words may take to leave.
	farewellTime = time.Second
)

// An outlet writes to a stream from a goroutine of its own, so that a slow peer
// never holds up the loop. It closes the stream when it ends.
type outlet struct {
	stream transport.Stream
	wake   chan struct{}

	mu      sync.Mutex
	backlog []byte
}

func (e *engine) newOutlet(stream transport.Stream) *outlet {
	o := &outlet{stream: stream, wake: make(chan struct{}, 1)}
	e.workers.Go(func() {
		defer stream.Close()
		for range o.wake {
			if _, err := stream.Write(o.take()); err != nil {
				return // The reader finds the stream closed, and reports it.
			}
		}
	})
	return o
}

func (o *outlet) take() []byte {
	o.mu.Lock()
	defer o.mu.Unlock()
	backlog := o.backlog
	o.backlog = nil
	return backlog
}

// write reports false if the peer is too far behind to take more.
func (o *outlet) write(pdus []byte) bool {
	o.mu.Lock()
	defer o.mu.Unlock()
	if len(o.backlog) > maxBacklog {
		return false
	}
	o.backlog = append(o.backlog, pdus...)
	select {
	case o.wake <- struct{}{}:
	default:
	}
	return true
}

// close must come once, and last.
func (o *outlet) close() {
	_ = o.stream.SetWriteDeadline(time.Now().Add(farewellTime)) // It fails only if the stream is closed.
	close(o.wake)
}
