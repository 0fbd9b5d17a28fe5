package dataplane

import (
	"bytes"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/selvedge-pe/selvedge/internal/lab"
	"github.com/selvedge-pe/selvedge/internal/mpls"
)

func TestHostsWithDefaultOffloadsTalk(t *testing.T) {
	host := func(n string) lab.Spec {
		return lab.Host("ip address add 192.0.2."+n+"/24 dev eth0", "ip address add 2001:db8::"+n+"/64 dev eth0 nodad")
	}
	lab.Run(t, lab.Topology{
		Nodes: lab.Nodes{
			"a": host("1"), "pe1": lab.Host("ip address add 10.0.0.1/24 dev core0"),
			"b": host("2"), "pe2": lab.Host("ip address add 10.0.0.2/24 dev core0"),
		},
		Links: []lab.Link{lab.Wire("a:eth0", "pe1:ac0"), lab.Wire("pe1:core0", "pe2:core0").MTU(coreMTU), lab.Wire("pe2:ac0", "b:eth0")},
	}, func(net *lab.Network) {
		start := func(name, gateway string, in, out mpls.Label) (*router, End) {
			r := open(t, net.Node(name))
			r.setPorts(map[string]Port{"ac0": Access | Silent, "core0": Core})
			r.setPath(1, r.hop("core0", gateway, mpls.ExplicitNull))
			return r, End{Wire: Wire{In: in, Out: out, Path: 1, Tagged: true, VLAN: 3, ControlWord: true, SendFlowLabel: true, ReceiveFlowLabel: true}}
		}
		pe1, w := start("pe1", "10.0.0.2", 100, 200)
		pe1.join(10, pe1.circuit("ac0", 0, 0), w)
		pe2, w := start("pe2", "10.0.0.1", 200, 100)
		must(t, pe2.SetBridge(2, Bridge{Ageing: time.Hour}))
		pe2.join(10, End{BridgePort: BridgePort{Bridge: 2, Mesh: true}}, w)
		pe2.join(20, End{BridgePort: BridgePort{Bridge: 2}}, pe2.circuit("ac0", 0, 0))

		const size = 2 << 20
		a, b := net.Node("a"), net.Node("b")
		lab.Wait(t, a.Pings("-Mdo", "-s1472", "192.0.2.2"), b.Pings("-Mdo", "-s1452", "2001:db8::1"))
		lab.Check(t, a.Streams("192.0.2.1", b, "192.0.2.2", size), b.Streams("2001:db8::2", a, "2001:db8::1", size))
		// A kernel without 802.1Q leaves this part to TestOnDebianKernels.
		if lab.NeedsGuest(lab.Topology{MPLS: true}) == "" {
			t.Log("and from QinQ to a VLAN")
			a.Run(t, "ip link add link eth0 name outer up type vlan proto 802.1ad id 5", "ip link add link outer name inner up type vlan id 6",
				"ip address add 198.51.100.1/24 dev inner")
			b.Run(t, "ip link add link eth0 name inner up type vlan id 6", "ip address add 198.51.100.2/24 dev inner")
			a.Run(t, "ip link set eth0 mtu 1504")
			pe1.node.Run(t, "ip link set ac0 mtu 1504")
			enter(t, pe1.node)
			provider := pe1.circuit("ac0", 5, 0)
			provider.Connection, provider.MTU, provider.Circuit.Dot1AD = 10, 1500, true
			must(t, pe1.SetEnd(11, provider))
			lab.Check(t, a.Streams("198.51.100.1", b, "198.51.100.2", size), b.Streams("198.51.100.2", a, "198.51.100.1", size))
		}
		for _, r := range []*router{pe1, pe2} {
			// Only frames that were cut to size come to this many.
			if c, err := r.Counters(12); err != nil || c.OutPackets < size/1500 || c.InPackets < size/1500 || c.Drops["oversized"]+c.Drops["internal"] > 0 {
				t.Errorf("%s counted %+v (%v)", r.node.Name, c, err)
			}
		}
	})
}

