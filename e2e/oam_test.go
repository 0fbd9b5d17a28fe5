package e2e

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/selvedge-pe/selvedge/internal/capture"
	"github.com/selvedge-pe/selvedge/internal/lab"
	"github.com/selvedge-pe/selvedge/internal/lab/bgppeer"
	"github.com/selvedge-pe/selvedge/internal/lab/browser"
	"github.com/selvedge-pe/selvedge/internal/oam"
)

// patiently is for a probe that must be answered, however loaded the machine is.
const patiently = " --timeout 20s"

// lspEchoRequest is an IP packet from 10.0.0.1 that asks for a mapping about 10.0.0.2/32. Its UDP has no checksum.
const lspEchoRequest = "45000060 00000000 0111308c 0a000001 7f000001 13880daf 004c0000" +
	"00010000 01020000 0000002a 00000001 00000000 00000000 00000000 00000000" +
	"0001000c 00010005 0a000002 20000000 00140010 05dc0200 e0000002 00000000 00000000"

func frameTo(t testing.TB, n *lab.Node, port, rest string) []byte {
	return slices.Concat(n.MAC(t, port), bgppeer.Hex("020000000001"+rest))
}

// Two equal links join the PEs. This needs neither VRF nor MPLS of the kernel.
//
//	a ── pe1 ══ pe2 ── b
func TestLSPAndVCCVPingBetweenTwoPEs(t *testing.T) {
	t.Parallel()
	edge := func(n int, more string) string {
		return provider{id: n, core: map[string]string{"core0": fmt.Sprintf("10.1.1.%d/30", n), "core1": fmt.Sprintf("10.1.2.%d/30", n)}}.yaml() +
			strings.ReplaceAll(`
pseudowires:
  line: {interface: ac0, peers: [{address: PEER, pw-id: 100}], flow-label: true}
  bare: {interface: ac1, peers: [{address: PEER, pw-id: 101}], control-word: false}
  fixed: {interface: ac2, peers: [{address: PEER, pw-id: 102, in-label: 900, out-label: 900}]}
vpls: {lan: {pw-id: 200, circuits: [{interface: ac3}], mesh: [PEER]}}
`, "PEER", fmt.Sprintf("10.0.0.%d", 3-n)) + more
	}
	links := []lab.Link{lab.Wire("pe1:core0", "pe2:core0"), lab.Wire("pe1:core1", "pe2:core1")}
	for i := range 4 {
		links = append(links, lab.Wire(fmt.Sprint("a:eth", i), fmt.Sprint("pe1:ac", i)), lab.Wire(fmt.Sprint("b:eth", i), fmt.Sprint("pe2:ac", i)))
	}
	lab.Run(t, lab.Topology{
		Nodes: lab.Nodes{"a": lab.Host(), "pe1": lab.Selvedge(edge(1, "")), "pe2": lab.Selvedge(edge(2, "")), "b": lab.Host()}, Links: links,
	}, func(net *lab.Network) {
		a, pe1, pe2, b := net.Node("a"), net.Node("pe1"), net.Node("pe2"), net.Node("b")
		for _, pe := range []*lab.Node{pe1, pe2} {
			lab.Wait(t, pe.HasRow("labels", lab.Row{"next-hops": "~core0"}), pe.HasRow("labels", lab.Row{"next-hops": "~core1"}),
				pe.LacksRow("pseudowires", lab.Row{"state": "down"}), pe.LacksRow("vpls", lab.Row{"state": "down"}))
		}
		lab.Wait(t, says(pe1, "selvedge ping pseudowire line -c1", 0), says(pe1, "selvedge ping vpls lan -c1", 0))

		// A customer's perfect requests cross the wires, in frames and as frames, and nobody hears them.
		before, err := lab.Decode[[]oam.ResponderRow](pe2.State("oam"))
		if err != nil {
			t.Fatal(err)
		}
		far := b.Capture(t, "eth1")
		for _, frame := range [][]byte{frameTo(t, pe1, "ac1", "0800"+lspEchoRequest), bgppeer.Hex(lspEchoRequest), bgppeer.Hex("10000021" + lspEchoRequest)} {
			send(t, a, "eth1", frame)
			lab.Wait(t, far.Saw("the customer's frame", carrying(string(frame))))
		}
		const once = " -c1 --via core0" + patiently
		core, circuit := pe1.Capture(t, "core0"), b.Capture(t, "eth0")
		lab.Check(t,
			says(pe1, "selvedge ping pseudowire line"+once, 0, "VCCV ping line to 10.0.0.2, PW ID 100, by the control word", "code 3, egress", "1 of 1 probes"),
			says(pe1, "selvedge ping pseudowire bare"+once, 0, "by TTL expiry"),
			pe2.HasRow("oam", lab.Row{"interface": "core0", "requests": fmt.Sprint(before[0].Requests + 2), "discarded": "0"}),
			pe2.HasRow("oam", lab.Row{"interface": "core1", "requests": fmt.Sprint(before[1].Requests), "discarded": "0"}),
			pe1.LacksRow("oam", lab.Row{"interface": "~ac"}),
			circuit.NeverSaw("a request", carrying("\x0d\xaf")),
			says(pe1, "selvedge ping pseudowire fixed", 2, "has no control channel: its labels are static"),

			says(pe1, "selvedge ping lsp 10.0.0.2 -c2 -i10ms"+patiently, 0, "egress; via 10.1.1.2 dev core0", "egress; via 10.1.2.2 dev core1", "4 of 4 probes"),
			says(pe1, "selvedge ping lsp 10.0.0.2/32 --size 1000 --pad-reply --reply-mode router-alert --json"+once, 0, `"worked": true`, `"return-code": 3`, "!LSP ping 10.0.0.2/32, from"),
			says(pe1, "selvedge traceroute lsp 10.0.0.2 --max-hops 2"+patiently, 0, "dev core1, the target answers at hop 1"),
			says(pe1, "selvedge ping 10.0.0.2 -c1 --size 3000 --source 10.0.0.1"+patiently, 0, "from 10.0.0.1", "echo reply"),
			says(pe1, "selvedge ping 10.0.0.2 -c1 --size 3000 --dont-fragment", 1, "3000 bytes exceed the MTU"),
			says(pe1, "selvedge traceroute 10.0.0.2 --vrf global --max-hops 2"+patiently, 0, "the target answers at hop 1"),
			says(pe1, "selvedge ping 10.9.9.9", 2, "the global table has no route to 10.9.9.9"),
			says(pe1, "selvedge ping 10.0.0.2 --vrf none", 2, "--vrf: ", "none"),
			says(pe1, "selvedge ping lsp 10.0.0.2 -c 0", 2, "--count: "),
			says(pe1, `selvedge __complete ping lsp ""; selvedge __complete ping vpls ""`, 0, "10.0.0.2", "lan"),
			says(pe1, "selvedge audit", 0, "POST /api/v1/ping/lsp 200 LSP ping 10.0.0.2/32"),

			core.WellFormed,
			core.Tshark("pwach && mpls_echo.msg_type == 1", "mpls_echo.tlv.fec.l2cid_sender", "mpls_echo.tlv.fec.l2cid_remote", "mpls_echo.tlv.fec.l2cid_vcid", "mpls_echo.tlv.fec.l2cid_encap").
				Has("10.0.0.1\t10.0.0.2\t100\t5"),
			core.Tshark("mpls_echo.reply_mode == 3 && ip.opt.ra && mpls_echo.msg_type == 1", "ip.len", "ip.ttl", "mpls_echo.tlv.fec.ldp_ipv4", "mpls_echo.tlv.pad_action").Has("1000\t1\t10.0.0.2\t2"),
			core.Tshark("mpls_echo.msg_type == 1", "mpls_echo.tlv.dd_map.int_ip", "mpls_echo.subtlv.label").Has("10.1.1.2\t3"),
		)
		checkPingsOverREST(t, pe1)

		pe2.Reload(t, edge(2, "oam: {rate-limit: 1}"))
		lab.Wait(t, func() error {
			return errors.Join(says(pe1, "selvedge ping lsp 10.0.0.2 -c5 -i10ms -W100ms", 1, "no reply within 100ms")(),
				scraped(pe2).Matches(`selvedge_oam_rate_limited_total\{interface="core0"\} [1-9]`)())
		})
		pe2.Reload(t, edge(2, "oam: {responder: false}"))
		lab.Wait(t, pe2.Show("oam").Has("core0", "down", "oam.responder is false"), pe2.Show("oam").Lacks(" up "))
		lab.Check(t, says(pe1, "selvedge ping lsp 10.0.0.2 -c1 -W200ms", 1, "0 of 2 probes"))
	})
}

