package kernel

import (
	"net/netip"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/selvedge-pe/selvedge/internal/kernel/rtnl"
	"github.com/selvedge-pe/selvedge/internal/nsm"
)

// missingConnected would make the routes of the configured addresses again, if they
// are not among those present. Linux makes them once, and anyone can flush them.
func (r *Reconciler) missingConnected(present map[rtnl.Connected]bool) *batch {
	var changes batch
	for _, l := range r.links {
		r.addConnected(l, &changes, func(route rtnl.Connected) bool {
			missing := !present[route]
			present[route] = true
			return missing
		})
	}
	return &changes
}

// restoreDeleted makes again those of some routes that their links should have.
func (r *Reconciler) restoreDeleted(deleted []rtnl.Connected) {
	var changes batch
	for _, gone := range deleted {
		if l := r.linker.have.byIndex[gone.Link]; l != nil {
			r.addConnected(r.links[l.Attrs().Name], &changes, func(route rtnl.Connected) bool { return route == gone })
		}
	}
	r.commit(&changes)
}

func (r *Reconciler) addConnected(l Link, changes *batch, missing func(rtnl.Connected) bool) {
	for _, address := range l.Device.Addresses {
		if !l.State.Up || !slices.Contains(l.State.Addresses, address) {
			continue
		}
		for _, route := range r.connectedRoutes(l, address) {
			if missing(route) {
				changes.add(rtnl.AddConnected(route, address.Addr()), nil)
			}
		}
	}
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
