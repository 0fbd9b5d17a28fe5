package bgpvpn

import (
	"context"
	"net/netip"

	"github.com/selvedge-pe/selvedge/bgpvpn/internal/speaker"
	"github.com/selvedge-pe/selvedge/internal/loop"
)

// ClearNeighbors resets the established session with the neighbor that has an
// address or router ID, or given the zero address every one. It counts them.
// One that is held down by its route limit may come up again, and one that is
// restarting loses its stale routes.
func (m *Module) ClearNeighbors(ctx context.Context, name netip.Addr) (int, error) {
	e := m.engine.Load()
	return loop.Ask(ctx, e.loop, func() (count int) {
		for _, n := range e.neighbors {
			if (!name.IsValid() || name == n.address || name == n.session.RouterID) && e.clear(n) {
				count++
			}
		}
		return count
	})
}

// ClearCEs is [Module.ClearNeighbors] for the CEs of a VRF, or given "" of every VRF.
func (m *Module) ClearCEs(ctx context.Context, vrf string, name netip.Addr) (int, error) {
	e := m.engine.Load()
	return loop.Ask(ctx, e.loop, func() (count int) {
		for c := range e.customers() {
			if (vrf == "" || vrf == c.vrf.name) && (!name.IsValid() || name == c.address || name == c.session.RouterID) && e.clear(c.neighbor) {
				count++
			}
		}
		return count
	})
}

// clear reports whether there was anything to do.
func (e *engine) clear(n *neighbor) bool {
	const reason = "cleared by the operator"
	switch {
	case n.limit.exceeded:
		n.limit.exceeded, n.attempt = false, ""
		e.configureSession(n)
	case n.session.State == speaker.Established:
		e.reset(n, reason)
	case n.stale > 0:
		e.giveUp(n, reason)
	default:
		return false
	}
	return true
}
