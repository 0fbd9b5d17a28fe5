package ldp

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"testing/synctest"

	"github.com/selvedge-pe/selvedge/internal/mpls"
	"github.com/selvedge-pe/selvedge/internal/nsm"
)

var agreedWithWord = nsm.WireSignal{Label: 200, HasStatus: true, ControlWord: true}

func TestControlWordIsGivenUpWithWrongCBit(t *testing.T) {
	withPeer(t, func(r *router, p *peer, key nsm.WireKey) {
		r.offer(key, nsm.WireOffer{Label: 100, ControlWord: true})
		p.want(ours.word().mapping(0))
		p.want(ours.word().wrongCBit(p.send(theirs.mapping(0))), ours.mapping(0))
		p.send(ours.release()) // as FRR has it: with the new C bit
		r.wantSignal(key, agreed)
		p.send(theirs.withdrawal())
		p.want(theirs.release())
	})
}

func TestControlWordFollowsAnEarlierMapping(t *testing.T) {
	withPeer(t, func(r *router, p *peer, key nsm.WireKey) {
		p.send(theirs.mapping(0))
		r.offer(key, nsm.WireOffer{Label: 100, ControlWord: true})
		p.want(ours.mapping(0))
		r.wantSignal(key, agreed)
	})
}

func TestPeerIsAwaitedToDropTheControlWord(t *testing.T) {
	withPeer(t, func(r *router, p *peer, key nsm.WireKey) {
		p.send(theirs.word().mapping(0))
		r.offer(key, nsm.WireOffer{Withheld: true, ControlWord: true})
		r.wantSignal(key, agreedWithWord)
		r.offer(key, nsm.WireOffer{Withheld: true})
		r.wantSignal(key, agreed)
		r.offer(key, nsm.WireOffer{Label: 100})
		r.wantReason(key, "the control word is being negotiated")
		p.send(theirs.word().wrongCBit(1))
		r.wantReason(key, "the control word is being negotiated")
		p.want(ours.mapping(0), theirs.word().release())
		p.send(theirs.mapping(0))
		r.wantSignal(key, agreed)
	})
}

func prefer(r *router, p *peer, key nsm.WireKey) {
	r.offer(key, nsm.WireOffer{Label: 100})
	p.send(theirs.mapping(0))
	r.offer(key, nsm.WireOffer{Label: 100, ControlWord: true})
	p.want(ours.mapping(0), theirs.release(), ours.withdrawal())
	r.wantReason(key, "negotiated again")
}

func TestNewPreferenceIsRenegotiatedByRequest(t *testing.T) {
	withPeer(t, func(r *router, p *peer, key nsm.WireKey) {
		prefer(r, p, key)
		p.send(ours.release())
		p.want(theirs.word().request())
		p.send(theirs.word().mapping(0))
		p.want(ours.word().mapping(0))
		r.wantSignal(key, agreedWithWord)
	})
}

func TestRenegotiationOutlastsASilentPeer(t *testing.T) {
	withPeer(t, func(r *router, p *peer, key nsm.WireKey) {
		prefer(r, p, key)
		r.net.run(2 * renegotiationTime)
		p.want(theirs.word().request(), ours.word().mapping(0))
		r.wantReason(key, "has not answered the request")
	})
}

// Each round changes both routers' offers, at once or in turn.
func TestRoutersAgreeWhateverChanges(t *testing.T) {
	simulate(t, func(n *network) {
		a, b := n.edges()
		routers, keys := [2]*router{a, b}, [2]nsm.WireKey{b.wire(7), a.wire(7)}
		a.offer(b.wire(1), nsm.WireOffer{Withheld: true}) // These keep the session.
		b.offer(a.wire(1), nsm.WireOffer{Withheld: true})
		random := rand.New(rand.NewPCG(1, 2))
		for round := 0; round < 2000 && !n.t.Failed(); round++ {
			var offers [2]nsm.WireOffer
			for i, r := range routers {
				if random.IntN(5) == 0 {
					r.retract(keys[i])
				}
				offers[i] = nsm.WireOffer{Label: mpls.Label(100 + random.IntN(2)), ControlWord: random.IntN(3) > 0, Status: nsm.WireStatus(random.IntN(2))}
				if r.bus.Wires.Offers.Set(keys[i], offers[i]); random.IntN(2) == 0 {
					synctest.Wait()
				}
			}
			for i, r := range routers {
				far := offers[1-i]
				equal(n.t, fmt.Sprintf("round %d: %s", round, r), r.signal(keys[i]), nsm.WireSignal{
					Label: far.Label, HasStatus: true, Status: far.Status, ControlWord: far.ControlWord && offers[i].ControlWord,
				})
			}
		}
	})
}
