package e2e

import (
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/selvedge-pe/selvedge/internal/lab"
	"github.com/selvedge-pe/selvedge/internal/lab/bgppeer"
)

// Acme's first site. It puts globex's route target on its routes, and one of them has passed the provider's AS.
const frrSite = `
interface lo
 ip address 172.16.1.1/32
 ipv6 address 2001:db8:100::1/128
interface eth0
 ip address 192.168.1.2/24
 ipv6 address 2001:db8:1::2/64
bfd
 profile patient
  detect-multiplier 15
 exit
exit
route-map leak permit 1
 set extcommunity rt 65000:2
 set community 64512:7
route-map looped permit 1
 set as-path prepend 65000
router bgp 64512
 bgp router-id 172.16.1.1
 no bgp ebgp-requires-policy
 no bgp default ipv4-unicast
 no bgp network import-check
 neighbor 192.168.1.1 remote-as 65000
 neighbor 192.168.1.1 password sesame
 neighbor 192.168.1.1 bfd profile patient
 neighbor 2001:db8:1::1 remote-as 65000
 neighbor 2001:db8:1::1 password sesame6
 address-family ipv4 unicast
  neighbor 192.168.1.1 activate
  network 172.16.1.1/32
  network 172.16.10.0/24 route-map leak
  network 172.16.11.0/24 route-map looped
 address-family ipv6 unicast
  neighbor 2001:db8:1::1 activate
  network 2001:db8:100::1/128
`

// birdSite is a CE that announces some prefixes on its sessions, and forwards by what it learns.
// It leaves out the circuits' IPv6 networks, as Linux would prefer BIRD's route to a connected one.
func birdSite(id, ipv4, ipv6 string, sessions ...string) string {
	routes := func(prefixes string) string {
		return "route " + strings.Join(strings.Fields(prefixes), " unreachable; route ") + " unreachable;"
	}
	return fmt.Sprintf(`router id %s;
protocol device {}
protocol kernel { ipv4 { export where source = RTS_BGP; }; }
protocol kernel { ipv6 { export where source = RTS_BGP && net !~ [2001:db8::/44+]; }; }
protocol static { ipv4; %s }
protocol static { ipv6; %s }
%s`, id, routes(ipv4), routes(ipv6), strings.Join(sessions, "\n"))
}

// birdSession has IPv6 if its name ends in 6.
func birdSession(name, settings, exports string) string {
	return fmt.Sprintf("protocol bgp %s { %s; error wait time 1, 2; ipv%s { import all; export where source = RTS_STATIC && %s; }; }",
		name, settings, name[len(name)-1:], exports)
}

// bgpEdge is PE n of three, with acme's circuit.
func bgpEdge(n int, acme, globex string) string {
	edge := provider{id: n, core: map[string]string{"core0": fmt.Sprintf("10.1.%d.1/30", n)}, peers: []int{n%3 + 1, (n+1)%3 + 1}, ipv6: true}
	edge.vrfs = []string{fmt.Sprintf(`  acme:
    import-targets: ["65000:1"]
    export-targets: ["65000:1"]
    interfaces: {to-acme: {addresses: [192.168.%[1]d.1/24, 2001:db8:%[1]d::1/64]}}
%s`, n, acme)}
	if globex != "" {
		edge.vrfs = append(edge.vrfs, "  globex:\n    import-targets: [\"65000:2\"]\n    export-targets: [\"65000:2\"]\n"+globex)
	}
	return edge.yaml()
}

