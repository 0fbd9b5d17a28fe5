package ospf

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

func TestLSALimitWarnsShutsAndRecovers(t *testing.T) {
	simulate(t, func(n *network) {
		pe, ce, circuit := n.site(0)
		pe.keys, ce.keys = "lsa-limit: {max: 100, retry: 30s}", "redistribute: {static: {}}"
		prefix := func(k int) string { return fmt.Sprintf("100.64.%d.0/24", k) }
		for k := range 200 {
			pe.importRoute(fmt.Sprintf("100.65.%d.0/24", k), pe.selected(farPrefix)) // Its own do not count.
		}
		announce := func(count int) {
			for k := range 100 {
				if k < count {
					ce.addStatic(prefix(k))
				} else {
					ce.deleteStatic(prefix(k))
				}
			}
			n.run(10 * time.Second)
		}
		announce(78)
		equal(n.t, "reason below the threshold", pe.instance().Reason, "")
		announce(99)
		equal(n.t, "reason at the limit", pe.instance().Reason, "it has 100 of at most 100 LSAs")
		equal(n.t, "warnings", strings.Count(n.log.String(), "nearing the LSA limit"), 1)
		pe.kill()
		pe.revive()
		n.run(settle)
		pe.wantRestart("completed")

		announce(100)
		row := pe.instance()
		equal(n.t, "over the limit", fmt.Sprint(row.State, row.ReceivedLSAs, row.Overflows, pe.on(circuit).OverLimit), "down0 1 1")
		contains(n.t, "reason", pe.on(circuit).Reason, "more than 100 LSAs")
		pe.wantNoRoute(ce.loopback())
		ce.wantNoRoute("100.65.0.0/24")
		n.run(55 * time.Second)
		equal(n.t, "overflows after two more tries", pe.instance().Overflows, 3)

		announce(10)
		_, _ = pe.module.ClearNeighbors(context.Background(), Selection{})
		n.run(6 * time.Second)
		pe.wantRoute(prefix(9), "external-2 20/10", via(circuit, ce))
		pe.keys = "lsa-limit: {max: 10}"
		n.run(time.Second)
		equal(n.t, "state under a lower limit", pe.instance().State, "down")
		pe.keys = "lsa-limit: {max: 0}"
		n.run(10 * time.Second)
		n.wantSynchronised(pe, ce)
		equal(n.t, "counted", pe.instance().ReceivedLSAs, 11)
	})
}

func TestDefaultLimitCountsBytesToo(t *testing.T) {
	simulate(t, func(n *network) {
		pe, ce, circuit := n.site(0)
		n.run(settle)
		equal(n.t, "limits", [2]int{pe.instance().LSALimit, ce.instance().LSALimit}, [2]int{50000, 0})
		for id := range wire.ID(250) {
			key := wire.Key{Type: wire.LSOpaqueArea, ID: id, Router: ce.id()}
			circuit.forge(pe, ce, wire.V2.NewLSA(wire.LSAHeader{Key: key}, make(wire.UnknownLSA, 60000)))
		}
		n.run(10 * time.Second)
		equal(n.t, "overflows", pe.instance().Overflows, 1)
	})
}

func TestLSAsForgedInOurNameAreBounded(t *testing.T) {
	simulate(t, func(n *network) {
		pe, ce, circuit := n.site(0)
		n.run(settle)
		circuit.filter(func(f frame) bool { return f.Body.Type() == wire.TypeUpdate })
		forge := func(id wire.ID) {
			key := wire.Key{Type: wire.LSOpaqueArea, ID: id, Router: pe.id()}
			circuit.forge(pe, ce, wire.V2.NewLSA(wire.LSAHeader{Key: key}, make(wire.UnknownLSA, 200*lsaUnit-24)))
		}
		for id := range wire.ID(strayLimit/200 + 7) {
			forge(id)
		}
		n.run(10 * time.Second)
		equal(n.t, "dropped", pe.on(circuit).OverLimit, 7)
		circuit.filter(nil)
		n.run(2 * originMemory)
		forge(9999)
		n.run(time.Second)
		equal(n.t, "dropped once those are forgotten", pe.on(circuit).OverLimit, 7)
	})
}

func TestEndlessDescriptionIsBounded(t *testing.T) {
	simulate(t, func(n *network) {
		pe, ce, circuit := n.site(0)
		pe.keys = "lsa-limit: {max: 10}"
		n.run(settle)
		circuit.filter(everything)
		describe := func(d wire.Description) {
			circuit.inject(pe, circuit.at(ce).address(), wire.Packet{Router: ce.id(), Body: d}.Encode(wire.MD5Key{}))
		}
		describe(wire.Description{Flags: initialFlags})
		describe(wire.Description{Flags: initialFlags})
		for sequence := range uint32(40) {
			d := wire.Description{Flags: wire.FlagMore | wire.FlagMaster, Sequence: sequence + 1}
			for id := range wire.ID(3000) {
				d.Headers = append(d.Headers, wire.LSAHeader{Key: wire.Key{Type: wire.LSExternal, ID: id, Router: wire.ID(sequence)}})
			}
			describe(d)
		}
		n.run(time.Second)
		equal(n.t, "overflows", pe.instance().Overflows, 1)
	})
}

func TestPacketsAreReadAtTheirRate(t *testing.T) {
	simulateAll(t, func(n *network) {
		a, b, _, ab, _ := n.chain()
		ab.at(a).keys += "receive-rate: 100"
		n.run(settle)
		for range 1000 {
			ab.inject(a, ab.at(b).address(), []byte("junk"))
		}
		n.run(3 * time.Second)
		if read := a.on(ab).Malformed; read < 390 || read > 402 {
			n.t.Errorf("%d packets read in three seconds, want a burst of 100 and 300 more", read)
		}
		n.run(7 * time.Second)
		equal(n.t, "read in the end", a.on(ab).Malformed, 1000)
	})
}

func TestSoftLSALimitOnlyWarns(t *testing.T) {
	simulate(t, func(n *network) {
		a, b, link := pair(n, p2p)
		a.keys = "lsa-limit: {max: 10, retry: 1h}"
		b.redistributeMany(20)
		n.run(settle)
		equal(n.t, "hard", a.instance().State, "down")
		a.keys = "lsa-limit: {max: 10, warning-only: true}"
		n.run(settle)
		n.wantSynchronised(a, b)
		a.wantRoute(b.loopback(), "intra-area 10", via(link, b))
		equal(n.t, "reason", a.instance().Reason, "it has 21 of at most 10 LSAs")
	})
}
