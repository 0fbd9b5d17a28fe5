package ldp

import (
	"context"

	"github.com/selvedge-pe/selvedge/internal/loop"
)

// Settle returns when LDP has acted on its configuration and on the pseudowires offered so far.
func (m *Module) Settle(ctx context.Context) error {
	e := m.engine.Load()
	return loop.Do(ctx, e.loop, func() { e.bus.Wires.Offers.CatchUp(e.loop) })
}
