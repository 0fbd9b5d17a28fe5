package bgpvpn

import (
	"context"
	"fmt"
	"maps"
	"net"
	"net/netip"
	"os"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing/synctest"

	"github.com/osrg/gobgp/v3/pkg/packet/bgp"

	"github.com/selvedge-pe/selvedge/bgpvpn/internal/wire"
	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/internal/lab/bgppeer"
	"github.com/selvedge-pe/selvedge/internal/nsm"
)

// A network is the circuits, in memory.
type network struct {
	mu        sync.Mutex
	listeners map[listenerKey]*pipeListener
	// answers has the CEs that take one call.
	answers  map[netip.Addr]chan net.Conn
	calls    int
	noListen error
	// dialKeys has the latest call on each link, if that was signed.
	dialKeys map[int]string
}

func (n *network) called() int {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.calls
}

func (n *network) failListening(err error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.noListen = err
}

// keys lists the MD5 keys of each link's latest listener and call.
func (n *network) keys() []string {
	n.mu.Lock()
	defer n.mu.Unlock()
	lines := slices.Collect(maps.Values(n.dialKeys))
	for at, l := range n.listeners {
		for address, key := range l.keys {
			lines = append(lines, fmt.Sprint("listen ", at.link, " ", address, " ", string(key)))
		}
	}
	return lines
}

type pipeListener struct {
	keys   map[netip.Addr]config.Secret
	conns  chan net.Conn
	closed chan struct{}
}

func (l *pipeListener) Accept() (net.Conn, error) {
	select {
	case conn := <-l.conns:
		return conn, nil
	case <-l.closed:
		return nil, net.ErrClosed
	}
}
func (l *pipeListener) Close() error   { close(l.closed); return nil }
func (l *pipeListener) Addr() net.Addr { return nil }

type pipeEnd struct {
	net.Conn
	remote netip.Addr
}

func (p pipeEnd) RemoteAddr() net.Addr {
	return net.TCPAddrFromAddrPort(netip.AddrPortFrom(p.remote, 1))
}

func (n *network) Listen(link int, ipv6 bool, keys map[netip.Addr]config.Secret) (net.Listener, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.listeners == nil {
		n.listeners = map[listenerKey]*pipeListener{}
	}
	l := &pipeListener{keys, make(chan net.Conn), make(chan struct{})}
	n.listeners[listenerKey{link, ipv6}] = l
	return l, n.noListen
}

func (n *network) Dial(_ context.Context, link int, _, remote netip.Addr, key config.Secret) (net.Conn, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.calls++; n.dialKeys == nil {
		n.dialKeys = map[int]string{}
	}
	if delete(n.dialKeys, link); key != "" {
		n.dialKeys[link] = fmt.Sprint("dial ", link, " ", remote, " ", string(key))
	}
	answer := n.answers[remote]
	if delete(n.answers, remote); answer == nil {
		return nil, &net.OpError{Op: "dial", Err: os.NewSyscallError("connect", syscall.ECONNREFUSED)}
	}
	ours, theirs := net.Pipe()
	answer <- theirs
	return ours, nil
}

// circuit publishes ceN, with the index N+10.
func (r *rig) circuit(vrf string, n int, up bool) {
	link := nsm.Interface{
		Name: fmt.Sprint("ce", n), Index: n + 10, Up: up, LinkLocal: netip.MustParseAddr("fe80::1"),
		Addresses:  []netip.Prefix{netip.MustParsePrefix("172.16.0.1/24")},
		Addresses6: []netip.Prefix{netip.MustParsePrefix("2001:db8::1/64")},
	}
	if !up {
		link.Reason = "no carrier"
	}
	r.bus.Table(vrf).Interfaces.Set(link.Name, link)
	synctest.Wait()
}

// A fakeCE writes its messages byte by byte, and reads ours with GoBGP's decoder.
type fakeCE struct {
	bgppeer.Peer
	r       *rig
	address netip.Addr
	as      uint32

	updates, ends, alive atomic.Int32 // UPDATEs, ends of RIB and keepalives

	mu       sync.Mutex
	open     *bgp.BGPOpen
	routes   map[string]string
	farewell string
	closed   bool
	deaf     chan struct{} // while set, it reads no more than one message
}

const (
	// Capabilities for a CE's OPEN.
	offerIPv4 = "01 04 0001 0001"
	offerIPv6 = "01 04 0002 0001"
	canStay   = "40 06 003c 0001 01 00" // graceful restart within 60 s
	hasStayed = "40 06 803c 0001 01 80"
)

