package speaker

import (
	"context"
	"fmt"
	"net/netip"
	"runtime"
	"time"

	api "github.com/osrg/gobgp/v3/api"
)

// GoBGP resolves no collisions: it keeps its first connection to a neighbor and
// closes the others, so two routers can each close the one that the other kept.
// That would cost only one attempt, but for two more of its habits:
//
//   - After any failure it idles for 5 s, and closes what connects meanwhile,
//     which sends the caller into its own 5 s. Two routers can take turns at that.
//     A neighbor that is added anew does not idle, and is dialled after a random pause.
//   - If its own call succeeds just as it accepts the neighbor's, it drops the
//     socket without closing it. The neighbor then waits there for an OPEN, for
//     up to 4 minutes. Only the garbage collector can close that socket.

// retry follows an event about a neighbor, and clears the way for the next attempt.
func (c *child) retry(ctx context.Context, address netip.Addr, state api.PeerState_SessionState) {
	before := c.progress[address]
	c.progress[address] = state
	switch state {
	case api.PeerState_OPENSENT:
		select {
		case c.connected <- struct{}{}:
		default:
		}
	case api.PeerState_IDLE:
		delete(c.progress, address)
		_, explained := c.explained.LoadAndDelete(address)
		if before >= api.PeerState_OPENSENT {
			c.renew(ctx, address, explained || before == api.PeerState_ESTABLISHED)
		}
	}
}

// renew adds a neighbor anew, if it is still configured and unconnected. Its key stays
// on the listener throughout.
func (c *child) renew(ctx context.Context, address netip.Addr, explained bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	n, configured := c.neighbors[address]
	// A large table of stale paths can take longer to get through than GoBGP idles.
	peer := c.peer(ctx, address)
	state := sessionOf(peer).State
	if waiting := state == Idle || state == Active && peer.GetGracefulRestart().GetPeerRestarting(); !configured || !waiting {
		return
	}
	if !explained {
		c.trouble(address, Ended, "the neighbor closed the connection without a reason; check that it is configured for this router's source address")
	}
	err := c.server.DeletePeer(ctx, &api.DeletePeerRequest{Address: address.String()})
	if err == nil {
		err = c.addNeighbor(ctx, address, n)
	}
	if err != nil {
		panic(fmt.Errorf("adding %s anew: %w", address, err)) // the next child starts from nothing
	}
}

// closeLostSockets collects garbage after each new connection. It rests between
// collections, so that a flapping neighbor costs little however large the table.
func closeLostSockets(ctx context.Context, connected <-chan struct{}) {
	const rest = 20 // times as long as a collection
	for {
		select {
		case <-ctx.Done():
			return
		case <-connected:
		}
		start := time.Now()
		runtime.GC()
		time.Sleep(rest * time.Since(start))
	}
}
