package e2e

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/selvedge-pe/selvedge/internal/lab"
)

// roomyBFD is fast enough to show the negotiation, and survives a loaded machine.
const roomyBFD = "interval: 200ms, multiplier: 15"

func bfdUp(n *lab.Node, neighbor string) lab.Condition {
	return n.HasRow("bfd", lab.Row{"neighbor": neighbor, "state": "Up", "interval": "200ms", "detection-time": "3s"})
}

// onlyKeeper holds when a node has one BFD keeper, which is not an earlier one.
func onlyKeeper(n *lab.Node, not int) lab.Condition {
	return func() error {
		if pids := n.Keepers(); len(pids) != 1 || pids[0] == not {
			return fmt.Errorf("%s has the keepers %v, and should have one other than %d", n.Name, pids, not)
		}
		return nil
	}
}

func noKeeper(n *lab.Node) lab.Condition {
	return func() error {
		if len(n.Keepers()) > 0 {
			return errors.New(n.Name + " has a BFD keeper")
		}
		return nil
	}
}

func birdBFD(id, options, neighbor string) string {
	return fmt.Sprintf(`router id %s; debug protocols { states, events };
protocol device {}
protocol bfd { interface "*" { interval 200 ms; multiplier 15; %s }; neighbor %s; }`, id, options, neighbor)
}

// Static routes lead to FRR, and to BIRD with authentication. Neither notices that the
// daemon is killed, restarted or loses its keeper, and the routes stay in the kernel.
//
//	frr ── pe ── bird
func TestBFDOutlivesTheDaemon(t *testing.T) {
	t.Parallel()
	const plain = `router-id: 10.0.0.1
interfaces: {core0: {addresses: [10.1.1.1/24]}, core1: {addresses: [10.1.2.1/24]}}
`
	const config = plain + `static-routes:
  172.16.1.0/24: {next-hops: [10.1.1.2], bfd: {` + roomyBFD + `}}
  172.16.2.0/24: {next-hops: [10.1.2.2], bfd: {` + roomyBFD + `, authentication: {type: meticulous-sha1, key-id: 7, key: twenty-bytes-of-text}}}
`
	lab.Run(t, lab.Topology{
		Nodes: lab.Nodes{
			"pe": lab.Selvedge(plain),
			"frr": lab.FRR("bfd\n peer 10.1.1.1 interface eth0\n  receive-interval 200\n  transmit-interval 200\n  detect-multiplier 15\n exit\nexit",
				"ip address add 10.1.1.2/24 dev eth0", "ip address add 172.16.1.1/32 dev lo"),
			"bird": lab.BIRD(birdBFD("10.0.0.3", `authentication meticulous keyed sha1; password "twenty-bytes-of-text" { id 7; };`, `10.1.2.1 dev "eth0"`),
				"ip address add 10.1.2.2/24 dev eth0", "ip address add 172.16.2.1/32 dev lo"),
		},
		Links:   []lab.Link{lab.Wire("pe:core0", "frr:eth0"), lab.Wire("pe:core1", "bird:eth0")},
		Capture: []string{"frr:eth0", "bird:eth0"},
	}, func(net *lab.Network) {
		pe, frr, bird := net.Node("pe"), net.Node("frr"), net.Node("bird")
		lab.Check(t, noKeeper(pe))
		pe.Reload(t, config)
		up := []lab.Condition{
			bfdUp(pe, "10.1.1.2"), bfdUp(pe, "10.1.2.2"), frr.Vty("show bfd peers").Has("Status: up"), bird.Birdc("show bfd sessions").Has("10.1.2.1", "Up"),
			pe.Pings("172.16.1.1"), pe.Pings("172.16.2.1"),
		}
		lab.Wait(t, up...)
		lab.Check(t, pe.Show("bfd").Has("10.1.2.2", "core1", "Up", "static"), pe.State("bfd").Lacks("twenty"))
		discriminator := onlyRow(t, pe, "bfd", lab.Row{"neighbor": "10.1.2.2"})["discriminator"]

		kernel := pe.Sh("ip route")
		unnoticed := []lab.Condition{
			frr.Vty("show bfd peers counters").Has("Session down events: 0"), bird.Log().Lacks("changed state from Up"),
			kernel.Has("172.16.1.0/24"), kernel.Has("172.16.2.0/24"),
		}
		for _, disturb := range []func(){
			func() {
				pe.Kill()
				lab.Holds(t, 4*time.Second, unnoticed...) // longer than the detection time
				pe.Start(t)
			},
			func() { pe.Exec(lab.Binary(), "restart", "--socket", pe.Socket()).Must(t) },
			pe.KillKeepers,
		} {
			keeper := pe.Keepers()[0]
			disturb()
			lab.Wait(t, onlyKeeper(pe, keeper))
			lab.Wait(t, up...)
			lab.Holds(t, 4*time.Second, unnoticed...)
			lab.Check(t, pe.HasRow("bfd", lab.Row{"discriminator": discriminator, "failures": "0", "discarded": "0"}))
		}
		ours := net.Captured("bird:eth0").Tshark("bfd && ip.src == 10.1.2.1 && !icmp", "udp.srcport")
		lab.Check(t, ours.Matches(`^\d+\n`), net.Captured("frr:eth0").Tshark("bfd && ip.src == 10.1.1.1 && !icmp && !(bfd.flags.c == 1 && ip.ttl == 255)").Matches(`^$`))
		if ports := slices.Compact(strings.Fields(ours.Must(t))); len(ports) != 1 {
			t.Errorf("the session has had the source ports %v", ports)
		}

		// A neighbor falls silent while its link stays up.
		bird.Signal(t, syscall.SIGSTOP)
		lab.Wait(t, kernel.Lacks("172.16.2.0/24"),
			pe.HasRow("routes", lab.Row{"prefix": "172.16.2.0/24", "reason": "BFD with 10.1.2.2 is down: no packet came for 3s"}),
			pe.HasRow("events", lab.Row{"message": "BFD session with 10.1.2.2 is down", "severity": "warning"}))
		bird.Signal(t, syscall.SIGCONT)
		lab.Wait(t, up...)

		// To switch a session off is no failure, at either end.
		frr.Configure(t, "bfd", "peer 10.1.1.1 interface eth0", "shutdown")
		lab.Wait(t, pe.HasRow("bfd", lab.Row{"neighbor": "10.1.1.2", "state": "Down", "remote-state": "AdminDown", "failures": "0"}))
		lab.Check(t, pe.Pings("172.16.1.1"))
		pe.Stop(t)
		lab.Check(t, noKeeper(pe))
		lab.Wait(t, net.Captured("bird:eth0").Tshark("bfd.sta == 0 && bfd.diag == 7", "ip.src").Has("10.1.2.1"))
	})
}

