package oam

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/internal/kernel/rtnl"
	"github.com/selvedge-pe/selvedge/internal/mpls"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/internal/oam/internal/echo"
)

var ip = netip.MustParseAddr

func host(n int) netip.Prefix { return hostPrefix(ip(fmt.Sprint("10.0.0.", n))) }

// A world is routers whose kernels switch labels as Linux does, and whose taps run the real filter.
type world struct {
	*testing.T
	mu      sync.Mutex
	inboxes map[netip.AddrPort]*mailbox
	routed  []echo.Packet // replies by IP
	sent    []echo.Packet // what routers have put on their links
}

// Router N has the loopback 10.0.0.N. On link K, which is ethK with the index K, it has 10.1.K.N.
type node struct {
	*Module
	w      *world
	n      int
	peers  map[int]*node
	taps   map[int]*mailbox
	kernel map[mpls.Label][]rtnl.Path
	// deaf keeps taps from opening.
	deaf error
	// icmp answers a message, or returns nil.
	icmp func(message []byte, ttl uint8) []letter
}

const loopbackIndex, vrfIndex = 100, 101

func simulate(t *testing.T, body func(*world)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) { body(&world{T: t, inboxes: map[netip.AddrPort]*mailbox{}}) })
}

func settle() {
	time.Sleep(2 * refilterDelay)
	synctest.Wait()
}

func (w *world) router(n int) *node {
	r := &node{w: w, n: n, peers: map[int]*node{}, taps: map[int]*mailbox{}, kernel: map[mpls.Label][]rtnl.Path{}}
	r.Module = New(nsm.New(nsm.Platform{}), r, slog.New(slog.DiscardHandler))
	r.Apply(host(n).Addr(), netip.Addr{}, nil)
	r.attach(nsm.Device{Name: "lo"}, nsm.Interface{Index: loopbackIndex, Loopback: true, Addresses: []netip.Prefix{host(n)}})
	r.attach(nsm.Device{Name: "acme", Role: nsm.VRFDevice, VRF: "acme"}, nsm.Interface{Index: vrfIndex, Loopback: true})
	r.bus.Bindings.Set(host(n), mpls.ImplicitNull)
	var running sync.WaitGroup
	running.Go(func() { r.Run(w.Context()) })
	w.Cleanup(running.Wait)
	return r
}

func (r *node) attach(device nsm.Device, link nsm.Interface) {
	link.Name, link.Up, link.MTU = device.Name, true, 1500
	r.bus.Devices.Set(device.Name, device)
	r.bus.Links.Set(device.Name, link)
	r.bus.Table(device.VRF).Interfaces.Set(device.Name, link)
}

func (r *node) address(link int) netip.Addr { return ip(fmt.Sprintf("10.1.%d.%d", link, r.n)) }

func (w *world) join(link int, a, b *node) {
	for near, far := range map[*node]*node{a: b, b: a} {
		name := fmt.Sprint("eth", link)
		near.change(func() { near.peers[link] = far })
		near.attach(nsm.Device{Name: name}, nsm.Interface{Index: link, Addresses: []netip.Prefix{netip.PrefixFrom(near.address(link), 24)}})
		near.bus.LabelSync.Set(name, "")
	}
}

func (r *node) change(f func()) {
	r.w.mu.Lock()
	defer r.w.mu.Unlock()
	f()
}

func (r *node) configure(yaml string) {
	c, p := config.Decode[Config]("", []byte(yaml))
	if err := p.Err(); err != nil {
		r.w.Fatal(err)
	}
	r.Apply(host(r.n).Addr(), netip.Addr{}, &c)
	settle()
}

// follow is what LDP and the reconciler do for a prefix whose next hops have their labels.
func (r *node) follow(prefix netip.Prefix, label mpls.Label, links ...int) {
	var hops []nsm.NextHop
	var paths []rtnl.Path
	for _, link := range links {
		theirs, _ := r.peers[link].bus.Bindings.Get(prefix)
		hop := nsm.NextHop{Gateway: r.peers[link].address(link), Interface: fmt.Sprint("eth", link), Labels: mpls.NewStack(theirs)}
		hops, paths = append(hops, hop), append(paths, rtnl.Path{Link: link, Gateway: hop.Gateway, Labels: hop.Labels})
	}
	r.bus.Bindings.Set(prefix, label)
	r.bus.LabelRoutes.Set(label, nsm.LabelRoute{NextHops: hops})
	if prefix.IsSingleIP() {
		r.bus.Tunnels.Set(nsm.Tunnel{Endpoint: prefix.Addr(), Protocol: nsm.LDP, NextHops: hops})
	}
	r.change(func() { r.kernel[label] = paths })
}

