// Package vpn holds the values of BGP/MPLS VPNs that more than one module
// needs: route distinguishers, route targets and the OSPF attributes of a route.
package vpn

import (
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"math"
	"net/netip"
	"strconv"
	"strings"
)

// RFC 4364 §4.2 and RFC 4360 §4 (with RFC 5668) number the formats alike.
const (
	formatAS2  = 0
	formatIPv4 = 1
	formatAS4  = 2
)

const subtypeRouteTarget = 0x02

const maxText = len("255.255.255.255:65535")

// A RouteDistinguisher is an RD as it is sent (RFC 4364 §4.2).
type RouteDistinguisher [8]byte

// ParseRouteDistinguisher reads AS:NUMBER or ADDRESS:NUMBER. An AS above 65535,
// or one written as 1.10 or 65000L, takes the 4-byte format.
func ParseRouteDistinguisher(text string) (RouteDistinguisher, error) {
	format, value, err := parseAssigned(text)
	rd := RouteDistinguisher{0, format}
	copy(rd[2:], value[:])
	return rd, err
}

// AddressDistinguisher returns ADDRESS:NUMBER, for an IPv4 address.
func AddressDistinguisher(address netip.Addr, number uint16) RouteDistinguisher {
	rd := RouteDistinguisher{0, formatIPv4}
	copy(rd[2:6], address.AsSlice())
	binary.BigEndian.PutUint16(rd[6:], number)
	return rd
}

func (rd RouteDistinguisher) String() string { return string(rd.appendTo(make([]byte, 0, maxText))) }

func (rd RouteDistinguisher) appendTo(text []byte) []byte {
	if rd[0] != 0 || rd[1] > formatAS4 {
		return hex.AppendEncode(text, rd[:])
	}
	return appendAssigned(text, rd[1], [6]byte(rd[2:]))
}

// AppendText implements encoding.TextAppender.
func (rd RouteDistinguisher) AppendText(text []byte) ([]byte, error) { return rd.appendTo(text), nil }

// MarshalText implements encoding.TextMarshaler.
func (rd RouteDistinguisher) MarshalText() ([]byte, error) { return []byte(rd.String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (rd *RouteDistinguisher) UnmarshalText(text []byte) (err error) {
	*rd, err = ParseRouteDistinguisher(string(text))
	return err
}

// A Community is an extended community as it is sent (RFC 4360 §2).
type Community [8]byte

// A RouteTarget is a route target extended community (RFC 4360 §4).
type RouteTarget Community

// ParseRouteTarget reads the same forms as ParseRouteDistinguisher.
func ParseRouteTarget(text string) (RouteTarget, error) {
	format, value, err := parseAssigned(text)
	rt := RouteTarget{format, subtypeRouteTarget}
	copy(rt[2:], value[:])
	return rt, err
}

// RouteTarget returns the community as a route target, if it is one.
func (c Community) RouteTarget() (RouteTarget, bool) {
	return RouteTarget(c), c[0] <= formatAS4 && c[1] == subtypeRouteTarget
}

func (rt RouteTarget) String() string {
	return string(appendAssigned(make([]byte, 0, maxText), rt[0], [6]byte(rt[2:])))
}

// AppendText implements encoding.TextAppender.
func (rt RouteTarget) AppendText(text []byte) ([]byte, error) {
	return appendAssigned(text, rt[0], [6]byte(rt[2:])), nil
}

// MarshalText implements encoding.TextMarshaler.
func (rt RouteTarget) MarshalText() ([]byte, error) { return []byte(rt.String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (rt *RouteTarget) UnmarshalText(text []byte) (err error) {
	*rt, err = ParseRouteTarget(string(text))
	return err
}

var errAssignedForm = errors.New("write AS:NUMBER or ADDRESS:NUMBER, such as 65000:1 or 10.0.0.1:1")

func parseAssigned(text string) (format byte, value [6]byte, err error) {
	left, right, _ := strings.Cut(text, ":")
	format, admin, ok := parseAdministrator(left)
	number, err := strconv.ParseUint(right, 10, 64)
	if !ok || err != nil {
		return 0, value, fmt.Errorf("%q is not valid; %w", text, errAssignedForm)
	}
	limit := uint64(math.MaxUint16)
	if format == formatAS2 {
		limit = math.MaxUint32
	}
	if number > limit {
		return 0, value, fmt.Errorf("%q does not fit; after %s the number can be at most %d", text, left, limit)
	}
	if format == formatAS2 {
		binary.BigEndian.PutUint16(value[:], uint16(admin))
		binary.BigEndian.PutUint32(value[2:], uint32(number))
	} else {
		binary.BigEndian.PutUint32(value[:], admin)
		binary.BigEndian.PutUint16(value[4:], uint16(number))
	}
	return format, value, nil
}

func parseAdministrator(text string) (format byte, admin uint32, ok bool) {
	if addr, err := netip.ParseAddr(text); err == nil && addr.Is4() {
		return formatIPv4, binary.BigEndian.Uint32(addr.AsSlice()), true
	}
	if high, low, dotted := strings.Cut(text, "."); dotted {
		h, highErr := strconv.ParseUint(high, 10, 16)
		l, lowErr := strconv.ParseUint(low, 10, 16)
		return formatAS4, uint32(h<<16 | l), highErr == nil && lowErr == nil
	}
	digits, long := strings.CutSuffix(text, "L")
	as, err := strconv.ParseUint(digits, 10, 32)
	if long || as > math.MaxUint16 {
		format = formatAS4
	}
	return format, uint32(as), err == nil
}

func appendAssigned(text []byte, format byte, value [6]byte) []byte {
	admin, number := uint64(binary.BigEndian.Uint32(value[:])), uint64(binary.BigEndian.Uint16(value[4:]))
	switch {
	case format == formatAS2:
		text, number = strconv.AppendUint(text, admin>>16, 10), uint64(binary.BigEndian.Uint32(value[2:]))
	case format == formatIPv4:
		text = netip.AddrFrom4([4]byte(value[:4])).AppendTo(text)
	case admin <= math.MaxUint16:
		text = append(strconv.AppendUint(text, admin, 10), 'L')
	default:
		text = strconv.AppendUint(text, admin, 10)
	}
	return strconv.AppendUint(append(text, ':'), number, 10)
}
