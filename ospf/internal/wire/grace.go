package wire

import (
	"errors"
	"fmt"
	"net/netip"
)

// GraceID is the link-state ID of a grace-LSA: opaque type 3, opaque ID 0.
const GraceID ID = 3 << 24

// IsGrace reports whether k is the key of a grace-LSA.
func (k Key) IsGrace() bool { return k.Type == LSGrace || k.Type == LSOpaqueLink && k.ID == GraceID }

// A RestartReason says why a router restarts.
type RestartReason uint8

// The reasons of RFC 3623 appendix A.
const (
	ReasonUnknown RestartReason = iota
	ReasonRestart
	ReasonUpgrade
	ReasonSwitchover
)

func (r RestartReason) String() string {
	if r > ReasonSwitchover {
		return fmt.Sprintf("reason %d", uint8(r))
	}
	return [...]string{"unknown", "software restart", "software upgrade", "switchover"}[r]
}

// GraceLSA is the body of a grace-LSA (RFC 3623 appendix A).
type GraceLSA struct {
	// Period is in seconds from the LSA's origination.
	Period uint32
	Reason RestartReason
	// Address names the restarting router on a broadcast network.
	Address netip.Addr
}

const (
	tlvPeriod = iota + 1
	tlvReason
	tlvAddress

	tlvHeaderLen = 4
)

func (g GraceLSA) appendTo(b []byte) []byte {
	b = be.AppendUint32(append(b, 0, tlvPeriod, 0, 4), g.Period)
	b = append(b, 0, tlvReason, 0, 1, byte(g.Reason), 0, 0, 0)
	if g.Address.IsValid() {
		b = appendIDs(append(b, 0, tlvAddress, 0, 4), IDOf(g.Address))
	}
	return b
}

// Grace parses l as a grace-LSA, and passes over unknown TLVs. Check does not
// call it: an opaque LSA is flooded whatever it holds.
func (l LSA) Grace() (g GraceLSA, err error) {
	hasPeriod := false
	for b := l.body(); len(b) > 0; {
		if len(b) < tlvHeaderLen || len(b) < tlvHeaderLen+int(be.Uint16(b[2:])) {
			return GraceLSA{}, errors.New("a TLV is cut short")
		}
		kind, length := be.Uint16(b), int(be.Uint16(b[2:]))
		switch value := b[tlvHeaderLen:]; {
		case kind == tlvPeriod && length == 4:
			g.Period, hasPeriod = be.Uint32(value), true
		case kind == tlvReason && length == 1:
			g.Reason = RestartReason(value[0])
		case kind == tlvAddress && length == 4:
			g.Address = decodeID(value).Addr()
		case kind >= tlvPeriod && kind <= tlvAddress:
			return GraceLSA{}, fmt.Errorf("TLV %d has %d bytes", kind, length)
		}
		b = b[min(tlvHeaderLen+(length+3)&^3, len(b)):]
	}
	if !hasPeriod {
		return GraceLSA{}, errors.New("it has no grace period")
	}
	return g, nil
}
