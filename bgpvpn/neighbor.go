package bgpvpn

import (
	"cmp"
	"context"
	"log/slog"
	"net/netip"
	"time"

	"github.com/selvedge-pe/selvedge/bgpvpn/internal/speaker"
	"github.com/selvedge-pe/selvedge/bgpvpn/internal/wire"
	"github.com/selvedge-pe/selvedge/internal/loop"
	"github.com/selvedge-pe/selvedge/internal/nsm"
)

// A neighbor is what the speaker, or the session with a CE, has reported of one address. Only reports
// change its session and live paths, never configuration: the speaker may miss a
// change that is undone at once, and would not send the paths again.
type neighbor struct {
	address netip.Addr
	log     *slog.Logger
	// ce is nil for a neighbor in the core.
	ce *customer
	// families are the configured ones.
	families speaker.Families
	session  speaker.Session
	paths    map[speaker.NLRI]*path

	since     time.Time // when it was established
	drops     int
	malformed int
	// lastError is why the session last ended or was refused. attempt is the
	// latest trouble since it was last established.
	lastError string
	lastDrop  string // why it last ended, which a refused retry does not hide
	attempt   string

	bfd   liveness
	limit limit

	// capability is that of the latest established session, if one is known.
	capability *speaker.Restart
	// A path from an earlier epoch is stale.
	epoch uint32
	stale int
	// swept has the families whose stale paths have gone, while another's are still kept.
	swept speaker.Families
	// loss is the speaker's number for the neighbor's restart, and zero unless we are helping.
	loss                     uint64
	restartTimer, staleTimer *loop.Timer
	// awaited says that our own restart needs its routes.
	awaited  bool
	endOfRIB speaker.Families // in this session
	lastNews time.Time        // of this session or its routes
	unrouted bool             // at the latest attempt
}

func (i intent) session(n NeighborConfig) speaker.Neighbor {
	session := speaker.Neighbor{
		Source:   cmp.Or(n.SourceAddress, i.identity.RouterID),
		Families: n.families(),
		Password: n.Password,
		HoldTime: n.HoldTime.Std(),
		Passive:  n.Passive,
		Client:   n.RouteReflectorClient,
		Shutdown: n.Shutdown,

		Constrained: n.RouteTargetConstraint,
	}
	if i.restart.Enabled {
		session.RestartTime = i.restart.RestartTime.Std()
	}
	return session
}

func (e *engine) configureNeighbors(ctx context.Context, next intent) {
	first := !e.configured
	if !first && (next.identity != e.config.identity || len(next.neighbors) == 0) {
		e.child.stop(nil)
		e.dropSessions("the configuration changed")
		e.desired.Phase.Set(struct{}{}, speaker.Announcing)
	}
	before := e.config
	e.config, e.configured = next, true
	for address := range e.desired.Neighbors.Snapshot() {
		if _, kept := next.neighbors[address]; !kept {
			e.desired.Neighbors.Delete(address)
		}
	}
	for address := range next.neighbors {
		n, config := e.neighbor(address), next.neighbors[address]
		n.families = config.families()
		n.limit.configure(config.MaxRoutes, config.MaxRoutesWarning, config.Shutdown)
		e.configureSession(n)
		e.checkLimit(n)
	}
	e.watchNeighbors()
	for _, n := range e.neighbors {
		if !e.expects(n) || !next.restart.Enabled {
			e.dropStale(n, "the configuration changed")
		}
		e.forgetIfGone(n)
	}
	if first && (e.bus.Restart.Awaited(restartTask) || e.renewed) {
		e.recover()
	}
	if before.identity != next.identity || before.restart != next.restart {
		for _, v := range e.vrfs {
			v.reviewCustomers()
		}
	}
	e.review()
	if len(next.neighbors) > 0 && !e.child.running() {
		e.startSpeaker(ctx)
	}
}

func (e *engine) configureSession(n *neighbor) {
	if n.ce != nil {
		n.ce.review()
		return
	}
	config, configured := e.config.neighbors[n.address]
	if !configured {
		return
	}
	wanted := e.config.session(config)
	// The count tells the speaker of an overflow that is cleared before it looks.
	wanted.Overflows, wanted.Overflowed = n.limit.overflows, n.limit.exceeded
	wanted.Shutdown = wanted.Shutdown || wanted.Overflowed
	if old, _ := e.desired.Neighbors.Get(n.address); old != wanted {
		e.desired.Neighbors.Set(n.address, wanted)
	}
}

// expects is true if a session with the neighbor may come up.
func (e *engine) expects(n *neighbor) bool {
	if n.ce != nil {
		return n.ce.whyIdle() == ""
	}
	wanted, configured := e.desired.Neighbors.Get(n.address)
	return configured && !wanted.Shutdown
}

func (e *engine) neighbor(address netip.Addr) *neighbor {
	n := e.neighbors[address]
	if n == nil {
		n = e.newNeighbor(address, e.log)
		e.neighbors[address] = n
	}
	return n
}

