package diagnose

import (
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"path"
	"slices"
	"strings"

	"github.com/selvedge-pe/selvedge/internal/kernel"
	"github.com/selvedge-pe/selvedge/internal/nsm"
)

// harms says, by a setting's last name, what another value than the daemon's does.
// A setting that is not here only makes the router work less well.
var harms = map[string]string{
	"ip_forward":        "no IP packet is forwarded",
	"forwarding":        "packets are not forwarded as they should be",
	"disable_ipv6":      "the link carries no IPv6 where it should, or speaks it on a customer's Ethernet",
	"accept_ra":         "a customer's router advertisements give this router addresses and routes",
	"platform_labels":   "labels above it cannot be installed",
	"input":             "labelled packets are dropped on a provider's link, or taken from a customer's",
	"rp_filter":         "VPN packets are dropped for their source, or a customer's let in",
	"tcp_l3mdev_accept": "customers reach this machine's TCP listeners",
	"udp_l3mdev_accept": "customers reach this machine's UDP listeners",
	"raw_l3mdev_accept": "customers reach this machine's raw sockets",
}

func (d *doctor) checkSysctls() {
	ipv6 := first("interface", d.devices, func(device nsm.Device) bool {
		return slices.ContainsFunc(device.Addresses, func(a netip.Prefix) bool { return a.Addr().Is6() })
	})
	if _, _, exists := d.machine.Sysctl("ipv6/conf/all/forwarding"); ipv6 != "" && !exists {
		d.note("sysctl", "net.ipv6", Fault, "this kernel has no IPv6, and "+ipv6+" needs it", "take ipv6.disable=1 off the kernel's command line, or load the module ipv6")
	}
	settings := kernel.RouterSysctls(ipv6 != "")
	for _, name := range slices.Sorted(maps.Keys(settings)) {
		if seen := d.checkSysctl(name, settings[name]); seen != "" {
			d.note("sysctl", sysctlName(name), OK, seen, "")
		}
	}
	good := 0
	noVRFs := d.machine.Module("vrf", "NET_VRF") == Absent
	for _, link := range d.deviceNames() {
		if noVRFs && d.devices[link].VRF != nsm.Global {
			continue // The daemon leaves it down and as it is.
		}
		settings := kernel.LinkSysctls(d.devices[link], ipv6 != "")
		for _, name := range slices.Sorted(maps.Keys(settings)) {
			if d.checkSysctl(name, settings[name]) != "" {
				good++
			}
		}
	}
	if seen := count(good, "setting") + " as needed"; good > 0 && d.running {
		d.note("sysctl", "of the links", OK, seen, "")
	} else if good > 0 {
		d.note("sysctl", "of the links", OK, seen+", or for the daemon to set", "")
	}
}

// checkSysctl notes a wrong value, and describes a good one. A setting that is
// absent goes with a module or a port that is.
func (d *doctor) checkSysctl(name, want string) (good string) {
	have, writable, exists := d.machine.Sysctl(name)
	switch {
	case !exists:
		return ""
	case have == want:
		return have
	case writable && !d.running:
		return fmt.Sprintf("%s; the daemon will set %s", have, want)
	}
	state, harm := Fault, harms[path.Base(name)]
	if harm == "" {
		state = Warning
	}
	mend := "find what keeps changing it, such as a file in /etc/sysctl.d; the daemon sets it again"
	if !writable {
		mend = fmt.Sprintf("/proc/sys is read-only here; mount it writable, or have net/%s=%s set from outside", name, want)
	}
	d.note("sysctl", sysctlName(name), state, fmt.Sprintf("%s, not %s: %s", have, want, cmp.Or(harm, "the daemon needs the latter")), mend)
	return ""
}

// sysctlName spells a path as sysctl(8) does, which swaps slashes and dots.
func sysctlName(name string) string {
	return "net." + strings.NewReplacer("/", ".", ".", "/").Replace(name)
}

// funnel is the link in which the Ethernet data plane has Linux segment frames and finish their checksums.
const funnel = "sl2-in"

func (d *doctor) checkOffloads() {
	good := 0
	for _, name := range d.deviceNames() {
		if _, exists := d.machine.Link(name); !exists || name == "lo" || d.devices[name].Parent != "" {
			continue
		}
		features, err := d.machine.Offloads(name)
		switch {
		case err != nil:
			d.note("offload", name, Warning, "they cannot be read: "+err.Error(), "check with ethtool -k that LRO is off")
		// Linux turns LRO off where IP is forwarded, which leaves the ports of Ethernet circuits.
		case features["rx-lro"] && (d.running || d.devices[name].Ethernet):
			d.note("offload", name, Fault, "LRO is on, and the frames that it merges cannot be forwarded", "ethtool -K "+name+" lro off")
		default:
			good++
		}
	}
	if good > 0 {
		d.note("offload", "configured ports", OK, "no LRO in the way on "+count(good, "port"), "")
	}
	if len(d.ports) > 0 {
		d.checkFunnel()
	}
}

func (d *doctor) checkFunnel() {
	features, err := d.machine.Offloads(funnel)
	if err != nil {
		if d.running { // Otherwise it is there only after a crash.
			d.note("offload", funnel, Fault, "every frame from a circuit crosses this link, and it cannot be read: "+err.Error(), "restart the daemon, which makes it anew")
		}
		return
	}
	on := where(slices.Sorted(maps.Keys(features)), func(name string) bool {
		return features[name] && (strings.HasPrefix(name, "tx-checksum") || strings.HasPrefix(name, "tx-tcp") || name == "tx-udp-segmentation")
	})
	if len(on) == 0 {
		d.note("offload", funnel, OK, "checksums and segmentation are done before frames enter a wire", "")
		return
	}
	d.note("offload", funnel, Fault, strings.Join(on, ", ")+" on: frames enter wires unfinished, so ping passes and TCP does not",
		"ethtool -K "+funnel+" "+strings.Join(on, " off ")+" off, and keep tuning scripts away from the sl2- links")
}
