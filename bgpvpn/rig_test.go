package bgpvpn

import (
	"context"
	"fmt"
	"log/slog"
	"maps"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"

	"github.com/google/go-cmp/cmp"

	"github.com/selvedge-pe/selvedge/bgpvpn/internal/speaker"
	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/internal/loop"
	"github.com/selvedge-pe/selvedge/internal/mpls"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/internal/policy"
	"github.com/selvedge-pe/selvedge/internal/vpn"
)

var (
	ownID = netip.MustParseAddr("10.0.0.1")
	pe2   = netip.MustParseAddr("10.0.0.2")
	pe3   = netip.MustParseAddr("10.0.0.3")
	site  = netip.MustParsePrefix("192.168.1.0/24")
	far   = netip.MustParsePrefix("192.168.2.0/24")
)

const (
	twoNeighbors = "bgp: {as: 65000, neighbors: {10.0.0.2: {}, 10.0.0.3: {}}}\n"
	noNeighbors  = "bgp: {as: 65000}\n"
)

// vrfs writes the vrfs section from lines of "NAME RD IMPORTS EXPORTS", where a
// list has commas, and "-" is an empty one.
func vrfs(lines ...string) string {
	text := "vrfs:\n"
	for _, line := range lines {
		f := strings.Fields(line)
		text += fmt.Sprintf("  %s:\n    rd: %s\n    import-targets: [%s]\n    export-targets: [%s]\n",
			f[0], f[1], strings.Trim(f[2], "-"), strings.Trim(f[3], "-"))
	}
	return text
}

var acme = vrfs("acme 1:1 9:1 9:1")

// document is the module's part of a configuration file.
type document struct {
	RouterID netip.Addr           `json:"router-id" default:"10.0.0.1"`
	BGP      *Config              `json:"bgp"`
	VRFs     map[string]VRFConfig `json:"vrfs"`
	policy.Definitions
}

func decode(text string) (document, error) {
	d, p := config.Decode[document]("pe.yaml", []byte(text))
	if p.Err() != nil {
		return d, p.Err()
	}
	if d.BGP != nil {
		d.BGP.Validate(p.At("bgp"), d.RouterID)
	}
	for name, v := range d.VRFs {
		v.Validate(p.At("vrfs", name))
	}
	policy.Check(d, policy.Scope{d.Definitions}, p)
	return policy.Bind(d, policy.Scope{d.Definitions}), p.Err()
}

// A fakeSpeaker stands for one child process.
type fakeSpeaker struct {
	identity speaker.Identity
	desired  *speaker.Desired
	report   func([]speaker.Report)
	fail     chan error
	ended    bool
	cause    error // of its context's end
	// restarted means that it sets the R and F bits.
	restarted bool
}

// A rig is a module on a bus. Each of its actions returns once all is quiet.
type rig struct {
	*testing.T
	bus     *nsm.Bus
	module  *Module
	stop    func()
	network network
	log     strings.Builder // to be read while all is quiet

	mu       sync.Mutex
	speakers []*fakeSpeaker
}

func simulate(t *testing.T, configuration string, body func(*rig)) {
	t.Helper()
	simulateFrom(t, nil, configuration, body)
}

// simulateFrom has the router restart, from what prepare leaves on the bus.
func simulateFrom(t *testing.T, prepare func(*rig), configuration string, body func(*rig)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		r := &rig{T: t, bus: nsm.New(nsm.Platform{})}
		r.module = newModule(r.bus, slog.New(slog.NewTextHandler(&r.log, nil)), r.speak, &r.network)
		if prepare != nil {
			r.bus.Restart.Open()
			prepare(r)
		}
		r.apply(configuration)
		r.bus.Restart.Seal()
		ctx, cancel := context.WithCancel(t.Context())
		var running sync.WaitGroup
		running.Go(func() { r.module.Run(ctx) })
		r.stop = func() { cancel(); running.Wait() }
		defer r.stop()
		synctest.Wait()
		body(r)
	})
}

func (r *rig) speak(ctx context.Context, _ *slog.Logger, identity speaker.Identity, desired *speaker.Desired, report func([]speaker.Report)) error {
	s := &fakeSpeaker{identity: identity, desired: desired, report: report, fail: make(chan error)}
	phase, _ := desired.Phase.Get(struct{}{})
	s.restarted = phase == speaker.Deferring
	r.mu.Lock()
	if slices.ContainsFunc(r.speakers, func(s *fakeSpeaker) bool { return !s.ended }) {
		r.Error("a speaker starts while another holds the port")
	}
	r.speakers = append(r.speakers, s)
	r.mu.Unlock()
	defer func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		s.ended, s.cause = true, context.Cause(ctx)
	}()
	select {
	case <-ctx.Done():
		return ctx.Err()
	case err := <-s.fail:
		return err
	}
}

// speaker is the latest one.
func (r *rig) speaker() *fakeSpeaker {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.speakers[len(r.speakers)-1]
}

func (r *rig) apply(text string) {
	r.Helper()
	d := must(decode(text))
	r.module.Apply(d.RouterID, d.BGP)
	if d.BGP == nil {
		d.VRFs = nil
	}
	r.applyVRFs(d.VRFs)
	synctest.Wait()
}

// applyVRFs tells the module only of those that differ.
func (r *rig) applyVRFs(all map[string]VRFConfig) {
	change := map[string]VRFConfig{}
	maps.Copy(change, all)
	for name, old := range r.module.vrfs.Snapshot() {
		if change[name] = all[name]; reflect.DeepEqual(old.VRFConfig, all[name]) && old.table == r.bus.Table(name) {
			delete(change, name)
		}
	}
	r.module.ApplyVRFs(change)
}

