package ospf

import (
	"slices"
	"time"

	"github.com/selvedge-pe/selvedge/internal/linkstate"
	"github.com/selvedge-pe/selvedge/internal/loop"
	"github.com/selvedge-pe/selvedge/internal/nsm"
)

// labelSync keeps traffic off an interface until LDP has converged there (RFC 5443).
type labelSync struct {
	// reason is set while the link has the highest cost, or is withheld.
	reason string
	since  time.Time // when an adjacency began to wait for LDP
	timer  *loop.Timer
	// A LAN is withheld from the router-LSA until the router has joined it (RFC
	// 6138). A high cost would not keep traffic from entering by it.
	withheld, joined bool
}

func (i *iface) syncsLabels() bool {
	if i.config.LDPSync != nil {
		return *i.config.LDPSync
	}
	return i.in.LDPSync != nil && i.speaks() && !i.virtual()
}

// reviewSync comes before the interface is described.
func (i *iface) reviewSync() {
	s := &i.sync
	adjacent := i.transit() || !i.elects() && slices.ContainsFunc(i.neighbors, (*neighbor).adjacent)
	reason := i.awaitedLabels(adjacent)
	if (reason == "") != (s.reason == "") && adjacent {
		i.in.log.Info("LDP sync", "interface", i.name, "waiting", reason != "", "reason", reason)
	}
	s.reason = reason
	_, listed := i.formerLink()
	s.withheld = reason != "" && i.transit() && !s.joined && !listed && (s.withheld || i.bypassed())
	s.joined = i.transit() && !s.withheld
}

// awaitedLabels says why the interface must wait for LDP, or returns "".
func (i *iface) awaitedLabels(adjacent bool) string {
	s, bus := &i.sync, i.in.module.bus
	s.timer.Stop()
	if !i.syncsLabels() {
		s.since = time.Time{}
		return ""
	}
	// LDP has lost its sessions, but the labels in the kernel are as good as they were.
	if former, listed := i.formerLink(); listed && !bus.Restart.Passed(nsm.Transport) {
		if former.Cost == maxLinkMetric {
			return "LDP sync: the cost stays as it was until LDP has restarted"
		}
		return ""
	}
	reason, _ := bus.LabelSync.Get(i.config.port)
	if reason == "" || !adjacent {
		s.since = time.Time{}
	} else if s.since.IsZero() {
		s.since = time.Now()
	}
	if reason == "" {
		return ""
	}
	if c := i.in.LDPSync; c != nil && c.HoldDown != 0 && adjacent {
		left := c.HoldDown.Std() - time.Since(s.since)
		if left <= 0 {
			return ""
		}
		s.timer.Reset(left)
	}
	return "LDP sync: " + reason
}

// bypassed reports whether a LAN that is not announced can be reached another way,
// so that it is no cut-edge (RFC 6138 §4).
func (i *iface) bypassed() bool {
	root := routerVertex(i.in.id)
	for v := range i.area.topology().graph(root).ShortestPaths(root).All() {
		if v.kind == linkstate.Router && slices.ContainsFunc(i.neighbors, func(n *neighbor) bool { return n.id == v.id && n.adjacent() }) {
			return true
		}
	}
	return false
}

// reviewWithheld follows a calculation, and joins the LANs that have become the only way.
func (in *instance) reviewWithheld() {
	for i := range in.interfaces() {
		if i.sync.withheld && !i.bypassed() {
			i.sync.withheld, i.sync.joined = false, true
			in.redescribe()
		}
	}
}

func (i *iface) syncState() string {
	_, configured := i.in.module.bus.LabelSync.Get(i.config.port)
	switch {
	case !i.syncsLabels():
		return ""
	case i.sync.withheld:
		return "withheld"
	case i.sync.reason != "":
		return "waiting"
	case !configured:
		return "no-ldp"
	case !i.sync.since.IsZero():
		return "hold-down-over"
	}
	return "synchronized"
}

// watchLabels follows LDP, which runs only in the global table.
func (in *instance) watchLabels() (cancel func()) {
	bus := in.module.bus
	if in.key.VRF != nsm.Global {
		return func() {}
	}
	unwatch := bus.LabelSync.Watch(in.loop, func(nsm.Batch[string, string]) { in.redescribe() })
	unwait := bus.Restart.After(in.loop, in.forgetRestart, nsm.Transport)
	return func() { unwatch(); unwait() }
}
