package ldp

import (
	"net/netip"
	"testing"
	"time"

	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/ldp/internal/wire"
)

var (
	graceful   = wire.Restart{Present: true, Reconnect: 90 * time.Second}
	recovering = wire.Restart{Present: true, Reconnect: 90 * time.Second, Recovery: 70 * time.Second}
	farther    = prefix("10.0.0.98/32")
)

// helping has a peer that can restart give labels for far and farther. The route
// to the latter names an address that only its Address message explains.
func (n *network) helping(number byte, keys string) (r *router, p *peer, wantPaths func(whole ...netip.Prefix)) {
	r, p = n.pair(number)
	r.keys, p.restart, p.knowsEndOfLIB = keys, graceful, true
	hops := map[netip.Prefix]nsm.NextHop{far: p.over(p.link), farther: {Interface: "e0", Gateway: ip("10.1.0.200")}}
	for to, hop := range hops {
		r.route(to, hop)
	}
	p.open()
	p.send(wire.Addresses{List: []netip.Addr{hops[farther].Gateway}}, mapping(far, 100), mapping(farther, 100), prefixEnd)
	p.heard()
	return r, p, func(whole ...netip.Prefix) {
		n.t.Helper()
		for _, to := range whole {
			r.wantPath(to, under(100, hops[to]))
		}
		equal(n.t, "label routes", r.bus.LabelRoutes.Len(), len(whole))
	}
}

func (p *peer) crash() {
	p.silent, p.lively = true, false
	p.hangUp()
}

// comeBack drops the connections that the router has made in vain.
func (p *peer) comeBack(restart wire.Restart) []wire.Message {
	p.net.t.Helper()
	for len(p.door.queue) > 0 {
		(<-p.door.queue).Close()
	}
	p.silent, p.restart = false, restart
	p.net.run(eagerDelay)
	return p.open()
}

// RFC 3478 §3.3.
func TestStaleLabelsLastTheLowerReconnectTime(t *testing.T) {
	for keys, wait := range map[string]time.Duration{"": graceful.Reconnect, "graceful-restart: {reconnect-time: 5s}": 5 * time.Second} {
		for _, number := range []byte{lower, higher} {
			simulate(t, func(n *network) {
				r, p, wantPaths := n.helping(number, keys)
				steady := n.steady(r)
				p.crash()
				n.run(wait - time.Second)
				row := r.neighbor(p.node)
				same(n.t, "row", []any{row.Restart, row.RestartLeft.Std(), row.StaleLabels}, []any{"reconnecting", time.Second, 2})
				contains(n.t, row.Reason, "it may be restarting")
				equal(n.t, "binding", r.binding(far).Stale && r.binding(far).InUse, true)
				equal(n.t, "stale adjacency", r.on(p.link).State == "stale", wait > defaultLinkHold)
				totals, _ := r.module.Totals(n.t.Context())
				equal(n.t, "restarting", totals.Restarting, 1)
				steady()
				n.run(time.Second)
				wantPaths()
				contains(n.t, r.sync(p.link), "LDP")
				n.run(defaultLinkHold)
				r.wantStranger(p.node)
			})
		}
	}
}

func TestRecoveryKeepsOnlyWhatIsAdvertisedAgain(t *testing.T) {
	for name, c := range map[string]struct {
		keys string
		end  func(*peer)
		wait time.Duration
	}{
		"End-of-LIB":           {"", func(p *peer) { p.send(prefixEnd) }, 0},
		"a withdrawal":         {"", func(p *peer) { p.send(withdrawal(farther, 100)) }, 0},
		"a withdrawn address":  {"", func(p *peer) { p.send(wire.Addresses{Withdraw: true, List: []netip.Addr{ip("10.1.0.200")}}) }, 0},
		"the peer's time":      {"", func(p *peer) { p.send(wireEnd, withdrawal(farther, 101)) }, recovering.Recovery},
		"this router's time":   {"graceful-restart: {recovery-time: 20s}", func(*peer) {}, 20 * time.Second},
		"a second crash later": {"", func(p *peer) { p.crash(); p.comeBack(recovering) }, recovering.Recovery},
	} {
		for _, number := range []byte{lower, higher} {
			t.Run(name, func(t *testing.T) {
				simulate(t, func(n *network) {
					r, p, wantPaths := n.helping(number, c.keys)
					steady := n.steady(r)
					p.crash()
					n.run(settle)
					said := p.comeBack(recovering)
					equal(n.t, "we have preserved ours", said[0].(wire.Initialization).Restart.Recovery > 0, true)
					p.send(mapping(far, 100))
					equal(n.t, "stale", r.binding(far).Stale, false)
					steady()
					if c.end(p); c.wait > 0 {
						n.run(c.wait - time.Millisecond)
						steady()
						n.run(time.Millisecond)
					}
					p.send(mapping(far, 100))
					wantPaths(far)
					equal(n.t, "sync", r.sync(p.link), "")
				})
			})
		}
	}
}

