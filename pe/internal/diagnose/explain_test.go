package diagnose

import (
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/selvedge-pe/selvedge/bgpvpn"
	"github.com/selvedge-pe/selvedge/internal/mpls"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/ldp"
	"github.com/selvedge-pe/selvedge/ospf"
	"github.com/selvedge-pe/selvedge/pe/internal/model"
	"github.com/selvedge-pe/selvedge/pe/internal/router"
	"github.com/selvedge-pe/selvedge/pseudowire"
)

const provider = `
router-id: 10.0.0.1
interfaces: {lo: {addresses: [10.0.0.1/32]}, core0: {addresses: [10.1.1.1/30], mtu: 1600}}
ospf: {core: {areas: {0: {interfaces: {lo: {passive: true}, core0: {}}}}}}
ldp: {interfaces: {core0: {}}}
bgp: {as: 65000, neighbors: {10.0.0.9: {}}}
vrfs:
  acme:
    rd: "65000:1"
    import-targets: ["65000:100"]
    export-targets: ["65000:100"]
    interfaces: {ce0: {addresses: [192.168.1.1/24]}}
  other: {rd: "65000:2", export-targets: ["65000:200"]}
pseudowires:
  line: {interface: ac0, peers: [{address: 10.0.0.2, pw-id: 1}]}
vpls:
  lan: {pw-id: 9, circuits: [{interface: ac1}], mesh: [10.0.0.2]}
`

