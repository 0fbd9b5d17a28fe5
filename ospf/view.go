package ospf

import (
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

func (in *instance) row() InstanceRow {
	row := InstanceRow{
		State: "up", PE: in.pe, ABR: in.abr, ASBR: in.asbr(), RouteTag: in.tag, Routes: len(in.routes), SPFRuns: in.spfRuns,
		SPFTime: in.spfTime.Seconds(), GracefulRestart: in.restartOutcome, Helping: in.helped,
		Overloaded: in.overloaded(), ReceivedLSAs: in.budget.foreign, LSALimit: in.lsaLimit(), Overflows: in.budget.overflows,
		Reason: cmp.Or(in.limitReason(), in.overflowReason(), in.exportReason(), in.forwardingReason(), in.overloadReason()), PartialRuns: in.partialRuns, Exported: len(in.exports.routes),
	}
	row.ABRType, row.Opaque, row.RFC1583 = cmp.Or(in.ABRType, standardABR), in.opaque(), in.RFC1583
	row.Externals, row.ExternalOverflow = in.excess.count, in.overflowing()
	row.SPFShortest, row.SPFLongest, row.SPFLatest = in.spfShortest.Seconds(), in.spfLongest.Seconds(), in.spfLatest.Seconds()
	row.SPFPaths, row.SPFRoutes, row.SPFOffering = in.spfPhases.paths.Seconds(), in.spfPhases.routes.Seconds(), in.spfPhases.offering.Seconds()
	if !in.spfLast.IsZero() {
		row.SPFAge = int(time.Since(in.spfLast).Seconds())
	}
	if in.overflowing() {
		row.OverflowAge, row.OverflowLeft = int(time.Since(in.excess.since).Seconds()), int(in.excess.exit.Remaining().Seconds())
	}
	if in.recovery != nil {
		row.Recovering, row.Reason = true, "restarting; waiting for "+in.recovery.waitsFor
	}
	if in.pe {
		row.DomainID = in.primaryDomain().String()
	}
	for _, a := range in.areas {
		row.Areas = append(row.Areas, a.id.String())
	}
	for i := range in.interfaces() {
		row.Neighbors += i.fullNeighbors()
	}
	for _, db := range in.databases() {
		row.LSAs += len(db.lsas)
	}
	switch {
	case in.Shutdown:
		row.State, row.Reason = "down", shutDown
	case in.whyShut() != "":
		row.State, row.Reason = "down", in.limitReason()
	case !slices.ContainsFunc(in.areas, (*area).active):
		row.State, row.Reason = "down", "none of its interfaces is up"
	}
	return row
}

func (i *iface) allCounters() Counters {
	c := i.counters
	c.Sent, c.SendErrors, _ = i.port.status()
	return c
}

// trouble says why an interface is down, or what has lately gone wrong on it.
func (i *iface) trouble() string {
	switch _, _, err := i.port.status(); {
	case i.state == interfaceDown:
		return i.downReason
	case err != nil:
		return "cannot send: " + err.Error()
	case time.Since(i.lastDrop.at) < i.config.dead():
		return i.lastDrop.reason
	}
	return cmp.Or(i.config.auth.expiry(), i.whoIsMissing())
}

func optionalID(id wire.ID) string {
	if id == 0 {
		return ""
	}
	return id.String()
}

func (in *instance) interfaceRows() (rows []InterfaceRow) {
	for i := range in.interfaces() {
		if i.routed() {
			continue
		}
		row := InterfaceRow{
			VRF: in.key.VRF, Instance: in.key.Name, Interface: i.name, Area: i.area.id.String(), Network: i.config.Network,
			State: i.state.String(), Cost: i.cost(), MTU: int(i.mtu()), DR: optionalID(i.dr), BDR: optionalID(i.bdr),
			Auth: i.config.auth.String(), Neighbors: len(i.neighbors), Counters: i.allCounters(), Reason: i.trouble(),
		}
		row.InstanceID, row.Priority, row.Demand, row.NoRefreshes = i.config.InstanceID, i.config.Priority, i.demand(), i.spares(wire.Key{})
		row.Hello, row.Dead = i.config.HelloInterval.Std().Seconds(), i.config.dead().Seconds()
		row.Retransmit, row.TransmitDelay = i.config.RetransmitInterval.Std().Seconds(), i.config.TransmitDelay.Std().Seconds()
		row.Full, row.Family = i.fullNeighbors(), strings.ToLower(in.proto.Family())
		if in.v3() {
			row.InterfaceID = uint32(i.interfaceID())
		}
		if i.address.IsValid() {
			row.Address = i.address.String()
		}
		if i.state == interfaceWaiting {
			row.Reason = cmp.Or(row.Reason, "listening for a designated router before the election")
		}
		cost, why := i.advertisedCost()
		row.Advertised, row.LDPSync, row.Reason = cost, i.syncState(), cmp.Or(row.Reason, why)
		rows = append(rows, row)
	}
	return rows
}

func (i *iface) advertisedCost() (uint16, string) {
	switch {
	case !i.speaks():
		return i.stubCost()
	case i.sync.withheld:
		return maxLinkMetric, i.sync.reason + "; until then only its network is announced"
	}
	return i.linkCost()
}

func (in *instance) shamLinkRows() (rows []ShamLinkRow) {
	for i := range in.interfaces() {
		if !i.sham() {
			continue
		}
		row := ShamLinkRow{
			VRF: in.key.VRF, Instance: in.key.Name, Area: i.area.id.String(), Local: in.ShamEndpoint.String(),
			Remote: i.config.remote.String(), Cost: i.cost(), Counters: i.allCounters(),
		}
		row.Advertised, _ = i.linkCost()
		row.State, row.Reason = i.tunnelState("no hello from the far PE; check that it has this sham link too")
		for _, n := range i.neighbors {
			row.Neighbor = n.id.String()
		}
		rows = append(rows, row)
	}
	return rows
}

func (in *instance) neighborRows() (rows []NeighborRow) {
	for i := range in.interfaces() {
		for _, n := range i.neighbors {
			rows = append(rows, NeighborRow{
				VRF: in.key.VRF, Instance: in.key.Name, RouterID: n.id.String(), Address: n.address.String(),
				Interface: i.name, Area: i.area.id.String(), State: n.state.String(), Role: n.role(), Priority: n.priority,
				Since: int(time.Since(n.since).Seconds()), Changes: n.changes, DeadIn: int(n.inactivityTimer.Remaining().Seconds()),
				Unacked: len(n.unacked), Requested: len(n.requests), Reason: n.reason(),
				DR: optionalID(n.dr), BDR: optionalID(n.bdr), Options: n.lastSeen.options.String(), NoHellos: n.quiet(), Errors: listCounts(n.errors),
				Retransmit: (n.retransmitInterval() << n.congestion.slowdown).Seconds(),
				BFD:        n.sessionState(), GracefulRestart: n.restartState(), GraceLeft: int(n.helpTimer.Remaining().Seconds()),
			})
		}
	}
	return rows
}

func (n *neighbor) restartState() string {
	if n.helping() {
		return "helping"
	}
	return n.helpOutcome
}

func (n *neighbor) role() string {
	switch {
	case !n.iface.elects():
		return ""
	case n.isDR():
		return interfaceDR.String()
	case n.isBDR():
		return interfaceBackup.String()
	}
	return interfaceDROther.String()
}

// reason says why the neighbour is not Full, or is so in vain.
func (n *neighbor) reason() string {
	switch i := n.iface; {
	case n.helping():
		return "it is restarting, and routes still lead through it"
	case !i.elects() && n.dr != 0:
		return "network type mismatch: local " + i.config.Network + ", but it elects a designated router"
	case n.state == neighborFull && !i.routed() && !n.gateway().IsValid():
		return "its link-LSA gives no IPv4 address on this network"
	case n.state == neighborFull:
		return ""
	case n.state == neighborInit:
		return "its hellos do not list this router"
	case n.state == neighborTwoWay && i.state == interfaceWaiting:
		return "waiting for the election"
	case n.state == neighborTwoWay && n.awaitsSession():
		return "waiting for BFD: " + n.session.state.Reason
	case n.state == neighborTwoWay && i.dr == 0:
		return "there is no designated router; give one router a priority above 0"
	case n.state == neighborTwoWay:
		return "neither router is DR or backup, so no adjacency is needed"
	case n.deferred != nil:
		return "waiting for its turn under max-exchanges"
	case n.state == neighborLoading:
		return fmt.Sprintf("waiting for %d LSAs", len(n.requests))
	case n.mtu != 0 && !i.routed() && (n.mtu < i.mtu() || n.mtu > i.mtu() && !i.config.MTUIgnore):
		return n.mtuMismatch().Error()
	}
	return "waiting for its database description"
}

func (in *instance) routeRows() []RouteRow {
	rows := make([]RouteRow, 0, len(in.routes))
	for _, prefix := range slices.SortedFunc(maps.Keys(in.routes), netip.Prefix.Compare) {
		r := in.routes[prefix]
		row := RouteRow{
			VRF: in.key.VRF, Instance: in.key.Name, Prefix: prefix.String(), Type: r.typeName(),
			Cost: r.cost, Type2Cost: r.type2Cost, Tag: r.tag,
		}
		if r.internal() {
			row.Area = r.area.String()
		}
		if r.nssa != 0 {
			row.Area = r.nssa.String()
		}
		offered, accepted := in.ribRoute(prefix, r)
		switch row.Distance = offered.Distance; {
		case !accepted:
			row.Reason = "import-policy rejects it"
		case in.discards[prefix] && !r.internal():
			row.Reason = "this router announces the same range, and discards what is unused of it"
		}
		row.Protection, row.Unprotected = in.protection(prefix, r)
		for _, hop := range in.forwarding(prefix, r) {
			row.NextHops = append(row.NextHops, hop.String())
		}
		rows = append(rows, row)
	}
	return rows
}
