package oam

import (
	"errors"
	"os"
	"syscall"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"
)

// tapBuffer has room for the requests of some dozens of routers at one moment.
const tapBuffer = 64 << 10

type packetSocket struct {
	*os.File
	conn syscall.RawConn
}

// Tap listens for every protocol, because only such a socket comes before tc, where
// the wires' control packets end. A packet that the filter refuses is not copied.
func (linux) Tap(link int, filter []bpf.Instruction) (Tap, error) {
	// It hears nothing until it is bound, by when it has its filter.
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	s := packetSocket{File: os.NewFile(uintptr(fd), "tap")}
	if s.conn, err = s.SyscallConn(); err == nil {
		err = errors.Join(s.Filter(filter),
			// Linux would clone each packet that leaves, before it asks the filter.
			unix.SetsockoptInt(fd, unix.SOL_PACKET, unix.PACKET_IGNORE_OUTGOING, 1),
			unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, tapBuffer))
	}
	if err == nil {
		err = unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: networkOrder(unix.ETH_P_ALL), Ifindex: link})
	}
	if err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

func (s packetSocket) Filter(filter []bpf.Instruction) error {
	raw, err := bpf.Assemble(filter)
	if err != nil {
		return err
	}
	program := make([]unix.SockFilter, len(raw))
	for i, r := range raw {
		program[i] = unix.SockFilter{Code: r.Op, Jt: r.Jt, Jf: r.Jf, K: r.K}
	}
	return control(s.conn, func(fd int) error {
		return unix.SetsockoptSockFprog(fd, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, &unix.SockFprog{Len: uint16(len(program)), Filter: &program[0]})
	})
}

func (s packetSocket) Read(packet []byte) (length int, labelled bool, err error) {
	var from unix.Sockaddr
	closed := s.conn.Read(func(fd uintptr) bool {
		length, from, err = unix.Recvfrom(int(fd), packet, 0)
		// Linux reports once that the link went down, and goes on when it is back.
		if errors.Is(err, unix.ENETDOWN) {
			length, from, err = unix.Recvfrom(int(fd), packet, 0)
		}
		return !errors.Is(err, unix.EAGAIN)
	})
	link, ok := from.(*unix.SockaddrLinklayer)
	return length, ok && link.Protocol == networkOrder(unix.ETH_P_MPLS_UC), errors.Join(closed, err)
}

func (s packetSocket) Overflow() (packets uint64) {
	_ = control(s.conn, func(fd int) error { // A closed socket has lost nothing more.
		stats, err := unix.GetsockoptTpacketStats(fd, unix.SOL_PACKET, unix.PACKET_STATISTICS)
		if err == nil {
			packets = uint64(stats.Drops)
		}
		return err
	})
	return packets
}
