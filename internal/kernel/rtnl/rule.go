package rtnl

import (
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// vrfPreference is where the kernel puts its own rule for VRFs.
const vrfPreference = 1000

// IsolateVRFs orders the routing rules so that a look-up in a VRF ends there.
// Linux starts with the table of local addresses ahead of the VRFs and the
// main table behind them, and a customer reaches both. Repeating it is harmless.
func IsolateVRFs() []Request {
	const add = unix.NLM_F_CREATE | unix.NLM_F_EXCL
	var requests []Request
	for _, family := range []byte{unix.AF_INET, unix.AF_INET6} {
		rule := func(kind, flags int, preference uint32, protocol, action, table byte) Request {
			list := []*nl.RtAttr{uint32Attribute(unix.FRA_PRIORITY, preference), nl.NewRtAttr(unix.FRA_PROTOCOL, []byte{protocol})}
			if table == unix.RT_TABLE_UNSPEC {
				list = append(list, nl.NewRtAttr(unix.FRA_L3MDEV, []byte{1}))
			}
			// struct fib_rule_hdr is laid out as a route's header is.
			return newRequest(kind, flags, routeHeader(unix.RtMsg{Family: family, Table: table, Type: action}), list...).
				ignoring(unix.EEXIST, unix.ENOENT, unix.EAFNOSUPPORT)
		}
		requests = append(requests,
			rule(unix.RTM_NEWRULE, add, vrfPreference, unix.RTPROT_KERNEL, unix.FR_ACT_TO_TBL, unix.RT_TABLE_UNSPEC),
			rule(unix.RTM_NEWRULE, add, vrfPreference+1, Protocol, unix.FR_ACT_UNREACHABLE, unix.RT_TABLE_UNSPEC),
			rule(unix.RTM_NEWRULE, add, vrfPreference+2, Protocol, unix.FR_ACT_TO_TBL, unix.RT_TABLE_LOCAL),
			rule(unix.RTM_DELRULE, 0, 0, unix.RTPROT_UNSPEC, unix.FR_ACT_TO_TBL, unix.RT_TABLE_LOCAL),
		)
	}
	return requests
}
