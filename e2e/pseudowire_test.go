package e2e

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/selvedge-pe/selvedge/internal/lab"
	"github.com/selvedge-pe/selvedge/internal/lab/bgppeer"
)

// facing is PE 1 or 2 of two that are linked directly.
func facing(n int, services string) string {
	return provider{id: n, core: map[string]string{"core0": fmt.Sprintf("10.1.1.%d/30", n)}}.yaml() +
		strings.ReplaceAll(services, "PEER", fmt.Sprintf("10.0.0.%d", 3-n))
}

// station is host n on the customer's one subnet, with its offloads as they come.
func station(n int) lab.Spec {
	return lab.Host(fmt.Sprintf("ip address add 192.168.0.%[1]d/24 dev eth0; ip address add fd00::%[1]d/64 dev eth0 nodad", n))
}

// rawFrame is a frame of a given size: a header in hex, and then a text over and over.
func rawFrame(header, text string, size int) []byte {
	frame := bgppeer.Hex(header)
	return append(frame, strings.Repeat(text+".", size)[:size-len(frame)]...)
}

const someHosts = "020000000002 020000000001"

// arrivesOnce sends a frame and then a marker, and counts the copies of the frame.
func arrivesOnce(t *testing.T, from *lab.Node, at *lab.Capture, header, text string, size int) {
	t.Helper()
	send(t, from, "eth0", rawFrame(header, text, size))
	lab.Wait(t, at.Saw(text, carrying(text)))
	send(t, from, "eth0", rawFrame(header, "after"+strings.ToUpper(text), size))
	lab.Wait(t, at.Saw("its marker", carrying("after"+strings.ToUpper(text))))
	frames, err := at.Frames()
	if copies := slices.DeleteFunc(slices.Clone(frames), func(p gopacket.Packet) bool { return !carrying(text)(p) }); err != nil || len(copies) != 1 {
		t.Errorf("%d copies of %s arrived (%v)", len(copies), text, err)
	}
}

// ordinaryTraffic passes ARP, neighbor discovery, full frames and bulk TCP between stations 1 and 2.
func ordinaryTraffic(t *testing.T, a, b *lab.Node) {
	t.Helper()
	lab.Wait(t, a.Pings("192.168.0.2"), a.Pings("fd00::2"))
	lab.Check(t,
		a.Sh("ping -n -c20 -i0.01 -W5 -Mdo -s1472 192.168.0.2").Has(" 20 received, 0% packet loss"), // Duplicates would stand in between.
		a.Streams("192.168.0.1", b, "192.168.0.2", bulk), b.Streams("fd00::2", a, "fd00::1", bulk))
}

// This needs neither VRF nor MPLS of the kernel.
//
//	a ── pe1 ── pe2 ── b
func TestPortModeWireIsTransparent(t *testing.T) {
	t.Parallel()
	const wire = "pseudowires: {line: {interface: ac0, peers: [{address: PEER, pw-id: 100}], flow-label: true}}"
	lab.Run(t, lab.Topology{
		Nodes: lab.Nodes{"a": station(1), "pe1": lab.Selvedge(facing(1, wire)), "pe2": lab.Selvedge(facing(2, wire)), "b": station(2)},
		Links: []lab.Link{lab.Wire("a:eth0", "pe1:ac0"), lab.Wire("pe1:core0", "pe2:core0"), lab.Wire("pe2:ac0", "b:eth0")},
	}, func(net *lab.Network) {
		a, pe1, pe2, b := net.Node("a"), net.Node("pe1"), net.Node("pe2"), net.Node("b")
		ordinaryTraffic(t, a, b)
		lab.Check(t, pe1.HasRow("pseudowires", lab.Row{"kind": "wire", "state": "up", "control-word": "true", "flow-label": "true"}),
			pe1.LacksRow("pseudowires", lab.Row{"in-packets": "0"}), pe1.LacksRow("pseudowires", lab.Row{"out-bytes": "0"}))

		far, near := b.Capture(t, "eth0"), a.Capture(t, "eth0")
		for text, header := range map[string]string{
			"stp": "0180c2000000 020000000001 0026 424203", "lacp": "0180c2000002 020000000001 8809", "lldp": "0180c200000e 020000000001 88cc",
		} {
			arrivesOnce(t, a, far, header, text, 60)
		}
		arrivesOnce(t, a, far, someHosts+"8100 0064 88b5", "tagged", 1518)

		// The PE neither answers on the wire nor speaks on it.
		a.Run(t, "ip route add 10.0.0.0/8 dev eth0")
		lab.Check(t, fails("a customer reaches the PE", a.Pings("10.0.0.1")))
		_ = pe1.Send("ac0", rawFrame(someHosts+"88cc", "from the PE", 60)) // Linux may report the drop.
		lab.Check(t, a.Pings("192.168.0.2"), near.NeverSaw("the PE's frame", carrying("from the PE")))

		// A fault at one end is the reason at the other.
		b.Run(t, "ip link set eth0 down")
		lab.Wait(t, pe1.Show("pseudowires").Has("10.0.0.2 signals circuit receive fault"))
		b.Run(t, "ip link del eth0")
		net.Connect(t, lab.Wire("pe2:ac0", "b:eth0"))
		b.Run(t, "ip address add 192.168.0.2/24 dev eth0")
		lab.Wait(t, b.Pings("192.168.0.1"))

		// Nothing outlives a service that was removed while the daemon was dead.
		pe2.Kill()
		pe2.Rewrite(t, facing(2, ""))
		pe2.Start(t)
		lab.Wait(t, pe2.Sh("tc filter show dev ac0 ingress; tc filter show dev core0 ingress").Lacks("bpf"), pe2.Sh("ip link").Lacks("selvedge-l2"))
	})
}

