package bgpvpn

import (
	"bytes"
	"cmp"
	"fmt"
	"net/netip"
	"slices"

	"github.com/selvedge-pe/selvedge/internal/mpls"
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

// The rules up to these are about the route itself, and about that and the cost of reaching it.
const (
	attributeRules = 4
	costRules      = 6
)

// decide returns the best usable one of a prefix's imported paths, or nil.
// It tells lost, unless that is nil, which rule put each other usable path out.
func (v *vrf) decide(prefix netip.Prefix, paths []*path, lost func(*path, rule)) *path {
	// RFC 4577 §4.2.7.4 has a route over a sham link forward by BGP's. That must
	// lead to the link's far end: a second PE of the near site learns the prefix
	// over the same link, exports it too, and would send the packets back here.
	if end, overSham := v.shamEnds[prefix]; overSham {
		if far := contest(v.viewImports(v.candidates[netip.PrefixFrom(end, end.BitLen())]), rules, nil); far != nil {
			first := rule{"leads to the far end of the sham link", func(a, b *path) bool { return a.via == far.via && b.via != far.via }}
			return contest(paths, append([]rule{first}, rules...), lost)
		}
	}
	return contest(paths, rules, lost)
}

// outranked says by which rule, if any, the best path from the VPN beats the best from a CE.
// RFC 4271 §9.1.2.2: only after these rules does an external path beat an internal one.
//
// A path without an AS is another PE's static or OSPF route, perhaps a last resort, and is
// no shorter way to the customer for that. Only its local preference counts.
func outranked(learned, imported *path) (rule, bool) {
	if learned == nil || imported == nil {
		return rule{}, false
	}
	for _, r := range rules[:attributeRules] {
		if r.beats(imported, learned) {
			return r, true
		}
		if r.beats(learned, imported) || imported.attributes().ASPathLength == 0 {
			break
		}
	}
	return rule{}, false
}

// equals returns the paths that share the best one's traffic: those through the
// same neighboring AS that lose only a tie-break, with one for each next hop.
func (v *vrf) equals(best *path, paths []*path) (chosen []*path) {
	most := int(v.options().MaxPaths)
	if most == 1 || v.onlyOneWay(best, paths) {
		return nil
	}
	others := slices.DeleteFunc(slices.Clone(paths), func(p *path) bool {
		return !p.usable() || p.local != nil || p.attributes().NeighborAS != best.attributes().NeighborAS || redistributes(p, best) ||
			slices.ContainsFunc(rules[:costRules], func(r rule) bool { return r.beats(best, p) })
	})
	for last := best; len(chosen)+1 < most; chosen = append(chosen, last) {
		others = slices.DeleteFunc(others, func(p *path) bool { return p.attributes().NextHop == last.attributes().NextHop })
		if last = contest(others, rules, nil); last == nil {
			break
		}
	}
	return chosen
}

// onlyOneWay is true if no other path may stand beside the best one. Over a sham
// link, any other PE may have the prefix from this very link, as in decide.
func (v *vrf) onlyOneWay(best *path, paths []*path) bool {
	if len(paths) < 2 || best.local != nil {
		return true
	}
	_, overSham := v.shamEnds[best.Prefix]
	return overSham
}

// backup returns the path that would win if the best one's PE were gone, or nil. Packets
// that take it early so go nowhere that the decision would not send them next.
func (v *vrf) backup(best *path, paths []*path) *path {
	if best.fromCE() || v.onlyOneWay(best, paths) {
		return nil
	}
	var room [8]*path
	others := room[:0]
	for _, p := range paths {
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
	return (p.via == nil || p.via.tunnel) && p.sound()
}

// sound is true of a path that needs no more than a tunnel.
func (p *path) sound() bool {
	return (p.via == nil || p.label >= mpls.FirstUnreserved) && p.attributes().Fault == ""
}

func (e *engine) whyUnusable(p *path) string {
	if p.sound() {
		return e.bus.Tunnels.WhyNot(p.via.address)
	}
	return cmp.Or(p.attributes().Fault, fmt.Sprintf("its label, %d, is reserved and identifies no VPN", uint32(p.label)))
}