// RFC 3478 §3.3 (c): the old label is not the new session's to be given back.
func TestNewLabelReplacesAStaleOneWithoutAWord(t *testing.T) {
	simulate(t, func(n *network) {
		r, p, _ := n.helping(higher, "")
		p.crash()
		p.comeBack(recovering)
		p.send(mapping(far, 300))
		p.want()
		r.wantPath(far, under(300, p.over(p.link)))
		p.send(about(wire.TypeLabelWithdraw, wire.Wildcard{}))
		r.wantPath(farther)
	})
}

func TestWhatIsNoRestart(t *testing.T) {
	clearAll := func(r *router) {
		if _, err := r.module.ClearNeighbors(r.net.t.Context(), netip.Addr{}); err != nil {
			r.net.t.Fatal(err)
		}
	}
	for name, act := range map[string]func(r *router, p *peer){
		"Shutdown":                  func(_ *router, p *peer) { p.send(wire.Notification{Status: wire.Shutdown, Fatal: true}) },
		"its fatal error":           func(_ *router, p *peer) { p.send(wire.Notification{Status: wire.InternalError, Fatal: true}) },
		"our fatal error":           func(_ *router, p *peer) { p.write(unhex("00020000")) },
		"a clear":                   func(r *router, _ *peer) { clearAll(r) },
		"a clear while helping":     func(r *router, p *peer) { p.crash(); clearAll(r) },
		"a link down":               func(_ *router, p *peer) { p.link.carrier(false) },
		"a link down while helping": func(_ *router, p *peer) { p.crash(); p.link.carrier(false) },
		"a new password":            func(r *router, p *peer) { p.crash(); r.keys = password(higher, "sesame") },
		"turning it off":            func(r *router, _ *peer) { r.keys = "graceful-restart: {enabled: false}" },
		"nothing preserved":         func(_ *router, p *peer) { p.crash(); p.comeBack(graceful) },
		"coming back without it":    func(_ *router, p *peer) { p.crash(); p.comeBack(wire.Restart{}) },
		"a peer that only helps": func(_ *router, p *peer) {
			p.crash()
			p.comeBack(wire.Restart{Present: true, Recovery: time.Minute})
			p.crash()
		},
		"a new LSR ID": func(_ *router, p *peer) {
			p.crash()
			p.net.run(defaultLinkHold)
			p.silent, p.packer.Sender.LSR = false, ip("10.0.0.77")
		},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(n *network) {
				r, p, wantPaths := n.helping(higher, "")
				wantPaths(far, farther)
				act(r, p)
				n.run(0)
				wantPaths()
				equal(n.t, "converged", r.sync(p.link) == "", false)
			})
		})
	}
}

// The two would otherwise go on helping each other over a link that carries no hello.
func TestSilentLinkIsGivenUpAfterTheReconnectTime(t *testing.T) {
	simulate(t, func(n *network) {
		r := n.chain(2)
		n.run(0)
		steady := n.steady(r...)
		n.segments[0].loseHellos(true)
		n.run(reconnectTime)
		steady()
		n.run(defaultLinkHold)
		r[0].wantStranger(r[1].node)
		r[1].wantPath(r[0].loopback())
	})
}

