package e2e

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/prometheus/client_golang/prometheus/testutil/promlint"

	"github.com/selvedge-pe/selvedge/internal/lab"
)

// following starts a command of ours that streams. It returns what that has printed
// so far, and a channel that is closed when it has ended.
func following(t *testing.T, n *lab.Node, args ...string) (lab.Query, <-chan struct{}) {
	t.Helper()
	return streaming(t, n, lab.Binary(), args...)
}

func streaming(t *testing.T, n *lab.Node, program string, args ...string) (lab.Query, <-chan struct{}) {
	t.Helper()
	out, err := os.Create(filepath.Join(t.TempDir(), "out"))
	if err != nil {
		t.Fatal(err)
	}
	defer out.Close()
	ctx, cancel := context.WithCancel(t.Context())
	cmd := n.Command(ctx, program, args...)
	cmd.Stdout, cmd.Stderr = out, out
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	ended := make(chan struct{})
	go func() {
		_ = cmd.Wait() // What it printed says how it ended.
		close(ended)
	}()
	t.Cleanup(func() { cancel(); <-ended })
	return n.Exec("cat", out.Name()), ended
}

func scraped(n *lab.Node) lab.Query {
	return n.Exec("curl", "-sSf", "--unix-socket", n.Socket(), "http://localhost/metrics")
}

// measures holds when one scrape has all these lines, less the prefix selvedge_,
// and every source has answered.
func measures(n *lab.Node, lines ...string) lab.Condition {
	return func() error {
		text, err := scraped(n).Text()
		if err != nil {
			return err
		}
		for line := range strings.Lines(text) {
			if strings.HasPrefix(line, "selvedge_collector_up") && !strings.HasSuffix(line, " 1\n") {
				return fmt.Errorf("the metrics have %s", line)
			}
		}
		for _, line := range lines {
			if !strings.Contains(text, "\nselvedge_"+line+"\n") {
				return fmt.Errorf("no selvedge_%s in:\n%s", line, text)
			}
		}
		if problems, err := promlint.New(strings.NewReader(text)).Lint(); err != nil || len(problems) > 0 {
			return fmt.Errorf("promlint: %v %w", problems, err)
		}
		return nil
	}
}