// Each type of authentication has a link of its own to BIRD, and one more has the wrong key.
func TestBFDAuthenticatesWithBIRD(t *testing.T) {
	t.Parallel()
	types := [][2]string{
		{"simple", "simple"}, {"keyed-md5", "keyed md5"}, {"meticulous-md5", "meticulous keyed md5"},
		{"keyed-sha1", "keyed sha1"}, {"meticulous-sha1", "meticulous keyed sha1"}, {"keyed-sha1", "keyed sha1"},
	}
	const wrong = 5
	var interfaces, routes, setup []string
	var links []lab.Link
	theirs := "router id 10.0.0.2; protocol device {} protocol bfd {\n"
	for i, names := range types {
		interfaces = append(interfaces, fmt.Sprintf("core%d: {addresses: [10.1.%[1]d.1/24]}", i))
		routes = append(routes, fmt.Sprintf("172.16.%d.0/24: {next-hops: [10.1.%[1]d.2], bfd: {%s, authentication: {type: %s, key-id: 9, key: hush-%d}}}",
			i, roomyBFD, names[0], i%wrong))
		theirs += fmt.Sprintf(`interface "eth%d" { interval 200 ms; multiplier 15; authentication %s; password "hush-%[1]d" { id 9; }; }; neighbor 10.1.%[1]d.1;`, i, names[1])
		setup = append(setup, fmt.Sprintf("ip address add 10.1.%d.2/24 dev eth%[1]d", i))
		links = append(links, lab.Wire(fmt.Sprint("pe:core", i), fmt.Sprint("bird:eth", i)))
	}
	ours := fmt.Sprintf("router-id: 10.0.0.1\ninterfaces: {%s}\nstatic-routes: {%s}", commas(interfaces), commas(routes))
	lab.Run(t, lab.Topology{
		Nodes: lab.Nodes{"pe": lab.Selvedge(ours), "bird": lab.BIRD(theirs+"}", setup...)},
		Links: links, Capture: []string{"bird:eth0", "bird:eth2"},
	}, func(net *lab.Network) {
		pe, bird := net.Node("pe"), net.Node("bird")
		pe.Exec(lab.Binary(), "debug", "on", "bfd", "--socket", pe.Socket()).Must(t)
		for i := range wrong {
			lab.Wait(t, bfdUp(pe, fmt.Sprintf("10.1.%d.2", i)), bird.Birdc("show bfd sessions").Has(fmt.Sprintf("10.1.%d.1", i), "Up"))
		}
		lab.Wait(t,
			pe.HasRow("routes", lab.Row{"prefix": "172.16.5.0/24", "reason": "~it was made with another key"}),
			bird.Birdc("show bfd sessions").Has("10.1.5.1", "Down"),
			pe.Log().Has("packets discarded", "neighbor=10.1.5.2"))
		lab.Wait(t, scraped(pe).Has(`selvedge_bfd_sessions{state="up"} 5`), scraped(pe).Has(`selvedge_bfd_sessions{state="down"} 1`))
		lab.Check(t, pe.Log().Lacks("hush"), pe.State("bfd").Lacks("hush"), pe.Show("config").Lacks("hush"), pe.Show("config").Has("keyed-md5"))
	})
}

