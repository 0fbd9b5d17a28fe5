package oam

import (
	"cmp"
	"context"
	"log/slog"
	"net/netip"
	"slices"

	"github.com/selvedge-pe/selvedge/internal/loop"
	"github.com/selvedge-pe/selvedge/internal/nsm"
)

// A Module is the responder, and the source of tests.
type Module struct {
	bus *nsm.Bus
	net Network
	log *slog.Logger

	// applied has one entry. It is a topic so that a responder that starts again finds it.
	applied nsm.Topic[struct{}, settings]
	// ports has the provider's links by name. Only the responder writes it.
	ports nsm.Topic[string, portState]
}

type settings struct {
	*Config
	routerID netip.Addr
	// transport is this router's address in the eyes of its wires' peers.
	transport netip.Addr
}

// New prepares a module. Apply must follow, and then Run.
func New(bus *nsm.Bus, network Network, log *slog.Logger) *Module {
	return &Module{bus: bus, net: network, log: log}
}

// Apply takes a valid configuration, or nil for the defaults, and LDP's transport address if it has its own.
func (m *Module) Apply(routerID, transport netip.Addr, c *Config) {
	m.applied.Set(struct{}{}, settings{cmp.Or(c, defaults()), routerID, cmp.Or(transport, routerID)})
}

func (m *Module) settings() settings {
	s, _ := m.applied.Get(struct{}{})
	return s
}

// Run answers requests until ctx ends.
func (m *Module) Run(ctx context.Context) {
	loop.Supervise(ctx, m.log, func(ctx context.Context) error {
		newResponder(m).run(ctx)
		return nil
	})
}

// addresses lists this router's addresses of one family in a table: those of its ports, and then of its loopbacks.
func (m *Module) addresses(vrf string, like netip.Addr) []netip.Addr {
	table, ok := m.bus.Tables.Get(vrf)
	if !ok {
		return nil
	}
	var ports, loopbacks []netip.Addr
	for _, link := range table.Interfaces.Snapshot() {
		if link.Up && link.Loopback {
			loopbacks = append(loopbacks, addressesOf(link.AddressesLike(like))...)
		} else if link.Up {
			ports = append(ports, addressesOf(link.AddressesLike(like))...)
		}
	}
	slices.SortFunc(ports, netip.Addr.Compare)
	slices.SortFunc(loopbacks, netip.Addr.Compare)
	return append(ports, loopbacks...)
}

func (m *Module) owns(vrf string, address netip.Addr) bool {
	return slices.Contains(m.addresses(vrf, address), address)
}

func addressesOf(prefixes []netip.Prefix) (addresses []netip.Addr) {
	for _, prefix := range prefixes {
		addresses = append(addresses, prefix.Addr())
	}
	return addresses
}
