package echo

// RFC 6073 §7.4.1: the sub-TLVs of a switching point TLV.
const (
	pointID     = 1
	pointLocal  = 3
	pointRemote = 4
)

// LastSegment reads the switching point TLVs of a wire's mapping. It counts them,
// and names the segment at the far end if the first says enough (RFC 6073 §9.6).
func LastSegment(trail string) (fec WireFEC, points int) {
	for rest := []byte(trail); len(rest) >= TLVHeader; points++ {
		end := min(TLVHeader+int(be.Uint16(rest[2:])), len(rest))
		if points == 0 {
			fec = segmentOf(rest[TLVHeader:end])
		}
		rest = rest[end:]
	}
	return fec, points
}

func segmentOf(point []byte) (fec WireFEC) {
	for len(point) >= 2 && 2+int(point[1]) <= len(point) {
		kind, value := point[0], point[2:2+int(point[1])]
		switch point = point[2+len(value):]; {
		case len(value) != 4:
		case kind == pointID:
			fec.ID = be.Uint32(value)
		case kind == pointLocal:
			fec.Sender = address(value)
		case kind == pointRemote:
			fec.Remote = address(value)
		}
	}
	return fec
}