func TestAPathFollowsItsGateway(t *testing.T) {
	onBench(t, func(b *bench) {
		b.join(10, b.circuit("ac0", 0, 0), wire(100))
		goesTo := func(gateway MAC) lab.Condition {
			return func() error {
				b.ac0.send(frame())
				if _, got := next(b.core); MAC(got) != gateway {
					return fmt.Errorf("the frame went to %x, not %x", got[:6], gateway)
				}
				return nil
			}
		}
		b.outside.Run(t, "ip link set core0 address 02:00:00:00:01:03")
		b.node.Run(t, "ip neighbour flush dev core0")
		lab.Wait(t, goesTo(charlie))

		// While the watch is held up, more news comes than its socket can hold.
		p, link := b.Plane.(*plane), b.link("core0").Index
		p.mu.Lock()
		var errs []error
		for i := range 1000 {
			errs = append(errs, netlink.NeighSet(&netlink.Neigh{LinkIndex: link, State: netlink.NUD_PERMANENT, IP: []byte{10, 0, 0, 9}, HardwareAddr: []byte{2, 0, 0, 0, 0, byte(i)}}))
		}
		errs = append(errs, netlink.NeighSet(&netlink.Neigh{LinkIndex: link, State: netlink.NUD_PERMANENT, IP: []byte{10, 0, 0, 2}, HardwareAddr: bob[:]}))
		p.mu.Unlock()
		must(t, errors.Join(errs...))
		lab.Wait(t, goesTo(bob))

		b.outside.Run(t, "ip address flush dev core0")
		must(t, b.SetPath(2, []Hop{b.hop("core0", "10.0.0.3")}))
		if fault, _ := b.Paths().Get(2); !strings.Contains(fault, "10.0.0.3") {
			t.Errorf("a path without a gateway says %q", fault)
		}
		b.outside.Run(t, "ip address add 10.0.0.3/24 dev core0")
		lab.Wait(t, b.pathHas(2, 1))
		lab.Check(t, b.node.Sh("ip neighbour").Has("10.0.0.2", "PERMANENT"))

		b.node.Run(t, "ip neighbour del 10.0.0.2 dev core0")
		lab.Wait(t, b.pathHas(benchPath, 0))
		b.ac0.send(frame())
		b.dropped(12, drops{"no-path": 1})
	})
}

func TestABackupIsResolvedAheadAndUsedLast(t *testing.T) {
	onBench(t, func(b *bench) {
		b.join(10, b.circuit("ac0", 0, 0), wire(100))
		primary, backup := b.hop("core0", "10.0.0.2"), b.hop("core1", "10.0.1.2", 500, 501)
		backup.Rank = 1
		must(t, b.SetPath(benchPath, []Hop{primary, backup}))
		p := b.Plane.(*plane)
		lab.Wait(t, func() error {
			p.mu.Lock()
			defer p.mu.Unlock()
			if p.gateways[backup.gateway()].mac == (MAC{}) {
				return errors.New("the backup's gateway is not resolved")
			}
			return nil
		})
		b.crosses(100, frame(), frame())

		b.outside.Run(t, "ip address flush dev core1") // Nobody would answer now.
		demoted, unresolved := primary, b.hop("core0", "10.0.0.9")
		demoted.Rank = 2
		for _, hops := range [][]Hop{{backup}, {demoted, backup}, {unresolved, backup}} {
			must(t, b.SetPath(benchPath, hops))
			b.ac0.send(frame())
			if by, got := next(b.core, b.side); by != b.side || !bytes.Equal(got[14:], slices.Concat(upper(500), upper(501), bottom(1100), frame())) {
				t.Errorf("%s received %x", by.name, got)
			}
		}
	})
}

