package pseudowire

import (
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/pseudowire/internal/dataplane"
)

func TestEndsMustAgreeOnTypeAndMTU(t *testing.T) {
	for _, c := range [][4]string{
		{"", "mtu: 1504", "down: MTU mismatch: local 1500, 10.0.0.2 signals 1504", "down: MTU mismatch: local 1504"},
		{"signalled-mtu: 1504", "mtu: 1504", "up", "up"},
		{"mtu-ignore: true", "mtu: 1504", "down: 10.0.0.2 signals not forwarding", "down: MTU mismatch"},
		{"mtu-ignore: true", "mtu: 1504, mtu-ignore: true", "up", "up"},
		{"", "type: tagged", "down: type mismatch: local raw, 10.0.0.2 signals tagged", "down: type mismatch"},
	} {
		simulate(t, map[int]string{1: wireTo(toPE2, c[0]), 2: wireTo(toPE1, c[1])}, func(n *network) {
			n.pes[1].expect("10.0.0.2:1 " + c[2])
			n.pes[2].expect("10.0.0.1:1 " + c[3])
		})
	}
}

func TestChangeDisturbsNoOtherServiceAndKeepsTheLabel(t *testing.T) {
	services := func(peer, vlan string) string {
		return strings.NewReplacer("PEER", peer, "VLAN", vlan).Replace(`pseudowires:
  a: {interface: ac0, vlan: 1, peers: [{address: PEER, pw-id: 1}]}
  b: {interface: ac0, vlan: VLAN, peers: [{address: PEER, pw-id: 2}]}`)
	}
	simulate(t, map[int]string{1: services("10.0.0.2", "2"), 2: services("10.0.0.1", "2")}, func(n *network) {
		near, far := n.pes[1], n.pes[2]
		near.plane.changes, far.plane.changes = nil, nil
		near.apply(services("10.0.0.2", "3"))
		near.expect("10.0.0.2:1 up", "10.0.0.2:2 up")
		near.changed("connect nothing", "connect pe2", "set", "set")
		far.changed()

		near.apply("{}")
		if !near.plane.closed || len(near.plane.ends)+len(near.plane.ids)+near.plane.paths.Len()+near.bus.Wires.Offers.Len()+near.bus.Labels.Held.Len() > 0 {
			n.Errorf("something is left: %+v", near.plane)
		}
	})
}

func TestCircuitsFollowPortsThatSwapNames(t *testing.T) {
	const near = `pseudowires:
  a: {interface: ac0, peers: [{address: 10.0.0.2, pw-id: 1, in-label: 101, out-label: 101}]}
  b: {interface: ac1, peers: [{address: 10.0.0.2, pw-id: 2, in-label: 102, out-label: 102}]}`
	simulate(t, map[int]string{1: near, 2: "{}"}, func(n *network) {
		p := n.pes[1]
		for _, indexes := range []map[string]int{{"ac0": 2, "ac1": 3}, {"ac0": 3, "ac1": 2}} {
			for name, index := range indexes {
				p.bus.Links.Set(name, nsm.Interface{Name: name, Index: index, Up: true})
			}
			n.pass(retryDelay)
			p.expect("10.0.0.2:1 up", "10.0.0.2:2 up")
		}
	})
}

// A reload reaches the services and the devices in either order.
func TestPortTakesLabelsOnlyWhileItIsTheProviders(t *testing.T) {
	simulate(t, map[int]string{1: wireTo(toPE2, "vlan: 1")}, func(n *network) {
		p := n.pes[1]
		for _, role := range []nsm.Role{nsm.Provider, nsm.Trunk} {
			p.bus.Devices.Set("ac0", nsm.Device{Name: "ac0", Role: role})
			synctest.Wait()
			if core := p.plane.ports[2]&dataplane.Core != 0; core != (role == nsm.Provider) {
				n.Errorf("with the role %v, the port takes labels: %t", role, core)
			}
		}
	})
}

