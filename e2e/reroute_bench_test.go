package e2e

import (
	"flag"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/gopacket/gopacket/layers"
	"github.com/vishvananda/netlink"

	"github.com/selvedge-pe/selvedge/internal/lab"
)

// BenchmarkCoreLinkFailure breaks the cheaper of two links between PE 1, which is
// Selvedge or FRR, and PE 2. The outage is the longest silence of any probed flow from
// h1 to h2. PE 2's address sends the VPN routes; on a kernel without VRFs they are
// measured in a guest.
//
//	h1 ── pe1 ══ pe2 ── h2
func BenchmarkCoreLinkFailure(b *testing.B) {
	for _, f := range []breakage{lostCarrier, silence} {
		for _, software := range []string{"selvedge", "frr"} {
			b.Run(fmt.Sprintf("ip/%s/%s", f, software), func(b *testing.B) {
				net := f.start(b, false, map[string]lab.Spec{
					"selvedge": lab.Selvedge(f.edge(1).yaml(), "ip address add 192.168.1.1/24 dev ac0; ip link set ac0 up"),
					"frr":      lab.FRR(f.frr(), "ip address add 192.168.1.1/24 dev ac0"),
				}[software], lab.Selvedge(f.edge(2).yaml()))
				probe := frame(b, net.Node("pe1").MAC(b, "ac0"), 0, "192.168.1.2", "10.0.0.2", probeProtocol, probePayload(0))
				f.timeOutages(b, net, [][]byte{probe}, "pe2:near", "pe2:far")
			})
		}
		b.Run(fmt.Sprintf("pseudowires/%s", f), func(b *testing.B) {
			const count = 1000
			edge := func(n int) lab.Spec {
				return lab.Selvedge(f.edge(n).yaml() + manyWires(count, fmt.Sprintf("peers: [{address: 10.0.0.%d, pw-id: ID}]", 3-n)))
			}
			net := f.start(b, false, edge(1), edge(2))
			lab.Wait(b, wiresUp(net.Node("pe1"), 2, count), wiresUp(net.Node("pe2"), 1, count))
			var probes [][]byte
			for i := range probedFlows {
				probes = append(probes, append(rawFrame(fmt.Sprintf("%s 8100 %04x 88b5", someHosts, count-i*count/probedFlows), "x", 60), probePayload(i)...))
			}
			f.timeOutages(b, net, probes, "h2:eth0")
		})
	}
	b.Run("vpn", func(b *testing.B) {
		if reason := lab.NeedsGuest(lab.Topology{MPLS: true}); reason != "" {
			// Below this level, the user's pattern still selects.
			chosen := strings.SplitN(flag.Lookup("test.bench").Value.String()+"//", "/", 3)[2]
			benchInGuest(b, reason, strings.TrimRight("^BenchmarkCoreLinkFailure$/^vpn$/"+chosen, "/"))
		}
		for _, software := range []string{"selvedge", "frr"} {
			for _, routes := range []int{1000, 100_000} {
				b.Run(fmt.Sprintf("%s/routes=%d", software, routes), func(b *testing.B) { vpnOutage(b, software, routes) })
			}
		}
	})
}

// A breakage is a way for the cheaper link to fail.
type breakage string

const (
	lostCarrier breakage = "carrier"
	// In a silence, a switch on the link stops forwarding. BFD takes 30 ms to find that.
	silence breakage = "bfd"
)

const (
	probedFlows   = 4
	probeProtocol = layers.IPProtocol(253) // RFC 3692
	probeInterval = 2 * time.Millisecond
)

func probePayload(flow int) []byte { return fmt.Appendf(nil, "a probe of the outage, flow %d", flow) }

func (f breakage) edge(n int) provider {
	p := provider{
		id: n, core: map[string]string{"near": fmt.Sprintf("10.1.1.%d/30", n), "far": fmt.Sprintf("10.1.2.%d/30", n)},
		ospf: "fast-reroute: {}", links: map[string]string{"far": "cost: 20"},
	}
	if f == silence {
		p.links["near"] = "bfd: {interval: 10ms, multiplier: 3}"
	}
	return p
}

