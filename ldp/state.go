package ldp

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/internal/loop"
)

// A DiscoveryRow is one hello adjacency, or a link or target without any.
type DiscoveryRow struct {
	Interface string          `json:"interface,omitempty" show:"INTERFACE" doc:"The link; empty for targeted hellos."`
	Target    netip.Addr      `json:"target,omitzero" show:"TARGET" doc:"Where targeted hellos go."`
	Family    string          `json:"family" doc:"What carries the hellos: ipv4 or ipv6."`
	State     string          `json:"state" show:"STATE" doc:"up, down, stale while only the neighbor's restart keeps it, or off on a link without multicast hellos."`
	Neighbor  netip.Addr      `json:"neighbor,omitzero" show:"NEIGHBOR" doc:"The neighbor's LSR ID."`
	Source    netip.Addr      `json:"source,omitzero" show:"SOURCE" doc:"The address that its hellos come from."`
	HoldTime  config.Duration `json:"hold-time,omitzero" show:"HOLD" doc:"The agreed hold time."`
	Sync      string          `json:"sync,omitempty" doc:"On a link: converged, or why an IGP with ldp-sync avoids it."`
	BFD       string          `json:"bfd,omitempty" doc:"If BFD watches the adjacency: up, or why it is not."`
	Malformed uint64          `json:"malformed" doc:"Packets dropped for their form, on this link or from all targets."`
	Rejected  uint64          `json:"rejected" doc:"Well-formed hellos that were not acceptable, likewise."`
	Reason    string          `json:"reason,omitempty" show:"REASON" doc:"Why there is no adjacency."`
}

// Discovery lists the adjacencies by link and target.
func (m *Module) Discovery(ctx context.Context) ([]DiscoveryRow, error) {
	e := m.engine.Load()
	return loop.Rows(ctx, e.loop, e.discoveryRows, func(a, b DiscoveryRow) int {
		return cmp.Or(a.Target.Compare(b.Target), cmp.Compare(a.Interface, b.Interface), cmp.Compare(a.Family, b.Family), a.Neighbor.Compare(b.Neighbor))
	})
}

func (e *engine) discoveryRows() (rows []DiscoveryRow) {
	for _, c := range e.channels {
		row := DiscoveryRow{Interface: c.link, Target: c.target, Family: c.ipVersion().key(), State: "up", Malformed: c.port.malformed, Rejected: c.port.rejected}
		if c.link != "" {
			row.Sync = cmp.Or(e.whyUnsynced(c.link), "converged")
		}
		for _, a := range c.adjacencies {
			row := row
			row.Neighbor, row.Source, row.HoldTime, row.BFD = a.neighbor.id, a.source, config.Duration(a.hold), a.bfdState()
			if a.stale {
				row.State, row.Reason = "stale", "no hello is heard; the neighbor may be restarting"
			}
			rows = append(rows, row)
		}
		if len(c.adjacencies) == 0 {
			row.State, row.Reason = "down", c.whyDown()
			if row.Reason == reasonSilent {
				row.State = "off"
			}
			rows = append(rows, row)
		}
	}
	return rows
}

func (c *channel) whyDown() (reason string) {
	if c.link != "" {
		reason = c.whySilent()
	}
	return cmp.Or(reason, c.port.fault, c.sendFault, c.port.recentDrop(), "no hello is heard; check that the other router runs LDP here")
}

