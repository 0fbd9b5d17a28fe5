package rtnl

import (
	"encoding/binary"
	"errors"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"github.com/selvedge-pe/selvedge/internal/mpls"
)

// A Path is one way out of this router. Without a gateway, the destination is
// taken to be on the link.
type Path struct {
	Link    int
	Gateway netip.Addr
	Labels  mpls.Stack
	// IPv6 is set on a nexthop without a gateway that IPv6 routes use.
	IPv6 bool
}

// ForIPv6 returns the path as the nexthop of an IPv6 route, which cannot be an IPv4
// one. Under labels, Linux takes an IPv4-mapped gateway for the IPv4 neighbor.
func (p Path) ForIPv6() Path {
	if p.IPv6 = !p.Gateway.IsValid(); !p.IPv6 {
		p.Gateway = netip.AddrFrom16(p.Gateway.As16())
	}
	return p
}

func (p Path) family() byte {
	if p.IPv6 || p.Gateway.Is6() {
		return unix.AF_INET6
	}
	return unix.AF_INET
}

// A Nexthop is a kernel object that routes share: a path, or a group of them.
type Nexthop struct {
	ID      uint32
	Ours    bool
	Path    Path
	Members []Member
	// Resilient groups alone can have a standby. A group's kind never changes.
	Resilient bool
}

// A Member is a path in a group.
type Member struct {
	ID uint32
	// Standby is set on one that gets no packet until Linux has deleted the others.
	Standby bool
}

// sizeofGroupMember is that of struct nexthop_grp, which starts with the ID and
// the weight less one.
const sizeofGroupMember, weightOffset = 8, 4

// A resilient group deals out buckets by weight, rounding to the nearest. Beside a
// member of weight 256, one of weight 1 gets none of fewer than 128.
const (
	resilientType = 1
	buckets       = 64
	activeWeight  = 256

	attributeResilient = 12 // NHA_RES_GROUP, which holds the next two
	attributeBuckets   = 1
	attributeIdleTimer = 2
)

func nexthopHeader(family, protocol byte, flags uint32) []byte {
	return native.AppendUint32([]byte{family, 0, protocol, 0}, flags)
}

// SetPath creates or replaces the nexthop for one path.
func SetPath(id uint32, path Path) Request {
	list := []*nl.RtAttr{uint32Attribute(unix.NHA_ID, id), uint32Attribute(unix.NHA_OIF, uint32(path.Link))}
	var flags uint32
	if path.Gateway.IsValid() {
		// A protocol heard the gateway on this link, whatever the subnets say.
		flags = unix.RTNH_F_ONLINK
		list = append(list, nl.NewRtAttr(unix.NHA_GATEWAY, path.Gateway.AsSlice()))
	}
	if path.Labels.Len() > 0 {
		encapsulation := nl.NewRtAttr(unix.NHA_ENCAP|unix.NLA_F_NESTED, nil)
		encapsulation.AddRtAttr(unix.MPLS_IPTUNNEL_DST, encodeLabels(path.Labels.Labels()...))
		list = append(list, nl.NewRtAttr(unix.NHA_ENCAP_TYPE, nl.Uint16Attr(unix.LWTUNNEL_ENCAP_MPLS)), encapsulation)
	}
	return newRequest(unix.RTM_NEWNEXTHOP, unix.NLM_F_CREATE|unix.NLM_F_REPLACE, nexthopHeader(path.family(), Protocol, flags), list...)
}

// AddGroup creates a group that shares flows among its members.
func AddGroup(id uint32, resilient bool, members []Member) Request {
	return setGroup(unix.NLM_F_CREATE|unix.NLM_F_REPLACE, id, resilient, members)
}

// ChangeGroup gives a group other members. It fails if the group is gone, for
// then its routes are gone too.
func ChangeGroup(id uint32, resilient bool, members []Member) Request {
	return setGroup(unix.NLM_F_REPLACE, id, resilient, members)
}