func checkPingsOverREST(t *testing.T, pe *lab.Node) {
	t.Helper()
	const brief = `{"name": "lan", "count": 1, "timeout": "20s"}`
	var report oam.Report
	if err := json.Unmarshal([]byte(order(t, pe, "POST ping/vpls", brief).Text), &report); err != nil || !report.Worked || report.Reached != 2 || report.Probes[1].From.String() != "10.0.0.2" {
		t.Errorf("got %+v, %v", report, err)
	}
	gets := func(path, body string, status int, text string) lab.Condition {
		return func() error {
			answer, err := request(t.Context(), pe, "POST "+path, body)
			if err == nil && (answer.Status != status || !strings.Contains(answer.Text, text) || status != http.StatusOK && answer.Header.Get("Content-Type") != "application/problem+json") {
				err = fmt.Errorf("%s %s: want %d with %q, have %d %s", path, body, status, text, answer.Status, answer.Text)
			}
			return err
		}
	}
	lab.Check(t,
		gets("ping/lsp", `{"prefix": "10.0.0.2", "count": 1000}`, http.StatusUnprocessableEntity, `"pointer":"/count"`),
		gets("ping/vpls", `{"name": "line"}`, http.StatusUnprocessableEntity, `"pointer":"/name"`),
		gets("traceroute", `{"address": "10.0.0.2", "interval": "1s"}`, http.StatusUnprocessableEntity, `"pointer":"/interval"`),
		gets("traceroute/lsp", `{"prefix": "10.0.0.9"}`, http.StatusConflict, "no label path to 10.0.0.9"))

	// Each of these would run for longer than the lab waits, and tells of its first probe at once.
	ctx, leave := context.WithCancel(t.Context())
	defer leave()
	for range 8 {
		call, _ := http.NewRequestWithContext(ctx, http.MethodPost, "http://localhost/api/v1/ping", strings.NewReader(`{"address": "10.0.0.2", "interval": "60s"}`))
		call.Header.Set("Accept", "text/event-stream")
		response, err := pe.Client().Do(call)
		if err != nil {
			t.Fatal(err)
		}
		defer response.Body.Close()
		for lines := bufio.NewScanner(response.Body); lines.Text() != "event: probe"; {
			if !lines.Scan() {
				t.Fatalf("the stream has ended with status %d and %v", response.StatusCode, lines.Err())
			}
		}
	}
	lab.Check(t, gets("ping/vpls", brief, http.StatusTooManyRequests, "8 tests are running"))
	leave()
	lab.Wait(t, gets("ping/vpls", brief, http.StatusOK, `"worked":true`))
}

