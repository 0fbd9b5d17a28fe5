package speaker

import (
	"net/netip"
	"sync"

	"github.com/osrg/gobgp/v3/pkg/packet/bgp"

	"github.com/selvedge-pe/selvedge/internal/vpn"
)

// An echo is a route of this router's that a reflector sends back. It is ignored
// (RFC 4456 §8), but still replaces what that reflector said before: another
// PE's route to the same prefix under the same RD. GoBGP drops an echo without
// an event and keeps the forerunner, so echoes are picked out of its log.
//
// The log runs ahead of the events, so the forerunner may be yet to come. Hence
// echoes remembers the prefixes whose latest UPDATE was one.
type echoes struct {
	routerID netip.Addr
	reports  chan<- Report

	mu     sync.Mutex // also keeps a prefix's reports in order
	latest map[netip.Addr]map[NLRI]struct{}
}

// noteUpdate looks at the attributes of an UPDATE that GoBGP is about to take.
func (e *echoes) noteUpdate(neighbor netip.Addr, attributes []bgp.PathAttributeInterface) {
	var echo bool
	var announced, withdrawn []bgp.AddrPrefixInterface
	for _, attribute := range attributes {
		switch a := attribute.(type) {
		case *bgp.PathAttributeOriginatorId:
			echo = a.Value.Equal(e.routerID.AsSlice())
		case *bgp.PathAttributeMpReachNLRI:
			announced = a.Value
		case *bgp.PathAttributeMpUnreachNLRI:
			withdrawn = a.Value
		}
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	e.mark(neighbor, withdrawn, false)
	e.mark(neighbor, announced, echo)
}

func (e *echoes) mark(neighbor netip.Addr, prefixes []bgp.AddrPrefixInterface, echo bool) {
	if e.latest[neighbor] == nil {
		if !echo {
			return
		}
		e.latest[neighbor] = map[NLRI]struct{}{}
	}
	for _, prefix := range prefixes {
		if nlri, ok := nlriFrom(prefix); ok && echo {
			e.latest[neighbor][nlri] = struct{}{}
			e.reports <- Report{Neighbor: neighbor, Update: &Update{NLRI: nlri}}
		} else if ok {
			delete(e.latest[neighbor], nlri)
		}
	}
}

func nlriFrom(prefix bgp.AddrPrefixInterface) (NLRI, bool) {
	var p *bgp.LabeledVPNIPAddrPrefix
	switch prefix := prefix.(type) {
	case *bgp.LabeledVPNIPAddrPrefix:
		p = prefix
	case *bgp.LabeledVPNIPv6AddrPrefix:
		p = &prefix.LabeledVPNIPAddrPrefix
	}
	if p == nil || p.RD == nil {
		return NLRI{}, false
	}
	rd, err := p.RD.Serialize()
	address, ok := netip.AddrFromSlice(p.Prefix)
	if err != nil || !ok || len(rd) != len(vpn.RouteDistinguisher{}) {
		return NLRI{}, false
	}
	if prefix.AFI() == bgp.AFI_IP {
		address = address.Unmap()
	}
	return NLRI{vpn.RouteDistinguisher(rd), netip.PrefixFrom(address, int(p.IPPrefixLen())).Masked()}, true
}

// pass reports an update, unless an echo has overtaken it.
func (e *echoes) pass(neighbor netip.Addr, u Update) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if _, overtaken := e.latest[neighbor][u.NLRI]; !overtaken {
		e.reports <- Report{Neighbor: neighbor, Update: &u}
	}
}

// forget is for when a session has ended and its routes have all been reported.
func (e *echoes) forget(neighbor netip.Addr) {
	e.mu.Lock()
	defer e.mu.Unlock()
	delete(e.latest, neighbor)
}
