package e2e

import (
	"testing"
	"time"

	"github.com/selvedge-pe/selvedge/internal/lab"
)

// droppedByTTL is a kernel's count of the segments that GTSM has dropped.
func droppedByTTL(n *lab.Node, count string) lab.Condition {
	return n.Exec("nstat", "-asz", "TcpExtTCPMinTTLDrop").Matches(`TCPMinTTLDrop\s+` + count)
}

// FRR's packets take a detour while the link stays. Then a targeted adjacency is
// to keep the session without the link, and neither router may check any more.
//
//	r ───0─── frr
//	└1─ via ─2┘
func TestLDPWithGTSMAgainstFRR(t *testing.T) {
	t.Parallel()
	config := func(gateway, keys string) string {
		return ldpSelvedge(5, []int{0, 1}, map[string]string{"10.0.0.9/32": gateway}, "interfaces: {eth0: {}}, gtsm: true, "+keys)
	}
	const targeted = "targeted: {peers: [10.0.0.9], hello-interval: 1s}"
	lab.Run(t, lab.Topology{
		Nodes: lab.Nodes{
			"r":   lab.Selvedge(config("10.1.0.9", "")),
			"frr": ldpFRR(9, []int{0, 2}, ldpTowards(map[int]int{5: 0}), "", ldpOn(0), "discovery targeted-hello accept"),
			"via": ldpDetour(),
		},
		Links:   []lab.Link{lab.Wire("r:eth0", "frr:eth0"), lab.Wire("r:eth1", "via:eth1"), lab.Wire("via:eth2", "frr:eth2")},
		Capture: []string{"frr:eth0"},
	}, func(net *lab.Network) {
		r, frr := net.Node("r"), net.Node("frr")
		lab.Wait(t, ldpSession(r, 9, lab.Row{"gtsm": "on"}), ldpAgree(r, 5, frr, 9, "10.0.0.9/32"),
			net.Captured("frr:eth0").Tshark("udp && ip.src == 10.1.0.5", "ldp.msg.tlv.hello.gtsm").Matches(`^((1|True)\s*)+$`))
		lab.Check(t, droppedByTTL(r, "0"))

		frr.Run(t, "ip route add 10.0.0.5/32 via 10.1.2.7 table 7", "ip rule add to 10.0.0.5 table 7", "ip address add 10.9.0.1/32 dev lo")
		lab.Wait(t, droppedByTTL(r, "[1-9]"))
		lab.Check(t, ldpHasNoLabel(r, "10.9.0.1/32", 9))
		r.Reload(t, config("10.1.0.9", targeted))
		lab.Wait(t, ldpAgree(r, 5, frr, 9), r.Show("ldp bindings").Has("10.9.0.1/32"), r.State("ldp neighbors").Has("the neighbor may go on checking"))

		// The first hello of a new process offers GTSM, and FRR connects at once.
		r.Stop(t)
		lab.Wait(t, frr.Vty("show mpls ldp neighbor").Lacks("OPERATIONAL"))
		r.Start(t)
		lab.Wait(t, ldpSession(r, 9, lab.Row{"adjacencies": `["eth0","targeted 10.0.0.9"]`}), frr.Vty("show mpls ldp discovery").Has("10.0.0.5", "Targeted"))
		frr.Run(t, "ip link set eth0 down")
		r.Reload(t, config("10.1.1.7", targeted))
		r.Run(t, "ip address add 10.5.0.1/32 dev lo")
		lab.Wait(t, frr.Vty(frrBindings).Has("10.5.0.1/32", "10.0.0.5"), ldpSession(r, 9, lab.Row{"adjacencies": `["targeted 10.0.0.9"]`, "drops": "0"}))
	})
}

// With explicit null, the FRRs label the packets of their sessions too, and Linux
// lowers the TTL when it takes that label off. low's session is over IPv4.
//
//	low ─0─ r ─1─ high
func TestLDPForwardsIPv6AndKeepsGTSMUnderExplicitNull(t *testing.T) {
	t.Parallel()
	const keepalive = 15 * time.Second // FRR's lowest
	lab.Run(t, lab.Topology{
		MPLS: true,
		Nodes: lab.Nodes{
			"low":  ldpDualFRR(1, 0, "dual-stack transport-connection prefer ipv4", "ipv4", "ipv6"),
			"high": ldpDualFRR(9, 1, "", "ipv6"),
			"r": lab.Selvedge(ldpDualSelvedge(`interfaces: {eth0: {}, eth1: {}}, gtsm: true, explicit-null: true, keepalive-time: 15s,
  ipv6: {transport-address: "2001:db8::5", transport-preference: ipv4}`)),
		},
		Links: []lab.Link{lab.Wire("r:eth0", "low:eth0"), lab.Wire("r:eth1", "high:eth1")},
	}, func(net *lab.Network) {
		low, r, high := net.Node("low"), net.Node("r"), net.Node("high")
		sessions := []lab.Condition{
			ldpSession(r, 1, lab.Row{"transport-address": "10.0.0.1", "gtsm": "on", "drops": "0"}),
			ldpSession(r, 9, lab.Row{"transport-address": "2001:db8::9", "gtsm": "on", "drops": "0"}),
		}
		lab.Wait(t, sessions...)
		lab.Wait(t, low.Sh("ip route show 10.0.0.5").Has("mpls  0"), high.Sh("ip -6 route show 2001:db8::5").Has("mpls  2"))
		labelled := time.Now()
		lab.Wait(t,
			low.Sh("ip -6 route show 2001:db8::9").Has("encap mpls"), high.Sh("ip -6 route show 2001:db8::1").Has("encap mpls"),
			low.Pings("-I", "2001:db8::1", "2001:db8::9"))
		lab.Holds(t, keepalive+time.Second-time.Since(labelled), sessions...)
		lab.Check(t, droppedByTTL(r, "0"))
	})
}