// PE 2 switches the wire, and the ping names the segment that only its mapping has told of.
func TestVCCVPingCrossesASwitchingPE(t *testing.T) {
	t.Parallel()
	lab.Run(t, fullMesh(3).topology(func(n int) string {
		return "pseudowires: {w: {" + []string{
			"interface: ac0, peers: [{address: 10.0.0.2, pw-id: 1}]",
			"segments: [{address: 10.0.0.1, pw-id: 1}, {address: 10.0.0.3, pw-id: 2}]",
			"interface: ac0, peers: [{address: 10.0.0.2, pw-id: 2}]",
		}[n-1] + "}}"
	}, quietHost), func(net *lab.Network) {
		lab.Wait(t, says(net.Node("pe1"), "selvedge ping pseudowire w -c1", 0, "to 10.0.0.2, PW ID 1", " 1 10.0.0.3 "),
			says(net.Node("pe3"), "selvedge ping pseudowire w -c1", 0, " 1 10.0.0.1 "),
			says(net.Node("pe2"), "selvedge ping pseudowire w -c1 --peer 10.0.0.3", 0, " 1 10.0.0.3 "))
	})
}

// The captures were made at the ingress. Their egress gets the requests without the label.
func TestOtherRoutersEchoRequestsAreAnswered(t *testing.T) {
	t.Parallel()
	files := capture.Files(t, "lsp-ping")
	lab.Run(t, lab.Topology{
		Nodes: lab.Nodes{"peer": lab.Host("ip address add 12.4.4.4/24 dev eth0"), "r": lab.Selvedge(`
router-id: 12.1.1.1
interfaces: {lo: {addresses: [12.1.1.1/32]}, core0: {addresses: [12.4.4.1/24]}}
ldp: {interfaces: {core0: {}}}`)},
		Links: []lab.Link{lab.Wire("peer:eth0", "r:core0")}, Capture: []string{"peer:eth0"},
	}, func(net *lab.Network) {
		peer, r := net.Node("peer"), net.Node("r")
		lab.Wait(t, r.HasRow("oam", lab.Row{"state": "up"}), r.HasRow("ldp bindings", lab.Row{"prefix": "12.1.1.1/32"}), r.Pings("12.4.4.4"))
		for _, file := range files {
			frames, _ := capture.Frames(t, file)
			for _, frame := range frames {
				// PPP's header, one label, and an IP header without options come before UDP.
				if len(frame) > 32 && string(frame[30:32]) == "\x0d\xaf" {
					send(t, peer, "eth0", append(frameTo(t, r, "core0", "0800"), frame[8:]...))
				}
			}
		}
		replies := net.Captured("peer:eth0").Tshark("mpls_echo.msg_type == 2 && !icmp", "ip.src", "udp.dstport", "mpls_echo.sequence", "mpls_echo.return_code", "mpls_echo.return_subcode")
		var want string
		for _, flow := range [][2]int{{4786, 3}, {4529, 4}} { // LDP's FEC is ours, and RSVP's is not.
			for sequence := 1; sequence <= 5; sequence++ {
				want += fmt.Sprintf(`12.1.1.1\t%d\t%d\t%d\t1\s*`, flow[0], sequence, flow[1])
			}
		}
		lab.Wait(t, replies.Matches("^"+want+"$"))
	})
}

