package bgpvpn

import (
	"cmp"
	"context"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/selvedge-pe/selvedge/bgpvpn/internal/speaker"
	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/internal/loop"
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
	GracefulRestart      string          `json:"graceful-restart,omitempty" doc:"What the neighbor offered in its latest session: restarter, if each keeps the other's routes; helper, if it only keeps this router's; or none."`
	RestartTime          config.Duration `json:"restart-time,omitempty" doc:"How long the neighbor asks to be awaited."`
	Restarting           bool            `json:"restarting,omitempty" doc:"Whether this router is helping the neighbor to restart."`
	Stale                int             `json:"stale" show:"STALE" doc:"The routes that are kept from an earlier session."`
	MaxRoutes            int             `json:"max-routes,omitempty" doc:"The most routes that the neighbor may send."`
	Overflows            int             `json:"overflows,omitempty" doc:"How often it has sent more."`
	BFD                  string          `json:"bfd,omitempty" show:"BFD" doc:"With BFD: up, down, or off if the neighbor has switched it off."`
	LastError            string          `json:"last-error,omitempty" doc:"Why the session last ended or was refused."`
	LastDrop             string          `json:"last-drop,omitempty" doc:"Why it last ended once it was established."`
	Reason               string          `json:"reason,omitempty" show:"REASON" doc:"Why the session is not established, or does less than it is configured to."`

	Families              []string `json:"families,omitempty" doc:"The families that the session carries."`
	RouteTargetConstraint bool     `json:"route-target-constraint,omitempty" doc:"Whether both ends use route target constraint."`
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
			Drops: n.drops, Malformed: n.malformed, LastError: n.lastError, LastDrop: n.lastDrop, Reason: e.whyDown(n, wanted),
		}
		row.Stale, row.Restarting, row.BFD = n.stale, n.loss != 0, n.bfd.describe()
		row.MaxRoutes, row.Overflows = n.limit.max, n.limit.overflows
		if offer := n.capability; offer != nil {
			row.GracefulRestart, row.RestartTime = roleOf(*offer), config.Duration(offer.Time)
		}
		if n.session.State == speaker.Established {
			row.Uptime = config.Duration(time.Since(n.since).Truncate(time.Second))
			row.RouterID, row.HoldTime = n.session.RouterID, config.Duration(n.session.HoldTime)
			row.RouteTargetConstraint = n.session.Constrained
			for _, name := range slices.Sorted(maps.Keys(familiesByName)) {
				if n.exchanged()&familiesByName[name] != 0 {
					row.Families = append(row.Families, name)
				}
			}
		}
		rows = append(rows, row)
	}
	return rows
}

func roleOf(offer speaker.Restart) string {
	switch {
	case offer.Time > 0:
		return "restarter"
	case offer.Capable:
		return "helper"
	default:
		return "none"
	}
}

func (e *engine) whyDown(n *neighbor, wanted speaker.Neighbor) string {
	switch {
	case n.limit.exceeded:
		return n.limit.reason()
	case n.session.State == speaker.Established && n.session.Lacks != 0:
		return "the neighbor does not offer " + n.session.Lacks.String() + "; activate that family there"
	case n.session.State == speaker.Established && wanted.Constrained && !n.session.Constrained:
		return "the neighbor does not offer route target constraint, and so sends every route"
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

// A VRFRow is one VRF's part in the VPN.
type VRFRow struct {
	VRF           string                 `json:"vrf" show:"VRF" doc:"The VRF's name."`
	RD            vpn.RouteDistinguisher `json:"rd" show:"RD" doc:"Its route distinguisher."`
	Label         uint32                 `json:"label,omitempty" show:"LABEL" doc:"The label on all its exported routes."`
	ImportTargets []vpn.RouteTarget      `json:"import-targets,omitempty" show:"IMPORT" doc:"The route targets that it imports."`
	ExportTargets []vpn.RouteTarget      `json:"export-targets,omitempty" show:"EXPORT" doc:"The route targets on its routes."`
	Imported      int                    `json:"imported" show:"IMPORTED" doc:"The prefixes that it imports and has a usable path to."`
	Unusable      int                    `json:"unusable" show:"UNUSABLE" doc:"The prefixes that it imports and has no usable path to."`
	Rejected      int                    `json:"rejected,omitempty" doc:"The prefixes all of whose paths its import policy rejects."`
	Withheld      int                    `json:"withheld,omitempty" doc:"The routes that it keeps out of the VPN, as by its export policy."`
	Exported      int                    `json:"exported" show:"EXPORTED" doc:"The routes that it exports."`
	Reason        string                 `json:"reason,omitempty" show:"REASON" doc:"Why no VPN traffic can reach the VRF."`
}

// VRFs lists, by name, the VRFs that have a route distinguisher: all, or only some.
func (m *Module) VRFs(ctx context.Context, only ...string) ([]VRFRow, error) {
	e := m.engine.Load()
	return loop.Rows(ctx, e.loop, func() []VRFRow { return e.vrfRows(only) }, func(a, b VRFRow) int { return cmp.Compare(a.VRF, b.VRF) })
}

// among returns those of the VRFs that are named, or all without names.
func (e *engine) among(only []string) (vrfs []*vrf) {
	if len(only) == 0 {
		return slices.Collect(maps.Values(e.vrfs))
	}
	for _, name := range only {
		if v := e.vrfs[name]; v != nil {
			vrfs = append(vrfs, v)
		}
	}
	return vrfs
}

func (e *engine) vrfRows(only []string) (rows []VRFRow) {
	for _, v := range e.among(only) {
		if v.RD == nil {
			continue
		}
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
		row.Imported, row.Unusable = v.imported(), len(v.unusable)
		row.Rejected, row.Withheld = len(v.rejected), len(v.withheld)
		rows = append(rows, row)
	}
	return rows
}
