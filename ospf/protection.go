package ospf

import (
	"cmp"
	"context"
	"maps"
	"net/netip"
	"slices"

	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/internal/linkstate"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

// A guard is the backup of the path to one vertex. Each route shares that of the
// vertex by which it leaves the area, as RFC 5286 §6.1 allows.
type guard struct {
	// hops has the primary and then the backup. It is nil if there is a reason.
	hops   []nsm.NextHop
	kind   string
	reason string
}

// The kinds of protection.
const (
	protectsECMP   = "ecmp"
	protectsNode   = "node"
	protectsLink   = "link"
	protectsRemote = "remote"
	// protectsNeighbor is a way round the next router that takes the same interface.
	protectsNeighbor = "node-only"
)

// better chooses, whatever their order, between the guards of one path to two exits.
func (g *guard) better(other *guard) *guard {
	if g == nil || other == nil {
		return cmp.Or(g, other)
	}
	if cmp.Or(
		trueFirst(g.hops != nil, other.hops != nil), trueFirst(g.kind == protectsNode, other.kind == protectsNode),
		slices.CompareFunc(g.hops, other.hops, nsm.NextHop.Compare), cmp.Compare(g.kind, other.kind),
	) > 0 {
		return other
	}
	return g
}

func (g *guard) offered() []nsm.NextHop {
	if g == nil {
		return nil
	}
	return g.hops
}

// guards returns what finds the guard of each of the tree's paths.
func (a *area) guards(t topology, tree *linkstate.Tree[vertex]) func(vertex, linkstate.Path[vertex], []nsm.NextHop) *guard {
	var ofAll *guard
	switch c := a.in.Areas[a.id]; {
	case a.in.FastReroute == nil:
	case c.NoFastReroute:
		ofAll = &guard{reason: "the area has no-fast-reroute"}
	case t.hasVirtualLink(): // RFC 5286 §6.3
		ofAll = &guard{reason: "a virtual link hides some of the area's paths"}
	default:
		protector := tree.Protect(a.rerouteRules(t))
		return func(to vertex, path linkstate.Path[vertex], hops []nsm.NextHop) *guard {
			if len(path.Hops) > 1 || hops[0].Kind != nsm.Direct {
				return nil
			}
			return t.guard(hops[0], protector.Alternate(to, path.Hops[0]))
		}
	}
	return func(vertex, linkstate.Path[vertex], []nsm.NextHop) *guard { return ofAll }
}

func (a *area) rerouteRules(t topology) linkstate.Rules[vertex] {
	return linkstate.Rules[vertex]{
		RerouteConfig: a.in.FastReroute, MaxCost: maxLinkMetric,
		Compare: func(x, y vertex) int { return x.compare(y) },
		Link: func(n int) linkstate.LinkRerouteConfig {
			hop := t.exits[n].hop
			if link, _, _ := a.in.primary(hop.Interface); link.FastReroute != nil {
				return *link.FastReroute
			}
			return linkstate.LinkRerouteConfig{Exclude: hop.Kind != nsm.Direct}
		},
		Addressable: func(v vertex) bool {
			for prefix := range t.leaves(v) {
				if prefix == hostRoute(v.id.Addr()) {
					return true
				}
			}
			return false
		},
	}
}

func (t topology) hasVirtualLink() bool {
	for _, router := range t.routers {
		if slices.ContainsFunc(router.Links, func(l wire.RouterLink) bool { return l.Type == wire.LinkVirtual }) {
			return true
		}
	}
	return false
}

func (t topology) guard(primary nsm.NextHop, a linkstate.Alternate[vertex]) *guard {
	if a.Reason != "" {
		return &guard{reason: a.Reason}
	}
	found := t.nextHops(linkstate.Path[vertex]{Hops: []linkstate.Hop[vertex]{a.Hop}})
	if len(found) == 0 {
		return &guard{reason: "the loop-free neighbor's address is outside its network"}
	}
	if a.Interface && found[0].Interface == primary.Interface { // as on a point-to-multipoint network
		if a.Interface = false; !a.Node {
			return &guard{reason: "the loop-free neighbor is on the same interface"}
		}
	}
	g := &guard{hops: []nsm.NextHop{primary, found[0]}, kind: protectsLink}
	g.hops[1].Backup = true
	switch {
	case a.Remote:
		g.hops[1].Repair, g.kind = a.Through.id.Addr(), protectsRemote
	case !a.Interface:
		g.kind = protectsNeighbor
	case a.Node:
		g.kind = protectsNode
	}
	return g
}

// forwarding is a route's next hops with its backup, if it has one.
func (in *instance) forwarding(prefix netip.Prefix, r route) []nsm.NextHop {
	if hops := r.guard.offered(); hops != nil && in.FastReroute != nil && !in.FastReroute.Excludes(prefix) {
		return hops
	}
	return r.hops
}

// protection says what takes over when a route's first hop fails, or else why nothing does.
func (in *instance) protection(prefix netip.Prefix, r route) (kind, reason string) {
	switch {
	case r.attached || r.hops[0].Kind != nsm.Direct:
		return "", ""
	case r.hops[0].Interface != r.hops[len(r.hops)-1].Interface:
		return protectsECMP, ""
	case len(r.hops) > 1:
		return protectsNeighbor, ""
	case in.FastReroute == nil:
		return "", "the instance has no fast-reroute"
	case in.FastReroute.Excludes(prefix):
		return "", "it is under exclude-prefixes"
	case r.guard == nil:
		return "", "its path is not one that the area's database shows"
	case r.guard.kind == protectsRemote:
		if _, labelled := in.module.bus.Repairs.Get(r.guard.hops[1]); !labelled {
			return "", "LDP has no label path to " + r.guard.hops[1].Repair.String() + ", the remote alternate"
		}
	}
	return r.guard.kind, r.guard.reason
}

// A ProtectionRow counts the routes that leave by one interface, by what takes over if it fails.
type ProtectionRow struct {
	VRF         string `json:"vrf" show:"VRF" doc:"The VRF; empty in the global table."`
	Instance    string `json:"instance" show:"INSTANCE" doc:"The instance's name."`
	Interface   string `json:"interface" show:"INTERFACE" doc:"The interface of the primary next hop."`
	Routes      int    `json:"routes" show:"ROUTES" doc:"The routes through a neighbor on it."`
	ECMP        int    `json:"ecmp" show:"ECMP" doc:"Those with another next hop of equal cost."`
	Node        int    `json:"node" show:"NODE" doc:"Those whose backup avoids the neighbor."`
	Link        int    `json:"link" show:"LINK" doc:"Those whose backup avoids only the link."`
	Remote      int    `json:"remote" show:"REMOTE" doc:"Those whose backup is a tunnel."`
	Unprotected int    `json:"unprotected" show:"UNPROTECTED" doc:"The others."`
	Coverage    int    `json:"coverage" show:"COVERAGE %" doc:"The percentage that is protected, rounded down."`
	Reason      string `json:"reason,omitempty" show:"REASON" doc:"Why the first unprotected route is so; ospf routes has each one's."`
}

// Protection lists each instance's coverage by interface.
func (m *Module) Protection(ctx context.Context, only ...string) ([]ProtectionRow, error) {
	return gather(ctx, m, (*instance).protectionRows, only...)
}

func (in *instance) protectionRows() (rows []ProtectionRow) {
	counted, first := map[string]ProtectionRow{}, map[string]netip.Prefix{}
	for prefix, r := range in.routes {
		kind, reason := in.protection(prefix, r)
		for n, hop := range r.hops {
			if kind+reason == "" || n > 0 && hop.Interface == r.hops[n-1].Interface {
				continue
			}
			row := counted[hop.Interface]
			switch row.Routes++; kind {
			case protectsECMP:
				row.ECMP++
			case protectsNode, protectsNeighbor:
				row.Node++
			case protectsLink:
				row.Link++
			case protectsRemote:
				row.Remote++
			default:
				if row.Unprotected++; row.Reason == "" || prefix.Compare(first[hop.Interface]) < 0 {
					first[hop.Interface], row.Reason = prefix, reason
				}
			}
			counted[hop.Interface] = row
		}
	}
	for _, name := range slices.Sorted(maps.Keys(counted)) {
		row := counted[name]
		row.VRF, row.Instance, row.Interface, row.Coverage = in.key.VRF, in.key.Name, name, 100*(row.Routes-row.Unprotected)/row.Routes
		if row.Reason != "" {
			row.Reason = first[name].String() + ": " + row.Reason
		}
		rows = append(rows, row)
	}
	return rows
}

func (c Config) validateReroute(p config.Problems, inVRF bool) {
	if c.FastReroute != nil {
		c.FastReroute.Validate(p.At("fast-reroute"))
		if inVRF && c.FastReroute.Remote != nil {
			p.At("fast-reroute", "remote").Addf("a VRF has no LDP to tunnel by; remove the key")
		}
	}
	for id, area := range c.Areas {
		at := p.At("areas", id.String())
		if area.NoFastReroute && c.FastReroute == nil {
			at.At("no-fast-reroute").Addf("the instance computes no backups anyway; remove the key")
		}
		for at, link := range area.links(at) {
			if link.FastReroute != nil {
				link.FastReroute.Validate(at.At("fast-reroute"), c.FastReroute)
			}
		}
	}
}
