package rtnl

import (
	"net/netip"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// connectedMetric is that of Linux's own IPv6 routes to a link.
const connectedMetric = 256

// A Connected route is one that Linux makes for an address: to its subnet or,
// if Local, to the address itself. IPv6 also has one for multicast on each link.
type Connected struct {
	Table  uint32
	Prefix netip.Prefix
	Link   int
	Local  bool
}

// AddConnected makes the route as Linux would, so that it goes with the address.
// Only a local IPv6 route does not, and needs DeleteConnected.
func AddConnected(c Connected, address netip.Addr) Request {
	if address.Is4() {
		return c.request(unix.RTM_NEWROUTE, unix.NLM_F_CREATE|unix.NLM_F_APPEND, nl.NewRtAttr(unix.RTA_PREFSRC, address.AsSlice())).ignoring(unix.EEXIST)
	}
	// The link may have gone down just now, and taken the route along.
	return c.request(unix.RTM_NEWROUTE, unix.NLM_F_CREATE|unix.NLM_F_APPEND, uint32Attribute(unix.RTA_PRIORITY, connectedMetric)).
		ignoring(unix.EEXIST, unix.ENETDOWN)
}

// DeleteConnected removes an IPv6 route that AddConnected may have made.
func DeleteConnected(c Connected) Request {
	return c.request(unix.RTM_DELROUTE, 0, uint32Attribute(unix.RTA_PRIORITY, connectedMetric)).ignoring(unix.ESRCH)
}

func (c Connected) request(kind, flags int, more *nl.RtAttr) Request {
	header := unix.RtMsg{Protocol: unix.RTPROT_KERNEL, Type: unix.RTN_UNICAST, Scope: unix.RT_SCOPE_LINK}
	if c.Local {
		header.Type, header.Scope = unix.RTN_LOCAL, unix.RT_SCOPE_HOST
	} else if c.Prefix.Addr().IsMulticast() {
		header.Type = unix.RTN_MULTICAST
	}
	return routeRequest(kind, flags, header, c.Table, c.Prefix, uint32Attribute(unix.RTA_OIF, uint32(c.Link)), more)
}

// isConnected goes by the gateway in IPv6, whose routes have no scope.
func isConnected(message *nl.RtMsg, a attributes) bool {
	if message.Family == unix.AF_INET6 {
		return message.Protocol != Protocol && a[unix.RTA_GATEWAY] == nil && message.Type != unix.RTN_ANYCAST
	}
	return message.Scope >= unix.RT_SCOPE_LINK
}

func asConnected(message *nl.RtMsg, a attributes) Connected {
	return Connected{a.uint32(unix.RTA_TABLE), destination(message, a), int(a.uint32(unix.RTA_OIF)), message.Type == unix.RTN_LOCAL}
}
