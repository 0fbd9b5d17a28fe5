package kernel

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/selvedge-pe/selvedge/internal/kernel/rtnl"
	"github.com/selvedge-pe/selvedge/internal/mpls"
	"github.com/selvedge-pe/selvedge/internal/nsm"
)

// A way is what next hops stand for now.
type way struct {
	paths []rtnl.Path
	// standby has at most one path: that to take if the link of all the others fails.
	standby []rtnl.Path
	// reason says why there are no paths.
	reason string
	// links are those that all this depends on.
	links []string
}

func (w way) all() []rtnl.Path { return slices.Concat(w.paths, w.standby) }

// A resolver finds the paths of one set of next hops.
type resolver struct {
	*Reconciler
	consulted []string
	// ipv6 is set if the paths are for IPv6 routes.
	ipv6 bool
	// anyRouter allows those that BFD has lost.
	anyRouter bool
	// shunned is the index of a link to do without.
	shunned int
}

// resolve finds the way of some next hops. The links that they name must be in the VRF.
func (r *Reconciler) resolve(vrf string, ipv6 bool, hops []nsm.NextHop) (w way) {
	search := resolver{Reconciler: r, ipv6: ipv6}
	if w.paths, w.reason = search.resolveOver(vrf, hops, mpls.Stack{}); len(w.paths) == 0 {
		search.anyRouter = true
		w.paths, w.reason = search.resolveOver(vrf, hops, mpls.Stack{})
	} else if !slices.ContainsFunc(w.paths, func(p rtnl.Path) bool { return p.Link != w.paths[0].Link }) {
		search.shunned = w.paths[0].Link
		others, _ := search.resolveOver(vrf, hops, mpls.Stack{})
		w.standby = others[:min(len(others), 1)]
	}
	w.links = search.consulted
	return w
}

func (r *resolver) resolveOver(vrf string, hops []nsm.NextHop, inner mpls.Stack) (paths []rtnl.Path, reason string) {
	for _, backup := range []bool{false, true} {
		for _, hop := range hops {
			if hop.Backup != backup {
				continue
			}
			found, whyNot := r.resolveHop(vrf, hop, hop.Labels.Over(inner))
			reason = cmp.Or(reason, whyNot)
			for _, path := range found {
				if !slices.Contains(paths, path) {
					paths = append(paths, path)
				}
			}
		}
		if len(paths) > 0 {
			return paths, ""
		}
	}
	return nil, cmp.Or(reason, "it has no next hop")
}

func (r *resolver) resolveHop(vrf string, hop nsm.NextHop, labels mpls.Stack) (paths []rtnl.Path, reason string) {
	var name string
	switch hop.Kind {
	case nsm.Tunnelled:
		tunnel, ok := r.bus.Tunnels.Selected.Get(hop.Gateway)
		if !ok {
			return nil, r.bus.Tunnels.WhyNot(hop.Gateway)
		}
		return r.resolveOver(nsm.Global, tunnel.NextHops, labels)
	case nsm.Direct:
		name = hop.Interface
	case nsm.Lookup:
		// A packet sent out of a VRF device, or of lo, is routed in its table.
		name = cmp.Or(hop.VRF, "lo")
	default:
		return nil, fmt.Sprintf("the kernel cannot forward by %s", hop)
	}
	if !slices.Contains(r.consulted, name) {
		r.consulted = append(r.consulted, name)
	}
	l, known := r.links[name]
	// A link moves before the routes over it are withdrawn.
	if known && hop.Kind == nsm.Direct && l.Device.VRF != vrf {
		return nil, name + " has moved to another table"
	}
	state := l.State
	if !state.Up {
		return nil, fmt.Sprintf("%s is down: %s", name, cmp.Or(state.Reason, "it is not configured"))
	}
	if _, silent := r.bus.BFD.Silent.Get(nsm.Adjacency{Interface: name, Gateway: hop.Gateway}); silent && !r.anyRouter || state.Index == r.shunned {
		return nil, ""
	}
	if hop.Repair.IsValid() {
		tunnel, ok := r.bus.Repairs.Get(hop)
		if !ok || r.bus.Platform.NoMPLS != "" {
			return nil, fmt.Sprintf("no label path leads to %s, the remote alternate", hop.Repair)
		}
		labels = tunnel.Over(labels)
	}
	path := rtnl.Path{Link: state.Index, Gateway: hop.Gateway, Labels: labels}
	switch {
	case !r.ipv6:
		return []rtnl.Path{path}, ""
	case state.MTU < minimumMTU:
		return nil, fmt.Sprintf("%s has MTU %d, and IPv6 needs %d", name, state.MTU, minimumMTU)
	case hop.Gateway.Is4() && labels.Len() == 0:
		return nil, fmt.Sprintf("IPv6 cannot be sent to the IPv4 router %s without a label", hop.Gateway)
	}
	return []rtnl.Path{path.ForIPv6()}, ""
}

func (r *Reconciler) silenceChanged(batch nsm.Batch[nsm.Adjacency, struct{}]) {
	for _, change := range batch.Changes {
		r.touchUsers(change.Key.Interface, false)
	}
	r.flush()
}

func (r *Reconciler) repairsChanged(batch nsm.Batch[nsm.NextHop, mpls.Stack]) {
	for _, change := range batch.Changes {
		r.touchUsers(change.Key.Interface, false)
	}
	r.flushTimer.Within(0)
}
