package kernel

import (
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/selvedge-pe/selvedge/internal/kernel/rtnl"
	"github.com/selvedge-pe/selvedge/internal/nsm"
)

// foreignState is how far the reading of others' routes has got. Linux deletes some
// without a word, so any sign of a change has them all read, aside from the loop.
type foreignState struct{ reading, again bool }

// foreignChanged has them read after a delay, if any table takes them.
func (r *Reconciler) foreignChanged(delay time.Duration) {
	if r.bus.KernelRoutes.Len() > 0 {
		r.foreignTimer.Within(delay)
	}
}

func (r *Reconciler) takersChanged(batch nsm.Batch[string, uint8]) {
	for _, change := range batch.Changes {
		if t := r.tables[change.Key]; t != nil && change.Deleted {
			t.offerForeign(nil)
		}
	}
	r.foreignChanged(0)
}

func (r *Reconciler) readForeign() {
	if r.foreign.again = r.foreign.reading; r.foreign.reading {
		return
	}
	r.foreign.reading = true
	r.helpers.Go(func() {
		found, err := rtnl.ForeignRoutes()
		r.loop.Send(func() {
			if r.foreign.reading = false; r.foreign.again {
				r.foreignChanged(driftDelay)
			}
			if err != nil {
				r.failed(fmt.Errorf("cannot read the routes of others: %w", err))
			} else {
				r.takeForeign(found)
			}
		})
	})
}

// takeForeign offers each table, for each prefix, the route that Linux prefers.
func (r *Reconciler) takeForeign(found []rtnl.ForeignRoute) {
	byTable := map[uint32][]rtnl.ForeignRoute{}
	for _, route := range found {
		byTable[route.Table] = append(byTable[route.Table], route)
	}
	for vrf, distance := range r.bus.KernelRoutes.Snapshot() {
		t, routes := r.tables[vrf], map[netip.Prefix]nsm.Route{}
		if t == nil {
			continue
		}
		for _, route := range byTable[r.tableID(vrf)] {
			hops, to := r.foreignHops(vrf, route), route.Prefix.Addr()
			if best, has := routes[route.Prefix]; len(hops) > 0 && !to.IsMulticast() && !to.IsLinkLocalUnicast() && (!has || route.Metric < best.Metric) {
				routes[route.Prefix] = nsm.Route{Prefix: route.Prefix, Distance: distance, Metric: route.Metric, NextHops: hops}
			}
		}
		t.offerForeign(routes)
	}
}

// foreignHops keeps to the table's own links, and so leaves out a management port.
func (r *Reconciler) foreignHops(vrf string, route rtnl.ForeignRoute) (hops []nsm.NextHop) {
	if route.Discard {
		return []nsm.NextHop{{Kind: nsm.Discard}}
	}
	for _, path := range route.Paths {
		if found := r.linker.have.byIndex[path.Link]; found != nil {
			if l := r.links[found.Attrs().Name]; l.State.Up && l.Device.VRF == vrf && l.Device.Role != nsm.Trunk {
				hops = append(hops, nsm.NextHop{Interface: l.Device.Name, Gateway: path.Gateway})
			}
		}
	}
	slices.SortFunc(hops, nsm.NextHop.Compare)
	return slices.Compact(hops)
}

func (t *table) offerForeign(routes map[netip.Prefix]nsm.Route) {
	client := t.RIB.Client(nsm.Source{Protocol: nsm.Kernel})
	for prefix := range t.foreign {
		if _, kept := routes[prefix]; !kept {
			client.Delete(prefix)
		}
	}
	for _, route := range routes {
		client.Set(route)
	}
	t.foreign = routes
}