// The hosts are in one VPN, and PE 2 asks for explicit null.
//
//	near ── pe1 ── p ── pe2 ── site
func TestTracerouteFindsABrokenLabel(t *testing.T) {
	t.Parallel()
	vrf := func(n int) []string {
		return []string{fmt.Sprintf(`  acme: {rd: "65000:%d", import-targets: ["65000:1"], export-targets: ["65000:1"], interfaces: {ce0: {addresses: [192.168.%[1]d.1/24]}}}`, n)}
	}
	lab.Run(t, lab.Topology{
		MPLS: true,
		Nodes: lab.Nodes{
			"near": customerHost("192.168.1.2", "192.168.1.1"), "site": customerHost("192.168.2.2", "192.168.2.1"),
			"pe1": lab.Selvedge(provider{id: 1, core: map[string]string{"core0": "10.1.1.1/30"}, peers: []int{2}, vrfs: vrf(1)}.yaml()),
			"p":   lab.Selvedge(provider{id: 11, core: map[string]string{"west": "10.1.1.2/30", "east": "10.1.2.1/30"}}.yaml()),
			"pe2": lab.Selvedge(provider{id: 2, core: map[string]string{"core0": "10.1.2.2/30"}, peers: []int{1}, vrfs: vrf(2), ldp: "explicit-null: true"}.yaml()),
		},
		Links: []lab.Link{lab.Wire("near:eth0", "pe1:ce0"), lab.Wire("pe1:core0", "p:west"), lab.Wire("p:east", "pe2:core0"), lab.Wire("pe2:ce0", "site:eth0")},
	}, func(net *lab.Network) {
		pe1, p, pe2 := net.Node("pe1"), net.Node("p"), net.Node("pe2")
		lab.Wait(t, net.Node("near").Pings("192.168.2.2"))
		label := func(n *lab.Node, owner string) (label int) {
			rows, err := n.Rows("labels", lab.Row{"owner": owner})
			if err != nil || len(rows) != 1 {
				t.Fatalf("%s's label for %s: %v, %v", n.Name, owner, rows, err)
			}
			_, _ = fmt.Sscan(rows[0]["label"], &label) // Zero fails the checks.
			return label
		}
		transport, vpn := label(p, "ldp 10.0.0.2/32"), label(pe2, "vrf acme")
		const trace = "selvedge traceroute lsp 10.0.0.2 --max-hops 3" + patiently
		core := pe1.Capture(t, "core0")
		lab.Check(t,
			says(pe1, trace, 0, fmt.Sprint("via 10.1.1.2 dev core0 label ", transport), "1 10.0.0.11 ", "code 8, label switched; next 10.1.2.2 label explicit-null mtu 1600", "2 10.0.0.2 ", "code 3"),
			says(pe2, "selvedge ping lsp 10.0.0.1 -c1"+patiently, 0),
			says(pe1, "selvedge ping 192.168.2.2 --vrf acme -c1 --size 1500 --dont-fragment"+patiently, 0, "in VRF acme, 1500 bytes, from 192.168.1.1"),
			says(pe1, "selvedge ping 192.168.2.2 --vrf acme -c1 --size 1504 --dont-fragment"+patiently, 1, "too big: its next link takes 1500 bytes"),
			says(pe1, "selvedge traceroute 192.168.2.2 --vrf acme -W5s", 0, "3 192.168.2.2 ", "the target answers at hop 3"),
			says(pe1, "selvedge ping 10.0.0.2 --vrf acme", 2, "VRF acme has no route to 10.0.0.2"),
			says(pe1, "selvedge ping 192.168.2.2", 2, "the global table has no route"),
		)

		// Under a VPN's label a request is a customer's, wherever it expires. A label that only the kernel has is switched all the same.
		entry := func(label, rest int) string { return fmt.Sprintf("%05x%03x", label, rest) }
		p.Run(t, "ip -M route add 777 as 888 via inet 10.1.2.2 dev east")
		send(t, p, "east", frameTo(t, pe2, "core0", "8847"+entry(vpn, 0x101)+lspEchoRequest))
		send(t, pe1, "core0", frameTo(t, p, "west", "8847"+entry(transport, 1)+entry(vpn, 0x101)+lspEchoRequest))
		send(t, pe1, "core0", frameTo(t, p, "west", "8847"+entry(777, 0x101)+lspEchoRequest))
		lab.Wait(t, p.HasRow("oam", lab.Row{"interface": "west", "replies": "2"}),
			core.Tshark("mpls_echo.sender_handle == 42 && mpls_echo.msg_type == 2 && !icmp", "mpls_echo.return_code", "mpls_echo.subtlv.label").Matches(`^8\t888\s*$`))

		// P's port damages the label, as a faulty line card would. No table shows it, and nothing mends it.
		p.Run(t, "tc qdisc replace dev east clsact", "tc filter add dev east egress protocol mpls_uc matchall action mpls modify label 999")
		lab.Check(t, core.WellFormed,
			says(pe1, "selvedge ping lsp 10.0.0.2 -c1 -W1s", 1, "no reply"),
			says(pe1, trace, 1, "the path breaks at hop 2, where 10.0.0.2 answers: no label entry"),
			pe2.HasRow("oam", lab.Row{"requests": "2", "discarded": "0", "last-fault": "code 11 to 10.0.0.1 about 10.0.0.2/32: no label entry"}),
			p.HasRow("oam", lab.Row{"interface": "west", "requests": "3", "discarded": "0"}))
	})
}

