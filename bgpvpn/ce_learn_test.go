package bgpvpn

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"

	"github.com/selvedge-pe/selvedge/bgpvpn/internal/speaker"
	"github.com/selvedge-pe/selvedge/internal/lab/bgppeer"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/internal/vpn"
)

// exported lists the speaker's routes as "PREFIX [AS PATH] LOCAL-PREF MED COMMUNITIES EXTENDED-COMMUNITIES".
func (r *rig) exported() (lines []string) {
	for nlri, route := range r.speaker().desired.Routes.Snapshot() {
		a, med := route.Attributes.Value(), "-"
		if a.HasMED {
			med = fmt.Sprint(a.MED)
		}
		lines = append(lines, fmt.Sprintf("%s [%s] %d %s %v %x", nlri.Prefix, a.ASPath, a.LocalPref, med, a.Standards.List(), string(a.Communities)))
	}
	return lines
}

// The extended communities of the route target 9:1, and of the site of origin 7:7.
const acmeTarget, siteMark = "0002000900000001", "0003000700000007"

// fromPE is a PE's route in acme's VPN, through some ASes.
func fromPE(from netip.Addr, prefix netip.Prefix, change func(*speaker.Attributes), path ...uint32) speaker.Report {
	report := announceFor(prefix, from)
	a := report.Update.Attributes
	if a.SetASPath(vpn.ASPathOf(vpn.Segment{Numbers: path})); change != nil {
		change(a)
	}
	return report
}

func TestCustomersWithTheSameAddressesStayApart(t *testing.T) {
	simulateSites(t, twoCustomers(""), func(r *rig) {
		r.circuit("globex", 1, true)
		a, g := r.join(), r.connect(1, ceA, siteAS)
		g.announce(site.String(), "")
		g.announce(far.String(), "")
		r.expect(r.selected(), siteViaA, "globex 192.168.1.0/24 20 [via 172.16.0.2 dev ce1]", "globex 192.168.2.0/24 20 [via 172.16.0.2 dev ce1]")
		r.expect(a.has())
		g.withdraw(site.String())
		r.expect(r.advertised(), "1:1 192.168.1.0/24 "+r.label("acme").String()+" [9:1]", "1:2 192.168.2.0/24 "+r.label("globex").String()+" [9:2]")

		// A shared service's route goes to a CE that has the same address as its source.
		r.apply(strings.Replace(twoCustomers("as-override: true"), "import-targets: [9:1]", "import-targets: [9:1, 9:2]", 1))
		r.expect(a.has(), "192.168.2.0/24 {Origin: i} [65000 65000]")
	})
}

// The CE tries globex's target, a site of origin, an OSPF domain, a local preference and ACCEPT_OWN.
func TestCECannotSteerTheVPN(t *testing.T) {
	simulateSites(t, twoCustomers(""), func(r *rig) {
		r.connect(0, ceA, siteAS).announce(site.String(),
			"c010 18 0002000900000002"+siteMark+"0005000000010200  4005 04 00000fff  c008 08 ffff0001 fc000007  8004 04 00000005  8009 04 0a000001", 64600)
		r.expect(r.exported(), "192.168.1.0/24 [64512 64600] 100 5 [64512:7] "+acmeTarget)
		r.expect(r.selected(), siteViaA)
	})
}

func TestUnfitRouteFromACEReplacesItsForerunnerAndSaysWhy(t *testing.T) {
	const origin, path, hop = "4001 01 00", "4002 06 0201 0000fc00", "4003 04 ac100002"
	for attributes, reason := range map[string]string{
		origin + "4002 06 0201 0000fc01" + hop:          "its AS path does not start with the CE's AS, 64512",
		origin + "4002 00" + hop:                        "its AS path does not start with the CE's AS, 64512",
		origin + "4002 0a 0202 0000fc00 0000fde8" + hop: "it has looped: AS 65000 is in its path",
		origin + path + "4003 04 ac100001":              "its next hop, 172.16.0.1, is this router",
		origin + path + "4003 04 0a000002":              "its next hop, 10.0.0.2, is not on the network of ce0",
		origin + path:                                   "its UPDATE was treated as a withdrawal: it has no NEXT_HOP",
		origin + path + hop + "c008 03 000000":          "its UPDATE was treated as a withdrawal: its COMMUNITIES is malformed",
	} {
		simulateSites(t, withCE(""), func(r *rig) {
			ce := r.join()
			ce.update(attributes, nlriHex(site.String()))
			r.expect(r.ceReasons(statusUnused, statusBest), "192.168.1.0/24 172.16.0.2 unused: "+reason)
			r.expect(append(r.selected(), r.advertised()...))
			r.expect(ce.fate(), "open")
		})
	}
	simulateSites(t, withCE(""), func(r *rig) {
		ce := r.connect(0, ceA, siteAS)
		ce.announce("127.0.0.0/8", "")
		ce.announce("224.0.0.0/4", "")
		ce.update(origin+path+"4003 04 ac100009", nlriHex("0.0.0.0/0")) // through a third router
		r.expect(r.selected(), "acme 0.0.0.0/0 20 [via 172.16.0.9 dev ce0]")
	})
}