// FRR is a next hop by its global address, and BIRD by its link-local one.
//
//	frr ── pe ── bird
func TestBFDOverIPv6(t *testing.T) {
	t.Parallel()
	lab.Run(t, lab.Topology{
		Nodes: lab.Nodes{
			"pe": lab.Selvedge(`router-id: 10.0.0.1
interfaces: {core0: {addresses: [2001:db8:a::1/64]}, core1: {addresses: [fe80::1/64]}}
static-routes:
  2001:db8:1::/48: {next-hops: [2001:db8:a::2], bfd: {` + roomyBFD + `}}
  2001:db8:2::/48: {next-hops: [fe80::2], interface: core1, bfd: {` + roomyBFD + `}}`),
			"frr": lab.FRR("bfd\n peer 2001:db8:a::1 interface eth0\n  receive-interval 200\n  transmit-interval 200\n  detect-multiplier 15\n exit\nexit",
				"ip address add 2001:db8:a::2/64 dev eth0", "ip address add 2001:db8:1::1/128 dev lo"),
			"bird": lab.BIRD(birdBFD("10.0.0.3", "", `fe80::1 dev "eth0" local fe80::2`),
				"ip address add fe80::2/64 dev eth0", "ip address add 2001:db8:2::1/128 dev lo", "ip route add default via fe80::1 dev eth0"),
		},
		Links:   []lab.Link{lab.Wire("pe:core0", "frr:eth0"), lab.Wire("pe:core1", "bird:eth0")},
		Capture: []string{"frr:eth0"},
	}, func(net *lab.Network) {
		pe, frr, bird := net.Node("pe"), net.Node("frr"), net.Node("bird")
		up := []lab.Condition{
			bfdUp(pe, "2001:db8:a::2"), bfdUp(pe, "fe80::2"), frr.Vty("show bfd peers").Has("Status: up"), bird.Birdc("show bfd sessions").Has("fe80::1", "Up"),
			pe.Pings("2001:db8:1::1"), pe.Pings("2001:db8:2::1"),
		}
		lab.Wait(t, up...)
		lab.Check(t, net.Captured("frr:eth0").Tshark("bfd && !icmpv6 && ipv6.src == 2001:db8:a::1", "ipv6.hlim").Matches(`^(255\n)+$`),
			says(pe, "selvedge show bfd --where neighbor=2001:DB8:A:0::2", 0, "2001:db8:a::2 core0 Up"))
		bird.Signal(t, syscall.SIGSTOP)
		lab.Wait(t, pe.Sh("ip -6 route").Lacks("2001:db8:2::/48"), pe.HasRow("routes", lab.Row{"prefix": "2001:db8:2::/48", "reason": "~BFD with fe80::2 is down"}))
		bird.Signal(t, syscall.SIGCONT)
		lab.Wait(t, up...)
		// Linux takes a link's IPv6 addresses when it goes down.
		pe.Run(t, "ip link set core0 down; ip link set core0 up")
		lab.Wait(t, up...)
	})
}

