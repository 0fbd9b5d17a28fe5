package atlas

import (
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"testing"
)

// everyPath tries all the paths without a loop, and keeps the cheapest.
func everyPath(a *Atlas, goal Node) (least uint64, paths [][]*Link) {
	var try func(at Node, cost uint64, path []*Link)
	try = func(at Node, cost uint64, path []*Link) {
		switch {
		case len(paths) > 0 && cost > least:
			return
		case at == goal && cost == least:
			paths = append(paths, slices.Clone(path))
		case at == goal:
			least, paths = cost, [][]*Link{slices.Clone(path)}
		}
		for _, l := range a.Links {
			if l.Tail == at && l.Usable() && !slices.ContainsFunc(path, func(before *Link) bool { return before.Tail == l.Head }) {
				try(l.Head, cost+uint64(l.Cost), append(path, l))
			}
		}
	}
	try(a.Self, 0, nil)
	return least, paths
}

func spell(hops []Hop) (text string) {
	for _, hop := range hops {
		text += fmt.Sprintf("%p>%s ", hop.Link, hop.Next.Name)
	}
	return text
}

func hopsOf(path []*Link) (hops []Hop) {
	for _, l := range path {
		if l.Tail.IsNetwork() {
			hops[len(hops)-1].Next = l.Head
		} else {
			hops = append(hops, Hop{Link: l, Next: l.Head})
		}
	}
	return hops
}

func TestPathsAreThoseThatTryingEveryOneFinds(t *testing.T) {
	tied := 0
	for seed := range uint64(150) {
		a := randomNetwork(seed, 9).atlas()
		for r := 1; r < 9; r++ {
			got := a.PathsTo(name(r))
			cost, paths := everyPath(a, router(r))
			links, whole, first := map[*Link]bool{}, map[string]bool{}, map[string]bool{}
			for _, path := range paths {
				for _, l := range path {
					links[l] = true
				}
				whole[spell(hopsOf(path))], first[spell(hopsOf(path)[:1])] = true, true
			}
			if got.Cost != cost || got.Count != len(paths) || !maps.Equal(got.links, links) || len(got.First) != len(first) || len(got.Listed) != min(len(paths), MaxListed) {
				t.Fatalf("seed %d, to %s: got %+v, want %d paths of cost %d", seed, name(r), got, len(paths), cost)
			}
			for _, hops := range got.Listed {
				if !whole[spell(hops)] {
					t.Fatalf("seed %d, to %s: %s is listed twice, or is no shortest path", seed, name(r), spell(hops))
				}
				delete(whole, spell(hops))
				delete(first, spell(hops[:1]))
			}
			if len(first) > max(0, len(got.First)-MaxListed) {
				t.Fatalf("seed %d, to %s: no listed path begins with %v", seed, name(r), first)
			}
			tied += min(1, max(0, len(paths)-1))
		}
	}
	if tied < 200 {
		t.Errorf("only %d destinations had paths that tie", tied)
	}
}

func TestAnAddressLeadsToItsCheapestAdvertiser(t *testing.T) {
	n := &network{}
	n.wire(0, 1, 10, 10)
	n.wire(1, 2, 10, 10)
	n.wire(0, 3, 21, 21)
	n.advertise(2, "192.0.2.2", 1)
	n.advertise(1, "192.0.2.2", 12)
	n.advertise(2, "192.0.2.9", 1)
	n.advertise(3, "192.0.2.9", 0)
	n.advertise(0, "192.0.2.1", 0)
	a := n.atlas()
	for address, want := range map[string]string{
		"192.0.2.2": "21 1 10.0.0.3", "192.0.2.9": "21 2 10.0.0.4", name(2): "20 1 10.0.0.3", "192.0.2.1": "0 0 10.0.0.1", "192.0.2.77": "0 0 192.0.2.77",
	} {
		paths := a.PathsTo(address)
		owner, _ := a.Owner(address)
		if got := fmt.Sprint(paths.Cost, paths.Count, " ", owner.Name); got != want {
			t.Errorf("%s: cost, paths and owner are %s, want %s", address, got, want)
		}
	}
	if got := a.Addresses(); got[router(2)] != "192.0.2.2" || got[router(1)] != name(1) {
		t.Errorf("addresses: %v", got)
	}
}

func TestNoPathCrossesTwoAreas(t *testing.T) {
	n := &network{area: "0.0.0.0"}
	n.wire(0, 1, 1, 1)
	n.area = "0.0.0.1"
	n.wire(1, 2, 1, 1)
	n.wire(0, 2, 50, 50)
	if got := n.atlas().PathsTo(name(2)); got.Cost != 50 || got.Scope.Area != "0.0.0.1" || got.Has(router(1)) {
		t.Errorf("got %+v", got)
	}
}

func TestFirstHopsOnALANDifferByGateway(t *testing.T) {
	n := &network{}
	n.lan(10, 0, 1, 2)
	n.wire(0, 3, 10, 10)
	paths := n.atlas().Leaving(func(h Hop) bool { return h.Takes("e1", netip.MustParseAddr("172.0.1.3")) })
	if len(paths.First) != 1 || !paths.Has(router(2)) || paths.Has(router(1)) || paths.Has(router(3)) {
		t.Errorf("got %+v", paths)
	}
}

func TestPathsAreBoundedHoweverManyTie(t *testing.T) {
	if got := lattice(17).atlas().PathsTo(name(17*17 - 1)); got.Count != MaxCounted || len(got.Listed) != MaxListed || got.Cost != 32 {
		t.Errorf("%d paths of cost %d, %d listed", got.Count, got.Cost, len(got.Listed))
	}
	free := &network{}
	free.wire(0, 1, 0, 0)
	free.wire(1, 2, 0, 0)
	free.wire(2, 3, 0, 0)
	if got := free.atlas().PathsTo(name(3)); got.Count != 1 || len(got.Listed[0]) != 3 {
		t.Errorf("over links that cost nothing: %+v", got)
	}
}

func TestThisRouterIsOneNodeUnderAllItsNames(t *testing.T) {
	n := &network{}
	n.wire(0, 1, 1, 1)
	n.wire(7, 2, 1, 1)
	n.rows[2].Local = true
	if a := n.atlas(); len(a.Nodes) != 3 || a.PathsTo(name(2)).Count != 1 {
		t.Errorf("nodes: %v", a.Nodes)
	}
}
