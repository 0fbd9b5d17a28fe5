package bgpvpn

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"net/netip"
	"slices"

	"github.com/selvedge-pe/selvedge/internal/loop"
)

// A Verdict sums up a VRF's part in the VPN. It is zero for one that has none.
type Verdict struct {
	Label uint32
	// Reason says why traffic cannot cross the core.
	Reason string
}

// Verdicts judges some VRFs, in order.
func (m *Module) Verdicts(ctx context.Context, vrfs ...string) ([]Verdict, error) {
	e := m.engine.Load()
	return loop.Ask(ctx, e.loop, func() []Verdict {
		verdicts, noSession := make([]Verdict, len(vrfs)), e.whyNoSession()
		for i, name := range vrfs {
			if v := e.vrfs[name]; v != nil {
				verdicts[i] = Verdict{uint32(v.label), cmp.Or(v.fault(), noSession)}
			}
		}
		return verdicts
	})
}

func (v *vrf) fault() string {
	if v.noLabel != nil {
		return v.noLabel.Error()
	}
	if len(v.candidates) == 0 || len(v.unusable) < len(v.candidates) {
		return ""
	}
	return fmt.Sprintf("none of its %d VPN prefixes has a usable label path; bgp routes says why", len(v.candidates))
}

// whyNoSession is "" if a session is up, its routes are kept, or none is configured.
func (e *engine) whyNoSession() (reason string) {
	wanted := e.desired.Neighbors.Snapshot()
	for _, address := range slices.SortedFunc(maps.Keys(wanted), netip.Addr.Compare) {
		cause := e.whyDown(e.neighbor(address), wanted[address])
		if cause == "" || e.neighbor(address).stale > 0 {
			return ""
		}
		reason = cmp.Or(reason, fmt.Sprintf("no BGP session is up; %s: %s", address, cause))
	}
	return reason
}
