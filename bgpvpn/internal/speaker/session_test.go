package speaker

import (
	"bytes"
	"errors"
	"io"
	"net"
	"net/netip"
	"runtime/debug"
	"strings"
	"testing"
	"time"

	api "github.com/osrg/gobgp/v3/api"

	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/internal/lab/bgppeer"
)

func TestSessionReportsWhatWasNegotiated(t *testing.T) {
	t.Parallel()
	r := newRig(t).start()
	r.Neighbors.Set(peerA, r.passive())
	r.Neighbors.Set(peerB, r.passive())
	r.connect(peerA, "", bgppeer.Greeting{AS: 65000, RouterID: peerID, HoldTime: 80})
	r.connect(peerB, "", bgppeer.Greeting{AS: 65000, RouterID: netip.MustParseAddr("10.0.0.3"), HoldTime: 90, NoVPN: true})
	if got, want := r.awaitState(peerA, Established), (Session{Established, peerID, 80 * time.Second, 0, false, Restart{}}); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
	if r.awaitState(peerB, Established).Lacks != IPv4 {
		t.Error("a neighbor without VPNv4 is not reported as such")
	}
}

// The reasons come from GoBGP's log, whose wording a new version may change.
func TestEveryEndOfASessionHasItsReason(t *testing.T) {
	t.Parallel()
	for reason, provoke := range map[string]func(*rig){
		"the TCP connection was closed": func(r *rig) { r.must(r.connect(peerA, "", greeting).Close()) },
		"the neighbor sent a notification: code 6(cease) subcode 2(administrative shutdown)": func(r *rig) {
			r.must(r.connect(peerA, "", greeting).Send(bgppeer.Notification, []byte{6, 2}))
		},
		"silent for the hold time": func(r *rig) {
			r.connect(peerA, "", bgppeer.Greeting{AS: 65000, RouterID: peerID, HoldTime: 3})
		},
		"proposes a hold time of 0": func(r *rig) {
			r.connect(peerA, "", bgppeer.Greeting{AS: 65000, RouterID: peerID})
			r.Routes.Set(sample, sampleRoute)
		},
		"closed the connection without a reason": func(r *rig) { r.must(r.connectSilently(peerA).Close()) },
		"expected 65000, received 65001": func(r *rig) {
			if _, err := r.open(peerA, "", bgppeer.Greeting{AS: 65001, RouterID: peerID}); err == nil {
				r.Error("a neighbor of another AS got a session")
			}
		},
		"but the session's source address is 127.0.0.9": func(r *rig) {
			n := r.passive()
			n.Source = netip.MustParseAddr("127.0.0.9")
			r.Neighbors.Set(peerB, n)
			if _, err := r.open(peerB, "", greeting); err == nil {
				r.Error("a connection to the wrong address got a session")
			}
		},
	} {
		t.Run(reason, func(t *testing.T) {
			t.Parallel()
			r := newRig(t).start()
			r.Neighbors.Set(peerA, r.passive())
			provoke(r)
			r.awaitTrouble(Ended, reason)
			// Nothing vaguer may follow and take its place.
			r.awaitState(peerA, Active)
			r.stop()
			if len(r.troubles) != 1 {
				t.Errorf("got %v", r.troubles)
			}
		})
	}
}

// GoBGP alone would close every connection for idleHold after a failure.
func TestNeighborMayReturnAtOnce(t *testing.T) {
	t.Parallel()
	const rounds, idleHold = 6, 5 * time.Second
	r := newRig(t).start()
	n := r.passive()
	n.Password = "secret"
	r.Neighbors.Set(peerA, n)
	start := time.Now()
	for range rounds {
		r.must(r.connect(peerA, "secret", greeting).Close())
	}
	r.awaitState(peerA, Active)
	if time.Since(start) >= rounds*idleHold {
		t.Error("the speaker idles after a failure")
	}
	if conn, err := r.dial(peerA, "", 300*time.Millisecond); err == nil {
		conn.Close()
		t.Error("the key was lost on the way")
	}
}

// GoBGP loses a socket only in a race, so the test loses one in its place.
func TestLostSocketIsClosed(t *testing.T) {
	defer debug.SetGCPercent(debug.SetGCPercent(-1))
	r := newRig(t)
	neighbor, err := net.Listen("tcp", r.identity.Listen.String())
	r.must(err)
	defer neighbor.Close()
	_, err = r.dial(peerA, "", patience)
	r.must(err)
	conn, err := neighbor.Accept()
	r.must(err)
	defer conn.Close()

	c := &child{progress: map[netip.Addr]api.PeerState_SessionState{}, connected: make(chan struct{}, 1)}
	go closeLostSockets(t.Context(), c.connected)
	c.retry(t.Context(), peerA, api.PeerState_OPENSENT)
	r.must(conn.SetDeadline(time.Now().Add(patience)))
	if _, err := conn.Read(make([]byte, 1)); !errors.Is(err, io.EOF) {
		t.Error(err)
	}
}