// nearEdge is PE 1, with more keys for FRR's IPv4 session, and the route limit of BIRD's.
// BFD's detection time is 30 s there, and far longer at FRR.
func nearEdge(keys string, limit int) string {
	return bgpEdge(1, `    bgp:
      max-paths: 2
      neighbors:
        192.168.1.2: {remote-as: 64512, as-override: true, password: sesame, bfd: {interval: 2s, multiplier: 200}, `+keys+`}
        2001:db8:1::2: {remote-as: 64512, as-override: true, password: sesame6, passive: true}`,
		fmt.Sprintf(`    interfaces:
      to-globex: {addresses: [192.168.1.1/24, fe80::1/64]}
      to-rogue: {addresses: [192.168.9.1/24]}
    bgp:
      neighbors:
        192.168.1.2: {remote-as: 4200000001, default-originate: true, export-policy: nothing, max-routes: %d}
        fe80::2: {remote-as: 4200000001, interface: to-globex}
        192.168.9.2: {remote-as: 64999, passive: true}`, limit)) + `
policies:
  nothing: {}
  in: {default: accept, terms: [{match: {communities: ["64512:7"]}, set: {prepend: 2, add-communities: ["65000:8"]}}]}
  out: {terms: [{match: {prefixes: [172.16.21.0/24]}, action: reject}, {set: {metric: 77}}]}
`
}

// farEdge is one of the PEs of acme's second site, with more keys for the VRF's bgp section.
func farEdge(n int, keys, globex string) string {
	const ce = `{remote-as: 64512, as-override: true, site-of-origin: "65000:902"}`
	return bgpEdge(n, fmt.Sprintf(`    bgp: {neighbors: {192.168.%[1]d.2: %[2]s, "2001:db8:%[1]d::2": %[2]s}, %s}`, n, ce, keys), globex)
}

const staticGlobex = `    interfaces: {to-globex: {addresses: [192.168.2.1/24, 2001:db8:2::1/64]}}
    static-routes: {172.16.2.1/32: {next-hops: [192.168.2.2]}, 2001:db8:200::/48: {next-hops: [2001:db8:2::2]}}`

func bgpCustomers() lab.Topology {
	var dualHomed []string
	setup := []string{
		"ip address add 172.16.2.1/32 dev lo; ip address add 2001:db8:200::1/128 dev lo",
		"ip route add local 172.16.20.0/24 dev lo; ip route add local 2001:db8:220::/64 dev lo",
	}
	for n, exports := range map[int]string{2: "true", 3: "net != 172.16.21.0/24"} {
		dualHomed = append(dualHomed,
			birdSession(fmt.Sprintf("pe%dv4", n), fmt.Sprintf("local as 64512; neighbor 192.168.%d.1 as 65000", n), exports),
			birdSession(fmt.Sprintf("pe%dv6", n), fmt.Sprintf("local as 64512; neighbor 2001:db8:%d::1 as 65000", n), "true"))
		setup = append(setup, fmt.Sprintf("ip address add 192.168.%[1]d.2/24 dev eth%[1]d; ip address add 2001:db8:%[1]d::2/64 dev eth%[1]d", n))
	}
	return lab.Topology{
		MPLS: true,
		Nodes: lab.Nodes{
			"pe1":   lab.Selvedge(nearEdge("", 2)),
			"p":     lab.Selvedge(provider{id: 9, core: map[string]string{"eth1": "10.1.1.2/30", "eth2": "10.1.2.2/30", "eth3": "10.1.3.2/30"}}.yaml()),
			"pe2":   lab.Selvedge(farEdge(2, "", staticGlobex)),
			"pe3":   lab.Selvedge(farEdge(3, "", "")),
			"acme1": lab.FRR(frrSite),
			"acme2": lab.BIRD(birdSite("172.16.2.1", "172.16.2.1/32 172.16.20.0/24 172.16.21.0/24", "2001:db8:200::/48 2001:db8:220::/64", dualHomed...), setup...),
			"globex1": lab.BIRD(birdSite("172.16.1.1", "172.16.1.1/32 172.16.30.0/24", "2001:db8:100::/48",
				birdSession("v4", "local as 4200000001; neighbor 192.168.1.1 as 65000", "true"),
				birdSession("v6", `local fe80::2 as 4200000001; neighbor fe80::1 as 65000; interface "eth0"`, "true")),
				"ip address add 192.168.1.2/24 dev eth0; ip address flush dev eth0 scope link; ip address add fe80::2/64 dev eth0",
				"ip address add 172.16.1.1/32 dev lo; ip address add 2001:db8:100::1/128 dev lo"),
			"globex2": customerHost("192.168.2.2", "192.168.2.1", "ip address add 2001:db8:2::2/64 dev eth0; ip route add default via 2001:db8:2::1",
				"ip address add 172.16.2.1/32 dev lo; ip address add 2001:db8:200::1/128 dev lo"),
			"rogue": lab.Host("ip address add 192.168.9.2/24 dev eth0"),
		},
		Links: []lab.Link{
			lab.Wire("pe1:core0", "p:eth1"), lab.Wire("pe2:core0", "p:eth2"), lab.Wire("pe3:core0", "p:eth3"),
			lab.Wire("acme1:eth0", "pe1:to-acme"), lab.Wire("globex1:eth0", "pe1:to-globex"), lab.Wire("rogue:eth0", "pe1:to-rogue"),
			lab.Wire("acme2:eth2", "pe2:to-acme"), lab.Wire("acme2:eth3", "pe3:to-acme"), lab.Wire("globex2:eth0", "pe2:to-globex"),
		},
	}
}

