package bgpvpn

import (
	"cmp"
	"context"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/selvedge-pe/selvedge/bgpvpn/internal/speaker"
	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/internal/loop"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/internal/vpn"
)

// A NeighborRow is the state of one session.
type NeighborRow struct {
	Address              netip.Addr      `json:"address" show:"NEIGHBOR" doc:"The neighbor's address."`
	State                string          `json:"state" show:"STATE" doc:"Idle, Active, OpenSent, OpenConfirm or Established."`
	Uptime               config.Duration `json:"uptime,omitempty" show:"UPTIME" doc:"How long the session has been established."`
	Received             int             `json:"received" show:"RECEIVED" doc:"The VPN routes held from the neighbor, imported or not."`
	RouterID             netip.Addr      `json:"router-id,omitzero" doc:"The neighbor's BGP identifier."`
	SourceAddress        netip.Addr      `json:"source-address" doc:"This end of the session."`
	HoldTime             config.Duration `json:"hold-time,omitempty" doc:"The negotiated hold time."`
	MD5                  bool            `json:"md5" doc:"Whether the session is signed with TCP MD5."`
	RouteReflectorClient bool            `json:"route-reflector-client" doc:"Whether routes are reflected to and from the neighbor."`
	Drops                int             `json:"drops" show:"DROPS" doc:"How often an established session has ended."`
	Malformed            int             `json:"malformed" doc:"The malformed messages received."`
	LastError            string          `json:"last-error,omitempty" doc:"Why the session last ended or was refused."`
	Reason               string          `json:"reason,omitempty" show:"REASON" doc:"Why the session is not established, or carries no routes."`
}

// Neighbors lists the configured sessions by address.
func (m *Module) Neighbors(ctx context.Context) ([]NeighborRow, error) {
	e := m.engine.Load()
	return loop.Rows(ctx, e.loop, e.neighborRows, func(a, b NeighborRow) int { return a.Address.Compare(b.Address) })
}

func (e *engine) neighborRows() (rows []NeighborRow) {
	for address, wanted := range e.desired.Neighbors.Snapshot() {
		n := e.neighbor(address)
		row := NeighborRow{
			Address: address, State: n.session.State.String(), Received: len(n.paths),
			SourceAddress: wanted.Source, MD5: wanted.Password != "", RouteReflectorClient: wanted.Client,
			Drops: n.drops, Malformed: n.malformed, LastError: n.lastError, Reason: e.whyDown(n, wanted),
		}
		if n.session.State == speaker.Established {
			row.Uptime = config.Duration(time.Since(n.since).Truncate(time.Second))
			row.RouterID, row.HoldTime = n.session.RouterID, config.Duration(n.session.HoldTime)
		}
		rows = append(rows, row)
	}
	return rows
}

func (e *engine) whyDown(n *neighbor, wanted speaker.Neighbor) string {
	switch {
	case n.session.State == speaker.Established && n.session.NoFamily:
		return "the neighbor does not offer VPNv4; activate that family there"
	case n.session.State == speaker.Established:
		return ""
	case wanted.Shutdown:
		return "shut down in the configuration"
	case wanted.Passive:
		return cmp.Or(e.child.failure, n.attempt, "passive: waiting for the neighbor to connect")
	default:
		return cmp.Or(e.child.failure, n.attempt, "connecting")
	}
}

// The values of RouteRow.Status.
const (
	statusExported = "exported"
	statusBest     = "best"
	statusUnused   = "unused"
)

// A RouteRow is one VPN route as one VRF sees it.
type RouteRow struct {
	VRF           string                 `json:"vrf" show:"VRF" doc:"The VRF that imports or exports the route; empty if none does."`
	Prefix        netip.Prefix           `json:"prefix" show:"PREFIX" doc:"The customer's prefix."`
	RD            vpn.RouteDistinguisher `json:"rd" show:"RD" doc:"The route distinguisher."`
	Status        string                 `json:"status" show:"STATUS" doc:"exported; best, if it is offered to the VRF's routing table; or unused."`
	From          string                 `json:"from" show:"FROM" doc:"The neighbor that sent the route, or the VRF of this router that exports it."`
	NextHop       netip.Addr             `json:"next-hop" show:"NEXT HOP" doc:"The PE that the route leads to."`
	Label         uint32                 `json:"label" show:"LABEL" doc:"That PE's VPN label."`
	LocalPref     uint32                 `json:"local-pref" doc:"The local preference."`
	MED           *uint32                `json:"med,omitempty" show:"MED" doc:"The multi-exit discriminator, if the route has one."`
	RouteTargets  []vpn.RouteTarget      `json:"route-targets,omitempty" doc:"The route's targets."`
	OSPFRouteType uint8                  `json:"ospf-route-type,omitempty" doc:"For a route from OSPF: 1 or 2 intra-area, 3 inter-area, 5 external, 7 NSSA; 129 for the end of a sham link."`
	OSPFArea      netip.Addr             `json:"ospf-area,omitzero" doc:"The area of a route from OSPF."`
	OSPFDomainID  vpn.DomainID           `json:"ospf-domain-id,omitzero" doc:"The OSPF domain, unless it is NULL."`
	Reason        string                 `json:"reason,omitempty" show:"REASON" doc:"Why the route does not forward."`
}

