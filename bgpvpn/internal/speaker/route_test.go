package speaker

import (
	"bytes"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"unique"

	"github.com/selvedge-pe/selvedge/internal/lab/bgppeer"
	"github.com/selvedge-pe/selvedge/internal/vpn"
)

const (
	// 10.9.0.0/24 under RD 65000:1, with label 1000.
	sampleNLRI = "70 003e81 0000fde800000001 0a0900"
	// Route targets of all three formats, then OSPF's four domain IDs, two route
	// types and two router IDs.
	everyCommunity = "0002fde8ffffffff 01020a000001ffff 0202fa56ea000007" +
		"0005000000010200 01050a0000010001 0205fa56ea000001 8005000000010200" +
		"0306000000010300 8000000000000501 01070a0000010000 80010a0000010000"
)

var (
	sample      = nlriOf("0000fde800000001")
	sampleRoute = Route{16, unique.Make(Attributes{Communities: Communities(bgppeer.Hex(everyCommunity))})}
	everyRD     = []string{"0000fde8ffffffff", "00010a000001ffff", "0002fa56ea000007", "00020000fde80001"}
)

func nlriOf(rd string) NLRI {
	return NLRI{vpn.RouteDistinguisher(bgppeer.Hex(rd)), netip.MustParsePrefix("10.9.0.0/24")}
}

func (r *rig) awaitUpdateWith(peer bgppeer.Peer, parts ...[]byte) {
	r.Helper()
	body, err := peer.Await(bgppeer.Update)
	r.must(err)
	for _, part := range parts {
		if !bytes.Contains(body, part) {
			r.Errorf("the UPDATE lacks %x: %x", part, body)
		}
	}
}

func TestAdvertisedRoutesAreExactOnTheWire(t *testing.T) {
	t.Parallel()
	r, peer := established(t)
	attributes := unique.Make(Attributes{
		Communities: Communities(bgppeer.Hex(everyCommunity)), LocalPref: 100, Origin: OriginIncomplete, MED: 11, HasMED: true,
	})
	for _, rd := range everyRD {
		r.Routes.Set(nlriOf(rd), Route{0xfffff, attributes})
		r.awaitUpdateWith(peer, bgppeer.Reach(ownID, "70 fffff1"+rd+"0a0900"), bgppeer.Communities(everyCommunity),
			bgppeer.Hex("4001 01 02"), bgppeer.Hex("4002 00"), bgppeer.Hex("8004 04 0000000b"), bgppeer.Hex("4005 04 00000064"))
	}
	r.Routes.Delete(nlriOf(everyRD[1]))
	r.awaitUpdateWith(peer, bgppeer.Hex("800f 12 0001 80 70"), bgppeer.Hex(everyRD[1]+"0a0900"))

	r.Routes.Set(NLRI{sample.RD, netip.MustParsePrefix("0.0.0.0/0")}, Route{16, attributes})
	r.awaitUpdateWith(peer, bgppeer.Reach(ownID, "58 000101 0000fde800000001"))

	// As many targets as a VRF may have need an attribute of extended length.
	many := strings.Repeat("0002fde800000001", 256)
	r.Routes.Set(sample, Route{16, unique.Make(Attributes{Communities: Communities(bgppeer.Hex(many))})})
	r.awaitUpdateWith(peer, bgppeer.Hex("d010 0800"+many))
}

func TestReceivedRoutesKeepEveryAttribute(t *testing.T) {
	t.Parallel()
	r, peer := established(t)
	want := Attributes{
		NextHop: netip.MustParseAddr("10.0.0.7"), Originator: netip.MustParseAddr("10.0.0.8"),
		Communities: Communities(bgppeer.Hex(everyCommunity)),
		LocalPref:   200, HasMED: true, NeighborAS: 64512, ASPathLength: 3, Reflections: 2, Origin: 1,
		ASPath: vpn.ASPathOf(vpn.Segment{Numbers: []uint32{64512, 64513}}, vpn.Segment{Set: true, Numbers: []uint32{64514, 64515}}),
	}
	for _, rd := range everyRD {
		r.must(peer.Update(bgppeer.Hex("4001 01 01  4005 04 000000c8  8004 04 00000000  8009 04 0a000008  800a 08 0a000002 0a000003"),
			bgppeer.Attribute("4002", "0202 0000fc00 0000fc01  0102 0000fc02 0000fc03"),
			bgppeer.Attribute("c0f0", "0102"), // unknown
			bgppeer.Communities(everyCommunity), bgppeer.Reach(want.NextHop, "70 003e81"+rd+"0a0900")))
		if got := r.awaitRoute(nlriOf(rd)); got.Label != 1000 || *got.Attributes != want {
			t.Errorf("RD %s: label %d\n got %+v\nwant %+v", rd, got.Label, *got.Attributes, want)
		}
	}
	r.must(peer.Close())
	r.awaitNoRoutes()
}