// FRR has no LFA for OSPF without segment routing, so it is given an SPF without delay.
func (f breakage) frr() string {
	config := f.edge(1).frr() + "interface far\n ip ospf cost 20\nrouter ospf\n timers throttle spf 0 50 5000\nexit\n"
	if f == silence {
		config += `bfd
 profile fast
  receive-interval 10
  transmit-interval 10
 exit
exit
interface near
 ip ospf bfd
 ip ospf bfd profile fast
exit
`
	}
	return config
}

func (f breakage) start(b *testing.B, mpls bool, pe1, pe2 lab.Spec) *lab.Network {
	nodes := lab.Nodes{"h1": quietHost(1), "pe1": pe1, "pe2": pe2, "h2": customerHost("192.168.2.2", "192.168.2.1")}
	near := []lab.Link{lab.Wire("pe1:near", "pe2:near").MTU(coreMTU)}
	if f == silence {
		nodes["switch"] = lab.Host("ip link add fabric up type bridge", "ip link set west master fabric")
		near = []lab.Link{lab.Wire("pe1:near", "switch:west").MTU(coreMTU), lab.Wire("switch:east", "pe2:near").MTU(coreMTU)}
	}
	return lab.Start(b, lab.Topology{
		MPLS: mpls, Nodes: nodes,
		Links: append(near, lab.Wire("h1:eth0", "pe1:ac0"), lab.Wire("pe1:far", "pe2:far").MTU(coreMTU), lab.Wire("pe2:ac0", "h2:eth0")),
	})
}

func (f breakage) cut(net *lab.Network) error {
	named := func(name string) netlink.Link { return &netlink.Device{LinkAttrs: netlink.LinkAttrs{Name: name}} }
	if f == silence {
		return net.Node("switch").Do(func() error { return netlink.LinkSetNoMaster(named("east")) })
	}
	return net.Node("pe2").Do(func() error { return netlink.LinkSetDown(named("near")) })
}

func (f breakage) mend(b *testing.B, net *lab.Network) {
	if f == silence {
		net.Node("switch").Run(b, "ip link set east master fabric")
		lab.Wait(b, net.Node("pe2").HasRow("bfd", lab.Row{"state": "Up", "detection-time": "30ms"}))
	} else {
		net.Node("pe2").Run(b, "ip link set near up")
	}
}

func vpnOutage(b *testing.B, software string, routes int) {
	const f = lostCarrier
	near, far := f.edge(1), f.edge(2)
	near.peers = []int{2}
	near.vrfs = []string{`  acme: {rd: "65000:1", import-targets: ["65000:9999"], interfaces: {ac0: {addresses: [192.168.1.1/24]}}}`}
	far.vrfs = []string{`  acme: {rd: "65000:2", export-targets: ["65000:2"], interfaces: {ac0: {addresses: [192.168.2.1/24]}},
    static-routes: {0.0.0.0/0: {next-hops: [192.168.2.2]}}}`}
	net := f.start(b, true, map[string]lab.Spec{
		"selvedge": lab.Selvedge(strings.Replace(near.yaml(), "10.0.0.2: {}", "10.0.0.2: {hold-time: 600s}", 1)),
		"frr": lab.FRR(f.frr()+`router bgp 65000
 bgp router-id 10.0.0.1
 no bgp default ipv4-unicast
 neighbor 10.0.0.2 remote-as 65000
 neighbor 10.0.0.2 update-source 10.0.0.1
 neighbor 10.0.0.2 timers 200 600
 address-family ipv4 vpn
  neighbor 10.0.0.2 activate
 exit-address-family
router bgp 65000 vrf acme
 address-family ipv4 unicast
  rt vpn import 65000:9999
  import vpn
 exit-address-family`, "ip link add acme up type vrf table 10", "ip link set ac0 master acme", "ip address add 192.168.1.1/24 dev ac0"),
	}[software], lab.Selvedge(far.yaml()))
	pe1, pe2 := net.Node("pe1"), net.Node("pe2")
	net.Node("h2").Run(b, "echo 0 >/proc/sys/net/ipv4/ip_forward")
	lab.Wait(b, pe2.HasRow("labels", lab.Row{"owner": "vrf acme"}), pe2.HasRow("tunnels", lab.Row{"endpoint": "10.0.0.1"}))
	owned, _ := pe2.Rows("labels", lab.Row{"owner": "vrf acme"}) // It has just been read.
	label, _ := strconv.Atoi(owned[0]["label"])
	peer := announce(b, pe2, routes, func(int) int { return label })
	defer peer.Close()
	var probes [][]byte
	for i := range probedFlows {
		to := nthPrefix(routes - 1 - i*routes/probedFlows).Addr().Next()
		probes = append(probes, frame(b, pe1.MAC(b, "ac0"), 0, "192.168.1.2", to.String(), probeProtocol, probePayload(i)))
	}
	// Each wait has its own patience, and 100,000 routes take a guest minutes.
	for part := 1; part <= 20; part++ {
		lab.Wait(b, pe1.Sh(fmt.Sprint("ip route get vrf acme ", nthPrefix(part*routes/20-1).Addr().Next(), " 2>&1 || true")).Has("mpls"))
	}
	f.timeOutages(b, net, probes, "h2:eth0")
}