func TestBrokenConnectionDisturbsNeitherEnd(t *testing.T) {
	simulate(t, func(n *network) {
		r := n.chain(2)
		r[0].offer(r[1].wire(7), nsm.WireOffer{Label: 100, ControlWord: true})
		r[1].offer(r[0].wire(7), nsm.WireOffer{Label: 200})
		n.run(settle)
		steady := n.steady(r...)
		r[0].ends[0].Close()
		n.run(eagerDelay)
		for i, each := range r {
			row := each.neighbor(r[1-i].node)
			same(n.t, "row", []any{row.State, row.Restart, row.Drops}, []any{"Operational", "", uint64(1)})
		}
		n.run(recoveryTime)
		steady()
	})
}

func TestSignedConnectionDisplacesAHalfOpenOne(t *testing.T) {
	simulate(t, func(n *network) {
		r, p := n.pair(higher)
		r.keys, p.restart = password(higher, "sesame"), recovering
		r.route(far, p.over(p.link))
		n.run(0)
		p.dial("sesame")
		p.send(p.proposal(), wire.KeepAlive{}, mapping(far, 100))
		n.run(0)
		steady := n.steady(r)
		reborn := &peer{node: p.node, router: r, packer: p.packer, restart: recovering}
		reborn.dial("sesame")
		defer reborn.hangUp()
		reborn.send(reborn.proposal(), wire.KeepAlive{})
		equal(n.t, "step", r.neighbor(p.node).Restart, "recovering")
		steady()
	})
}

func TestStaleWireIsTreatedAsIfTheNewSessionHadBroughtIt(t *testing.T) {
	standby := agreed
	standby.Status = nsm.Standby
	for name, c := range map[string]struct {
		say  []wire.Message
		want nsm.WireSignal
	}{
		"a status":                {[]wire.Message{theirs.status(nsm.Standby)}, standby},
		"a new label":             {[]wire.Message{raw(7, 300).mapping(0)}, nsm.WireSignal{Label: 300, HasStatus: true}},
		"End-of-LIB for others":   {[]wire.Message{prefixEnd, wire.EndOfLIB{PWType: wire.PWTagged}}, agreed},
		"another's withdrawal":    {[]wire.Message{raw(7, 300).withdrawal(), about(wire.TypeLabelWithdraw, group(4))}, agreed},
		"the control word":        {[]wire.Message{theirs.word().mapping(0), prefixEnd, wireEnd, theirs.word().wrongCBit(1)}, agreed},
		"End-of-LIB":              {[]wire.Message{wireEnd}, nsm.WireSignal{Reason: "has given no label"}},
		"a withdrawal":            {[]wire.Message{theirs.withdrawal()}, nsm.WireSignal{Reason: "has given no label"}},
		"its group's withdrawal":  {[]wire.Message{about(wire.TypeLabelWithdraw, group(3))}, nsm.WireSignal{Reason: "has given no label"}},
		"a wildcard":              {[]wire.Message{about(wire.TypeLabelWithdraw, wire.Wildcard{})}, nsm.WireSignal{Reason: "has given no label"}},
		"a type that is not ours": {[]wire.Message{theirs.typed(1).mapping(0)}, nsm.WireSignal{Reason: "signals PW type 1"}},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(n *network) {
				r := n.router(5)
				p := r.peer(higher, nil)
				p.restart = graceful
				r.offer(p.wire(7), nsm.WireOffer{Label: 100})
				p.open()
				p.send(theirs.in(3).mapping(0))
				p.crash()
				n.run(settle)
				p.comeBack(recovering)
				r.wantSignal(p.wire(7), agreed)
				if p.send(c.say...); c.want.Reason != "" {
					r.wantReason(p.wire(7), c.want.Reason)
					return
				}
				r.wantSignal(p.wire(7), c.want)
				p.crash()
				n.run(graceful.Reconnect - time.Second)
				r.wantSignal(p.wire(7), c.want)
				n.run(time.Second)
				r.wantReason(p.wire(7), "no targeted LDP adjacency")
			})
		})
	}
}
