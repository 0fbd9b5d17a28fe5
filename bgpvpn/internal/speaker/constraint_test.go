package speaker

import (
	"bytes"
	"fmt"
	"testing"
	"time"
	"unique"

	"github.com/selvedge-pe/selvedge/internal/lab/bgppeer"
	"github.com/selvedge-pe/selvedge/internal/vpn"
)

const (
	red, blue, green = "0002fde800000001", "0202fa56ea000002", "01020a0000010003"
	// redSite is a site of origin that is written like the target red.
	redSite = "0003fde800000001"
)

func (r *rig) constrained(g bgppeer.Greeting, restart time.Duration) bgppeer.Peer {
	r.Helper()
	n := r.passive()
	n.Constrained, n.RestartTime, g.More = true, restart, bgppeer.OffersMemberships
	r.Neighbors.Set(peerA, n)
	peer := r.connect(peerA, "", g)
	if restart == 0 { // or GoBGP would send its routes again after membershipPatience
		r.must(peer.Update(bgppeer.Attribute("800f", "0001 84")))
	}
	return peer
}

// numbered sets the route 10.9.0.0/24 under RD 65000:n, and returns that RD and prefix in hex.
func (r *rig) numbered(n int, communities string) string {
	rd := fmt.Sprintf("0000fde8%08x", n)
	r.Routes.Set(nlriOf(rd), Route{16, unique.Make(Attributes{Communities: Communities(bgppeer.Hex(communities))})})
	return rd + "0a0900"
}

func (r *rig) awaitAnnounced(peer bgppeer.Peer, route string) {
	r.Helper()
	r.awaitUpdateWith(peer, bgppeer.Reach(ownID, "70 000101"+route))
}

func (r *rig) awaitWithdrawn(peer bgppeer.Peer, route string) {
	r.Helper()
	r.awaitUpdateWith(peer, bgppeer.Hex("800f 12 0001 80 70"), bgppeer.Hex(route))
}

// Each step reads the very next UPDATE, so nothing else is sent in between.
func TestMembershipsAreAnnouncedWhateverTheReflectorHas(t *testing.T) {
	t.Parallel()
	r := newRig(t).start()
	peer := r.constrained(greeting, 0)
	if !r.awaitState(peerA, Established).Constrained {
		t.Error("the session is not reported as constrained")
	}
	own := func(target string) vpn.RouteTarget { return vpn.RouteTarget(bgppeer.Hex(target)) }
	r.must(peer.Update(bgppeer.Basics(), bgppeer.Join(peerID, 65000, blue)))
	r.awaitAnnounced(peer, r.numbered(1, blue))
	for _, target := range []string{red, blue, green} {
		r.Memberships.Set(own(target), struct{}{})
		r.awaitUpdateWith(peer, bgppeer.Join(ownID, 65000, target))
	}
	r.must(peer.Update(bgppeer.Basics(), bgppeer.Join(peerID, 65000, red)))
	r.awaitAnnounced(peer, r.numbered(2, red))
	for _, target := range []string{red, blue, green} {
		r.Memberships.Delete(own(target))
		r.awaitUpdateWith(peer, bgppeer.Leave(65000, target))
	}
}

func TestConstrainedNeighborGetsOnlyWhatItAsksFor(t *testing.T) {
	t.Parallel()
	r := newRig(t).start()
	peer := r.constrained(greeting, 0)
	// ask returns once the membership has been noted, as the route behind it has.
	marks := 0
	ask := func(membership []byte) {
		marks++
		rd := fmt.Sprintf("0000fde9%08x", marks)
		r.must(peer.Update(bgppeer.Basics(), membership))
		r.must(peer.Update(bgppeer.Basics(), bgppeer.Reach(peerID, "70 003e81"+rd+"0a0900")))
		r.awaitRoute(nlriOf(rd))
	}
	ask(bgppeer.Join(peerID, 65000, red))
	unwanted := r.numbered(1, blue)
	r.awaitAnnounced(peer, r.numbered(2, green+red))
	ask(bgppeer.Join(peerID, 65000, blue))
	r.awaitAnnounced(peer, unwanted)
	ask(bgppeer.Leave(65000, blue))
	r.awaitWithdrawn(peer, unwanted)

	r.awaitWithdrawn(peer, r.numbered(2, green))
	r.awaitAnnounced(peer, r.numbered(3, green+redSite))
	r.awaitWithdrawn(peer, r.numbered(3, green))

	r.Routes.Delete(nlriOf("0000fde800000002"))
	r.Routes.Delete(nlriOf("0000fde800000003"))
	r.awaitAnnounced(peer, r.numbered(4, red))
	r.Routes.Delete(nlriOf("0000fde800000004"))
	r.awaitWithdrawn(peer, "0000fde8000000040a0900")
	ask(bgppeer.Attribute("800e", fmt.Sprintf("0001 84 04 %x 00 00", peerID.AsSlice()))) // the default
	r.awaitAnnounced(peer, unwanted)
}

// RFC 4684 §6.
func TestEndOfRIBOfRoutesFollowsThatOfMemberships(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.Memberships.Set(vpn.RouteTarget(bgppeer.Hex(red)), struct{}{})
	route := r.numbered(1, blue)
	g := greeting
	g.Restart = "003c 0001 80 00 0001 84 00"
	peer := r.start().constrained(g, time.Minute)
	r.awaitUpdateWith(peer, bgppeer.Join(ownID, 65000, red))
	r.awaitUpdateWith(peer, bgppeer.Attribute("800f", "0001 84"))
	r.must(peer.Update(bgppeer.Basics(), bgppeer.Join(peerID, 65000, blue)))
	r.awaitAnnounced(peer, route)
	r.must(peer.Update(bgppeer.Attribute("800f", "0001 84")))
	for end := bgppeer.Unreach(""); ; {
		body, err := peer.Await(bgppeer.Update)
		if r.must(err); bytes.HasSuffix(body, end) {
			break
		}
	}
}

func TestNeighborWithoutConstraintGetsEverything(t *testing.T) {
	t.Parallel()
	r := newRig(t).start()
	n := r.passive()
	n.Constrained = true
	r.Neighbors.Set(peerA, n)
	r.Memberships.Set(vpn.RouteTarget(bgppeer.Hex(red)), struct{}{})
	peer := r.connect(peerA, "", greeting)
	if session := r.awaitState(peerA, Established); session.Constrained || session.Lacks != 0 {
		t.Errorf("got %+v", session)
	}
	r.awaitAnnounced(peer, r.numbered(1, blue))
}