// chain is four routers in a line, with a path to the last by the labels 200 and 300.
func (w *world) chain() (a, b, c, d *node) {
	a, b, c, d = w.router(1), w.router(2), w.router(3), w.router(4)
	w.join(1, a, b)
	w.join(2, b, c)
	w.join(3, c, d)
	c.follow(host(4), 300, 3)
	b.follow(host(4), 200, 2)
	a.follow(host(4), 100, 1)
	settle()
	return a, b, c, d
}

func (r *node) row(link int) ResponderRow {
	synctest.Wait()
	rows, _ := r.Responder(r.w.Context())
	at := slices.IndexFunc(rows, func(row ResponderRow) bool { return row.Interface == fmt.Sprint("eth", link) })
	if at < 0 {
		return ResponderRow{}
	}
	return rows[at]
}

// A letter is a packet for a tap, or a payload for an inbox.
type letter struct {
	data     []byte
	from     netip.Addr
	labelled bool
}

type mailbox struct {
	*node
	letters chan letter
	closed  chan struct{}
	once    sync.Once
	filter  []bpf.Instruction
	lost    uint64
}

func (r *node) mailbox() *mailbox {
	return &mailbox{node: r, letters: make(chan letter, 64), closed: make(chan struct{})}
}

func (m *mailbox) post(l letter) {
	select {
	case m.letters <- l:
	default:
		m.lost++
	}
}

func (m *mailbox) Close() error {
	m.once.Do(func() { close(m.closed) })
	return nil
}

func (m *mailbox) Filter(filter []bpf.Instruction) error {
	m.change(func() { m.filter = filter })
	return nil
}

func (m *mailbox) Overflow() (lost uint64) {
	m.change(func() { lost, m.lost = m.lost, 0 })
	return lost
}

func (m *mailbox) Read(packet []byte) (int, bool, error) {
	select {
	case l := <-m.letters:
		return copy(packet, l.data), l.labelled, nil
	case <-m.closed:
		return 0, false, net.ErrClosed
	}
}

func (m *mailbox) Receive(payload []byte, deadline time.Time) (int, netip.Addr, error) {
	if time.Until(deadline) <= 0 {
		return 0, netip.Addr{}, os.ErrDeadlineExceeded
	}
	select {
	case l := <-m.letters:
		time.Sleep(time.Millisecond)
		return copy(payload, l.data), l.from, nil
	case <-m.closed:
		return 0, netip.Addr{}, net.ErrClosed
	case <-time.After(time.Until(deadline)):
		return 0, netip.Addr{}, os.ErrDeadlineExceeded
	}
}

func (m *mailbox) Send(message []byte, _ netip.Addr, ttl uint8) error {
	for _, l := range m.icmp(message, ttl) {
		m.post(l)
	}
	return nil
}

// passes runs a filter, with constants in place of what the kernel knows of a packet.
func passes(filter []bpf.Instruction, data []byte, labelled bool, facts map[bpf.Extension]uint32) bool {
	filter = slices.Clone(filter)
	for i, instruction := range filter {
		if load, ok := instruction.(bpf.LoadExtension); ok {
			value := facts[load.Num]
			if load.Num == bpf.ExtProto && value == 0 {
				value = map[bool]uint32{false: unix.ETH_P_IP, true: unix.ETH_P_MPLS_UC}[labelled]
			}
			filter[i] = bpf.LoadConstant{Dst: bpf.RegA, Val: value}
		}
	}
	vm, err := bpf.NewVM(filter)
	if err != nil {
		panic(err)
	}
	length, _ := vm.Run(data)
	return length > 0
}

func (r *node) Tap(link int, filter []bpf.Instruction) (tap Tap, err error) {
	m := r.mailbox()
	r.change(func() { m.filter, r.taps[link], err = filter, m, r.deaf })
	return m, err
}

func (r *node) Neighbor(context.Context, int, netip.Addr) (net.HardwareAddr, error) { return nil, nil }

