package bgpvpn

import (
	"bytes"
	"cmp"
	"fmt"
	"net/netip"
	"slices"

	"github.com/selvedge-pe/selvedge/internal/mpls"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/internal/vpn"
)

// A rule is one step of the decision: a path drops out if another that is still
// in the running beats it.
type rule struct {
	winner string // completes "another path ..."
	beats  func(a, b *path) bool
}

// RFC 4271 §9.1.1 and §9.1.2.2, with RFC 4456 §9.
var rules = []rule{
	{"has a higher local preference", func(a, b *path) bool { return a.attributes().LocalPref > b.attributes().LocalPref }},
	{"has a shorter AS path", func(a, b *path) bool { return a.attributes().ASPathLength < b.attributes().ASPathLength }},
	{"has a lower origin", func(a, b *path) bool { return a.attributes().Origin < b.attributes().Origin }},
	{"has a lower MED", func(a, b *path) bool {
		x, y := a.attributes(), b.attributes()
		return x.NeighborAS == y.NeighborAS && x.MED < y.MED
	}},
	{"is from a VRF of this router", func(a, b *path) bool { return a.local != nil && b.local == nil }},
	{"has a lower IGP cost to its next hop", func(a, b *path) bool { return a.via != nil && a.via.cost < b.via.cost }},
	{"has a lower router ID", func(a, b *path) bool { return a.attributes().Originator.Less(b.attributes().Originator) }},
	{"passed fewer reflectors", func(a, b *path) bool { return a.attributes().Reflections < b.attributes().Reflections }},
	{"is from a lower neighbor address", func(a, b *path) bool { return a.neighbor != nil && a.neighbor.address.Less(b.neighbor.address) }},
	{"has a lower RD", func(a, b *path) bool { return bytes.Compare(a.RD[:], b.RD[:]) < 0 }},
}

// decide returns the best usable path to a prefix, or nil. It tells lost, unless
// that is nil, which rule put each other usable path out.
func (v *vrf) decide(prefix netip.Prefix, lost func(*path, rule)) *path {
	// RFC 4577 §4.2.7.4 has a route over a sham link forward by BGP's. That must
	// lead to the link's far end: a second PE of the near site learns the prefix
	// over the same link, exports it too, and would send the packets back here.
	if end, overSham := v.shamEnds[prefix]; overSham {
		if far := contest(v.candidates[netip.PrefixFrom(end, end.BitLen())], rules, nil); far != nil {
			first := rule{"leads to the far end of the sham link", func(a, b *path) bool { return a.via == far.via && b.via != far.via }}
			return contest(v.candidates[prefix], append([]rule{first}, rules...), lost)
		}
	}
	return contest(v.candidates[prefix], rules, lost)
}

// backup returns the path that would win if the best one's PE were gone, or nil. Packets
// that take it early so go nowhere that the decision would not send them next.
func (v *vrf) backup(prefix netip.Prefix, best *path) *path {
	// Any other PE may have the prefix from this very sham link, as in decide.
	if _, overSham := v.shamEnds[prefix]; overSham || best.local != nil || len(v.candidates[prefix]) < 2 {
		return nil
	}
	var room [8]*path
	others := room[:0]
	for _, p := range v.candidates[prefix] {
		if p.via != best.via {
			others = append(others, p)
		}
	}
	second := contest(others, rules, nil)
	if second == nil || second.local != nil || redistributes(second, best) {
		return nil
	}
	return second
}

// redistributes is true if a path is external to OSPF at its site and the original is
// internal at its own. The copy has then left the VPN and come back, and leads to
// whichever PE announced it to that site, which may be this one.
func redistributes(copied, original *path) bool {
	kind := func(p *path) vpn.RouteType { return vpn.DecodeOSPF(p.attributes().Communities.List()).Type }
	second := kind(copied)
	return (second == vpn.External || second == vpn.NSSA) && kind(original).Internal()
}

// followSham notes which sham link, if any, the VRF's route to a prefix takes.
func (v *vrf) followSham(prefix netip.Prefix, end netip.Addr) {
	if v.shamEnds[prefix] == end {
		return
	}
	if v.shamEnds[prefix] = end; !end.IsValid() {
		delete(v.shamEnds, prefix)
	}
	v.install(prefix)
}

// contest applies the rules in turn to all the usable paths.
//
// MEDs compare only within one neighboring AS, so paths have no total order,
// and a pairwise contest would depend on the order of their arrival.
func contest(paths []*path, rules []rule, lost func(*path, rule)) *path {
	var room, spare [8]*path
	running, next := room[:0], spare[:0]
	for _, p := range paths {
		if p.usable() {
			running = append(running, p)
		}
	}
	for i := 0; len(running) > 1 && i < len(rules); i++ {
		for _, p := range running {
			if !slices.ContainsFunc(running, func(other *path) bool { return rules[i].beats(other, p) }) {
				next = append(next, p)
			} else if lost != nil {
				lost(p, rules[i])
			}
		}
		running, next = next, running[:0]
	}
	if len(running) == 0 {
		return nil
	}
	return running[0]
}

func (p *path) usable() bool {
	return p.local != nil || p.via.tunnel && p.sound()
}

// sound is true of a neighbor's path that needs only a tunnel.
func (p *path) sound() bool { return p.label >= mpls.FirstUnreserved && p.attributes().Fault == "" }

func (e *engine) whyUnusable(p *path) string {
	if p.sound() {
		return e.bus.Tunnels.WhyNot(p.via.address)
	}
	return cmp.Or(p.attributes().Fault, fmt.Sprintf("its label, %d, is reserved and identifies no VPN", uint32(p.label)))
}

// install brings the VRF's RIB up to date with its candidates for a prefix.
func (v *vrf) install(prefix netip.Prefix) {
	if undecided := v.e.undecided; undecided != nil {
		if undecided[v] == nil {
			undecided[v] = map[netip.Prefix]struct{}{}
		}
		undecided[v][prefix] = struct{}{}
		return
	}
	if len(v.candidates[prefix]) == 0 {
		delete(v.candidates, prefix)
	}
	noteRivals(v.candidates[prefix])
	best := v.decide(prefix, nil)
	v.debugDecision(prefix, best)
	if delete(v.unusable, prefix); best == nil && len(v.candidates[prefix]) > 0 {
		v.unusable[prefix] = struct{}{}
	}
	if best == nil {
		v.rib.Delete(prefix)
		return
	}
	attributes := best.attributes()
	v.rib.Set(nsm.Route{
		Prefix:   prefix,
		NextHops: best.forwarding(v.backup(prefix, best)),
		Distance: nsm.DistanceIBGP,
		Metric:   attributes.MED,
		NoMetric: !attributes.HasMED,
		OSPF:     vpn.DecodeOSPF(attributes.Communities.List()),
	})
}