// A community that GoBGP gives a meaning of its own must not cost the route.
func TestForeignCommunitiesDoNotHideTheTargets(t *testing.T) {
	t.Parallel()
	r, peer := established(t)
	for i, community := range []string{
		"0003fde800000001", "0009fde800000000", "010a0a0000010000", "010b0a0000010001", "4004fde84b3ebc20", "030b000000000064",
		"030c000000000008", "4300000000000001", "8800800000000100", "800a130005dc0000", "8006000000000000", "0600000000000001",
		"4301018000000064", "9f01000000000001",
	} {
		rd := fmt.Sprintf("0000fde8%08x", i)
		r.must(peer.Update(bgppeer.Basics(), bgppeer.Communities(community+"0002fde800000001"), bgppeer.Reach(peerID, "70 003e81"+rd+"0a0900")))
		got := r.awaitRoute(nlriOf(rd)).Attributes
		if got.Fault != "" || !strings.HasSuffix(string(got.Communities), string(bgppeer.Hex("0002fde800000001"))) {
			t.Errorf("%s: %+v", community, got)
		}
	}
}

// RFC 8277 §2.4. Some routers send zero, some 0x800000, some the label.
func TestWithdrawalIgnoresTheLabelField(t *testing.T) {
	t.Parallel()
	r, peer := established(t)
	for _, field := range []string{"000000", "800000", "003e81", "000011"} {
		r.must(peer.Update(bgppeer.Basics(), bgppeer.Reach(peerID, sampleNLRI)))
		r.awaitRoute(sample)
		r.must(peer.Update(bgppeer.Unreach("70" + field + "0000fde800000001 0a0900")))
		r.awaitNoRoutes()
	}
	r.must(peer.Update(bgppeer.Basics(), bgppeer.Reach(peerID, sampleNLRI)))
	r.awaitRoute(sample)
}

func TestFaultyPathReplacesItsForerunner(t *testing.T) {
	t.Parallel()
	r, peer := established(t)
	reach := bgppeer.Reach(peerID, sampleNLRI)
	for fault, update := range map[string][][]byte{
		"AS 65000 is in its path": {bgppeer.Hex("4001 01 00  4005 04 00000064  4002 06 0201 0000fde8"), reach},
		"in its cluster list":     {bgppeer.Basics(), bgppeer.Hex("8009 04 0a000008  800a 04 0a000001"), reach},
		"exactly one label":       {bgppeer.Basics(), bgppeer.Reach(peerID, "88 003e80 003e91 0000fde800000001 0a0900")},
	} {
		r.must(peer.Update(bgppeer.Basics(), reach))
		r.await("a sound path", func() bool { a := r.routes[sample].Attributes; return a != nil && a.Fault == "" })
		r.must(peer.Update(update...))
		r.await(fault, func() bool { return strings.Contains(r.routes[sample].Attributes.Fault, fault) })
	}
}

// The reflector's best path changes from another PE's to our own, and back.
func TestOwnRouteSentBackReplacesItsForerunner(t *testing.T) {
	t.Parallel()
	r, peer := established(t)
	theirs := slices.Concat(bgppeer.Basics(), bgppeer.Hex("8009 04 0a000008"), bgppeer.Reach(peerID, sampleNLRI))
	ours := slices.Concat(bgppeer.Basics(), bgppeer.Hex("8009 04 0a000001"), bgppeer.Reach(ownID, sampleNLRI))
	for i := range 20 {
		r.must(peer.Update(theirs))
		r.awaitRoute(sample)
		// In a burst, the log is ahead of the events. The mark comes behind both.
		rd := fmt.Sprintf("0000fde9%08x", i)
		for _, update := range [][]byte{theirs, ours, theirs, ours, slices.Concat(bgppeer.Basics(), bgppeer.Reach(peerID, "70 003e81"+rd+"0a0900"))} {
			r.must(peer.Update(update))
		}
		r.awaitRoute(nlriOf(rd))
		r.await("the forerunner gone", func() bool { return r.routes[sample].Attributes == nil })
	}
}

// RFC 7606 §7.14: the route goes and the session stays.
func TestMalformedAttributeIsAWithdrawal(t *testing.T) {
	t.Parallel()
	r, peer := established(t)
	reach := bgppeer.Reach(peerID, sampleNLRI)
	r.must(peer.Update(bgppeer.Basics(), reach))
	r.awaitRoute(sample)
	r.must(peer.Update(bgppeer.Basics(), reach, bgppeer.Communities("0002fde8")))
	r.awaitTrouble(Malformed, "treated as a withdrawal")
	r.awaitNoRoutes()

	r.must(peer.Update(bgppeer.Basics(), bgppeer.Reach(peerID, "70 003e81 0009fde800000001 0a0900")))
	r.awaitTrouble(Malformed, "RD")
	r.must(peer.Update(bgppeer.Basics(), reach))
	r.awaitRoute(sample)
}

