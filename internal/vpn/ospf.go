package vpn

import (
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"strings"
)

// RFC 4577 §4.2.6: the types of the OSPF extended communities.
const (
	typeDomainAS2       = 0x0005
	typeDomainIPv4      = 0x0105
	typeDomainAS4       = 0x0205
	typeDomainLegacy    = 0x8005
	typeRouteType       = 0x0306
	typeRouteTypeLegacy = 0x8000
	typeRouterID        = 0x0107
	typeRouterIDLegacy  = 0x8001
)

func (c Community) kind() uint16 { return binary.BigEndian.Uint16(c[:]) }

func (c Community) isDomainID() bool {
	k := c.kind()
	return k == typeDomainAS2 || k == typeDomainIPv4 || k == typeDomainAS4 || k == typeDomainLegacy
}

// A DomainID identifies an OSPF domain (RFC 4577 §4.2.4). The zero value is NULL.
type DomainID Community

// ParseDomainID reads TYPE:VALUE in hex, such as 0005:000000010200.
func ParseDomainID(text string) (DomainID, error) {
	kind, value, _ := strings.Cut(text, ":")
	raw, err := hex.DecodeString(kind + value)
	if err != nil || len(kind) != 4 || len(value) != 12 {
		return DomainID{}, fmt.Errorf("%q is not a domain ID; write 4 and 12 hex digits, such as 0005:000000010200", text)
	}
	if !Community(raw).isDomainID() {
		return DomainID{}, fmt.Errorf("%q has type %s; use 0005, 0105, 0205 or 8005", text, kind)
	}
	return DomainID(raw), nil
}

// IsNull reports whether the value is all zeroes, whatever the type.
func (d DomainID) IsNull() bool { return [6]byte(d[2:]) == [6]byte{} }

// Same reports whether two IDs name one domain (RFC 4577 §4.2.8.1).
func (d DomainID) Same(other DomainID) bool { return d.canonical() == other.canonical() }

func (d DomainID) canonical() DomainID {
	switch {
	case d.IsNull():
		return DomainID{}
	case Community(d).kind() == typeDomainLegacy:
		binary.BigEndian.PutUint16(d[:], typeDomainAS2)
	}
	return d
}

func (d DomainID) String() string { return string(d.appendTo(nil)) }

func (d DomainID) appendTo(text []byte) []byte {
	if d == (DomainID{}) {
		binary.BigEndian.PutUint16(d[:], typeDomainAS2)
	}
	return hex.AppendEncode(append(hex.AppendEncode(text, d[:2]), ':'), d[2:])
}

// AppendText implements encoding.TextAppender.
func (d DomainID) AppendText(text []byte) ([]byte, error) { return d.appendTo(text), nil }

// MarshalText implements encoding.TextMarshaler.
func (d DomainID) MarshalText() ([]byte, error) { return []byte(d.String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (d *DomainID) UnmarshalText(text []byte) (err error) {
	*d, err = ParseDomainID(string(text))
	return err
}

// A RouteType names the kind of LSA that a route came from. Zero means that
// the route is not from OSPF.
type RouteType uint8

// RFC 4577 §4.2.6.
const (
	IntraAreaRouter  RouteType = 1
	IntraAreaNetwork RouteType = 2
	InterArea        RouteType = 3
	External         RouteType = 5
	NSSA             RouteType = 7
)

// ShamEndpoint marks the address of a sham link's end, so that a PE which has no
// link to it still keeps it out of OSPF (RFC 4577 §4.2.7.1). The value is not in
// the RFC; it is the one that Wireshark decodes as a sham link's.
const ShamEndpoint RouteType = 129

// Internal reports whether the route is intra-area or inter-area.
func (t RouteType) Internal() bool { return t >= IntraAreaRouter && t <= InterArea }

// OSPF is what a VPN route keeps of the OSPF route that it was made from.
type OSPF struct {
	Domain   DomainID
	Area     uint32 // zero for an external route
	RouterID uint32 // of the exporting PE's instance; zero if unknown
	Type     RouteType
	// Type1Metric is set on an external or NSSA route with a type 1 metric.
	Type1Metric bool
}

// Communities encodes the attributes, or nothing for a route not from OSPF.
func (o OSPF) Communities() []Community {
	if o.Type == 0 {
		return nil
	}
	routeType := newCommunity(typeRouteType, o.Area)
	routeType[6] = byte(o.Type)
	if (o.Type == External || o.Type == NSSA) && !o.Type1Metric {
		routeType[7] = 1
	}
	communities := []Community{routeType}
	if !o.Domain.IsNull() {
		communities = append(communities, Community(o.Domain))
	}
	if o.RouterID != 0 {
		communities = append(communities, newCommunity(typeRouterID, o.RouterID))
	}
	return communities
}

func newCommunity(kind uint16, value uint32) (c Community) {
	binary.BigEndian.PutUint16(c[:], kind)
	binary.BigEndian.PutUint32(c[2:], value)
	return c
}

// DecodeOSPF picks the OSPF attributes out of a route's extended communities,
// accepting the legacy types too.
func DecodeOSPF(communities []Community) OSPF {
	var o OSPF
	for _, c := range communities {
		switch kind := c.kind(); {
		case c.isDomainID():
			o.Domain = DomainID(c)
		case kind == typeRouterID || kind == typeRouterIDLegacy:
			o.RouterID = binary.BigEndian.Uint32(c[2:])
		case kind == typeRouteType || kind == typeRouteTypeLegacy:
			o.Area, o.Type = binary.BigEndian.Uint32(c[2:]), RouteType(c[6])
			o.Type1Metric = (o.Type == External || o.Type == NSSA) && c[7]&1 == 0
		}
	}
	return o
}