func setGroup(flags int, id uint32, resilient bool, members []Member) Request {
	group := make([]byte, len(members)*sizeofGroupMember)
	for i, member := range members {
		native.PutUint32(group[i*sizeofGroupMember:], member.ID)
		if resilient && !member.Standby {
			group[i*sizeofGroupMember+weightOffset] = activeWeight - 1
		}
	}
	list := []*nl.RtAttr{uint32Attribute(unix.NHA_ID, id), nl.NewRtAttr(unix.NHA_GROUP, group)}
	if resilient {
		table := nl.NewRtAttr(attributeResilient|unix.NLA_F_NESTED, nil)
		table.AddRtAttr(attributeBuckets, nl.Uint16Attr(buckets))
		table.AddRtAttr(attributeIdleTimer, nl.Uint32Attr(0)) // Busy buckets move at once too.
		list = append(list, nl.NewRtAttr(unix.NHA_GROUP_TYPE, nl.Uint16Attr(resilientType)), table)
	}
	return newRequest(unix.RTM_NEWNEXTHOP, flags, nexthopHeader(unix.AF_UNSPEC, Protocol, 0), list...)
}

// DeleteNexthop removes a nexthop, and with it every route that uses it.
func DeleteNexthop(id uint32) Request {
	return newRequest(unix.RTM_DELNEXTHOP, 0, nexthopHeader(unix.AF_UNSPEC, 0, 0), uint32Attribute(unix.NHA_ID, id)).
		ignoring(unix.ENOENT)
}

// Nexthops lists everyone's nexthops.
func Nexthops() ([]Nexthop, error) {
	return dump(unix.RTM_GETNEXTHOP, nexthopHeader(unix.AF_UNSPEC, 0, 0), func(header []byte, a attributes) (Nexthop, bool) {
		nexthop := Nexthop{ID: a.uint32(unix.NHA_ID), Ours: header[2] == Protocol}
		nexthop.Path.Link = int(a.uint32(unix.NHA_OIF))
		nexthop.Path.Gateway, _ = netip.AddrFromSlice(a[unix.NHA_GATEWAY])
		nexthop.Path.IPv6 = header[0] == unix.AF_INET6 && !nexthop.Path.Gateway.IsValid()
		nexthop.Path.Labels = mpls.NewStack(decodeLabels(parseAttributes(a[unix.NHA_ENCAP])[unix.MPLS_IPTUNNEL_DST])...)
		nexthop.Members, nexthop.Resilient = a.members()
		return nexthop, true
	})
}

func (a attributes) members() (members []Member, resilient bool) {
	resilient = a[attributeResilient] != nil
	for member := range slices.Chunk(a[unix.NHA_GROUP], sizeofGroupMember) {
		members = append(members, Member{ID: native.Uint32(member), Standby: resilient && member[weightOffset] == 0})
	}
	return members, resilient
}

// NexthopsOver lists the IDs of the paths over one link.
func (c *Conn) NexthopsOver(link int) ([]uint32, error) {
	ids, err := dumpBy(c.filtering(), unix.RTM_GETNEXTHOP, nexthopHeader(unix.AF_UNSPEC, 0, 0), func(_ []byte, a attributes) (uint32, bool) {
		return a.uint32(unix.NHA_ID), true
	}, uint32Attribute(unix.NHA_OIF, uint32(link)))
	if errors.Is(err, unix.EINVAL) { // There is no such link.
		return nil, nil
	}
	return ids, err
}

// RFC 3032 §2.1: netlink carries labels as they are sent.
const (
	labelShift    = 12
	bottomOfStack = 1 << 8
)

func encodeLabels(labels ...mpls.Label) []byte {
	var stack []byte
	for i, label := range labels {
		entry := uint32(label) << labelShift
		if i == len(labels)-1 {
			entry |= bottomOfStack
		}
		stack = binary.BigEndian.AppendUint32(stack, entry)
	}
	return stack
}

func decodeLabels(stack []byte) []mpls.Label {
	var labels []mpls.Label
	for ; len(stack) >= 4; stack = stack[4:] {
		labels = append(labels, mpls.Label(binary.BigEndian.Uint32(stack)>>labelShift))
	}
	return labels
}
