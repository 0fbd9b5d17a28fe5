package model

import (
	"cmp"
	"encoding/binary"
	"math"

	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/internal/vpn"
)

// A Ledger is a valid configuration that changes. It keeps a register of what
// its parts claim, so that it judges the whole after a change to a service
// without a look at the others.
type Ledger struct {
	// Parts is for reading.
	Parts Parts

	claims config.Register
	// reserved has the claims of parts that may come back.
	reserved config.Register
	lastRD   uint16
}

// NewLedger returns an empty ledger. Its first change must bring a base.
func NewLedger() *Ledger { return &Ledger{Parts: Parts{}} }

// Check reports, at each part's place, what would be wrong after a change.
// Where two parts want one thing, the fault is that of the one that changes.
func (l *Ledger) Check(change Parts, place func(Key) config.Problems) {
	base := l.baseAfter(change)
	var former, entered []config.Claim
	for key := range change {
		former = append(former, claimsOf(key, l.Parts[key])...)
	}
	l.claims.Remove(former...)
	for _, key := range change.Keys() {
		if part := change[key]; part != nil {
			entered = append(entered, l.checkPart(key, part, base, place(key))...)
		}
	}
	l.claims.Remove(entered...)
	l.claims.Add(former...)

	if change[BaseKey] != nil {
		for key, part := range l.Parts {
			if _, changes := change[key]; !changes {
				part.validate(place(key), key.Name, base)
			}
		}
	}
}

func (l *Ledger) baseAfter(change Parts) *Base {
	return cmp.Or(change[BaseKey], l.Parts[BaseKey]).(*Base)
}

func (l *Ledger) checkPart(key Key, part Part, base *Base, p config.Problems) (entered []config.Claim) {
	before := p.Count()
	if part.validate(p, key.Name, base); p.Count() > before {
		return nil
	}
	entered = l.claims.Enter(part.claims(key.Name), p)
	for _, c := range entered {
		if objection := l.reserved.Objection(c); objection != "" {
			p.At(c.At...).Addf("%s", objection)
		}
	}
	return entered
}

func claimsOf(key Key, part Part) []config.Claim {
	if part == nil {
		return nil
	}
	claims := part.claims(key.Name)
	for i := range claims {
		claims[i].Part = key.String()
	}
	return claims
}

// LinkClaims lists the claims on devices, ports and VLANs, in no order. Those of
// parts that may come back are among them, as they exclude others just the same.
func (l *Ledger) LinkClaims() []*config.Claim { return append(l.claims.Links(), l.reserved.Links()...) }

// Apply makes a change that passed Check, or that brings reserved parts back.
func (l *Ledger) Apply(change Parts) {
	for key := range change {
		l.claims.Remove(claimsOf(key, l.Parts[key])...)
	}
	for key, part := range change {
		l.claims.Add(claimsOf(key, part)...)
		if v, isVRF := part.(*VRF); isVRF && v.RD != nil {
			if number := binary.BigEndian.Uint16(v.RD[6:]); *v.RD == vpn.AddressDistinguisher(l.baseAfter(change).RouterID, number) {
				l.lastRD = max(l.lastRD, number)
			}
		}
	}
	l.Parts.Apply(change)
}

// Reserve keeps others from what parts claimed that are gone or changed, and may come back.
func (l *Ledger) Reserve(parts Parts) {
	for key, part := range parts {
		for _, c := range claimsOf(key, part) {
			c.Holder += ", which comes back unless a pending revision is confirmed"
			l.reserved.Add(c)
		}
	}
}

// Unreserve undoes Reserve.
func (l *Ledger) Unreserve(parts Parts) {
	for key, part := range parts {
		l.reserved.Remove(claimsOf(key, part)...)
	}
}

// KeepRD returns a VRF that leaves its RD to the router with the one that it
// already has, if it has one. Any other part it returns as it is.
func (l *Ledger) KeepRD(key Key, part Part) Part { return WithRDOf(part, l.Parts[key]) }

// WithRDOf is [Ledger.KeepRD] with the RD of any other version of the part, or of none.
func WithRDOf(part, other Part) Part {
	v, isVRF := part.(*VRF)
	version, exists := other.(*VRF)
	if isVRF && exists && v.NeedsRD() {
		return v.withRD(version.RD)
	}
	return part
}

func (v *VRF) withRD(rd *vpn.RouteDistinguisher) *VRF {
	other := *v
	other.RD = rd
	return &other
}

// AssignRDs gives an RD to each VRF in a change that still needs one. They are
// made of the router ID, so that two PEs never advertise a site under one RD,
// and count on from the highest, so that one which was freed rests.
func (l *Ledger) AssignRDs(change Parts, place func(Key) config.Problems) {
	base := l.baseAfter(change)
	chosen := map[vpn.RouteDistinguisher]bool{}
	for _, part := range change {
		if v, isVRF := part.(*VRF); isVRF && v.RD != nil {
			chosen[*v.RD] = true
		}
	}
	number, tried := l.lastRD, 0
	next := func() *vpn.RouteDistinguisher {
		for tried < math.MaxUint16 {
			number, tried = number%math.MaxUint16+1, tried+1
			rd := vpn.AddressDistinguisher(base.RouterID, number)
			if c := rdClaim(rd, ""); !chosen[rd] && l.claims.Objection(c) == "" && l.reserved.Objection(c) == "" {
				return &rd
			}
		}
		return nil
	}
	for _, key := range change.Keys() {
		if v, isVRF := change[key].(*VRF); isVRF && v.NeedsRD() {
			if v = v.withRD(next()); v.RD == nil {
				place(key).At("rd").Addf("every RD of %s is taken; give one", base.RouterID)
			}
			change[key] = v
		}
	}
}
