package diagnose

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
)

// A need is a kernel module, and the first thing in the configuration that needs it.
type need struct {
	module, option, user string
	// onDemand is set if Linux loads the module when it is first used.
	onDemand bool
}

func first[V any](noun string, things map[string]V, is func(V) bool) string {
	for _, name := range slices.Sorted(maps.Keys(things)) {
		if is == nil || is(things[name]) {
			return noun + " " + name
		}
	}
	return ""
}

func (d *doctor) checkModules() {
	vpn, transit := first("VRF", d.config.VRFs, inVPN), ""
	if d.config.LDP != nil && len(d.config.LDP.Interfaces) > 1 {
		transit = transitUse
	}
	vpls := first("VPLS", d.config.VPLS, nil)
	ethernet := cmp.Or(first("pseudowire", d.config.Pseudowires, nil), vpls)
	for _, n := range []need{
		{"vrf", "NET_VRF", first("VRF", d.config.VRFs, nil), true},
		{"mpls_router", "MPLS_ROUTING", cmp.Or(vpn, transit), false},
		{"mpls_iptunnel", "MPLS_IPTUNNEL", vpn, true},
		{"mpls_gso", "NET_MPLS_GSO", vpn, true},
		{"8021q", "VLAN_8021Q", first("sub-interface", d.devices, isVLAN), true},
		{"sch_ingress", "NET_SCH_INGRESS", ethernet, true},
		{"cls_bpf", "NET_CLS_BPF", ethernet, true},
		{"veth", "VETH", ethernet, true},
		{"bridge", "BRIDGE", vpls, true},
	} {
		if n.user != "" {
			d.checkModule(n)
		}
	}
}

// transitUse is a need that a router with several core links may or may not have.
const transitUse = "a label path through this router"

func (d *doctor) checkModule(n need) {
	note := func(state Verdict, seen, mend string) {
		if state == Fault && n.user == transitUse {
			state = Warning
		}
		d.note("module", n.module, state, seen, mend)
	}
	switch presence := d.machine.Module(n.module, n.option); {
	case presence == Loaded:
		note(OK, "in the kernel", "")
	case presence == Loadable && (n.onDemand || !d.running):
		note(OK, "installed, and loaded when it is needed", "")
	case presence == Loadable:
		note(Fault, fmt.Sprintf("installed but not loaded, and %s needs it", n.user), "modprobe "+n.module+", and restart the daemon")
	case presence == Absent:
		note(Fault, fmt.Sprintf("this kernel lacks it, and %s needs it", n.user),
			fmt.Sprintf("install the kernel's extra modules, or a kernel with CONFIG_%s", n.option))
	default:
		note(Warning, fmt.Sprintf("%s needs it, and neither the kernel's configuration nor its list of modules can be read", n.user),
			"make /lib/modules readable here, or check with modinfo "+n.module)
	}
}
