package keeper

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"net"
	"os"
	"slices"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/selvedge-pe/selvedge/internal/bfd/internal/engine"
	"github.com/selvedge-pe/selvedge/internal/bfd/internal/transport"
	"github.com/selvedge-pe/selvedge/internal/loop"
	"github.com/selvedge-pe/selvedge/internal/nsm"
)

// The handover, which every release must keep to:
//
//  1. A keeper listens on an abstract SOCK_SEQPACKET socket, which belongs to the
//     network namespace. Its name is doorPrefix and a random part, so that nobody can
//     take it first. It accepts only once its daemon has gone.
//  2. Each side hangs up unless the other runs as the same user.
//  3. The successor sends the word in claim.
//  4. The keeper sends a message for each session: a record in JSON and, if the
//     session has them, the descriptors that receive and send. It runs each session
//     until that moment, and the successor from then on. Then it exits.
const (
	doorPrefix = "@selvedge-bfd-"
	claim      = "sessions"

	maxRecord = 64 << 10
	// patience bounds the wait for each message.
	patience = 5 * time.Second
)

func listen() (*net.UnixListener, error) {
	return net.ListenUnix("unixpacket", &net.UnixAddr{Name: doorPrefix + rand.Text()})
}

// trusted returns the process at the other end, if that is our own user's.
func trusted(conn *net.UnixConn) (pid int, ok bool) {
	raw, err := conn.SyscallConn()
	if err != nil {
		return 0, false
	}
	_ = raw.Control(func(fd uintptr) {
		if peer, err := unix.GetsockoptUcred(int(fd), unix.SOL_SOCKET, unix.SO_PEERCRED); err == nil {
			pid, ok = int(peer.Pid), int(peer.Uid) == os.Geteuid()
		}
	})
	return pid, ok
}

type predecessor struct {
	conn *net.UnixConn
	pid  int
}

// predecessors connects to the keepers of this network namespace, but for one.
func predecessors(own string) (found []predecessor) {
	sockets, _ := os.ReadFile("/proc/self/net/unix") // Without /proc there is no keeper.
	seen := []string{own}
	for name := range strings.FieldsSeq(string(sockets)) {
		if !strings.HasPrefix(name, doorPrefix) || slices.Contains(seen, name) {
			continue
		}
		seen = append(seen, name)
		conn, err := net.DialUnix("unixpacket", nil, &net.UnixAddr{Name: name})
		if err != nil {
			continue
		}
		if pid, ok := trusted(conn); ok {
			found = append(found, predecessor{conn, pid})
		} else {
			conn.Close()
		}
	}
	return found
}

// inherit takes all the sessions that a predecessor gives. One whose record cannot
// be read is left out, and starts afresh when a client asks for it.
func inherit(conn *net.UnixConn, e *engine.Engine) {
	defer conn.Close()
	if _, err := conn.Write([]byte(claim)); err != nil {
		return
	}
	text, control := make([]byte, maxRecord), make([]byte, unix.CmsgSpace(2*4))
	for {
		_ = conn.SetDeadline(time.Now().Add(patience))
		size, controlSize, _, _, err := conn.ReadMsgUnix(text, control)
		if err != nil || size == 0 {
			return
		}
		var descriptors []int
		if messages, _ := unix.ParseSocketControlMessage(control[:controlSize]); len(messages) > 0 {
			descriptors, _ = unix.ParseUnixRights(&messages[0])
		}
		key, status, err := readRecord(text[:size])
		var socket transport.Socket
		if err == nil && len(descriptors) == 2 {
			socket, _ = transport.Adopt(status.Path, descriptors[0], descriptors[1]) // Without it, the engine opens another.
			descriptors = nil
		}
		for _, fd := range descriptors {
			unix.Close(fd)
		}
		if err == nil {
			_ = loop.Do(context.Background(), e.Loop, func() { e.Adopt(key, status, socket) })
		}
	}
}

// bequeath returns when a successor has all the sessions, or ctx ends.
func bequeath(ctx context.Context, door *net.UnixListener, e *engine.Engine) {
	defer context.AfterFunc(ctx, func() { door.Close() })()
	for {
		conn, err := door.AcceptUnix()
		switch {
		case errors.Is(err, net.ErrClosed):
			return
		case err != nil:
			time.Sleep(heartbeat) // Descriptors may be short.
		case handOver(conn, e):
			return
		}
	}
}

// A bequest is one session on its way to a successor.
type bequest struct {
	key    nsm.BFDKey
	status engine.Status
	socket transport.Socket
	ok     bool
}

func handOver(conn *net.UnixConn, e *engine.Engine) (done bool) {
	defer conn.Close()
	if _, ok := trusted(conn); !ok {
		return false
	}
	_ = conn.SetDeadline(time.Now().Add(patience))
	word := make([]byte, len(claim)+1)
	if size, _ := conn.Read(word); string(word[:max(size, 0)]) != claim {
		return false
	}
	for {
		b, _ := loop.Ask(context.Background(), e.Loop, func() (b bequest) {
			b.key, b.status, b.socket, b.ok = e.Release()
			return b
		})
		if !b.ok {
			return true
		}
		if b.send(conn) != nil {
			e.Loop.Post(func() { e.Adopt(b.key, b.status, b.socket) })
			return false
		}
		if b.socket != nil {
			b.socket.Close()
		}
	}
}

func (b bequest) send(conn *net.UnixConn) error {
	text, err := json.Marshal(recordOf(b.key, b.status))
	if err != nil {
		return err
	}
	var rights []byte
	if pair, ok := b.socket.(*transport.Pair); ok {
		rights = unix.UnixRights(pair.Descriptors())
	}
	_ = conn.SetDeadline(time.Now().Add(patience))
	_, _, err = conn.WriteMsgUnix(text, rights, nil)
	return err
}
