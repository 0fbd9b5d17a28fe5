package e2e

import (
	"fmt"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/selvedge-pe/selvedge/internal/lab"
)

// PE 1 has a wire to PE 2 in VLAN 10, a pair to PEs 2 and 3 in VLAN 20, and a VPLS
// with both in VLAN 30. It switches VLAN 40 between the two.
func TestWiresOutliveTheDaemon(t *testing.T) {
	t.Parallel()
	services := func(n int) string {
		text := `pseudowires:
  pair: {interface: ac0, vlan: 20, bfd: {interval: 1s, multiplier: 4}, peers: [PAIR]}
  line: {LINE}
  through: {THROUGH}
vpls: {lan: {pw-id: 30, circuits: [{interface: ac0, vlan: 30}], mesh: [10.0.0.%d, 10.0.0.%d]}}`
		peer := func(n, id int) string { return fmt.Sprintf("{address: 10.0.0.%d, pw-id: %d}", n, id) }
		pair, line, through := peer(1, 20), peer(1, 10), "interface: ac0, vlan: 40, peers: ["+peer(1, 40)+"]"
		switch n {
		case 1:
			pair, line = peer(2, 20)+", {address: 10.0.0.3, pw-id: 20, role: secondary}", peer(2, 10)
			through = "segments: [" + peer(2, 40) + ", " + peer(3, 40) + "]"
		case 3:
			text = strings.Replace(text, "  line: {LINE}\n", "", 1)
		}
		return strings.NewReplacer("PAIR", pair, "LINE", "interface: ac0, vlan: 10, peers: ["+line+"]", "THROUGH", through).
			Replace(fmt.Sprintf(text, n%3+1, (n+1)%3+1))
	}
	lab.Run(t, fullMesh(3).topology(services, silentHost), func(net *lab.Network) {
		pe1, pe2, pe3 := net.Node("pe1"), net.Node("pe2"), net.Node("pe3")
		pairTo := func(n int, state string) lab.Row {
			return lab.Row{"name": "pair", "peer": fmt.Sprintf("10.0.0.%d", n), "state": state}
		}
		onSecondary := []lab.Condition{
			pe1.HasRow("pseudowires", pairTo(3, "up")), pe3.HasRow("pseudowires", pairTo(1, "up")), pe2.HasRow("pseudowires", pairTo(1, "standby")),
		}
		for _, pe := range []*lab.Node{pe1, pe2, pe3} {
			lab.Wait(t, pe.HasRow("vpls", lab.Row{"kind": "mesh"}), pe.LacksRow("vpls", lab.Row{"state": "down"}),
				pe.LacksRow("pseudowires", lab.Row{"peer": "~10", "state": "down"}),
				pe.HasRow("bfd", lab.Row{"state": "Up"}), pe.LacksRow("bfd", lab.Row{"state": "Down"}), pe.LacksRow("bfd", lab.Row{"state": "Init"}))
		}
		lab.Wait(t, pe1.HasRow("pseudowires", pairTo(2, "up")), pe1.HasRow("pseudowires", pairTo(3, "standby")))
		operate(pe1, "switchover pseudowire pair").Must(t)
		lab.Wait(t, onSecondary...)

		// This host speaks only once, so no PE can learn it again.
		send(t, net.Node("h3"), "eth0", rawFrame("ffffffffffff 020000000099 8100 001e 88b5", "once", 64))
		var kept []lab.Condition
		for _, pe := range []*lab.Node{pe1, pe2, pe3} {
			kept = append(kept, pe.HasRow("mac-addresses", lab.Row{"mac": "02:00:00:00:00:99"}))
		}
		lab.Wait(t, kept...)
		var streams []*frameStream
		for _, s := range [][3]byte{{10, 1, 2}, {20, 1, 3}, {30, 1, 2}, {40, 2, 3}} {
			streams = append(streams, keepSending(t, net, s[0], s[1], s[2]), keepSending(t, net, s[0], s[2], s[1]))
		}
		counted := func() int {
			frames, _ := strconv.Atoi(onlyRow(t, pe1, "pseudowires", lab.Row{"name": "line", "kind": "wire"})["in-packets"])
			return frames
		}
		survives := func(pe *lab.Node, restart func()) {
			t.Helper()
			before := counted()
			restart()
			lab.Wait(t, restartIsOver(pe), pe.LacksRow("pseudowires", lab.Row{"stale": "true"}))
			for _, s := range streams {
				s.lostNothing(t)
			}
			lab.Check(t, append(onSecondary, kept...)...)
			if after := counted(); after <= before {
				t.Errorf("the count of frames went from %d to %d", before, after)
			}
		}
		for _, pe := range []*lab.Node{pe1, pe3} {
			t.Log("kill -9", pe.Name)
			survives(pe, func() {
				pe.Kill()
				time.Sleep(downtime)
				pe.Start(t)
				lab.Wait(t, pe.Log().Has("the wires are signalled again"))
			})
		}
		t.Log("selvedge restart")
		survives(pe1, func() { operate(pe1, "restart").Must(t) })

		// LDP takes this for a restart too, so only BFD tells.
		pe3.Kill()
		pe3.KillKeepers()
		lab.Wait(t, pe1.HasRow("pseudowires", lab.Row{"name": "pair", "reason": "~BFD to 10.0.0.3 is down"}),
			pe1.HasRow("pseudowires", pairTo(2, "up")), pe2.HasRow("pseudowires", pairTo(1, "up")))
		keepSending(t, net, 20, 1, 2).lostNothing(t)

		pe1.Stop(t)
		lab.Check(t, pe1.Sh("ip link; for port in ac0 to2 to3; do tc filter show dev $port ingress; done").Lacks("selvedge-l2"))
	})
}

