package policy

import (
	"net/netip"
	"reflect"
	"slices"

	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/internal/vpn"
)

// Definitions are those of the router, or of one VRF.
type Definitions struct {
	PrefixLists map[string][]Range `json:"prefix-lists,omitempty" doc:"Sets of prefixes by name. An entry is a prefix alone, or with the lengths that it covers: 10.0.0.0/8 ge 16 le 24."`
	Policies    map[string]Policy  `json:"policies,omitempty" doc:"Routing policies by name. A VRF can use its own and the router's."`
}

// A Policy decides about a route, and may change it.
type Policy struct {
	Terms   []Term `json:"terms,omitempty" doc:"Tried in order, until one that matches accepts or rejects the route."`
	Default string `json:"default" default:"reject" enum:"accept,reject" doc:"The fate of a route that no term decides."`
}

// A Term is one step of a policy.
type Term struct {
	Match  Match  `json:"match,omitzero" doc:"The conditions, which must all hold. A list holds if any of its values does. With none, every route matches."`
	Set    Set    `json:"set,omitzero" doc:"The changes to a route that matches. Later terms see them."`
	Action string `json:"action" default:"accept" enum:"accept,reject,next" doc:"What becomes of a route that matches. next goes on to the next term."`
}

const (
	accept = "accept"
	reject = "reject"
	next   = "next"
)

// Match is a term's conditions. Each one's needs tag is its word in a [Ref]'s match tag.
type Match struct {
	Prefixes     []Range           `json:"prefixes,omitempty" doc:"The route's prefix is one of these, written as in a prefix list."`
	PrefixLists  []string          `json:"prefix-lists,omitempty" doc:"The route's prefix is in one of these lists."`
	Protocols    []string          `json:"protocols,omitempty" needs:"protocol" enum:"connected,static,ospf,bgp,kernel" doc:"Where the route came from."`
	Instances    []string          `json:"instances,omitempty" needs:"protocol" doc:"The name of the OSPF instance that it came from, or ce for a customer's BGP."`
	RouteTypes   []string          `json:"route-types,omitempty" needs:"route-type" enum:"intra-area,inter-area,external-1,external-2,nssa-1,nssa-2" doc:"OSPF's kind of route, which VPN routes carry too."`
	MinMetric    uint32            `json:"min-metric,omitzero" needs:"metric" minimum:"1" doc:"The cost or MED is at least this."`
	MaxMetric    *uint32           `json:"max-metric,omitempty" needs:"metric" doc:"The cost or MED is at most this."`
	Tags         []uint32          `json:"tags,omitempty" needs:"tag" doc:"The tag of an external or static route."`
	NextHops     []Range           `json:"next-hops,omitempty" needs:"next-hop" doc:"A next hop lies within one of these prefixes."`
	Neighbors    []netip.Addr      `json:"neighbors,omitempty" needs:"neighbor" doc:"The neighbor that the route or label comes from, or goes to."`
	Communities  []vpn.Standard    `json:"communities,omitempty" needs:"communities" doc:"The route carries one of these."`
	RouteTargets []vpn.RouteTarget `json:"route-targets,omitempty" needs:"route-targets" doc:"The route carries one of these."`
	ASPathHas    []uint32          `json:"as-path-has,omitempty" needs:"as-path" minimum:"1" doc:"One of these is in the AS path."`
	OriginAS     []uint32          `json:"origin-as,omitempty" needs:"as-path" minimum:"1" doc:"The AS path ends in one of these."`
}

