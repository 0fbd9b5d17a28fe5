package speaker

import (
	"context"
	"fmt"
	"log/slog"
	"maps"
	"net"
	"net/netip"
	"os"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/selvedge-pe/selvedge/internal/lab/bgppeer"
)

// patience only bounds a failure.
const patience = 30 * time.Second

var (
	ownID     = netip.MustParseAddr("10.0.0.1")
	peerID    = netip.MustParseAddr("10.0.0.2")
	peerA     = netip.MustParseAddr("127.0.0.2")
	peerB     = netip.MustParseAddr("127.0.0.3")
	greeting  = bgppeer.Greeting{AS: 65000, RouterID: peerID, HoldTime: 90}
	greetingB = bgppeer.Greeting{AS: 65000, RouterID: netip.MustParseAddr("10.0.0.3"), HoldTime: 90}
	rigs      atomic.Uint32
)

// A rig is a speaker, and all that it has reported.
type rig struct {
	*testing.T
	Desired
	identity Identity
	stop     func()
	cancel   context.CancelCauseFunc
	ended    chan error

	mu        sync.Mutex
	sessions  map[netip.Addr]Session
	routes    map[NLRI]Update
	troubles  []Trouble
	losses    map[netip.Addr]uint64
	closed    int
	endsOfRIB int
}

func newRig(t *testing.T) *rig {
	t.Helper()
	// Each rig has an address of its own, so the port stays free once found.
	probe, err := net.Listen("tcp", fmt.Sprintf("127.179.%d.%d:0", os.Getpid()%256, 1+rigs.Add(1)%250))
	if err != nil {
		t.Fatal(err)
	}
	defer probe.Close()
	return &rig{
		T: t, identity: Identity{AS: 65000, RouterID: ownID, Listen: netip.MustParseAddrPort(probe.Addr().String())},
		ended: make(chan error, 1), sessions: map[netip.Addr]Session{}, routes: map[NLRI]Update{},
		losses: map[netip.Addr]uint64{},
	}
}

func (r *rig) start() *rig {
	ctx, cancel := context.WithCancelCause(context.Background())
	r.cancel = cancel
	var running sync.WaitGroup
	log := slog.New(slog.NewTextHandler(r.Output(), &slog.HandlerOptions{Level: slog.LevelError}))
	running.Go(func() { r.ended <- Run(ctx, log, r.identity, &r.Desired, r.record) })
	r.stop = func() { cancel(nil); running.Wait() }
	r.Cleanup(func() {
		if r.stop(); r.Failed() && len(r.ended) > 0 {
			r.Logf("speaker: %v; troubles: %v", <-r.ended, r.troubles)
		}
	})
	return r
}

// established returns a speaker with a session to peerA.
func established(t *testing.T) (*rig, bgppeer.Peer) {
	t.Helper()
	r := newRig(t).start()
	r.Neighbors.Set(peerA, r.passive())
	return r, r.connect(peerA, "", greeting)
}

func (r *rig) passive() Neighbor {
	return Neighbor{Source: r.identity.Listen.Addr(), Families: IPv4, HoldTime: 90 * time.Second, Passive: true}
}

func (r *rig) record(reports []Report) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, report := range reports {
		switch u := report.Update; {
		case report.Session != nil:
			r.sessions[report.Neighbor] = *report.Session
		case report.Trouble != nil:
			r.troubles = append(r.troubles, *report.Trouble)
		case report.Loss != 0:
			r.losses[report.Neighbor] = report.Loss
		case report.Closed:
			r.closed++
		case report.EndOfRIB != 0:
			r.endsOfRIB++
		case u.Attributes == nil:
			delete(r.routes, u.NLRI)
		default:
			r.routes[u.NLRI] = *u
		}
	}
}

func (r *rig) await(what string, holds func() bool) {
	r.Helper()
	for deadline := time.Now().Add(patience); ; time.Sleep(5 * time.Millisecond) {
		r.mu.Lock()
		ok, state := holds(), fmt.Sprintf("sessions %v, routes %v, troubles %v", r.sessions, slices.Collect(maps.Keys(r.routes)), r.troubles)
		r.mu.Unlock()
		if ok {
			return
		}
		if time.Now().After(deadline) {
			r.Fatalf("never saw %s; %s", what, state)
		}
	}
}

func (r *rig) awaitState(neighbor netip.Addr, state State) (session Session) {
	r.Helper()
	r.await(state.String(), func() bool { session = r.sessions[neighbor]; return session.State == state })
	return session
}

func (r *rig) awaitTrouble(kind TroubleKind, text string) {
	r.Helper()
	r.await(text, func() bool {
		return slices.ContainsFunc(r.troubles, func(t Trouble) bool { return t.Kind == kind && strings.Contains(t.Text, text) })
	})
}

func (r *rig) awaitRoute(nlri NLRI) (u Update) {
	r.Helper()
	r.await(fmt.Sprint(nlri), func() bool { u = r.routes[nlri]; return u.Attributes != nil })
	return u
}

func (r *rig) awaitNoRoutes() {
	r.Helper()
	r.await("an empty table", func() bool { return len(r.routes) == 0 })
}

func (r *rig) must(err error) {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
}

func (r *rig) dial(from netip.Addr, key string, timeout time.Duration) (net.Conn, error) {
	dialer := net.Dialer{Timeout: timeout, LocalAddr: &net.TCPAddr{IP: from.AsSlice()}}
	if key != "" {
		signature := unix.TCPMD5Sig{Keylen: uint16(len(key)), Addr: unix.SockaddrStorage{Family: unix.AF_INET}}
		copy(signature.Addr.Data[2:], r.identity.Listen.Addr().AsSlice())
		copy(signature.Key[:], key)
		dialer.Control = func(_, _ string, conn syscall.RawConn) error {
			return conn.Control(func(fd uintptr) {
				if err := unix.SetsockoptTCPMD5Sig(int(fd), unix.IPPROTO_TCP, unix.TCP_MD5SIG, &signature); err != nil {
					r.Error(err)
				}
			})
		}
	}
	return dialer.Dial("tcp", r.identity.Listen.String())
}

// open tries for a session once the speaker is ready for one.
func (r *rig) open(from netip.Addr, key string, g bgppeer.Greeting) (bgppeer.Peer, error) {
	r.Helper()
	r.awaitState(from, Active)
	conn, err := r.dial(from, key, patience)
	r.must(err)
	r.Cleanup(func() { conn.Close() })
	return bgppeer.Establish(conn, g, patience)
}

func (r *rig) connect(from netip.Addr, key string, g bgppeer.Greeting) bgppeer.Peer {
	r.Helper()
	peer, err := r.open(from, key, g)
	r.must(err)
	r.awaitState(from, Established)
	return peer
}

// connectSilently leaves the speaker waiting for an OPEN.
func (r *rig) connectSilently(from netip.Addr) net.Conn {
	r.Helper()
	r.awaitState(from, Active)
	conn, err := r.dial(from, "", patience)
	r.must(err)
	r.awaitState(from, OpenSent)
	return conn
}