// ceSites is the network of bgpCustomers, running.
type ceSites struct {
	*testing.T
	net               *lab.Network
	pe1, acme1, acme2 *lab.Node
}

// Both customers have the same addresses, in both families, and acme's sites share an AS.
//
//	acme1 (FRR), globex1 (BIRD), rogue ── pe1 ── p ─┬─ pe2 ─┬─ globex2 (static)
//	                                                └─ pe3 ─┴─ acme2 (BIRD)
func TestBGPCustomersCrossTheCore(t *testing.T) {
	t.Parallel()
	lab.Run(t, bgpCustomers(), func(net *lab.Network) {
		s := ceSites{t, net, net.Node("pe1"), net.Node("acme1"), net.Node("acme2")}
		for _, step := range []func(){
			s.talk, s.shareTwoPEs, s.keepRoutesInPlace, s.outliveARogue, s.followNewSettings, s.obeyALimit, s.outliveARestart, s.followBFD,
		} {
			step()
		}
	})
}

func (s ceSites) session(vrf, address string, fields lab.Row) lab.Condition {
	fields["vrf"], fields["address"] = vrf, address
	return s.pe1.HasRow("bgp ce-neighbors", fields)
}

func (s ceSites) talk() {
	for _, name := range []string{"acme", "globex"} {
		for near, far := range map[string]string{"172.16.1.1": "172.16.2.1", "2001:db8:100::1": "2001:db8:200::1"} {
			from := s.net.Node(name + "1")
			// Only this customer's far site listens.
			lab.Wait(s, from.Pings("-I"+near, far), from.Streams(near, s.net.Node(name+"2"), far, 1<<16))
		}
	}
	lab.Wait(s,
		s.session("acme", "192.168.1.2", lab.Row{"md5": "true", "bfd": "up"}), s.session("acme", "2001:db8:1::2", lab.Row{"md5": "true"}),
		s.acme1.Vty("show bfd peers").Has("Status: up"),
		s.acme1.Vty("show bgp ipv4 unicast 172.16.2.1/32").Matches(`(?m)^ +65000 65000$`),
		s.net.Node("globex1").Sh("ip route").Has("default via 192.168.1.1"),
	)
	lab.Check(s, s.net.Node("globex1").Sh("ip route").Lacks("172.16.2.1"))
}

func (s ceSites) shareTwoPEs() {
	ports := []*lab.Capture{s.acme2.Capture(s, "eth2"), s.acme2.Capture(s, "eth3")}
	for near, hosts := range map[string]string{"172.16.1.1": "172.16.20.", "2001:db8:100::1": "2001:db8:220::"} {
		request := func(p gopacket.Packet) bool {
			return p.NetworkLayer() != nil && p.Layer(layers.LayerTypeTCP) == nil && p.NetworkLayer().NetworkFlow().Src().String() == near
		}
		flows := 0
		lab.Wait(s, func() error {
			flows++
			return errors.Join(s.acme1.Pings("-I"+near, fmt.Sprint(hosts, 1+flows%250))(), ports[0].Saw("a ping", request)(), ports[1].Saw("a ping", request)())
		})
	}
}

