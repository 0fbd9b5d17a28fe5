package nsm

import (
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/selvedge-pe/selvedge/internal/mpls"
	"github.com/selvedge-pe/selvedge/internal/vpn"
)

var (
	site   = netip.MustParsePrefix("172.16.2.0/24")
	farPE  = netip.MustParseAddr("10.0.0.2")
	direct = []NextHop{{Gateway: netip.MustParseAddr("192.168.1.2"), Interface: "ce0"}}
	byVPN  = []NextHop{{Kind: Tunnelled, Gateway: farPE, Labels: mpls.NewStack(24000)}}
)

func selected(rib *RIB) Route {
	route, _ := rib.Selected.Get(site)
	return route
}

func TestDistanceThenMetricSelects(t *testing.T) {
	var rib RIB
	best := []Route{
		{Source: Source{Protocol: Static}, Distance: DistanceStatic},
		{Source: Source{OSPF, "b"}, Distance: DistanceOSPF, Metric: 5},
		{Source: Source{OSPF, "a"}, Distance: DistanceOSPF, Metric: 9},
		{Source: Source{Protocol: BGP}, Distance: DistanceIBGP},
	}
	for _, i := range []int{2, 0, 3, 1} {
		best[i].Prefix, best[i].NextHops = site, direct
		rib.Client(best[i].Source).Set(best[i])
	}
	if all := rib.Candidates(); len(all) != 4 || !all[0].Selected || all[3].Reason != "the static route is preferred" {
		t.Errorf("got %+v", all)
	}
	for _, want := range best {
		if got := selected(&rib); !got.Equal(want) {
			t.Errorf("got %+v, want %+v", got, want)
		}
		rib.Client(want.Source).Delete(site)
	}
	if rib.Selected.Len() != 0 || len(rib.Candidates()) != 0 {
		t.Error("a route is left")
	}
}

func TestLosingRouteWakesNoWatcher(t *testing.T) {
	var rib RIB
	var q queue
	static := Route{Prefix: site, Distance: DistanceStatic, NextHops: direct}
	rib.Client(Source{Protocol: Static}).Set(static)
	rib.Selected.Watch(&q, func(Batch[netip.Prefix, Route]) {})
	q.drain()
	rib.Client(Source{Protocol: Static}).Set(static)
	rib.Client(Source{Protocol: BGP}).Set(Route{Prefix: site, Distance: DistanceIBGP, NextHops: byVPN})
	if len(q) != 0 {
		t.Error("the watcher was woken")
	}
}

// RFC 4577 §4.2.7.4.
func TestShamRouteForwardsByTheBGPRoute(t *testing.T) {
	var rib RIB
	bgp := rib.Client(Source{Protocol: BGP})
	rib.Client(Source{Protocol: OSPF}).Set(Route{Prefix: site, Distance: DistanceOSPF, NextHops: []NextHop{{Kind: Sham, Gateway: farPE}}})
	if rib.Selected.Len() != 0 || !strings.Contains(rib.Candidates()[0].Reason, "no BGP route") {
		t.Errorf("without BGP: %+v", rib.Candidates())
	}
	bgp.Set(Route{Prefix: site, Distance: DistanceIBGP, NextHops: byVPN})
	if got := selected(&rib); got.Source.Protocol != OSPF || !got.ViaSham() || !slices.Equal(got.NextHops, byVPN) {
		t.Errorf("with BGP: %+v", got)
	}
	if bgp.Clear(); rib.Selected.Len() != 0 {
		t.Error("the route outlives BGP's")
	}
}

func TestConnectedRouteKeepsOSPFsAttributes(t *testing.T) {
	var rib RIB
	attached, attributes := []NextHop{{Interface: "ce0"}}, vpn.OSPF{Type: vpn.IntraAreaRouter, Area: 7}
	rib.Client(Source{Protocol: Connected}).Set(Route{Prefix: site, NextHops: attached})
	for want, hops := range map[vpn.OSPF][]NextHop{attributes: attached, {}: direct} {
		rib.Client(Source{Protocol: OSPF}).Set(Route{Prefix: site, Distance: DistanceOSPF, NextHops: hops, OSPF: attributes})
		if got := selected(&rib); got.Source.Protocol != Connected || got.OSPF != want {
			t.Errorf("with OSPF by %v: %+v", hops, got)
		}
	}
}

func TestSweepTakesOnlyWhatWasNotRefreshed(t *testing.T) {
	var rib RIB
	client, other := rib.Client(Source{Protocol: OSPF}), netip.MustParsePrefix("172.16.3.0/24")
	client.Set(Route{Prefix: site, NextHops: direct})
	client.Set(Route{Prefix: other, NextHops: direct})
	if client.MarkStale(); !selected(&rib).Stale {
		t.Error("a stale route is not selected")
	}
	client.Set(Route{Prefix: site, NextHops: direct})
	if client.Sweep(); rib.Selected.Len() != 1 || selected(&rib).Prefix != site || selected(&rib).Stale {
		t.Errorf("got %+v", rib.Candidates())
	}
}