func TestFailureToConnectHasItsReason(t *testing.T) {
	t.Parallel()
	r := newRig(t).start()
	n := r.passive()
	n.Passive = false
	r.Neighbors.Set(netip.MustParseAddr("127.179.255.254"), n)
	r.awaitTrouble(Unreachable, "the connection is refused")
}

// The key changes and then goes, each time on the same listener, and another
// neighbor notices nothing.
func TestMD5KeyIsEnforcedChangedAndRemoved(t *testing.T) {
	t.Parallel()
	r, bystander := established(t)
	for _, step := range []struct{ right, wrong string }{{"first", ""}, {"second", "first"}, {"", "second"}} {
		n := r.passive()
		n.Password = config.Secret(step.right)
		r.Neighbors.Set(peerB, n)
		r.awaitState(peerB, Active)
		if conn, err := r.dial(peerB, step.wrong, 300*time.Millisecond); err == nil {
			conn.Close()
			t.Fatalf("key %q connects where %q is set", step.wrong, step.right)
		}
		r.connect(peerB, step.right, greetingB)
	}
	r.must(bystander.Update(bgppeer.Basics(), bgppeer.Reach(peerID, sampleNLRI)))
	r.awaitRoute(sample)
}

// Linux refuses a key of over 80 bytes, which stands in here for a kernel
// without TCP MD5. GoBGP alone would then take an unsigned connection.
func TestRefusedKeyFailsClosed(t *testing.T) {
	t.Parallel()
	r := newRig(t).start()
	n := r.passive()
	n.Password = config.Secret(strings.Repeat("k", 81))
	r.Neighbors.Set(peerA, n)
	r.awaitTrouble(Ended, "the kernel refuses the TCP MD5 key")
	// Once a later neighbor is up, this one would have been enabled too.
	r.Neighbors.Set(peerB, r.passive())
	r.connect(peerB, "", greeting)
	conn, err := r.dial(peerA, "", patience)
	r.must(err)
	if peer, err := bgppeer.Establish(conn, greeting, patience); err == nil {
		peer.Close()
		t.Error("an unsigned neighbor got a session")
	}
}

func TestNeighborGetsCease(t *testing.T) {
	t.Parallel()
	for name, end := range map[string]func(*rig){
		"removed": func(r *rig) { r.Neighbors.Delete(peerA) },
		"shut down": func(r *rig) {
			n := r.passive()
			n.Shutdown = true
			r.Neighbors.Set(peerA, n)
		},
		"speaker stopped": func(r *rig) { r.stop() },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r, peer := established(t)
			r.must(peer.Update(bgppeer.Basics(), bgppeer.Reach(peerID, sampleNLRI)))
			r.awaitRoute(sample)
			end(r)
			if body, err := peer.Await(bgppeer.Notification); !bytes.HasPrefix(body, []byte{6}) {
				t.Errorf("got %x, %v", body, err)
			}
			if name != "speaker stopped" {
				r.awaitNoRoutes()
				r.awaitState(peerA, Idle)
			}
		})
	}
}

func TestPortInUseIsTheReason(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	squatter, err := net.Listen("tcp", r.identity.Listen.String())
	r.must(err)
	defer squatter.Close()
	if err := <-r.start().ended; !strings.Contains(err.Error(), "address already in use") {
		t.Error(err)
	}
}

func TestNeighborIsToldThatItSentTooManyRoutes(t *testing.T) {
	t.Parallel()
	r := newRig(t).start()
	n := r.graceful(false)
	r.Neighbors.Set(peerA, n)
	peer := r.greet(peerA, canRestart)
	r.must(peer.Update(bgppeer.Basics(), bgppeer.Reach(peerID, sampleNLRI+otherNLRI)))
	r.awaitRoute(other)
	n.Overflows, n.Overflowed, n.Shutdown = 1, true, true
	r.Neighbors.Set(peerA, n)
	if body, err := peer.Await(bgppeer.Notification); !bytes.Equal(body, []byte{6, 1}) {
		t.Errorf("got %x, %v", body, err)
	}
	r.awaitNoRoutes()
	r.awaitState(peerA, Idle)
	n.Overflowed, n.Shutdown = false, false
	r.Neighbors.Set(peerA, n)
	r.greet(peerA, canRestart)
}
