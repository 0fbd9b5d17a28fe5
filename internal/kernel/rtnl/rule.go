package rtnl

import (
	"slices"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// vrfPreference is where the kernel puts its own rule for VRFs.
const vrfPreference = 1000

// A rule is a routing rule, without the selectors that ours do not have.
type rule struct {
	family, protocol, action, table byte
	preference                      uint32
	// inVRF selects the packets of any VRF, and stands for that VRF's table.
	inVRF bool
}

func (r rule) request(kind, flags int) Request {
	list := []*nl.RtAttr{uint32Attribute(unix.FRA_PRIORITY, r.preference), nl.NewRtAttr(unix.FRA_PROTOCOL, []byte{r.protocol})}
	if r.inVRF {
		list = append(list, nl.NewRtAttr(unix.FRA_L3MDEV, []byte{1}))
	}
	// struct fib_rule_hdr is laid out as a route's header is.
	return newRequest(kind, flags, routeHeader(unix.RtMsg{Family: r.family, Table: r.table, Type: r.action}), list...).
		ignoring(unix.EEXIST, unix.ENOENT, unix.EAFNOSUPPORT)
}

func rules() ([]rule, error) {
	return dump(unix.RTM_GETRULE, routeHeader(unix.RtMsg{}), func(header []byte, a attributes) (rule, bool) {
		message := nl.DeserializeRtMsg(header)
		return rule{
			family: message.Family, protocol: a.byte(unix.FRA_PROTOCOL), action: message.Type, table: message.Table,
			preference: a.uint32(unix.FRA_PRIORITY), inVRF: a.byte(unix.FRA_L3MDEV) != 0,
		}, true
	})
}

// IsolateVRFs returns the changes that order the routing rules so that a look-up
// in a VRF ends there. Linux starts with the table of local addresses ahead of
// the VRFs and the main table behind them, and a customer reaches both.
func IsolateVRFs() ([]Request, error) {
	all, err := rules()
	if err != nil {
		return nil, err
	}
	var requests []Request
	for _, family := range []byte{unix.AF_INET, unix.AF_INET6} {
		present := slices.DeleteFunc(slices.Clone(all), func(r rule) bool { return r.family != family })
		wanted := isolation(family, present)
		for _, r := range wanted {
			requests = append(requests, r.request(unix.RTM_NEWRULE, unix.NLM_F_CREATE|unix.NLM_F_EXCL))
		}
		// From the last, so that those that remain are always in a sound order.
		for _, r := range slices.Backward(present) {
			firstLocal := r.preference == 0 && r.table == unix.RT_TABLE_LOCAL
			if firstLocal || r.protocol == Protocol && !slices.Contains(wanted, r) {
				requests = append(requests, r.request(unix.RTM_DELRULE, 0))
			}
		}
	}
	return requests, nil
}

// ReleaseVRFs returns the changes that undo IsolateVRFs. Linux's own rule for VRFs
// stays: it adds that only once, and anyone's later VRF would not work without it.
func ReleaseVRFs() ([]Request, error) {
	all, err := rules()
	if err != nil {
		return nil, err
	}
	var requests []Request
	for _, r := range slices.Backward(all) {
		if r.protocol != Protocol {
			continue
		}
		anotherLocal := func(other rule) bool {
			return other.family == r.family && other.table == unix.RT_TABLE_LOCAL && other.protocol != Protocol
		}
		if r.table == unix.RT_TABLE_LOCAL && !slices.ContainsFunc(all, anotherLocal) {
			first := rule{family: r.family, protocol: unix.RTPROT_KERNEL, action: unix.FR_ACT_TO_TBL, table: unix.RT_TABLE_LOCAL}
			requests = append(requests, first.request(unix.RTM_NEWRULE, unix.NLM_F_CREATE|unix.NLM_F_EXCL))
		}
		requests = append(requests, r.request(unix.RTM_DELRULE, 0))
	}
	return requests, nil
}

// isolation numbers our rules to come before everyone else's that leave room.
// One of those in front would see customers' packets, and would divert packets
// for this machine, which the local table used to take first.
func isolation(family byte, present []rule) []rule {
	const count = 3
	first, protocol := uint32(vrfPreference), byte(unix.RTPROT_KERNEL)
	for _, r := range present {
		if r.protocol != Protocol && !r.inVRF && r.preference > count && r.preference-count < first {
			first, protocol = r.preference-count, Protocol
		}
	}
	return []rule{
		{family: family, preference: first, protocol: protocol, action: unix.FR_ACT_TO_TBL, inVRF: true},
		{family: family, preference: first + 1, protocol: Protocol, action: unix.FR_ACT_UNREACHABLE, inVRF: true},
		{family: family, preference: first + 2, protocol: Protocol, action: unix.FR_ACT_TO_TBL, table: unix.RT_TABLE_LOCAL},
	}
}
