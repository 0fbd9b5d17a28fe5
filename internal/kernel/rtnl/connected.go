package rtnl

import (
	"net/netip"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// A Connected route is one that Linux makes for an address: to its subnet or,
// if Local, to the address itself.
type Connected struct {
	Table  uint32
	Prefix netip.Prefix
	Link   int
	Local  bool
}

// AddConnected makes the route as Linux would, so that it goes with the address.
func AddConnected(c Connected, address netip.Addr) Request {
	header := unix.RtMsg{Protocol: unix.RTPROT_KERNEL, Type: unix.RTN_UNICAST, Scope: unix.RT_SCOPE_LINK}
	if c.Local {
		header.Type, header.Scope = unix.RTN_LOCAL, unix.RT_SCOPE_HOST
	}
	return routeRequest(unix.RTM_NEWROUTE, unix.NLM_F_CREATE|unix.NLM_F_APPEND, header, c.Table, c.Prefix,
		uint32Attribute(unix.RTA_OIF, uint32(c.Link)), nl.NewRtAttr(unix.RTA_PREFSRC, address.AsSlice())).ignoring(unix.EEXIST)
}

func asConnected(message *nl.RtMsg, a attributes) Connected {
	return Connected{a.uint32(unix.RTA_TABLE), destination(message, a), int(a.uint32(unix.RTA_OIF)), message.Type == unix.RTN_LOCAL}
}
