package dataplane

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"net/netip"
	"os"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netns"
	"golang.org/x/sys/unix"

	"github.com/selvedge-pe/selvedge/internal/lab"
	"github.com/selvedge-pe/selvedge/internal/mpls"
)

func TestMain(m *testing.M) { os.Exit(lab.Main(m.Run)) }

const (
	accessMTU = 1508
	coreMTU   = 1600
)

// A router is a plane in a node.
type router struct {
	Plane
	t    *testing.T
	node *lab.Node
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// enter moves the test's goroutine into a node. Its thread ends with it.
func enter(t *testing.T, node *lab.Node) {
	t.Helper()
	runtime.LockOSThread()
	namespace, err := netns.GetFromName(node.Namespace)
	must(t, err)
	defer namespace.Close()
	must(t, netns.Set(namespace))
}

// open starts a plane and leaves the test in its node.
func open(t *testing.T, node *lab.Node) *router {
	t.Helper()
	enter(t, node)
	plane, err := Open(slog.New(slog.NewTextHandler(t.Output(), nil)))
	must(t, err)
	r := &router{plane, t, node}
	t.Cleanup(func() {
		if r.Plane != nil {
			must(t, r.Close())
		}
	})
	return r
}

// crash leaves the kernel as the end of the process would.
func (r *router) crash() {
	r.t.Helper()
	must(r.t, r.Plane.(*plane).letGo())
	r.Plane = nil
}

func (r *router) link(name string) *netlink.LinkAttrs {
	r.t.Helper()
	link, err := netlink.LinkByName(name)
	must(r.t, err)
	return link.Attrs()
}

// linkUp waits until a link of the test's node can send.
func linkUp(t *testing.T, name string) *netlink.LinkAttrs {
	t.Helper()
	var link netlink.Link
	lab.Wait(t, func() (err error) {
		if link, err = netlink.LinkByName(name); err == nil && link.Attrs().OperState != netlink.OperUp {
			return fmt.Errorf("%s is %v", name, link.Attrs().OperState)
		}
		return err
	})
	return link.Attrs()
}

func (r *router) setPorts(uses map[string]Port) {
	r.t.Helper()
	for name, use := range uses {
		if err := r.SetPort(linkUp(r.t, name).Index, use); err != nil {
			r.t.Fatal(err)
		}
	}
}

func (r *router) hop(link, gateway string, labels ...mpls.Label) Hop {
	l := r.link(link)
	return Hop{Link: l.Index, MTU: l.MTU, Source: MAC(l.HardwareAddr), Gateway: netip.MustParseAddr(gateway), Labels: mpls.NewStack(labels...)}
}

func (r *router) setPath(id ID, hops ...Hop) {
	r.t.Helper()
	must(r.t, r.SetPath(id, hops))
	lab.Wait(r.t, r.pathHas(id, len(hops)))
}

// pathHas holds when so many of a path's hops are in use.
func (r *router) pathHas(id ID, hops int) lab.Condition {
	return func() error {
		var path bpfPath
		err := r.Plane.(*plane).objects.Paths.Lookup(id, &path)
		if fault, _ := r.Paths().Get(id); err != nil || int(path.Count) != hops || (fault == "") != (hops > 0) {
			return fmt.Errorf("path %d has %d hops, not %d: %q, %w", id, path.Count, hops, fault, err)
		}
		return nil
	}
}

func (r *router) circuit(link string, outer, inner uint16) End {
	l := r.link(link)
	return End{Circuit: Circuit{Link: l.Index, LinkMTU: l.MTU, Outer: outer, Inner: inner}}
}

// join makes connection id of the ends id+1 and id+2.
func (r *router) join(id ID, a, b End) {
	r.t.Helper()
	for i, end := range []End{a, b} {
		end.Connection = id
		if end.MTU == 0 {
			end.MTU = 1500
		}
		must(r.t, r.SetEnd(id+1+ID(i), end))
	}
	must(r.t, r.Connect(id, id+1, id+2))
}

type drops = map[string]uint64

func (r *router) dropped(id ID, want drops) {
	r.t.Helper()
	lab.Wait(r.t, func() error {
		if got, err := r.Counters(id); err != nil || !maps.Equal(got.Drops, want) {
			return fmt.Errorf("end %d dropped %v, not %v (%w)", id, got.Drops, want, err)
		}
		return nil
	})
}

// A bench is a router whose every link ends at a tap.
type bench struct {
	*router
	outside              *lab.Node
	ac0, ac1, core, side *tap
}

const benchPath ID = 1

var (
	ourMAC, gatewayMAC  = MAC{2, 0, 0, 0, 0, 1}, MAC{2, 0, 0, 0, 0, 2}
	alice, bob, charlie = MAC{2, 0, 0, 0, 1, 1}, MAC{2, 0, 0, 0, 1, 2}, MAC{2, 0, 0, 0, 1, 3}
	everyone            = MAC{255, 255, 255, 255, 255, 255}
)

func onBench(t *testing.T, body func(*bench)) {
	const quiet = "echo 1 >/proc/sys/net/ipv6/conf/all/disable_ipv6"
	lab.Run(t, lab.Topology{
		Nodes: lab.Nodes{
			"pe": lab.Host(quiet, "ip link set core0 address 02:00:00:00:00:01",
				"ip address add 10.0.0.1/24 dev core0", "ip address add 10.0.1.1/24 dev core1"),
			"out": lab.Host(quiet, "ip link set core0 address 02:00:00:00:00:02",
				"ip address add 10.0.0.2/24 dev core0", "ip address add 10.0.1.2/24 dev core1"),
		},
		Links: []lab.Link{
			lab.Wire("pe:ac0", "out:ac0").MTU(accessMTU), lab.Wire("pe:ac1", "out:ac1").MTU(accessMTU),
			lab.Wire("pe:core0", "out:core0").MTU(coreMTU), lab.Wire("pe:core1", "out:core1").MTU(coreMTU),
		},
	}, func(net *lab.Network) {
		out := net.Node("out")
		b := &bench{nil, out, newTap(t, out, "ac0"), newTap(t, out, "ac1"), newTap(t, out, "core0"), newTap(t, out, "core1")}
		b.router = open(t, net.Node("pe"))
		b.setPorts(benchPorts)
		b.setPath(benchPath, b.hop("core0", "10.0.0.2"))
		body(b)
	})
}

// wire has the label in on the way in, and 1000 more on the way out.
func wire(in mpls.Label) End { return End{Wire: Wire{In: in, Out: in + 1000, Path: benchPath}} }

// A tap sends frames and receives them with their tags. In the core it ignores
// ARP, by which the router finds its gateways.
type tap struct {
	t       *testing.T
	name    string
	socket  int
	hearARP bool
}

func newTap(t *testing.T, node *lab.Node, port string) *tap {
	t.Helper()
	enter(t, node)
	tap := listen(t, linkUp(t, port).Index, unix.ETH_P_ALL)
	tap.name, tap.hearARP = port, !strings.HasPrefix(port, "core")
	return tap
}

// listen opens a tap in the test's node. With one EtherType it hears only what
// tc has passed on to Linux, and with link 0 it hears every link.
func listen(t *testing.T, link int, etherType uint16) *tap {
	t.Helper()
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	must(t, err)
	t.Cleanup(func() { unix.Close(fd) })
	must(t, errors.Join(
		unix.SetsockoptInt(fd, unix.SOL_PACKET, unix.PACKET_AUXDATA, 1),
		unix.SetsockoptInt(fd, unix.SOL_PACKET, unix.PACKET_IGNORE_OUTGOING, 1),
		unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, 8<<20),
		unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: binary.NativeEndian.Uint16(be16(etherType)), Ifindex: link})))
	return &tap{t: t, name: "Linux", socket: fd}
}

