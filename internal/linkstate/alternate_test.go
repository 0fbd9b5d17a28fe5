package linkstate

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

const costedOut = 0xFFFF

func rules[ID cmp.Ordered](c RerouteConfig, links map[int]LinkRerouteConfig) Rules[ID] {
	return Rules[ID]{
		RerouteConfig: &c, Link: func(n int) LinkRerouteConfig { return links[n] },
		MaxCost: costedOut, Compare: cmp.Compare[ID], Addressable: func(ID) bool { return true },
	}
}

// passed lists the vertices on any shortest path, found by relaxing every link again and again.
func passed(links [vertexCount][]Link[int], from, to int) (on map[int]bool, cost uint64) {
	usable := func(a int, l Link[int]) bool {
		return l.To < vertexCount && slices.ContainsFunc(links[l.To], func(back Link[int]) bool { return back.To == a })
	}
	left := map[int]uint64{to: 0}
	for range vertexCount {
		for a := range links {
			for _, l := range links[a] {
				if rest, ok := left[l.To]; ok && usable(a, l) {
					if old, known := left[a]; !known || rest+uint64(l.Cost) < old {
						left[a] = rest + uint64(l.Cost)
					}
				}
			}
		}
	}
	on = map[int]bool{}
	var walk func(int)
	walk = func(a int) {
		on[a] = true
		for _, l := range links[a] {
			if rest, ok := left[l.To]; ok && usable(a, l) && !on[l.To] && rest+uint64(l.Cost) == left[a] {
				walk(l.To)
			}
		}
	}
	walk(from)
	return on, left[from]
}

func TestAlternatesAgreeWithFollowingThePackets(t *testing.T) {
	seen := map[string]int{}
	for seed := range uint64(4000) {
		links := randomLinks(rand.New(rand.NewPCG(seed, 1)))
		var g Graph[int]
		for id := range links {
			g.Add(id, map[bool]Kind{true: Router, false: Network}[id < firstNetwork], links[id])
		}
		tree := g.ShortestPaths(0)
		p := tree.Protect(rules[int](RerouteConfig{Remote: &RemoteConfig{}}, nil))
		for to, path := range tree.All() {
			if len(path.Hops) != 1 || path.Hops[0].Via >= firstNetwork {
				continue
			}
			primary := path.Hops[0]
			var direct, safest bool // whether any neighbor will do, and any that avoids both link and router
			for _, hop := range p.neighbors {
				on, _ := passed(links, hop.Via, to)
				other, node := hop.Link != primary.Link, !on[primary.Via]
				direct, safest = direct || !on[0] && (other || node), safest || !on[0] && other && node
			}
			a := p.Alternate(to, primary)
			if direct != (a.Reason == "" && !a.Remote) || safest != (a.Interface && a.Node) {
				t.Fatalf("seed %d, to %d: %+v, but direct is %v and safest %v", seed, to, a, direct, safest)
			}
			switch on, cost := passed(links, a.Hop.Via, to); {
			case a.Reason != "":
				seen["none"]++
			case a.Remote:
				seen["remote"]++
				tunnel, _ := passed(links, a.Hop.Via, a.Through)
				if onward, _ := passed(links, a.Through, to); tunnel[0] || onward[0] || a.Hop.Link == primary.Link {
					t.Fatalf("seed %d, to %d: %+v comes back", seed, to, a)
				}
			case on[0] || a.Node == on[primary.Via] || a.Cost != cost+uint64(links[0][a.Hop.Link].Cost):
				t.Fatalf("seed %d, to %d: %+v, but the packets pass %v at cost %d", seed, to, a, on, cost)
			case a.Node:
				seen["node"]++
			default:
				seen["link"]++
			}
		}
	}
	if len(seen) != 4 {
		t.Errorf("the seeds gave only %v", seen)
	}
}

