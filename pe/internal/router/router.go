// Package router puts the modules on one bus, hands each its part of the
// configuration, and joins what they know into tables for the operator.
package router

import (
	"context"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/selvedge-pe/selvedge/bgpvpn"
	"github.com/selvedge-pe/selvedge/internal/bfd"
	"github.com/selvedge-pe/selvedge/internal/kernel"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/internal/oam"
	"github.com/selvedge-pe/selvedge/ldp"
	"github.com/selvedge-pe/selvedge/ospf"
	"github.com/selvedge-pe/selvedge/pe/internal/model"
	"github.com/selvedge-pe/selvedge/pe/internal/store"
	"github.com/selvedge-pe/selvedge/pseudowire"
	"github.com/selvedge-pe/selvedge/vrf"
)

// A Router is the modules of one network namespace.
type Router struct {
	OSPF  *ospf.Module
	LDP   *ldp.Module
	BGP   *bgpvpn.Module
	L2VPN *pseudowire.Module
	BFD   *bfd.Module
	OAM   *oam.Module

	bus     *nsm.Bus
	kernel  *kernel.Reconciler
	vrf     *vrf.Module
	memory  *memory
	log     *slog.Logger
	started time.Time

	mu    sync.Mutex
	parts model.Parts
	// applied counts the changes, and settled is the latest that the modules are known to have acted on.
	applied, settled uint64
	// refused is why the latest configuration that was offered is not running.
	refused error
}

// New prepares a router. Apply must follow with a whole configuration, and then Start.
func New(ctx context.Context, db *store.DB, log *slog.Logger) (*Router, error) {
	in := func(module string) *slog.Logger { return log.With("module", module) }
	bus := nsm.New(kernel.Probe(ctx))
	reconciler, err := kernel.New(bus, in("kernel"))
	if err != nil {
		return nil, err
	}
	memory, err := newMemory(db, bus, in("store"))
	if err != nil {
		return nil, err
	}
	r := &Router{
		OSPF: ospf.New(bus, in("ospf")), LDP: ldp.New(bus, in("ldp")), BGP: bgpvpn.New(bus, in("bgp")),
		L2VPN: pseudowire.New(bus, in("l2vpn")), BFD: bfd.New(bus, in("bfd")), OAM: oam.New(bus, oam.Linux(), in("oam")),
		bus: bus, kernel: reconciler, vrf: vrf.New(bus), memory: memory, log: log, parts: model.Parts{}, started: time.Now(),
	}
	for _, lack := range []string{bus.Platform.NoVRF, bus.Platform.NoMPLS} {
		if lack != "" {
			log.Warn("L3VPNs cannot forward", "reason", lack)
		}
	}
	return r, nil
}

// Start runs the modules until stop is called. They stop from the top down, so
// that each can still take leave of its peers over the routes of those below.
func (r *Router) Start(ctx context.Context) (stop func()) {
	r.beginRestart()
	var stops []func()
	for _, run := range []func(context.Context){r.memory.run, r.kernel.Run, r.vrf.Run, r.OSPF.Run, r.LDP.Run, r.BGP.Run, r.L2VPN.Run, r.BFD.Run, r.OAM.Run, r.superviseRestart} {
		own, cancel := context.WithCancel(ctx)
		var running sync.WaitGroup
		running.Go(func() { run(own) })
		stops = append(stops, func() { cancel(); running.Wait() })
	}
	return func() {
		for _, stop := range slices.Backward(stops) {
			stop()
		}
	}
}

// Refuse records, for the status, why the file was not applied, or with nil that it was.
func (r *Router) Refuse(reason error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.refused = reason
}

// Part returns one part of the running configuration, or nil if it has no such part.
func (r *Router) Part(key model.Key) model.Part {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.parts[key]
}
