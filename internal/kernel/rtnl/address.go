package rtnl

import (
	"net/netip"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// attributeAddressProtocol is IFA_PROTO.
const attributeAddressProtocol = 11

// An Address is one of a link's addresses of global scope, or an IPv6 link-local one.
type Address struct {
	Link   int
	Prefix netip.Prefix
	Ours   bool
	// Tentative is set until duplicate address detection has passed it (RFC 4862 §5.4),
	// and Duplicate if that has failed.
	Tentative, Duplicate bool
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
	return addressRequest(unix.RTM_DELADDR, 0, link, prefix).ignoring(unix.EADDRNOTAVAIL, unix.ENODEV, unix.ENXIO)
}

// Addresses lists everyone's addresses on a link, or with zero on all.
func (c *Conn) Addresses(link int) ([]Address, error) {
	header := nl.IfAddrmsg{IfAddrmsg: unix.IfAddrmsg{Index: uint32(link)}}
	return dumpBy(c.filtering(), unix.RTM_GETADDR, header.Serialize(), func(header []byte, a attributes) (Address, bool) {
		message := nl.DeserializeIfAddrmsg(header)
		addr, ok := netip.AddrFromSlice(a[unix.IFA_LOCAL])
		if !ok { // IPv6 has a local address only beside a peer's.
			addr, ok = netip.AddrFromSlice(a[unix.IFA_ADDRESS])
		}
		return Address{
			Link:      int(message.Index),
			Prefix:    netip.PrefixFrom(addr, int(message.Prefixlen)),
			Ours:      a.byte(attributeAddressProtocol) == Protocol,
			Tentative: message.Flags&unix.IFA_F_TENTATIVE != 0,
			Duplicate: message.Flags&unix.IFA_F_DADFAILED != 0,
		}, ok && (message.Scope == unix.RT_SCOPE_UNIVERSE || addr.Is6() && addr.IsLinkLocalUnicast())
	})
}

// LinkLocal reports whether it is an IPv6 link-local address.
func (a Address) LinkLocal() bool {
	return a.Prefix.Addr().Is6() && a.Prefix.Addr().IsLinkLocalUnicast()
}

// Foreign reports whether it shows that somebody else uses the link. Linux gives
// every link a link-local address.
func (a Address) Foreign() bool { return !a.Ours && !a.LinkLocal() }
