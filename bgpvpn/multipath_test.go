package bgpvpn

import (
	"net/netip"
	"testing"

	"github.com/selvedge-pe/selvedge/bgpvpn/internal/speaker"
)

func TestEqualPathsToSeveralPEsShareTraffic(t *testing.T) {
	const to, hop2, hop3, hop4 = "acme 192.168.2.0/24 200 [", "tunnel 10.0.0.2 label 100", " tunnel 10.0.0.3 label 100", " tunnel 10.0.0.4 label 100"
	pe4 := netip.MustParseAddr("10.0.0.4")
	simulateSites(t, withCEs(""), func(r *rig) {
		r.tunnel(pe3, 10)
		r.tunnel(pe4, 10)
		twin := fromPE(pe2, far, nil, siteAS) // through a second reflector
		twin.Neighbor = pe3
		r.report(fromPE(pe2, far, nil, siteAS), twin, fromPE(pe3, far, nil, siteAS), fromPE(pe4, far, nil, siteAS))
		r.expect(r.selected(), to+hop2+hop3+" (backup)]")
		r.apply(withCEs("max-paths: 2"))
		r.expect(r.selected(), to+hop2+hop3+"]")
		r.expect(r.reasons(), "acme 2:1 best", "acme 3:1 multipath",
			"acme 2:1 unused: another path is from a lower neighbor address", "acme 4:1 unused: another path has a lower router ID")
		r.apply(withCEs("max-paths: 8"))
		r.expect(r.selected(), to+hop2+hop3+hop4+"]")

		r.tunnel(pe3, 11)
		r.expect(r.selected(), to+hop2+hop4+"]")
		r.tunnel(pe3, 10)
		r.cutTunnel(pe4)
		r.expect(r.selected(), to+hop2+hop3+"]")
		for _, unequal := range []speaker.Report{
			fromPE(pe3, far, withMED(1), siteAS), fromPE(pe3, far, nil, siteAS, siteAS), fromPE(pe3, far, nil, 64600),
			fromPE(pe3, far, func(a *speaker.Attributes) { a.LocalPref-- }, siteAS),
		} {
			r.report(unequal)
			r.expect(r.selected(), to+hop2+hop3+" (backup)]")
		}
	})
}

func TestEqualPathsToSeveralCEsShareTraffic(t *testing.T) {
	const neighbors = "neighbors: {172.16.0.2: {remote-as: 64512}, 172.16.0.3: {remote-as: 64512}}"
	simulateSites(t, withCEs(neighbors), func(r *rig) {
		first, second := r.join(), r.connect(0, ceB, siteAS)
		second.announce(site.String(), "")
		r.report(fromPE(pe2, site, nil, siteAS))
		r.expect(r.selected(), siteViaA)
		r.apply(withCEs(neighbors + ", max-paths: 4"))
		r.expect(r.selected(), "acme 192.168.1.0/24 20 [via 172.16.0.2 dev ce0 via 172.16.0.3 dev ce0]")
		r.expect(r.ceReasons(statusMultipath), "192.168.1.0/24 172.16.0.3 multipath")
		r.expect(append(first.has(), second.has()...))
		first.hangUp()
		r.expect(r.selected(), "acme 192.168.1.0/24 20 [via 172.16.0.3 dev ce0]")
	})
}
