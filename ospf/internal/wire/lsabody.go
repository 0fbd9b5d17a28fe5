package wire

import (
	"errors"
	"fmt"
	"net/netip"
)

// An LSABody is a RouterLSA, NetworkLSA, SummaryLSA, ExternalLSA, LinkLSA,
// PrefixesLSA, GraceLSA or UnknownLSA.
type LSABody interface{ appendTo(b []byte) []byte }

// Body parses what follows the header. The result refers to l.
func (l LSA) Body() (LSABody, error) {
	switch l.Key().Type {
	case LSRouter:
		return l.Router()
	case LSNetwork:
		return l.Network()
	case LSSummary, LSASBR:
		return l.Summary()
	case LSExternal, LSNSSA:
		return l.External()
	case LSLink:
		return l.Link()
	case LSPrefixes:
		return l.Prefixes()
	}
	return UnknownLSA(l.body()), nil
}

// Destination returns the network of a summary or external that has passed Check.
// It fails if the mask has holes, or the prefix is not for unicast routing.
func (l LSA) Destination() (netip.Prefix, bool) {
	if l.Protocol == V2 {
		return Mask(be.Uint32(l.body())).Prefix(l.Key().ID)
	}
	p, _, _ := l.Protocol.decodePrefix(l.body()[4:])
	return p.Prefix, p.Options&PrefixNU == 0
}

// Boundary returns the router that a type 4 summary leads to, once it has passed Check.
func (l LSA) Boundary() ID {
	if l.Protocol == V2 {
		return l.Key().ID
	}
	return decodeID(l.body()[8:])
}

// Infinity is the 24-bit metric of an unreachable destination.
const Infinity = 0xffffff

// RouterFlags are the roles that a router-LSA claims.
type RouterFlags uint8

// The B, E and V bits.
const (
	FlagABR RouterFlags = 1 << iota
	FlagASBR
	FlagVirtual
)

const (
	// FlagTranslator is the Nt bit of RFC 3101: the router always translates.
	FlagTranslator RouterFlags = 0x10
	// FlagShortcut is the S bit of a border router that takes shortcuts through the area.
	FlagShortcut RouterFlags = 0x20
)

// LinkType says what a link of a router-LSA leads to.
type LinkType uint8

// The link types.
const (
	LinkPointToPoint LinkType = iota + 1
	LinkTransit
	LinkStub
	LinkVirtual
)

// A RouterLink is one link of a router-LSA.
type RouterLink struct {
	Type LinkType
	// ID is the neighbour, the DR or the stub network. OSPFv2 names a DR by its address.
	ID ID
	// Peer is the interface ID of the neighbour or DR, in OSPFv3.
	Peer ID
	// Data is the router's own address or interface ID, or the stub network's mask.
	Data ID
	Cost uint16
	// TOS holds the obsolete per-TOS metrics, unparsed.
	TOS []byte
}

// RouterLSA is the body of a type 1 LSA (RFC 2328 §A.4.2).
type RouterLSA struct {
	Flags RouterFlags
	Links []RouterLink
}

const routerLinkLen = 12

// MaxRouterLinks is how many links fit one router-LSA.
const MaxRouterLinks = (MaxLSALen - LSAHeaderLen - 4) / routerLinkLen

func (r RouterLSA) appendTo(b []byte) []byte {
	b = be.AppendUint16(append(b, byte(r.Flags), 0), uint16(len(r.Links)))
	for _, l := range r.Links {
		b = append(appendIDs(b, l.ID, l.Data), byte(l.Type), byte(len(l.TOS)/4))
		b = append(be.AppendUint16(b, l.Cost), l.TOS...)
	}
	return b
}

// Router parses l as a router-LSA.
func (l LSA) Router() (RouterLSA, error) {
	b := l.body()
	if l.Protocol != V2 {
		return decodeRouter3(b)
	}
	if len(b) < 4 {
		return RouterLSA{}, errors.New("no link count")
	}
	count := int(be.Uint16(b[2:]))
	r := RouterLSA{Flags: RouterFlags(b[0]), Links: make([]RouterLink, 0, min(count, len(b)/routerLinkLen))}
	for b = b[4:]; len(r.Links) < count; {
		if len(b) < routerLinkLen || len(b) < routerLinkLen+4*int(b[9]) {
			return RouterLSA{}, fmt.Errorf("it announces %d links and holds %d", count, len(r.Links))
		}
		end := routerLinkLen + 4*int(b[9])
		r.Links = append(r.Links, RouterLink{
			ID: decodeID(b), Data: decodeID(b[4:]), Type: LinkType(b[8]), Cost: be.Uint16(b[10:]), TOS: b[routerLinkLen:end],
		})
		b = b[end:]
	}
	if len(b) > 0 {
		return RouterLSA{}, fmt.Errorf("%d bytes follow its %d links", len(b), count)
	}
	return r, nil
}

