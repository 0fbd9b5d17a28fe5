package nsm

import (
	"net/netip"
	"slices"
	"testing"
)

func TestClientsShareASessionAndMissNoFailure(t *testing.T) {
	var b BFD
	var on turns
	key := BFDKey{Interface: "eth0", Peer: netip.MustParseAddr("10.0.0.2")}
	var first, second []bool
	cancel := b.Watch(&on, key, BFDWish{Client: "ospf"}, func(_ BFDState, failed bool) { first = append(first, failed) })
	on.run()
	b.Report(key, BFDState{Reason: "silence"}, true)
	b.Report(key, BFDState{Up: true}, false)
	cancelSecond := b.Watch(&on, key, BFDWish{Client: "ldp"}, func(_ BFDState, failed bool) { second = append(second, failed) })
	if on.run(); !slices.Equal(first, []bool{false, true}) || !slices.Equal(second, []bool{false}) {
		t.Errorf("the first client heard %v, and the later one %v", first, second)
	}
	cancel()
	if wishes, _ := b.Wishes.Get(key); !slices.Equal(wishes, []BFDWish{{Client: "ldp"}}) {
		t.Errorf("wishes: %v", wishes)
	}
	if cancelSecond(); b.Wishes.Len() > 0 {
		t.Errorf("left: %v", b.Wishes.Snapshot())
	}
}