func TestStaticWireNeedsOnlyALabelPath(t *testing.T) {
	simulate(t, map[int]string{1: wireTo("{address: 10.0.0.2, pw-id: 1, in-label: 100, out-label: 200}", ""), 2: "{}"}, func(n *network) {
		p := n.pes[1]
		if p.expect("10.0.0.2:1 up"); !p.plane.forwards(100) || p.bus.Wires.Offers.Len() > 0 {
			n.Errorf("got %+v", p.plane.ends)
		}
		p.reach(n.pes[2], false)
		p.expect("10.0.0.2:1 down: no label path")
	})
}

// PE 2 switches between PEs 1 and 3.
func TestSwitchingPEPassesParametersAndStatusOn(t *testing.T) {
	const toSwitch = "{address: 10.0.0.2, pw-id: 7}"
	configs := map[int]string{1: wireTo(toPE2, "mtu: 9000"), 2: "pseudowires: {w: {segments: [" + toPE1 + ", {address: 10.0.0.3, pw-id: 7}]}}", 3: "{}"}
	simulate(t, configs, func(n *network) {
		n.pes[1].expect("10.0.0.2:1 down: no mapping") // RFC 6073 §7.2: it waits for the other side.
		n.pes[3].apply(wireTo(toSwitch, ""))
		n.pes[1].expect("10.0.0.2:1 down: MTU mismatch: local 9000, 10.0.0.2 signals 1500")
		n.pes[3].apply(wireTo(toSwitch, "mtu: 9000"))
		n.pes[1].expect("10.0.0.2:1 up")
		n.pes[2].expect("10.0.0.1:1 up", "10.0.0.3:7 up")

		n.pes[3].circuit(false)
		n.pes[1].expect("10.0.0.2:1 down: 10.0.0.2 signals circuit receive fault")
		n.pes[2].expect("10.0.0.1:1 down: the other segment is down", "10.0.0.3:7 down")
		n.pes[3].circuit(true)
		n.pes[2].reach(n.pes[3], false)
		n.pes[1].expect("10.0.0.2:1 down: 10.0.0.2 signals core receive fault")
		n.pes[3].expect("10.0.0.2:7 down: 10.0.0.2 signals core transmit fault")
		n.pes[2].reach(n.pes[3], true)
		n.pes[1].expect("10.0.0.2:1 up")
	})
}

func TestSwitchingPEOffersOnlyTheVCCVThatItCanPassOn(t *testing.T) {
	const segments = "pseudowires: {w: {segments: [" + toPE1 + ", {address: 10.0.0.3, pw-id: 1}]}}"
	for keys, want := range map[string]nsm.VCCV{"": {Channels: nsm.VCCVControlWord, Checks: nsm.VCCVLSPPing}, "control-word: false": {}} {
		simulate(t, map[int]string{1: wireTo(toPE2, ""), 2: segments, 3: wireTo(toPE2, keys)}, func(n *network) {
			n.pes[1].expect("10.0.0.2:1 up")
			if got, _ := n.pes[1].bus.Wires.Signals.Get(nsm.WireKey{Peer: n.pes[2].address, ID: 1}); got.VCCV != want {
				n.Errorf("with %q at the far end: got %+v, want %+v", keys, got.VCCV, want)
			}
		})
	}
}

func TestSegmentThatCannotBeInstalledIsAFaultAtBothEnds(t *testing.T) {
	const segments = "pseudowires: {w: {segments: [" + toPE1 + ", {address: 10.0.0.3, pw-id: 1}]}}"
	simulate(t, map[int]string{1: wireTo(toPE2, ""), 2: segments, 3: "{}"}, func(n *network) {
		offer, _ := n.pes[2].bus.Wires.Offers.Get(nsm.WireKey{Peer: n.pes[3].address, ID: 1})
		n.pes[2].plane.refused = offer.Label
		n.pes[3].apply(wireTo(toPE2, ""))
		n.pes[3].expect("10.0.0.2:1 down: 10.0.0.2 signals not forwarding")
		n.pes[1].expect("10.0.0.2:1 down: 10.0.0.2 signals not forwarding")
	})
}

