package dataplane

import (
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"sync"

	"golang.org/x/sys/unix"

	"github.com/selvedge-pe/selvedge/internal/nsm"
)

// A sentry notes the links that have changed, or whose qdiscs or filters have.
// Its socket is apart from the watch's, which a customer can make overflow.
type sentry struct {
	socket *os.File
	done   chan struct{}
	alarm  nsm.Topic[struct{}, struct{}]
	// overrun is set from a loss of news until the socket is empty. The kernel
	// reports no further loss before that.
	overrun bool

	mu       sync.Mutex
	suspects map[int]bool
}

// everyLink is the suspect when news was lost.
const everyLink = -1

func startSentry() (*sentry, error) {
	socket, err := subscribe(unix.RTMGRP_LINK | unix.RTMGRP_TC)
	if err != nil {
		return nil, fmt.Errorf("cannot watch the links: %w", err)
	}
	raw, err := socket.SyscallConn()
	if err != nil {
		return nil, errors.Join(err, socket.Close())
	}
	s := &sentry{socket: socket, done: make(chan struct{}), suspects: map[int]bool{}}
	go func() {
		defer close(s.done)
		_ = raw.Read(s.drain) // It ends only when the socket is closed.
	}()
	return s, nil
}

func (s *sentry) stop() {
	s.socket.Close()
	<-s.done
}

func (s *sentry) drain(fd uintptr) (finished bool) {
	// The messages of links, qdiscs and filters all have the link's index here.
	const indexAt = unix.SizeofNlMsghdr + 4
	var start [indexAt + 4]byte
	for {
		switch n, err := unix.Read(int(fd), start[:]); {
		case errors.Is(err, unix.ENOBUFS):
			s.overrun = true
		case errors.Is(err, unix.EINTR):
		case err != nil:
			if s.overrun {
				s.overrun = false
				s.suspect(everyLink)
			}
			return false
		case n == len(start):
			s.suspect(int(binary.NativeEndian.Uint32(start[indexAt:])))
		}
	}
}

func (s *sentry) suspect(link int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.suspects[link] = true
	s.ring()
}

func (s *sentry) ring() { s.alarm.Set(struct{}{}, struct{}{}) }

func (s *sentry) takeSuspects() func(link int) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	taken := s.suspects
	s.suspects = map[int]bool{}
	return func(link int) bool { return taken[everyLink] || taken[link] }
}