// Acme's second site announces 172.16.21.0/24 to PE 2 alone.
func (s ceSites) keepRoutesInPlace() {
	pe2, pe3 := s.net.Node("pe2"), s.net.Node("pe3")
	viaPE3 := s.acme2.Birdc("show route protocol pe3v4")
	lab.Wait(s,
		pe3.HasRow("bgp ce-routes", lab.Row{"prefix": "172.16.21.0/24", "status": "withheld", "reason": "~own site, 65000:902"}), viaPE3.Has("172.16.10.0/24"),
		pe2.HasRow("bgp routes", lab.Row{"prefix": "172.16.10.0/24", "vrf": "acme", "route-targets": `["65000:1"]`, "communities": `["64512:7"]`}),
		s.pe1.HasRow("bgp ce-routes", lab.Row{"prefix": "172.16.11.0/24", "reason": "~it has looped"}),
	)
	lab.Check(s, viaPE3.Lacks("172.16.21.0/24"), viaPE3.Lacks("172.16.11.0/24"))
	for _, pe := range []*lab.Node{s.pe1, pe2} {
		lab.Check(s, pe.LacksRow("routes", lab.Row{"vrf": "globex", "prefix": "172.16.10.0/24"}))
	}
	// FRR does send the target.
	circuit := s.acme1.Capture(s, "eth0")
	s.acme1.Vty("clear bgp ipv4 192.168.1.1 soft out").Must(s)
	lab.Wait(s, circuit.Saw("globex's route target", carrying("\x00\x02\xfd\xe8\x00\x00\x00\x02")))
}

func (s ceSites) outliveARogue() {
	id := netip.MustParseAddr("192.168.9.2")
	rogue := scripted(s.T, s.net.Node("rogue"), "192.168.9.1", bgppeer.Greeting{AS: 64999, RouterID: id, NoVPN: true})
	// The first would crash GoBGP, and the second has a prefix of 33 bits.
	if err := errors.Join(rogue.Update(bgppeer.Basics(), bgppeer.Reach(id, "70 003e81 00")), rogue.Send(bgppeer.Update, bgppeer.Hex("0006 21 0a000000 00 0000"))); err != nil {
		s.Fatal(err)
	}
	if notification, err := rogue.Await(bgppeer.Notification); string(notification) != "\x03\x0a" {
		s.Fatalf("the rogue is told %x (%v)", notification, err)
	}
	lab.Wait(s, s.session("globex", id.String(), lab.Row{"malformed": "2", "drops": "1", "last-drop": "~a prefix cannot be read"}))
	lab.Check(s, s.pe1.Log().Lacks("speaker crashed"), s.session("globex", "192.168.1.2", lab.Row{"state": "Established"}))
}

const newSettings = "allow-own-as: 1, import-policy: in, export-policy: out"

func (s ceSites) followNewSettings() {
	routes := s.acme1.Vty("show bgp ipv4 unicast")
	lab.Wait(s, routes.Has("172.16.21.0/24"))
	session := lab.Row{"vrf": "acme", "address": "192.168.1.2"}
	drops := onlyRow(s.T, s.pe1, "bgp ce-neighbors", session)["drops"]
	s.pe1.Reload(s, nearEdge(newSettings, 2))
	s.net.Node("pe2").Reload(s, farEdge(2, "allow-own-as: 1, ce-distance: 30, vpn-distance: 190", staticGlobex))
	changed := s.acme2.Birdc("show route all protocol pe2v4 172.16.10.0/24")
	lab.Wait(s,
		routes.Lacks("172.16.21.0/24"), s.acme1.Vty("show bgp ipv4 unicast 172.16.2.1/32").Has("metric 77"),
		changed.Matches(`as_path: 65000 65000 65000 65000\s`), changed.Has("(64512,7) (65000,8)"),
		s.acme2.Birdc("show route protocol pe2v4").Has("172.16.11.0/24"),
		s.net.Node("pe2").HasRow("routes", lab.Row{"vrf": "acme", "prefix": "172.16.2.1/32", "distance": "30"}),
		s.net.Node("pe2").HasRow("routes", lab.Row{"vrf": "acme", "prefix": "172.16.1.1/32", "distance": "190", "installed": "true"}),
		s.session("acme", "192.168.1.2", lab.Row{"state": "Established", "drops": drops}),
	)
}