// Set is a term's changes. Each one's needs tag is its word in a [Ref]'s set tag.
type Set struct {
	Metric            *uint32           `json:"metric,omitempty" needs:"metric" doc:"The cost or MED. A protocol with a narrower field sends its largest usable value."`
	AddMetric         uint32            `json:"add-metric,omitzero" needs:"metric" minimum:"1" doc:"Raise the cost or MED by this."`
	MetricType        uint8             `json:"metric-type,omitzero" needs:"metric-type" minimum:"1" maximum:"2" doc:"The type of an OSPF external."`
	Tag               *uint32           `json:"tag,omitempty" needs:"tag" doc:"The tag of an external."`
	Distance          uint8             `json:"distance,omitzero" needs:"distance" minimum:"1" doc:"The administrative distance."`
	LocalPreference   *uint32           `json:"local-preference,omitempty" needs:"local-preference" doc:"BGP's preference. The highest wins."`
	ClearCommunities  bool              `json:"clear-communities,omitzero" needs:"communities" doc:"Remove all communities, before any are added."`
	RemoveCommunities []vpn.Standard    `json:"remove-communities,omitempty" needs:"communities" doc:"Remove these."`
	AddCommunities    []vpn.Standard    `json:"add-communities,omitempty" needs:"communities" doc:"Add up to 64."`
	RouteTargets      []vpn.RouteTarget `json:"route-targets,omitempty" needs:"route-targets" doc:"Export with these, up to 256, in place of the VRF's export targets."`
	Prepend           uint8             `json:"prepend,omitzero" needs:"as-path" minimum:"1" maximum:"32" doc:"Repeat the AS this many more times at the head of the AS path."`
}

// With these, a route's attributes still fit in one UPDATE.
const (
	maxCommunities = 64
	maxTargets     = 256
)

// Validate reports what the tags cannot express. Outer is the router's
// definitions if these are a VRF's, and otherwise empty.
func (c Definitions) Validate(p config.Problems, outer Definitions) {
	for name := range c.PrefixLists {
		_, taken := outer.PrefixLists[name]
		validateName(p.At("prefix-lists", name), name, taken)
	}
	for name, policy := range c.Policies {
		_, taken := outer.Policies[name]
		validateName(p.At("policies", name), name, taken)
		for i, term := range policy.Terms {
			at := p.At("policies", name, "terms").Index(i)
			term.validate(at, Scope{c, outer})
			if i < len(policy.Terms)-1 && term.Action != next && isEmpty(term.Match) {
				at.Addf("this term decides about every route, so those after it are never tried; give it a match, or put it last")
			}
		}
	}
}

func validateName(p config.Problems, name string, taken bool) {
	if p.Name(name); taken {
		p.Addf("%s is already defined at the top level; choose another name", name)
	}
}

func (t Term) validate(p config.Problems, scope Scope) {
	for i, name := range t.Match.PrefixLists {
		if _, defined := scope.prefixList(name); !defined {
			p.At("match", "prefix-lists").Index(i).Addf("there is no prefix list %q; add it under prefix-lists", name)
		}
	}
	for i, r := range t.Match.NextHops {
		if !r.exact() {
			p.At("match", "next-hops").Index(i).Addf("a next hop has no length; write %s", r.prefix)
		}
	}
	if high := t.Match.MaxMetric; high != nil && *high < t.Match.MinMetric {
		p.At("match", "max-metric").Addf("%d is less than min-metric, so nothing matches; use at least %d", *high, t.Match.MinMetric)
	}
	switch changes := !isEmpty(t.Set); {
	case changes && t.Action == reject:
		p.At("set").Addf("a rejected route is not changed; remove set, or change the action")
	case !changes && t.Action == next:
		p.At("action").Addf("with next and no set, the term does nothing; add set, or change the action")
	}
	if t.Set.Metric != nil && t.Set.AddMetric != 0 {
		p.At("set", "add-metric").Addf("metric is set too; keep one of them")
	}
	if n := len(t.Set.AddCommunities); n > maxCommunities {
		p.At("set", "add-communities").Addf("there are %d; use at most %d", n, maxCommunities)
	}
	if n := len(t.Set.RouteTargets); n > maxTargets {
		p.At("set", "route-targets").Addf("there are %d; use at most %d", n, maxTargets)
	}
	for _, c := range t.Set.RemoveCommunities {
		if slices.Contains(t.Set.AddCommunities, c) {
			p.At("set", "remove-communities").Addf("%s is added too; keep it in one list", c)
		}
	}
}

// used lists the keys that are given in a Match or a Set.
func used[S Match | Set](section S) (keys []string) {
	v := reflect.ValueOf(section)
	for i, key := range config.Keys(v.Type()) {
		if f := v.Field(i); !f.IsZero() && (f.Kind() != reflect.Slice || f.Len() > 0) {
			keys = append(keys, key.Name)
		}
	}
	return keys
}

func isEmpty[S Match | Set](section S) bool { return len(used(section)) == 0 }
