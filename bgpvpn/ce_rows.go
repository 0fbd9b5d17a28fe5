package bgpvpn

import (
	"cmp"
	"context"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/internal/loop"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/internal/vpn"
)

// A CERow is the state of the session with one CE.
type CERow struct {
	VRF             string          `json:"vrf" show:"VRF" doc:"The VRF."`
	Address         netip.Addr      `json:"address" show:"NEIGHBOR" doc:"The CE's address."`
	RemoteAS        uint32          `json:"remote-as" show:"AS" doc:"The customer's AS number."`
	State           string          `json:"state" show:"STATE" doc:"Idle, Active, OpenSent, OpenConfirm or Established."`
	Uptime          config.Duration `json:"uptime,omitempty" show:"UPTIME" doc:"How long the session has been established."`
	Received        int             `json:"received" show:"RECEIVED" doc:"The routes held from the CE, accepted or not."`
	Sent            int             `json:"sent" show:"SENT" doc:"The routes that the CE has been sent."`
	Interface       string          `json:"interface,omitempty" doc:"The circuit that the CE is on."`
	SourceAddress   netip.Addr      `json:"source-address,omitzero" doc:"This end of the session."`
	RouterID        netip.Addr      `json:"router-id,omitzero" doc:"The CE's BGP identifier."`
	HoldTime        config.Duration `json:"hold-time,omitempty" doc:"The negotiated hold time."`
	MD5             bool            `json:"md5" doc:"Whether the session is signed with TCP MD5."`
	Drops           int             `json:"drops" show:"DROPS" doc:"How often an established session has ended."`
	Malformed       int             `json:"malformed" doc:"The malformed messages received."`
	GracefulRestart string          `json:"graceful-restart,omitempty" doc:"What the CE offered in its latest session: restarter, if each keeps the other's routes; helper, if it only keeps this router's; or none."`
	RestartTime     config.Duration `json:"restart-time,omitempty" doc:"How long the CE asks to be awaited."`
	Restarting      bool            `json:"restarting,omitempty" doc:"Whether this router is helping the CE to restart."`
	Stale           int             `json:"stale" show:"STALE" doc:"The routes that are kept from an earlier session."`
	MaxRoutes       int             `json:"max-routes,omitempty" doc:"The most routes that the CE may send."`
	Overflows       int             `json:"overflows,omitempty" doc:"How often it has sent more."`
	BFD             string          `json:"bfd,omitempty" show:"BFD" doc:"With BFD: up, down, or off if the CE has switched it off."`
	LastError       string          `json:"last-error,omitempty" doc:"Why the session last ended or was refused."`
	LastDrop        string          `json:"last-drop,omitempty" doc:"Why it last ended once it was established."`
	Reason          string          `json:"reason,omitempty" show:"REASON" doc:"Why the session is not established."`
}

// CEs lists the sessions with CEs by VRF and address: all, or only those of some VRFs.
func (m *Module) CEs(ctx context.Context, only ...string) ([]CERow, error) {
	e := m.engine.Load()
	return loop.Rows(ctx, e.loop, func() (rows []CERow) {
		for _, v := range e.among(only) {
			for _, c := range v.customers {
				rows = append(rows, c.row())
			}
		}
		return rows
	}, func(a, b CERow) int { return cmp.Or(cmp.Compare(a.VRF, b.VRF), a.Address.Compare(b.Address)) })
}

func (c *customer) row() CERow {
	row := CERow{
		VRF: c.vrf.name, Address: c.address, RemoteAS: c.config.RemoteAS, State: c.session.State.String(),
		Received: len(c.paths), Sent: len(c.announcer.sent), Interface: c.circuit.name, SourceAddress: c.circuit.own.Addr(),
		RouterID: c.session.RouterID, HoldTime: config.Duration(c.session.HoldTime), MD5: c.config.Password != "",
		Drops: c.drops, Malformed: c.malformed, Restarting: c.loss != 0, Stale: c.stale,
		MaxRoutes: c.limit.max, Overflows: c.limit.overflows, BFD: c.bfd.describe(), LastError: c.lastError, LastDrop: c.lastDrop, Reason: c.whyDown(),
	}
	if offer := c.capability; offer != nil {
		row.GracefulRestart, row.RestartTime = roleOf(*offer), config.Duration(offer.Time)
	}
	if c.established != nil {
		row.Uptime = config.Duration(time.Since(c.since).Truncate(time.Second))
	}
	return row
}

func (c *customer) whyDown() string {
	switch l := c.listener(); {
	case c.established != nil || c.whyIdle() != "":
		return c.whyIdle()
	case !c.config.Passive:
		return cmp.Or(c.attempt, "connecting")
	case l != nil && l.err != nil:
		return l.err.Error()
	}
	return cmp.Or(c.attempt, "passive: waiting for the neighbor to connect")
}

const statusSent = "sent"

