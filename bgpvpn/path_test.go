package bgpvpn

import (
	"net/netip"
	"testing"

	"github.com/selvedge-pe/selvedge/bgpvpn/internal/speaker"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/internal/vpn"
)

const (
	viaPE2 = " 192.168.2.0/24 tunnel 10.0.0.2 label 100"
	viaPE3 = " 192.168.2.0/24 tunnel 10.0.0.3 label 300"
)

// Each update replaces the route's targets, and no VRF keeps an old copy.
func TestImportFollowsTheRouteTargets(t *testing.T) {
	simulate(t, twoNeighbors+vrfs("a 1:1 9:1 -", "b 1:2 10.0.0.9:1,4200000000:1 -", "c 1:3 9L:1,9:1 -"), func(r *rig) {
		r.tunnel(pe2, 10)
		r.report(announce(pe2, "2:1", 100, "9:1"))
		r.expect(r.imported(), "a"+viaPE2, "c"+viaPE2)
		r.report(announce(pe2, "2:1", 100, "10.0.0.9:1", "4200000000:1", "9L:1"))
		r.expect(r.imported(), "b"+viaPE2, "c"+viaPE2)
		r.expect(r.reasons(), "b 2:1 best", "c 2:1 best")

		// Neither an RD nor a domain ID stands in for a target of the same value.
		stranger := announce(pe2, "2:1", 100)
		stranger.Update.Attributes.Communities = "\x00\x05\x00\x09\x00\x00\x00\x01"
		r.report(stranger, announce(pe2, "9:1", 100, "9:7"))
		r.expect(r.imported())
		r.expect(r.reasons(), "2:1 unused: no VRF imports any of its route targets", "9:1 unused: no VRF imports any of its route targets")
	})
}

func TestImportedRouteKeepsWhatOSPFNeeds(t *testing.T) {
	simulate(t, twoNeighbors+acme, func(r *rig) {
		r.tunnel(pe2, 10)
		r.report(announce(pe2, "2:1", 100, "9:1"))
		if got, _ := r.bus.Table("acme").RIB.Selected.Get(far); !got.NoMetric || got.OSPF != (vpn.OSPF{}) || got.Distance != 200 {
			r.Errorf("without attributes: %+v", got)
		}
		ospf := vpn.OSPF{Type: vpn.InterArea, Area: 0x01020304, Domain: must(vpn.ParseDomainID("0105:0a0000010001")), RouterID: 7}
		update := announce(pe2, "2:1", 100, "9:1")
		a := update.Update.Attributes
		a.MED, a.HasMED, a.Communities = 21, true, a.Communities+speaker.Pack(ospf.Communities())
		r.report(update)
		if got, _ := r.bus.Table("acme").RIB.Selected.Get(far); got.NoMetric || got.Metric != 21 || got.OSPF != ospf {
			r.Errorf("with attributes: %+v", got)
		}
		if row := must(r.module.Routes(r.Context()))[0]; *row.MED != 21 || row.OSPFArea.String() != "1.2.3.4" || row.OSPFDomainID != ospf.Domain {
			r.Errorf("shown as %+v", row)
		}
	})
}

// RFC 4364 §4.3.5. The hub and two spokes are here, and a third spoke is at pe2.
func TestSpokesSeeOnlyTheHub(t *testing.T) {
	simulate(t, twoNeighbors+vrfs("hub 1:1 9:2 9:1", "east 1:2 9:1 9:2", "west 1:3 9:1 9:2"), func(r *rig) {
		r.tunnel(pe2, 10)
		r.report(announce(pe2, "2:1", 100, "9:2"))
		r.static("hub", netip.MustParsePrefix("0.0.0.0/0"))
		r.static("east", site)
		r.expect(r.imported(), "hub"+viaPE2, "hub 192.168.1.0/24 vrf east", "east 0.0.0.0/0 vrf hub", "west 0.0.0.0/0 vrf hub")
		r.expect(r.advertised(), "1:1 0.0.0.0/0 "+r.label("hub").String()+" [9:1]", "1:2 192.168.1.0/24 "+r.label("east").String()+" [9:2]")
	})
}

