package lab

import (
	"context"
	"io"
	"net"
	"os"
	"testing"

	"golang.org/x/sys/unix"
)

// Drive is [Run] for a test that must itself stay on the host, as one with a
// browser must. If the topology needs a guest, the test runs again there only as
// far as Drive, to start the network, and body reaches in from outside.
func Drive(t *testing.T, topology Topology, body func(*Remote)) {
	t.Helper()
	switch reason := NeedsGuest(topology); {
	case inGuest():
		if err := Start(t, topology).ServeHost(); err != nil {
			t.Fatal(err)
		}
	case reason == "":
		body(startHere(t, topology))
	default:
		body(startInGuest(t, reason))
	}
}

func startHere(t *testing.T, topology Topology) *Remote {
	t.Helper()
	network := Start(t, topology)
	near, far := net.Pipe()
	t.Cleanup(func() { near.Close() })
	go func() { _ = network.serve(far) }() // If it cannot start, neither can connect.
	remote, err := connect(t.Context(), near)
	if err != nil {
		t.Fatal(err)
	}
	return remote
}

func startInGuest(t *testing.T, reason string) *Remote {
	t.Helper()
	AwaitGuest(t)
	again := rerunInGuest(t, reason)
	g, err := StartGuest(again.ctx, again.args, nil, &again.transcript)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { again.judge(g.Wait()) })
	remote, err := g.Connect(again.ctx)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { remote.close(t) })
	return remote
}

// Guest is this program, running again in a guest.
type Guest struct {
	line   *os.File
	done   chan struct{}
	status int
	err    error
}

// StartGuest is [InGuest] in the background, for a program that then calls
// [Network.ServeHost] in the guest.
func StartGuest(ctx context.Context, args []string, terminal *os.File, output io.Writer) (*Guest, error) {
	ends, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, 0)
	if err != nil {
		return nil, os.NewSyscallError("socketpair", err)
	}
	g := &Guest{line: os.NewFile(uintptr(ends[0]), "line"), done: make(chan struct{})}
	go func() {
		defer close(g.done)
		far := os.NewFile(uintptr(ends[1]), "line")
		defer far.Close()
		g.status, g.err = inGuestWithLine(ctx, args, terminal, output, far)
	}()
	return g, nil
}

// Connect waits until the guest serves its network, and fails if it ends first.
func (g *Guest) Connect(ctx context.Context) (*Remote, error) { return connect(ctx, g.line) }

// Wait returns the program's exit status.
func (g *Guest) Wait() (int, error) {
	<-g.done
	g.line.Close()
	return g.status, g.err
}
