package atlas

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"

	"github.com/selvedge-pe/selvedge/internal/linkstate"
)

// A network writes a topology table. Router 0 is this one.
type network struct {
	rows []linkstate.Row
	area string
	made int
}

func name(router int) string { return fmt.Sprintf("10.0.%d.%d", router/250, router%250+1) }

func router(number int) Node { return Node{linkstate.RouterEnd, name(number)} }

func (n *network) atlas() *Atlas { return New(n.rows, name(0)) }

func (n *network) add(from, to Node, cost int) *linkstate.Row {
	row := linkstate.Row{Protocol: "ospf", Area: n.area, From: from.Name, FromKind: from.Kind, To: to.Name, ToKind: to.Kind, Cost: uint32(cost)}
	if row.Local = from == router(0); row.Local {
		row.Interface = fmt.Sprint("e", n.made)
	}
	n.rows = append(n.rows, row)
	return &n.rows[len(n.rows)-1]
}

func (n *network) wire(a, b, there, back int) {
	n.made++
	n.add(router(a), router(b), there)
	n.add(router(b), router(a), back)
}

func (n *network) lan(cost int, routers ...int) {
	n.made++
	prefix := netip.PrefixFrom(netip.AddrFrom4([4]byte{172, byte(n.made >> 8), byte(n.made), 0}), 24)
	lan := Node{linkstate.NetworkEnd, prefix.Addr().Next().String()}
	address := prefix.Addr()
	for _, r := range routers {
		address = address.Next()
		row := n.add(router(r), lan, cost)
		row.Address, row.Network = address, prefix
		n.add(lan, router(r), 0).Network = prefix
	}
}

func (n *network) advertise(r int, address string, cost int) {
	n.add(router(r), Node{linkstate.AddressEnd, address}, cost)
}

// randomNetwork has few costs, so that paths tie; LANs, parallel links, links
// that go one way, and routers that are cut off.
func randomNetwork(seed uint64, routers int) *network {
	random, n := rand.New(rand.NewPCG(seed, 5)), &network{}
	cost := func() int { return 1 + random.IntN(2) }
	for r := 1; r < routers; r++ {
		n.advertise(r, name(r), 0)
		for range random.IntN(3) + min(1, random.IntN(12)) {
			switch others := random.Perm(r); {
			case random.IntN(12) == 0:
				n.add(router(r), router(others[0]), cost()).Reason = "no link back"
			case random.IntN(6) == 0:
				n.lan(cost(), append(slices.Clone(others[:min(r, 3)]), r)...)
			default:
				n.wire(r, others[0], cost(), cost())
			}
		}
	}
	return n
}

func mesh(routers int) *network {
	n := &network{}
	for a := range routers {
		for b := range a {
			n.wire(a, b, 10, 10)
		}
	}
	return n
}

func lattice(side int) *network {
	n := &network{}
	for r := range side * side {
		if r%side > 0 {
			n.wire(r-1, r, 1, 1)
		}
		if r >= side {
			n.wire(r-side, r, 1, 1)
		}
	}
	return n
}
