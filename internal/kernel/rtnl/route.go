package rtnl

import (
	"errors"
	"net/netip"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"github.com/selvedge-pe/selvedge/internal/mpls"
)

// metric is that of all our routes of a family. It leaves the lower ones to connected
// networks and to routes that an operator adds by hand, which in IPv6 have 1024.
func metric(family byte) uint32 {
	if family == unix.AF_INET6 {
		return 1024 + 32
	}
	return 32
}

// attributeNexthopID is RTA_NH_ID.
const attributeNexthopID = 30

// A Route is an IP route of ours. The zero value stands for none.
type Route struct {
	Table  uint32
	Prefix netip.Prefix
	// Nexthop is zero on a route that discards.
	Nexthop uint32
}

func family(addr netip.Addr) byte {
	if addr.Is4() {
		return unix.AF_INET
	}
	return unix.AF_INET6
}

func routeHeader(message unix.RtMsg) []byte { return (&nl.RtMsg{RtMsg: message}).Serialize() }

func routeRequest(kind, flags int, header unix.RtMsg, table uint32, prefix netip.Prefix, more ...*nl.RtAttr) Request {
	header.Family, header.Dst_len = family(prefix.Addr()), uint8(prefix.Bits())
	return newRequest(kind, flags, routeHeader(header), append(more,
		uint32Attribute(unix.RTA_TABLE, table), nl.NewRtAttr(unix.RTA_DST, prefix.Addr().AsSlice()))...)
}

func (r Route) request(kind, flags int, header unix.RtMsg, more ...*nl.RtAttr) Request {
	header.Protocol = Protocol
	return routeRequest(kind, flags, header, r.Table, r.Prefix, append(more, uint32Attribute(unix.RTA_PRIORITY, metric(family(r.Prefix.Addr()))))...)
}

// SetRoute creates or replaces a route.
func SetRoute(r Route) Request {
	const flags = unix.NLM_F_CREATE | unix.NLM_F_REPLACE
	if r.Nexthop == 0 {
		return r.request(unix.RTM_NEWROUTE, flags, unix.RtMsg{Type: unix.RTN_BLACKHOLE})
	}
	return r.request(unix.RTM_NEWROUTE, flags, unix.RtMsg{Type: unix.RTN_UNICAST}, uint32Attribute(attributeNexthopID, r.Nexthop))
}

// DeleteRoute removes our route to the prefix from the table.
func DeleteRoute(r Route) Request {
	return r.request(unix.RTM_DELROUTE, 0, unix.RtMsg{Scope: unix.RT_SCOPE_NOWHERE}).ignoring(unix.ESRCH)
}

// Routes lists our IP routes in every table, and everyone's connected ones.
func Routes() (ours []Route, connected map[Connected]bool, err error) {
	connected = map[Connected]bool{}
	ours, err = dumpIP(func(message *nl.RtMsg, a attributes) (Route, bool) {
		if isConnected(message, a) {
			connected[asConnected(message, a)] = true
		}
		route := Route{Table: a.uint32(unix.RTA_TABLE), Prefix: destination(message, a), Nexthop: a.uint32(attributeNexthopID)}
		return route, message.Protocol == Protocol && a.uint32(unix.RTA_PRIORITY) == metric(message.Family)
	})
	return ours, connected, err
}

// dumpIP reads the routes of both families.
func dumpIP[T any](parse func(*nl.RtMsg, attributes) (T, bool)) (all []T, err error) {
	for _, family := range []byte{unix.AF_INET, unix.AF_INET6} {
		found, err := dump(unix.RTM_GETROUTE, routeHeader(unix.RtMsg{Family: family}), func(header []byte, a attributes) (route T, ok bool) {
			// Asked for a family that it lacks, Linux lists all. A clone is a path MTU that it has learned.
			if message := nl.DeserializeRtMsg(header); message.Family == family && message.Flags&unix.RTM_F_CLONED == 0 {
				return parse(message, a)
			}
			return route, false
		})
		if err != nil {
			return nil, err
		}
		all = append(all, found...)
	}
	return all, nil
}

func destination(message *nl.RtMsg, a attributes) netip.Prefix {
	addr, ok := netip.AddrFromSlice(a[unix.RTA_DST])
	if !ok && message.Family == unix.AF_INET6 {
		addr = netip.IPv6Unspecified()
	} else if !ok {
		addr = netip.IPv4Unspecified()
	}
	return netip.PrefixFrom(addr, int(message.Dst_len))
}

// A LabelRoute replaces an incoming label with the labels of one of its paths.
type LabelRoute struct {
	Label mpls.Label
	Paths []Path
}

