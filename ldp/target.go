package ldp

import (
	"fmt"
	"maps"
	"net/netip"
	"slices"

	"github.com/selvedge-pe/selvedge/internal/nsm"
)

const reasonOff = "LDP is off; add an ldp section to the configuration"

// A target is an address that pseudowires are offered to. It lasts as long as
// they do, whether LDP is on or off.
type target struct {
	e       *engine
	address netip.Addr
	offers  map[uint32]*offer // by PW ID
	// session carries the offers, or else reason says why none does.
	session *session
	reason  string
	// help has the stale mappings, if the peer is restarting, and due the PW IDs
	// whose signals are yet to follow the end of one.
	help *help
	due  []uint32
}

// An offer is a service's side of a pseudowire, and what it was last told.
type offer struct {
	nsm.WireOffer
	signal nsm.WireSignal
	// flushDue holds a MAC withdrawal until it can be sent.
	flushDue bool
}

// watchOffers also clears what the last engine left for offers that have gone.
func (e *engine) watchOffers() (cancel func()) {
	wires := &e.bus.Wires
	return wires.Offers.Watch(e.loop, func(batch nsm.Batch[nsm.WireKey, nsm.WireOffer]) {
		e.offersChanged(batch.Changes)
		if !batch.EndOfSnapshot {
			return
		}
		for key := range wires.Signals.Snapshot() {
			if t := e.targets[key.Peer]; t == nil || t.offers[key.ID] == nil {
				wires.Signals.Delete(key)
			}
		}
	})
}

func (e *engine) offersChanged(changes []nsm.Change[nsm.WireKey, nsm.WireOffer]) {
	changed := map[*target][]uint32{}
	for _, change := range changes {
		key, t := change.Key, e.targets[change.Key.Peer]
		if t == nil {
			if change.Deleted {
				e.bus.Wires.Signals.Delete(key)
				continue
			}
			t = &target{e: e, address: key.Peer, offers: map[uint32]*offer{}}
			e.targets[key.Peer] = t
			e.seek(key.Peer)
			e.reconsiderPeer(key.Peer)
		}
		if changed[t] = append(changed[t], key.ID); change.Deleted {
			delete(t.offers, key.ID)
			delete(t.staleWires(), key.ID)
			e.bus.Wires.Signals.Delete(key)
			continue
		}
		o := t.offers[key.ID]
		if o == nil {
			o = &offer{}
			var inherited bool
			if o.signal, inherited = e.bus.Wires.Signals.Get(key); inherited {
				o.Flushes = change.Value.Flushes // The last engine saw to those.
			}
			t.offers[key.ID] = o
		}
		o.WireOffer, o.flushDue = change.Value, o.flushDue || change.Value.Flushes > o.Flushes
	}
	for t, ids := range changed {
		t.follow()
		if t.update(ids...); len(t.offers) == 0 {
			t.end()
		}
	}
}

func (t *target) channel() *channel { return t.e.channels[channelKey{target: t.address}] }

func (t *target) end() {
	t.detach()
	delete(t.e.targets, t.address)
	t.e.letGo(t.address, "the last pseudowire to it was removed")
	t.e.concludeAll()
	t.e.reconsiderPeer(t.address)
}

// reconsiderPeer is for an address that pseudowires have come to need a path to, or no longer do.
func (e *engine) reconsiderPeer(address netip.Addr) {
	if e.config == nil {
		return
	}
	if e.config.IPv6 != nil { // It may need a companion.
		e.review.Within(0)
	}
	e.reconsider(hostPrefix(address))
}

// touch has the target at an address, if any, look at its session again once
// the event in hand is over.
func (e *engine) touch(address netip.Addr) {
	if t := e.targets[address]; t != nil {
		e.touched[t] = true
		e.retarget.Within(0)
	}
}

func (n *neighbor) touchTargets() {
	for a := range n.adjacencies {
		n.e.touch(a.channel.target)
	}
}

func (e *engine) followTouched() {
	touched := e.touched
	e.touched = map[*target]bool{}
	for t := range touched {
		if e.targets[t.address] == t {
			t.follow()
			t.update(t.due...)
			t.due = nil
		}
	}
}

// follow visits the offers only if the session, or the reason for none, is new.
func (t *target) follow() {
	s, reason := t.findSession()
	if s == t.session && reason == t.reason {
		return
	}
	t.detach()
	if t.session, t.reason = s, reason; s != nil {
		s.target = t
	}
	if t.update(slices.Sorted(maps.Keys(t.offers))...); s != nil {
		s.conclude()
	}
}

func (t *target) findSession() (found *session, reason string) {
	if reason = t.e.whyUnfit(t.address); reason != "" {
		return nil, reason
	}
	c := t.channel()
	if len(c.adjacencies) == 0 {
		return nil, fmt.Sprintf("no targeted LDP adjacency with %s: %s", t.address, c.whyDown())
	}
	// There are two only while the peer's old LSR ID times out.
	for _, id := range slices.SortedFunc(maps.Keys(c.adjacencies), netip.Addr.Compare) {
		switch n := c.adjacencies[id].neighbor; {
		case !n.operational():
			reason = fmt.Sprintf("the LDP session with %s is down: %s", t.address, n.whyDown())
		case n.session.target != nil && n.session.target != t:
			reason = fmt.Sprintf("%s and %s are one router; give all its pseudowires one address", t.address, n.session.target.address)
		default:
			return n.session, ""
		}
	}
	return nil, reason
}

// detach takes our labels back from a session that goes on without the target.
func (t *target) detach() {
	s := t.session
	if s == nil {
		return
	}
	t.session, s.target = nil, nil
	if s.state == operational {
		s.signalWires(slices.Sorted(maps.Keys(s.wires))...)
		s.touchTargets()
	}
}

func (t *target) update(ids ...uint32) {
	if t.session != nil {
		t.session.signalWires(ids...)
		return
	}
	for _, id := range ids {
		t.publish(id, nsm.WireSignal{Reason: t.reason})
	}
}

// publish keeps the count of MAC withdrawals, which outlasts sessions.
func (t *target) publish(id uint32, signal nsm.WireSignal) {
	if o := t.offers[id]; o != nil && !t.keepsStale(id, signal) {
		signal.Flushes, signal.MACs = o.signal.Flushes, o.signal.MACs
		t.set(id, o, signal)
	}
}

func (t *target) set(id uint32, o *offer, signal nsm.WireSignal) {
	if signal != o.signal {
		o.signal = signal
		t.e.bus.Wires.Signals.Set(nsm.WireKey{Peer: t.address, ID: id}, signal)
	}
}

// stopTargets is for when every session has ended.
func (e *engine) stopTargets(reason string) {
	for _, t := range e.targets {
		t.session, t.reason, t.help, t.due = nil, reason, nil, nil
		t.update(slices.Collect(maps.Keys(t.offers))...)
	}
}
