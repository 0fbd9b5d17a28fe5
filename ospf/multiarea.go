package ospf

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

// addMultiArea adds an area's multi-area adjacencies (RFC 5185). Each is a
// point-to-point link with the timers and keys of the interface that it borrows.
func (c Config) addMultiArea(wanted map[string]interfaceSettings, id wire.AreaID) {
	for device, own := range c.Areas[id].MultiArea {
		link, home, _ := c.primary(device)
		s := interfaceSettings{InterfaceConfig: link, auth: c.authenticator(link.Authentication, home), port: device, secondary: true}
		s.Network, s.Cost, s.Neighbors, s.BFD, s.RemainDown = pointToPoint, cmp.Or(own.Cost, link.Cost), nil, nil, false
		name := device + "@" + id.String()
		if len(own.Neighbors) == 0 {
			wanted[name] = s
		}
		for _, s.partner = range own.Neighbors {
			wanted[name+":"+s.partner.String()] = s
		}
	}
}

// sharing lists the instance's other links on the same interface.
func (i *iface) sharing() (others []*iface) {
	if i.config.port == "" || !i.in.anyArea(func(a AreaConfig) bool { return len(a.MultiArea) > 0 }) {
		return nil
	}
	for other := range i.in.interfaces() {
		if other != i && other.config.port == i.config.port {
			others = append(others, other)
		}
	}
	return others
}

// whyNoPrimary says why a multi-area adjacency lacks the one that it rests on, or
// returns "". A restart cannot wait for that before it asks for help.
func (i *iface) whyNoPrimary() string {
	for _, primary := range i.sharing() {
		if !primary.config.secondary && slices.ContainsFunc(primary.neighbors, func(n *neighbor) bool {
			return n.state >= neighborTwoWay && (!i.config.partner.IsValid() || n.address == i.config.partner)
		}) {
			return ""
		}
	}
	if i.in.recovery != nil {
		return ""
	}
	return fmt.Sprintf("the neighbor is not two-way on %s in that interface's own area", i.config.port)
}

// reviewSecondaries follows a change in the interface's two-way neighbours.
func (i *iface) reviewSecondaries() {
	for _, other := range i.sharing() {
		if !i.config.secondary {
			other.reopenTimer.Within(0)
		}
	}
}