func TestMalformedUpdateCostsOneSessionAtMost(t *testing.T) {
	const basics = "4001 01 00  4002 06 0201 0000fc00  4003 04 ac100002"
	for name, c := range map[string]struct{ attributes, nlri, fate string }{
		"VPN NLRI that end within the RD, which crash GoBGP": {basics + "800e 16 0001 80 0c 0000000000000000 ac100002 00 70 003e81 00", "", "open"},
		"a prefix of 33 bits":                                {basics, "21 0a000000 00", "3/10"},
		"a next hop of 3 bytes in MP_REACH_NLRI":             {basics + "800e 08 0001 01 03 ac1000 00", "", "3/9"},
	} {
		t.Run(name, func(t *testing.T) {
			simulateSites(t, twoCustomers(""), func(r *rig) {
				r.circuit("globex", 1, true)
				ce, other := r.join(canStay), r.connect(1, ceA, siteAS)
				other.announce(site.String(), "")
				r.report(announceFor(far, pe2))
				ce.update(c.attributes, c.nlri)
				want := []string{"globex 192.168.1.0/24 20 [via 172.16.0.2 dev ce1]", "acme 192.168.2.0/24 200 [tunnel 10.0.0.2 label 100]"}
				if c.fate == "open" {
					want = append(want, siteViaA)
				}
				r.expect(r.selected(), want...)
				r.expect([]string{fmt.Sprint(ce.fate(), other.fate(), r.firstCE().Malformed, len(r.speakers))}, "["+c.fate+"] [open] 1 1")
			})
		})
	}
}

func TestAllowOwnASCountsTheProvidersAS(t *testing.T) {
	simulateSites(t, withCE(""), func(r *rig) {
		ce := r.connect(0, ceA, siteAS)
		ce.announce(site.String(), "", 65000, 64600)
		ce.announce(far.String(), "", 65000, 65000)
		r.expect(r.selected())
		r.apply(withCE("allow-own-as: 1"))
		r.expect(r.exported(), "192.168.1.0/24 [64512 65000 64600] 100 - [] "+acmeTarget)
		r.apply(withCE("allow-own-as: 2"))
		r.expect(r.selected(), siteViaA, "acme 192.168.2.0/24 20 [via 172.16.0.2 dev ce0]")
		r.apply(withCE(""))
		r.expect(r.selected())

		// A spoke has the hub's route from the VPN.
		r.report(fromPE(pe2, farther, func(a *speaker.Attributes) { a.Fault, a.Loops = speaker.Looped(65000), 1 }, 64700, 65000))
		r.expect(r.imported())
		r.apply(withCEs("allow-own-as: 1"))
		r.expect(r.imported(), "acme"+fartherViaPE2)
	})
}

func TestCEImportPolicyFiltersAndChangesWithoutAReset(t *testing.T) {
	policy := func(terms string) string {
		return withCE("import-policy: in") + "policies: {in: {terms: [" + terms + "]}}"
	}
	simulateSites(t, withCE(""), func(r *rig) {
		ce := r.join()
		ce.announce(far.String(), "c008 04 fc000007  8004 04 00000005", 64600)
		r.apply(policy(`{match: {communities: ["64512:7"], origin-as: [64600], neighbors: [172.16.0.2], next-hops: [172.16.0.2/32], max-metric: 5},
  set: {local-preference: 200, add-metric: 1, distance: 33, prepend: 2, clear-communities: true, add-communities: ["65000:1"]}}`))
		r.expect(r.selected(), "acme 192.168.2.0/24 33 [via 172.16.0.2 dev ce0]")
		r.expect(r.exported(), "192.168.2.0/24 [64512 64512 64512 64600] 200 6 [65000:1] "+acmeTarget)
		r.expect(r.ceReasons(statusUnused), "192.168.1.0/24 172.16.0.2 unused: the CE's import policy rejects it")
		r.apply(policy("{match: {prefixes: [192.168.1.0/24]}}"))
		r.expect(r.selected(), siteViaA)
		r.expect(ce.fate(), "open")
	})
}