func (p *tap) send(frame []byte) {
	p.t.Helper()
	_, err := unix.Write(p.socket, frame)
	must(p.t, err)
}

// poll returns a frame that is waiting, or nil.
func (p *tap) poll() []byte {
	p.t.Helper()
	frame, control := make([]byte, 2048), make([]byte, 64)
	n, _, _, _, err := unix.Recvmsg(p.socket, frame, control, 0)
	if errors.Is(err, unix.EAGAIN) {
		return nil
	}
	must(p.t, err)
	var aux unix.TpacketAuxdata
	_, err = binary.Decode(control[unix.CmsgLen(0):], binary.NativeEndian, &aux)
	must(p.t, err)
	if aux.Status&unix.TP_STATUS_VLAN_VALID != 0 {
		return slices.Concat(frame[:12], be16(aux.Vlan_tpid), be16(aux.Vlan_tci), frame[12:n])
	}
	if !p.hearARP && bytes.Equal(frame[12:14], be16(unix.ETH_P_ARP)) {
		return p.poll()
	}
	return frame[:n]
}

// next waits for a frame on any of the taps.
func next(taps ...*tap) (*tap, []byte) {
	t := taps[0].t
	t.Helper()
	for deadline := time.Now().Add(lab.Patience()); time.Now().Before(deadline); time.Sleep(time.Millisecond) {
		for _, p := range taps {
			if frame := p.poll(); frame != nil {
				return p, frame
			}
		}
	}
	t.Fatalf("no frame came to %s", taps[0].name)
	return nil, nil
}