// PEs 1 to 3 are a mesh, and switch 4 has an uplink to PEs 1 and 2.
func TestUplinkThatMovesFlushesTheMesh(t *testing.T) {
	lan := func(keys string) string { return "vpls: {v: {pw-id: 1, circuits: [{interface: ac0}], " + keys + "}}" }
	simulate(t, map[int]string{
		1: lan("mesh: [10.0.0.2, 10.0.0.3], spokes: [{address: 10.0.0.4}]"),
		2: lan("mesh: [10.0.0.1, 10.0.0.3], spokes: [{address: 10.0.0.4}]"),
		3: lan("mesh: [10.0.0.1, 10.0.0.2]"),
		4: lan("uplink: {peers: [{address: 10.0.0.1}, {address: 10.0.0.2, role: secondary}]}"),
	}, func(n *network) {
		n.pes[2].expect("10.0.0.1:1 up", "10.0.0.3:1 up", "10.0.0.4:1 standby")
		for _, p := range n.pes {
			p.plane.changes = nil
		}
		if err := n.pes[4].SwitchVPLS(n.Context(), "v"); err != nil {
			n.Fatal(err)
		}
		synctest.Wait()
		n.pes[4].changed("connect pe2", "flush port to pe2")
		n.pes[2].changed("connect pe4", "flush port to circuit", "flush port to pe1", "flush port to pe3")
		n.pes[3].changed("flush port to circuit", "flush port to pe1")

		key := nsm.WireKey{Peer: n.pes[1].address, ID: 1}
		signal, _ := n.pes[3].bus.Wires.Signals.Get(key)
		signal.Flushes, signal.MACs = signal.Flushes+1, "\x02\x00\x00\x00\x00\x01"
		n.pes[3].bus.Wires.Signals.Set(key, signal)
		synctest.Wait()
		n.pes[3].changed("forget [020000000001]")
	})
}

func TestDataPlaneThatCannotLoadIsTheReasonAndIsTriedAgain(t *testing.T) {
	simulate(t, map[int]string{1: "{}", 2: wireTo(toPE1, "")}, func(n *network) {
		p := n.pes[1]
		working := p.open
		p.open = func(*slog.Logger) (dataplane.Plane, error) { p.open = working; return nil, errors.New("no eBPF") }
		p.apply(wireTo(toPE2, ""))
		if rows, _ := p.Pseudowires(n.Context()); len(rows) != 1 || rows[0].State != stateDown || !strings.Contains(rows[0].Reason, "no eBPF") {
			n.Errorf("got %+v", rows)
		}
		n.pass(retryDelay)
		p.expect("10.0.0.2:1 up")
	})
}

func TestFilterThatCannotBeRestoredIsAFaultUntilItIs(t *testing.T) {
	simulate(t, map[int]string{1: wireTo(toPE2, ""), 2: wireTo(toPE1, "")}, func(n *network) {
		p := n.pes[1]
		p.plane.blocked[2] = errors.New("the link has an ingress qdisc")
		p.plane.alarm.Set(struct{}{}, struct{}{})
		n.pass(time.Second)
		p.expect("10.0.0.2:1 down: the circuit ac0 is down: the data plane failed: the link has an ingress qdisc")
		n.pes[2].expect("10.0.0.1:1 down: 10.0.0.1 signals circuit receive fault")
		clear(p.plane.blocked)
		n.pass(retryDelay)
		p.expect("10.0.0.2:1 up")
	})
}

func TestOfferHasWhatIsConfigured(t *testing.T) {
	const keys = "type: tagged, mtu: 9000, control-word: false, flow-label: true"
	simulate(t, map[int]string{1: wireTo("{address: 10.0.0.2, pw-id: 1, group: 7}", keys), 2: "{}"}, func(n *network) {
		got, _ := n.pes[1].bus.Wires.Offers.Get(nsm.WireKey{Peer: n.pes[2].address, ID: 1})
		vccv := nsm.VCCV{Channels: nsm.VCCVTTLExpiry, Checks: nsm.VCCVLSPPing}
		if want := (nsm.WireOffer{Label: 24000, Tagged: true, MTU: 9000, Group: 7, FlowLabel: true, VCCV: vccv}); got != want {
			n.Errorf("got %+v, want %+v", got, want)
		}
	})
}