func TestDataPlaneIsMendedAndKeepsAFloodToItsService(t *testing.T) {
	t.Parallel()
	const lans = `vpls:
  lan: {pw-id: 1, circuits: [{interface: ac0}], mesh: [PEER]}
  loud: {pw-id: 2, circuits: [{interface: ac1}], mesh: [PEER], mac-limit: 50}`
	lab.Run(t, lab.Topology{
		Nodes: lab.Nodes{
			"a": station(1), "b": station(2), "loud1": silentHost(1), "loud2": silentHost(2),
			"pe1": lab.Selvedge(facing(1, lans)), "pe2": lab.Selvedge(facing(2, lans)),
		},
		Links: []lab.Link{
			lab.Wire("a:eth0", "pe1:ac0"), lab.Wire("pe1:core0", "pe2:core0"), lab.Wire("pe2:ac0", "b:eth0"),
			lab.Wire("loud1:eth0", "pe1:ac1"), lab.Wire("pe2:ac1", "loud2:eth0"),
		},
	}, func(net *lab.Network) {
		a, b, pe1 := net.Node("a"), net.Node("b"), net.Node("pe1")
		ping := a.Pings("192.168.0.2")
		lab.Wait(t, ping, pe1.LacksRow("vpls", lab.Row{"state": "down"}), net.Node("pe2").LacksRow("vpls", lab.Row{"state": "down"}))

		// UDP from 10.1.1.2 to LDP's port at 10.0.0.1, with a wrong checksum that Linux would count.
		const toLDP = "0800 4500 002e 0000 0000 ff11 a6bb 0a010102 0a000001 0286 0286 001a 0001"
		var flood [][]byte
		port := []byte(pe1.MAC(t, "ac1"))
		for i := range 2000 {
			flood = append(flood, rawFrame(fmt.Sprintf("%x 0400000%05x %s", port, i, toLDP), "flood", 60))
		}
		refused := pe1.Sh("nstat -asz IpInHdrErrors IpInAddrErrors UdpInErrors TcpExtIPReversePathFilter | awk '!/#/ {print $1, $2}'")
		before := refused.Must(t)
		if err := net.Node("loud1").Repeat("eth0", flood, 10*time.Millisecond, 10); err != nil {
			t.Fatal(err)
		}
		for _, pe := range []*lab.Node{pe1, net.Node("pe2")} {
			lab.Wait(t, func() error {
				if rows, err := pe.Rows("mac-addresses", lab.Row{"name": "loud"}); err != nil || len(rows) != 50 {
					return fmt.Errorf("%s has learned %d addresses (%w)", pe.Name, len(rows), err)
				}
				return nil
			})
		}
		send(t, a, "eth0", rawFrame("ffffffffffff 020000000099 88b5", "new", 60))
		lab.Wait(t, pe1.HasRow("mac-addresses", lab.Row{"name": "lan", "mac": "02:00:00:00:00:99"}))
		if after := refused.Must(t); after != before {
			t.Errorf("the flood reached Linux: from\n%s\nto\n%s", before, after)
		}

		pe1.Run(t, "tc filter add dev ac0 ingress priority 200 protocol ip u32 match u32 0 0")
		for _, damage := range []string{
			"tc filter del dev ac0 ingress priority 94",
			"tc qdisc del dev core0 clsact",
			"ip link del sl2-in",
			"for link in $(ls /sys/class/net | grep sl2-b); do ip link del $link; done",
			"for link in $(ls /sys/class/net | grep sl2-p); do ip link set $link nomaster; done",
			"for link in $(ls /sys/class/net | grep sl2-e); do ip link del $link; done",
		} {
			t.Log(damage)
			pe1.Run(t, damage)
			lab.Wait(t, ping)
		}
		lab.Check(t, a.Streams("192.168.0.1", b, "192.168.0.2", bulk), pe1.Sh("tc filter show dev ac0 ingress").Has("pref 200", "u32"),
			pe1.Log().Has("data plane repaired", "made sl2-in"), pe1.Log().Lacks("wire inactive"))
	})
}
