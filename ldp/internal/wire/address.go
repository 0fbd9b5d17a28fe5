package wire

import (
	"net/netip"
	"slices"
)

// IANA's address family numbers.
const (
	familyIPv4 uint16 = 1
	familyIPv6 uint16 = 2
)

// MaxAddresses is how many IPv4 addresses fit in a message under the lowest
// limit on PDUs that a peer can ask for, 256 bytes.
const MaxAddresses = 58

// MaxAddresses6 is the same for IPv6.
const MaxAddresses6 = MaxAddresses / 4

// Addresses advertises or withdraws the sender's addresses, which are all of
// one family (RFC 5036 §3.5.5, §3.5.6).
type Addresses struct {
	Withdraw bool
	List     []netip.Addr
}

// Type implements Message.
func (m Addresses) Type() MessageType {
	if m.Withdraw {
		return TypeAddressWithdraw
	}
	return TypeAddress
}

func decodeAddresses(kind MessageType, found tlvs) (Message, *Fault) {
	list := found[tlvAddressList]
	if len(list) < 2 {
		return nil, faultf(MalformedTLVValue, "an address list without a family")
	}
	size, fault := addressSize(be.Uint16(list))
	if fault != nil {
		return nil, fault
	}
	if list = list[2:]; len(list)%size != 0 {
		return nil, faultf(MalformedTLVValue, "an address list ends within an address")
	}
	m := Addresses{Withdraw: kind == TypeAddressWithdraw}
	for b := range slices.Chunk(list, size) {
		address, _ := netip.AddrFromSlice(b)
		m.List = append(m.List, address)
	}
	return m, nil
}

func (m Addresses) appendTLVs(b []byte) []byte {
	return appendTLV(b, tlvAddressList, func(b []byte) []byte {
		family := familyIPv4
		if len(m.List) > 0 {
			family = familyOf(m.List[0])
		}
		b = be.AppendUint16(b, family)
		for _, address := range m.List {
			b = append(b, address.AsSlice()...)
		}
		return b
	})
}

func familyOf(address netip.Addr) uint16 {
	if address.Is4() {
		return familyIPv4
	}
	return familyIPv6
}

func addressSize(family uint16) (int, *Fault) {
	switch family {
	case familyIPv4:
		return 4, nil
	case familyIPv6:
		return 16, nil
	default:
		return 0, faultf(UnsupportedAddressFamily, "family %d", family)
	}
}
