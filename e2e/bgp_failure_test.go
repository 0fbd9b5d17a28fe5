package e2e

import (
	"fmt"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/selvedge-pe/selvedge/internal/lab"
)

// FRR is on the LAN, and has no C bit. The other Selvedge has one, and speaks from its loopback.
func TestBGPFollowsBFDAndLimitsRoutes(t *testing.T) {
	t.Parallel()
	const bfd = "bfd: {" + roomyBFD + "}"
	config := func(limit int) string {
		return bgpPE(1, fmt.Sprintf("10.0.0.2: {%s, max-routes: %d}", bfd, limit), "10.0.1.3: {"+bfd+"}") + "static-routes: {10.0.1.3/32: {next-hops: [10.0.0.3]}}\n"
	}
	far := strings.Replace(bgpPE(3, "10.0.0.1: {source-address: 10.0.1.3, "+bfd+"}"), "  eth0:", "  lo: {addresses: [10.0.1.3/32]}\n  eth0:", 1)
	// Each end of a BFD session must take it for the same kind, so router 1 is not on the far one's network.
	far = strings.Replace(far, "10.0.0.3/24", "10.0.0.3/31", 1) + "static-routes: {10.0.0.1/32: {interface: eth0}}\n"
	lab.Run(t, lab.Topology{
		Nodes: lab.Nodes{"pe": lab.Selvedge(config(1)), "far": lab.Selvedge(far), "frr": bgpRestarter(2,
			"exit-address-family", "neighbor 10.0.0.1 bfd profile roomy", "exit",
			"bfd", "profile roomy", "receive-interval 200", "transmit-interval 200", "detect-multiplier 15")},
		Links:   []lab.Link{lab.LAN("pe:eth0", "frr:eth0", "far:eth0")},
		Capture: []string{"pe:eth0"},
	}, func(net *lab.Network) {
		pe, frr, far := net.Node("pe"), net.Node("frr"), net.Node("far")
		const detection = 3 * time.Second
		farSession := func(fields ...string) lab.Condition {
			return bgpSession(pe, 0, append(fields, "address", "10.0.1.3")...)
		}
		lab.Wait(t, bgpUp(pe, 2, "bfd", "up"), bfdUp(pe, "10.0.0.2"), farSession("bfd", "up", "received", "1"), bfdUp(pe, "10.0.1.3"),
			net.Captured("pe:eth0").Tshark("bfd && ip.src == 10.0.0.1 && udp.dstport == 4784", "ip.dst").Has("10.0.1.3"))

		t.Log("BFD outlives a neighbor's daemon, and then fails")
		far.Kill()
		helped := farSession("restarting", "true", "stale", "1")
		lab.Wait(t, helped)
		lab.Holds(t, detection+time.Second, helped)
		far.KillKeepers()
		lab.Wait(t, farSession("received", "0", "bfd", "down"), pe.Log().Has("no longer keeping stale routes", "10.0.1.3", "BFD has failed"))

		t.Log("BFD is switched off and on")
		frr.Configure(t, "bfd", "profile roomy", "shutdown")
		lab.Wait(t, bgpUp(pe, 2, "bfd", "off"))
		lab.Holds(t, detection+time.Second, bgpUp(pe, 2, "drops", "0"))
		frr.Configure(t, "bfd", "profile roomy", "no shutdown")
		lab.Wait(t, bfdUp(pe, "10.0.0.2"))

		t.Log("one route too many")
		frr.Configure(t, "router bgp 65000", "address-family ipv4 vpn", "network 192.168.22.0/24 rd 65000:2 label 1002 route-map target")
		lab.Wait(t, bgpSession(pe, 2, "state", "Idle", "received", "0", "overflows", "1", "reason", "~more than max-routes"),
			net.Captured("pe:eth0").Tshark("bgp.notify.minor_error_cease == 1", "ip.dst").Has("10.0.0.2"),
			pe.HasRow("events", lab.Row{"type": "limit", "severity": "error", "neighbor": "10.0.0.2"}))
		pe.Reload(t, config(2))
		up := []lab.Condition{bgpSession(pe, 2, "state", "Established", "received", "2", "stale", "0", "bfd", "up"), bfdUp(pe, "10.0.0.2")}
		lab.Wait(t, up...)

		t.Log("a neighbor freezes")
		frr.Signal(t, syscall.SIGSTOP)
		lab.Wait(t, bgpSession(pe, 2, "received", "0", "drops", "2"), pe.Log().Has("session down", "10.0.0.2", "BFD has failed"))
		frr.Signal(t, syscall.SIGCONT)
		lab.Wait(t, up...)

		t.Log("a neighbor restarts, and its BFD with it")
		frr.Kill()
		helped = bgpSession(pe, 2, "bfd", "down", "restarting", "true", "stale", "2")
		lab.Wait(t, helped)
		lab.Holds(t, time.Second, helped)
	})
}