// call connects from an address on ceN.
func (r *rig) call(n int, address string, as uint32) *fakeCE {
	r.Helper()
	from := netip.MustParseAddr(address)
	ours, theirs := net.Pipe()
	r.network.mu.Lock()
	l := r.network.listeners[listenerKey{n + 10, from.Is6()}]
	r.network.mu.Unlock()
	select {
	case l.conns <- pipeEnd{ours, from}:
	case <-l.closed:
		r.Fatal("nothing listens")
	}
	return r.newCE(theirs, from, as)
}

// answer waits for the router's call.
func (r *rig) answer(address string, as uint32) *fakeCE {
	at, answer := netip.MustParseAddr(address), make(chan net.Conn, 1)
	r.network.mu.Lock()
	r.network.answers = map[netip.Addr]chan net.Conn{at: answer}
	r.network.mu.Unlock()
	return r.newCE(<-answer, at, as)
}

func (r *rig) newCE(conn net.Conn, address netip.Addr, as uint32) *fakeCE {
	ce := &fakeCE{Peer: bgppeer.Peer{Conn: conn}, r: r, address: address, as: as, routes: map[string]string{}}
	go ce.listen()
	synctest.Wait()
	return ce
}

// connect brings up a session, with no hold time.
func (r *rig) connect(n int, address string, as uint32, capabilities ...string) *fakeCE {
	r.Helper()
	ce := r.call(n, address, as)
	ce.greet(0, capabilities...)
	ce.send(bgppeer.Keepalive, "")
	return ce
}

func (ce *fakeCE) greet(hold int, capabilities ...string) {
	family, id := offerIPv4, ce.address.AsSlice()
	if ce.address.Is6() {
		family, id = offerIPv6, []byte{1, 1, 1, id[15]}
	}
	all := bgppeer.Hex(fmt.Sprintf("%s 41 04 %08x %s", family, ce.as, strings.Join(capabilities, "")))
	ce.send(bgppeer.Open, fmt.Sprintf("04 5ba0 %04x %x %02x 02 %02x %x", hold, id, len(all)+2, len(all), all))
}

func (ce *fakeCE) send(kind byte, body string) {
	_ = ce.Send(kind, bgppeer.Hex(body))
	synctest.Wait()
}

func nlriHex(text string) string {
	prefix := netip.MustParsePrefix(text)
	return fmt.Sprintf("%02x%x", prefix.Bits(), prefix.Addr().AsSlice()[:(prefix.Bits()+7)/8])
}

// announce sends a route with origin IGP through the CE's own AS and some more, and with more attributes in hex.
func (ce *fakeCE) announce(prefix, more string, path ...uint32) {
	sequence := fmt.Sprintf("02 %02x %08x", len(path)+1, ce.as)
	for _, as := range path {
		sequence += fmt.Sprintf("%08x", as)
	}
	attributes := fmt.Sprintf("4001 01 00 %x %s", bgppeer.Attribute("4002", sequence), more)
	if hop := ce.address.AsSlice(); ce.address.Is4() {
		ce.update(fmt.Sprintf("%s 4003 04 %x", attributes, hop), nlriHex(prefix))
	} else {
		ce.update(fmt.Sprintf("%x %s", bgppeer.Attribute("800e", fmt.Sprintf("0002 01 10 %x 00 %s", hop, nlriHex(prefix))), attributes), "")
	}
}

func (ce *fakeCE) update(attributes, nlri string) {
	ce.send(bgppeer.Update, fmt.Sprintf("0000 %04x %s %s", len(bgppeer.Hex(attributes)), attributes, nlri))
}

func (ce *fakeCE) withdraw(prefix string) {
	ce.send(bgppeer.Update, fmt.Sprintf("%04x %s 0000", len(nlriHex(prefix))/2, nlriHex(prefix)))
}

func (ce *fakeCE) endOfRIB() { ce.update("", "") }

func (ce *fakeCE) hangUp() {
	ce.Close()
	synctest.Wait()
}

// deafen has it read one more message, and then none until the channel is closed.
func (ce *fakeCE) deafen() chan struct{} {
	ce.mu.Lock()
	defer ce.mu.Unlock()
	ce.deaf = make(chan struct{})
	return ce.deaf
}

