package kernel

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/selvedge-pe/selvedge/internal/kernel/rtnl"
	"github.com/selvedge-pe/selvedge/internal/mpls"
	"github.com/selvedge-pe/selvedge/internal/nsm"
)

// resolve returns the paths that next hops stand for now, or why there are none.
// The links that they name must be in the VRF.
func (r *Reconciler) resolve(vrf string, hops []nsm.NextHop) (paths []rtnl.Path, reason string) {
	return r.resolveOver(vrf, hops, mpls.Stack{})
}

func (r *Reconciler) resolveOver(vrf string, hops []nsm.NextHop, inner mpls.Stack) (paths []rtnl.Path, reason string) {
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

func (r *Reconciler) resolveHop(vrf string, hop nsm.NextHop, labels mpls.Stack) (paths []rtnl.Path, reason string) {
	var name string
	switch hop.Kind {
	case nsm.Tunnelled:
		tunnel, ok := r.bus.Tunnels.Selected.Get(hop.Gateway)
		if !ok {
			return nil, r.bus.Tunnels.WhyNot(hop.Gateway)
		}
		return r.resolveOver(nsm.Global, tunnel.NextHops, labels)
	case nsm.Direct:
		// A link moves before the routes over it are withdrawn.
		if l, ok := r.links[hop.Interface]; ok && l.Device.VRF != vrf {
			return nil, hop.Interface + " has moved to another table"
		}
		name = hop.Interface
	case nsm.Lookup:
		// A packet sent out of a VRF device, or of lo, is routed in its table.
		name = cmp.Or(hop.VRF, "lo")
	default:
		return nil, fmt.Sprintf("the kernel cannot forward by %s", hop)
	}
	state := r.links[name].State
	if !state.Up {
		return nil, fmt.Sprintf("%s is down: %s", name, cmp.Or(state.Reason, "it is not configured"))
	}
	return []rtnl.Path{{Link: state.Index, Gateway: hop.Gateway, Labels: labels}}, ""
}