// One trunk has a VLAN, a QinQ circuit and a routed VLAN, and the far trunk has
// other tags. A third wire has a whole port. PE 2 asks for explicit null.
//
//	a, a2 ── pe1 ── p ── pe2 ── b, b2
func TestWiresCrossAnFRRCore(t *testing.T) {
	t.Parallel()
	edge := func(n int, ldp string) lab.Spec {
		return lab.Selvedge(provider{id: n, core: map[string]string{"core0": fmt.Sprintf("10.1.%d.1/30", n)}, ldp: ldp, vrfs: []string{
			"  acme: {interfaces: {trunk.9: {parent: trunk, vlan: 9, addresses: [192.168.9.1/24]}}}",
		}}.yaml() + fmt.Sprintf(`pseudowires:
  port: {interface: ac0, peers: [{address: 10.0.0.%[2]d, pw-id: 1}]}
  vlan: {interface: trunk, vlan: %[1]d0, type: tagged, control-word: false, peers: [{address: 10.0.0.%[2]d, pw-id: 2}]}
  qinq: {interface: trunk, vlan: %[1]d1, inner-vlan: %[1]d2, dot1ad: true, flow-label: true,
    peers: [{address: 10.0.0.%[2]d, pw-id: 3, in-label: %[1]d00, out-label: %[2]d00}]}`, n, 3-n))
	}
	trunked := func(n int) lab.Spec {
		return lab.Host(strings.ReplaceAll(`ip link set eth0 mtu 1504
ip link add v up mtu 1500 link eth0 type vlan id N0; ip address add 192.168.1.N/24 dev v
ip link add s up link eth0 type vlan proto 802.1ad id N1; ip link add q up mtu 1500 link s type vlan id N2; ip address add 192.168.2.N/24 dev q
ip link add r up mtu 1500 link eth0 type vlan id 9; ip address add 192.168.9.2/24 dev r`, "N", fmt.Sprint(n)))
	}
	lab.Run(t, lab.Topology{
		MPLS: true,
		Nodes: lab.Nodes{
			"a": station(1), "b": station(2), "a2": trunked(1), "b2": trunked(2), "pe1": edge(1, ""), "pe2": edge(2, "explicit-null: true"),
			"p": lab.FRR(provider{id: 9, core: map[string]string{"eth1": "10.1.1.2/30", "eth2": "10.1.2.2/30"}}.frr()),
		},
		Links: []lab.Link{
			lab.Wire("a:eth0", "pe1:ac0"), lab.Wire("a2:eth0", "pe1:trunk"), lab.Wire("pe2:ac0", "b:eth0"), lab.Wire("pe2:trunk", "b2:eth0"),
			lab.Wire("pe1:core0", "p:eth1").MTU(coreMTU), lab.Wire("p:eth2", "pe2:core0").MTU(coreMTU),
		},
	}, func(net *lab.Network) {
		a, a2, b2, p := net.Node("a"), net.Node("a2"), net.Node("b2"), net.Node("p")
		ordinaryTraffic(t, a, net.Node("b"))
		arrivesOnce(t, a, net.Node("b").Capture(t, "eth0"), someHosts+"8100 0064 88b5", "tagged", 1518)
		for _, subnet := range []string{"192.168.1.", "192.168.2."} {
			lab.Wait(t, a2.Pings("-Mdo", "-s1472", subnet+"2"))
			lab.Check(t, a2.Streams(subnet+"1", b2, subnet+"2", 1<<20), b2.Streams(subnet+"2", a2, subnet+"1", 1<<20))
		}
		lab.Check(t, a2.Pings("192.168.9.1"), net.Node("pe1").HasRow("interfaces", lab.Row{"interface": "trunk.9", "mtu": "1500"}))

		// tshark finds the same layers as in another vendor's frames.
		core := p.Capture(t, "eth1")
		lab.Check(t, a.Pings("192.168.0.2"),
			core.Tshark("icmp", "frame.protocols").Has("eth:ethertype:mpls:pwethheuristic:pwethcw:eth:ethertype:ip:icmp"))

		// A new MAC address of the next hop is followed.
		p.Run(t, "echo 1 >/proc/sys/net/ipv4/conf/eth1/arp_notify", "ip link set eth1 address 02:00:00:00:00:99")
		lab.Wait(t, a.Pings("192.168.0.2"))
	})
}

