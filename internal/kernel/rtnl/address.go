package rtnl

import (
	"net/netip"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// attributeAddressProtocol is IFA_PROTO.
const attributeAddressProtocol = 11

// An Address is one of a link's addresses of global scope.
type Address struct {
	Link   int
	Prefix netip.Prefix
	Ours   bool
}

func addressRequest(kind, flags, link int, prefix netip.Prefix, more ...*nl.RtAttr) Request {
	header := nl.IfAddrmsg{IfAddrmsg: unix.IfAddrmsg{Family: family(prefix.Addr()), Prefixlen: uint8(prefix.Bits()), Index: uint32(link)}}
	return newRequest(kind, flags, header.Serialize(), append(more,
		nl.NewRtAttr(unix.IFA_LOCAL, prefix.Addr().AsSlice()), nl.NewRtAttr(unix.IFA_ADDRESS, prefix.Addr().AsSlice()))...)
}

// AddAddress gives a link an address, marked as ours.
func AddAddress(link int, prefix netip.Prefix) Request {
	return addressRequest(unix.RTM_NEWADDR, unix.NLM_F_CREATE|unix.NLM_F_EXCL, link, prefix,
		nl.NewRtAttr(attributeAddressProtocol, []byte{Protocol})).ignoring(unix.EEXIST)
}

// DeleteAddress takes an address from a link.
func DeleteAddress(link int, prefix netip.Prefix) Request {
	return addressRequest(unix.RTM_DELADDR, 0, link, prefix).ignoring(unix.EADDRNOTAVAIL, unix.ENODEV)
}

// Addresses lists everyone's IPv4 addresses on a link, or with zero on all.
func (c *Conn) Addresses(link int) ([]Address, error) {
	header := nl.IfAddrmsg{IfAddrmsg: unix.IfAddrmsg{Family: unix.AF_INET, Index: uint32(link)}}
	return dumpBy(c.filtering(), unix.RTM_GETADDR, header.Serialize(), func(header []byte, a attributes) (Address, bool) {
		message := nl.DeserializeIfAddrmsg(header)
		addr, ok := netip.AddrFromSlice(a[unix.IFA_LOCAL])
		return Address{
			Link:   int(message.Index),
			Prefix: netip.PrefixFrom(addr, int(message.Prefixlen)),
			Ours:   a.byte(attributeAddressProtocol) == Protocol,
		}, ok && message.Scope == unix.RT_SCOPE_UNIVERSE
	})
}