// The site answers through pe2 throughout.
//
//	     ┌── pe1 ──┐
//	dual ┤         p ── pe3 ── far
//	     └── pe2 ──┘
func TestDualHomedPrefixMovesToItsBackup(t *testing.T) {
	t.Parallel()
	topology := lab.Topology{MPLS: true, Nodes: lab.Nodes{
		"far": customerHost("192.168.3.2", "192.168.3.1"),
		"dual": lab.Host("ip address add 172.16.1.1/32 dev lo", "ip address add 192.168.1.2/24 dev eth1", "ip address add 192.168.2.2/24 dev eth2",
			"ip route add default via 192.168.2.1"),
		"p": lab.Selvedge(provider{id: 9, core: map[string]string{"eth1": "10.1.1.2/30", "eth2": "10.1.2.2/30", "eth3": "10.1.3.2/30"}}.yaml()),
	}}
	for n, site := range map[int]string{1: "dual:eth1", 2: "dual:eth2", 3: "far:eth0"} {
		pe, peers, static := fmt.Sprint("pe", n), []int{1, 2}, ""
		if n < 3 {
			peers, static = []int{3}, fmt.Sprintf("172.16.1.0/24: {next-hops: [192.168.%d.2]}", n)
		}
		topology.Nodes[pe] = lab.Selvedge(provider{
			id: n, core: map[string]string{"core0": fmt.Sprintf("10.1.%d.1/30", n)}, peers: peers,
			vrfs: []string{fmt.Sprintf(`  acme: {rd: "65000:%d", import-targets: ["65000:1"], export-targets: ["65000:1"],
    interfaces: {ce0: {addresses: [192.168.%[1]d.1/24]}}, static-routes: {%s}}`, n, static)},
		}.yaml())
		topology.Links = append(topology.Links, lab.Wire(pe+":core0", fmt.Sprint("p:eth", n)), lab.Wire(pe+":ce0", site))
	}
	lab.Run(t, topology, func(net *lab.Network) {
		dual, far, pe1, pe3 := net.Node("dual"), net.Node("far"), net.Node("pe1"), net.Node("pe3")
		const prefix = "172.16.1.0/24"
		ping := far.Pings("172.16.1.1")
		arrivesOn := func(port, other string) {
			t.Helper()
			used, unused := dual.Capture(t, port), dual.Capture(t, other)
			lab.Check(t, ping, used.Saw("a request", isEchoRequest), unused.NeverSaw("a request", isEchoRequest))
		}
		protected := []lab.Condition{
			pe3.HasRow("bgp routes", lab.Row{"prefix": prefix, "next-hop": "10.0.0.2", "backup": "true"}),
			pe3.Show("routes --vrf acme").Matches(prefix + `.*tunnel 10.0.0.1 label \d+.*tunnel 10.0.0.2 label \d+ \(backup\)`),
			pe3.HasRow("routes", lab.Row{"prefix": prefix, "installed": "true"}), ping,
		}
		lab.Wait(t, protected...)
		arrivesOn("eth1", "eth2")

		t.Log("two speakers are killed at once")
		lostNothing, untouched := keepPinging(t, far, "172.16.1.1"), watchRoutes(t, pe3)
		bgpSignal(t, syscall.SIGKILL, bgpSpeaker(t, pe3), bgpSpeaker(t, pe1))
		lab.Wait(t, pe1.Log().Has("restart complete"), pe3.Log().Has("restart complete"),
			bgpSession(net.Node("pe2"), 3, "state", "Established", "drops", "1", "stale", "0"))
		lostNothing()
		lab.Check(t, untouched)
		lab.Check(t, protected...)

		t.Log("the first PE's loopback goes, before BGP can notice")
		group := func() string {
			return strings.Fields(pe3.Exec("ip", "route", "show", "vrf", "acme", prefix).Must(t))[2]
		}
		first := group()
		news, _ := streaming(t, pe3, "ip", "monitor", "route", "nexthop")
		watchRoutes(t, pe3) // by which time that monitor is listening too
		net.Node("p").Run(t, "ip link set eth1 down")
		lab.Wait(t, ping, pe3.HasRow("routes", lab.Row{"prefix": prefix, "next-hops": `~["tunnel 10.0.0.2`, "installed": "true"}))
		arrivesOn("eth2", "eth1")
		lab.Wait(t, news.Has("Deleted id "+first+" "), pe3.Sh("ip route show vrf acme").Lacks("192.168.1.0/24")) // which has no backup
		// Linux deletes a group's routes with it and tells nobody, so the prefix must have left it before.
		lab.Check(t, bgpSession(pe3, 1, "state", "Established"), news.Lacks("Deleted", prefix),
			news.Matches(fmt.Sprintf(`(?s)%s nhid %s .*Deleted id %s `, prefix, group(), first)))
	})
}

func isEchoRequest(p gopacket.Packet) bool {
	icmp, ok := p.Layer(layers.LayerTypeICMPv4).(*layers.ICMPv4)
	return ok && icmp.TypeCode.Type() == layers.ICMPv4TypeEchoRequest
}
