package dataplane

import (
	"errors"
	"fmt"
	"math"
	"net/netip"
	"os"
	"syscall"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// roundTime is how often every gateway is looked at, with or without news.
const roundTime = time.Second

// A watch follows the neighbour table and the bridges' addresses. News only says
// where to look: the state is then read from the kernel, so news that is lost
// costs one look at everything.
type watch struct {
	p      *plane
	socket *os.File
	done   chan struct{}

	ignoresBridges bool
}

func startWatch(p *plane) (*watch, error) {
	socket, err := subscribe(unix.RTMGRP_NEIGH)
	if err != nil {
		return nil, fmt.Errorf("cannot watch the neighbour table: %w", err)
	}
	w := &watch{p: p, socket: socket, done: make(chan struct{})}
	go w.run()
	return w, nil
}

// ignoreBridges has the kernel keep their news to itself. A customer can cause one
// message with each frame, and they are of no use where the kernel keeps the limits.
func (w *watch) ignoreBridges() error {
	if w.ignoresBridges {
		return nil
	}
	filter := []unix.SockFilter{
		{Code: unix.BPF_LD | unix.BPF_B | unix.BPF_ABS, K: unix.SizeofNlMsghdr}, // the family
		{Code: unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K, K: unix.AF_BRIDGE, Jf: 1},
		{Code: unix.BPF_RET | unix.BPF_K, K: 0},
		{Code: unix.BPF_RET | unix.BPF_K, K: math.MaxUint32},
	}
	raw, err := w.socket.SyscallConn()
	if err != nil {
		return err
	}
	closed := raw.Control(func(fd uintptr) {
		err = unix.SetsockoptSockFprog(int(fd), unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, &unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]})
	})
	w.ignoresBridges = closed == nil && err == nil
	return errors.Join(closed, err)
}

func (w *watch) stop() {
	w.socket.Close()
	<-w.done
}

func (w *watch) run() {
	defer close(w.done)
	buffer := make([]byte, os.Getpagesize())
	for w.socket.SetReadDeadline(time.Now().Add(roundTime)) == nil {
		w.listen(buffer)
		w.round(false)
	}
}

// listen returns at the socket's deadline, or when it is closed.
func (w *watch) listen(buffer []byte) {
	for {
		switch n, err := w.socket.Read(buffer); {
		case err == nil:
			w.hear(buffer[:n])
		case errors.Is(err, unix.ENOBUFS):
			w.round(true)
		default:
			return
		}
	}
}

func (w *watch) round(newsLost bool) {
	p := w.p
	p.mu.Lock()
	defer p.mu.Unlock()
	for key := range p.gateways {
		p.followGateway(key, !newsLost)
	}
	for _, b := range p.bridges {
		// After an overflow the kernel reports no further loss until the socket has
		// been emptied, so the next round looks again.
		if b.unsure = b.unsure || newsLost && !b.inKernel && b.tuned.Limit != 0; b.unsure {
			p.keepLimit(b)
			b.unsure = b.unsure || newsLost
		}
	}
}

func (w *watch) hear(news []byte) {
	p := w.p
	messages, err := syscall.ParseNetlinkMessage(news)
	if err != nil {
		w.round(true)
		return
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, message := range messages {
		entry, err := netlink.NeighDeserialize(message.Data)
		if err != nil {
			continue
		}
		if entry.Family == unix.AF_BRIDGE {
			p.stationChanged(entry, message.Header.Type == unix.RTM_NEWNEIGH)
			continue
		}
		address, _ := netip.AddrFromSlice(entry.IP)
		if key := (gatewayKey{entry.LinkIndex, address.Unmap()}); p.gateways[key] != nil {
			// To use an entry at once would undo a flush while it is under way.
			p.followGateway(key, false)
		}
	}
}
