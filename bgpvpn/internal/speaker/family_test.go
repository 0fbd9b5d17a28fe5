package speaker

import (
	"net/netip"
	"slices"
	"testing"
	"unique"

	"github.com/selvedge-pe/selvedge/internal/lab/bgppeer"
	"github.com/selvedge-pe/selvedge/internal/vpn"
)

// RFC 4659 §3.2.1.2: the next hop is a zero RD and a mapped address.
func TestIPv6RoutesPassBothWaysWithAMappedNextHop(t *testing.T) {
	t.Parallel()
	r, g := newRig(t).start(), greeting
	n := r.passive()
	n.Families, g.More = AllFamilies, "01 04 0002 0080"
	r.Neighbors.Set(peerA, n)
	peer := r.connect(peerA, "", g)
	const head = "0002 80 18 0000000000000000 00000000000000000000ffff"
	for prefix, raw := range map[string]string{
		"2001:db8:1::/48": "88 000101 0000fde800000001 20010db80001",
		"::/0":            "58 000101 0000fde800000001",
		"2001:db8::1/128": "d8 000101 0000fde800000001 20010db8000000000000000000000001",
	} {
		nlri := NLRI{sample.RD, netip.MustParsePrefix(prefix)}
		r.Routes.Set(nlri, sampleRoute)
		r.awaitUpdateWith(peer, bgppeer.Attribute("800e", head+"0a000001 00"+raw))
		r.Routes.Delete(nlri)
		r.awaitUpdateWith(peer, bgppeer.Attribute("800f", "0002 80"+raw))

		r.must(peer.Update(bgppeer.Basics(), bgppeer.Attribute("800e", head+"0a000002 00"+raw)))
		if got := r.awaitRoute(nlri); got.Label != 16 || got.Attributes.NextHop != peerID || got.Attributes.Fault != "" {
			t.Errorf("%s: label %d, %+v", prefix, got.Label, *got.Attributes)
		}
		r.must(peer.Update(bgppeer.Attribute("800f", "0002 80"+raw)))
		r.awaitNoRoutes()
	}
}

// The neighbor sends our UPDATE back. Its path has this AS, as from a hub, and is longer than a segment.
func TestACEsAttributesCrossTheCore(t *testing.T) {
	t.Parallel()
	r, peer := established(t)
	sent := Attributes{
		Communities: Communities(bgppeer.Hex(red + redSite)), Standards: vpn.StandardsOf(7, vpn.NoExport), LocalPref: 120,
		Carried: vpn.Carried{Large: "abcdefghijkl", Aggregator: "\xfa\x56\xea\x00\x01\x02\x03\x04", AtomicAggregate: true},
	}
	sent.SetASPath(vpn.ASPathOf(vpn.Segment{Numbers: append(slices.Repeat([]uint32{4200000000}, 300), 65000)}, vpn.Segment{Set: true, Numbers: []uint32{1, 2}}))
	r.Routes.Set(sample, Route{16, unique.Make(sent)})
	body, err := peer.Await(bgppeer.Update)
	r.must(err)
	r.must(peer.Send(bgppeer.Update, body))
	want := sent
	want.NextHop, want.Originator, want.Fault, want.Loops = ownID, peerID, Looped(65000), 1
	if got := *r.awaitRoute(sample).Attributes; got != want {
		t.Errorf(" got %+v\nwant %+v", got, want)
	}
}
