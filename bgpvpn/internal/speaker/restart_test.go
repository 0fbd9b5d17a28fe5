package speaker

import (
	"bytes"
	"errors"
	"io"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/selvedge-pe/selvedge/internal/lab/bgppeer"
)

const (
	// Graceful restart capabilities, with a restart time of 120 s.
	helperOnly   = "0078"
	canRestart   = "0078 0001 80 00"
	hasRestarted = "8078 0001 80 80"

	otherNLRI = "70 003e81 0000fde800000002 0a0900"
)

var (
	other     = nlriOf("0000fde800000002")
	peerC     = netip.MustParseAddr("127.0.0.4")
	endOfVPNs = bgppeer.Hex("0001 80")
)

func (r *rig) graceful(client bool) Neighbor {
	n := r.passive()
	n.RestartTime, n.Client = 120*time.Second, client
	return n
}

// greet connects as router 10.0.0.N from 127.0.0.N.
func (r *rig) greet(from netip.Addr, restart string) bgppeer.Peer {
	r.Helper()
	return r.connect(from, "", bgppeer.Greeting{AS: 65000, RouterID: netip.AddrFrom4([4]byte{10, 0, 0, from.As4()[3]}), HoldTime: 90, Restart: restart})
}

func (r *rig) expectOffer(peer bgppeer.Peer, restart string) {
	r.Helper()
	if !bytes.Contains(peer.Greeted, bgppeer.Hex("4006"+restart)) {
		r.Errorf("the OPEN lacks %s: %x", restart, peer.Greeted)
	}
}

func (r *rig) sendEndOfRIB(peer bgppeer.Peer) {
	r.Helper()
	var before int
	r.await("", func() bool { before = r.endsOfRIB; return true })
	r.must(peer.Update(bgppeer.Unreach("")))
	r.await("End-of-RIB", func() bool { return r.endsOfRIB > before })
}

// table reads the UPDATEs before End-of-RIB.
func (r *rig) table(peer bgppeer.Peer) (updates [][]byte) {
	r.Helper()
	for {
		body, err := peer.Await(bgppeer.Update)
		if r.must(err); bytes.HasSuffix(body, endOfVPNs) {
			return updates
		}
		updates = append(updates, body)
	}
}

func (r *rig) awaitLoss(neighbor netip.Addr) (loss uint64) {
	r.Helper()
	r.await("a loss", func() bool { loss = r.losses[neighbor]; return loss != 0 })
	return loss
}

func (r *rig) expectSilentEnd(peer bgppeer.Peer) {
	r.Helper()
	if _, err := peer.Await(bgppeer.Notification); !errors.Is(err, io.EOF) {
		r.Errorf("the connection ends with %v", err)
	}
}

func TestColdStartSetsNeitherBit(t *testing.T) {
	t.Parallel()
	r := newRig(t).start()
	r.Neighbors.Set(peerA, r.graceful(false))
	peer := r.greet(peerA, hasRestarted)
	r.expectOffer(peer, canRestart)
	r.table(peer)
	if got, want := r.awaitState(peerA, Established).Restart, (Restart{true, 120 * time.Second, true, IPv4}); got != want {
		t.Errorf("got %+v", got)
	}
	r.cancel(ErrRestart)
	r.expectSilentEnd(peer)
}

// GoBGP alone would stop restarting at A's End-of-RIB, before B has connected.
func TestRestartLastsUntilTheEngineEndsIt(t *testing.T) {
	t.Parallel()
	for name, phase := range map[string]Phase{"B sends End-of-RIB": Announcing, "B does not": Overdue} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newRig(t)
			r.Phase.Set(struct{}{}, Deferring)
			for _, address := range []netip.Addr{peerA, peerB, peerC} {
				r.Neighbors.Set(address, r.graceful(true))
			}
			a := r.start().greet(peerA, canRestart)
			r.expectOffer(a, hasRestarted)
			r.sendEndOfRIB(a)

			b := r.greet(peerB, canRestart)
			r.expectOffer(b, hasRestarted)
			r.must(b.Update(bgppeer.Basics(), bgppeer.Reach(peerID, otherNLRI)))
			if r.awaitRoute(other); phase == Announcing {
				r.sendEndOfRIB(b)
			}
			r.Routes.Set(sample, sampleRoute)
			r.Phase.Set(struct{}{}, phase)
			if atA, atB := r.table(a), r.table(b); len(atA) != 2 || len(atB) != 1 {
				t.Errorf("before End-of-RIB, A got %x and B %x", atA, atB)
			}

			late := r.greet(peerC, helperOnly)
			r.expectOffer(late, canRestart)
			r.table(late)
			r.stop()
			if len(r.sessions) != 3 {
				t.Errorf("sessions: %v", r.sessions)
			}
		})
	}
}