func TestOnlyOurOwnIsRemoved(t *testing.T) {
	onBench(t, func(b *bench) {
		b.node.Run(t, "tc filter add dev ac0 ingress priority 200 protocol ip u32 match u32 0 0")
		b.addBridge(Bridge{Ageing: time.Hour})
		filters := b.node.Sh("for link in ac0 core0; do tc filter show dev $link ingress; tc filter show dev $link egress; done")
		links := b.node.Sh("ip -o link")
		clean := func() {
			t.Helper()
			lab.Check(t, filters.Lacks(alias), filters.Has("u32"), links.Lacks("sl2-"))
		}
		lab.Check(t, filters.Has(alias), links.Has("sl2-b2", "alias "+alias))
		b.crash()
		b.floods(everyone, alice, payload(46))

		b.router = open(t, b.node)
		must(t, b.TakeOver())
		lab.Check(t, filters.Lacks(alias), links.Lacks("sl2-b2"), links.Lacks("sl2-p"))
		b.setPorts(map[string]Port{"ac0": Access | Silent})
		b.crash()
		b.router = open(t, b.node)
		must(t, b.Close())
		b.Plane = nil
		clean()
		b.router = open(t, b.node)
		b.setPorts(map[string]Port{"ac0": Access | Silent})
		b.crash()
		must(t, Sweep())
		clean()

		lab.Check(t, b.node.Sh("tc qdisc show dev ac1").Lacks("clsact"))

		b.node.Run(t, "tc qdisc add dev ac1 ingress")
		b.router = open(t, b.node)
		b.setPorts(map[string]Port{"ac0": Access | Silent, "core0": Core})
		if absent, old := b.SetPort(9999, Core), b.SetPort(b.link("ac1").Index, Access); !errors.Is(absent, unix.ENODEV) || !strings.Contains(fmt.Sprint(old), "ingress qdisc") {
			t.Errorf("the faults are %v and %v", absent, old)
		}
		must(t, b.Close())
		b.Plane = nil
		clean()
		lab.Check(t, b.node.Sh("tc qdisc show dev core0").Lacks("clsact"))
	})
}

func TestBadSettingsChangeNothing(t *testing.T) {
	onBench(t, func(b *bench) {
		b.join(10, b.circuit("ac0", 5, 0), wire(100))
		b.join(20, b.circuit("ac0", 6, 0), wire(200))
		for complaint, end := range map[string]End{
			"label 100 belongs to end 12":  wire(100),
			"VLANs 5 and 0 belongs to end": b.circuit("ac0", 5, 0),
			"VLAN 4095":                    b.circuit("ac0", 4095, 0),
			"needs an outer":               b.circuit("ac0", 0, 1),
			"reserved":                     wire(3),
			"is above":                     wire(mpls.MaxLabel),
			"exactly one":                  {},
			"no bridge 9":                  {BridgePort: BridgePort{Bridge: 9}},
		} {
			end.Connection, end.MTU = 20, 1500
			for _, id := range []ID{22, 23} {
				if err := b.SetEnd(id, end); !strings.Contains(fmt.Sprint(err), complaint) {
					t.Errorf("end %d: got %v, not %q", id, err, complaint)
				}
			}
		}
		deep := b.hop("core0", "10.0.0.2", 16, 17, 18, 19, 20, 21, 22, 23, 24)
		if b.SetPath(benchPath, []Hop{deep}) == nil || b.SetPath(benchPath, []Hop{{Gateway: netip.IPv6Loopback()}}) == nil || b.Connect(10, 11, 11) == nil {
			t.Error("a bad path or connection was taken")
		}
		b.crosses(100, frame(dot1q(5)), frame())
		b.crosses(200, frame(dot1q(6)), frame())
	})
}

func TestFourThousandWires(t *testing.T) {
	onBench(t, func(b *bench) {
		const count = 4000
		circuit, began := b.circuit("ac0", 0, 0), time.Now()
		for i := range ID(count) {
			circuit.Circuit.Outer = uint16(1 + i)
			b.join(10+3*i, circuit, wire(mpls.Label(100+i)))
		}
		t.Logf("%d wires were set in %v", count, time.Since(began))
		for _, i := range []uint16{0, count / 2, count - 1} {
			b.crosses(mpls.Label(100+i), frame(dot1q(1+i)), frame())
		}
	})
}