func labelRequest(kind, flags int, label mpls.Label, more ...*nl.RtAttr) Request {
	header := unix.RtMsg{Family: unix.AF_MPLS, Dst_len: 20, Table: unix.RT_TABLE_MAIN, Protocol: Protocol, Type: unix.RTN_UNICAST}
	return newRequest(kind, flags, routeHeader(header), append(more, nl.NewRtAttr(unix.RTA_DST, encodeLabels(label)))...)
}

// SetLabelRoute creates or replaces a label's route.
func SetLabelRoute(r LabelRoute) Request {
	var hops []byte
	for _, path := range r.Paths {
		var body []byte
		if path.Gateway.IsValid() {
			via := append(nl.Uint16Attr(uint16(family(path.Gateway))), path.Gateway.AsSlice()...)
			body = nl.NewRtAttr(unix.RTA_VIA, via).Serialize()
		}
		if path.Labels.Len() > 0 {
			body = append(body, nl.NewRtAttr(unix.RTA_NEWDST, encodeLabels(path.Labels.Labels()...)).Serialize()...)
		}
		// struct rtnexthop: length, flags, weight, link.
		hops = native.AppendUint16(hops, uint16(unix.SizeofRtNexthop+len(body)))
		hops = native.AppendUint32(append(hops, 0, 0), uint32(path.Link))
		hops = append(hops, body...)
	}
	return labelRequest(unix.RTM_NEWROUTE, unix.NLM_F_CREATE|unix.NLM_F_REPLACE, r.Label, nl.NewRtAttr(unix.RTA_MULTIPATH, hops))
}

// DeleteLabelRoute removes a label's route.
func DeleteLabelRoute(label mpls.Label) Request {
	return labelRequest(unix.RTM_DELROUTE, 0, label)
}

// LabelRoutes lists our label routes.
func LabelRoutes() ([]LabelRoute, error) {
	return dump(unix.RTM_GETROUTE, routeHeader(unix.RtMsg{Family: unix.AF_MPLS}), func(header []byte, a attributes) (LabelRoute, bool) {
		message, incoming := nl.DeserializeRtMsg(header), decodeLabels(a[unix.RTA_DST])
		if message.Family != unix.AF_MPLS || message.Protocol != Protocol || len(incoming) != 1 {
			return LabelRoute{}, false
		}
		return LabelRoute{incoming[0], pathsOf(message, a, 0)}, true
	})
}

// LivePaths returns where the kernel would now send a label, whoever gave it the
// route, and whether it has one.
func LivePaths(label mpls.Label) (paths []Path, found bool, err error) {
	header := routeHeader(unix.RtMsg{Family: unix.AF_MPLS, Dst_len: 20, Flags: unix.RTM_F_FIB_MATCH})
	answers, err := newRequest(unix.RTM_GETROUTE, 0, header, nl.NewRtAttr(unix.RTA_DST, encodeLabels(label))).message.Execute(unix.NETLINK_ROUTE, unix.RTM_NEWROUTE)
	// A label beyond the kernel's table is invalid.
	if errors.Is(err, unix.ENETUNREACH) || errors.Is(err, unix.EINVAL) {
		return nil, false, nil
	} else if len(answers) == 0 {
		return nil, false, err
	}
	return pathsOf(nl.DeserializeRtMsg(answers[0]), parseAttributes(answers[0][len(header):]), unix.RTNH_F_DEAD|unix.RTNH_F_LINKDOWN), true, nil
}

// pathsOf leaves out those with any of some flags.
func pathsOf(message *nl.RtMsg, a attributes, without byte) (paths []Path) {
	hops, multipath := a[unix.RTA_MULTIPATH]
	if !multipath && byte(message.Flags)&without == 0 {
		return []Path{pathOf(a.uint32(unix.RTA_OIF), a)}
	}
	for len(hops) >= unix.SizeofRtNexthop {
		length := native.Uint16(hops)
		if hops[2]&without == 0 {
			paths = append(paths, pathOf(native.Uint32(hops[4:]), parseAttributes(hops[unix.SizeofRtNexthop:length])))
		}
		hops = hops[length:]
	}
	return paths
}

func pathOf(link uint32, a attributes) Path {
	path := Path{Link: int(link), Labels: mpls.NewStack(decodeLabels(a[unix.RTA_NEWDST])...)}
	if via := a[unix.RTA_VIA]; len(via) > 2 {
		path.Gateway, _ = netip.AddrFromSlice(via[2:])
	} else {
		path.Gateway, _ = netip.AddrFromSlice(a[unix.RTA_GATEWAY])
	}
	return path
}
