package ospf

import (
	"context"
	"log/slog"

	"github.com/selvedge-pe/selvedge/internal/loop"
	"github.com/selvedge-pe/selvedge/internal/nsm"
)

type authSequence struct{}

type instance struct{ loop *loop.Loop }

func newInstance(*Module, InstanceKey, settings, nsm.Client, *slog.Logger) *instance {
	return &instance{loop.New()}
}
func (in *instance) run(ctx context.Context)       { in.loop.Run(ctx) }
func (in *instance) configure(settings)            {}
func (in *instance) row() InstanceRow              { return InstanceRow{State: "down"} }
func (in *instance) interfaceRows() []InterfaceRow { return nil }
func (in *instance) neighborRows() []NeighborRow   { return nil }
func (in *instance) shamLinkRows() []ShamLinkRow   { return nil }
func (in *instance) lsaRows() []LSARow             { return nil }
func (in *instance) routeRows() []RouteRow         { return nil }
