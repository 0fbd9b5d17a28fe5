package ldp

import (
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/ldp/internal/wire"
)

func nth(i int) netip.Addr { return netip.AddrFrom4([4]byte{11, byte(i >> 16), byte(i >> 8), byte(i)}) }

func TestLabelsBeyondTheLimitAreReleasedUnlessARouteNeedsThem(t *testing.T) {
	simulate(t, func(n *network) {
		r, p := n.pair(higher)
		r.keys, p.restart = "max-labels: 2", recovering
		r.route(far, p.over(p.link))
		p.open()
		id := p.send(mapping(hostPrefix(nth(1)), 100), mapping(hostPrefix(nth(2)), 100), mapping(hostPrefix(nth(2)), 100), mapping(farther, 100))
		refusal := release(farther, 100)
		refusal.Status = wire.Notification{Status: wire.NoLabelResources, AboutID: id, AboutType: wire.TypeLabelMapping}
		p.want(refusal)
		p.send(mapping(far, 100))
		r.wantPath(far, under(100, p.over(p.link)))
		r.route(farther, p.over(p.link))
		contains(n.t, r.binding(farther).Reason, "raise ldp.max-labels")

		// Stale ones count, or each restart could add as many.
		p.crash()
		p.comeBack(recovering)
		p.send(mapping(hostPrefix(nth(1)), 100), mapping(hostPrefix(nth(3)), 100))
		row := r.neighbor(p.node)
		same(n.t, "row", []any{row.Labels, row.StaleLabels, row.Excess}, []any{1, 2, uint64(2)})
		equal(n.t, "warnings", strings.Count(n.logged(), "limit reached"), 2)
	})
}

func TestAddressesAreBounded(t *testing.T) {
	simulate(t, func(n *network) {
		r, p := n.pair(higher)
		p.open()
		var all []netip.Addr
		for i := range maxAddresses + 3 {
			all = append(all, nth(i))
		}
		for list := range slices.Chunk(all, 1000) {
			p.send(wire.Addresses{List: list})
		}
		equal(n.t, "addresses", len(r.neighbor(p.node).Addresses), maxAddresses)
		equal(n.t, "excess", r.neighbor(p.node).Excess, 3)
	})
}

func TestWiresThatNoOfferWantsAreBounded(t *testing.T) {
	trail := string(unhex(framed("896d", strings.Repeat("00", 2044))))
	for trail, room := range map[string]int{"": maxIdleWires, trail: maxIdleBytes / len(trail)} {
		withPeer(t, func(r *router, p *peer, key nsm.WireKey) {
			r.offer(key, nsm.WireOffer{Label: 100})
			for i := range uint32(room + 3) {
				m := raw(1000+i, 200).mapping(0)
				m.Trail = trail
				p.packer.Add(m)
			}
			p.send(theirs.mapping(0))
			equal(r.net.t, "excess", r.neighbor(p.node).Excess, 3)
			r.wantSignal(key, agreed)
			p.send(raw(1000, 200).withdrawal(), raw(8, 200).mapping(0))
			equal(r.net.t, "excess once there is room", r.neighbor(p.node).Excess, 3)
		})
	}
}

func TestRequestsHeldBackByARestartAreBounded(t *testing.T) {
	simulate(t, func(n *network) {
		up, r, _, _ := n.restarted()
		up.open()
		for i := range maxRequests {
			up.packer.Add(request(hostPrefix(nth(i))))
		}
		id := up.send(request(far))
		up.want(wire.Notification{Status: wire.NoLabelResources, AboutID: id, AboutType: wire.TypeLabelRequest})
		equal(n.t, "excess", r.neighbor(up.node).Excess, 1)
	})
}

func TestOneRouterIsAnsweredAtOnlyAFewAddresses(t *testing.T) {
	withPeer(t, func(r *router, p *peer, _ nsm.WireKey) {
		for i := range byte(20) {
			alias := r.peer(100+i, nil)
			alias.packer.Sender, alias.hello = p.packer.Sender, p.hello
		}
		r.net.run(0)
		equal(r.net.t, "adjacencies", len(r.neighbor(p.node).Adjacencies), maxAnswered)
	})
}