// expect wants exactly these frames next, in any order. So it also shows that
// nothing sent before them came through.
func (p *tap) expect(want ...[]byte) {
	p.t.Helper()
	for len(want) > 0 {
		_, got := next(p)
		i := slices.IndexFunc(want, func(w []byte) bool { return bytes.Equal(w, got) })
		if i < 0 {
			p.t.Fatalf("%s received\n%x\nand not\n%x", p.name, got, want)
		}
		want = slices.Delete(want, i, i+1)
	}
}

func (p *tap) expectNothing() {
	p.t.Helper()
	if frame := p.poll(); frame != nil {
		p.t.Fatalf("%s received %x", p.name, frame)
	}
}

func be16(v uint16) []byte { return binary.BigEndian.AppendUint16(nil, v) }

func ethernet(to, from MAC, rest ...[]byte) []byte {
	return slices.Concat(to[:], from[:], slices.Concat(rest...))
}

func dot1q(tci uint16) []byte  { return append(be16(0x8100), be16(tci)...) }
func dot1ad(tci uint16) []byte { return append(be16(0x88a8), be16(tci)...) }

// payload is an experimental EtherType and so many bytes.
func payload(size int) []byte {
	data := be16(0x88b5)
	for i := range size {
		data = append(data, byte(i+size))
	}
	return data
}

// frame goes from Alice to Bob with some tags.
func frame(tags ...[]byte) []byte { return ethernet(bob, alice, slices.Concat(tags...), payload(46)) }

func entry(label mpls.Label, class, bottom, ttl uint32) []byte {
	return binary.BigEndian.AppendUint32(nil, uint32(label)<<12|class<<9|bottom<<8|ttl)
}

func upper(label mpls.Label) []byte  { return entry(label, 0, 0, 255) }
func bottom(label mpls.Label) []byte { return entry(label, 0, 1, 255) }

var controlWord = []byte{0, 0, 0, 0}

func inbound(parts ...[]byte) []byte {
	return ethernet(ourMAC, gatewayMAC, be16(unix.ETH_P_MPLS_UC), slices.Concat(parts...))
}

func outbound(parts ...[]byte) []byte {
	return ethernet(gatewayMAC, ourMAC, be16(unix.ETH_P_MPLS_UC), slices.Concat(parts...))
}
