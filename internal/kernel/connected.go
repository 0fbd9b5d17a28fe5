package kernel

import (
	"net/netip"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/selvedge-pe/selvedge/internal/kernel/rtnl"
	"github.com/selvedge-pe/selvedge/internal/nsm"
)

// restoreConnected makes the routes of the configured addresses again, if they
// are not among those present. Linux makes them once, and anyone can flush them.
func (r *Reconciler) restoreConnected(present map[rtnl.Connected]bool) {
	var changes batch
	for _, l := range r.links {
		for _, address := range l.Device.Addresses {
			if !l.State.Up || !slices.Contains(l.State.Addresses, address) {
				continue
			}
			for _, route := range r.connectedRoutes(l, address) {
				if !present[route] {
					present[route] = true
					changes.add(rtnl.AddConnected(route, address.Addr()), nil)
				}
			}
		}
	}
	r.commit(&changes)
}

func (r *Reconciler) connectedRoutes(l Link, address netip.Prefix) []rtnl.Connected {
	subnet := rtnl.Connected{Table: r.tableID(l.Device.VRF), Prefix: address.Masked(), Link: l.State.Index}
	local := rtnl.Connected{Table: subnet.Table, Prefix: netip.PrefixFrom(address.Addr(), address.Addr().BitLen()), Link: subnet.Link, Local: true}
	if l.Device.VRF == nsm.Global {
		local.Table = unix.RT_TABLE_LOCAL
	}
	if address.IsSingleIP() || l.State.Loopback {
		return []rtnl.Connected{local}
	}
	return []rtnl.Connected{local, subnet}
}
