package policy

import (
	"cmp"
	"math"
	"net/netip"
	"slices"

	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/internal/vpn"
)

// A Route is what a policy sees and changes. A module fills in what its key's
// tags name, with the values that hold if the policy changes nothing. A policy
// replaces slices, and never writes into them.
type Route struct {
	Prefix netip.Prefix
	Source nsm.Source
	// Type is one of the words of Match.RouteTypes, or empty.
	Type         string
	NextHops     []nsm.NextHop
	Neighbor     netip.Addr
	Communities  vpn.Standards
	RouteTargets []vpn.RouteTarget
	ASPath       []uint32

	Metric, Tag, LocalPreference uint32
	// NoMetric is set on a route without a MED, until a policy gives it one.
	NoMetric             bool
	MetricType, Distance uint8
	// Prepend is how many more times the AS is to be repeated.
	Prepend uint8
}

// RouteOf describes a route of the RIB.
func RouteOf(r nsm.Route) Route {
	return Route{
		Prefix: r.Prefix, Source: r.Source, Type: TypeOf(r.OSPF), NextHops: r.NextHops, Communities: r.Communities,
		Metric: r.Metric, NoMetric: r.NoMetric, Tag: r.Tag, Distance: r.Distance,
	}
}

// TypeOf is the Type of a route with these OSPF attributes.
func TypeOf(o vpn.OSPF) string {
	metricType := "2"
	if o.Type1Metric {
		metricType = "1"
	}
	switch o.Type {
	case vpn.IntraAreaRouter, vpn.IntraAreaNetwork:
		return "intra-area"
	case vpn.InterArea:
		return "inter-area"
	case vpn.External:
		return "external-" + metricType
	case vpn.NSSA:
		return "nssa-" + metricType
	}
	return ""
}

// A program is a policy with its prefix lists looked up.
type program struct {
	steps   []step
	accepts bool // what no step decides
}

type step struct {
	Term
	prefixes, listed *prefixSet // nil unless the term has that condition
}

func (s Scope) compile(name string) *program {
	policy, _ := s.policy(name)
	p := &program{accepts: policy.Default == accept}
	for _, term := range policy.Terms {
		compiled := step{Term: term}
		if len(term.Match.Prefixes) > 0 {
			compiled.prefixes = newPrefixSet(term.Match.Prefixes)
		}
		if len(term.Match.PrefixLists) > 0 {
			var all []Range
			for _, name := range term.Match.PrefixLists {
				list, _ := s.prefixList(name)
				all = append(all, list...)
			}
			compiled.listed = newPrefixSet(all)
		}
		p.steps = append(p.steps, compiled)
	}
	return p
}

// Apply returns the route as the policy leaves it, and whether it is accepted.
// A Ref that was never bound accepts nothing.
func (r Ref) Apply(route Route) (_ Route, accepted bool) {
	if r.bound == nil {
		return route, r.IsZero()
	}
	for i := range r.bound.steps {
		if s := &r.bound.steps[i]; s.matches(&route) {
			if s.Set.change(&route); s.Action != next {
				return route, s.Action != reject
			}
		}
	}
	return route, r.bound.accepts
}

// Accepts is Apply for a filter, which changes nothing.
func (r Ref) Accepts(route Route) bool {
	_, accepted := r.Apply(route)
	return accepted
}

func (s *step) matches(r *Route) bool {
	m := &s.Match
	return (s.prefixes == nil || s.prefixes.contains(r.Prefix)) &&
		(s.listed == nil || s.listed.contains(r.Prefix)) &&
		among(m.Protocols, r.Source.Protocol.String()) && among(m.Instances, r.Source.Instance) &&
		among(m.RouteTypes, r.Type) && among(m.Tags, r.Tag) && among(m.Neighbors, r.Neighbor) &&
		r.Metric >= m.MinMetric && (m.MaxMetric == nil || r.Metric <= *m.MaxMetric) &&
		holds(m.NextHops, r.leavesBy) && holds(m.Communities, r.Communities.Has) &&
		among(m.RouteTargets, r.RouteTargets...) && among(m.ASPathHas, r.ASPath...) &&
		among(m.OriginAS, r.ASPath[max(len(r.ASPath), 1)-1:]...)
}

// holds is true of a condition that is not given, or that any of its values meets.
func holds[T any](values []T, meets func(T) bool) bool {
	return len(values) == 0 || slices.ContainsFunc(values, meets)
}

func among[T comparable](values []T, actual ...T) bool {
	return holds(values, func(v T) bool { return slices.Contains(actual, v) })
}

func (r *Route) leavesBy(within Range) bool {
	return slices.ContainsFunc(r.NextHops, func(h nsm.NextHop) bool {
		return !h.Backup && within.prefix.Contains(h.Gateway.WithZone(""))
	})
}

func (s *Set) change(r *Route) {
	if s.Metric != nil {
		r.Metric, r.NoMetric = *s.Metric, false
	}
	if s.AddMetric != 0 {
		r.Metric, r.NoMetric = r.Metric+min(s.AddMetric, math.MaxUint32-r.Metric), false
	}
	if s.Tag != nil {
		r.Tag = *s.Tag
	}
	if s.LocalPreference != nil {
		r.LocalPreference = *s.LocalPreference
	}
	if len(s.RouteTargets) > 0 {
		r.RouteTargets = s.RouteTargets
	}
	r.MetricType, r.Distance, r.Prepend = cmp.Or(s.MetricType, r.MetricType), cmp.Or(s.Distance, r.Distance), cmp.Or(s.Prepend, r.Prepend)
	if s.ClearCommunities {
		r.Communities = vpn.Standards{}
	}
	if len(s.AddCommunities)+len(s.RemoveCommunities) > 0 {
		kept := slices.DeleteFunc(r.Communities.List(), func(c vpn.Standard) bool { return slices.Contains(s.RemoveCommunities, c) })
		r.Communities = vpn.StandardsOf(append(kept, s.AddCommunities...)...)
	}
}
