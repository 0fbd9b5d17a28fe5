package e2e

import (
	"net"
	"net/netip"
	"strings"
	"testing"

	"github.com/selvedge-pe/selvedge/internal/lab"
	"github.com/selvedge-pe/selvedge/internal/lab/bgppeer"
)

// FRR and BIRD are both clients, so each also hears of the other's route. Then policies are set.
func TestBGPExchangesIPv6VPNRoutesUnderPolicy(t *testing.T) {
	t.Parallel()
	const client = ": {families: [vpnv4, vpnv6], route-reflector-client: true}"
	config := bgpPE(1, "10.0.0.2"+client, "10.0.0.3"+client) + "      2001:db8:1::/48: {discard: true, tag: 5}\n"
	lab.Run(t, lab.Topology{
		Nodes: lab.Nodes{
			"pe": lab.Selvedge(config),
			"frr": bgpFRR(2, "65000:2", "65000:100", "route-map target6 permit 1", "set extcommunity rt 65000:100", "set ipv6 vpn next-hop ::ffff:10.0.0.2",
				"router bgp 65000", "address-family ipv6 vpn", "neighbor 10.0.0.1 activate", "network 2001:db8:2::/48 rd 65000:2 label 1002 route-map target6"),
			"bird": lab.BIRD(`router id 10.0.0.3;
vpn6 table vpns;
protocol device {}
protocol static { vpn6; route 65000:3 2001:db8:3::/48 unreachable; }
protocol bgp {
	local as 65000; neighbor 10.0.0.1 as 65000; connect delay time 1;
	vpn6 mpls { import all; extended next hop; next hop address 10.0.0.3;
		export filter { if source != RTS_STATIC then reject; bgp_ext_community.add((rt, 65000, 100)); accept; }; };
}`, "ip address add 10.0.0.3/24 dev eth0"),
		},
		Links:   []lab.Link{lab.LAN("pe:eth0", "frr:eth0", "bird:eth0")},
		Capture: []string{"pe:eth0"},
	}, func(net *lab.Network) {
		pe, frr := net.Node("pe"), net.Node("frr")
		atFRR, atBIRD := frr.Vty("show bgp ipv6 vpn rd 65000:1 2001:db8:1::/48"), net.Node("bird").Birdc("show route all table vpns 65000:1 2001:db8:1::/48")
		fromFRR := func(reason string) lab.Condition {
			return pe.HasRow("bgp routes", lab.Row{"vrf": "acme", "prefix": "2001:db8:2::/48", "label": "1002", "next-hop": "10.0.0.2", "reason": reason})
		}
		lab.Wait(t,
			atFRR.Matches(`::ffff:(a00:1|10.0.0.1) `), atFRR.Has("Remote label: 24000"), atFRR.Has("RT:65000:100"),
			atBIRD.Has("next_hop: 10.0.0.1"), atBIRD.Has("mpls_label_stack: 24000"), atBIRD.Has("(rt, 65000, 100)"),
			fromFRR("~no label path to 10.0.0.2"),
			// BIRD has no label to give.
			pe.HasRow("bgp routes", lab.Row{"vrf": "acme", "prefix": "2001:db8:3::/48", "next-hop": "10.0.0.3", "reason": "~its label, 3, is reserved"}),
			frr.Vty("show bgp ipv6 vpn rd 65000:3 2001:db8:3::/48").Has("Originator: 10.0.0.3"),
			bgpSession(pe, 2, "families", `["vpnv4","vpnv6"]`), bgpSession(pe, 3, "families", `["vpnv6"]`, "reason", "~does not offer VPNv4"),
			frr.Vty("show bgp ipv4 vpn").Has("192.168.1.0/24"),
		)

		pe.Reload(t, config+`    import-policy: ipv4
    export-policy: tagged
policies:
  ipv4: {terms: [{match: {prefixes: [0.0.0.0/0 le 32]}}]}
  tagged: {terms: [{match: {tags: [5]}, set: {metric: 9, local-preference: 70, add-communities: ["65000:5"], route-targets: ["65000:105"]}}]}
`)
		lab.Wait(t, atFRR.Has("metric 9", "localpref 70"), atFRR.Has("Community: 65000:5"), atFRR.Has("RT:65000:105"), atFRR.Lacks("RT:65000:100"),
			frr.Vty("show bgp ipv4 vpn").Lacks("192.168.1.0/24"), fromFRR("the VRF's import policy rejects it"))

		pe.Reload(t, bgpPE(1, "10.0.0.2"+client, "10.0.0.3"+client))
		frr.Configure(t, "router bgp 65000", "address-family ipv6 vpn", "no network 2001:db8:2::/48 rd 65000:2 label 1002")
		lab.Wait(t, frr.Vty("show bgp ipv6 vpn").Lacks("2001:db8:1::/48"), pe.LacksRow("bgp routes", lab.Row{"prefix": "2001:db8:2::/48"}),
			bgpSession(pe, 2, "drops", "0", "malformed", "0"))
	})
}

