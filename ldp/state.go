package ldp

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/internal/loop"
)

// A DiscoveryRow is one hello adjacency, or a link or target without any.
type DiscoveryRow struct {
	Interface string          `json:"interface,omitempty" show:"INTERFACE" doc:"The link; empty for targeted hellos."`
	Target    netip.Addr      `json:"target,omitzero" show:"TARGET" doc:"Where targeted hellos go."`
	State     string          `json:"state" show:"STATE" doc:"up or down."`
	Neighbor  netip.Addr      `json:"neighbor,omitzero" show:"NEIGHBOR" doc:"The neighbor's LSR ID."`
	Source    netip.Addr      `json:"source,omitzero" show:"SOURCE" doc:"The address that its hellos come from."`
	HoldTime  config.Duration `json:"hold-time,omitzero" show:"HOLD" doc:"The agreed hold time."`
	Malformed uint64          `json:"malformed" doc:"Packets dropped for their form, on this link or from all targets."`
	Rejected  uint64          `json:"rejected" doc:"Well-formed hellos that were not acceptable, likewise."`
	Reason    string          `json:"reason,omitempty" show:"REASON" doc:"Why there is no adjacency."`
}

// Discovery lists the adjacencies by link and target.
func (m *Module) Discovery(ctx context.Context) ([]DiscoveryRow, error) {
	e := m.engine.Load()
	return loop.Rows(ctx, e.loop, e.discoveryRows, func(a, b DiscoveryRow) int {
		return cmp.Or(a.Target.Compare(b.Target), cmp.Compare(a.Interface, b.Interface), a.Neighbor.Compare(b.Neighbor))
	})
}

func (e *engine) discoveryRows() (rows []DiscoveryRow) {
	for _, c := range e.channels {
		row := DiscoveryRow{Interface: c.link, Target: c.target, State: "up", Malformed: c.port.malformed, Rejected: c.port.rejected}
		for _, a := range c.adjacencies {
			row.Neighbor, row.Source, row.HoldTime = a.neighbor.id, a.source, config.Duration(a.hold)
			rows = append(rows, row)
		}
		if len(c.adjacencies) == 0 {
			row.State, row.Reason = "down", c.whyDown()
			rows = append(rows, row)
		}
	}
	return rows
}

func (c *channel) whyDown() (reason string) {
	if c.link != "" {
		reason = whyNoLink(c.e.interfaces[c.link])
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
	KeepaliveTime    config.Duration `json:"keepalive-time,omitzero" doc:"The agreed keepalive time."`
	Addresses        []netip.Addr    `json:"addresses,omitempty" doc:"The addresses that it has advertised."`
	Labels           int             `json:"labels" show:"LABELS" doc:"The labels that it has advertised."`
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
			Drops: n.drops, Malformed: n.malformed, Reason: n.whyDown(),
		}
		for a := range n.adjacencies {
			row.Adjacencies = append(row.Adjacencies, a.channel.String())
		}
		slices.Sort(row.Adjacencies)
		if n.session != nil {
			row.State = n.session.state.String()
		}
		if s := n.session; n.operational() {
			row.Uptime, row.KeepaliveTime = config.Duration(time.Since(s.since).Truncate(time.Second)), config.Duration(s.keepalive)
			row.Addresses, row.Labels, row.Advice = slices.SortedFunc(maps.Keys(s.addresses), netip.Addr.Compare), len(s.labels), s.advice
		}
		rows = append(rows, row)
	}
	return rows
}

func (n *neighbor) whyDown() string {
	switch {
	case n.operational():
		return ""
	case n.session != nil:
		return cmp.Or(n.trouble, "initializing")
	case n.active():
		return cmp.Or(n.trouble, "connecting")
	}
	waiting := fmt.Sprintf("waiting for it to connect; check the routes between %s and %s, and that the passwords match", n.address, n.e.address)
	if n.trouble != "" {
		waiting = n.trouble + "; " + waiting
	}
	return cmp.Or(n.e.door.fault, waiting)
}

// A BindingRow is a prefix with one neighbor's label for it, or with none.
type BindingRow struct {
	Prefix      netip.Prefix `json:"prefix" show:"PREFIX" doc:"The FEC."`
	LocalLabel  string       `json:"local-label,omitempty" show:"LOCAL" doc:"The label that this router advertises: a number, implicit-null or explicit-null."`
	Neighbor    netip.Addr   `json:"neighbor,omitzero" show:"NEIGHBOR" doc:"The router that gave the remote label."`
	RemoteLabel string       `json:"remote-label,omitempty" show:"REMOTE" doc:"Its label."`
	InUse       bool         `json:"in-use" show:"IN USE" doc:"Whether packets leave under the remote label."`
	Reason      string       `json:"reason,omitempty" show:"REASON" doc:"Why this router advertises no label."`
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
	for s := range e.peers() {
		for prefix, label := range s.labels {
			row := e.localRow(prefix)
			row.Neighbor, row.RemoteLabel = s.id, label.String()
			if f := e.fecs[prefix]; f != nil {
				row.InUse = slices.ContainsFunc(f.path, s.isBehind)
			}
			rows, listed[prefix] = append(rows, row), true
		}
	}
	for prefix := range e.fecs {
		if !listed[prefix] {
			rows = append(rows, e.localRow(prefix))
		}
	}
	return rows
}

func (e *engine) localRow(prefix netip.Prefix) BindingRow {
	switch f := e.fecs[prefix]; {
	case f == nil:
		return BindingRow{Prefix: prefix, Reason: "there is no route to exactly this prefix"}
	case f.advertised.Present:
		return BindingRow{Prefix: prefix, LocalLabel: f.advertised.Value.String()}
	default:
		return BindingRow{Prefix: prefix, Reason: e.whyNoPath(f)}
	}
}