// timeOutages listens for the probes on some ports, as "node:port".
func (f breakage) timeOutages(b *testing.B, net *lab.Network, probes [][]byte, ports ...string) {
	pe1, pe2 := net.Node("pe1"), net.Node("pe2")
	var captures []*lab.Capture
	for _, port := range ports {
		node, name, _ := strings.Cut(port, ":")
		captures = append(captures, net.Node(node).Capture(b, name))
	}
	var outages []time.Duration
	for b.Loop() {
		f.mend(b, net)
		lab.Wait(b, pe1.Sh("ip route get 10.0.0.2").Has("dev near"), pe2.HasRow("ldp bindings", lab.Row{"prefix": "10.0.0.1/32"}),
			pe2.Sh("ip route get 10.0.0.1").Has("dev near"), pe1.Pings("10.1.1.2"), pe1.Pings("10.1.2.2"))
		lab.Wait(b, idle(pe1), idle(pe2))
		outages = append(outages, outage(b, net, f.cut, probes, captures))
	}
	slices.Sort(outages)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(outages[len(outages)/2].Seconds()*1000, "median-ms")
	b.ReportMetric(outages[len(outages)-1].Seconds()*1000, "worst-ms")
}

// idle holds once a node's daemons have used next to no CPU for 3 s. That also lets
// the back-offs rest, and Linux's, which reports one change of carrier in a second.
func idle(n *lab.Node) lab.Condition {
	return func() error {
		before := n.CPUTime()
		time.Sleep(3 * time.Second)
		if used := n.CPUTime() - before; used > 300*time.Millisecond {
			return fmt.Errorf("%s has used %s of CPU", n.Name, used)
		}
		return nil
	}
}

// outage probes from before the failure until a second after every flow is back.
func outage(b *testing.B, net *lab.Network, cut func(*lab.Network) error, probes [][]byte, captures []*lab.Capture) time.Duration {
	const round = 250 * time.Millisecond
	began, done := time.Now(), make(chan struct{})
	var prober sync.WaitGroup
	prober.Go(func() {
		if err := net.Node("h1").RepeatUntil("eth0", probes, probeInterval, done, lab.Patience()); err != nil {
			b.Error(err)
		}
	})
	time.Sleep(round)
	err := cut(net)
	failed := time.Now()
	time.Sleep(4 * round)
	var arrivals [][]time.Time
	read := func() error {
		arrivals = make([][]time.Time, len(probes))
		for _, c := range captures {
			frames, err := c.Frames()
			if err != nil {
				return err
			}
			for _, f := range frames {
				data, at := f.Data(), f.Metadata().Timestamp
				if flow := int(data[len(data)-1] - '0'); at.After(began) && flow < len(probes) && strings.HasSuffix(string(data), string(probePayload(flow))) {
					arrivals[flow] = append(arrivals[flow], at)
				}
			}
		}
		for flow, times := range arrivals {
			if slices.SortFunc(times, time.Time.Compare); len(times) == 0 || times[0].After(failed) || times[len(times)-1].Before(failed.Add(round)) {
				return fmt.Errorf("flow %d did not pass before the failure, or has not come back", flow)
			}
		}
		return nil
	}
	defer prober.Wait()
	defer close(done)
	if lab.Wait(b, read); err != nil {
		b.Fatal(err)
	}
	var longest time.Duration
	for _, times := range arrivals {
		for i := 1; i < len(times); i++ {
			longest = max(longest, times[i].Sub(times[i-1]))
		}
	}
	return longest
}
