package ldp

import (
	"testing"

	"github.com/selvedge-pe/selvedge/internal/mpls"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/ldp/internal/wire"
)

// RFC 5036 §2.6.1.1, RFC 3031 §3.22.
func TestIndependentControlGivesALabelBeforeItHasAPath(t *testing.T) {
	simulate(t, func(n *network) {
		up, r, down := n.transit()
		r.keys = "control: independent"
		n.run(0)
		label := r.label(far)
		up.want(mapping(far, label))
		r.wantPath(far)
		contains(n.t, r.binding(far).Reason, "has given no label")

		down.send(mapping(far, 100))
		r.wantPath(far, under(100, down.over(down.link)))
		down.send(withdrawal(far, 100))
		r.wantPath(far)
		up.want()

		// Where the route leaves the LDP network the label comes off, and no tunnel leads there.
		exit := nsm.NextHop{Interface: "outside", Gateway: ip("192.0.2.1")}
		r.route(far, exit)
		pop, _ := r.bus.LabelRoutes.Get(r.label(far))
		same(n.t, "pop", pop.NextHops, []nsm.NextHop{exit})
		equal(n.t, "tunnels", r.bus.Tunnels.Selected.Len(), 0)

		r.keys = ""
		n.run(0)
		up.want(withdrawal(far, label))
		r.wantPath(far)
	})
}

func TestExportPolicyFiltersByPrefixAndPeer(t *testing.T) {
	simulate(t, func(n *network) {
		up, r, down := n.transit()
		down.send(mapping(far, 100))
		label := r.label(far)
		up.heard()
		down.heard()

		r.keys = "export-policy: not-far-with-8"
		n.run(0)
		up.want(withdrawal(far, label))
		down.want()
		up.want(denial(up.send(request(far)), wire.NoRoute))
		equal(n.t, "advertised", r.neighbor(up.node).Advertised, 1)

		r.keys = "export-policy: not-far"
		n.run(0)
		up.want()
		down.want(withdrawal(far, label))
		r.wantPath(far, under(100, down.over(down.link)))

		r.keys = ""
		n.run(0)
		up.want(mapping(far, label))
		down.want(mapping(far, label))
	})
}

func TestImportPolicyKeepsARejectedLabelUnused(t *testing.T) {
	simulate(t, func(n *network) {
		eight, r, nine := n.between("import-policy: not-far-with-8")
		viaNine, viaEight := under(100, nine.over(nine.link)), under(200, eight.over(eight.link))
		r.route(far, nine.over(nine.link), eight.over(eight.link))
		eight.send(mapping(far, 200))
		nine.send(mapping(far, 100))
		r.wantPath(far, viaNine)
		equal(n.t, "filtered", r.binding(far).Filtered, true)

		r.keys = "import-policy: nothing"
		n.run(0)
		r.wantPath(far)
		contains(n.t, r.binding(far).Reason, "rejected for this prefix by ldp.import-policy")
		r.keys = ""
		n.run(0)
		r.wantPath(far, viaNine, viaEight)
	})
}

func TestHostRoutesOnly(t *testing.T) {
	simulate(t, func(n *network) {
		up, r, down := n.transit()
		lan := prefix("192.0.2.0/24")
		r.route(lan, down.over(down.link))
		down.send(mapping(far, 100), mapping(lan, 101))
		label := r.label(lan)
		up.heard()
		r.keys = "host-routes-only: true"
		n.run(0)
		up.want(withdrawal(lan, label))
		up.want(denial(up.send(request(lan)), wire.NoRoute))
		contains(n.t, r.binding(lan).Reason, "ldp.host-routes-only")
		equal(n.t, "labels and their routes", r.bus.Labels.Held.Len()+r.bus.LabelRoutes.Len(), 2)
		r.keys = ""
		n.run(0)
		up.want(mapping(lan, r.label(lan)))
	})
}

// RFC 3036 §3.4.1.
func TestHostFECStandsForItsPrefix(t *testing.T) {
	simulate(t, func(n *network) {
		up, r, down := n.transit()
		host := []wire.FEC{wire.Host{Addr: far.Addr()}}
		id := up.send(wire.LabelMessage{Kind: wire.TypeLabelRequest, FECs: host})
		down.send(wire.LabelMessage{Kind: wire.TypeLabelMapping, FECs: host, Label: wire.Some[mpls.Label](100)})
		r.wantPath(far, under(100, down.over(down.link)))
		up.want(wire.LabelMessage{Kind: wire.TypeLabelMapping, FECs: host, Label: wire.Some(r.label(far)), RequestID: wire.Some(id)})
	})
}
