package rtnl

import (
	"net/netip"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// A ForeignRoute is an IP route that somebody else has added.
type ForeignRoute struct {
	Table   uint32
	Prefix  netip.Prefix
	Metric  uint32
	Discard bool
	// Paths leaves out those that Linux has marked dead.
	Paths []Path
}

// isForeign leaves out the routes that Linux makes by itself.
func isForeign(message *nl.RtMsg) bool {
	return message.Protocol != Protocol && message.Protocol != unix.RTPROT_KERNEL && message.Flags&unix.RTM_F_CLONED == 0
}

// ForeignRoutes lists those of every table that go by the destination alone.
func ForeignRoutes() (all []ForeignRoute, err error) {
	nexthops, err := Nexthops()
	if err != nil {
		return nil, err
	}
	byID := make(map[uint32]Nexthop, len(nexthops))
	for _, nexthop := range nexthops {
		byID[nexthop.ID] = nexthop
	}
	return dumpIP(func(message *nl.RtMsg, a attributes) (ForeignRoute, bool) {
		if !isForeign(message) || message.Tos != 0 || message.Src_len != 0 {
			return ForeignRoute{}, false
		}
		route := ForeignRoute{Table: a.uint32(unix.RTA_TABLE), Prefix: destination(message, a), Metric: a.uint32(unix.RTA_PRIORITY)}
		switch nexthop, shared := byID[a.uint32(attributeNexthopID)]; {
		case message.Type == unix.RTN_BLACKHOLE || message.Type == unix.RTN_UNREACHABLE || message.Type == unix.RTN_PROHIBIT:
			route.Discard = true
		case message.Type != unix.RTN_UNICAST:
			return route, false
		case !shared:
			route.Paths = pathsOf(message, a, unix.RTNH_F_DEAD|unix.RTNH_F_LINKDOWN)
		case len(nexthop.Members) == 0:
			route.Paths = []Path{nexthop.Path}
		default:
			for _, member := range nexthop.Members {
				route.Paths = append(route.Paths, byID[member.ID].Path)
			}
		}
		return route, true
	})
}