// A restarts with one of its two routes, after a call that comes to nothing. B is a
// client. C is not, and has A's routes only if A is one.
func TestStaleRoutesAreReflectedUntilFlushed(t *testing.T) {
	t.Parallel()
	for name, client := range map[string]bool{"client": true, "non-client": false} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newRig(t).start()
			r.Neighbors.Set(peerA, r.graceful(client))
			r.Neighbors.Set(peerB, r.graceful(true))
			r.Neighbors.Set(peerC, r.graceful(false))
			a := r.greet(peerA, canRestart)
			attributes := slices.Concat(bgppeer.Basics(), bgppeer.Attribute("c008", "fde80007"), bgppeer.Communities(everyCommunity))
			r.must(a.Update(attributes, bgppeer.Reach(peerID, sampleNLRI+otherNLRI)))
			r.awaitRoute(other)
			b := r.greet(peerB, helperOnly)
			live := r.table(b)

			r.must(a.Close())
			loss := r.awaitLoss(peerA)
			r.must(r.connectSilently(peerA).Close())
			r.awaitTrouble(Ended, "without a reason")
			// B may be sent the same again, and nothing else.
			expectSame := func(count int) {
				t.Helper()
				for range count {
					body, err := b.Await(bgppeer.Update)
					if r.must(err); !slices.ContainsFunc(live, func(old []byte) bool { return slices.Equal(attributesOf(old), attributesOf(body)) }) {
						t.Fatalf("got %x, after %x", body, live)
					}
				}
			}
			expectSame(2)
			if got := len(r.table(r.greet(peerC, helperOnly))); got != map[bool]int{true: 2}[client] {
				t.Errorf("the non-client has %d routes", got)
			}

			a = r.greet(peerA, hasRestarted)
			if own := r.table(a); len(own) > 0 {
				t.Errorf("A gets its own routes: %x", own)
			}
			r.must(a.Update(attributes, bgppeer.Reach(peerID, sampleNLRI)))
			r.sendEndOfRIB(a)
			expectSame(1)
			r.awaitRoute(other) // no withdrawal was reported

			r.Flushes.Set(peerA, Flush{loss, AllFamilies})
			r.awaitUpdateWith(b, bgppeer.Hex("800f 12 0001 80"+otherNLRI))
			r.must(a.Update(bgppeer.Unreach(sampleNLRI)))
			r.awaitUpdateWith(b, bgppeer.Hex("800f 12 0001 80"+sampleNLRI))
		})
	}
}

// attributesOf sorts those of an UPDATE, which must all be short.
func attributesOf(body []byte) (attributes []string) {
	for rest := body[4:]; len(rest) > 0; rest = rest[3+int(rest[2]):] {
		attributes = append(attributes, string(rest[:3+int(rest[2])]))
	}
	slices.Sort(attributes)
	return attributes
}

func TestOnlyALostConnectionIsARestart(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		restart  string
		holdTime uint16
		end      func(*rig, bgppeer.Peer)
	}{
		"notification": {canRestart, 90, func(r *rig, p bgppeer.Peer) { r.must(p.Send(bgppeer.Notification, []byte{6, 2})) }},
		"reset":        {canRestart, 90, func(r *rig, _ bgppeer.Peer) { r.Resets.Set(peerA, "test") }},
		"hold time":    {canRestart, 5, func(*rig, bgppeer.Peer) {}},
		"helper only":  {helperOnly, 90, func(r *rig, p bgppeer.Peer) { r.must(p.Close()) }},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newRig(t).start()
			r.Neighbors.Set(peerA, r.graceful(false))
			peer := r.connect(peerA, "", bgppeer.Greeting{AS: 65000, RouterID: peerID, HoldTime: c.holdTime, Restart: c.restart})
			r.must(peer.Update(bgppeer.Basics(), bgppeer.Reach(peerID, sampleNLRI)))
			r.awaitRoute(sample)
			c.end(r, peer)
			r.awaitNoRoutes()
			r.awaitState(peerA, Active)
			if r.stop(); len(r.losses) > 0 {
				t.Error("a loss is reported")
			}
		})
	}
}

func TestNewConnectionEndsASessionThatOnlyLooksUp(t *testing.T) {
	t.Parallel()
	r := newRig(t).start()
	r.Neighbors.Set(peerA, r.graceful(false))
	r.Neighbors.Set(peerB, r.graceful(false))
	old, bystander := r.greet(peerA, canRestart), r.greet(peerB, canRestart)
	r.must(old.Update(bgppeer.Basics(), bgppeer.Reach(peerID, sampleNLRI)))
	r.awaitRoute(sample)
	time.Sleep(settled)
	conn, err := r.dial(peerA, "", patience)
	r.must(err)
	defer conn.Close()
	r.expectSilentEnd(old)
	r.awaitLoss(peerA)
	r.greet(peerA, hasRestarted)
	r.sendEndOfRIB(bystander)
	r.awaitRoute(sample)
}

// GoBGP has forgotten the stale routes by then, and has none to withdraw or mark.
func TestEndOfASessionWithoutRoutesIsReported(t *testing.T) {
	t.Parallel()
	r := newRig(t).start()
	r.Neighbors.Set(peerA, r.graceful(false))
	a := r.greet(peerA, canRestart)
	r.must(a.Update(bgppeer.Basics(), bgppeer.Reach(peerID, sampleNLRI)))
	r.awaitRoute(sample)
	r.must(a.Close())
	r.awaitLoss(peerA)
	r.must(r.connectSilently(peerA).Close())
	r.awaitTrouble(Ended, "without a reason")

	a = r.greet(peerA, hasRestarted)
	r.await("neither the loss nor the failed call to count", func() bool { return r.closed == 0 })
	r.must(a.Send(bgppeer.Notification, []byte{6, 2}))
	r.await("the end", func() bool { return r.closed == 1 })
}
