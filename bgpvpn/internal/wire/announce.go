package wire

import "net/netip"

// overhead is what an UPDATE has besides its prefixes and packed attributes, at the most:
// the header, two lengths, and the rest of an MP_REACH_NLRI.
const overhead = headerSize + 4 + 4 + 5 + 32

// Announce returns the UPDATEs for some prefixes. The attributes must leave room for one.
func (c Codec) Announce(a Attributes, via NextHop, prefixes []netip.Prefix) (messages [][]byte) {
	if !c.IPv6 {
		packed := c.pack(a, via.Address.AsSlice())
		for _, nlri := range packPrefixes(prefixes, maxSize-overhead-len(packed)) {
			messages = append(messages, update(nil, packed, nlri))
		}
		return messages
	}
	packed, hop := c.pack(a, nil), append(via.Address.AsSlice(), via.LinkLocal.AsSlice()...)
	for _, nlri := range packPrefixes(prefixes, maxSize-overhead-len(packed)) {
		// RFC 7606 §5.1: the routes come first.
		reach := appendAttribute(nil, attrReach, c.family(), []byte{byte(len(hop))}, hop, []byte{0}, nlri)
		messages = append(messages, update(nil, append(reach, packed...), nil))
	}
	return messages
}

// Withdraw returns the UPDATEs that withdraw some prefixes.
func (c Codec) Withdraw(prefixes []netip.Prefix) (messages [][]byte) {
	for _, nlri := range packPrefixes(prefixes, maxSize-overhead) {
		messages = append(messages, c.withdrawal(nlri))
	}
	return messages
}

// EndOfRIB is a withdrawal of nothing (RFC 4724 §2).
func (c Codec) EndOfRIB() []byte { return c.withdrawal(nil) }

func (c Codec) withdrawal(nlri []byte) []byte {
	if c.IPv6 {
		return update(nil, appendAttribute(nil, attrUnreach, c.family(), nlri), nil)
	}
	return update(nlri, nil, nil)
}

func update(withdrawn, attributes, announced []byte) []byte {
	return frame(typeUpdate, be.AppendUint16(nil, uint16(len(withdrawn))), withdrawn, be.AppendUint16(nil, uint16(len(attributes))), attributes, announced)
}

// packPrefixes fills fields of some size.
func packPrefixes(prefixes []netip.Prefix, room int) (fields [][]byte) {
	for _, prefix := range prefixes {
		raw := prefix.Addr().AsSlice()[:(prefix.Bits()+7)/8]
		if len(fields) == 0 || len(fields[len(fields)-1])+1+len(raw) > room {
			fields = append(fields, nil)
		}
		last := &fields[len(fields)-1]
		*last = append(append(*last, byte(prefix.Bits())), raw...)
	}
	return fields
}