func TestWrongServicesAreRefused(t *testing.T) {
	var manyCircuits string
	for vlan := 1; vlan <= 1024; vlan++ {
		manyCircuits += fmt.Sprintf("{interface: p, vlan: %d},", vlan)
	}
	const static = "{address: 10.0.0.1, pw-id: 1, in-label: 16, out-label: 16}"
	one := func(keys string) string { return "pseudowires: {w: {" + keys + "}}" }
	two := func(a, b string) string {
		return one(a+", peers: ["+toPE1+"]") + "\nvpls: {v: {pw-id: 2, circuits: [{" + b + "}]}}"
	}
	for text, want := range map[string]string{
		two("interface: p", "interface: p, vlan: 1"):                         "vlan: p vlan 1 clashes with the circuit p of pseudowire w",
		two("interface: p, vlan: 1", "interface: p"):                         "of pseudowire w",
		two("interface: p, vlan: 1", "interface: p, vlan: 1, inner-vlan: 2"): "of pseudowire w",
		two("interface: p, vlan: 1, inner-vlan: 2", "interface: p, vlan: 1"): "of pseudowire w",
		two("interface: p", "interface: routed"):                             "clashes with VRF acme",
		two("interface: p", "interface: trunk, vlan: 7"):                     "by VRF globex",
		two("interface: p", "interface: acme"):                               "acme is already used by VRF acme",
		two("interface: p", "interface: sl2-out"):                            "start with sl2- are reserved",
		two("interface: p", "interface: lo"):                                 "lo is not a port",
		two("interface: p", "interface: q, inner-vlan: 1"):                   "need an outer tag",

		wireTo(toPE1, "") + "\nvpls: {v: {pw-id: 1, mesh: [10.0.0.1]}}": "vpls.v.mesh.0: PW ID 1 to 10.0.0.1 is already used by pseudowire w",

		one("mtu-ignore: true, segments: [" + toPE1 + "," + toPE2 + "]"):    "a switching PE compares no MTUs",
		wireTo(static, "mtu-ignore: true"):                                  "mtu-ignore: no wire of this service is signalled",
		wireTo(static, "signalled-mtu: 1504"):                               "signalled-mtu: no wire of this service is signalled",
		"vpls: {v: {pw-id: 1, mtu-ignore: true, spokes: [" + static + "]}}": "no wire of this service is signalled",

		wireTo("", ""):                                                                            "there are 0 peers",
		wireTo("{address: 10.0.0.1}", ""):                                                         "add pw-id",
		wireTo("{address: 10.0.0.99, pw-id: 1}", ""):                                              "is this router",
		wireTo("{address: 10.0.0.1, pw-id: 1, role: secondary}", ""):                              "there is no primary",
		wireTo("{address: 10.0.0.1, pw-id: 1, in-label: 16}", ""):                                 "needs both in-label and out-label",
		wireTo(toPE1, "revertive: true"):                                                          "no secondary to return from",
		wireTo(redundant, "revert-delay: 1s"):                                                     "set revertive: true",
		one("peers: [" + toPE1 + "]"):                                                             "a circuit needs a port",
		one("segments: [" + toPE1 + "]"):                                                          "list exactly two",
		one("vlan: 1, segments: [" + toPE1 + "," + toPE2 + "]"):                                   "only passes frames on",
		one("mtu: 9000, segments: [" + toPE1 + "," + toPE2 + "]"):                                 "passes from one signalled segment",
		"vpls: {v: {pw-id: 1, mesh: [1.1.1.1], uplink: {peers: [{address: 1.1.1.1, pw-id: 2}]}}}": "vpls.v.uplink.peers.0: 1.1.1.1 is in the mesh too",
		"vpls: {v: {pw-id: 1, circuits: [" + manyCircuits + "]}}":                                 "there are 1024 circuits and wires",
		"vpls: {v: {pw-id: 1}}":                                                                   "nothing to bridge",
		"vpls: {v: {pw-id: 1, spokes: [{address: 1.1.1.1, role: secondary}]}}":                    "not one of a redundant pair",
	} {
		if _, err := decode(text); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "\n") {
			t.Errorf("%s:\n got %v\nwant %s", text, err, want)
		}
	}
	for _, text := range []string{
		two("interface: routed, vlan: 1", "interface: trunk, vlan: 8"),
		two("interface: p, vlan: 1, inner-vlan: 1", "interface: p, vlan: 1, inner-vlan: 2"),
	} {
		if _, err := decode(text); err != nil {
			t.Errorf("%s: %v", text, err)
		}
	}
}
