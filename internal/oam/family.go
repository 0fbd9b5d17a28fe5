package oam

import (
	"encoding/binary"
	"net"
	"net/netip"

	"golang.org/x/net/icmp"
	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
	"golang.org/x/sys/unix"
)

// An icmpFamily is what differs between ICMP (RFC 792) and ICMPv6 (RFC 4443).
type icmpFamily struct {
	header         int // the length of the IP header
	request, reply icmp.Type
	unreachables   map[int]string
	// open returns the destination and the ICMP message of a packet that an error quotes, or nothing.
	open func(packet []byte) (net.IP, []byte)
}

func icmpFor(address netip.Addr) icmpFamily {
	if address.Is6() {
		return icmpFamily{ipv6.HeaderLen, ipv6.ICMPTypeEchoRequest, ipv6.ICMPTypeEchoReply, unreachables6, open6}
	}
	return icmpFamily{ipv4.HeaderLen, ipv4.ICMPTypeEcho, ipv4.ICMPTypeEchoReply, unreachables, open4}
}

func open4(packet []byte) (net.IP, []byte) {
	header, err := ipv4.ParseHeader(packet)
	if err != nil || header.Protocol != unix.IPPROTO_ICMP {
		return nil, nil
	}
	return header.Dst, packet[header.Len:]
}

func open6(packet []byte) (net.IP, []byte) {
	header, err := ipv6.ParseHeader(packet)
	if err != nil {
		return nil, nil
	}
	// RFC 8200 §4.5: the first fragment of a large probe has an offset of zero.
	const fragmentHeader, offsetShift = 8, 3
	next, payload := header.NextHeader, packet[ipv6.HeaderLen:]
	if next == unix.IPPROTO_FRAGMENT && len(payload) >= fragmentHeader && binary.BigEndian.Uint16(payload[2:])>>offsetShift == 0 {
		next, payload = int(payload[0]), payload[fragmentHeader:]
	}
	if next != unix.IPPROTO_ICMPV6 {
		return nil, nil
	}
	return header.Dst, payload
}
