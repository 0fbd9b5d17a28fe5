package edge

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"sync"
	"time"

	"github.com/selvedge-pe/selvedge/bgpvpn/internal/wire"
)

const (
	// patience bounds the wait for an OPEN (RFC 4271 §8.2.2), and a write in a session without a hold time.
	patience = 4 * time.Minute
	// grace is how long the neighbor has to take our last message.
	grace = 2 * time.Second
)

// The errors that end a connection, besides a [wire.Notification] to be sent.
var (
	ErrClosed  = errors.New("the TCP connection was closed")
	ErrSilent  = errors.New("the neighbor was silent for the hold time")
	ErrStalled = errors.New("the neighbor has taken nothing from the connection for the hold time")
)

// An Owner hears of a connection, from the connection's goroutines.
type Owner struct {
	// Received may block, and so slow the neighbor down.
	Received func(wire.Message)
	// Ended is called once, and nothing is received after it. The owner must then call Close.
	Ended func(error)
	// Written follows the writing of all that was sent. It must not block.
	Written func()
}

// A Conn is one TCP connection. None of its methods blocks.
type Conn struct {
	socket net.Conn
	wake   chan struct{}

	mu      sync.Mutex
	queue   [][]byte
	hold    time.Duration // zero for none
	agreed  bool          // on the hold time
	closing bool
	stalled bool
}

// Start sends an OPEN. Its goroutines end soon after Close.
func Start(tasks *sync.WaitGroup, socket net.Conn, codec wire.Codec, open wire.Open, owner Owner) *Conn {
	c := &Conn{socket: socket, wake: make(chan struct{}, 1), hold: patience}
	c.Send(codec.Open(open))
	tasks.Go(func() {
		read := make(chan struct{})
		tasks.Go(func() {
			defer close(read)
			owner.Ended(c.read(codec, owner.Received))
			// To close a socket with unread bytes would reset it, and lose our notification.
			_ = socket.SetReadDeadline(time.Time{})
			_, _ = io.Copy(io.Discard, socket)
		})
		c.write(owner.Written)
		<-read
		_ = socket.Close()
	})
	return c
}

// Send queues whole messages.
func (c *Conn) Send(messages ...[]byte) {
	c.change(func() {
		if !c.closing {
			c.queue = append(c.queue, messages...)
		}
	})
}

// Confirm answers an OPEN with the first keepalive, and starts the timers.
func (c *Conn) Confirm(hold time.Duration) {
	c.change(func() { c.hold, c.agreed = hold, true })
	c.Send(wire.Keepalive{}.Bytes())
}

// Close drops what is queued, but for an OPEN, and sends a notification unless that is nil.
func (c *Conn) Close(last *wire.Notification) {
	c.change(func() {
		if c.closing {
			return
		}
		if c.closing = true; c.agreed || last == nil {
			c.queue = nil
		}
		if last == nil {
			_ = c.socket.Close()
			return
		}
		c.queue = append(c.queue, last.Bytes())
		time.AfterFunc(grace, func() { _ = c.socket.Close() })
	})
}

func (c *Conn) change(f func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	f()
	select {
	case c.wake <- struct{}{}:
	default:
	}
}

// read makes a mistake of the decoder's cost no more than this connection.
func (c *Conn) read(codec wire.Codec, received func(wire.Message)) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			last := wire.Cease(wire.AdministrativeReset, "")
			last.Detail = fmt.Sprint("internal error: ", cause)
			err = *last
		}
	}()
	for from := bufio.NewReader(c.socket); ; {
		c.mu.Lock()
		var deadline time.Time
		if c.hold > 0 {
			deadline = time.Now().Add(c.hold)
		}
		c.mu.Unlock()
		_ = c.socket.SetReadDeadline(deadline) // if it is closed, the read says so
		message, err := codec.Read(from)
		if err != nil {
			return c.explain(err)
		}
		if open, ok := message.(wire.Open); ok {
			codec.Narrow = open.Narrow
		}
		received(message)
	}
}

func (c *Conn) explain(err error) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case errors.As(err, new(wire.Notification)):
		return err
	case c.stalled:
		return ErrStalled
	case errors.Is(err, os.ErrDeadlineExceeded):
		return ErrSilent
	}
	return ErrClosed
}

// write leaves a broken connection to the reader, which may have a notification to read first.
func (c *Conn) write(written func()) {
	for busy := false; ; {
		message, hold, agreed, closing := c.next()
		switch {
		case message != nil:
			busy = true
		case closing:
			if tcp, ok := c.socket.(*net.TCPConn); ok {
				_ = tcp.CloseWrite()
			}
			return
		case busy:
			busy = false
			written()
			continue
		case c.await(agreed, hold):
			continue
		default:
			message = wire.Keepalive{}.Bytes()
		}
		if hold == 0 {
			hold = patience
		}
		_ = c.socket.SetWriteDeadline(time.Now().Add(hold))
		if _, err := c.socket.Write(message); err != nil {
			if errors.Is(err, os.ErrDeadlineExceeded) {
				c.change(func() { c.stalled = true })
				_ = c.socket.Close()
			}
			return
		}
	}
}

func (c *Conn) next() (message []byte, hold time.Duration, agreed, closing bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(c.queue) > 0 {
		if message, c.queue = c.queue[0], c.queue[1:]; len(c.queue) == 0 {
			c.queue = nil
		}
	}
	return message, c.hold, c.agreed, c.closing
}

// await is false if a keepalive is due before anything changes.
func (c *Conn) await(agreed bool, hold time.Duration) bool {
	var due <-chan time.Time
	if agreed && hold > 0 {
		due = time.After(hold / 3)
	}
	select {
	case <-c.wake:
		return true
	case <-due:
		return false
	}
}