// Routes lists the VPN routes by VRF and prefix. A route has a row in the VRF
// that exports it and in each one that imports it.
func (m *Module) Routes(ctx context.Context) ([]RouteRow, error) {
	e := m.engine.Load()
	return loop.Rows(ctx, e.loop, e.routeRows, func(a, b RouteRow) int {
		if order := cmp.Or(cmp.Compare(a.VRF, b.VRF), a.Prefix.Compare(b.Prefix)); order != 0 {
			return order
		}
		return cmp.Or(cmp.Compare(a.Status, b.Status), slices.Compare(a.RD[:], b.RD[:]), cmp.Compare(a.From, b.From))
	})
}

func (e *engine) routeRows() (rows []RouteRow) {
	var importers []*vrf
	for p := range e.allPaths() {
		if p.local != nil {
			rows = append(rows, e.routeRow(p, p.local.name, statusExported, ""))
		} else if importers = e.appendImporters(importers[:0], p); len(importers) == 0 {
			rows = append(rows, e.routeRow(p, "", statusUnused, cmp.Or(p.attributes().Fault, "no VRF imports any of its route targets")))
		}
	}
	for _, v := range e.vrfs {
		for prefix, paths := range v.candidates {
			best := v.decide(prefix, func(p *path, r rule) {
				rows = append(rows, e.routeRow(p, v.name, statusUnused, "another path "+r.winner))
			})
			if best != nil {
				rows = append(rows, e.routeRow(best, v.name, statusBest, v.whyNotSelected(best.Prefix)))
			}
			for _, p := range paths {
				if !p.usable() {
					rows = append(rows, e.routeRow(p, v.name, statusUnused, e.whyUnusable(p)))
				}
			}
		}
	}
	return rows
}

func (v *vrf) whyNotSelected(prefix netip.Prefix) string {
	selected, _ := v.table.RIB.Selected.Get(prefix)
	if selected.Source.Protocol == nsm.BGP || selected.ViaSham() {
		return ""
	}
	return fmt.Sprintf("the %s route is preferred", selected.Source.Protocol)
}

func (e *engine) routeRow(p *path, vrf, status, reason string) RouteRow {
	attributes := p.attributes()
	ospf := vpn.DecodeOSPF(attributes.Communities.List())
	row := RouteRow{
		VRF: vrf, Prefix: p.Prefix, RD: p.RD, Status: status, Reason: reason,
		Label: uint32(p.label), LocalPref: attributes.LocalPref,
		RouteTargets:  slices.Collect(attributes.Communities.Targets()),
		OSPFRouteType: uint8(ospf.Type), OSPFDomainID: ospf.Domain,
	}
	if p.local != nil {
		row.From, row.NextHop = p.local.owner(), e.identity.RouterID
	} else {
		row.From, row.NextHop = p.neighbor.address.String(), attributes.NextHop
	}
	if attributes.HasMED {
		row.MED = new(attributes.MED)
	}
	if area := ospf.Area; ospf.Type != 0 {
		row.OSPFArea = netip.AddrFrom4([4]byte{byte(area >> 24), byte(area >> 16), byte(area >> 8), byte(area)})
	}
	return row
}

// A VRFRow is one VRF's part in the VPN.
type VRFRow struct {
	VRF           string                 `json:"vrf" show:"VRF" doc:"The VRF's name."`
	RD            vpn.RouteDistinguisher `json:"rd" show:"RD" doc:"Its route distinguisher."`
	Label         uint32                 `json:"label,omitempty" show:"LABEL" doc:"The label on all its exported routes."`
	ImportTargets []vpn.RouteTarget      `json:"import-targets,omitempty" show:"IMPORT" doc:"The route targets that it imports."`
	ExportTargets []vpn.RouteTarget      `json:"export-targets,omitempty" show:"EXPORT" doc:"The route targets on its routes."`
	Imported      int                    `json:"imported" show:"IMPORTED" doc:"The prefixes that it imports and has a usable path to."`
	Unusable      int                    `json:"unusable" show:"UNUSABLE" doc:"The prefixes that it imports and has no usable path to."`
	Exported      int                    `json:"exported" show:"EXPORTED" doc:"The routes that it exports."`
	Reason        string                 `json:"reason,omitempty" show:"REASON" doc:"Why no VPN traffic can reach the VRF."`
}

// VRFs lists, by name, the VRFs that have a route distinguisher.
func (m *Module) VRFs(ctx context.Context) ([]VRFRow, error) {
	e := m.engine.Load()
	return loop.Rows(ctx, e.loop, e.vrfRows, func(a, b VRFRow) int { return cmp.Compare(a.VRF, b.VRF) })
}

func (e *engine) vrfRows() (rows []VRFRow) {
	for _, v := range e.vrfs {
		row := VRFRow{
			VRF: v.name, RD: *v.RD, Label: uint32(v.label), Exported: len(v.exports),
			ImportTargets: v.ImportTargets, ExportTargets: v.ExportTargets,
			Reason: cmp.Or(e.bus.Platform.NoVRF, e.bus.Platform.NoMPLS),
		}
		if v.noLabel != nil {
			row.Reason = v.noLabel.Error()
		} else if row.Reason == "" && len(v.ExportTargets) == 0 {
			row.Reason = "it has no export targets"
		}
		for _, paths := range v.candidates {
			if slices.ContainsFunc(paths, (*path).usable) {
				row.Imported++
			} else {
				row.Unusable++
			}
		}
		rows = append(rows, row)
	}
	return rows
}
