package vrf

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/selvedge-pe/selvedge/internal/nsm"
)

const checkedRoute = `%q: {interfaces: {a: {}}, static-routes: {10.1.0.0/16: {next-hops: [192.168.1.2, 192.168.1.3], bfd: {%s}}}}`

// A checkedTable has checkedRoute, and the test stands in for BFD.
type checkedTable struct {
	t   *testing.T
	bus *nsm.Bus
	m   *Module
	vrf string
}

func restartWithCheckedRoute(t *testing.T, vrf string) checkedTable {
	bus := nsm.New(nsm.Platform{})
	m := New(bus)
	bus.Restart.Open()
	apply(t, m, fmt.Sprintf(checkedRoute, vrf, ""))
	bus.Restart.Seal()
	go m.Run(t.Context())
	synctest.Wait()
	return checkedTable{t, bus, m, vrf}
}

func (c checkedTable) link(up bool) {
	c.bus.Table(c.vrf).Interfaces.Set("a", nsm.Interface{Name: "a", Up: up, Addresses: []netip.Prefix{netip.MustParsePrefix("192.168.1.1/24")}})
	synctest.Wait()
}

func (c checkedTable) report(peer string, state nsm.BFDState) {
	c.bus.BFD.Report(nsm.BFDKey{VRF: c.vrf, Interface: "a", Peer: netip.MustParseAddr(peer)}, state, false)
	synctest.Wait()
}

func (c checkedTable) expect(want string) {
	c.t.Helper()
	prefix := netip.MustParsePrefix("10.1.0.0/16")
	unusable, err := c.m.Unusable(c.t.Context(), c.vrf)
	if err != nil {
		c.t.Fatal(err)
	}
	route, _ := c.bus.Table(c.vrf).RIB.Selected.Get(prefix)
	expect(c.t, []string{fmt.Sprint(route.NextHops, unusable[0][prefix].Reason)}, want)
}

func TestNextHopIsUsedOnlyWhileBFDAllows(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := restartWithCheckedRoute(t, "acme")
		c.link(true)
		c.expect("[]BFD with 192.168.1.3 is down: the session is starting")
		c.report("192.168.1.2", nsm.BFDState{Up: true})
		c.expect("[via 192.168.1.2 dev a]")
		c.report("192.168.1.3", nsm.BFDState{AdminDown: true})
		c.expect("[via 192.168.1.2 dev a via 192.168.1.3 dev a]")

		withdrawn := false
		defer c.bus.Table("acme").RIB.Selected.Watch(c.m.loop, func(batch nsm.Batch[netip.Prefix, nsm.Route]) {
			for _, change := range batch.Changes {
				withdrawn = withdrawn || change.Deleted
			}
		})()
		apply(t, c.m, fmt.Sprintf(checkedRoute, "acme", "interval: 50ms"))
		synctest.Wait()
		for key, wishes := range c.bus.BFD.Wishes.Snapshot() {
			if len(wishes) != 1 || wishes[0].Config.Interval.Std() != 50*time.Millisecond || withdrawn {
				t.Fatalf("%v has %v, and withdrawn is %t", key, wishes, withdrawn)
			}
		}
		c.report("192.168.1.2", nsm.BFDState{Reason: "silence"})
		c.report("192.168.1.3", nsm.BFDState{Reason: "silence"})
		c.expect("[]BFD with 192.168.1.3 is down: silence")

		apply(t, c.m, `"": {}`)
		if synctest.Wait(); c.bus.BFD.Wishes.Len() > 0 {
			t.Fatal("sessions outlive their VRF")
		}
	})
}

func TestRestartWaitsForTheSessionsOfStaticRoutes(t *testing.T) {
	for vrf, stage := range map[string]nsm.Stage{nsm.Global: nsm.CoreRoutes, "acme": nsm.SiteRoutes} {
		for name, end := range map[string]func(checkedTable){
			"it comes up":       func(c checkedTable) { c.report("192.168.1.3", nsm.BFDState{Up: true}) },
			"its link is down":  func(c checkedTable) { c.link(false) },
			"it never comes up": func(checkedTable) { time.Sleep(restartWait) },
			"it is not wanted":  func(c checkedTable) { apply(c.t, c.m, `"": {}`) },
		} {
			synctest.Test(t, func(t *testing.T) {
				c := restartWithCheckedRoute(t, vrf)
				c.link(true)
				if c.report("192.168.1.2", nsm.BFDState{Up: true}); c.bus.Restart.Passed(stage) {
					t.Fatalf("%s has passed with a session to go", stage)
				}
				end(c)
				if synctest.Wait(); !c.bus.Restart.Passed(stage) {
					t.Fatalf("%s has not passed although %s", stage, name)
				}
			})
		}
	}
}

func TestBFDNeedsANextHop(t *testing.T) {
	if _, err := parse(`{a: {static-routes: {10.0.0.0/24: {discard: true, bfd: {}}}}}`); err == nil || !strings.Contains(err.Error(), "bfd: BFD needs a router") {
		t.Fatal(err)
	}
}
