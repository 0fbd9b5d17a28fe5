package bgpvpn

import (
	"cmp"
	"context"
	"net/netip"
	"time"

	"github.com/selvedge-pe/selvedge/bgpvpn/internal/speaker"
)

// A neighbor is what the speaker has reported of one address. Only reports
// change its session and paths, never configuration: the speaker may miss a
// change that is undone at once, and would not send the paths again.
type neighbor struct {
	address netip.Addr
	session speaker.Session
	paths   map[speaker.NLRI]*path

	since     time.Time // when it was established
	drops     int
	malformed int
	// lastError is why the session last ended or was refused. attempt is the
	// latest trouble since it was last established.
	lastError string
	attempt   string
}

func (n NeighborConfig) session(routerID netip.Addr) speaker.Neighbor {
	return speaker.Neighbor{
		Source:   cmp.Or(n.SourceAddress, routerID),
		Families: n.Families,
		Password: n.Password,
		HoldTime: n.HoldTime.Std(),
		Passive:  n.Passive,
		Client:   n.RouteReflectorClient,
		Shutdown: n.Shutdown,
	}
}

func (e *engine) configureNeighbors(ctx context.Context, next intent) {
	if next.identity != e.identity || len(next.neighbors) == 0 {
		e.child.stop()
		e.dropSessions("the configuration changed")
	}
	e.identity = next.identity
	for address := range e.desired.Neighbors.Snapshot() {
		if _, kept := next.neighbors[address]; !kept {
			e.desired.Neighbors.Delete(address)
		}
	}
	for address, wanted := range next.neighbors {
		if old, _ := e.desired.Neighbors.Get(address); !old.Equal(wanted) {
			e.desired.Neighbors.Set(address, wanted)
		}
	}
	for _, n := range e.neighbors {
		e.forgetIfGone(n)
	}
	if len(next.neighbors) > 0 && !e.child.running() {
		e.startSpeaker(ctx)
	}
}

func (e *engine) neighbor(address netip.Addr) *neighbor {
	n := e.neighbors[address]
	if n == nil {
		n = &neighbor{address: address, paths: map[speaker.NLRI]*path{}}
		e.neighbors[address] = n
	}
	return n
}

func (e *engine) forgetIfGone(n *neighbor) {
	if len(n.paths) > 0 || n.session.State != speaker.Idle {
		return
	}
	if _, configured := e.desired.Neighbors.Get(n.address); !configured {
		delete(e.neighbors, n.address)
	}
}

func (e *engine) receive(reports []speaker.Report) {
	e.child.failure = ""
	for _, r := range reports {
		n := e.neighbor(r.Neighbor)
		switch {
		case r.Update != nil:
			e.learn(n, *r.Update)
		case r.Session != nil:
			e.setSession(n, *r.Session)
		case r.Trouble != nil:
			e.noteTrouble(n, *r.Trouble)
		}
		e.forgetIfGone(n)
	}
}

func (e *engine) learn(n *neighbor, u speaker.Update) {
	var p *path
	if u.Attributes != nil {
		p = newPath(u.NLRI, u.Label, *u.Attributes)
		p.neighbor = n
	}
	e.replace(n.paths, u.NLRI, p)
}

func (e *engine) setSession(n *neighbor, session speaker.Session) {
	was, is := n.session.State == speaker.Established, session.State == speaker.Established
	n.session = session
	switch {
	case is && !was:
		n.since, n.attempt = time.Now(), ""
		e.log.Info("session established", "neighbor", n.address)
	case was && !is:
		n.drops++
		e.log.Warn("session down", "neighbor", n.address, "reason", n.attempt)
	}
}

func (e *engine) noteTrouble(n *neighbor, t speaker.Trouble) {
	if t.Kind == speaker.Malformed {
		// Logged at 1, 2, 4, 8 and so on, so that a neighbor cannot fill the log.
		if n.malformed++; n.malformed&(n.malformed-1) == 0 {
			e.log.Warn("malformed message", "neighbor", n.address, "reason", t.Text, "count", n.malformed)
		}
		return
	}
	if t.Kind == speaker.Ended {
		if t.Text != n.lastError && n.session.State != speaker.Established {
			e.log.Warn("session refused", "neighbor", n.address, "reason", t.Text)
		}
		n.lastError = t.Text
	}
	n.attempt = t.Text
}

// dropSessions is for when the speaker has gone, and its sessions with it.
func (e *engine) dropSessions(reason string) {
	for _, n := range e.neighbors {
		if n.session.State == speaker.Established {
			n.lastError, n.attempt = reason, reason
		}
		e.setSession(n, speaker.Session{})
		for nlri := range n.paths {
			e.replace(n.paths, nlri, nil)
		}
		e.forgetIfGone(n)
	}
}