func (s ceSites) obeyALimit() {
	globex1 := s.net.Node("globex1")
	s.pe1.Reload(s, nearEdge(newSettings, 1))
	lab.Wait(s, s.session("globex", "192.168.1.2", lab.Row{"state": "Idle", "overflows": "1"}),
		globex1.Birdc("show protocols v4").Has("Maximum number of prefixes reached"))
	lab.Check(s, declines(s.pe1, "clear bgp ce-neighbors --neighbor 192.168.1.2", "in both acme and globex"),
		operate(s.pe1, "clear bgp ce-neighbors --vrf globex --neighbor 192.168.1.2").Has("cleared 1"))
	lab.Wait(s, s.session("globex", "192.168.1.2", lab.Row{"state": "Idle", "overflows": "2"}))
	s.pe1.Reload(s, nearEdge(newSettings, 2))
	lab.Wait(s, globex1.Pings("-I172.16.1.1", "172.16.2.1"))
}

// Every site keeps its routes to the others throughout.
func (s ceSites) outliveARestart() {
	held := []lab.Condition{
		s.acme1.Vty("show bgp ipv4 unicast").Has("172.16.2.1/32"), s.acme1.Vty("show bgp ipv6 unicast").Has("2001:db8:200::/48"),
		s.net.Node("globex1").Birdc("show route protocol v4").Has("0.0.0.0/0"),
		s.net.Node("pe2").HasRow("routes", lab.Row{"vrf": "acme", "prefix": "172.16.1.1/32"}),
		s.net.Node("pe2").HasRow("routes", lab.Row{"vrf": "globex", "prefix": "2001:db8:100::/48"}),
	}
	lab.Wait(s, held...)
	s.pe1.Kill()
	lab.Wait(s, s.acme1.Vty("show bgp ipv4 unicast 172.16.2.1/32").Has("stale"), s.acme1.Pings("-I2001:db8:100::1", "2001:db8:200::1"))
	s.pe1.Start(s)
	for _, recovered := range []lab.Condition{
		s.pe1.Log().Has("bgp", "restart complete"), s.acme1.Vty("show bgp ipv4 unicast 172.16.2.1/32").Lacks("stale"),
		s.net.Node("pe2").LacksRow("bgp routes", lab.Row{"stale": "true"}),
	} {
		lab.Wait(s, func() error { lab.Check(s, held...); return recovered() })
	}
}

// FRR falls silent with its link and its connections up.
func (s ceSites) followBFD() {
	lab.Wait(s, s.session("acme", "192.168.1.2", lab.Row{"state": "Established", "bfd": "up"}))
	s.pe1.Reload(s, strings.Replace(nearEdge(newSettings, 2), "interval: 2s", "interval: 300ms", 1))
	lab.Wait(s, s.pe1.HasRow("bfd", lab.Row{"vrf": "acme", "detection-time": "4.5s"}))
	defer s.acme1.Freeze(s)()
	lab.Wait(s, s.session("acme", "192.168.1.2", lab.Row{"last-drop": "~BFD has failed"}),
		s.acme2.Birdc("show route protocol pe2v4").Lacks("172.16.1.1/32"), s.net.Node("globex1").Pings("-I172.16.1.1", "172.16.2.1"))
}
