package linkstate

import (
	"maps"
	"net/netip"
	"slices"

	"github.com/selvedge-pe/selvedge/internal/config"
)

// RerouteConfig is the fast-reroute key of an IGP's instance.
type RerouteConfig struct {
	Ranking         []string                 `json:"ranking,omitempty" enum:"interface,node,segment" doc:"What a backup should avoid of the primary path, the most important first: its interface, its next router, its LAN. The default is this order. Then the lowest cost wins, and the lowest router ID."`
	Remote          *RemoteConfig            `json:"remote,omitempty" doc:"Where no neighbor is loop-free, tunnel over LDP to a router that is (RFC 7490). That router must accept targeted hellos."`
	ExcludePrefixes []netip.Prefix           `json:"exclude-prefixes,omitempty" doc:"Routes within these prefixes get no backup."`
	Policies        map[string]ReroutePolicy `json:"policies,omitempty" doc:"Rules for choosing backups, by name, for interfaces to refer to."`
}

// RemoteConfig is remote LFA.
type RemoteConfig struct {
	MaxCost uint32 `json:"max-cost,omitzero" minimum:"1" doc:"The highest cost of a repair tunnel. The default is no limit."`
}

// A ReroutePolicy chooses the backups of the routes that leave by one interface.
type ReroutePolicy struct {
	Protection    string   `json:"protection" default:"node" enum:"node,link" doc:"With link, avoiding the next router is no merit."`
	IncludeGroups []string `json:"include-groups,omitempty" doc:"A backup's interface must be in one of these admin groups. An earlier one is preferred, ahead of cost."`
	ExcludeGroups []string `json:"exclude-groups,omitempty" doc:"A backup's interface must be in none of these admin groups."`
	AvoidSRLGs    bool     `json:"avoid-srlgs,omitzero" doc:"A backup's interface must share no SRLG with the primary's."`
}

// LinkRerouteConfig is the fast-reroute key of an interface.
type LinkRerouteConfig struct {
	Exclude     bool     `json:"exclude,omitzero" doc:"Never use this interface for a backup."`
	Policy      string   `json:"policy,omitzero" doc:"The policy for the backups of the routes that leave by this interface."`
	AdminGroups []string `json:"admin-groups,omitempty" doc:"The names of the admin groups that it is in."`
	SRLGs       []uint32 `json:"srlgs,omitempty" doc:"The numbers of the shared risk link groups that it is in."`
}

const (
	avoidInterface = "interface"
	avoidNode      = "node"
	avoidSegment   = "segment"
	protectLink    = "link"
)

// Validate reports what the tags cannot express.
func (c *RerouteConfig) Validate(p config.Problems) {
	for i, prefix := range c.ExcludePrefixes {
		if prefix != prefix.Masked() {
			p.At("exclude-prefixes").Index(i).Addf("%s has host bits; write %s", prefix, prefix.Masked())
		}
	}
	for name, policy := range c.Policies {
		for i, group := range policy.IncludeGroups {
			if slices.Contains(policy.ExcludeGroups, group) {
				p.At("policies", name, "include-groups").Index(i).Addf("%q is also under exclude-groups, which wins; remove it from one", group)
			}
		}
	}
}

// Validate checks an interface's key against its instance's, which may be nil.
func (c *LinkRerouteConfig) Validate(p config.Problems, instance *RerouteConfig) {
	if instance == nil {
		p.Addf("the instance computes no backups; add fast-reroute: {} to it, or remove this key")
	} else if _, known := instance.Policies[c.Policy]; c.Policy != "" && !known {
		p.At("policy").Addf("there is no policy %q; the instance has %q", c.Policy, slices.Sorted(maps.Keys(instance.Policies)))
	}
}

// Excludes reports whether a prefix is to go without a backup.
func (c *RerouteConfig) Excludes(prefix netip.Prefix) bool {
	return slices.ContainsFunc(c.ExcludePrefixes, func(outer netip.Prefix) bool {
		return outer.Bits() <= prefix.Bits() && outer.Contains(prefix.Addr())
	})
}

// admits returns a backup link's place in the policy's preference, if it may be used at all.
func (p ReroutePolicy) admits(primary, backup LinkRerouteConfig) (preference int, ok bool) {
	has := func(group string) bool { return slices.Contains(backup.AdminGroups, group) }
	shared := func(srlg uint32) bool { return slices.Contains(primary.SRLGs, srlg) }
	preference = slices.IndexFunc(p.IncludeGroups, has)
	return preference, !backup.Exclude && (preference >= 0 || len(p.IncludeGroups) == 0) &&
		!slices.ContainsFunc(p.ExcludeGroups, has) && (!p.AvoidSRLGs || !slices.ContainsFunc(backup.SRLGs, shared))
}