func (r *rig) report(reports ...speaker.Report) {
	r.speaker().report(reports)
	synctest.Wait()
}

func (r *rig) tunnel(endpoint netip.Addr, cost uint32) {
	r.bus.Tunnels.Set(nsm.Tunnel{Endpoint: endpoint, Protocol: nsm.LDP, Metric: cost})
	synctest.Wait()
}

func (r *rig) cutTunnel(endpoint netip.Addr) {
	r.bus.Tunnels.Delete(nsm.LDP, endpoint)
	synctest.Wait()
}

func (r *rig) source(vrf string, protocol nsm.Protocol) nsm.Client {
	return r.bus.Table(vrf).RIB.Client(nsm.Source{Protocol: protocol})
}

func (r *rig) offer(vrf string, protocol nsm.Protocol, route nsm.Route) {
	r.source(vrf, protocol).Set(route)
	synctest.Wait()
}

func (r *rig) static(vrf string, prefix netip.Prefix) {
	r.offer(vrf, nsm.Static, nsm.Route{Prefix: prefix, Distance: nsm.DistanceStatic})
}

func (r *rig) retract(vrf string, protocol nsm.Protocol, prefix netip.Prefix) {
	r.source(vrf, protocol).Delete(prefix)
	synctest.Wait()
}

func (r *rig) label(vrf string) mpls.Label {
	label, _ := r.bus.Labels.Held.Get("vrf " + vrf)
	return label
}

// imported lists what BGP offers to each VRF, selected there or not.
func (r *rig) imported() (lines []string) {
	for name, table := range r.bus.Tables.Snapshot() {
		for _, c := range table.RIB.Candidates() {
			if c.Source == nsm.VPNSource {
				lines = append(lines, fmt.Sprintf("%s %s %s", name, c.Prefix, c.NextHops[0]))
			}
		}
	}
	return lines
}

// advertised lists what the speaker is to send, as "RD PREFIX LABEL TARGETS".
func (r *rig) advertised() (lines []string) {
	for nlri, route := range r.speaker().desired.Routes.Snapshot() {
		targets := slices.Collect(route.Attributes.Value().Communities.Targets())
		lines = append(lines, fmt.Sprintf("%s %s %s %s", nlri.RD, nlri.Prefix, route.Label, targets))
	}
	return lines
}

// reasons lists the route table as "VRF RD STATUS: REASON".
func (r *rig) reasons() (lines []string) {
	for _, row := range must(r.module.Routes(r.Context())) {
		lines = append(lines, strings.Trim(fmt.Sprintf("%s %s %s: %s", row.VRF, row.RD, row.Status, row.Reason), ": "))
	}
	return lines
}

// logged lists the details of the lines with a message.
func (r *rig) logged(message string) (details []string) {
	for line := range strings.Lines(r.log.String()) {
		if _, rest, found := strings.Cut(line, fmt.Sprintf("msg=%q", message)); found {
			details = append(details, strings.TrimSpace(rest))
		}
	}
	return details
}

// expect compares lines in any order.
func (r *rig) expect(got []string, want ...string) {
	r.Helper()
	if diff := cmp.Diff(slices.Sorted(slices.Values(want)), slices.Sorted(slices.Values(got))); diff != "" {
		r.Fatalf("-want +got:\n%s", diff)
	}
}

// changes returns a function that lists the keys of a topic that have been
// written since it was last called.
func changes[K comparable, V any](r *rig, topic *nsm.Topic[K, V]) func() []string {
	var keys []string
	l := loop.New()
	go l.Run(r.Context())
	r.Cleanup(topic.Watch(l, func(batch nsm.Batch[K, V]) {
		for _, change := range batch.Changes {
			keys = append(keys, fmt.Sprint(change.Key))
		}
	}))
	take := func() []string {
		synctest.Wait()
		return must(loop.Ask(r.Context(), l, func() (taken []string) { taken, keys = keys, nil; return taken }))
	}
	take()
	return take
}

func must[V any](value V, err error) V {
	if err != nil {
		panic(err)
	}
	return value
}

func targets(texts ...string) speaker.Communities {
	var list []vpn.Community
	for _, text := range texts {
		list = append(list, vpn.Community(must(vpn.ParseRouteTarget(text))))
	}
	return speaker.Pack(list)
}

func nlriOf(rd string, prefix netip.Prefix) speaker.NLRI {
	return speaker.NLRI{RD: must(vpn.ParseRouteDistinguisher(rd)), Prefix: prefix}
}

// announce is a PE's own route to the far site.
func announce(from netip.Addr, rd string, label mpls.Label, routeTargets ...string) speaker.Report {
	return speaker.Report{Neighbor: from, Update: &speaker.Update{NLRI: nlriOf(rd, far), Label: label, Attributes: &speaker.Attributes{
		NextHop: from, Originator: from, LocalPref: speaker.DefaultLocalPref, Communities: targets(routeTargets...),
	}}}
}

func withdraw(from netip.Addr, rd string) speaker.Report {
	return speaker.Report{Neighbor: from, Update: &speaker.Update{NLRI: nlriOf(rd, far)}}
}

func session(with netip.Addr, state speaker.State) speaker.Report {
	return speaker.Report{Neighbor: with, Session: &speaker.Session{State: state, RouterID: with}}
}
