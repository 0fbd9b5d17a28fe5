package access

import (
	"net"
	"sync"
)

// The most open connections. One address cannot take them all.
const (
	maxConnections        = 1024
	maxAddressConnections = 128
)

// Capped returns a listener that closes at once what would be a connection too many.
func Capped(l net.Listener) net.Listener { return &capped{Listener: l, open: map[string]int{}} }

type capped struct {
	net.Listener
	mu    sync.Mutex
	total int
	open  map[string]int // by network
}

func (c *capped) Accept() (net.Conn, error) {
	for {
		conn, err := c.Listener.Accept()
		if err != nil {
			return nil, err
		}
		from := network(hostOf(conn.RemoteAddr().String()))
		if c.enter(from) {
			return &counted{conn, sync.OnceFunc(func() { c.leave(from) })}, nil
		}
		_ = conn.Close() // Nothing was sent, so nothing can be lost.
	}
}

func (c *capped) enter(from string) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.total >= maxConnections || c.open[from] >= maxAddressConnections {
		return false
	}
	c.total++
	c.open[from]++
	return true
}

func (c *capped) leave(from string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.total--
	if c.open[from]--; c.open[from] == 0 {
		delete(c.open, from)
	}
}

type counted struct {
	net.Conn
	leave func()
}

func (c *counted) Close() error {
	c.leave()
	return c.Conn.Close()
}
