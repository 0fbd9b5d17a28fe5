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
		l := r.linker.have.byIndex[gone.Link]
		if l == nil {
			continue
		}
		names := set[string]{l.Attrs().Name: {}}
		if l.isVRF() && slices.Contains(decrypted, gone.Prefix) {
			names = r.linker.byVRF[l.Attrs().Name]
		}
		for name := range names {
			r.addConnected(r.links[name], &changes, func(route rtnl.Connected) bool { return route == gone })
		}
	}
	r.commit(&changes)
}

func (r *Reconciler) addConnected(l Link, changes *batch, missing func(rtnl.Connected) bool) {
	if !l.State.Up {
		return
	}
	add := func(address netip.Addr, routes ...rtnl.Connected) {
		for _, route := range routes {
			if missing(route) {
				changes.add(rtnl.AddConnected(route, address), nil)
			}
		}
	}
	table := r.tableID(l.Device.VRF)
	for _, address := range l.Device.Addresses {
		if !slices.Contains(l.State.AddressesLike(address.Addr()), address) {
			continue
		}
		add(address.Addr(), localRoute(table, l.State.Index, address.Addr()))
		if !address.IsSingleIP() && !l.State.Loopback {
			add(address.Addr(), rtnl.Connected{Table: table, Prefix: address.Masked(), Link: l.State.Index})
		}
	}
	if address := l.State.LinkLocal; address.IsValid() && !l.State.Loopback {
		// Without these, neighbor discovery fails.
		if local := localRoute(table, l.State.Index, address); r.linker.ipv6 {
			add(address, local, rtnl.Connected{Table: table, Prefix: linkLocal, Link: local.Link}, rtnl.Connected{Table: local.Table, Prefix: multicast, Link: local.Link})
		}
		add(address, r.decryptedRoutes(l)...)
	}
}

var (
	linkLocal = netip.MustParsePrefix("fe80::/64")
	multicast = netip.MustParsePrefix("ff00::/8")
	// decrypted has link-local addresses, and the groups of OSPF.
	decrypted = []netip.Prefix{netip.MustParsePrefix("fe80::/10"), netip.MustParsePrefix("ff02::4/126")}
)

// localRoute is that to an address on a link that is in a table.
func localRoute(table uint32, link int, address netip.Addr) rtnl.Connected {
	if table == unix.RT_TABLE_MAIN {
		table = unix.RT_TABLE_LOCAL
	}
	return rtnl.Connected{Table: table, Prefix: netip.PrefixFrom(address, address.BitLen()), Link: link, Local: true}
}

// decryptedRoutes let OSPFv3 use IPsec on a circuit. Linux routes what it has decrypted
// again, as if it had come in by the VRF's device, which has no link-scoped routes.
// They go with that device.
func (r *Reconciler) decryptedRoutes(l Link) (routes []rtnl.Connected) {
	if vrf := r.links[l.Device.VRF]; l.Device.Role == nsm.Circuit && vrf.State.Up && vrf.hasIPv6 {
		for _, prefix := range decrypted {
			routes = append(routes, rtnl.Connected{Table: vrf.Table, Prefix: prefix, Link: vrf.State.Index, Local: true})
		}
	}
	return routes
}

// addDecrypted makes those routes for the circuits that have become ready for IPv6.
func (r *Reconciler) addDecrypted(circuits []Link) {
	var changes batch
	for _, l := range circuits {
		for _, route := range r.decryptedRoutes(l) {
			changes.add(rtnl.AddConnected(route, l.State.LinkLocal), nil)
		}
	}
	r.commit(&changes)
}
