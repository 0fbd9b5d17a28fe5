package metrics

import (
	"cmp"
	"context"
	"runtime/debug"

	"github.com/selvedge-pe/selvedge/pe/internal/commit"
	"github.com/selvedge-pe/selvedge/pe/internal/logs"
	"github.com/selvedge-pe/selvedge/pe/internal/model"
	"github.com/selvedge-pe/selvedge/pe/internal/router"
)

var states = []string{"up", "standby", "down"}

// A reader's methods are sources.
type reader struct {
	*router.Router
	stats func() commit.Stats
}

func sourcesOf(router *router.Router, stats func() commit.Stats) map[string]source {
	r := reader{router, stats}
	return map[string]source{
		"router": r.router, "services": r.services, "circuits": r.circuits, "l2vpn": r.l2vpn,
		"ospf": r.ospf, "ldp": r.ldp, "bgp": r.bgp, "bfd": r.bfd, "oam": r.oam, "commit": r.commit,
	}
}

func vrfLabel(vrf string) string { return cmp.Or(vrf, logs.Global) }

func (r reader) router(_ context.Context, s *samples) error {
	if build, ok := debug.ReadBuildInfo(); ok {
		put(s, buildInfo, 1, build.Main.Version)
	}
	sizes := r.Sizes()
	for vrf, usage := range sizes.Routes {
		if put(s, routes, usage.Selected, vrfLabel(vrf)); usage.Limit.Max > 0 {
			put(s, routeLimit, int(usage.Limit.Max), vrf)
			put(s, refusedRoutes, usage.Refused, vrf)
		}
	}
	put(s, restartTasks, sizes.RestartTasks)
	put(s, tunnels, sizes.Tunnels)
	put(s, labels, sizes.Labels)
	put(s, labelRoutes, sizes.LabelRoutes)
	put(s, kernelErrors, r.KernelErrors())
	return nil
}

func (r reader) services(ctx context.Context, s *samples) error {
	rows, err := r.Verdicts(ctx)
	counts := map[[2]string]int{}
	for _, row := range rows {
		counts[[2]string{string(row.Kind), row.State}]++
		put(s, serviceUp, oneIf(row.State != "down"), string(row.Kind), row.Name)
	}
	for _, kind := range model.Kinds {
		for _, state := range states {
			put(s, services, counts[[2]string{string(kind), state}], string(kind), state)
		}
	}
	return err
}

func putTraffic(s *samples, circuits []router.CircuitTraffic) {
	for _, c := range circuits {
		by := []string{string(c.Service.Kind), c.Service.Name, c.Circuit}
		put(s, receivePackets, c.InPackets, by...)
		put(s, receiveBytes, c.InBytes, by...)
		put(s, transmitPackets, c.OutPackets, by...)
		put(s, transmitBytes, c.OutBytes, by...)
	}
}

func (r reader) circuits(_ context.Context, s *samples) error {
	circuits, err := r.VRFTraffic()
	putTraffic(s, circuits)
	return err
}

func (r reader) l2vpn(ctx context.Context, s *samples) error {
	circuits, counts, err := r.EthernetTraffic(ctx)
	if err != nil {
		return err
	}
	putTraffic(s, circuits)
	for _, state := range states {
		put(s, wires, counts[state], state)
	}
	totals, err := r.L2VPN.Totals(ctx)
	if err != nil {
		return err
	}
	put(s, l2Repairs, totals.Repairs)
	put(s, l2Rerouted, totals.Rerouted)
	drops, err := r.L2VPN.Drops(ctx)
	var frames uint64
	for _, row := range drops {
		frames += row.Frames
	}
	put(s, coreDrops, frames)
	return err
}

func (r reader) commit(_ context.Context, s *samples) error {
	stats := r.stats()
	put(s, revision, stats.Revision)
	put(s, pending, stats.Pending)
	put(s, commits, stats.Committed, "committed")
	put(s, commits, stats.Refused, "refused")
	put(s, commits, stats.Failed, "failed")
	put(s, commitTime, stats.Spent.Seconds())
	return nil
}
