package ospf

import (
	"cmp"
	"maps"
	"net/netip"
	"reflect"
	"slices"

	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

func (c Config) validateRedistribution(p config.Problems, inVRF bool) {
	if c.Redistribute.BGP != nil && !inVRF {
		p.At("redistribute", "bgp").Addf("BGP has no routes in the global table; remove the key")
	}
	redistributes := c.Redistribute != RedistributeConfig{}
	if c.allStub() && !c.hasNSSA() {
		for key, set := range map[string]bool{
			"redistribute": redistributes, "default-originate": c.DefaultOriginate != nil, "external-summaries": len(c.ExternalSummaries) > 0,
		} {
			if set {
				p.At(key).Addf("every area is a stub area, which carries no externals; remove the key or add a normal area")
			}
		}
	}
	if !redistributes && (!inVRF || c.VRFLite) {
		for key, set := range map[string]bool{"export-limit": c.ExportLimit != nil, "external-summaries": len(c.ExternalSummaries) > 0} {
			if set {
				p.At(key).Addf("nothing is redistributed; add redistribute or remove the key")
			}
		}
	}
	if d := c.DefaultOriginate; d != nil && d.Always && !d.Policy.IsZero() {
		p.At("default-originate", "policy").Addf("with always there is no route for a policy to judge; remove one of the two")
	}
	if o := c.Redistribute.OSPF; o != nil && o.Tag != nil && c.TracePath != 0 {
		p.At("redistribute", "ospf", "tag").Addf("trace-path keeps its record in the tag; remove one of the two")
	}
	validateExternalRanges(p.At("external-summaries"), c.protocol(), c.ExternalSummaries)
}

// validateBorders refuses what acts on the routes that leave an area, if they have nowhere to go.
func (c Config) validateBorders(p config.Problems) {
	c = c.withBackbone()
	for id, area := range c.Areas {
		at := p.At("areas", id.String())
		for key, set := range map[string]bool{"ranges": len(area.Ranges) > 0, "export-policy": !area.ExportPolicy.IsZero()} {
			if set && len(c.Areas) == 1 {
				at.At(key).Addf("this acts on the summaries for the instance's other areas, and it has none; add one or remove the key")
			}
		}
		if len(area.NSSA.Ranges) > 0 && c.allStub() {
			at.At("nssa", "ranges").Addf("no area carries the type 5 LSAs of a translation; add a normal area or remove the key")
		}
	}
}

func validateExternalRanges(p config.Problems, protocol wire.Protocol, ranges map[netip.Prefix]ExternalRangeConfig) {
	for prefix, r := range ranges {
		r.validate(p.At(prefix.String()), protocol, prefix, r.Tag != 0)
	}
}

// validate is told whether the range has keys of its own kind.
func (c AggregateConfig) validate(p config.Problems, protocol wire.Protocol, prefix netip.Prefix, more bool) {
	validateNetwork(p, protocol, prefix)
	if c.NotAdvertise && (more || c.Cost != nil || c.NoDiscard) {
		p.Addf("a range with not-advertise is neither announced nor installed; remove its other keys")
	}
}

func validateNetwork(p config.Problems, protocol wire.Protocol, prefix netip.Prefix) {
	switch {
	case !routable(protocol, prefix) && protocol == wire.V3:
		p.Addf("%s is not an IPv6 unicast prefix; write one such as 2001:db8::/32", prefix)
	case !routable(protocol, prefix):
		p.Addf("%s is not an IPv4 unicast prefix; write one such as 10.1.0.0/16", prefix)
	case prefix != prefix.Masked():
		p.Addf("%s has host bits set; write %s", prefix, prefix.Masked())
	}
}

func (c AreaConfig) validateRoutes(p config.Problems, id wire.AreaID, of Config) {
	if c.stubby() && id == wire.Backbone {
		p.At("type").Addf("the backbone cannot be a stub area or an NSSA; remove the key")
	}
	if !c.stubby() && c.DefaultCost != nil {
		p.At("default-cost").Addf("only a stub area gets a default route, or an NSSA; remove the key or set type")
	}
	if !c.stubby() && c.NoSummary {
		p.At("no-summary").Addf("only a stub area or an NSSA can do without summaries; remove the key or set type")
	}
	if c.NoSummary && !c.ImportPolicy.IsZero() {
		p.At("import-policy").Addf("no-summary leaves nothing to filter; remove one of the two")
	}
	switch at := p.At("shortcut"); {
	case c.Shortcut == "":
	case id == wire.Backbone:
		at.Addf("the backbone cannot be a shortcut; remove the key")
	case of.ABRType != shortcutABR:
		at.Addf("the router takes no shortcuts; set abr-type: shortcut or remove the key")
	}
	announced := map[netip.Prefix]netip.Prefix{}
	for _, prefix := range slices.SortedFunc(maps.Keys(c.Ranges), netip.Prefix.Compare) {
		r, at := c.Ranges[prefix], p.At("ranges", prefix.String())
		r.validate(at, of.protocol(), prefix, r.Substitute.IsValid())
		if r.Substitute.IsValid() {
			validateNetwork(at.At("substitute"), of.protocol(), r.Substitute)
		}
		name := cmp.Or(r.Substitute, prefix)
		if other, taken := announced[name]; taken {
			at.Addf("the range %s is announced as %s too; change a substitute", other, name)
		}
		announced[name] = prefix
	}
	c.validateNSSA(p, of.protocol())
}

func (c AreaConfig) validateNSSA(area config.Problems, protocol wire.Protocol) {
	p := area.At("nssa")
	switch way := c.defaultRoute(); {
	case c.Type != nssaArea:
		if !reflect.ValueOf(c.NSSA).IsZero() {
			p.Addf("the area is not an NSSA; set type: nssa or remove the key")
		}
	case way == defaultBySummary && !c.NoSummary: // RFC 3101 §2.7
		p.At("default-route").Addf("a type 3 default would beat the area's own; add no-summary or use type-7")
	case way != defaultByNSSA && c.NSSA.DefaultMetricType != 0:
		p.At("default-metric-type").Addf("only a type 7 default route has a metric type; remove the key")
	case way == "none" && c.DefaultCost != nil:
		area.At("default-cost").Addf("the area gets no default route; remove this key or nssa.default-route")
	}
	validateExternalRanges(p.At("ranges"), protocol, c.NSSA.Ranges)
}