func TestDebugLinesEventsAndMetricsOfTheProtocols(t *testing.T) {
	t.Parallel()
	lab.Run(t, betweenFRRs(), func(net *lab.Network) {
		pe, f2 := net.Node("pe"), net.Node("f2")
		allSessionsUp(t, net)
		const toTwo = `{area="0.0.0.0",interface="eth2",ospf_instance="core",vrf="global"}`
		lab.Wait(t, measures(pe, "ospf_adjacencies"+toTwo+" 1", "ospf_adjacency_drops_total"+toTwo+" 0", "ldp_sessions 2",
			`ldp_adjacencies{interface="eth3"} 1`, `bgp_session_up{neighbor="10.0.0.2"} 1`, `bgp_received_routes{neighbor="10.0.0.3"} 1`,
			`bgp_exported_routes{vrf="acme"} 1`, `routes{vrf="global"} 5`))
		lab.Check(t, scraped(pe).Matches(`selvedge_ospf_spf_seconds_total\S+ (0\.0*)?[1-9]`), scraped(pe).Has("process_cpu_seconds_total"),
			pe.Log().Lacks("DEBUG"),
			declines(pe, "debug on isis", "ospf, ldp, bgp, bfd, l2vpn, kernel"), declines(pe, "debug on ospf --vrf nobody", "there is no VRF"),
			declines(pe, "debug on ldp --vrf acme", "name no VRF"), declines(pe, "debug on ldp --for soon", "not a period"),
			declines(pe, "debug off ldp", "no such debug switch"), declines(pe, "logs --module isis", "not one of the modules"),
			declines(pe, "logs --vrf nobody", "there is no VRF"), declines(pe, "events --type gossip", "type"))

		// One neighbor, by its address on the link.
		lines, _ := following(t, pe, "logs", "--follow", "--module", "ospf", "--socket", pe.Socket())
		operate(pe, "debug on ospf --neighbor 10.1.2.2").Must(t)
		lab.Wait(t, lines.Has("DEBUG", "received hello", "neighbor=10.0.0.2"), lines.Matches(`(?s)(sent hello neighbor=10.0.0.2.*){3}`))
		lab.Check(t, lines.Lacks("DEBUG", "neighbor=10.0.0.3"), lines.Lacks(" ldp "), pe.Log().Lacks("DEBUG", "module=ldp"),
			operate(pe, "debug list").Has("ospf", "10.1.2.2"))

		// Everything, while each session with router 2 goes and comes.
		for _, module := range []string{"ospf", "ldp", "bgp", "kernel"} {
			operate(pe, "debug on "+module).Must(t)
		}
		pe.Run(t, "ip link set eth2 down")
		lab.Wait(t, pe.HasRow("events", lab.Row{"type": "adjacency", "neighbor": "10.0.0.2", "state": "down", "message": "~OSPF"}),
			pe.LacksRow("ldp neighbors", lab.Row{"router-id": "10.0.0.2"}),
			// A break shorter than the SPF delay would change no route.
			pe.LacksRow("ospf routes", lab.Row{"prefix": "10.0.0.2/32"}), pe.LacksRow("routes", lab.Row{"prefix": "10.0.0.2/32"}),
			// Were FRR to hear of it only later, it would end the new sessions too.
			f2.Vty("show ip ospf neighbor").Lacks("10.0.0.1"), f2.Vty("show mpls ldp discovery").Lacks("10.0.0.1"))
		pe.Run(t, "ip link set eth2 up")
		allSessionsUp(t, net)
		operate(pe, "clear bgp neighbors --neighbor 10.0.0.2").Must(t)
		log := operate(pe, "logs -n 9999")
		lab.Wait(t, log.Has("ospf", "LSA installed", "neighbor=10.0.0.2", "router LSA 10.0.0.2"), log.Has("ospf", "SPF ran"),
			log.Has("ospf", "received hello", "neighbor=10.0.0.3"), log.Has("ospf", "route set", "10.0.0.2/32"),
			log.Has("ldp", "received Label Mapping", "neighbor=10.0.0.2", "10.0.0.2/32, label implicit-null"), log.Has("ldp", "sent Hello"),
			log.Has("bgp", "route received", "neighbor=10.0.0.2", "192.168.2.0/24"),
			log.Matches(`route (imported|unusable) vrf=acme neighbor=10.0.0.2 .*label=1002`), // as the kernel has MPLS or not
			log.Has("kernel", "written", "set route 10.0.0.2/32"), bgpUp(pe, 2, "drops", "1"))
		lab.Check(t, log.Lacks("sesame"), pe.Log().Lacks("sesame"), pe.State("events").Lacks("sesame"),
			operate(pe, "logs --vrf acme -n 9999").Lacks("ospf"), operate(pe, "logs --neighbor 10.0.0.3 -n 9999").Lacks("neighbor=10.0.0.2"),
			operate(pe, "events --type session --neighbor 10.0.0.2").Has("warning", "BGP session with 10.0.0.2 is down", "cleared by the operator"),
			pe.HasRow("events", lab.Row{"type": "session", "state": "down", "message": "~LDP"}),
			pe.HasRow("events", lab.Row{"type": "link", "state": "up", "message": "~eth2"}),
			measures(pe, "ospf_adjacency_drops_total"+toTwo+" 1", "ldp_session_drops_total 1", `bgp_session_drops_total{neighbor="10.0.0.2"} 1`))

		operate(pe, "debug off").Must(t)
		operate(pe, "debug on ldp --for 1s").Must(t)
		lab.Wait(t, operate(pe, "debug list").Has("none"))
	})
}

