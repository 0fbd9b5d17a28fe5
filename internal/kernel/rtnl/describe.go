package rtnl

import (
	"fmt"
	"net/netip"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// sizeofNexthopHeader is that of struct nhmsg.
const sizeofNexthopHeader = 8

// Describe says in words what a request does to a route or a nexthop, and in
// which table if it is an IP route. It reads the message, so that a request
// costs nothing more when nobody asks.
func (r Request) Describe() (words string, table uint32) {
	kind, data := r.message.Type, r.message.RawData
	verb := "set"
	if kind == unix.RTM_DELROUTE || kind == unix.RTM_DELNEXTHOP {
		verb = "delete"
	}
	switch kind {
	case unix.RTM_NEWROUTE, unix.RTM_DELROUTE:
		header, a := nl.DeserializeRtMsg(data), ownAttributes(data[unix.SizeofRtMsg:])
		if header.Family == unix.AF_MPLS {
			return fmt.Sprint(verb, " label route ", nl.DecodeMPLSStack(a[unix.RTA_DST])[0]), 0
		}
		destination, _ := netip.AddrFromSlice(a[unix.RTA_DST])
		words = fmt.Sprint(verb, " route ", netip.PrefixFrom(destination, int(header.Dst_len)))
		if id := a.uint32(attributeNexthopID); id != 0 {
			words += fmt.Sprint(" by nexthop ", id)
		} else if header.Type == unix.RTN_BLACKHOLE {
			words += " to discard"
		}
		return words, a.uint32(unix.RTA_TABLE)
	case unix.RTM_NEWNEXTHOP, unix.RTM_DELNEXTHOP:
		a := ownAttributes(data[sizeofNexthopHeader:])
		return fmt.Sprint(verb, " nexthop ", a.uint32(unix.NHA_ID), describeNexthop(a)), 0
	}
	return fmt.Sprint("netlink message ", kind), 0
}

func describeNexthop(a attributes) (words string) {
	members, _ := a.members()
	for i, member := range members {
		if i == 0 {
			words = " to the group of"
		}
		if words += fmt.Sprint(" ", member.ID); member.Standby {
			words += " (standby)"
		}
	}
	if gateway, ok := netip.AddrFromSlice(a[unix.NHA_GATEWAY]); ok {
		words += fmt.Sprint(" via ", gateway)
	}
	if link := a.uint32(unix.NHA_OIF); link != 0 {
		words += fmt.Sprint(" on link ", link)
	}
	if labels := ownAttributes(a[unix.NHA_ENCAP])[unix.MPLS_IPTUNNEL_DST]; labels != nil {
		words += fmt.Sprint(" with labels ", nl.DecodeMPLSStack(labels))
	}
	return words
}

func ownAttributes(data []byte) attributes {
	list, _ := nl.ParseRouteAttr(data) // This package wrote them.
	found := attributes{}
	for _, attribute := range list {
		found[attribute.Attr.Type&^unix.NLA_F_NESTED] = attribute.Value
	}
	return found
}
