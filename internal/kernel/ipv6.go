package kernel

import (
	"cmp"
	"errors"
	"io/fs"
	"maps"
	"math"
	"net/netip"
	"os"
	"slices"

	"github.com/selvedge-pe/selvedge/internal/kernel/rtnl"
	"github.com/selvedge-pe/selvedge/internal/nsm"
)

const forwardingIPv6 = "ipv6/conf/all/forwarding"

// The values of accept_ra.
const acceptAsHost, acceptAlways = 1, 2

// ipv6Sysctls join routerSysctls once the router uses IPv6.
var ipv6Sysctls = sysctls{
	forwardingIPv6:                   1,
	"ipv6/fib_multipath_hash_policy": 1,
	// Before Linux 6.3, packets are dropped once 4,096 paths are in use.
	"ipv6/route/max_size": math.MaxInt32,
}

func hasIPv6(device nsm.Device) bool {
	return slices.ContainsFunc(device.Addresses, func(address netip.Prefix) bool { return address.Addr().Is6() })
}

// useIPv6 makes the machine an IPv6 router with the next pass over links. The first
// IPv6 address or route calls for that; until then its IPv6 is left as it is.
func (r *Reconciler) useIPv6() {
	if !r.linker.ipv6 {
		r.linker.ipv6 = true
		r.dirtyLinks.names.addAll(maps.Keys(r.linker.want))
		r.linksTimer.Within(0)
	}
}

func forwardIPv6() error {
	if on, err := readSysctl(forwardingIPv6); err == nil && on == 0 {
		if err := keepAdvertisements(); err != nil {
			return err
		}
	}
	return ipv6Sysctls.apply()
}

// keepAdvertisements has the links that heed router advertisements, and those yet to
// come, go on with it when forwarding starts. Linux would drop their default routes,
// and the machine may be managed over one.
func keepAdvertisements() error {
	links, err := os.ReadDir(sysctlRoot + "ipv6/conf")
	for _, link := range links {
		conf := "ipv6/conf/" + link.Name()
		accept, _ := readSysctl(conf + "/accept_ra") // It may have just been removed.
		if forwards, _ := readSysctl(conf + "/forwarding"); accept == acceptAsHost && forwards == 0 {
			err = cmp.Or(err, sysctls{conf + "/accept_ra": acceptAlways}.apply())
		}
	}
	return err
}

// addressesNone is the addr_gen_mode that network managers leave a port in, and
// addressesEUI64 is Linux's default.
const addressesEUI64, addressesNone = 0, 1

// addIPv6Settings is for a router that uses IPv6. Even a core link with only IPv4
// needs that on, for it is the next hop of customers' IPv6 routes.
func addIPv6Settings(wanted settings, device nsm.Device) {
	if device.Role != nsm.Trunk {
		wanted[settingNoIPv6] = 0
	}
	if hasIPv6(device) {
		wanted[settingLinkDown6] = 1
	}
}

func needsLinkLocal(l *link, device nsm.Device) bool {
	return device.Role != nsm.Trunk && !l.loopback() && l.Attrs().EncapType == "ether"
}

// keepLinkLocal has Linux give a link its link-local address.
func keepLinkLocal(wanted settings, l *link, device nsm.Device) {
	found, _ := l.memo()
	_, changed := found[settingAddressMode]
	if mode, _ := l.get(settingAddressMode); needsLinkLocal(l, device) && (changed || mode == addressesNone) {
		wanted[settingAddressMode] = addressesEUI64
	}
}

// restoreLinkLocal mends the loss of that address, without which a link finds no
// neighbor. Linux makes it only when the link comes up, or the mode changes.
func (p *linker) restoreLinkLocal(l *link, device nsm.Device) error {
	if !p.ipv6 || !needsLinkLocal(l, device) || !l.hasCarrier() || slices.ContainsFunc(l.addresses, rtnl.Address.LinkLocal) {
		return nil
	}
	mode, _ := l.get(settingAddressMode) // On a link without IPv6, setting it does nothing either.
	return cmp.Or(p.set(l, settingAddressMode, addressesNone), p.set(l, settingAddressMode, mode))
}

// minimumMTU is that of IPv6 (RFC 8200 §5).
const minimumMTU = 1280

// whyNoIPv6 returns the lack that keeps IPv6 addresses off a link, if there is one.
func (l *link) whyNoIPv6() error {
	switch _, err := l.get(settingNoIPv6); {
	case !errors.Is(err, fs.ErrNotExist):
		return nil
	case l.Attrs().MTU < minimumMTU:
		return lack("IPv6 needs an MTU of 1280 or more; set mtu, or remove the IPv6 addresses")
	}
	return lack("this kernel has no IPv6; remove the IPv6 addresses")
}