func TestBrowserPingsAndTraces(t *testing.T) {
	onSmallNetwork(t, func(b *browser.Browser, pe *lab.RemoteNode) {
		lab.Wait(t, pe.Exec(lab.Binary(), "ping", "pseudowire", "acme-line", "-c1", "--socket", pe.Socket()).Succeeds())
		b.Open("/pseudowires/acme-line")
		b.Press("Ping")
		b.Fill("Count", "0")
		b.Press("Send probes")
		lab.Check(t, b.Description("Count").Has("invalid: "), b.Value("Name").Has("acme-line"))
		b.Fill("Count", "2")
		b.Fill("Timeout", "20s")
		b.Press("Send probes")
		lab.Check(t, notice(b, "It works", "2 of 2"), b.Text("#probes").Has("reached", "10.0.0.2", "egress"), b.Labelled())

		b.Open("/core?to=10.0.0.2")
		b.Press("LSP traceroute")
		b.Fill("Timeout", "10s")
		b.Press("Send probes")
		lab.Check(t, notice(b, "the target answers at hop 1"))
		if folder := os.Getenv("SELVEDGE_SCREENSHOTS"); folder != "" {
			b.Screenshot(filepath.Join(folder, "lsp-traceroute-light.png"), browser.Light, browser.Desktop)
		}
		b.Resize(browser.Tablet)
		lab.Check(t, b.Fits())
		b.Fill("Via", "<b>core9")
		b.Press("Send probes")
		lab.Check(t, notice(b, `first hop to 10.0.0.2/32 is by "<b>core9"`))

		b.Open("/vrfs/acme")
		b.Press("Traceroute")
		lab.Check(t, b.Value("VRF").Has("acme"))

		pe.AddUser(t, "noc", "viewer", goodPassword)
		signOut(b)
		b.Open("/vrfs/acme")
		signIn(t, b, "noc")
		lab.Check(t, b.Controls().Lacks("Ping"))
	})
}