func parse(t *testing.T, text string) *model.Config {
	t.Helper()
	c, err := model.Parse("pe.yaml", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return c.Config
}

var (
	prefix = netip.MustParsePrefix
	// The far PE is behind p, which is also the route reflector.
	farPE, p, gateway = netip.MustParseAddr("10.0.0.2"), netip.MustParseAddr("10.0.0.9"), netip.MustParseAddr("10.1.1.2")
	nearSite, farSite = prefix("172.16.1.0/24"), prefix("172.16.2.0/24")
)

// sound is the state of that provider when everything works.
func sound(c *model.Config) *Tables {
	viaP := []nsm.NextHop{{Gateway: gateway, Interface: "core0"}}
	igp, target := nsm.Source{Protocol: nsm.OSPF}, c.VRFs["acme"].ImportTargets
	return &Tables{
		links: []router.InterfaceRow{
			{Interface: "core0", MTU: 1600}, {Interface: "acme"}, {Interface: "ce0", MTU: 1500, Addresses: []netip.Prefix{prefix("192.168.1.1/24")}},
		},
		core:    map[netip.Prefix]nsm.Route{host(farPE): {Prefix: host(farPE), Source: igp, NextHops: viaP}, host(p): {Prefix: host(p), Source: igp, NextHops: viaP}},
		tunnels: map[netip.Addr]nsm.Tunnel{farPE: {NextHops: []nsm.NextHop{{Gateway: gateway, Interface: "core0", Labels: mpls.NewStack(16)}}}},

		ospfInterfaces: []ospf.InterfaceRow{{Interface: "core0", State: "DR"}, {VRF: "acme", Interface: "ce0", State: "DR"}, {Interface: "lo", State: "Loopback"}},
		ospfNeighbors:  []ospf.NeighborRow{{Interface: "core0", State: "Full"}, {VRF: "acme", Interface: "ce0", State: "Full"}},
		discovery:      []ldp.DiscoveryRow{{Interface: "core0", Neighbor: p, Source: gateway}, {Target: farPE, Neighbor: farPE}},
		bindings:       func() []ldp.BindingRow { return nil },
		ldpNeighbors:   []ldp.NeighborRow{{RouterID: p, TransportAddress: p}, {RouterID: farPE, TransportAddress: farPE}},

		selected: map[netip.Prefix]nsm.Route{
			nearSite: {Prefix: nearSite, Source: igp, NextHops: []nsm.NextHop{{Interface: "ce0"}}},
			farSite:  {Prefix: farSite, Source: nsm.VPNSource},
		},
		routes:       []router.RouteRow{{Prefix: nearSite, Selected: true, Installed: true}, {Prefix: farSite, Selected: true, Installed: true}},
		labels:       []router.LabelRow{{Label: 24000, Installed: true}},
		vpns:         []bgpvpn.VRFRow{{VRF: "acme", Label: 24000}},
		bgpNeighbors: []bgpvpn.NeighborRow{{Address: p, Families: []string{"vpnv4"}}},
		bgpRoutes: []bgpvpn.RouteRow{
			{VRF: "acme", Prefix: farSite, Status: "best", From: p.String(), NextHop: farPE, RouteTargets: target},
			{VRF: "acme", Prefix: nearSite, Status: "exported", From: "vrf acme", RouteTargets: target},
		},
		foreignRoute: func(string, netip.Addr) (netip.Prefix, string, bool) { return netip.Prefix{}, "", false },

		ends: []pseudowire.EndRow{
			{Name: "line", Kind: "circuit", End: "ac0", State: "up"},
			{Name: "line", Kind: "wire", End: "first", State: "up", Peer: farPE, OutLabel: 17, ControlWord: true, LocalStatus: "forwarding"},
		},
	}
}

func (t *Tables) unroute(to netip.Prefix) {
	delete(t.selected, to)
	t.routes = slices.DeleteFunc(t.routes, func(r router.RouteRow) bool { return r.Prefix == to })
}

func (t *Tables) loseTunnel() {
	clear(t.tunnels)
	t.unroute(farSite)
	t.bgpRoutes[0].Status = "unused"
}

// speakBGP has the near site come from a CE's BGP, whose session is down if there is a reason.
func (t *Tables) speakBGP(reason string) {
	t.ces = []bgpvpn.CERow{{VRF: "acme", Interface: "ce0", Address: netip.MustParseAddr("192.168.1.2"), Reason: reason}}
	t.selected[nearSite] = nsm.Route{Prefix: nearSite, Source: nsm.CESource, NextHops: []nsm.NextHop{{Interface: "ce0"}}}
}

func (t *Tables) addDefault() {
	all := prefix("0.0.0.0/0")
	t.selected[all] = nsm.Route{Prefix: all, Source: nsm.Source{Protocol: nsm.Static}, NextHops: []nsm.NextHop{{Interface: "ce0"}}}
	t.routes = append(t.routes, router.RouteRow{Prefix: all, Selected: true, Installed: true})
	t.bgpRoutes = append(t.bgpRoutes, bgpvpn.RouteRow{VRF: "acme", Prefix: all, Status: "exported"})
}

// An outcome is an explanation's state, and its cause's link and words.
type outcome struct {
	state Verdict
	link  Link
	words string
}

func (want outcome) check(t *testing.T, e Explanation) {
	t.Helper()
	var cause Step
	if e.Cause != nil {
		cause = *e.Cause
	}
	if e.State != want.state || cause.Link != want.link || !strings.Contains(cause.Seen+"; "+cause.Mend, want.words) {
		t.Errorf("want %v\n got %s, %+v\n  in %+v", want, e.State, cause, e.Steps)
	}
}

func TestVRFIsExplainedByItsRootCause(t *testing.T) {
	config := parse(t, provider)
	retarget := func(s *Tables) {
		s.unroute(farSite)
		s.bgpRoutes[0].VRF, s.bgpRoutes[0].Status, s.bgpRoutes[0].RouteTargets = "", "unused", config.VRFs["other"].ExportTargets
	}
	for name, c := range map[string]struct {
		to    string
		spoil func(*Tables)
		want  outcome
	}{
		"sound":       {"", func(*Tables) {}, outcome{OK, "", ""}},
		"sound far":   {"172.16.2.9", func(*Tables) {}, outcome{OK, "", ""}},
		"sound local": {"172.16.1.0/24", func(*Tables) {}, outcome{OK, "", ""}},
		"no module":   {"", func(s *Tables) { s.platform.NoVRF = "lacks vrf" }, outcome{Broken, linkDevice, "lacks vrf"}},
		"the first of two faults": {"172.16.2.9", func(s *Tables) { s.loseTunnel(); s.links[2].Reason = "no carrier" },
			outcome{Broken, linkCircuit, "ce0 is down: no carrier"}},
		"a lost CE explains its prefix": {"172.16.3.1", func(s *Tables) { s.ospfNeighbors[1].State, s.ospfNeighbors[1].Reason = "ExStart", "MTU mismatch" },
			outcome{Broken, linkAdjacency, "ExStart: MTU mismatch"}},
		"Full in vain": {"", func(s *Tables) { s.ospfNeighbors[1].Reason = "network type mismatch" }, outcome{Broken, linkAdjacency, "network type"}},
		"DN bit": {"172.16.3.0/24", func(s *Tables) {
			s.lsas = []ospf.LSARow{{VRF: "acme", Prefix: "172.16.3.0/24", Reason: "it has the DN bit"}}
		},
			outcome{Broken, linkRoute, "DN bit"}},
		"sham link":      {"", func(s *Tables) { s.shamLinks = []ospf.ShamLinkRow{{VRF: "acme", Reason: "no hello"}} }, outcome{Warning, linkAdjacency, "no hello"}},
		"another target": {"172.16.2.9", retarget, outcome{Broken, linkImport, "with targets 65000:200; but the VRF imports 65000:100"}},
		"another target, behind a default": {"172.16.2.9", func(s *Tables) { retarget(s); s.addDefault() },
			outcome{Warning, linkRoute, "the longer 172.16.2.0/24 from 10.0.0.2, with targets 65000:200"}},
		"another customer's longer prefix is no concern": {"172.16.2.9", func(s *Tables) {
			s.bgpRoutes = append(s.bgpRoutes, bgpvpn.RouteRow{VRF: "other", Prefix: prefix("172.16.2.0/28")})
		}, outcome{OK, "", ""}},
		"a prefix must match exactly": {"172.16.2.0/25", func(*Tables) {}, outcome{Broken, linkImport, "packets follow 172.16.2.0/24 instead"}},
		"a default hides no broken path": {"172.16.2.9", func(s *Tables) { s.loseTunnel(); s.addDefault() },
			outcome{Broken, linkLabelPath, "10.0.0.9, the next hop, has given no usable label for 10.0.0.2/32; packets follow 0.0.0.0/0"}},
		"LDP down": {"", func(s *Tables) { s.loseTunnel(); s.ldpNeighbors[0].Reason = "no answer" },
			outcome{Broken, linkLabelPath, "the LDP session with 10.0.0.9, the next hop, is down: no answer"}},
		"LDP's address unrouted": {"", func(s *Tables) { s.loseTunnel(); s.ldpNeighbors[0].Reason = "no answer"; delete(s.core, host(p)) },
			outcome{Broken, linkLabelPath, "no route to its transport address 10.0.0.9"}},
		"no hellos": {"", func(s *Tables) {
			s.loseTunnel()
			s.discovery[0] = ldp.DiscoveryRow{Interface: "core0", Reason: "no hello is heard"}
		},
			outcome{Broken, linkLabelPath, "10.1.1.2, is no LDP neighbor on core0: no hello is heard"}},
		"summarized loopback": {"", func(s *Tables) {
			s.loseTunnel()
			delete(s.core, host(farPE))
			s.core[prefix("10.0.0.0/24")] = nsm.Route{Prefix: prefix("10.0.0.0/24"), Source: nsm.Source{Protocol: nsm.OSPF}}
		}, outcome{Broken, linkNextHop, "only 10.0.0.0/24"}},
		"BGP down for OSPF's timers": {"", func(s *Tables) {
			clear(s.core)
			s.bgpRoutes, s.ospfNeighbors = nil, s.ospfNeighbors[1:]
			s.bgpNeighbors[0], s.ospfInterfaces[0].Reason = bgpvpn.NeighborRow{Address: p, Reason: "connecting"}, "hello interval mismatch"
		}, outcome{Broken, linkBGP, "no OSPF neighbor on core0: hello interval mismatch"}},
		"one reflector of two": {"", func(s *Tables) {
			s.bgpNeighbors = append(s.bgpNeighbors, bgpvpn.NeighborRow{Address: farPE, Reason: "refused"})
		},
			outcome{Warning, linkBGP, "refused"}},
		"one PE of a site's two": {"", func(s *Tables) {
			s.bgpRoutes = append(s.bgpRoutes, bgpvpn.RouteRow{VRF: "acme", Prefix: farSite, From: p.String(), NextHop: netip.MustParseAddr("10.0.0.3")})
		}, outcome{Warning, linkNextHop, "no route to 10.0.0.3/32"}},
		"reserved label": {"172.16.2.9", func(s *Tables) {
			s.unroute(farSite)
			s.bgpRoutes[0].Status, s.bgpRoutes[0].Reason = "unused", "its label is reserved"
		},
			outcome{Broken, linkImport, "reserved"}},
		"summarized, with inter-area LDP": {"", func(s *Tables) {
			s.core[prefix("10.0.0.0/24")] = s.core[host(p)]
			delete(s.core, host(farPE))
			s.bindings = func() []ldp.BindingRow { return []ldp.BindingRow{{Prefix: host(farPE), InterArea: true}} }
		}, outcome{OK, "", ""}},
		"no vpnv6": {"2001:db8:2::1", func(*Tables) {}, outcome{Broken, linkBGP, "10.0.0.9 carries no vpnv6 routes: this router does not offer"}},
		"no vpnv6, of two families": {"", func(s *Tables) {
			s.routes = append(s.routes, router.RouteRow{Prefix: prefix("2001:db8:1::/48"), Selected: true, Installed: true})
		}, outcome{Warning, linkBGP, "no vpnv6 routes"}},
		"duplicate address": {"", func(s *Tables) { s.links[2].Duplicates = []netip.Addr{netip.MustParseAddr("2001:db8::1")} },
			outcome{Warning, linkCircuit, "without 2001:db8::1"}},
		"a CE's own route":                  {"172.16.1.1", func(s *Tables) { s.speakBGP(""); s.ospfNeighbors = s.ospfNeighbors[:1] }, outcome{OK, "", ""}},
		"a lost BGP CE explains its prefix": {"172.16.3.1", func(s *Tables) { s.speakBGP("wrong AS") }, outcome{Broken, linkAdjacency, "the CE 192.168.1.2 carries no routes: wrong AS"}},
		"a CE of the other family is no concern": {"2001:db8:2::1", func(s *Tables) { s.speakBGP("wrong AS"); s.bgpNeighbors[0].Families = []string{"vpnv6"} },
			outcome{Broken, linkImport, "no site here"}},
		"a CE's route is refused": {"172.16.3.1", func(s *Tables) {
			s.ceRoutes = []bgpvpn.CERouteRow{{Prefix: prefix("172.16.3.0/24"), Reason: "its path has our AS"}}
		}, outcome{Broken, linkRoute, "its path has our AS"}},
		"withheld":         {"172.16.1.1", func(s *Tables) { s.bgpRoutes[1].Status, s.bgpRoutes[1].Reason = "withheld", "by policy" }, outcome{Broken, linkExport, "by policy"}},
		"small core":       {"", func(s *Tables) { s.links[0].MTU = 1507 }, outcome{Warning, linkLabelPath, "need MTU 1508 on core0"}},
		"route refused":    {"172.16.2.9", func(s *Tables) { s.routes[1].Installed, s.routes[1].Reason = false, "no memory" }, outcome{Broken, linkKernel, "no memory"}},
		"own label absent": {"172.16.1.1", func(s *Tables) { s.labels[0].Installed = false }, outcome{Broken, linkExport, "24000, is not in the kernel"}},
	} {
		t.Run(name, func(t *testing.T) {
			state := sound(config)
			c.spoil(state)
			to, err := ParseDestination(c.to)
			if err != nil {
				t.Fatal(err)
			}
			c.want.check(t, state.explainVRF("acme", config.VRFs["acme"], to))
		})
	}
}

func TestWireIsExplainedByItsRootCause(t *testing.T) {
	config := parse(t, provider)
	fail := func(s *Tables, reason string) { s.ends[1].State, s.ends[1].Reason = "down", reason }
	second := func(s *Tables, kind, state string) {
		s.ends[1].Kind = kind
		s.ends = append(s.ends, s.ends[1])
		if s.ends[2].End, s.ends[2].State, s.ends[2].Reason = "second", state, "its reason"; state == "down" {
			s.ends[2].OutLabel = 0
		}
	}
	for name, c := range map[string]struct {
		spoil      func(*Tables)
		line, vpls outcome
	}{
		"sound": {spoil: func(*Tables) {}, line: outcome{OK, "", ""}},
		"no targeted hellos": {spoil: func(s *Tables) { fail(s, ""); s.discovery[1] = ldp.DiscoveryRow{Target: farPE, Reason: "silence"} },
			line: outcome{Broken, linkLDP, "silence"}},
		"a static wire needs no session": {spoil: func(s *Tables) { s.ends[1].LocalStatus, s.discovery = "", s.discovery[:1] }, line: outcome{OK, "", ""}},
		"far core":                       {spoil: func(s *Tables) { fail(s, "10.0.0.2 signals core transmit fault") }, line: outcome{Broken, linkSignalling, "explain the wire on 10.0.0.2"}},
		"no control word":                {spoil: func(s *Tables) { s.ends[1].ControlWord = false }, line: outcome{Warning, linkSignalling, "declines"}},
		"no MAC address":                 {spoil: func(s *Tables) { fail(s, "no answer to ARP") }, line: outcome{Broken, linkDataPlane, "ARP"}},
		"small core":                     {spoil: func(s *Tables) { s.links[0].MTU = 1525 }, line: outcome{Warning, linkDataPlane, "need MTU 1526"}},
		"standing by":                    {spoil: func(s *Tables) { s.ends[1].State = "standby" }, line: outcome{Warning, linkRedundancy, "no frames pass"}},
		"a spare that stands by":         {spoil: func(s *Tables) { second(s, "uplink", "standby") }, line: outcome{OK, "", ""}, vpls: outcome{OK, "", ""}},
		"a spare that is down": {spoil: func(s *Tables) { second(s, "uplink", "down") },
			line: outcome{Warning, linkSignalling, "its reason"}, vpls: outcome{Warning, linkSignalling, "its reason"}},
		"a mesh needs every wire": {spoil: func(s *Tables) { second(s, "mesh", "down") }, vpls: outcome{Broken, linkSignalling, "its reason"}},
		"the second segment is to blame": {spoil: func(s *Tables) { second(s, "segment", "down"); fail(s, "the other segment is down") },
			line: outcome{Broken, linkSignalling, "its reason"}},
	} {
		t.Run(name, func(t *testing.T) {
			state := sound(config)
			c.spoil(state)
			if c.line.state != "" {
				c.line.check(t, state.explainPseudowire("line", config.Pseudowires["line"]))
			}
			if c.vpls.state != "" {
				c.vpls.check(t, state.explainVPLS("line", config.VPLS["lan"]))
			}
		})
	}
}

func TestBadDestinationsAreRefused(t *testing.T) {
	for _, text := range []string{"acme", "fe80::1%ce0", "fd00::1/64", "::ffff:10.0.0.1", "10.0.0.1/24", "10.0.0.0/33", " "} {
		if _, err := ParseDestination(text); err == nil {
			t.Errorf("%q is accepted", text)
		}
	}
}
