package wire

// packetChecksum is the Internet checksum of a packet, less its 64 bits of
// authentication. It is zero over a packet that holds the right checksum.
func packetChecksum(b []byte) uint16 { return internetChecksum(b[:authContentOffset], b[HeaderLen:]) }

func internetChecksum(parts ...[]byte) uint16 {
	var sum uint32
	for _, part := range parts {
		for ; len(part) > 1; part = part[2:] {
			sum += uint32(be.Uint16(part))
		}
		if len(part) == 1 {
			sum += uint32(part[0]) << 8
		}
	}
	for sum > 0xffff {
		sum = sum&0xffff + sum>>16
	}
	return ^uint16(sum)
}

const lsaChecksumOffset = 16

// fletcher returns the two running sums over an LSA less its age (RFC 2328 §12.1.7).
func fletcher(l LSA) (c0, c1 int64) {
	for _, b := range l.Bytes[2:] {
		c0 += int64(b)
		c1 += c0
	}
	return c0 % 255, c1 % 255
}

// checksumHolds sums to zero instead of comparing with a fresh checksum:
// 0x00 and 0xff are the same modulo 255, and routers differ on which they send.
func (l LSA) checksumHolds() bool {
	c0, c1 := fletcher(l)
	return c0 == 0 && c1 == 0
}

// setChecksum picks the two bytes that bring both sums to zero, each in 1..255.
func (l LSA) setChecksum() {
	l.Bytes[lsaChecksumOffset], l.Bytes[lsaChecksumOffset+1] = 0, 0
	c0, c1 := fletcher(l)
	after := int64(len(l.Bytes) - lsaChecksumOffset - 1)
	x := nonZeroResidue(after*c0 - c1)
	l.Bytes[lsaChecksumOffset], l.Bytes[lsaChecksumOffset+1] = byte(x), byte(nonZeroResidue(-c0-x))
}

func nonZeroResidue(n int64) int64 {
	if n %= 255; n <= 0 {
		n += 255
	}
	return n
}
