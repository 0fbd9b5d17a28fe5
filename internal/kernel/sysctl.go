package kernel

import (
	"cmp"
	"errors"
	"io/fs"
	"os"
	"strconv"
	"strings"

	"github.com/selvedge-pe/selvedge/internal/mpls"
	"github.com/selvedge-pe/selvedge/internal/nsm"
)

const (
	sysctlRoot     = "/proc/sys/net/"
	platformLabels = "mpls/platform_labels"
)

// sysctls maps paths under /proc/sys/net to their values.
type sysctls map[string]string

var routerSysctls = sysctls{
	"ipv4/ip_forward": "1",
	// The stricter of this and the link's setting counts, and the way back to
	// the source of a VPN packet is never the link that it came from.
	"ipv4/conf/all/rp_filter": "0",
	// With these on, customers reach the listeners of the global table.
	"ipv4/tcp_l3mdev_accept": "0",
	"ipv4/udp_l3mdev_accept": "0",
	"ipv4/raw_l3mdev_accept": "0",
	// Spread flows, not only pairs of hosts, over equal paths.
	"ipv4/fib_multipath_hash_policy": "1",
	// The highest value, so that it is never lowered: that would delete routes.
	platformLabels: strconv.Itoa(int(mpls.MaxLabel)),
}

func linkSysctls(device nsm.Device) sysctls {
	ipv4 := "ipv4/conf/" + device.Name + "/"
	settings := sysctls{
		ipv4 + "forwarding": "1",
		// A connected route without carrier must not hide one through the VPN.
		ipv4 + "ignore_routes_with_linkdown": "1",
		// Removing one address must not take the others of its subnet along.
		ipv4 + "promote_secondaries": "1",
		ipv4 + "rp_filter":           "0",
		mplsInput(device.Name):       "1",
	}
	if device.Role != nsm.Provider {
		settings[mplsInput(device.Name)] = "0"
	}
	if device.VRF != nsm.Global {
		settings["ipv6/conf/"+device.Name+"/accept_ra"] = "0"
	}
	if device.Role == nsm.Trunk && device.FrameMTU != 0 {
		// No route leads out of a link without addresses, so strict filtering drops
		// all the IP that its circuits do not take.
		settings[ipv4+"rp_filter"], settings[ipv4+"forwarding"] = "1", "0"
		settings["ipv6/conf/"+device.Name+"/disable_ipv6"] = "1"
	}
	return settings
}

func mplsInput(link string) string { return "mpls/conf/" + link + "/input" }

// apply writes the values that differ. A setting that the kernel lacks belongs
// to a feature that it lacks, which is reported where that is needed.
func (s sysctls) apply() error {
	var first error
	for path, value := range s {
		present, err := os.ReadFile(sysctlRoot + path)
		if err == nil && strings.TrimSpace(string(present)) != value {
			err = os.WriteFile(sysctlRoot+path, []byte(value), 0)
		}
		if !errors.Is(err, fs.ErrNotExist) {
			first = cmp.Or(first, err)
		}
	}
	return first
}