// A viewer follows a redundant pseudowire over HTTPS, at a router that logs only errors.
func TestEventsAndTrafficOfAService(t *testing.T) {
	t.Parallel()
	const address = "127.0.0.1:8443"
	topology := fullMesh(3).topology(func(n int) string {
		if n == 1 {
			return "pseudowires: {w: {interface: ac0, peers: [{address: 10.0.0.2, pw-id: 1}, {address: 10.0.0.3, pw-id: 1, role: secondary}]}}"
		}
		return "pseudowires: {w: {interface: ac0, peers: [{address: 10.0.0.1, pw-id: 1}]}}"
	}, silentHost)
	topology.Nodes["pe1"] = topology.Nodes["pe1"].Listen(address, "--log-level", "error")
	lab.Run(t, topology, func(net *lab.Network) {
		pe, h1 := net.Node("pe1"), net.Node("h1")
		remote := []string{"--url", "https://" + address, "--ca", pe.Certificate(), "--token-file", pe.Token(t, "watcher", "viewer")}
		stream, ended := following(t, pe, append([]string{"events", "--follow", "--service", "pseudowires/w"}, remote...)...)
		lab.Wait(t, stream.Has("service", "pseudowire w is up"), wireIs(pe, 2, "up"), wireIs(pe, 3, "standby"), h1.Pings("192.168.0.2"))
		lab.Check(t, pe.Sh("curl -s -o /dev/null -w %{http_code} --cacert "+pe.Certificate()+" https://"+address+"/metrics").Has("401"))

		// Frames to nobody get no answer, so only one direction counts them.
		before, err := lab.Decode[[]map[string]any](pe.State("traffic"))
		if err != nil || len(before) != 1 {
			t.Fatal(before, err)
		}
		count := func(field string, more float64) string { return fmt.Sprint(before[0][field].(float64) + more) }
		for range 5 {
			send(t, h1, "eth0", rawFrame(someHosts+"88b5", "counted", 200))
		}
		const circuit = `{circuit="ac0",kind="pseudowires",service="w"} `
		lab.Wait(t, pe.HasRow("traffic", lab.Row{"name": "w", "in-packets": count("in-packets", 5), "in-bytes": count("in-bytes", 1000), "out-bytes": count("out-bytes", 0)}),
			measures(pe, "service_receive_bytes_total"+circuit+count("in-bytes", 1000), "service_transmit_packets_total"+circuit+count("out-packets", 0),
				`service_up{kind="pseudowires",service="w"} 1`, `l2vpn_wires{state="standby"} 1`))

		operate(pe, "debug on l2vpn --neighbor 10.0.0.3").Must(t)
		operate(pe, "switchover pseudowire w").Must(t)
		lab.Wait(t, stream.Has("switchover", "secondary wire 10.0.0.3:1 of pseudowire w is active"), stream.Has("switchover", "primary wire", "inactive"),
			pe.Log().Has("DEBUG", "label offered", "neighbor=10.0.0.3"))
		h1.Run(t, "ip link set eth0 down")
		lab.Wait(t, stream.Has("warning", "pseudowire w is down", "the circuit ac0 is down"),
			measures(pe, `service_up{kind="pseudowires",service="w"} 0`, `services{kind="pseudowires",state="down"} 1`))
		lab.Check(t, pe.Log().Lacks("level=INFO"), pe.Log().Lacks("neighbor=10.0.0.2"), stream.Lacks("OSPF"), pe.LacksRow("events", lab.Row{"details": "~access"}))

		pe.Stop(t)
		<-ended
		lab.Check(t, stream.Has("the router has ended the stream"))
	})
}

func TestEventsAndMetricsOfCommits(t *testing.T) {
	t.Parallel()
	lab.Run(t, lab.Topology{Nodes: lab.Nodes{"pe": lab.Selvedge("router-id: 10.0.0.1")}}, func(net *lab.Network) {
		pe := net.Node("pe")
		curl := func(path string, args ...string) lab.Query {
			return pe.Exec("curl", append(args, "-si", "--unix-socket", pe.Socket(), "http://localhost/api/v1/"+path)...)
		}
		stream, _ := following(t, pe, "events", "--follow", "--socket", pe.Socket())
		lab.Check(t, curl("vrfs/acme?comment=a%22%20reason=b", "-XPUT", "--json", "{}").Has("201 Created"),
			curl("vrfs/bad", "-XPUT", "--json", `{"rd": "none"}`).Has("422"))
		lab.Wait(t, stream.Has("revision 2 committed by local root", `parts=vrfs/acme comment="a\" reason=b"`), stream.Has("service", "VRF acme is"),
			measures(pe, "config_revision 2", `commits_total{result="committed"} 2`, `commits_total{result="refused"} 1`))
		lab.Check(t, curl("vrfs/acme", "-XDELETE").Has("200 OK"))
		pe.Reload(t, "router-id: none")
		lab.Wait(t, stream.Has("VRF acme is removed"), stream.Has("error", "commit", "refused", "router-id"), measures(pe))
		lab.Check(t, scraped(pe).Lacks("acme"))

		rows, err := pe.Rows("events", nil)
		if err != nil {
			t.Fatal(err)
		}
		resume := curl("events?follow=false", "-H", "Last-Event-ID: "+rows[1]["id"])
		lab.Check(t, resume.Has(`"id":"`+rows[0]["id"]), resume.Lacks(`"id":"`+rows[1]["id"]+`"`), resume.Lacks("resync"),
			curl("openapi.json").Has("text/event-stream", `"eventsEvent"`))
		pe.Rewrite(t, "router-id: 10.0.0.1")
		pe.Stop(t)
		pe.Start(t)
		lab.Check(t, resume.Has("event: resync"))
	})
}