func (r *node) Transmit(link int, _ net.HardwareAddr, labelled bool, data []byte) error {
	packet, err := echo.ParsePacket(data, labelled)
	r.change(func() {
		r.w.sent = append(r.w.sent, packet)
		r.peers[link].arrive(link, packet)
	})
	return err
}

// arrive shows a packet to the tap, and switches it by the last of its label's paths.
func (r *node) arrive(link int, packet echo.Packet) {
	data, labelled := packet.Marshal(), len(packet.Stack) > 0
	if tap := r.taps[link]; tap != nil && passes(tap.filter, data, labelled, nil) {
		tap.post(letter{data: data, labelled: labelled})
	}
	if !labelled || packet.Stack[0].TTL <= 1 {
		return
	}
	if paths := r.kernel[packet.Stack[0].Label]; len(paths) > 0 && r.peers[paths[len(paths)-1].Link] != nil {
		path := paths[len(paths)-1]
		packet.Stack = append(firstHop{NextHop: nsm.NextHop{Labels: path.Labels}}.stack(packet.Stack[0].TTL-1), packet.Stack[1:]...)
		r.peers[path.Link].arrive(path.Link, packet)
	}
}

func (r *node) Route(_ netip.Addr, data []byte) error {
	packet, err := echo.ParsePacket(data, false)
	r.change(func() {
		if r.w.routed = append(r.w.routed, packet); r.w.inboxes[packet.To] != nil {
			r.w.inboxes[packet.To].post(letter{data: packet.Payload, from: packet.From.Addr()})
		}
	})
	return err
}

func (r *node) Switching(_ string, label mpls.Label) (paths []rtnl.Path, known bool, _ error) {
	r.change(func() { paths, known = r.kernel[label] })
	return paths, known, nil
}

func (r *node) Source(_ string, to netip.Addr) (netip.Addr, error) {
	if to == ip("192.0.2.1") {
		return to, unix.ENETUNREACH
	}
	return r.address(1), nil
}

func (r *node) UDP(local netip.Addr) (_ Inbox, port uint16, _ error) {
	m := r.mailbox()
	r.change(func() {
		port = uint16(40000 + len(r.w.inboxes))
		r.w.inboxes[netip.AddrPortFrom(local, port)] = m
	})
	return m, port, nil
}

func (r *node) ICMP(string, netip.Addr, bool) (ICMPSocket, error) { return r.mailbox(), nil }

// attempt decodes a request as the API does, and runs it.
func attempt[Request any](w *world, prepare func(Request, config.Problems) (*Test, error), yaml string) (Report, error) {
	request, p := config.Decode[Request]("", []byte("{"+yaml+"}"))
	if err := p.Err(); err != nil {
		return Report{}, err
	}
	test, err := prepare(request, p)
	if err != nil {
		return Report{}, err
	}
	told := 0
	report, err := test.Run(w.Context(), func(Probe) { told++ })
	if told != len(report.Probes) {
		err = errors.New("not every probe was told of")
	}
	return report, err
}

// expect compares the probes, each as "result from code next", and looks for a text in the summary.
func expect[Request any](w *world, prepare func(Request, config.Problems) (*Test, error), yaml string, worked bool, summary string, probes ...string) Report {
	w.Helper()
	report, err := attempt(w, prepare, yaml)
	var got []string
	for _, p := range report.Probes {
		line := string(p.Result)
		if p.From.IsValid() {
			line += fmt.Sprintf(" %s %d %s", p.From, p.Code, strings.Join(p.Next, ", "))
		}
		got = append(got, strings.TrimSpace(line))
	}
	if err != nil || report.Worked != worked || !strings.Contains(report.Summary, summary) || !slices.Equal(got, probes) {
		w.Errorf("%s:\n got %v, %q, %q, %v\nwant %v, %q, %q", yaml, report.Worked, report.Summary, got, err, worked, summary, probes)
	}
	return report
}

func refused[Request any](w *world, prepare func(Request, config.Problems) (*Test, error), yaml, reason string) {
	w.Helper()
	if _, err := attempt(w, prepare, yaml); err == nil || !strings.Contains(err.Error(), reason) {
		w.Errorf("%s: got %v, want %q", yaml, err, reason)
	}
}
