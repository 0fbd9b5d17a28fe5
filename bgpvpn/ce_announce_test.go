package bgpvpn

import (
	"fmt"
	"net/netip"
	"testing"
	"time"

	"github.com/selvedge-pe/selvedge/bgpvpn/internal/speaker"
	"github.com/selvedge-pe/selvedge/internal/lab/bgppeer"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/internal/vpn"
)

func withMED(med uint32) func(*speaker.Attributes) {
	return func(a *speaker.Attributes) { a.MED, a.HasMED = med, true }
}

func TestCEIsSentTheVRFsRoutesWithoutTheVPNsAttributes(t *testing.T) {
	simulateSites(t, withCE(""), func(r *rig) {
		r.static("acme", netip.MustParsePrefix("10.1.0.0/16"))
		r.report(fromPE(pe2, far, withMED(7), siteAS), fromPE(pe2, farther, withMED(7), 64600))
		ce := r.join()
		r.expect(ce.has(), "10.1.0.0/16 {Origin: ?} [65000]", "192.168.2.0/24 {Origin: i} [65000 64512] {Med: 7}", "192.168.3.0/24 {Origin: i} [65000 64600]")
		r.expect(r.ceReasons(statusWithheld), "192.168.1.0/24 172.16.0.2 withheld: it leads to this CE")
		r.cutTunnel(pe2)
		r.expect(ce.has(), "10.1.0.0/16 {Origin: ?} [65000]")

		before := ce.updates.Load()
		r.offer("acme", nsm.Static, nsm.Route{Prefix: netip.MustParsePrefix("10.1.0.0/16"), Distance: 5})
		ce.send(bgppeer.Refresh, "0002 00 01")
		if ce.updates.Load() != before {
			t.Error("an UPDATE repeats what the CE has")
		}
		if ce.send(bgppeer.Refresh, "0001 00 01"); ce.updates.Load() != before+1 || ce.ends.Load() != 1 {
			t.Errorf("a route refresh brought %d UPDATEs, and there were %d ends of RIB", ce.updates.Load()-before, ce.ends.Load())
		}
	})
}

func TestASOverrideHidesTheCEsOwnAS(t *testing.T) {
	simulateSites(t, withCE(""), func(r *rig) {
		r.report(fromPE(pe2, far, nil, siteAS, siteAS, 64600))
		ce := r.join()
		r.expect(ce.has(), "192.168.2.0/24 {Origin: i} [65000 64512 64512 64600]")
		r.apply(withCE("as-override: true"))
		r.expect(ce.has(), "192.168.2.0/24 {Origin: i} [65000 65000 65000 64600]")
		r.report(withdraw(pe2, "2:1"))
		r.expect(ce.has())
	})
}

// One site has two CEs on this PE, and another on PE 2.
func TestSiteOfOriginKeepsASitesRoutesFromIt(t *testing.T) {
	both := func(keys string) string {
		return withCEs(fmt.Sprintf("neighbors: {172.16.0.2: {remote-as: 64512, %s}, 172.16.0.3: {remote-as: 64512, %[1]s}}", keys))
	}
	marked := func(mark string) func(*speaker.Attributes) {
		return func(a *speaker.Attributes) { a.Communities += speaker.Communities(bgppeer.Hex(mark)) }
	}
	simulateSites(t, both(""), func(r *rig) {
		r.join()
		second := r.connect(0, ceB, siteAS)
		r.report(fromPE(pe2, far, marked(siteMark)), fromPE(pe2, farther, marked("0003000700000008")))
		r.expect(second.has(), "192.168.1.0/24 {Origin: i} [65000 64512]", "192.168.2.0/24 {Origin: i} [65000]", "192.168.3.0/24 {Origin: i} [65000]")
		r.apply(both("site-of-origin: '7:7'"))
		r.expect(second.has(), "192.168.3.0/24 {Origin: i} [65000]")
		r.expect(r.exported(), "192.168.1.0/24 [64512] 100 - [] "+acmeTarget+siteMark)
	})
}

func TestDefaultIsOriginatedWhateverThePolicy(t *testing.T) {
	const nothing = "policies: {nothing: {}}"
	simulateSites(t, withCE("export-policy: nothing")+nothing, func(r *rig) {
		r.report(announceFor(far, pe2))
		ce := r.join()
		r.expect(ce.has())
		r.apply(withCE("export-policy: nothing, default-originate: true") + nothing)
		r.expect(ce.has(), "0.0.0.0/0 {Origin: i} [65000]")
		r.expect(r.advertised(), "1:1 192.168.1.0/24 24000 [9:1]")
		r.apply(withCE(""))
		r.expect(ce.has(), "192.168.2.0/24 {Origin: i} [65000]")
	})
}

