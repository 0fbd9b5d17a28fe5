package ldp

import (
	"net/netip"
	"testing"
	"time"

	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/ldp/internal/wire"
)

// reaches reports whether the router takes what the peer sends across some routers.
func (p *peer) reaches(across uint32) bool {
	p.net.detour.Store(across)
	defer p.net.detour.Store(0)
	p.heard()
	p.send(request(p.router.loopback()))
	return len(p.heard().messages) > 0
}

// offersGTSM is the G flag of the router's last link hello.
func (r *router) offersGTSM() (flag bool) {
	for _, hello := range r.takeHellos() {
		if hello.Targeted {
			equal(r.net.t, "a targeted hello's G flag", hello.GTSM, false)
		} else {
			flag = hello.GTSM
		}
	}
	return flag
}

// RFC 6720 §2.
func TestGTSMIsEnforcedOnlyIfBothOfferIt(t *testing.T) {
	for name, c := range map[string]struct {
		keys, link   string
		ours, theirs bool
		state        string
	}{
		"both":            {"gtsm: true", "", true, true, "on"},
		"on the link":     {"", "gtsm: true", true, true, "on"},
		"not on the link": {"gtsm: true", "gtsm: false", false, true, ""},
		"only we":         {"gtsm: true", "", true, false, "off: its hellos do not offer it"},
		"only they":       {"", "", false, true, ""},
	} {
		inBothRoles(t, name, func(n *network, r *router, p *peer) {
			r.keys, r.links[p.link], p.hello.GTSM = c.keys, c.link, c.theirs
			p.open()
			equal(n.t, "offer", r.offersGTSM(), c.ours)
			equal(n.t, "state", r.neighbor(p.node).GTSM, c.state)
			equal(n.t, "direct", p.reaches(0), true)
			equal(n.t, "across a router", p.reaches(1), c.state != "on")
		})
	}
}

// RFC 6720 §2.3. The peer need not send the highest TTL on a connection from before.
func TestGTSMEndsAtOnceAndBeginsWithTheNextSession(t *testing.T) {
	simulate(t, func(n *network) {
		r, p := n.pair(higher)
		p.hello.GTSM = true
		p.open()
		r.keys = "gtsm: true"
		n.run(0)
		equal(n.t, "offer", r.offersGTSM(), true)
		equal(n.t, "with a low TTL", p.reaches(191), true)
		contains(n.t, r.neighbor(p.node).GTSM, "clear the session")
		p.hangUp()
		p.open()
		equal(n.t, "in the next session", p.reaches(1), false)
		r.keys = ""
		n.run(0)
		equal(n.t, "once it is off", p.reaches(1), true)
	})
}

// Linux lowers the TTL when it takes that label off.
func TestGTSMAllowsOneHopForExplicitNull(t *testing.T) {
	simulate(t, func(n *network) {
		r, p := n.pair(higher)
		r.keys, p.hello.GTSM = "gtsm: true, explicit-null: true", true
		p.open()
		equal(n.t, "one hop", p.reaches(1), true)
		equal(n.t, "two", p.reaches(2), false)
		n.detour.Store(2)
		n.run(3 * time.Minute)
		contains(n.t, r.neighbor(p.node).Reason, "GTSM drops its packets")
	})
}

// RFC 6720 §3.
func TestGTSMGivesWayToASessionThatMayBeMultiHop(t *testing.T) {
	for reason, change := range map[string]func(r *router, p *peer){
		"targeted hellos may keep the session": func(r *router, p *peer) { r.offer(p.wire(7), nsm.WireOffer{Label: 100}) },
		"leads through another router":         func(r *router, p *peer) { r.route(p.loopback(), r.net.node(7).over(p.link)) },
	} {
		inBothRoles(t, reason, func(n *network, r *router, p *peer) {
			r.keys, p.hello.GTSM = "gtsm: true", true
			r.route(p.loopback(), p.over(p.link))
			p.open()
			equal(n.t, "before", p.reaches(1), false)
			p.send(wire.Addresses{List: []netip.Addr{p.id()}})
			change(r, p)
			n.run(5 * time.Second)
			equal(n.t, "after", p.reaches(1), true)
			equal(n.t, "offer", r.offersGTSM(), false)
			contains(n.t, r.neighbor(p.node).GTSM, reason)
			contains(n.t, r.neighbor(p.node).GTSM, "the neighbor may go on checking")
		})
	}
}

// Our first hello offers GTSM to whoever hears it, and the peer connects on that.
func TestConnectionMadeOnARetractedOfferIsClosed(t *testing.T) {
	simulate(t, func(n *network) {
		r, p := n.pair(higher)
		r.keys, p.hello.GTSM, p.silent = "gtsm: true, targeted: {peers: [10.0.0.9]}", true, true
		n.run(0)
		equal(n.t, "the first offer", r.offersGTSM(), true)
		p.connect()
		p.silent = false
		n.run(0)
		equal(n.t, "the next", r.offersGTSM(), false)
		got := p.heard()
		equal(n.t, "closed without a rejection", got.ended && len(got.messages) == 0, true)
		p.open()
	})
}

func TestGTSMBearsWithAGatewayThatSendsNoHellos(t *testing.T) {
	simulate(t, func(n *network) {
		r, p := n.pair(higher)
		second := n.node(200).over(p.link)
		r.keys, p.hello.GTSM = "gtsm: true", true
		r.route(p.loopback(), second)
		p.open()
		p.send(wire.Addresses{List: []netip.Addr{second.Gateway}})
		equal(n.t, "across a router", p.reaches(1), false)
	})
}

func TestConnectionThatOvertakesItsHelloGetsTheLinksSettings(t *testing.T) {
	simulate(t, func(n *network) {
		r, p := n.pair(higher)
		r.links[p.link], p.hello.GTSM, p.silent = "gtsm: true, keepalive-time: 30s", true, true
		n.run(0)
		p.connect()
		p.greet(p.hello)
		p.send(p.proposal(), wire.KeepAlive{})
		equal(n.t, "keepalive time", r.neighbor(p.node).KeepaliveTime.Std(), 30*time.Second)
		equal(n.t, "across a router", p.reaches(1), false)
	})
}
