package ospf

import (
	"cmp"
	"net/netip"

	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/internal/policy"
)

// NSSAConfig is what a border router does for a not-so-stubby area.
type NSSAConfig struct {
	Translator        string                               `json:"translator,omitzero" enum:"candidate,always" doc:"Whether the router translates type 7 LSAs only if it is elected, which is the default."`
	StabilityInterval *config.Duration                     `json:"stability-interval,omitempty" maximum:"65535s" doc:"How long a deposed translator carries on. The default is 40s."`
	NoRedistribution  bool                                 `json:"no-redistribution,omitzero" doc:"Keep this router's own externals out of the area."`
	DefaultRoute      string                               `json:"default-route,omitzero" enum:"type-3,type-7,none" doc:"The default route that a border router sends in. The default is type-7, or type-3 with no-summary."`
	DefaultMetricType uint8                                `json:"default-metric-type,omitzero" minimum:"1" maximum:"2" doc:"The metric type of a type 7 default route. The default is 2."`
	Ranges            map[netip.Prefix]ExternalRangeConfig `json:"ranges,omitempty" doc:"Prefixes that the translator announces in place of the type 7 LSAs within them."`
}

// AggregateConfig is what all ranges have in common.
type AggregateConfig struct {
	NotAdvertise bool    `json:"not-advertise,omitzero" doc:"Announce neither the range nor what is in it."`
	Cost         *uint32 `json:"cost,omitempty" maximum:"16777214" doc:"The metric. The default is the highest of the routes in the range."`
	NoDiscard    bool    `json:"no-discard,omitzero" doc:"Install no route that drops packets for the unused parts of the range."`
}

// RangeConfig is an area's address range (RFC 2328 §3.5).
type RangeConfig struct {
	AggregateConfig
	Substitute netip.Prefix `json:"substitute,omitzero" doc:"Announce this prefix in place of the range."`
}

// ExternalRangeConfig is a range of externals.
type ExternalRangeConfig struct {
	AggregateConfig
	Tag uint32 `json:"tag,omitzero" doc:"The route tag. On a PE the default for external-summaries is the VPN route tag."`
}

// DefaultRouteConfig is the origination of a default route.
type DefaultRouteConfig struct {
	ExternalConfig
	Always bool `json:"always,omitzero" doc:"Announce it even while the routing table has no default route from another source."`
}

// OtherInstancesConfig is redistribution from other OSPF instances.
type OtherInstancesConfig struct {
	Instances  []string   `json:"instances,omitempty" doc:"Their names. The default is all."`
	Metric     *uint32    `json:"metric,omitempty" maximum:"16777214" doc:"The external metric. The default is the route's own."`
	MetricType uint8      `json:"metric-type,omitzero" minimum:"1" maximum:"2" doc:"By default an external keeps its type, and other routes get type 1."`
	Tag        *uint32    `json:"tag,omitempty" doc:"The route tag. The default is the route's own."`
	Policy     policy.Ref `json:"policy,omitzero" match:"protocol,route-type,metric,tag,next-hop" set:"metric,metric-type,tag" doc:"Which routes are announced, and how. It sees the metric and tag that they would have without it."`
}

// ExportLimitConfig bounds redistribution.
type ExportLimitConfig struct {
	Max     uint32 `json:"max" required:"true" minimum:"1" doc:"Further routes wait until there is room, except a default route."`
	Warning uint8  `json:"warning" default:"80" minimum:"1" maximum:"100" doc:"The percentage of max at which to warn."`
}

// DistanceConfig ranks the instance's routes against those of other sources.
type DistanceConfig struct {
	All       uint8 `json:"all,omitzero" minimum:"1" doc:"For the kinds that have none below. The default is 110."`
	IntraArea uint8 `json:"intra-area,omitzero" minimum:"1" doc:"For routes within an area."`
	InterArea uint8 `json:"inter-area,omitzero" minimum:"1" doc:"For routes to other areas."`
	External  uint8 `json:"external,omitzero" minimum:"1" doc:"For externals, also those of an NSSA."`
}

func (c DistanceConfig) of(kind pathKind) uint8 {
	return cmp.Or([...]uint8{c.IntraArea, c.InterArea, c.External, c.External}[kind], c.All, nsm.DistanceOSPF)
}

// The ways of sending a default route into an area.
const (
	defaultBySummary = "type-3"
	defaultByNSSA    = "type-7"
)

// defaultRoute is how a border router sends the area one (RFC 3101 §2.7).
func (c AreaConfig) defaultRoute() string {
	switch {
	case !c.stubby():
		return ""
	case c.Type == stubArea || c.NoSummary:
		return cmp.Or(c.NSSA.DefaultRoute, defaultBySummary)
	}
	return cmp.Or(c.NSSA.DefaultRoute, defaultByNSSA)
}
