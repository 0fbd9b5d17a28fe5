package ipsec

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"net/netip"
	"slices"
	"sync"
	"syscall"
	"time"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// forgetAfter is how long the association towards a silent neighbour is kept.
const forgetAfter = time.Hour

// A Guard protects one socket. It has no timer: it catches up with the clock in
// [Guard.Reach], so keys roll over with the first packet that is sent after their time.
type Guard struct {
	db     *Database
	socket syscall.RawConn
	heard  []netip.Addr

	mu sync.Mutex
	// former is what the link rolls over from, since changed.
	current, former *Config
	changed         time.Time
	sending         *Config // nil until the kernel has all that is needed
	lastSent        map[netip.Addr]time.Time
	held            map[place]Keys
}

// Protect makes a socket send and accept only protected packets. Heard lists the
// addresses and groups that it listens on. Call it before the socket is read or
// written, and discard what the socket has already queued.
func (db *Database) Protect(socket syscall.RawConn, heard []netip.Addr, c *Config) (*Guard, error) {
	if err := db.open(); err != nil {
		return nil, err
	}
	g := &Guard{db: db, socket: socket, heard: heard, current: c, lastSent: map[netip.Addr]time.Time{}, held: map[place]Keys{}}
	if err := g.update(c); err != nil {
		return nil, errors.Join(err, g.Close())
	}
	return g, nil
}

// Change moves to other keys: in the steps of RFC 4552 §10.1 if they have another
// SPI, and otherwise at once. After an error, Reach tries again.
func (g *Guard) Change(c *Config) error {
	g.mu.Lock()
	defer g.mu.Unlock()
	if !c.sameKeys(g.current) {
		g.former, g.changed = nil, time.Now()
		if g.sending != nil && g.sending.canOverlap(c) {
			g.former = g.sending
		}
	}
	g.current = c
	return g.update(g.outbound())
}

// Reach must come before each write. After an error, nothing can be sent.
func (g *Guard) Reach(to netip.Addr) error {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.held == nil {
		return errors.New("the socket is closed")
	}
	_, known := g.lastSent[to]
	g.lastSent[to] = time.Now()
	if g.former != nil && time.Since(g.changed) >= 2*g.current.RolloverInterval.Std() {
		g.former, g.sending = nil, nil
	}
	if out := g.outbound(); !known || out != g.sending {
		return g.update(out)
	}
	return nil
}

// Close gives the socket's associations up.
func (g *Guard) Close() error {
	g.mu.Lock()
	defer g.mu.Unlock()
	err := g.keepOnly(nil)
	g.held = nil
	return err
}

func (g *Guard) outbound() *Config {
	if g.former != nil && time.Since(g.changed) < g.current.RolloverInterval.Std() {
		return g.former
	}
	return g.current
}

// update has the socket send with out. The policies come first, so that a failure leaves it shut.
func (g *Guard) update(out *Config) error {
	g.sending = nil
	protocol, accepted, only := g.current.protocol(), []Keys{g.current.inbound()}, g.current.inbound().SPI
	if g.former != nil {
		accepted, only = append(accepted, g.former.inbound()), 0
	}
	if err := cmp.Or(g.require(netlink.XFRM_DIR_IN, only), g.require(netlink.XFRM_DIR_OUT, out.SPI)); err != nil {
		return fmt.Errorf("setting the socket's IPsec policy: %w", err)
	}
	maps.DeleteFunc(g.lastSent, func(_ netip.Addr, last time.Time) bool { return time.Since(last) > forgetAfter })
	wanted := map[place]Keys{}
	for _, keys := range accepted {
		for _, to := range g.heard {
			wanted[place{to, protocol, keys.SPI}] = keys
		}
	}
	for to := range g.lastSent {
		wanted[place{to, protocol, out.SPI}] = out.Keys
	}
	if err := g.keepOnly(wanted); err != nil {
		return err
	}
	for at, keys := range wanted {
		if _, has := g.held[at]; has {
			continue
		}
		if err := g.db.acquire(at, keys); err != nil {
			return err
		}
		g.held[at] = keys
	}
	g.sending = out
	return nil
}

func (g *Guard) keepOnly(wanted map[place]Keys) (err error) {
	for at, keys := range g.held {
		if wanted[at] != keys {
			delete(g.held, at)
			err = errors.Join(err, g.db.release(at))
		}
	}
	return err
}

// require sets the socket's policy for one direction. An SPI of 0 stands for any.
func (g *Guard) require(direction netlink.Dir, spi uint32) (err error) {
	policy := nl.XfrmUserpolicyInfo{Dir: uint8(direction), Sel: nl.XfrmSelector{Family: unix.AF_INET6}}
	template := nl.XfrmUserTmpl{
		XfrmId: nl.XfrmId{Proto: uint8(g.current.protocol()), Spi: nl.Swap32(spi)},
		Family: unix.AF_INET6, Reqid: owner, Mode: uint8(netlink.XFRM_MODE_TRANSPORT),
		Aalgos: math.MaxUint32, Ealgos: math.MaxUint32, Calgos: math.MaxUint32,
	}
	closed := g.socket.Control(func(fd uintptr) {
		err = unix.SetsockoptString(int(fd), unix.IPPROTO_IPV6, unix.IPV6_XFRM_POLICY, string(slices.Concat(policy.Serialize(), template.Serialize())))
	})
	return cmp.Or(closed, err)
}