func (e *engine) newNeighbor(address netip.Addr, log *slog.Logger) *neighbor {
	n := &neighbor{address: address, log: log, paths: map[speaker.NLRI]*path{}}
	n.restartTimer = e.loop.NewTimer(func() { e.giveUp(n, "it did not return within its restart time") })
	n.staleTimer = e.loop.NewTimer(func() { e.giveUp(n, "the stale time is over") })
	return n
}

// exchanged has the families of the established session.
func (n *neighbor) exchanged() speaker.Families { return n.families &^ n.session.Lacks }

// reset ends an established session with a Cease.
func (e *engine) reset(n *neighbor, reason string) {
	if n.ce != nil {
		n.ce.hangUp(wire.Cease(wire.AdministrativeReset, reason), reason)
	} else {
		e.desired.Resets.Set(n.address, reason)
	}
}

func (e *engine) forgetIfGone(n *neighbor) {
	if len(n.paths) > 0 || n.session.State != speaker.Idle {
		return
	}
	if _, configured := e.desired.Neighbors.Get(n.address); !configured {
		e.dropStale(n, "")
		delete(e.neighbors, n.address)
	}
}

func (e *engine) receive(reports []speaker.Report) {
	e.child.failure = ""
	now, changed := time.Now(), false
	for _, r := range reports {
		changed = changed || r.Update == nil
		n := e.neighbor(r.Neighbor)
		e.debugReport(n, r)
		switch {
		case r.Update != nil:
			n.lastNews = now
			e.learn(n, *r.Update)
			e.checkLimit(n)
		case r.Session != nil:
			e.setSession(n, *r.Session)
		case r.Trouble != nil:
			e.noteTrouble(n, *r.Trouble)
		case r.Loss != 0:
			e.help(n, r.Loss)
		case r.Closed: // RFC 4724 §4.2: no stale route outlasts a second session.
			e.dropStale(n, "its new session has ended too")
		case r.EndOfRIB != 0:
			e.noteEndOfRIB(n, r.EndOfRIB)
		}
		e.forgetIfGone(n)
	}
	if changed {
		e.review()
	}
}

func (e *engine) learn(n *neighbor, u speaker.Update) {
	var p *path
	if u.Attributes != nil && !n.limit.exceeded {
		p = newPath(u.NLRI, u.Label, *u.Attributes)
		p.neighbor, p.epoch = n, n.epoch
	}
	if old := n.paths[u.NLRI]; old != nil {
		if old.stale() {
			n.stale--
		}
		if p != nil && p.shared == old.shared && p.label == old.label {
			old.epoch = n.epoch
			return
		}
	}
	e.hold(n, u.NLRI, p)
}

func (e *engine) setSession(n *neighbor, session speaker.Session) {
	was, is := n.session.State == speaker.Established, session.State == speaker.Established
	routerID := n.session.RouterID
	if n.session = session; !is {
		n.endOfRIB = 0
	}
	switch {
	case is && !was:
		n.since, n.lastNews, n.attempt, n.unrouted = time.Now(), time.Now(), "", false
		n.capability, n.bfd.forwardingLost = &session.Restart, false
		n.log.Info("session established", "neighbor", n.address, "router-id", session.RouterID)
		e.returned(n)
	case was && !is:
		n.drops++
		n.lastDrop = n.attempt
		n.log.Warn("session down", "neighbor", n.address, "reason", n.attempt, "router-id", routerID)
	}
}

func (e *engine) noteTrouble(n *neighbor, t speaker.Trouble) {
	if t.Kind == speaker.Malformed {
		// Logged at 1, 2, 4, 8 and so on, so that a neighbor cannot fill the log.
		if n.malformed++; n.malformed&(n.malformed-1) == 0 {
			n.log.Warn("malformed message", "neighbor", n.address, "reason", t.Text, "count", n.malformed)
		}
		return
	}
	if t.Kind == speaker.Ended {
		if t.Text != n.lastError && n.session.State != speaker.Established {
			n.log.Warn("session refused", "neighbor", n.address, "reason", t.Text)
		}
		n.lastError = t.Text
	}
	n.attempt, n.unrouted = t.Text, t.Kind == speaker.Unrouted && e.bus.Restart.Passed(nsm.CoreRoutes)
}

// dropSessions is for when the speaker has gone, and its sessions with it.
func (e *engine) dropSessions(reason string) {
	for _, n := range e.neighbors {
		e.endSession(n, reason)
		e.dropStale(n, reason)
		n.awaited = false
		for nlri := range n.paths {
			e.replace(n.paths, nlri, nil)
		}
		e.forgetIfGone(n)
	}
}

func (e *engine) endSession(n *neighbor, reason string) {
	if n.session.State == speaker.Established {
		n.lastError, n.attempt = reason, reason
	}
	e.setSession(n, speaker.Session{})
}
