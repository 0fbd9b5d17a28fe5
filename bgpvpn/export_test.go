package bgpvpn

import (
	"fmt"
	"math"
	"net/netip"
	"testing"

	"github.com/selvedge-pe/selvedge/bgpvpn/internal/speaker"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/internal/vpn"
)

func (r *rig) labelRoutes() (lines []string) {
	for label, route := range r.bus.LabelRoutes.Snapshot() {
		lines = append(lines, fmt.Sprint(label, " ", route.NextHops))
	}
	return lines
}

// Two customers have the same prefix. A third VRF is outside every VPN.
func TestEachVRFHasOneLabel(t *testing.T) {
	simulate(t, twoNeighbors+vrfs("acme 1:1 - 9:1", "globex 10.0.0.1:2 - 9:2,4200000000:2")+"  private: {}\n", func(r *rig) {
		for _, name := range []string{"acme", "globex", "private"} {
			r.static(name, site)
		}
		r.static("acme", far)
		a, g := r.label("acme").String(), r.label("globex").String()
		r.expect(r.labelRoutes(), a+" [vrf acme]", g+" [vrf globex]")
		r.expect(r.advertised(),
			"1:1 192.168.1.0/24 "+a+" [9:1]", "1:1 192.168.2.0/24 "+a+" [9:1]", "10.0.0.1:2 192.168.1.0/24 "+g+" [9:2 4200000000:2]")

		r.retract("acme", nsm.Static, site)
		r.retract("globex", nsm.Static, site)
		r.expect(r.advertised(), "1:1 192.168.2.0/24 "+a+" [9:1]")
	})
}

func TestNothingIsExportedWithoutALabel(t *testing.T) {
	simulate(t, twoNeighbors, func(r *rig) {
		// The shortest names that differ, as a million are needed.
		for label := nsm.FirstDynamicLabel; label <= nsm.LastDynamicLabel; label++ {
			must(r.bus.Labels.Acquire(string([]byte{byte(label >> 16), byte(label >> 8), byte(label)})))
		}
		r.apply(twoNeighbors + vrfs("acme 1:1 9:1 9:1", "globex 1:2 - -"))
		r.static("acme", site)
		r.expect(r.advertised())
		r.expect([]string{must(r.module.VRFs(r.Context()))[0].Reason}, "all local labels are in use")

		r.bus.Labels.Release("\x01\x00\x00")
		r.apply(twoNeighbors + acme)
		r.expect(r.advertised(), "1:1 192.168.1.0/24 65536 [9:1]")
	})
}

// RFC 4577 §4.2.6. Each route replaces the one before.
func TestOSPFRouteCarriesItsCostAndCommunities(t *testing.T) {
	simulate(t, twoNeighbors+acme, func(r *rig) {
		const target = "0002000900000001"
		domain := must(vpn.ParseDomainID("0005:000000010200"))
		for _, c := range []struct {
			ospf      vpn.OSPF
			cost, med uint32
			want      string
		}{
			{vpn.OSPF{Type: vpn.IntraAreaNetwork, Area: 7, Domain: domain, RouterID: 0xc0a80101}, 20, 21, " 0306000000070200 0005000000010200 0107c0a801010000"},
			{vpn.OSPF{Type: vpn.External}, 0, 1, " 0306000000000501"},
			{vpn.OSPF{Type: vpn.External}, math.MaxUint32, math.MaxUint32, " 0306000000000501"},
		} {
			r.offer("acme", nsm.OSPF, nsm.Route{Prefix: site, Distance: nsm.DistanceOSPF, Metric: c.cost, OSPF: c.ospf})
			route, _ := r.speaker().desired.Routes.Get(nlriOf("1:1", site))
			got := route.Attributes.Value()
			if fmt.Sprintf("%x", got.Communities.List()) != "["+target+c.want+"]" || got.MED != c.med || !got.HasMED {
				r.Errorf("%+v: MED %d, communities %x", c.ospf, got.MED, got.Communities.List())
			}
		}

		r.static("acme", site)
		route, _ := r.speaker().desired.Routes.Get(nlriOf("1:1", site))
		if got, want := route.Attributes.Value(), (speaker.Attributes{Communities: targets("9:1"), LocalPref: 100, Origin: 2}); got != want {
			r.Errorf("a static route has %+v", got)
		}
	})
}

func TestNewNextHopInTheSiteIsNotAdvertised(t *testing.T) {
	simulate(t, twoNeighbors+acme, func(r *rig) {
		r.static("acme", site)
		sent := changes(r, &r.speaker().desired.Routes)
		r.offer("acme", nsm.Static, nsm.Route{Prefix: site, NextHops: []nsm.NextHop{{Interface: "ce1"}}})
		r.expect(sent())
	})
}

// RFC 4577 §4.2.7.4 says so of the route over a sham link.
func TestRoutesFromTheVPNAreNotExported(t *testing.T) {
	simulate(t, twoNeighbors+acme, func(r *rig) {
		r.tunnel(pe2, 10)
		r.report(announce(pe2, "2:1", 100, "9:1"))
		r.expect(r.advertised())

		overBackdoor := nsm.Route{Prefix: far, Distance: nsm.DistanceOSPF, OSPF: vpn.OSPF{Type: vpn.IntraAreaRouter}}
		r.offer("acme", nsm.OSPF, overBackdoor)
		r.expect(r.advertised(), "1:1 192.168.2.0/24 24000 [9:1]")
		r.expect(r.reasons(), "acme 1:1 exported", "acme 2:1 best: the ospf route is preferred")

		overSham := overBackdoor
		overSham.NextHops = []nsm.NextHop{{Kind: nsm.Sham, Gateway: netip.MustParseAddr("172.31.0.2")}}
		r.offer("acme", nsm.OSPF, overSham)
		r.expect(r.advertised())
		r.expect(r.reasons(), "acme 2:1 best")
	})
}