// A NeighborRow is the session with one router.
type NeighborRow struct {
	RouterID         netip.Addr      `json:"router-id" show:"NEIGHBOR" doc:"The neighbor's LSR ID."`
	TransportAddress netip.Addr      `json:"transport-address" show:"TRANSPORT" doc:"Its end of the session."`
	State            string          `json:"state" show:"STATE" doc:"NonExistent, Initialized, OpenSent, OpenRec or Operational."`
	Uptime           config.Duration `json:"uptime,omitzero" show:"UPTIME" doc:"How long the session has been operational."`
	Adjacencies      []string        `json:"adjacencies" show:"HEARD ON" doc:"The links and targets on which its hellos are heard."`
	Active           bool            `json:"active" doc:"Whether this router is the one that connects."`
	MD5              bool            `json:"md5" doc:"Whether the session is signed with TCP MD5."`
	GTSM             string          `json:"gtsm,omitempty" doc:"Where it is configured: on, or off and why."`
	Families         []string        `json:"families,omitempty" doc:"The address families that labels are exchanged for."`
	Advertisement    string          `json:"advertisement,omitempty" doc:"As agreed: unsolicited or on-demand."`
	Retention        string          `json:"retention,omitempty" doc:"liberal or conservative."`
	Capabilities     []string        `json:"capabilities,omitempty" doc:"Those that it has announced: dynamic, typed-wildcard, unrecognized-notification."`
	Advertised       int             `json:"advertised" doc:"The labels for prefixes that it has been given."`
	Requests         int             `json:"requests" doc:"Our requests for labels that it has yet to answer."`
	KeepaliveTime    config.Duration `json:"keepalive-time,omitzero" doc:"The agreed keepalive time."`
	Addresses        []netip.Addr    `json:"addresses,omitempty" doc:"The addresses that it has advertised."`
	Labels           int             `json:"labels" show:"LABELS" doc:"The labels that it has advertised."`
	EndOfLIB         bool            `json:"end-of-lib" doc:"Whether it has said that those are all."`
	GracefulRestart  bool            `json:"graceful-restart" doc:"Whether each would keep the other's labels through a restart."`
	Restart          string          `json:"restart,omitempty" show:"RESTART" doc:"While we help it restart: reconnecting, and then recovering."`
	RestartLeft      config.Duration `json:"restart-left,omitzero" doc:"How much longer that step may take."`
	StaleLabels      int             `json:"stale-labels" doc:"Its labels for prefixes and pseudowires that are kept from before its restart."`
	Protection       string          `json:"protection,omitempty" doc:"With session protection: ready, protecting while no link is left, or incomplete and why."`
	Excess           uint64          `json:"excess" doc:"The labels, addresses and requests that were over a limit, and not kept."`
	Drops            uint64          `json:"drops" doc:"How often an operational session has ended."`
	Malformed        uint64          `json:"malformed" doc:"The messages that were refused."`
	Advice           string          `json:"last-advice,omitempty" doc:"Its last advisory notification."`
	Reason           string          `json:"reason,omitempty" show:"REASON" doc:"Why the session is not operational."`
}

// Neighbors lists, by LSR ID, the routers that hellos are heard from.
func (m *Module) Neighbors(ctx context.Context) ([]NeighborRow, error) {
	e := m.engine.Load()
	return loop.Rows(ctx, e.loop, e.neighborRows, func(a, b NeighborRow) int { return a.RouterID.Compare(b.RouterID) })
}

func (e *engine) neighborRows() (rows []NeighborRow) {
	for _, n := range e.neighbors {
		row := NeighborRow{
			RouterID: n.id, TransportAddress: n.address, State: nonExistent.String(), Active: n.active(), MD5: n.key != "",
			Drops: n.drops, Malformed: n.malformed, Excess: n.excess, Protection: n.protectionState(), GTSM: n.gtsmState(), Reason: n.whyDown(),
		}
		for a := range n.adjacencies {
			row.Adjacencies = append(row.Adjacencies, a.channel.String())
		}
		slices.Sort(row.Adjacencies)
		if n.session != nil {
			row.State = n.session.state.String()
		}
		if s := n.session; n.operational() {
			row.Uptime, row.KeepaliveTime = wholeSeconds(time.Since(s.since)), config.Duration(s.keepalive)
			row.Addresses, row.Labels, row.Advice = slices.SortedFunc(maps.Keys(s.addresses), netip.Addr.Compare), len(s.labels), s.advice
			row.EndOfLIB, row.GracefulRestart = s.gotPrefixEnd, s.theirRestart.Present && e.config.GracefulRestart.Enabled
			s.describeExchange(&row)
		}
		if h := n.help; h != nil {
			row.GracefulRestart, row.Restart = true, "recovering"
			row.RestartLeft, row.StaleLabels = wholeSeconds(h.timer.Remaining()), len(h.labels)+len(h.wires)
			if !n.operational() {
				row.Restart = "reconnecting"
			}
		}
		rows = append(rows, row)
	}
	return rows
}

func (s *session) describeExchange(row *NeighborRow) {
	row.Advertisement, row.Retention = "unsolicited", "liberal"
	if s.onDemand {
		row.Advertisement = onDemand
	}
	if s.conservative {
		row.Retention = conservative
	}
	for _, f := range families {
		if s.families[f] {
			row.Families = append(row.Families, f.key())
		}
	}
	row.Capabilities, row.Advertised, row.Requests = s.capabilities(), len(s.given), len(s.asked)
}

func wholeSeconds(d time.Duration) config.Duration { return config.Duration(d.Truncate(time.Second)) }

func (n *neighbor) whyDown() string {
	switch {
	case n.operational():
		return ""
	case time.Now().Before(n.barred):
		return n.trouble
	case n.help != nil:
		return n.trouble + "; it may be restarting, and its labels stay in use meanwhile"
	case n.session != nil:
		return cmp.Or(n.trouble, "initializing")
	case n.active():
		return cmp.Or(n.trouble, "connecting")
	}
	waiting := fmt.Sprintf("waiting for it to connect; check the routes between %s and %s, and that the passwords match", n.address, n.side().address)
	if n.trouble != "" {
		waiting = n.trouble + "; " + waiting
	}
	return cmp.Or(n.side().door.fault, waiting)
}

