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
			switch {
			case name.IsValid() && name != n.address && name != n.session.RouterID:
			case n.limit.exceeded:
				n.limit.exceeded, n.attempt = false, ""
				e.configureSession(n)
				count++
			case n.session.State == speaker.Established:
				e.desired.Resets.Set(n.address, "cleared by the operator")
				count++
			case n.stale > 0:
				e.giveUp(n, "cleared by the operator")
				count++
			}
		}
		return count
	})
}