// FRR signals pseudowires and forwards nothing, so it checks only what we say.
func TestFRRAgreesOnPseudowireSignalling(t *testing.T) {
	t.Parallel()
	services := func(mtu int) string {
		return facing(1, fmt.Sprintf(`pseudowires:
  plain: {interface: ac0, vlan: 1, peers: [{address: PEER, pw-id: 1}], mtu: %d}
  bare: {interface: ac0, vlan: 2, peers: [{address: PEER, pw-id: 2}]}
  old: {interface: ac0, vlan: 3, peers: [{address: PEER, pw-id: 3}]}`, mtu))
	}
	config, setup := provider{id: 2, core: map[string]string{"core0": "10.1.1.2/30"}}.frr(), []string{}
	for i, option := range []string{"", "control-word exclude", "pw-status disable"} {
		config += fmt.Sprintf("l2vpn v%[1]d type vpls\n member pseudowire mpw%[1]d\n  neighbor lsr-id 10.0.0.1\n  pw-id %[1]d\n  %s\n exit\nexit\n", i+1, option)
		setup = append(setup, fmt.Sprintf("ip link add mpw%d up type bridge", i+1))
	}
	lab.Run(t, lab.Topology{
		Nodes:   lab.Nodes{"a": station(1), "pe": lab.Selvedge(services(1500)), "frr": lab.FRR(config, setup...)},
		Links:   []lab.Link{lab.Wire("a:eth0", "pe:ac0"), lab.Wire("pe:core0", "frr:core0").MTU(coreMTU)},
		Capture: []string{"frr:core0"},
	}, func(net *lab.Network) {
		a, pe, frr := net.Node("a"), net.Node("pe"), net.Node("frr")
		type binding struct {
			VCID, RemoteControlWord, RemoteIfMTU int
			LocalLabel, RemoteLabel              json.RawMessage
		}
		// frrHas holds when FRR's binding of a PW ID passes a test, given our row.
		frrHas := func(id int, test func(binding, lab.Row) bool) lab.Condition {
			return func() error {
				theirs, err := lab.Decode[map[string]binding](frr.Vty("show l2vpn atom binding json"))
				ours := onlyRow(t, pe, "pseudowires", lab.Row{"pw-id": fmt.Sprint(id)})
				for _, b := range theirs {
					if b.VCID == id && test(b, ours) {
						return nil
					}
				}
				return errors.Join(err, fmt.Errorf("we have %v, and FRR has %s", ours, frr.Vty("show l2vpn atom binding").Must(t)))
			}
		}
		hasOurLabel := func(b binding, ours lab.Row) bool { return string(b.RemoteLabel) == ours["in-label"] }
		agree := func(id int, controlWord bool, mtu int) lab.Condition {
			return frrHas(id, func(b binding, ours lab.Row) bool {
				return hasOurLabel(b, ours) && string(b.LocalLabel) == ours["out-label"] && b.RemoteIfMTU == mtu && ours["remote-mtu"] == "1500" &&
					(b.RemoteControlWord == 1) == controlWord && (ours["control-word"] == "true") == controlWord && ours["remote-status"] != ""
			})
		}
		lab.Wait(t, pe.HasRow("pseudowires", lab.Row{"pw-id": "3"}), agree(1, true, 1500), agree(2, false, 1500), frrHas(3, hasOurLabel))

		// A circuit fault is a status, or for a peer without that TLV a withdrawal.
		const remoteDown = "mpw1: remote end is down"
		before := strings.Count(frr.Log().Must(t), remoteDown)
		a.Run(t, "ip link set eth0 down")
		lab.Wait(t, frrHas(3, func(b binding, ours lab.Row) bool { return !hasOurLabel(b, ours) }),
			frr.Log().Matches(fmt.Sprintf("(?s)(%s.*){%d}", remoteDown, before+1)), agree(1, true, 1500))
		a.Run(t, "ip link set eth0 up")
		lab.Wait(t, frrHas(3, hasOurLabel))

		pe.Reload(t, services(1400))
		lab.Wait(t, agree(1, true, 1400), pe.HasRow("pseudowires", lab.Row{"pw-id": "1", "reason": "MTU mismatch: local 1400, 10.0.0.2 signals 1500"}))
		lab.Check(t, pe.HasRow("ldp neighbors", lab.Row{"drops": "0", "malformed": "0"}))
	})
}