// NetworkLSA is the body of a type 2 LSA (RFC 2328 §A.4.3).
type NetworkLSA struct {
	Mask    Mask // OSPFv2 only
	Routers []ID
}

func (n NetworkLSA) appendTo(b []byte) []byte {
	return appendIDs(be.AppendUint32(b, uint32(n.Mask)), n.Routers...)
}

// Network parses l as a network-LSA.
func (l LSA) Network() (NetworkLSA, error) {
	b := l.body()
	routers, err := records(b, 4, 4, decodeID)
	if err != nil {
		return NetworkLSA{}, err
	}
	if l.Protocol != V2 {
		return NetworkLSA{Routers: routers}, nil
	}
	return NetworkLSA{Mask: Mask(be.Uint32(b)), Routers: routers}, nil
}

// SummaryLSA is the body of a type 3 or 4 LSA (RFC 2328 §A.4.4).
type SummaryLSA struct {
	Mask Mask
	// OSPFv3 names the network or the router here, and not by the link-state ID.
	Prefix Prefix
	Router ID
	Metric uint32
	// TOS holds the obsolete per-TOS metrics, unparsed.
	TOS []byte
}

func (s SummaryLSA) appendTo(b []byte) []byte {
	return append(be.AppendUint32(be.AppendUint32(b, uint32(s.Mask)), s.Metric&Infinity), s.TOS...)
}

// Summary parses l as a summary-LSA.
func (l LSA) Summary() (SummaryLSA, error) {
	b := l.body()
	if l.Protocol != V2 {
		return l.Protocol.decodeSummary3(l.Key().Type, b)
	}
	if err := maskAndMetrics(b, 4); err != nil {
		return SummaryLSA{}, err
	}
	return SummaryLSA{Mask: Mask(be.Uint32(b)), Metric: be.Uint32(b[4:]) & Infinity, TOS: b[8:]}, nil
}

// ExternalLSA is the body of a type 5 or 7 LSA (RFC 2328 §A.4.5).
type ExternalLSA struct {
	Mask   Mask   // OSPFv2 only
	Prefix Prefix // OSPFv3 only
	Type2  bool
	Metric uint32
	// Forward is the zero Addr when traffic goes to the advertising router.
	Forward netip.Addr
	Tag     uint32
	// TOS holds the obsolete per-TOS metrics, unparsed.
	TOS []byte
}

const type2Bit = 1 << 31

func (e ExternalLSA) appendTo(b []byte) []byte {
	metric := e.Metric & Infinity
	if e.Type2 {
		metric |= type2Bit
	}
	b = be.AppendUint32(be.AppendUint32(b, uint32(e.Mask)), metric)
	return append(be.AppendUint32(appendIDs(b, IDOf(e.Forward)), e.Tag), e.TOS...)
}

// External parses l as an AS-external-LSA.
func (l LSA) External() (ExternalLSA, error) {
	b := l.body()
	if l.Protocol != V2 {
		return l.Protocol.decodeExternal3(b)
	}
	if err := maskAndMetrics(b, 12); err != nil {
		return ExternalLSA{}, err
	}
	metric := be.Uint32(b[4:])
	e := ExternalLSA{
		Mask: Mask(be.Uint32(b)), Type2: metric&type2Bit != 0, Metric: metric & Infinity, Tag: be.Uint32(b[12:]), TOS: b[16:],
	}
	if forward := decodeID(b[8:]); forward != 0 {
		e.Forward = forward.Addr()
	}
	return e, nil
}

func maskAndMetrics(b []byte, size int) error {
	if len(b) < 4+size || (len(b)-4)%size != 0 {
		return fmt.Errorf("a body of %d bytes is not a mask and metrics of %d bytes each", len(b), size)
	}
	return nil
}

// UnknownLSA is the body of an LSA whose type this package does not parse.
type UnknownLSA []byte

func (u UnknownLSA) appendTo(b []byte) []byte { return append(b, u...) }
