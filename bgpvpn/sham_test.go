package bgpvpn

import (
	"net/netip"
	"testing"

	"github.com/selvedge-pe/selvedge/internal/nsm"
)

// PE 2 is nearer, but has the prefix only from this router's own site.
func TestRouteOverAShamLinkGoesToItsFarEnd(t *testing.T) {
	simulate(t, twoNeighbors+acme, func(r *rig) {
		end := netip.MustParsePrefix("172.31.0.3/32")
		endpoint := announce(pe3, "3:1", 300, "9:1")
		endpoint.Update.NLRI.Prefix = end
		r.tunnel(pe2, 10)
		r.tunnel(pe3, 20)
		r.report(endpoint, announce(pe2, "2:1", 200, "9:1"), announce(pe3, "3:1", 300, "9:1"))
		forwardsTo := func(want netip.Addr) {
			t.Helper()
			if route, _ := r.bus.Table("acme").RIB.Selected.Get(far); route.NextHops[0].Gateway != want {
				r.Fatalf("got %v, want the tunnel to %v", route.NextHops, want)
			}
		}
		forwardsTo(pe2)

		r.offer("acme", nsm.OSPF, nsm.Route{Prefix: far, Distance: nsm.DistanceOSPF, NextHops: []nsm.NextHop{{Kind: nsm.Sham, Gateway: end.Addr()}}})
		forwardsTo(pe3)
		r.expect(r.reasons(), "acme 3:1 best", "acme 3:1 best", "acme 2:1 unused: another path leads to the far end of the sham link")

		r.retract("acme", nsm.OSPF, far)
		forwardsTo(pe2)
	})
}
