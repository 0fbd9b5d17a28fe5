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
	// Links has the indexes of those whose state, addresses or sysctls changed.
	Links []int
	// Router covers the routing rules, and the sysctls of no one link.
	Router bool
	// Deleted has connected routes that are gone.
	Deleted []Connected
	// Forwarding covers our routes, nexthops and label routes.
	Forwarding bool
	// Foreign covers others' IP routes.
	Foreign bool
	// Lost means that anything may have changed.
	Lost bool
}

// attributeConfiguredLink is NETCONFA_IFINDEX, and sizeofNetconf that of struct netconfmsg with its padding.
const (
	attributeConfiguredLink = 1
	sizeofNetconf           = 4
)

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
		unix.RTNLGRP_LINK, unix.RTNLGRP_IPV4_IFADDR, unix.RTNLGRP_IPV6_IFADDR, unix.RTNLGRP_IPV4_RULE, unix.RTNLGRP_IPV6_RULE,
		unix.RTNLGRP_IPV4_NETCONF, unix.RTNLGRP_IPV6_NETCONF, unix.RTNLGRP_MPLS_NETCONF,
		unix.RTNLGRP_IPV4_ROUTE, unix.RTNLGRP_IPV6_ROUTE, unix.RTNLGRP_MPLS_ROUTE, unix.RTNLGRP_NEXTHOP)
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

// Next waits for a change.
func (m *Monitor) Next() (Change, error) {
	var change Change
	for len(change.Links)+len(change.Deleted) == 0 && !change.Router && !change.Forwarding && !change.Foreign {
		messages, _, err := m.socket.Receive()
		if errors.Is(err, unix.ENOBUFS) {
			return Change{Lost: true}, nil
		}
		if err != nil {
			return change, err
		}
		for _, message := range messages {
			change.add(message)
		}
	}
	return change, nil
}

func (c *Change) add(message syscall.NetlinkMessage) {
	var link int32
	switch message.Header.Type {
	case unix.RTM_NEWROUTE, unix.RTM_DELROUTE:
		route, a := nl.DeserializeRtMsg(message.Data), parseAttributes(message.Data[unix.SizeofRtMsg:])
		c.Foreign = c.Foreign || isForeign(route)
		// The metric also gives away a route that has replaced one of ours.
		if route.Family == unix.AF_MPLS || a.uint32(unix.RTA_PRIORITY) == metric(route.Family) {
			c.Forwarding = true
		} else if message.Header.Type == unix.RTM_DELROUTE && route.Protocol == unix.RTPROT_KERNEL {
			c.Deleted = append(c.Deleted, asConnected(route, a))
		}
		return
	case unix.RTM_NEWNEXTHOP, unix.RTM_DELNEXTHOP:
		c.Forwarding = true
		return
	case unix.RTM_NEWLINK, unix.RTM_DELLINK:
		link = nl.DeserializeIfInfomsg(message.Data).Index
	case unix.RTM_NEWADDR, unix.RTM_DELADDR:
		link = int32(nl.DeserializeIfAddrmsg(message.Data).Index)
	case unix.RTM_NEWNETCONF, unix.RTM_DELNETCONF:
		link = int32(parseAttributes(message.Data[sizeofNetconf:]).uint32(attributeConfiguredLink))
	}
	if link > 0 {
		c.Links = append(c.Links, int(link))
	} else {
		c.Router = true
	}
}