// Neither FRR nor BIRD has route target constraint, so the reflector is scripted and tshark reads what it is sent.
func TestBGPAsksAReflectorForItsRouteTargets(t *testing.T) {
	t.Parallel()
	config := bgpPE(1, "10.0.0.2: {route-target-constraint: true}", "10.0.0.3: {route-target-constraint: true, passive: true}") + `
  globex:
    rd: 65000:201
    import-targets: [10.0.0.9:200]
    export-targets: [10.0.0.9:200]
    static-routes: {192.168.201.0/24: {discard: true}}
`
	lab.Run(t, lab.Topology{
		Nodes:   lab.Nodes{"pe": lab.Selvedge(config), "frr": bgpFRR(2, "65000:2", "65000:100"), "rr": lab.Host("ip address add 10.0.0.3/24 dev eth0")},
		Links:   []lab.Link{lab.LAN("pe:eth0", "frr:eth0", "rr:eth0")},
		Capture: []string{"rr:eth0"},
	}, func(network *lab.Network) {
		pe := network.Node("pe")
		lab.Wait(t, bgpUp(pe, 2, "reason", "~does not offer route target constraint"), network.Node("frr").Vty("show bgp ipv4 vpn").Has("192.168.201.0/24"),
			bgpSession(pe, 3, "state", "Active"))
		rr := scripted(t, network.Node("rr"), "10.0.0.1", bgppeer.Greeting{
			AS: 65000, RouterID: netip.MustParseAddr("10.0.0.3"), HoldTime: 900, More: bgppeer.OffersMemberships,
		})
		tell := func(membership []byte) {
			if err := rr.Update(bgppeer.Basics(), membership); err != nil {
				t.Fatal(err)
			}
		}
		sent := func(kind, field string) lab.Query {
			return network.Captured("rr:eth0").Tshark("ip.src == 10.0.0.1 && ip.dst == 10.0.0.3 && bgp.update.path_attribute.mp_"+kind+"_nlri", field)
		}
		const acme, globex = "0002fde800000064", "01020a00000900c8"
		tell(bgppeer.Join(netip.MustParseAddr("10.0.0.3"), 65000, acme))
		lab.Wait(t, bgpSession(pe, 3, "route-target-constraint", "true"), sent("reach", "bgp.rd").Has("65000:1"),
			sent("reach", "bgp.community_prefix").Has("65000:100"), sent("reach", "bgp.community_prefix").Has("10.0.0.9:200"))
		lab.Check(t, sent("reach", "bgp.rd").Lacks("65000:201"), sent("reach", "bgp.originating_as").Has("65000"))

		tell(bgppeer.Join(netip.MustParseAddr("10.0.0.3"), 65000, globex))
		tell(bgppeer.Leave(65000, acme))
		pe.Reload(t, strings.Replace(config, "import-targets: [65000:100]", "import-targets: [65000:101]", 1))
		lab.Wait(t, sent("reach", "bgp.rd").Has("65000:201"), sent("unreach", "bgp.rd").Has("65000:1"),
			sent("reach", "bgp.community_prefix").Has("65000:101"), sent("unreach", "bgp.community_prefix").Has("65000:100"))
	})
}

// scripted has a node open a session, which lasts until the test ends.
func scripted(t *testing.T, from *lab.Node, to string, greeting bgppeer.Greeting) bgppeer.Peer {
	t.Helper()
	var conn net.Conn
	if err := from.Do(func() (err error) {
		conn, err = (&net.Dialer{Timeout: lab.Patience()}).DialContext(t.Context(), "tcp", to+":179")
		return err
	}); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { conn.Close() })
	peer, err := bgppeer.Establish(conn, greeting, 5*lab.Patience())
	if err != nil {
		t.Fatal(err)
	}
	return peer
}
