package kernel

import (
	"cmp"
	"errors"
	"io/fs"
	"os"
	"strconv"
	"strings"

	"github.com/selvedge-pe/selvedge/internal/mpls"
)

const (
	sysctlRoot     = "/proc/sys/net/"
	platformLabels = "mpls/platform_labels"
)

// sysctls maps paths under /proc/sys/net to their values.
type sysctls map[string]int

var routerSysctls = sysctls{
	"ipv4/ip_forward": 1,
	// The stricter of this and the link's setting counts, and the way back to
	// the source of a VPN packet is never the link that it came from.
	"ipv4/conf/all/rp_filter": 0,
	// With these on, customers reach the listeners of the global table.
	"ipv4/tcp_l3mdev_accept": 0,
	"ipv4/udp_l3mdev_accept": 0,
	"ipv4/raw_l3mdev_accept": 0,
	// Spread flows, not only pairs of hosts, over equal paths.
	"ipv4/fib_multipath_hash_policy": 1,
	// The highest value, so that it is never lowered: that would delete routes.
	platformLabels: int(mpls.MaxLabel),
}

func readSysctl(path string) (int, error) {
	text, err := os.ReadFile(sysctlRoot + path)
	if err != nil {
		return 0, err
	}
	return strconv.Atoi(strings.TrimSpace(string(text)))
}

// apply writes the values that differ. A setting that the kernel lacks belongs
// to a feature that it lacks, which is reported where that is needed.
func (s sysctls) apply() error {
	var first error
	for path, value := range s {
		present, err := readSysctl(path)
		if err == nil && present != value {
			err = os.WriteFile(sysctlRoot+path, []byte(strconv.Itoa(value)), 0)
		}
		if !errors.Is(err, fs.ErrNotExist) {
			first = cmp.Or(first, err)
		}
	}
	return first
}

// withoutRouteEchoes runs a change to nexthop groups. In its compatibility mode,
// Linux would walk every table for each, to announce the routes that use it.
func withoutRouteEchoes(change func()) {
	const compatibility = "ipv4/nexthop_compat_mode"
	if on, _ := readSysctl(compatibility); on == 1 && (sysctls{compatibility: 0}).apply() == nil {
		defer sysctls{compatibility: 1}.apply() //nolint:errcheck // It has just been written, and only shapes what "ip route" prints.
	}
	change()
}