// A site has a second PE, whose route to it stands by or takes over.
func TestCERouteAndVPNRouteCompeteByAttributes(t *testing.T) {
	const siteViaPE2 = "acme 192.168.1.0/24 200 [tunnel 10.0.0.2 label 100]"
	simulateSites(t, withCE(""), func(r *rig) {
		ce := r.join()
		r.report(fromPE(pe2, site, nil, siteAS))
		r.expect(r.selected(), siteViaA)
		ce.announce(site.String(), "", siteAS)
		r.expect(append(r.selected(), r.advertised()...), siteViaPE2)
		r.expect(r.ceReasons(statusUnused), "192.168.1.0/24 172.16.0.2 unused: a path from the VPN has a shorter AS path")
		r.cutTunnel(pe2)
		r.expect(r.selected(), siteViaA)
		r.tunnel(pe2, 10)
		r.report(fromPE(pe2, site, nil)) // a static route there
		r.expect(r.selected(), siteViaA)
		r.report(fromPE(pe2, site, func(a *speaker.Attributes) { a.LocalPref = 101 }))
		r.expect(r.selected(), siteViaPE2)
	})
}

func TestDistancesRankCEsAndTheVPNAgainstOtherSources(t *testing.T) {
	const neighbors = "neighbors: {172.16.0.2: {remote-as: 64512}}"
	simulateSites(t, withCEs(neighbors), func(r *rig) {
		r.join()
		r.report(announceFor(far, pe2))
		for _, prefix := range []netip.Prefix{site, far} {
			r.offer("acme", nsm.OSPF, nsm.Route{Prefix: prefix, Distance: nsm.DistanceOSPF})
		}
		r.expect(r.selected(), siteViaA, "acme 192.168.2.0/24 110 []")
		r.apply(withCEs(neighbors + ", ce-distance: 111, vpn-distance: 109"))
		r.expect(r.selected(), "acme 192.168.1.0/24 110 []", "acme 192.168.2.0/24 109 [tunnel 10.0.0.2 label 100]")
		r.expect(r.ceReasons(statusBest), "192.168.1.0/24 172.16.0.2 best: the ospf route is preferred")
	})
}

func TestIPv6CEsByGlobalAndLinkLocalAddress(t *testing.T) {
	const site6 = "2001:db8:100::/48"
	simulateSites(t, withCEs(`neighbors: {"2001:db8::2": {remote-as: 64512}, "fe80::3": {remote-as: 64513, interface: ce1, default-originate: true}}`), func(r *rig) {
		r.circuit("acme", 1, true)
		global, local := r.connect(0, ce6, siteAS), r.connect(1, "fe80::3", 64513)
		global.announce(site6, "")
		global.announce("fe80::/64", "")
		local.update(fmt.Sprintf("%x 4001 01 00 4002 06 0201 0000fc01", bgppeer.Attribute("800e",
			"0002 01 20 20010db8009900000000000000000003 fe800000000000000000000000000003 00"+nlriHex("2001:db8:300::/48"))), "")
		r.report(announceFor(far6, pe2), announceFor(far, pe2))
		r.expect(r.selected(), "acme 2001:db8:100::/48 20 [via 2001:db8::2 dev ce0]", "acme 2001:db8:300::/48 20 [via fe80::3 dev ce1]",
			"acme 2001:db8:200::/48 200 [tunnel 10.0.0.2 label 100]", "acme 192.168.2.0/24 200 [tunnel 10.0.0.2 label 100]")
		r.expect(r.advertised(), "1:1 2001:db8:100::/48 24000 [9:1]", "1:1 2001:db8:300::/48 24000 [9:1]")
		const via = " via 2001:db8::1 fe80::1 {Origin: i} "
		r.expect(global.has(), "2001:db8:200::/48"+via+"[65000]", "2001:db8:300::/48"+via+"[65000 64513]")
		global.update(fmt.Sprintf("%x", bgppeer.Attribute("800f", "0002 01"+nlriHex(site6))), "")
		r.expect(local.has(), "2001:db8:200::/48"+via+"[65000]", "::/0"+via+"[65000]")
	})
}