// a ── pe1 ══ pe2 ── b
func TestWireSpreadsFlowsAndCountsBadFrames(t *testing.T) {
	t.Parallel()
	edge := func(n int) lab.Spec {
		return lab.Selvedge(provider{id: n, core: map[string]string{"one": fmt.Sprintf("10.1.1.%d/30", n), "two": fmt.Sprintf("10.1.2.%d/30", n)}}.yaml() +
			fmt.Sprintf("pseudowires: {w: {interface: ac0, mtu: 1000, peers: [{address: 10.0.0.%d, pw-id: 1, in-label: 100, out-label: 100}]}}", 3-n))
	}
	lab.Run(t, lab.Topology{
		Nodes: lab.Nodes{"a": station(1), "pe1": edge(1), "pe2": edge(2), "b": station(2)},
		Links: []lab.Link{lab.Wire("a:eth0", "pe1:ac0"), lab.Wire("pe1:one", "pe2:one"), lab.Wire("pe1:two", "pe2:two"), lab.Wire("pe2:ac0", "b:eth0")},
	}, func(net *lab.Network) {
		a, pe1, pe2 := net.Node("a"), net.Node("pe1"), net.Node("pe2")
		lab.Wait(t, a.Pings("192.168.0.2"))
		one, two := pe2.Capture(t, "one"), pe2.Capture(t, "two")
		lab.Wait(t, func() error { // The second link may join the path later.
			for host := range 40 {
				send(t, a, "eth0", frame(t, bgppeer.Hex("020000000002"), 0, fmt.Sprintf("172.16.0.%d", host), "172.16.1.1", layers.IPProtocolNoNextHeader, []byte("flow")))
			}
			return errors.Join(one.Saw("a flow", carrying("flow"))(), two.Saw("a flow", carrying("flow"))())
		})

		toPE2 := fmt.Sprintf("%x 020000000001 8847 ", []byte(pe2.MAC(t, "one")))
		send(t, a, "eth0", rawFrame(someHosts+"88b5", "oversized", 1100))
		send(t, pe1, "one", rawFrame(toPE2+"000651ff", "label 101", 80))
		send(t, pe1, "one", bgppeer.Hex(toPE2+"000641ff 00000000 0200"))
		lab.Wait(t, pe1.HasRow("pseudowires", lab.Row{"drops": `~"oversized":1`}), pe2.HasRow("pseudowires", lab.Row{"drops": `~"truncated":1`}),
			pe2.HasRow("core-drops", lab.Row{"cause": "unknown-label"}))
	})
}

func TestVPLSLimitsAndAgesAddresses(t *testing.T) {
	t.Parallel()
	config := func(ageing string) string {
		return "{router-id: 10.0.0.1, vpls: {v: {pw-id: 1, mac-limit: 5, mac-ageing: " + ageing + ", circuits: [{interface: ac1}, {interface: ac2}]}}}"
	}
	lab.Run(t, lab.Topology{
		Nodes: lab.Nodes{"a": quietHost(1), "pe": lab.Selvedge(config("1h")), "b": quietHost(2)},
		Links: []lab.Link{lab.Wire("a:eth0", "pe:ac1"), lab.Wire("pe:ac2", "b:eth0")},
	}, func(net *lab.Network) {
		pe, far := net.Node("pe"), net.Node("b").Capture(t, "eth0")
		lab.Wait(t, pe.HasRow("vpls", lab.Row{"end": "ac1", "state": "up"}), pe.HasRow("vpls", lab.Row{"end": "ac2", "state": "up"}))
		for host := range 20 {
			send(t, net.Node("a"), "eth0", rawFrame(fmt.Sprintf("020000000099 0200000001%02x 88b5", host), fmt.Sprint("host", host), 60))
		}
		lab.Wait(t, far.Saw("a frame from beyond the limit", carrying("host19")), func() error {
			rows, err := pe.Rows("mac-addresses", nil) // Host b may have spoken as it started.
			if err == nil && len(rows) != 5 {
				err = fmt.Errorf("%d addresses are learned, want 5", len(rows))
			}
			return err
		})
		pe.Reload(t, config("1s"))
		lab.Wait(t, pe.LacksRow("mac-addresses", nil))
	})
}