// A CERouteRow is one route from a CE, or one of the VRF's as it stands towards a CE.
type CERouteRow struct {
	VRF         string         `json:"vrf" show:"VRF" doc:"The VRF."`
	Prefix      netip.Prefix   `json:"prefix" show:"PREFIX" doc:"The prefix."`
	Neighbor    netip.Addr     `json:"neighbor" show:"NEIGHBOR" doc:"The CE."`
	Status      string         `json:"status" show:"STATUS" doc:"From the CE: best, if it is offered to the VRF's routing table; multipath, if it shares the best one's traffic; or unused. Towards the CE: sent or withheld."`
	NextHop     netip.Addr     `json:"next-hop,omitzero" show:"NEXT HOP" doc:"The router on the circuit that the route leads to."`
	ASPath      string         `json:"as-path,omitempty" show:"AS PATH" doc:"The AS path, with any set in braces. Like the other attributes, it is as the policy leaves it."`
	Origin      string         `json:"origin" doc:"igp, egp or incomplete."`
	LocalPref   *uint32        `json:"local-pref,omitempty" doc:"The local preference of a route from the CE."`
	MED         *uint32        `json:"med,omitempty" show:"MED" doc:"The multi-exit discriminator, if the route has one."`
	Communities []vpn.Standard `json:"communities,omitempty" doc:"The route's communities."`
	Stale       bool           `json:"stale,omitempty" show:"STALE" doc:"Whether the route is from an earlier session, and kept during a graceful restart."`
	Reason      string         `json:"reason,omitempty" show:"REASON" doc:"Why the route does not forward, or is not sent."`
}

// A ceSlot is a prefix that CEs have announced or, with a customer, one that may be sent to it.
type ceSlot struct {
	vrf    *vrf
	prefix netip.Prefix
	to     *customer
}

// CERoutes lists the routes from and to CEs, by VRF and prefix: of all VRFs, or only of some.
// If covering is valid, it keeps to the prefixes that cover it.
func (m *Module) CERoutes(ctx context.Context, covering netip.Prefix, only ...string) ([]CERouteRow, error) {
	e := m.engine.Load()
	slots, err := loop.Ask(ctx, e.loop, func() (slots []ceSlot) {
		for _, v := range e.among(only) {
			slots = v.appendCESlots(slots, covering)
		}
		return slots
	})
	if err != nil {
		return nil, err
	}
	rows, err := loop.Sweep(ctx, e.loop, slots, func(rows []CERouteRow, s ceSlot) []CERouteRow {
		if s.to != nil {
			return s.to.appendOutgoing(rows, s.prefix)
		}
		return s.vrf.appendLearned(rows, s.prefix)
	})
	slices.SortFunc(rows, func(a, b CERouteRow) int {
		return cmp.Or(cmp.Compare(a.VRF, b.VRF), a.Prefix.Compare(b.Prefix), cmp.Compare(a.Status, b.Status), a.Neighbor.Compare(b.Neighbor))
	})
	return rows, err
}

func (v *vrf) appendCESlots(slots []ceSlot, covering netip.Prefix) []ceSlot {
	if len(v.customers) == 0 {
		return slots
	}
	add := func(prefix netip.Prefix, to *customer) {
		if !covering.IsValid() || nsm.Covers(prefix, covering) {
			slots = append(slots, ceSlot{v, prefix, to})
		}
	}
	for prefix := range v.learned {
		add(prefix, nil)
	}
	selected := v.table.RIB.Selected.Snapshot()
	for _, c := range v.customers {
		if c.established == nil {
			continue
		}
		add(c.defaultRoute(), c)
		for prefix := range selected {
			if prefix.Bits() > 0 && c.families.Covers(prefix) {
				add(prefix, c)
			}
		}
	}
	return slots
}

func (c *customer) appendOutgoing(rows []CERouteRow, prefix netip.Prefix) []CERouteRow {
	a, whyNot := c.outgoing(prefix)
	if whyNot == noRoute || c.established == nil {
		return rows
	}
	if whyNot == "" && c.announcer.unwatch == nil {
		whyNot = "this router is restarting"
	}
	row := CERouteRow{
		VRF: c.vrf.name, Prefix: prefix, Neighbor: c.address, Status: statusWithheld, Reason: whyNot,
		ASPath: a.ASPath.String(), Origin: originName(a.Origin), Communities: a.Communities.List(),
	}
	if whyNot == "" {
		row.Status, row.NextHop = statusSent, c.announcer.via.Address
	}
	if a.HasMED {
		row.MED = new(a.MED)
	}
	return append(rows, row)
}

func (v *vrf) appendLearned(rows []CERouteRow, prefix netip.Prefix) []CERouteRow {
	paths, reasons := viewLearned(v.learned[prefix]), map[*path]string{}
	best := contest(paths, rules, func(p *path, r rule) { reasons[p] = "another path " + r.winner })
	var equals []*path
	if r, yields := outranked(best, v.decide(prefix, v.viewImports(v.candidates[prefix]), nil)); yields {
		reasons[best], best = "a path from the VPN "+r.winner, nil
	} else if best != nil {
		equals = v.equals(best, paths)
	}
	for _, p := range paths {
		a := p.attributes()
		row := CERouteRow{
			VRF: v.name, Prefix: prefix, Neighbor: p.neighbor.address, Status: statusUnused, Reason: cmp.Or(a.Fault, reasons[p]), Stale: p.stale(),
			NextHop: a.NextHop, ASPath: a.ASPath.String(), Origin: originName(a.Origin), LocalPref: new(a.LocalPref), Communities: a.Standards.List(),
		}
		if p == best {
			row.Status, row.Reason = statusBest, v.whyUnselected(prefix)
		} else if slices.Contains(equals, p) {
			row.Status, row.Reason = statusMultipath, v.whyUnselected(prefix)
		}
		if a.HasMED {
			row.MED = new(a.MED)
		}
		rows = append(rows, row)
	}
	return rows
}

// whyUnselected is for a route from a CE that is offered to the RIB.
func (v *vrf) whyUnselected(prefix netip.Prefix) string {
	switch selected, ok := v.table.RIB.Selected.Get(prefix); {
	case !ok:
		return fmt.Sprintf("the VRF's route limit of %d is reached", v.table.RIB.Usage().Limit.Max)
	case selected.Source != nsm.CESource:
		return "the " + selected.Source.Noun() + " route is preferred"
	}
	return ""
}
