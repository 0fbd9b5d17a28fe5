package echo

import (
	"fmt"
	"net/netip"
	"slices"

	"github.com/selvedge-pe/selvedge/internal/mpls"
)

// RFC 8029 §3.4: the addresses that stand for "I do not know".
var (
	// UnknownNeighbor waives the check of the interface.
	UnknownNeighbor = netip.AddrFrom4([4]byte{127, 0, 0, 1})
	// AllRouters waives that of the labels too.
	AllRouters = netip.AddrFrom4([4]byte{224, 0, 0, 2})
)

// A Place is a router and one of its interfaces.
type Place struct {
	Router netip.Addr
	// Interface is its address. An unnumbered one has Index instead.
	Interface netip.Addr
	Index     uint32
}

// The address types.
const (
	numbered = iota + 1
	unnumbered
	numberedIPv6
	unnumberedIPv6
)

func (p Place) kind() byte {
	kind := byte(numbered)
	if p.Router.Is6() {
		kind = numberedIPv6
	}
	if !p.Interface.IsValid() {
		kind++
	}
	return kind
}

func (p Place) append(data []byte) []byte {
	if data = append(data, p.Router.AsSlice()...); p.Interface.IsValid() {
		return append(data, p.Interface.AsSlice()...)
	}
	return be.AppendUint32(data, p.Index)
}

func parsePlace(kind byte, data []byte) (p Place, rest []byte, err error) {
	if kind < numbered || kind > unnumberedIPv6 {
		return p, nil, fmt.Errorf("its address type is %d", kind)
	}
	lengths := [...][2]int{numbered: {4, 8}, unnumbered: {4, 8}, numberedIPv6: {16, 32}, unnumberedIPv6: {16, 20}}[kind]
	router, both := lengths[0], lengths[1]
	if len(data) < both {
		return p, nil, errLength
	}
	if p.Router, _ = netip.AddrFromSlice(data[:router]); kind == numbered || kind == numberedIPv6 {
		p.Interface, _ = netip.AddrFromSlice(data[router:both])
	} else {
		p.Index = be.Uint32(data[router:])
	}
	return p, data[both:], nil
}

// A Protocol is what gave a label.
type Protocol uint8

// The protocols that this router names.
const (
	UnknownProtocol Protocol = 0
	LDP             Protocol = 3
)

// A Binding is a label of a downstream router.
type Binding struct {
	Label    mpls.Label
	Protocol Protocol
}

// A Downstream is a Downstream Detailed Mapping. Its multipath data and FEC stack changes are passed over.
type Downstream struct {
	// Deprecated selects the Downstream Mapping of Appendix A.2, which has no code.
	Deprecated bool
	MTU        uint16
	// WantsArrival is the I flag.
	WantsArrival bool
	Place
	Code    Code
	Subcode uint8
	// Labels is the stack that the packet leaves with, outermost first, with any implicit null.
	Labels []Binding
}

const (
	flagWantsArrival = 2
	subTLVLabels     = 2
)

func (d Downstream) tlv() TLV {
	var flags byte
	if d.WantsArrival {
		flags = flagWantsArrival
	}
	value := d.append(append(be.AppendUint16(nil, d.MTU), d.kind(), flags))
	var labels, subTLVs []byte
	for i, b := range d.Labels {
		// The protocol stands where a stack's entry has its TTL.
		labels = Entry{Label: b.Label, TTL: uint8(b.Protocol)}.append(labels, i == len(d.Labels)-1)
	}
	if d.Deprecated {
		return TLV{tlvMapping, append(be.AppendUint32(value, 0), labels...)}
	}
	if len(labels) > 0 {
		subTLVs = appendTLVs(nil, TLV{subTLVLabels, labels})
	}
	value = be.AppendUint16(append(value, byte(d.Code), d.Subcode), uint16(len(subTLVs)))
	return TLV{tlvDetailed, append(value, subTLVs...)}
}

func parseDownstream(t TLV) (d Downstream, err error) {
	if len(t.Value) < 4 {
		return d, errLength
	}
	d = Downstream{Deprecated: t.Type == tlvMapping, MTU: be.Uint16(t.Value), WantsArrival: t.Value[3]&flagWantsArrival != 0}
	var rest []byte
	if d.Place, rest, err = parsePlace(t.Value[2], t.Value[4:]); err != nil {
		return d, err
	}
	if len(rest) < 4 || 4+int(be.Uint16(rest[2:])) > len(rest) {
		return d, errLength
	}
	// The length is that of the sub-TLVs, or in the old form of the multipath data.
	end := 4 + int(be.Uint16(rest[2:]))
	labels := rest[end:]
	if !d.Deprecated {
		d.Code, d.Subcode, labels = Code(rest[0]), rest[1], nil
		subTLVs, err := splitTLVs(rest[4:end])
		if err != nil {
			return d, err
		}
		if at := slices.IndexFunc(subTLVs, func(t TLV) bool { return t.Type == subTLVLabels }); at >= 0 {
			labels = subTLVs[at].Value
		}
	}
	entries, err := parseEntries(labels)
	for _, e := range entries {
		d.Labels = append(d.Labels, Binding{e.Label, Protocol(e.TTL)})
	}
	return d, err
}

// RefusesDetail reports whether a reply is from a router that knows only the deprecated mapping.
func (m Message) RefusesDetail() bool {
	return m.Code == NotUnderstood && slices.ContainsFunc(m.Errored, func(t TLV) bool { return t.Type == tlvDetailed })
}

// An Arrival is the Interface and Label Stack TLV: how a request came in.
type Arrival struct {
	Place
	Stack []Entry
}

func (a Arrival) tlv() TLV {
	return TLV{tlvArrival, appendStack(a.append([]byte{a.kind(), 0, 0, 0}), a.Stack)}
}

func parseArrival(data []byte) (*Arrival, error) {
	if len(data) < 4 {
		return nil, errLength
	}
	place, rest, err := parsePlace(data[0], data[4:])
	if err != nil {
		return nil, err
	}
	stack, err := parseEntries(rest)
	return &Arrival{place, stack}, err
}
