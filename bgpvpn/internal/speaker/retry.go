package speaker

import (
	"context"
	"fmt"
	"net/netip"
	"time"

	api "github.com/osrg/gobgp/v3/api"
)

// GoBGP resolves no collisions: it keeps its first connection to a neighbor and
// closes the others, so two routers can each close the one that the other kept.
// That costs only one attempt, but two more of its habits make the delay long:
//
//   - After any failure it idles for 5 s, and closes what connects meanwhile,
//     which sends the caller into its own 5 s. Two routers can take turns at that.
//   - It waits 4 minutes for an OPEN, on a connection that the other end may
//     have dropped without closing.
//
// Neither time can be set. A neighbor that is added anew starts afresh, and is
// dialled after a random pause, so that is the way out of both.

// openPatience is how long a neighbor has to answer an OPEN.
const openPatience = 10 * time.Second

// An attempt is how far GoBGP has come with a neighbor, by its events.
type attempt struct {
	state    api.PeerState_SessionState
	watchdog *time.Timer
}

// retry follows an event about a neighbor, and starts afresh where one failed.
func (c *child) retry(ctx context.Context, address netip.Addr, state api.PeerState_SessionState) {
	before, now := c.attempts[address], attempt{state: state}
	if before.watchdog != nil {
		before.watchdog.Stop()
	}
	switch state {
	case api.PeerState_OPENSENT:
		now.watchdog = time.AfterFunc(openPatience, func() {
			c.renew(ctx, address, OpenSent, fmt.Sprintf("the neighbor sent no OPEN within %s of connecting", openPatience))
		})
	case api.PeerState_IDLE:
		delete(c.attempts, address)
		var reason string
		if _, explained := c.explained.LoadAndDelete(address); !explained && before.state != api.PeerState_ESTABLISHED {
			reason = "the neighbor closed the connection without a reason; check that it is configured for this router's source address"
		}
		if before.state >= api.PeerState_OPENSENT {
			c.renew(ctx, address, Idle, reason)
		}
		return
	}
	c.attempts[address] = now
}

// renew adds a neighbor anew, if it is still configured and in the given state.
// Its key stays on the listener throughout.
func (c *child) renew(ctx context.Context, address netip.Addr, stuck State, reason string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	n, configured := c.neighbors[address]
	if !configured || c.session(ctx, address).State != stuck {
		return
	}
	if reason != "" {
		c.trouble(address, Ended, reason)
	}
	err := c.server.DeletePeer(ctx, &api.DeletePeerRequest{Address: address.String()})
	if err == nil {
		err = c.addNeighbor(ctx, address, n)
	}
	if err != nil {
		panic(fmt.Errorf("adding %s anew: %w", address, err)) // the next child starts from nothing
	}
}