// drawn reads links such as "SE1", whose cost is a digit or X for costed out. Lower case is a LAN.
func drawn(text string) *Tree[byte] {
	var g Graph[byte]
	for link := range strings.FieldsSeq(text) {
		cost := uint32(link[2] - '0')
		if link[2] == 'X' {
			cost = costedOut
		}
		g.Add(link[0], Router, []Link[byte]{{link[1], cost}})
		if link[1] >= 'a' {
			g.Add(link[1], Network, []Link[byte]{{link[0], 0}})
		} else {
			g.Add(link[1], Router, []Link[byte]{{link[0], cost}})
		}
	}
	return g.ShortestPaths('S')
}

func TestChoiceOfAlternate(t *testing.T) {
	// The primary is E. A is cheap but passes E; B and C avoid it, and C costs more.
	const fan = "SE1 SA1 SB2 SC3 ED1 AE1 BD2 CD2"
	// N is on the primary's LAN and avoids E. M is on a link of its own, and passes E.
	const lan = "Sl1 SM2 El1 Nl3 ED1 ND2 ME1"
	const ring = "SE1 SA1 AB1 BC1 CD1 DE1"
	policy := func(p ReroutePolicy) RerouteConfig { return RerouteConfig{Policies: map[string]ReroutePolicy{"p": p}} }
	coloured := map[int]LinkRerouteConfig{
		0: {Policy: "p", SRLGs: []uint32{7}}, 1: {AdminGroups: []string{"red"}},
		2: {AdminGroups: []string{"blue"}, SRLGs: []uint32{7}}, 3: {AdminGroups: []string{"green"}},
	}
	for _, c := range []struct {
		name, graph string
		config      RerouteConfig
		links       map[int]LinkRerouteConfig
		want        string
	}{
		{"node protection beats cost", fan, RerouteConfig{}, nil, "B"},
		{"link protection goes by cost", fan, policy(ReroutePolicy{Protection: "link"}), coloured, "A"},
		{"an excluded interface", fan, RerouteConfig{}, map[int]LinkRerouteConfig{2: {Exclude: true}}, "C"},
		{"a shared risk", fan, policy(ReroutePolicy{AvoidSRLGs: true}), coloured, "C"},
		{"an excluded group", fan, policy(ReroutePolicy{ExcludeGroups: []string{"blue", "green"}}), coloured, "A"},
		{"the order of groups beats cost", fan, policy(ReroutePolicy{IncludeGroups: []string{"red", "green", "blue"}}), coloured, "C"},
		{"no link in the group", fan, policy(ReroutePolicy{IncludeGroups: []string{"gold"}}), coloured, "ruled out by the policy"},
		{"the lowest ID breaks a tie", "SE1 SC2 SB2 ED1 CD2 BD2", RerouteConfig{}, nil, "B"},
		{"a link that is costed out", "SE1 SBX ED1 BD2", RerouteConfig{}, nil, "costed out"},
		{"another interface comes first", lan, RerouteConfig{}, nil, "M"},
		{"unless the ranking says otherwise", lan, RerouteConfig{Ranking: []string{"node", "interface"}}, nil, "N"},
		{"crossing the LAN is the last resort", "Sl1 SA1 SB3 El1 Al1 ED1 BE2", RerouteConfig{}, nil, "B"},
		{"a ring has no neighbor", ring, RerouteConfig{}, nil, "send the packets back"},
		{"but a remote router", ring, RerouteConfig{Remote: &RemoteConfig{}}, nil, "A through C"},
		{"which may be too far", ring, RerouteConfig{Remote: &RemoteConfig{MaxCost: 2}}, nil, "within reach"},
	} {
		tree := drawn(c.graph)
		to := map[bool]byte{true: 'E', false: 'D'}[c.graph == ring]
		a := tree.Protect(rules[byte](c.config, c.links)).Alternate(to, Hop[byte]{0, 'E'})
		got := string(a.Hop.Via)
		if a.Remote {
			got += " through " + string(a.Through)
		}
		if a.Reason == "" && got != c.want || a.Reason != "" && (len(c.want) == 1 || !strings.Contains(a.Reason, c.want)) {
			t.Errorf("%s: got %+v, want %s", c.name, a, c.want)
		}
	}
}
