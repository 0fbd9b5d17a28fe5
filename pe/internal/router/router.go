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
	"github.com/selvedge-pe/selvedge/internal/kernel"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/ldp"
	"github.com/selvedge-pe/selvedge/ospf"
	"github.com/selvedge-pe/selvedge/pe/internal/model"
	"github.com/selvedge-pe/selvedge/pseudowire"
	"github.com/selvedge-pe/selvedge/vrf"
)

// A Router is the modules of one network namespace.
type Router struct {
	OSPF  *ospf.Module
	LDP   *ldp.Module
	BGP   *bgpvpn.Module
	L2VPN *pseudowire.Module

	bus     *nsm.Bus
	kernel  *kernel.Reconciler
	vrf     *vrf.Module
	store   *store
	started time.Time

	mu     sync.Mutex
	config *model.Config
	// refused is why the latest configuration that was offered is not running.
	refused error
}

// New prepares a router with its first configuration. Run must follow.
func New(ctx context.Context, config *model.Config, stateDir string, log *slog.Logger) (*Router, error) {
	in := func(module string) *slog.Logger { return log.With("module", module) }
	bus := nsm.New(kernel.Probe(ctx))
	store, err := openStore(stateDir, bus.Labels, in("store"))
	if err != nil {
		return nil, err
	}
	reconciler, err := kernel.New(bus, in("kernel"))
	if err != nil {
		store.close()
		return nil, err
	}
	r := &Router{
		OSPF: ospf.New(bus, in("ospf")), LDP: ldp.New(bus, in("ldp")), BGP: bgpvpn.New(bus, in("bgp")),
		L2VPN: pseudowire.New(bus, in("l2vpn")),
		bus:   bus, kernel: reconciler, vrf: vrf.New(bus), store: store, started: time.Now(),
	}
	for _, lack := range []string{bus.Platform.NoVRF, bus.Platform.NoMPLS} {
		if lack != "" {
			log.Warn("L3VPNs cannot forward", "reason", lack)
		}
	}
	r.Apply(config)
	return r, nil
}

// Run runs the modules until ctx ends. They stop from the top down, so that
// each can still take leave of its peers over the routes of those below.
func (r *Router) Run(ctx context.Context) {
	var stops []func()
	for _, run := range []func(context.Context){r.store.run, r.kernel.Run, r.vrf.Run, r.OSPF.Run, r.LDP.Run, r.BGP.Run, r.L2VPN.Run} {
		own, cancel := context.WithCancel(context.WithoutCancel(ctx))
		var running sync.WaitGroup
		running.Go(func() { run(own) })
		stops = append(stops, func() { cancel(); running.Wait() })
	}
	<-ctx.Done()
	for _, stop := range slices.Backward(stops) {
		stop()
	}
}

// Apply moves to a configuration. Each module disturbs only what differs.
func (r *Router) Apply(c *model.Config) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.config, r.refused = c, nil
	r.vrf.Apply(c.Tables(), vrf.Extras{ShamEndpoints: c.ShamEndpoints(), Ports: c.Ports()})
	r.OSPF.Apply(c.RouterID, c.AS(), c.Instances())
	r.LDP.Apply(c.RouterID, c.LDP)
	r.BGP.Apply(c.RouterID, c.BGP, c.VPNs())
	r.L2VPN.Apply(c.RouterID, c.L2VPN)
}

// Refuse records, for the status, why a configuration was not applied.
func (r *Router) Refuse(reason error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.refused = reason
}

// Config is the running configuration.
func (r *Router) Config() *model.Config {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.config
}