func TestTrafficAndKernelWritesOfAVRF(t *testing.T) {
	t.Parallel()
	const config = "{router-id: 10.0.0.1, vrfs: {acme: {interfaces: {ac0: {addresses: [192.168.0.254/24]}}%s}, globex: {%s}}}"
	lab.Run(t, lab.Topology{
		MPLS:  true,
		Nodes: lab.Nodes{"pe": lab.Selvedge(fmt.Sprintf(config, "", "")), "h": silentHost(1)},
		Links: []lab.Link{lab.Wire("pe:ac0", "h:eth0")},
	}, func(net *lab.Network) {
		pe, h := net.Node("pe"), net.Node("h")
		lab.Wait(t, h.Pings("192.168.0.254"), pe.HasRow("events", lab.Row{"type": "service", "vrf": "acme", "state": "up"}))
		sent := strings.TrimSpace(h.Sh("cat /sys/class/net/eth0/statistics/tx_bytes").Must(t))
		lab.Check(t, pe.HasRow("traffic", lab.Row{"kind": "vrfs", "name": "acme", "in-bytes": sent}), pe.HasRow("traffic", lab.Row{"name": "globex", "in-bytes": "0"}),
			measures(pe, `service_receive_bytes_total{circuit="ac0",kind="vrfs",service="acme"} `+sent),
			pe.HasRow("events", lab.Row{"type": "link", "service": "vrfs/acme", "message": "interface ac0 is up"}))

		operate(pe, "debug on kernel --vrf acme").Must(t)
		pe.Reload(t, fmt.Sprintf(config, ", static-routes: {10.7.0.0/16: {discard: true}}", "static-routes: {10.8.0.0/16: {discard: true}}"))
		lab.Wait(t, pe.Log().Has("set route 10.7.0.0/16 to discard", "vrf=acme"), pe.HasRow("routes", lab.Row{"prefix": "10.8.0.0/16", "installed": "true"}))
		lab.Check(t, pe.Log().Lacks("set route 10.8.0.0/16"))
	})
}

// PE 1 imports the far site's two networks and its static route, over the only label path.
//
//	ce1 ── pe1 ── pe2 ── ce2
func TestMetricsFollowLabelPathsAndImports(t *testing.T) {
	t.Parallel()
	lab.Run(t, lab.Topology{
		MPLS:  true,
		Nodes: lab.Nodes{"ce1": lab.Host(), "pe1": lab.Selvedge(staticEdge(1)), "pe2": lab.Selvedge(staticEdge(2)), "ce2": lab.Host()},
		Links: []lab.Link{lab.Wire("ce1:eth0", "pe1:ce0"), lab.Wire("pe1:core0", "pe2:core0"), lab.Wire("pe2:ce0", "ce2:eth0")},
	}, func(net *lab.Network) {
		pe1, pe2 := net.Node("pe1"), net.Node("pe2")
		const acme = `{vrf="acme"} `
		// One label is the VRF's, and one is LDP's for PE 2's loopback.
		lab.Wait(t, measures(pe1, "tunnels 1", "labels_allocated 2", "label_routes 2", "bgp_imported_routes"+acme+"3", "bgp_unusable_routes"+acme+"0", "routes"+acme+"6"),
			pe1.Sh("ip -M route | wc -l").Matches(`^2\s*$`))
		lab.Check(t, says(pe2, "echo 'ldp: {interfaces: null}' | selvedge apply -", 0))
		lab.Wait(t, measures(pe1, "tunnels 0", "bgp_imported_routes"+acme+"0", "bgp_unusable_routes"+acme+"3", "routes"+acme+"3"))
	})
}

func TestRefusedKernelChangeIsCounted(t *testing.T) {
	t.Parallel()
	lab.Run(t, lab.Topology{
		Nodes: lab.Nodes{"pe": lab.Selvedge("router-id: 10.0.0.1"), "h": lab.Host()},
		Links: []lab.Link{lab.Wire("pe:eth0", "h:eth0")},
	}, func(net *lab.Network) {
		pe := net.Node("pe")
		// Linux gives a macvlan no larger MTU than its parent's.
		pe.Run(t, "ip link add small link eth0 type macvlan")
		lab.Check(t, measures(pe, "kernel_errors_total 0"), says(pe, "echo 'interfaces: {small: {mtu: 65535}}' | selvedge apply -", 0))
		lab.Wait(t, scraped(pe).Matches(`\nselvedge_kernel_errors_total [1-9]`))
	})
}
