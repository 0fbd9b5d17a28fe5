package metrics

import (
	"cmp"
	"context"

	"github.com/selvedge-pe/selvedge/ospf"
)

func (r reader) ospf(ctx context.Context, s *samples) error {
	instances, instancesErr := r.OSPF.Instances(ctx)
	for _, in := range instances {
		by := []string{vrfLabel(in.VRF), in.Instance}
		put(s, ospfUp, oneIf(in.State == "up"), by...)
		put(s, ospfRestarts, in.Restarts, by...)
		put(s, ospfLSAs, in.LSAs, by...)
		put(s, ospfRoutes, in.Routes, by...)
		put(s, spfRuns, in.SPFRuns, by...)
		put(s, spfTime, in.SPFTime, by...)
		put(s, ospfRecovering, oneIf(in.Recovering), by...)
		put(s, ospfHelping, in.Helping, by...)
		put(s, ospfOverloaded, oneIf(in.Overloaded), by...)
		put(s, ospfOverflows, in.Overflows, by...)
		if in.LSALimit > 0 {
			put(s, ospfLimitUsed, float64(in.ReceivedLSAs)/float64(in.LSALimit), by...)
		}
	}
	link := func(full int, c ospf.Counters, by ...string) {
		put(s, ospfAdjacencies, full, by...)
		put(s, ospfDrops, c.Drops, by...)
		put(s, ospfReceived, c.Received, by...)
		put(s, ospfSent, c.Sent, by...)
		put(s, ospfErrors, c.Malformed+c.AuthFailures+c.Rejected+c.OverLimit, by...)
		put(s, ospfOverruns, c.Overruns, by...)
		put(s, ospfRetransmits, c.Retransmits, by...)
	}
	interfaces, interfacesErr := r.OSPF.Interfaces(ctx)
	for _, i := range interfaces {
		if i.State != "Loopback" && i.State != "Passive" {
			link(i.Full, i.Counters, vrfLabel(i.VRF), i.Instance, i.Area, i.Interface)
		}
		if i.LDPSync != "" {
			put(s, ospfSyncWaiting, oneIf(i.LDPSync != "synchronized" && i.LDPSync != "no-ldp"), vrfLabel(i.VRF), i.Instance, i.Area, i.Interface)
		}
	}
	shamLinks, shamLinksErr := r.OSPF.ShamLinks(ctx)
	for _, l := range shamLinks {
		link(oneIf(l.State == "up"), l.Counters, l.VRF, l.Instance, l.Area, "sham:"+l.Remote)
	}
	return cmp.Or(instancesErr, interfacesErr, shamLinksErr)
}

// ldp has no label for a neighbor: whoever sends hellos can be one.
func (r reader) ldp(ctx context.Context, s *samples) error {
	totals, err := r.LDP.Totals(ctx)
	if err != nil {
		return err
	}
	put(s, ldpNeighbors, totals.Neighbors)
	put(s, ldpSessions, totals.Operational)
	put(s, ldpDrops, totals.Drops)
	put(s, ldpMalformed, totals.Malformed)
	put(s, ldpLabels, totals.RemoteLabels)
	put(s, ldpRestarting, totals.Restarting)
	put(s, ldpExcess, totals.Excess)
	rows, err := r.LDP.Discovery(ctx)
	byLink, converged := map[string]int{}, map[string]bool{}
	for _, row := range rows {
		if row.Interface != "" {
			byLink[row.Interface] += oneIf(row.State == "up")
			converged[row.Interface] = row.Sync == "converged"
		}
	}
	for link, count := range byLink {
		put(s, ldpAdjacencies, count, link)
		put(s, ldpConverged, oneIf(converged[link]), link)
	}
	return err
}

func (r reader) bgp(ctx context.Context, s *samples) error {
	neighbors, neighborsErr := r.BGP.Neighbors(ctx)
	for _, n := range neighbors {
		address := n.Address.String()
		put(s, bgpUp, oneIf(n.State == "Established"), address)
		put(s, bgpDrops, n.Drops, address)
		put(s, bgpMalformed, n.Malformed, address)
		put(s, bgpReceived, n.Received, address)
		put(s, bgpStale, n.Stale, address)
		if n.MaxRoutes > 0 {
			put(s, bgpMaxRoutes, n.MaxRoutes, address)
			put(s, bgpOverflows, n.Overflows, address)
		}
	}
	ces, cesErr := r.BGP.CEs(ctx)
	for _, c := range ces {
		by := []string{c.VRF, c.Address.String()}
		put(s, ceUp, oneIf(c.State == "Established"), by...)
		put(s, ceDrops, c.Drops, by...)
		put(s, ceMalformed, c.Malformed, by...)
		put(s, ceReceived, c.Received, by...)
		put(s, ceSent, c.Sent, by...)
		if c.MaxRoutes > 0 {
			put(s, ceMaxRoutes, c.MaxRoutes, by...)
		}
	}
	vrfs, vrfsErr := r.BGP.VRFs(ctx)
	for _, v := range vrfs {
		put(s, bgpImported, v.Imported, v.VRF)
		put(s, bgpUnusable, v.Unusable, v.VRF)
		put(s, bgpExported, v.Exported, v.VRF)
	}
	return cmp.Or(neighborsErr, cesErr, vrfsErr)
}

func (r reader) bfd(ctx context.Context, s *samples) error {
	rows, rowsErr := r.BFD.Sessions(ctx)
	totals, err := r.BFD.Totals(ctx)
	if err := cmp.Or(rowsErr, err); err != nil {
		return err
	}
	counts := map[string]int{"up": 0, "down": 0, "off": 0}
	for _, row := range rows {
		switch {
		case len(row.Clients) == 0:
		case row.State == "Up":
			counts["up"]++
		case row.RemoteState == "AdminDown":
			counts["off"]++
		default:
			counts["down"]++
		}
	}
	for state, count := range counts {
		put(s, bfdSessions, count, state)
	}
	put(s, bfdFailures, totals.Failures)
	put(s, bfdDiscarded, totals.Discarded)
	put(s, bfdRestarts, totals.KeeperRestarts)
	return nil
}

func (r reader) oam(ctx context.Context, s *samples) error {
	links, err := r.OAM.Responder(ctx)
	for _, l := range links {
		put(s, oamUp, oneIf(l.State == "up"), l.Interface)
		put(s, oamRequests, l.Requests, l.Interface)
		put(s, oamReplies, l.Replies, l.Interface)
		put(s, oamFaults, l.Faults, l.Interface)
		put(s, oamLimited, l.Limited, l.Interface)
		put(s, oamDiscarded, l.Discarded, l.Interface)
	}
	return err
}
