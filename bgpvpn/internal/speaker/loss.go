package speaker

import (
	"context"
	"fmt"
	"math"
	"net/netip"
	"time"

	api "github.com/osrg/gobgp/v3/api"
	"golang.org/x/sys/unix"
)

// settled is the age from which a session cannot be one half of a collision.
const settled = 3 * time.Second

// A loss is the end of a session whose paths GoBGP is marking as stale.
type loss struct {
	number             uint64
	reflecting, client bool
}

// noLoss numbers the stand-ins of live paths, which no flush reaches.
const noLoss = math.MaxUint64

// followPath reports a neighbor's path, and keeps its stand-in up to date.
//
// GoBGP announces each path once more as it goes stale, and then reports the
// session Idle. It withdraws them when the neighbor is added anew.
func (c *child) followPath(ctx context.Context, neighbor netip.Addr, u Update, path *api.Path) {
	_, notified := c.notified.Load(neighbor)
	var copied loss
	switch {
	case !path.GetStale():
		if u.Attributes != nil && u.Attributes.Loops > 0 {
			copied = c.roleOf(neighbor, noLoss)
		}
	case path.GetIsWithdraw():
		return // the engine decides how long it stays
	case notified:
		// RFC 4724 §4: no restart follows a notification. GoBGP makes an exception for the hold timer.
		u = Update{NLRI: u.NLRI}
	default:
		copied = c.lossOf(neighbor)
	}
	if !copied.reflecting || u.Attributes.Fault != "" && u.Attributes.Loops == 0 {
		c.standIns.remove(ctx, neighbor, u.NLRI, noLoss)
	} else if err := c.standIns.add(ctx, neighbor, copied.client, copied.number, u, path); err != nil {
		c.trouble(neighbor, Malformed, fmt.Sprintf("a route cannot be reflected: %v", err))
	}
	// A stale one too: the mark is shared with its first announcement, which this may be.
	c.echoes.pass(neighbor, u)
}

func (c *child) lossOf(neighbor netip.Addr) loss {
	l, begun := c.losses[neighbor]
	if !begun {
		c.lastLoss++
		l = c.roleOf(neighbor, c.lastLoss)
		c.losses[neighbor] = l
	}
	return l
}

func (c *child) roleOf(neighbor netip.Addr, number uint64) loss {
	c.mu.Lock()
	defer c.mu.Unlock()
	l := loss{number: number, client: c.neighbors[neighbor].Client}
	for _, n := range c.neighbors {
		l.reflecting = l.reflecting || n.Client
	}
	return l
}

// reportLoss is for when a neighbor has become Idle.
func (c *child) reportLoss(neighbor netip.Addr) {
	if l, lost := c.losses[neighbor]; lost {
		c.reports <- Report{Neighbor: neighbor, Loss: l.number}
	} else if c.progress[neighbor] == api.PeerState_ESTABLISHED {
		c.reports <- Report{Neighbor: neighbor, Closed: true}
	}
	delete(c.losses, neighbor)
	c.notified.Delete(neighbor)
}

// calledAgain follows a second connection from an established neighbor, which GoBGP has
// closed. RFC 4724 §4.2: the neighbor has restarted, and the old session ends without a
// notification. Its next call is accepted.
func (c *child) calledAgain(ctx context.Context, neighbor netip.Addr) {
	peer := c.peer(ctx, neighbor)
	if sessionOf(peer).Restart.Time > 0 && time.Since(peer.GetTimers().GetState().GetUptime().AsTime()) > settled {
		c.trouble(neighbor, Ended, "the neighbor has opened a new connection")
		hangUp(neighbor)
	}
}

// hangUp ends this process's connections to an address, behind GoBGP's back.
func hangUp(address netip.Addr) {
	for fd := range ownFiles() {
		far, _ := unix.Getpeername(fd)
		if far, ok := far.(*unix.SockaddrInet4); ok && netip.AddrFrom4(far.Addr) == address {
			_ = unix.Shutdown(fd, unix.SHUT_RDWR)
		}
	}
}
