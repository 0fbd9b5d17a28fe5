package bgpvpn

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"net/netip"
	"slices"

	"github.com/selvedge-pe/selvedge/bgpvpn/internal/speaker"
	"github.com/selvedge-pe/selvedge/internal/loop"
)

// A Verdict sums up a VRF's part in the VPN. It is zero for one that has none, nor any CE.
type Verdict struct {
	Label uint32
	// Reason says why traffic cannot reach a CE, or cross the core.
	Reason string
}

// Verdicts judges some VRFs, in order.
func (m *Module) Verdicts(ctx context.Context, vrfs ...string) ([]Verdict, error) {
	e := m.engine.Load()
	return loop.Ask(ctx, e.loop, func() []Verdict {
		verdicts, noSession := make([]Verdict, len(vrfs)), e.whyNoSession()
		for i, name := range vrfs {
			if v := e.vrfs[name]; v != nil && v.RD != nil {
				verdicts[i] = Verdict{uint32(v.label), cmp.Or(v.whyNoCustomer(), v.fault(), noSession)}
			} else if v != nil {
				verdicts[i].Reason = v.whyNoCustomer()
			}
		}
		return verdicts
	})
}

func (v *vrf) fault() string {
	if v.noLabel != nil {
		return v.noLabel.Error()
	}
	if len(v.unusable) == 0 || v.imported() > 0 {
		return ""
	}
	return fmt.Sprintf("none of its %d VPN prefixes has a usable label path; bgp routes says why", len(v.unusable))
}

// imported counts the prefixes that have a usable path from the VPN.
func (v *vrf) imported() int { return len(v.candidates) - len(v.unusable) - len(v.rejected) }

// whyNoCustomer is "" if a session with a CE is up, its routes are kept, or none is configured.
func (v *vrf) whyNoCustomer() (reason string) {
	for _, address := range slices.SortedFunc(maps.Keys(v.customers), netip.Addr.Compare) {
		c := v.customers[address]
		if c.carries() {
			return ""
		}
		reason = cmp.Or(reason, fmt.Sprintf("no BGP session with a CE is up; %s: %s", address, c.whyDown()))
	}
	return reason
}

// carries is true of a neighbor whose routes, if it has any, are in use.
func (n *neighbor) carries() bool {
	return n.stale > 0 || n.session.State == speaker.Established && n.exchanged() != 0 && !n.limit.exceeded
}

// whyNoSession is "" if a session is up, its routes are kept, or none is configured.
func (e *engine) whyNoSession() (reason string) {
	wanted := e.desired.Neighbors.Snapshot()
	for _, address := range slices.SortedFunc(maps.Keys(wanted), netip.Addr.Compare) {
		n := e.neighbor(address)
		if n.carries() {
			return ""
		}
		reason = cmp.Or(reason, fmt.Sprintf("no BGP session is up; %s: %s", address, e.whyDown(n, wanted[address])))
	}
	return reason
}
