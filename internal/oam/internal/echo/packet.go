package echo

import (
	"errors"
	"net/netip"
	"slices"

	"github.com/selvedge-pe/selvedge/internal/mpls"
)

// RouterAlert is the label that asks each router to look at the packet (RFC 3032 §2.1).
const RouterAlert mpls.Label = 1

// The layout of a label stack's entry.
const (
	EntryLength = 4
	LabelShift  = 12
	classShift  = 9
	Bottom      = 1 << 8
)

// RFC 5085 §5.1.1: the associated channel's header before IPv4, and its bits that are not reserved.
const (
	ChannelHeader = 0x10000021
	ChannelMask   = 0xff00ffff
)

const (
	ipHeader     = 20
	udpHeader    = 8
	protocolUDP  = 17
	dontFragment = 0x4000
	// FragmentBits are those of an IP header's seventh and eighth bytes that mark a fragment.
	FragmentBits = 0x3fff
)

// alertOption is RFC 2113's.
var alertOption = []byte{0x94, 4, 0, 0}

// An Entry is one label of a stack.
type Entry struct {
	Label      mpls.Label
	Class, TTL uint8
}

func (e Entry) append(data []byte, bottom bool) []byte {
	word := uint32(e.Label)<<LabelShift | uint32(e.Class)<<classShift | uint32(e.TTL)
	if bottom {
		word |= Bottom
	}
	return be.AppendUint32(data, word)
}

func entryOf(data []byte) Entry {
	word := be.Uint32(data)
	return Entry{mpls.Label(word >> LabelShift), uint8(word >> classShift & 7), uint8(word)}
}

func appendStack(data []byte, stack []Entry) []byte {
	for i, e := range stack {
		data = e.append(data, i == len(stack)-1)
	}
	return data
}

func parseEntries(data []byte) (entries []Entry, err error) {
	if len(data)%EntryLength != 0 {
		return nil, errLength
	}
	for word := range slices.Chunk(data, EntryLength) {
		entries = append(entries, entryOf(word))
	}
	return entries, nil
}

// A Packet is a UDP datagram over IPv4, under any labels: all that follows a link's header.
type Packet struct {
	// Stack is outermost first.
	Stack []Entry
	// Channel puts a pseudowire's associated channel header after the labels.
	Channel  bool
	From, To netip.AddrPort
	TOS, TTL uint8
	// Alert is the IP Router Alert option.
	Alert   bool
	Payload []byte
}

// Marshal returns the packet, which may not be fragmented.
func (p Packet) Marshal() []byte {
	data := appendStack(nil, p.Stack)
	if p.Channel {
		data = be.AppendUint32(data, ChannelHeader)
	}
	ip := slices.Concat(make([]byte, 12), p.From.Addr().AsSlice(), p.To.Addr().AsSlice())
	if p.Alert {
		ip = append(ip, alertOption...)
	}
	ip[0], ip[1], ip[8], ip[9] = 4<<4|byte(len(ip)/4), p.TOS, p.TTL, protocolUDP
	be.PutUint16(ip[2:], uint16(len(ip)+udpHeader+len(p.Payload)))
	be.PutUint16(ip[6:], dontFragment)
	be.PutUint16(ip[10:], checksum(ip))

	udp := be.AppendUint16(be.AppendUint16(nil, p.From.Port()), p.To.Port())
	udp = append(append(be.AppendUint16(udp, uint16(udpHeader+len(p.Payload))), 0, 0), p.Payload...)
	sum := udpChecksum(ip, udp)
	if sum == 0 { // which would mean that there is none
		sum = 0xffff
	}
	be.PutUint16(udp[6:], sum)
	return slices.Concat(data, ip, udp)
}

// ParsePacket reads a packet that starts with labels, or else with its IP header.
func ParsePacket(data []byte, labelled bool) (p Packet, err error) {
	for more := labelled; more; data = data[EntryLength:] {
		if len(data) < EntryLength {
			return p, errors.New("its labels are cut short")
		}
		p.Stack, more = append(p.Stack, entryOf(data)), be.Uint32(data)&Bottom == 0
	}
	if p.Channel = labelled && len(data) >= 4 && be.Uint32(data)&ChannelMask == ChannelHeader; p.Channel {
		data = data[4:]
	}
	if len(data) < ipHeader || data[0]>>4 != 4 || data[9] != protocolUDP || be.Uint16(data[6:])&FragmentBits != 0 {
		return p, errors.New("it is not a whole UDP datagram over IPv4")
	}
	header, total := int(data[0]&15)*4, int(be.Uint16(data[2:]))
	if header < ipHeader || total < header+udpHeader || total > len(data) || int(be.Uint16(data[header+4:])) != total-header {
		return p, errors.New("its IP or UDP length is wrong")
	}
	ip, udp := data[:header], data[header:total]
	if checksum(ip) != 0 || be.Uint16(udp[6:]) != 0 && udpChecksum(ip, udp) != 0 {
		return p, errors.New("its IP or UDP checksum is wrong")
	}
	p.From, p.To = netip.AddrPortFrom(address(ip[12:]), be.Uint16(udp)), netip.AddrPortFrom(address(ip[16:]), be.Uint16(udp[2:]))
	p.TOS, p.TTL, p.Alert, p.Payload = ip[1], ip[8], header > ipHeader && ip[ipHeader] == alertOption[0], udp[udpHeader:]
	return p, nil
}

func udpChecksum(ip, udp []byte) uint16 {
	return checksum(slices.Concat(ip[12:ipHeader], []byte{0, protocolUDP}, udp[4:6], udp))
}

// checksum is RFC 1071's.
func checksum(data []byte) uint16 {
	var sum uint32
	for i, b := range data {
		sum += uint32(b) << (8 * (1 - i%2))
	}
	for sum > 0xffff {
		sum = sum>>16 + sum&0xffff
	}
	return ^uint16(sum)
}
