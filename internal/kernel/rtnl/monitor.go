package rtnl

import (
	"encoding/binary"
	"errors"
	"syscall"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// A Change says which parts of the kernel may no longer be as last read.
type Change struct {
	// Links covers their addresses and sysctls, and the routing rules.
	Links bool
	// Forwarding covers our routes, nexthops and label routes.
	Forwarding bool
}

// A Monitor hears of the changes that others make.
type Monitor struct {
	socket *nl.NetlinkSocket
}

// Monitor starts to listen for changes other than those made through c.
func (c *Conn) Monitor() (*Monitor, error) {
	port, err := c.socket.GetPid()
	if err != nil {
		return nil, err
	}
	socket, err := nl.Subscribe(unix.NETLINK_ROUTE,
		unix.RTNLGRP_LINK, unix.RTNLGRP_IPV4_IFADDR, unix.RTNLGRP_IPV4_RULE, unix.RTNLGRP_IPV6_RULE,
		unix.RTNLGRP_IPV4_NETCONF, unix.RTNLGRP_MPLS_NETCONF,
		unix.RTNLGRP_IPV4_ROUTE, unix.RTNLGRP_MPLS_ROUTE, unix.RTNLGRP_NEXTHOP)
	if err != nil {
		return nil, err
	}
	// The echo of our own bulk writes would overflow the socket. A filter
	// loads words in network order, and the header's port is in the host's.
	const portOffset = 12
	filter := []unix.SockFilter{
		{Code: unix.BPF_LD | unix.BPF_W | unix.BPF_ABS, K: portOffset},
		{Code: unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K, K: binary.BigEndian.Uint32(nl.Uint32Attr(port)), Jf: 1},
		{Code: unix.BPF_RET | unix.BPF_K, K: 0},
		{Code: unix.BPF_RET | unix.BPF_K, K: nl.RECEIVE_BUFFER_SIZE},
	}
	program := unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]}
	if err := unix.SetsockoptSockFprog(socket.GetFd(), unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, &program); err != nil {
		socket.Close()
		return nil, err
	}
	return &Monitor{socket}, nil
}

// Close ends the monitor, and with it a call of Next.
func (m *Monitor) Close() { m.socket.Close() }

// Next waits for a change. After an overflow, anything may have changed.
func (m *Monitor) Next() (Change, error) {
	var change Change
	for change == (Change{}) {
		messages, _, err := m.socket.Receive()
		if errors.Is(err, unix.ENOBUFS) {
			return Change{Links: true, Forwarding: true}, nil
		}
		if err != nil {
			return change, err
		}
		for _, message := range messages {
			switch message.Header.Type {
			case unix.RTM_NEWROUTE, unix.RTM_DELROUTE:
				change.Forwarding = change.Forwarding || couldBeOurs(message)
			case unix.RTM_NEWNEXTHOP, unix.RTM_DELNEXTHOP:
				change.Forwarding = true
			default:
				change.Links = true
			}
		}
	}
	return change, nil
}

// couldBeOurs also holds for a route that has replaced one of ours, and for the
// deletion of a connected route.
func couldBeOurs(route syscall.NetlinkMessage) bool {
	message := nl.DeserializeRtMsg(route.Data)
	return message.Family == unix.AF_MPLS ||
		route.Header.Type == unix.RTM_DELROUTE && message.Protocol == unix.RTPROT_KERNEL ||
		parseAttributes(route.Data[unix.SizeofRtMsg:]).uint32(unix.RTA_PRIORITY) == Metric
}
