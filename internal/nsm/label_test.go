package nsm

import (
	"errors"
	"maps"
	"net/netip"
	"strings"
	"testing"

	"github.com/selvedge-pe/selvedge/internal/mpls"
)

func TestLabelsStayWithTheirOwnersAndRestWhenFreed(t *testing.T) {
	labels := newLabels()
	labels.Restore(map[string]mpls.Label{"back": 24007, "gone": 24003, "reserved": 3})
	for _, owner := range []string{"new", "back", "brief", "new"} {
		if _, err := labels.Acquire(owner); err != nil {
			t.Fatal(err)
		}
	}
	labels.Release("brief")
	labels.ReleaseUnclaimed()
	if _, err := labels.Acquire("last"); err != nil {
		t.Fatal(err)
	}
	if want := map[string]mpls.Label{"back": 24007, "new": 24008, "last": 24010}; !maps.Equal(labels.Held.Snapshot(), want) {
		t.Errorf("got %v, want %v", labels.Held.Snapshot(), want)
	}
}

func TestLabelsWrapAroundAndRunOut(t *testing.T) {
	labels := newLabels()
	for label := FirstDynamicLabel + 1; label < LastDynamicLabel; label++ {
		labels.taken[label] = struct{}{}
	}
	labels.Restore(map[string]mpls.Label{"top": LastDynamicLabel})
	if label, err := labels.Acquire("a"); label != FirstDynamicLabel || err != nil {
		t.Errorf("got %v, %v", label, err)
	}
	if _, err := labels.Acquire("b"); !errors.Is(err, ErrNoLabels) {
		t.Errorf("got %v", err)
	}
}

func TestMissingTunnelIsExplained(t *testing.T) {
	expect := func(bus *Bus, want string) {
		t.Helper()
		if got := bus.Tunnels.WhyNot(farPE); bus.Tunnels.Selected.Len() != 0 || !strings.Contains(got, want) {
			t.Errorf("got %q, want %q", got, want)
		}
	}
	bus, tunnel := New(Platform{}), Tunnel{Endpoint: farPE, Protocol: LDP, NextHops: direct}
	expect(bus, "no route to exactly 10.0.0.2/32")
	bus.Table(Global).RIB.Client(Source{Protocol: OSPF}).Set(Route{Prefix: netip.PrefixFrom(farPE, 32), NextHops: direct})
	bus.Tunnels.Set(tunnel)
	if bus.Tunnels.Delete(BGP, farPE); bus.Tunnels.Selected.Len() != 1 {
		t.Error("one protocol withdrew another's tunnel")
	}
	bus.Tunnels.Delete(LDP, farPE)
	expect(bus, "no LDP label for 10.0.0.2/32 from its next hop (via 192.168.1.2 dev ce0)")

	bus = New(Platform{NoMPLS: "no module"})
	bus.Tunnels.Set(tunnel)
	expect(bus, "no module")
}