func TestCEExportPolicyFiltersAndChangesWithoutAReset(t *testing.T) {
	policy := func(terms string) string {
		return withCE("export-policy: out") + "policies: {out: {terms: [" + terms + "]}}"
	}
	simulateSites(t, withCE(""), func(r *rig) {
		r.offer("acme", nsm.Static, nsm.Route{Prefix: site, Distance: 1, Tag: 9})
		r.report(fromPE(pe2, far, withMED(500), 64600))
		ce := r.connect(0, ceA, siteAS)
		r.apply(policy("{match: {protocols: [static], tags: [9], neighbors: [172.16.0.2]}, set: {metric: 3, prepend: 2, add-communities: [no-export]}}"))
		r.expect(ce.has(), "192.168.1.0/24 {Origin: ?} [65000 65000 65000] {Med: 3} {Communities: no-export}")
		r.expect(r.ceReasons(statusWithheld), "192.168.2.0/24 172.16.0.2 withheld: the CE's export policy rejects it")
		// The other AS's MED is no part of the sum.
		r.apply(policy("{match: {as-path-has: [64600]}, set: {add-metric: 4}}"))
		r.expect(ce.has(), "192.168.2.0/24 {Origin: i} [65000 64600] {Med: 4}")
	})
}

// RFC 1997: the provider's AS is the boundary.
func TestWellKnownCommunitiesLimitACEsRoute(t *testing.T) {
	simulateSites(t, withCEs("neighbors: {172.16.0.2: {remote-as: 64512}, 172.16.0.3: {remote-as: 64513}}"), func(r *rig) {
		ce, other := r.connect(0, ceA, siteAS), r.connect(0, ceB, 64513)
		ce.announce(site.String(), "c008 04 ffffff01")
		ce.announce(far.String(), "c008 04 ffffff02")
		r.expect(r.exported(), "192.168.1.0/24 [64512] 100 - [no-export] "+acmeTarget)
		r.expect(other.has())
		ce.announce(site.String(), "c008 04 fc000001  4006 00  c007 08 0000fc00 01020304  c020 0c 0000fc00 00000001 00000002  c0f0 01 00")
		r.expect(other.has(), "192.168.1.0/24 {Origin: i} [65000 64512] {AtomicAggregate} {Aggregate: {AS: 64512, Address: 1.2.3.4}} "+
			"{Communities: 64512:1} {LargeCommunity: [ 64512:1:2]}")
	})
}

func TestRouteTooLargeForAnUpdateIsWithheld(t *testing.T) {
	simulateSites(t, withCEs("neighbors: {172.16.0.2: {remote-as: 64512}, 172.16.0.3: {remote-as: 64513}}"), func(r *rig) {
		ce, other := r.join(), r.connect(0, ceB, 64513)
		var many []vpn.Standard
		for i := range 990 {
			many = append(many, vpn.Standard(i+1))
		}
		ce.announce(site.String(), fmt.Sprintf("d008 %04x %x", 4*len(many), must(vpn.StandardsOf(many...).MarshalBinary())))
		r.expect(r.selected(), siteViaA)
		r.expect(append(other.has(), r.advertised()...))
		r.expect(r.reasons(), "acme 1:1 withheld: "+tooLarge)
	})
}

// The routes change many times while one CE reads nothing.
func TestSlowCEDelaysNobodyAndGetsOnlyTheOutcome(t *testing.T) {
	const routes, rounds = decisionsPerTurn + 100, 8
	simulateSites(t, withCEs("neighbors: {172.16.0.2: {remote-as: 64512}, 172.16.0.3: {remote-as: 64512}}"), func(r *rig) {
		slow, quick := r.connect(0, ceA, siteAS), r.connect(0, ceB, siteAS)
		hear := slow.deafen()
		for round := range uint32(rounds) {
			var reports []speaker.Report
			for i := range routes {
				reports = append(reports, fromPE(pe2, netip.PrefixFrom(netip.AddrFrom4([4]byte{10, byte(i >> 8), byte(i), 0}), 24), withMED(round)))
			}
			r.report(reports...)
		}
		if got := len(quick.has()); got != routes {
			t.Fatalf("the quick CE has %d routes", got)
		}
		close(hear)
		r.wait(0)
		r.expect(slow.has(), quick.has()...)
		if slow.updates.Load()*2 > quick.updates.Load() {
			t.Errorf("the slow CE got %d UPDATEs, and the quick one %d", slow.updates.Load(), quick.updates.Load())
		}

		defer close(slow.deafen())
		r.cutTunnel(pe2)
		r.wait(5 * time.Minute)
		r.expectCEError("has taken nothing from the connection")
		r.expect(quick.fate(), "open")
	})
}