func (ce *fakeCE) listen() {
	defer ce.Close()
	for {
		raw, err := ce.Next()
		var message *bgp.BGPMessage
		if err == nil {
			if message, err = bgp.ParseBGPMessage(raw); err != nil {
				ce.r.Errorf("GoBGP cannot read %x: %v", raw, err)
			}
		}
		ce.mu.Lock()
		if ce.closed = err != nil; !ce.closed {
			ce.take(message)
		}
		deaf, done := ce.deaf, ce.closed || ce.farewell != ""
		ce.mu.Unlock()
		if done {
			return
		}
		if deaf != nil {
			<-deaf
		}
	}
}

func (ce *fakeCE) take(message *bgp.BGPMessage) {
	switch m := message.Body.(type) {
	case *bgp.BGPOpen:
		ce.open = m
	case *bgp.BGPKeepAlive:
		ce.alive.Add(1)
	case *bgp.BGPNotification:
		ce.farewell, ce.closed = fmt.Sprintf("%d/%d", m.ErrorCode, m.ErrorSubcode), true
	case *bgp.BGPUpdate:
		if end, _ := m.IsEndOfRib(); end {
			ce.ends.Add(1)
			return
		}
		ce.updates.Add(1)
		var words, announced []string
		for _, prefix := range m.WithdrawnRoutes {
			delete(ce.routes, prefix.String())
		}
		for _, prefix := range m.NLRI {
			announced = append(announced, prefix.String())
		}
		for _, attribute := range m.PathAttributes {
			switch a := attribute.(type) {
			case *bgp.PathAttributeMpUnreachNLRI:
				for _, prefix := range a.Value {
					delete(ce.routes, prefix.String())
				}
			case *bgp.PathAttributeMpReachNLRI:
				for _, prefix := range a.Value {
					announced = append(announced, prefix.String())
				}
				words = append(words, fmt.Sprint("via ", a.Nexthop, " ", a.LinkLocalNexthop))
			case *bgp.PathAttributeAsPath:
				words = append(words, "["+bgp.AsPathString(a)+"]")
			case *bgp.PathAttributeNextHop:
				if a.Value.String() != "172.16.0.1" {
					words = append(words, a.String())
				}
			default:
				words = append(words, a.String())
			}
		}
		for _, prefix := range announced {
			ce.routes[prefix] = strings.Join(words, " ")
		}
	}
}

// has lists the routes that it holds.
func (ce *fakeCE) has() (lines []string) {
	ce.mu.Lock()
	defer ce.mu.Unlock()
	for prefix, attributes := range ce.routes {
		lines = append(lines, prefix+" "+attributes)
	}
	return lines
}

// fate is "open", "closed", or the code and subcode of a notification.
func (ce *fakeCE) fate() []string {
	ce.mu.Lock()
	defer ce.mu.Unlock()
	switch {
	case ce.farewell != "":
		return []string{ce.farewell}
	case ce.closed:
		return []string{"closed"}
	}
	return []string{"open"}
}

// restartBits is the graceful restart capability of the router's OPEN.
func (ce *fakeCE) restartBits() []string {
	raw := must((&bgp.BGPMessage{Header: bgp.BGPHeader{Type: bgp.BGP_MSG_OPEN}, Body: ce.open}).Serialize())
	offer := must(wire.Codec{}.Read(strings.NewReader(string(raw)))).(wire.Open).Restart
	return []string{fmt.Sprintf("%s R=%t F=%t", offer.Time, offer.Restarted, offer.Forwarding)}
}

// ces lists the CEs as "VRF ADDRESS STATE: REASON".
func (r *rig) ces() (lines []string) {
	for _, row := range must(r.module.CEs(r.Context())) {
		lines = append(lines, strings.TrimSuffix(fmt.Sprintf("%s %s %s: %s", row.VRF, row.Address, row.State, row.Reason), ": "))
	}
	return lines
}

// ceReasons lists the rows with some statuses as "PREFIX NEIGHBOR STATUS: REASON".
func (r *rig) ceReasons(statuses ...string) (lines []string) {
	for _, row := range must(r.module.CERoutes(r.Context(), netip.Prefix{})) {
		if slices.Contains(statuses, row.Status) {
			lines = append(lines, strings.TrimSuffix(fmt.Sprintf("%s %s %s: %s", row.Prefix, row.Neighbor, row.Status, row.Reason), ": "))
		}
	}
	return lines
}

// selected lists what the VRFs forward by, as "VRF PREFIX DISTANCE NEXT-HOPS".
func (r *rig) selected() (lines []string) {
	for name, table := range r.bus.Tables.Snapshot() {
		for prefix, route := range table.RIB.Selected.Snapshot() {
			lines = append(lines, fmt.Sprintf("%s %s %d %s", name, prefix, route.Distance, route.NextHops))
		}
	}
	return lines
}
