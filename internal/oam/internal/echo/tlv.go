package echo

import "errors"

// TLVHeader is the length of a TLV's type and length.
const TLVHeader = 4

// A TLV is also a sub-TLV.
type TLV struct {
	Type  uint16
	Value []byte
}

var errLength = errors.New("its length is wrong")

// RFC 8029 §3: a type with the high bit set may be ignored.
func (t TLV) mandatory() bool { return t.Type < 1<<15 }

func padding(length int) int { return -length & 3 }

// splitTLVs lets the last one go without its padding, as some routers send it.
func splitTLVs(data []byte) (tlvs []TLV, err error) {
	for len(data) > 0 {
		if len(data) < TLVHeader {
			return nil, errors.New("a TLV's header is cut short")
		}
		end := TLVHeader + int(be.Uint16(data[2:]))
		if end > len(data) {
			return nil, errors.New("a TLV is longer than what holds it")
		}
		tlvs = append(tlvs, TLV{be.Uint16(data), data[TLVHeader:end]})
		data = data[min(end+padding(end), len(data)):]
	}
	return tlvs, nil
}

func appendTLVs(data []byte, tlvs ...TLV) []byte {
	for _, t := range tlvs {
		data = be.AppendUint16(be.AppendUint16(data, t.Type), uint16(len(t.Value)))
		data = append(append(data, t.Value...), make([]byte, padding(len(t.Value)))...)
	}
	return data
}
