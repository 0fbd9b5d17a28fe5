package diagnose

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/selvedge-pe/selvedge/internal/kernel"
)

// A fakeMachine has every module and port unless it is told otherwise, and only the sysctls that it is given.
type fakeMachine struct {
	modules map[string]Presence
	sysctls map[string]string
	mtus    map[string]int
	lro     string
}

func (m fakeMachine) Module(name, _ string) Presence {
	if presence, told := m.modules[name]; told {
		return presence
	}
	return Loaded
}

func (m fakeMachine) Sysctl(path string) (string, bool, bool) {
	value, exists := m.sysctls[path]
	return value, true, exists
}

func (m fakeMachine) Link(name string) (Interface, bool) {
	switch {
	case name == "lo":
		return Interface{Loopback: true, Addresses: []netip.Prefix{prefix("10.0.0.1/32")}}, true
	case m.mtus[name] != 0:
		return Interface{MTU: m.mtus[name]}, true
	case name == "core0":
		return Interface{MTU: 1600}, true
	}
	return Interface{MTU: 1500}, true
}

func (m fakeMachine) Offloads(link string) (map[string]bool, error) {
	return map[string]bool{"rx-lro": link == m.lro}, nil
}

// These are the faults that a lab's kernel and veth pairs cannot be given.
func TestDoctorFindsOnlyWhatMatters(t *testing.T) {
	config := parse(t, provider)
	for _, c := range []struct {
		machine fakeMachine
		// Each is the one finding that is not ok, with and without a daemon.
		running, before string
	}{
		{fakeMachine{sysctls: kernel.RouterSysctls(false)}, "", ""},
		{fakeMachine{modules: map[string]Presence{"8021q": Absent, "vrf": Loadable}}, "", ""},
		{fakeMachine{modules: map[string]Presence{"mpls_gso": Absent}}, "fault module mpls_gso", "fault module mpls_gso"},
		{fakeMachine{modules: map[string]Presence{"mpls_router": Loadable}}, "fault module mpls_router", ""},
		{fakeMachine{modules: map[string]Presence{"bridge": Unknown}}, "warning module bridge", "warning module bridge"},
		{fakeMachine{sysctls: map[string]string{"mpls/platform_labels": "1000"}}, "fault sysctl net.mpls.platform_labels", ""},
		{fakeMachine{sysctls: map[string]string{"mpls/conf/core0/input": "0"}}, "fault sysctl net.mpls.conf.core0.input", ""},
		{fakeMachine{sysctls: map[string]string{"mpls/conf/ce0/input": "1"}}, "fault sysctl net.mpls.conf.ce0.input", ""},
		{fakeMachine{modules: map[string]Presence{"vrf": Absent}, sysctls: map[string]string{"mpls/conf/ce0/input": "1"}}, "fault module vrf", "fault module vrf"},
		{fakeMachine{sysctls: map[string]string{"ipv4/udp_l3mdev_accept": "1"}}, "fault sysctl net.ipv4.udp_l3mdev_accept", ""},
		{fakeMachine{sysctls: map[string]string{"ipv4/fib_multipath_hash_policy": "0"}}, "warning sysctl net.ipv4.fib_multipath_hash_policy", ""},
		{fakeMachine{lro: "ac0"}, "fault offload ac0", "fault offload ac0"},
		{fakeMachine{lro: "core0"}, "fault offload core0", ""},
		{fakeMachine{mtus: map[string]int{"ce0": 1592}}, "", ""},
		{fakeMachine{mtus: map[string]int{"ce0": 1593}}, "fault mtu core0", "fault mtu core0"},
		{fakeMachine{mtus: map[string]int{"core0": 1500}}, "fault mtu core0", ""},
	} {
		for running, want := range map[bool]string{true: c.running, false: c.before} {
			report := Examine(c.machine, config, running)
			var got []string
			for _, f := range report.Findings {
				if f.State != OK && f.Mend != "" && f.State == report.State {
					got = append(got, fmt.Sprint(f.State, " ", f.Check, " ", f.Subject))
				}
			}
			if strings.Join(got, "; ") != want || (report.State == OK) != (want == "") {
				t.Errorf("%+v, running %t: want %q, got %+v", c.machine, running, want, report)
			}
		}
	}
}

func TestModulesAreFoundWithoutLoadingThem(t *testing.T) {
	var got []Presence
	for _, m := range []linux{
		{}, {options: "#\nCONFIG_UNHEARD=y\n"}, {options: "#\nCONFIG_UNHEARD=m\n"}, {builtIn: "kernel/net/unheard.ko\n"},
		{installed: "kernel/net/unheard.ko.xz:\n"}, {installed: "kernel/net/not_unheard.ko:\n"},
	} {
		got = append(got, m.Module("unheard", "UNHEARD"))
	}
	if want := []Presence{Unknown, Loaded, Absent, Loaded, Loadable, Absent}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestDoctorKnowsWhatIPv6Needs(t *testing.T) {
	dual := strings.Replace(provider, "192.168.1.1/24", "192.168.1.1/24, 2001:db8::1/64", 1)
	const both = "10.0.0.9: {families: [vpnv4, vpnv6]}"
	for _, c := range []struct {
		neighbors string
		sysctls   map[string]string
		want      string
	}{
		{both, kernel.RouterSysctls(true), ""},
		{"10.0.0.9: {}", kernel.RouterSysctls(true), "fault family vpnv6"},
		{both + ", 10.0.0.8: {}", kernel.RouterSysctls(true), "warning family vpnv6"},
		{both, nil, "fault sysctl net.ipv6"},
		{both, map[string]string{"ipv6/conf/all/forwarding": "0"}, "fault sysctl net.ipv6.conf.all.forwarding"},
	} {
		var got []string
		for _, f := range Examine(fakeMachine{sysctls: c.sysctls}, parse(t, strings.Replace(dual, "10.0.0.9: {}", c.neighbors, 1)), true).Findings {
			if f.State != OK {
				got = append(got, fmt.Sprint(f.State, " ", f.Check, " ", f.Subject))
			}
		}
		if strings.Join(got, "; ") != c.want {
			t.Errorf("%s, %v: got %q, want %q", c.neighbors, c.sysctls, got, c.want)
		}
	}
}
