package kernel

import (
	"fmt"
	"maps"
	"net/netip"
	"strconv"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/selvedge-pe/selvedge/internal/kernel/rtnl"
	"github.com/selvedge-pe/selvedge/internal/nsm"
)

// RouterSysctls lists what the reconciler sets on the whole machine, by path below /proc/sys/net.
// It sets more on a router that uses IPv6.
func RouterSysctls(ipv6 bool) map[string]string {
	values, all := map[string]string{}, maps.Clone(routerSysctls)
	if ipv6 {
		maps.Copy(all, ipv6Sysctls)
	}
	for path, value := range all {
		values[path] = strconv.Itoa(value)
	}
	return values
}

// LinkSysctls is [RouterSysctls] for one link.
func LinkSysctls(device nsm.Device, ipv6 bool) map[string]string {
	values := map[string]string{}
	for key, value := range wantedSettings(device, 0, ipv6) {
		if path, isSysctl := sysctlPaths[key]; isSysctl {
			values[fmt.Sprintf(path, device.Name)] = strconv.Itoa(value)
		}
	}
	return values
}

// ForeignRoute asks the kernel how it routes an address in a VRF, and returns
// the route if somebody else has added it.
func ForeignRoute(vrf string, address netip.Addr) (prefix netip.Prefix, protocol string, found bool) {
	// The look-up fails where the packet would be dropped, which our own tables explain.
	routes, err := netlink.RouteGetWithOptions(address.AsSlice(), &netlink.RouteGetOptions{VrfName: vrf, FIBMatch: true})
	if err != nil || len(routes) == 0 || routes[0].Protocol == rtnl.Protocol || routes[0].Protocol == unix.RTPROT_KERNEL {
		return prefix, "", false
	}
	bits := 0
	if routes[0].Dst != nil {
		bits, _ = routes[0].Dst.Mask.Size()
	}
	return netip.PrefixFrom(address, bits).Masked(), routes[0].Protocol.String(), true
}
