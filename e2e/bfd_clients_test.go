package e2e

import (
	"fmt"
	"syscall"
	"testing"

	"github.com/selvedge-pe/selvedge/internal/lab"
)

// OSPF and LDP share a single-hop session with FRR. BGP has multi-hop ones with FRR and,
// authenticated, with BIRD. The protocols' own timers are too long to find a failure.
//
//	pe ── frr ── bird
func TestBFDServesTheProtocols(t *testing.T) {
	t.Parallel()
	const bfd = "bfd: {" + roomyBFD
	pe := fmt.Sprintf(`router-id: 10.0.0.1
interfaces: {lo: {addresses: [10.0.0.1/32]}, core0: {addresses: [10.1.1.1/24]}}
static-routes: {10.0.0.0/24: {next-hops: [10.1.1.2]}}
ospf: {core: {areas: {0: {interfaces: {lo: {passive: true}, core0: {network: point-to-point, hello-interval: 1s, dead-interval: 300s, %[1]s}}}}}}}
ldp: {interfaces: {core0: {hello-hold-time: 300s, hello-interval: 1s, bfd: {interval: 1s, multiplier: 20}}}}
bgp:
  as: 65000
  neighbors:
    10.0.0.2: {%[1]s}}
    10.0.0.3: {%[1]s, authentication: {type: keyed-sha1, key-id: 1, key: hush}}}
`, bfd)
	const frr = `bfd
 profile roomy
  receive-interval 200
  transmit-interval 200
  detect-multiplier 15
 exit
exit
interface eth0
 ip ospf area 0
 ip ospf network point-to-point
 ip ospf hello-interval 1
 ip ospf dead-interval 300
 ip ospf bfd
 ip ospf bfd profile roomy
router ospf
 ospf router-id 10.0.0.2
exit
mpls ldp
 router-id 10.0.0.2
 discovery hello holdtime 300
 discovery hello interval 1
 address-family ipv4
  discovery transport-address 10.0.0.2
  interface eth0
  exit
 exit-address-family
exit
router bgp 65000
 bgp router-id 10.0.0.2
 no bgp default ipv4-unicast
 neighbor 10.0.0.1 remote-as 65000
 neighbor 10.0.0.1 update-source 10.0.0.2
 neighbor 10.0.0.1 timers connect 1
 neighbor 10.0.0.1 bfd profile roomy
 address-family ipv4 vpn
  neighbor 10.0.0.1 activate
`
	const bird = `router id 10.0.0.3; vpn4 table customers; protocol device {}
protocol bfd { multihop { interval 200 ms; multiplier 15; authentication keyed sha1; password "hush" { id 1; }; }; }
protocol bgp { local 10.0.0.3 as 65000; neighbor 10.0.0.1 as 65000; bfd on; connect delay time 1; connect retry time 1; vpn4 mpls { import all; }; }`
	lab.Run(t, lab.Topology{
		Nodes: lab.Nodes{
			"pe": lab.Selvedge(pe),
			"frr": lab.FRR(frr, "ip address add 10.0.0.2/32 dev lo", "ip address add 10.1.1.2/24 dev eth0", "ip address add 10.1.2.2/24 dev eth1",
				"ip route add 10.0.0.1 via 10.1.1.1", "ip route add 10.0.0.3 via 10.1.2.3"),
			"bird": lab.BIRD(bird, "ip address add 10.0.0.3/32 dev lo", "ip address add 10.1.2.3/24 dev eth0", "ip route add default via 10.1.2.2"),
		},
		Links:   []lab.Link{lab.LAN("pe:core0", "frr:eth0"), lab.Wire("frr:eth1", "bird:eth0")},
		Capture: []string{"frr:eth0"},
	}, func(net *lab.Network) {
		pe, frr, bird := net.Node("pe"), net.Node("frr"), net.Node("bird")
		lab.Wait(t,
			pe.HasRow("ospf neighbors", lab.Row{"state": "Full"}), pe.HasRow("ldp discovery", lab.Row{"state": "up"}), bgpSession(pe, 2, "state", "Established"), bgpSession(pe, 3, "state", "Established"),
			bfdUp(pe, "10.1.1.2"), pe.HasRow("bfd", lab.Row{"interface": "core0", "clients": `["ldp","ospf core"]`}),
			bfdUp(pe, "10.0.0.2"), bfdUp(pe, "10.0.0.3"), pe.HasRow("bfd", lab.Row{"neighbor": "10.0.0.3", "interface": "", "local": "10.0.0.1"}),
			frr.Vty("show bfd peers").Matches(`(?s)Status: up.*Status: up`), frr.Vty("show bfd peers").Has("peer 10.0.0.1 multihop"),
			bird.Birdc("show bfd sessions").Has("10.0.0.1", "Up"))

		bird.Signal(t, syscall.SIGSTOP)
		lab.Wait(t, bgpSession(pe, 3, "reason", "~BFD"))
		lab.Check(t, bgpSession(pe, 2, "state", "Established"))
		frr.Run(t, "ip link set eth0 down") // Our own port keeps its carrier.
		lab.Wait(t,
			pe.LacksRow("ospf neighbors", lab.Row{"state": "Full"}), pe.LacksRow("ldp discovery", lab.Row{"state": "up"}), bgpSession(pe, 2, "reason", "~BFD"))
	})
}
