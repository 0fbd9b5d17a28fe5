package e2e

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"os"
	"slices"
	"sync"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/selvedge-pe/selvedge/internal/lab"
)

// A frameStream is numbered frames in a VLAN, from one host's eth0 to another's.
type frameStream struct {
	name string

	mu     sync.Mutex
	sent   int
	copies []int // by number
	err    error
}

func packetSocket(t *testing.T, host *lab.Node) (socket *os.File) {
	t.Helper()
	err := host.Do(func() error {
		link, err := net.InterfaceByName("eth0")
		if err != nil {
			return err
		}
		fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
		if err != nil {
			return err
		}
		socket = os.NewFile(uintptr(fd), host.Name)
		everything := binary.NativeEndian.Uint16([]byte{0, unix.ETH_P_ALL})
		return errors.Join(unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, 32<<20),
			unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: everything, Ifindex: link.Index}))
	})
	if err != nil {
		t.Fatal(err)
	}
	return socket
}

// keepSending runs until the test ends. Host hN has the address 02:00:00:00:VLAN:N.
func keepSending(t *testing.T, network *lab.Network, vlan, from, to byte) *frameStream {
	t.Helper()
	const interval, most = 5 * time.Millisecond, 100_000
	s := &frameStream{name: fmt.Sprintf("VLAN %d from h%d to h%d", vlan, from, to), copies: make([]int, most)}
	out, in := packetSocket(t, network.Node(fmt.Sprintf("h%d", from))), packetSocket(t, network.Node(fmt.Sprintf("h%d", to)))
	addresses := []byte{2, 0, 0, 0, vlan, to, 2, 0, 0, 0, vlan, from}
	var running sync.WaitGroup
	t.Cleanup(func() { out.Close(); in.Close(); running.Wait() })
	running.Go(func() {
		frame := slices.Concat(addresses, []byte{0x81, 0, 0, vlan, 0x88, 0xb5}, make([]byte, 46))
		for err := error(nil); err == nil && s.sent < most; time.Sleep(interval) {
			binary.BigEndian.PutUint32(frame[len(frame)-4:], uint32(s.sent))
			_, err = out.Write(frame)
			s.mu.Lock()
			s.sent, s.err = s.sent+1, err
			s.mu.Unlock()
		}
	})
	running.Go(func() {
		frame := make([]byte, 2048)
		for n, err := in.Read(frame); err == nil; n, err = in.Read(frame) {
			if bytes.HasPrefix(frame[:n], addresses) {
				s.mu.Lock()
				s.copies[binary.BigEndian.Uint32(frame[n-4:])%most]++
				s.mu.Unlock()
			}
		}
	})
	return s
}

// lostNothing wants one copy of each frame so far, and of a few more.
func (s *frameStream) lostNothing(t *testing.T) {
	t.Helper()
	s.mu.Lock()
	count := s.sent + 10
	s.mu.Unlock()
	lab.Wait(t, func() error {
		s.mu.Lock()
		defer s.mu.Unlock()
		if i := slices.IndexFunc(s.copies[:count], func(copies int) bool { return copies != 1 }); i >= 0 {
			return errors.Join(fmt.Errorf("%s: %d copies of frame %d of %d arrived", s.name, s.copies[i], i, s.sent), s.err)
		}
		return nil
	})
	t.Logf("%s: all %d frames arrived", s.name, count)
}