// RFC 4364 §4.3.6. Both have the prefix at first, so each holds the other's
// route; neither copy may keep the other alive.
func TestVRFsOfOnePENeedNoSpeaker(t *testing.T) {
	simulate(t, noNeighbors+vrfs("a 1:1 9:1 9:1", "b 1:2 9:1 9:1"), func(r *rig) {
		r.static("a", site)
		r.static("b", site)
		r.expect(r.imported(), "a 192.168.1.0/24 vrf b", "b 192.168.1.0/24 vrf a")
		r.retract("a", nsm.Static, site)
		r.expect(r.imported(), "a 192.168.1.0/24 vrf b")
		r.retract("b", nsm.Static, site)
		r.expect(r.imported())
		if len(r.speakers) != 0 {
			r.Error("a speaker was started")
		}
	})
}

func TestRouteIsUsedOnlyOverATunnel(t *testing.T) {
	simulate(t, twoNeighbors+acme, func(r *rig) {
		counts := func(imported, unusable int) {
			r.Helper()
			if row := must(r.module.VRFs(r.Context()))[0]; row.Imported != imported || row.Unusable != unusable {
				r.Errorf("got %+v", row)
			}
		}
		const noPath = "acme 2:1 unused: no label path to 10.0.0.2: "
		// From a reflector, to which a tunnel is of no use.
		reflected := announce(pe2, "2:1", 100, "9:1")
		reflected.Neighbor = pe3
		r.tunnel(pe3, 10)
		r.report(reflected)
		r.expect(r.imported())
		r.expect(r.reasons(), noPath+"the core has no route to exactly 10.0.0.2/32")
		counts(0, 1)

		r.offer(nsm.Global, nsm.OSPF, nsm.Route{Prefix: netip.PrefixFrom(pe2, 32), NextHops: []nsm.NextHop{{Interface: "core0"}}})
		for range 2 {
			r.expect(r.imported())
			r.expect(r.reasons(), noPath+"no LDP label for 10.0.0.2/32 from its next hop (dev core0)")
			r.tunnel(pe2, 0)
			r.expect(r.imported(), "acme"+viaPE2)
			counts(1, 0)
			r.cutTunnel(pe2)
		}
	})
}

func TestUnfitPathGivesWayAndSaysWhy(t *testing.T) {
	simulate(t, twoNeighbors+acme, func(r *rig) {
		r.tunnel(pe2, 10)
		r.tunnel(pe3, 20)
		r.report(announce(pe2, "2:1", 16, "9:1"), announce(pe3, "3:1", 300, "9:1"))
		r.expect(r.imported(), "acme 192.168.2.0/24 tunnel 10.0.0.2 label 16")

		r.report(announce(pe2, "2:1", 3, "9:1"))
		r.expect(r.imported(), "acme"+viaPE3)
		r.expect(r.reasons(), "acme 3:1 best", "acme 2:1 unused: its label, 3, is reserved and identifies no VPN")

		looped := announce(pe2, "2:1", 100, "9:1")
		looped.Update.Attributes.Fault = "it has looped"
		r.report(looped)
		r.expect(r.imported(), "acme"+viaPE3)
		r.expect(r.reasons(), "acme 3:1 best", "acme 2:1 unused: it has looped")
	})
}

// A withdrawal names no label, and takes only its own RD's path and copies.
func TestWithdrawalTakesEveryCopyOfOnePath(t *testing.T) {
	simulate(t, twoNeighbors+vrfs("a 1:1 9:1 -", "b 1:2 9:1 -"), func(r *rig) {
		r.tunnel(pe2, 10)
		r.report(announce(pe2, "2:1", 99, "9:1"), announce(pe2, "2:2", 100, "9:1"))
		r.report(withdraw(pe2, "2:1"), withdraw(pe3, "2:2"))
		r.expect(r.imported(), "a"+viaPE2, "b"+viaPE2)
		r.report(withdraw(pe2, "2:2"))
		r.expect(r.imported())
	})
}