func TestUnreadableUpdateEndsTheSession(t *testing.T) {
	t.Parallel()
	const reset, malformedList = "0604", "0301"
	for name, c := range map[string]struct {
		notification string
		send         func(bgppeer.Peer) error
	}{
		"a next hop of 3 bytes": {reset, func(p bgppeer.Peer) error {
			return p.Update(bgppeer.Basics(), bgppeer.Attribute("800e", "0001 80 03 0a0000 00"+sampleNLRI))
		}},
		"a prefix of 40 bits": {reset, func(p bgppeer.Peer) error {
			return p.Update(bgppeer.Basics(), bgppeer.Reach(peerID, "80 003e81 0000fde800000001 0a09000000"))
		}},
		"attributes beyond the message": {malformedList, func(p bgppeer.Peer) error {
			return p.Send(bgppeer.Update, bgppeer.Hex("0000 0100 4001 01 00"))
		}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r, peer := established(t)
			r.must(peer.Update(bgppeer.Basics(), bgppeer.Reach(peerID, sampleNLRI)))
			r.awaitRoute(sample)
			r.must(c.send(peer))
			r.awaitTrouble(Malformed, "cannot be read")
			if body, err := peer.Await(bgppeer.Notification); !bytes.HasPrefix(body, bgppeer.Hex(c.notification)) {
				t.Errorf("got %x, %v", body, err)
			}
			r.awaitNoRoutes()
			// The next session hears VPNv4 again.
			r.must(r.connect(peerA, "", greeting).Update(bgppeer.Basics(), bgppeer.Reach(peerID, sampleNLRI)))
			r.awaitRoute(sample)
		})
	}
}

// This is why the speaker has a process of its own.
func TestUpdateThatCrashesGoBGPEndsOnlyTheChild(t *testing.T) {
	t.Parallel()
	r, peer := established(t)
	r.must(peer.Update(bgppeer.Basics(), bgppeer.Reach(peerID, "70 003e81 00")))
	if err := <-r.ended; !strings.Contains(err.Error(), "the BGP speaker ended: panic") {
		t.Error(err)
	}
}

func TestReflectsOnlyForClients(t *testing.T) {
	t.Parallel()
	r, sender := established(t)
	r.must(sender.Update(bgppeer.Basics(), bgppeer.Reach(peerID, sampleNLRI)))
	r.awaitRoute(sample)

	// A route of our own, added later, is the first that a plain neighbor hears of.
	r.Neighbors.Set(peerB, r.passive())
	plain := r.connect(peerB, "", greetingB)
	own := nlriOf(everyRD[0])
	r.Routes.Set(own, sampleRoute)
	r.awaitUpdateWith(plain, bgppeer.Hex(everyRD[0]))
	r.Routes.Delete(own)
	r.awaitUpdateWith(plain, bgppeer.Hex("800f 12 0001 80"))

	n := r.passive()
	n.Client = true
	r.Neighbors.Set(peerB, n)
	r.awaitUpdateWith(r.connect(peerB, "", greetingB),
		bgppeer.Reach(peerID, sampleNLRI), bgppeer.Hex("8009 04 0a000002"), bgppeer.Hex("800a 04 0a000001"))
}

// A hub's route has this AS in its path. Whether to use it is for each spoke to say.
func TestRouteWithThisASIsReflectedAndWithdrawn(t *testing.T) {
	t.Parallel()
	for name, client := range map[string]bool{"client": true, "non-client": false} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newRig(t).start()
			n := r.passive()
			n.Client = client
			r.Neighbors.Set(peerA, n)
			n.Client = true
			r.Neighbors.Set(peerB, n)
			hub, spoke := r.connect(peerA, "", greeting), r.connect(peerB, "", greetingB)
			const plain, looped = "4002 06 0201 0000fc00", "4002 0a 0202 0000fc00 0000fde8"
			passes := func(path string) {
				t.Helper()
				r.must(hub.Update(bgppeer.Hex("4001 01 00"+path+"4005 04 00000064"), bgppeer.Reach(peerID, sampleNLRI)))
				body, err := spoke.Await(bgppeer.Update)
				r.must(err)
				want := slices.Concat(bgppeer.Hex("0000 0000 4001 01 00"+path+"4005 04 00000064 8009 04 0a000002 800a 04 0a000001"), bgppeer.Reach(peerID, sampleNLRI))
				if len(body) != len(want) || !slices.Equal(attributesOf(body), attributesOf(want)) {
					t.Fatalf(" got %x\nwant %x", body, want)
				}
			}
			for _, path := range []string{plain, looped, plain, looped} {
				passes(path)
			}
			r.must(hub.Update(bgppeer.Unreach(sampleNLRI)))
			r.awaitUpdateWith(spoke, bgppeer.Hex("800f 12 0001 80"+sampleNLRI))
			passes(looped)
			r.must(hub.Close())
			r.awaitUpdateWith(spoke, bgppeer.Hex("800f 12 0001 80"+sampleNLRI))
		})
	}
}
