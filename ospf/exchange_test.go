package ospf

import (
	"fmt"
	"testing"
	"time"

	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

// RFC 2328 §10.6 and §13, step 6. A scripted master has opened the exchange at
// number 100, and goes on well or badly.
func TestMasterThatBreaksTheRules(t *testing.T) {
	const more = wire.FlagMaster | wire.FlagMore
	next := func(flags wire.DescriptionFlags, options wire.Options, sequence uint32, headers ...wire.LSAHeader) wire.Body {
		return wire.Description{MTU: 1500, Flags: flags, Options: options, Sequence: sequence, Headers: headers}
	}
	slave := &router{number: 1}
	newer, older := emptyRouterLSA(slave, 9, 0).Header(), wire.Aged{LSA: emptyRouterLSA(slave, wire.InitialSequence, 1000), Age: 1000}
	for name, c := range map[string]struct {
		script []wire.Body
		state  string
	}{
		"goes on":                   {[]wire.Body{next(more, wire.OptionE, 101)}, "Exchange"},
		"repeats itself":            {[]wire.Body{next(more, wire.OptionE, 101), next(more, wire.OptionE, 101)}, "Exchange"},
		"adds local signalling":     {[]wire.Body{next(more, wire.OptionE|wire.OptionL, 101)}, "Exchange"},
		"ends":                      {[]wire.Body{next(wire.FlagMaster, wire.OptionE, 101)}, "Full"},
		"ends with news":            {[]wire.Body{next(wire.FlagMaster, wire.OptionE, 101, newer)}, "Loading"},
		"skips a number":            {[]wire.Body{next(more, wire.OptionE, 102)}, "ExStart"},
		"turns slave":               {[]wire.Body{next(wire.FlagMore, wire.OptionE, 101)}, "ExStart"},
		"changes its options":       {[]wire.Body{next(more, 0, 101)}, "ExStart"},
		"describes an unknown type": {[]wire.Body{next(more, wire.OptionE, 101, wire.LSAHeader{Key: wire.Key{Type: 99}})}, "ExStart"},
		"sends less than it said":   {[]wire.Body{next(more, wire.OptionE, 101, newer), wire.Update{LSAs: []wire.Aged{older}}}, "ExStart"},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(n *network) {
				a, b := n.router(), n.router()
				link := n.link(0, p2p, a, b)
				link.filter(everything)
				n.run(time.Second)
				a.setLoopback() // so that its router-LSA is past the first instance
				n.run(settle)
				opening := []wire.Body{
					wire.Hello{HelloInterval: 10, DeadInterval: 40, Options: wire.OptionE, Neighbors: []wire.ID{a.id()}},
					next(initialFlags, wire.OptionE, 100),
				}
				for _, body := range append(opening, c.script...) {
					link.inject(a, link.at(b).address(), wire.Packet{Router: b.id(), Body: body}.Encode(wire.MD5Key{}))
				}
				n.run(time.Second)
				a.wantNeighbor(b, c.state)
				equal(n.t, "has a reason", a.neighbor(b).Reason != "", c.state != "Full")
			})
		})
	}
}

func TestLargeDatabasesAreExchangedOverABadLink(t *testing.T) {
	for _, sizes := range [][2]int{{1000, 0}, {0, 1000}, {700, 500}} {
		t.Run(fmt.Sprint(sizes), func(t *testing.T) {
			simulateAll(t, func(n *network) {
				a, b := n.router(), n.router()
				a.redistributeMany(sizes[0])
				b.redistributeMany(sizes[1])
				n.run(settle)
				link := n.link(0, p2p+"hello-interval: 2s, dead-interval: 60s", a, b)
				link.degrade(0.2, 20*time.Millisecond)
				n.run(15 * time.Minute)
				n.wantFull(a, b)
				n.wantSynchronised(a, b)
				equal(n.t, "routes", len(a.routes()), 3+sizes[1])
			})
		})
	}
}

func TestExchangeStartsAgainAfterAnError(t *testing.T) {
	for name, body := range map[string]wire.Body{
		"a description out of sequence": wire.Description{MTU: 1500, Options: wire.OptionE, Sequence: 7},
		"a request for an unknown LSA":  wire.Request{Keys: []wire.Key{{Type: wire.LSRouter, ID: 9, Router: 9}}},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(n *network) {
				a, b := n.router(), n.router()
				link := n.link(0, p2p, a, b)
				n.run(settle)
				link.filter(everything)
				link.inject(a, link.at(b).address(), wire.Packet{Router: b.id(), Body: body}.Encode(wire.MD5Key{}))
				n.run(time.Second)
				a.wantNeighbor(b, "ExStart")
				link.filter(nil)
				n.run(settle)
				n.wantFull(a, b)
				n.wantSynchronised(a, b)
			})
		})
	}
}