// Two customers have the same addresses, and the packets of one keep no session of the other up.
//
//	acme ── pe ── globex
func TestBFDKeepsVRFsApart(t *testing.T) {
	t.Parallel()
	const bfd = "bfd: {interval: 500ms, multiplier: 20}"
	site := func(port string) string {
		return fmt.Sprintf(`{interfaces: {%s: {addresses: [10.1.1.1/24, 2001:db8::1/64, fe80::1/64]}}, static-routes: {172.16.1.0/24: {next-hops: [10.1.1.2], %s},
    2001:db8:1::/48: {next-hops: [2001:db8::2, fe80::2], interface: %[1]s, %s}}}`, port, bfd)
	}
	const addresses = "for a in 10.1.1.2/24 2001:db8::2/64 fe80::2/64; do ip address add $a dev eth0; done"
	customer := lab.BIRD(`router id 10.1.1.2; protocol device {} protocol bfd { interface "*" { interval 500 ms; multiplier 20; }; neighbor 10.1.1.1;
		neighbor 2001:db8::1; neighbor fe80::1 dev "eth0" local fe80::2; }`,
		addresses, "ip address add 172.16.1.1/32 dev lo", "ip address add 2001:db8:1::1/128 dev lo")
	lab.Run(t, lab.Topology{
		MPLS: true,
		Nodes: lab.Nodes{
			"pe":   lab.Selvedge("router-id: 10.0.0.1\nvrfs:\n  acme: " + site("ce0") + "\n  globex: " + site("ce1")),
			"acme": customer, "globex": customer,
		},
		Links: []lab.Link{lab.Wire("pe:ce0", "acme:eth0"), lab.Wire("pe:ce1", "globex:eth0")},
	}, func(net *lab.Network) {
		pe, acme, globex := net.Node("pe"), net.Node("acme"), net.Node("globex")
		works := func(vrf string) {
			t.Helper()
			for _, neighbor := range []string{"10.1.1.2", "2001:db8::2", "fe80::2"} {
				lab.Wait(t, pe.HasRow("bfd", lab.Row{"vrf": vrf, "neighbor": neighbor, "state": "Up", "detection-time": "10s"}))
			}
			lab.Wait(t, pe.Pings("-I"+vrf, "172.16.1.1"), says(pe, "selvedge ping 2001:db8:1::1 -c1 --vrf "+vrf, 0, "1 of 1"))
		}
		works("acme")
		works("globex")
		globex.Kill()
		lab.Wait(t, pe.HasRow("bfd", lab.Row{"vrf": "globex", "state": "Down", "failures": "1"}), pe.Sh("ip route show vrf globex").Lacks("172.16.1.0/24"),
			pe.Sh("ip -6 route show vrf globex").Lacks("2001:db8:1::/48"))

		// Its port is made anew, with another index.
		globex.Run(t, "ip link del eth0")
		net.Connect(t, lab.Wire("pe:ce1", "globex:eth0"))
		globex.Run(t, addresses)
		globex.Start(t)
		works("globex")

		keeper := pe.Keepers()[0]
		pe.Kill()
		pe.Start(t)
		lab.Wait(t, onlyKeeper(pe, keeper))
		works("acme")
		lab.Check(t, pe.HasRow("bfd", lab.Row{"vrf": "acme", "failures": "0", "discarded": "0"}), acme.Birdc("show bfd sessions").Has("Up"),
			pe.LacksRow("bfd", lab.Row{"vrf": "acme", "failures": "1"}))
	})
}