// A BindingRow is a prefix with one neighbor's label for it, or with none.
type BindingRow struct {
	Prefix      netip.Prefix `json:"prefix" show:"PREFIX" doc:"The FEC."`
	LocalLabel  string       `json:"local-label,omitempty" show:"LOCAL" doc:"The label that this router advertises: a number, implicit-null or explicit-null."`
	Neighbor    netip.Addr   `json:"neighbor,omitzero" show:"NEIGHBOR" doc:"The router that gave the remote label."`
	RemoteLabel string       `json:"remote-label,omitempty" show:"REMOTE" doc:"Its label."`
	InUse       bool         `json:"in-use" show:"IN USE" doc:"Whether packets leave under the remote label."`
	Backup      bool         `json:"backup" doc:"Whether a backup next hop has the remote label."`
	Stale       bool         `json:"stale" doc:"Whether it is from before the neighbor's restart."`
	Filtered    bool         `json:"filtered" doc:"Whether ldp.import-policy rejects the remote label."`
	HopCount    uint8        `json:"hop-count,omitzero" doc:"The hops from the neighbor to the egress, both counted, if it says."`
	PathVector  string       `json:"path-vector,omitempty" doc:"The routers that the remote label has come through, if it says."`
	InterArea   bool         `json:"inter-area" doc:"Whether the prefix follows a shorter route, for lack of its own."`
	Reason      string       `json:"reason,omitempty" show:"REASON" doc:"Why this router advertises no label or has no path for it, or else why a backup next hop has none."`
}

// Bindings lists the labels by prefix and neighbor.
func (m *Module) Bindings(ctx context.Context) ([]BindingRow, error) {
	e := m.engine.Load()
	return loop.Rows(ctx, e.loop, e.bindingRows, func(a, b BindingRow) int {
		return cmp.Or(a.Prefix.Compare(b.Prefix), a.Neighbor.Compare(b.Neighbor))
	})
}

func (e *engine) bindingRows() (rows []BindingRow) {
	listed := map[netip.Prefix]bool{}
	list := func(n *neighbor, labels map[netip.Prefix]binding, stale bool) {
		for prefix, b := range labels {
			row := e.localRow(prefix)
			row.Neighbor, row.RemoteLabel, row.Stale = n.id, b.label.String(), stale
			row.Filtered, row.HopCount = !n.imports(prefix), b.trace.Hops
			row.PathVector = strings.Trim(fmt.Sprint(b.trace.Routers()), "[]")
			row.InUse, row.Backup = n.uses(e.fecs[prefix])
			rows, listed[prefix] = append(rows, row), true
		}
	}
	for _, n := range e.neighbors {
		if n.operational() {
			list(n, n.session.labels, false)
		}
		if n.help != nil {
			list(n, n.help.labels, true)
		}
	}
	for prefix := range e.fecs {
		if !listed[prefix] {
			rows = append(rows, e.localRow(prefix))
		}
	}
	return rows
}

// uses says what a FEC's path, if there is one, does with the neighbor's label.
func (n *neighbor) uses(f *fec) (inUse, backup bool) {
	if f == nil || len(f.path) == 0 {
		return false, false
	}
	for _, hop := range f.hops {
		if _, labelled := n.e.labelsOver(f.prefix, hop); labelled && n.e.giver(hop) == n {
			inUse, backup = inUse || hop.Backup == f.path[0].Backup, backup || hop.Backup
		}
	}
	return inUse, backup
}

func (e *engine) localRow(prefix netip.Prefix) BindingRow {
	f := e.fecs[prefix]
	if f == nil {
		return BindingRow{Prefix: prefix, Reason: e.whyNoFEC(prefix)}
	}
	row := BindingRow{Prefix: prefix, InterArea: e.covered[f]}
	if f.advertised.Present {
		row.LocalLabel = f.advertised.Value.String()
	}
	if f.advertised.Present && (len(f.path) > 0 || e.isEgress(f)) {
		row.Reason = e.whyNoBackup(f)
	} else {
		row.Reason = e.whyNoPath(f)
	}
	return row
}

// Totals sum up the sessions. Their counts outlive the neighbors.
type Totals struct {
	Neighbors, Operational int
	// RemoteLabels are those that the neighbors have given for prefixes.
	RemoteLabels int
	// Restarting are the neighbors that are being helped.
	Restarting               int
	Drops, Malformed, Excess uint64
}

// Totals costs no more for a large table than for a small one.
func (m *Module) Totals(ctx context.Context) (Totals, error) {
	e := m.engine.Load()
	return loop.Ask(ctx, e.loop, func() Totals {
		totals := Totals{Neighbors: len(e.neighbors), Drops: e.totalDrops, Malformed: e.totalMalformed, Excess: e.totalExcess}
		for _, n := range e.neighbors {
			if n.help != nil {
				totals.Restarting++
			}
		}
		for s := range e.peers() {
			totals.Operational++
			totals.RemoteLabels += len(s.labels)
		}
		return totals
	})
}
