package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/selvedge-pe/selvedge/internal/lab"
)

// We are the hub of a network on which FRR and BIRD know only us.
func TestOSPFWithoutBroadcastWithFRRAndBIRD(t *testing.T) {
	t.Parallel()
	const ours = `
router-id: 10.0.0.1
interfaces:
  lo: {addresses: [10.0.0.1/32]}
  eth0: {addresses: [10.1.0.1/24]}
ospf: {core: {areas: {0: {interfaces: {lo: {}, eth0: {` + ospfTimers + `, %s}}}}}}`
	run := func(t *testing.T, keys, frr, bird string, body func(r, frr, bird *lab.Node, sent lab.Query)) {
		lab.Run(t, lab.Topology{
			Nodes: lab.Nodes{
				"r":   lab.Selvedge(fmt.Sprintf(ours, keys)),
				"frr": lab.FRR(frrOSPFRouter("10.0.0.2", 0) + frrOSPFPort("eth0", "10.1.0.2/24", 0, "network "+frr, "priority 0")),
				"bird": birdRouter("10.0.0.3", `protocol ospf { area 0 {
	interface "lo" { stub; };
	interface "eth0" { `+birdTimers+bird+` };
}; }`, "10.1.0.3/24"),
			},
			Links:   []lab.Link{lab.LAN("r:eth0", "frr:eth0", "bird:eth0")},
			Capture: []string{"r:eth0"},
		}, func(net *lab.Network) {
			body(net.Node("r"), net.Node("frr"), net.Node("bird"), net.Captured("r:eth0").Tshark("ospf && ip.src == 10.1.0.1", "ip.dst", "ip.ttl"))
		})
	}
	const unicastOnly = `^(10\.1\.0\.[23]\t1\s*)+$`
	t.Run("NBMA", func(t *testing.T) {
		t.Parallel()
		run(t, "network: non-broadcast, poll-interval: 2s, neighbors: {10.1.0.2: {priority: 0}, 10.1.0.3: {priority: 0}}",
			"non-broadcast", "type nbma; priority 0; poll 2; neighbors { 10.1.0.1 eligible; };",
			func(r, frr, bird *lab.Node, sent lab.Query) {
				lab.Wait(t,
					frr.Vty("show ip ospf neighbor").Has("10.0.0.1", "Full/DR "), bird.Birdc("show ospf neighbors").Has("10.0.0.1", "Full/DR"),
					frrHasRoute(frr, "10.0.0.3/32", "", "10"), birdHasRoute(bird, "10.0.0.2/32", "I (150/10)"),
					r.Pings("-I", "10.0.0.1", "10.0.0.2"), frr.Pings("-I", "10.0.0.2", "10.0.0.3"),
					sent.Matches(unicastOnly),
				)
			})
	})
	t.Run("PointToMultipoint", func(t *testing.T) {
		t.Parallel()
		run(t, "network: point-to-multipoint-non-broadcast, poll-interval: 2s, neighbors: {10.1.0.2: {}, 10.1.0.3: {cost: 3}}",
			"point-to-multipoint", "type ptmp; neighbors { 10.1.0.1; };",
			func(r, frr, bird *lab.Node, sent lab.Query) {
				lab.Wait(t,
					frrHasRoute(frr, "10.0.0.3/32", "", "13"), birdHasRoute(bird, "10.0.0.2/32", "I (150/20)"),
					frr.Pings("-I", "10.0.0.2", "10.0.0.3"),
					sent.Matches(unicastOnly),
				)
				// Of the two, only FRR speaks by multicast.
				r.Reload(t, fmt.Sprintf(ours, "network: point-to-multipoint, cost: 7"))
				lab.Wait(t, sent.Has("224.0.0.5"), ospfRoute(r, "10.0.0.2/32", "intra-area", 7), ospfFull(r, "10.0.0.2"), frr.Pings("-I", "10.0.0.2", "10.0.0.1"))
			})
	})
}

// Four instances share one link, each with its own algorithm. The first takes the
// routes of the others, and changes its key at a set time.
func TestOSPFInstanceIDsAndKeyChainsWithBIRD(t *testing.T) {
	t.Parallel()
	algorithms := []string{"1", "256", "384", "512"}
	// One secret is longer than its algorithm's block, and so is hashed first.
	repeats := []int{1, 1, 1, 30}
	config := func(secret string, change time.Time) string {
		text := "router-id: 10.0.0.1\ninterfaces: {eth0: {addresses: [10.1.0.1/30]}}\nospf:\n"
		for n, bits := range algorithms {
			keys, more := fmt.Sprintf("1: {secret: %s, algorithm: hmac-sha-%s}", strings.Repeat(secret, repeats[n]), bits), ""
			if n == 0 {
				keys += ", 2: {secret: next, algorithm: md5, send-start: " + change.UTC().Format(time.RFC3339) + "}"
				more = "redistribute: {ospf: {}},"
			}
			text += fmt.Sprintf("  sha%s: {%s key-chains: {link: {keys: {%s}}}, areas: {0: {authentication: {key-chain: link}, interfaces: {eth0: {%s, instance-id: %d}}}}}\n",
				bits, more, keys, ospfWire, n)
		}
		return text
	}
	var theirs strings.Builder
	for n, bits := range algorithms {
		fmt.Fprintf(&theirs, `ipv4 table t%[1]d;
protocol ospf with%[2]s { ipv4 { table t%[1]d; }; area 0 {
	stubnet 172.16.%[1]d.0/24 { cost 1; };
	interface "eth0" instance %[1]d { %[3]s authentication cryptographic;
		password %[4]q { id 1; algorithm hmac sha%[2]s; };
		password "next" { id 2; algorithm keyed md5; generate from "2099-01-01 00:00:00"; };
	};
}; }
`, n, bits, birdWire, strings.Repeat("sesame", repeats[n]))
	}
	later := time.Now().Add(24 * time.Hour)
	lab.Run(t, lab.Topology{
		Nodes:   lab.Nodes{"r": lab.Selvedge(config("sesame", later)), "bird": birdRouter("10.0.0.2", theirs.String(), "10.1.0.2/30")},
		Links:   []lab.Link{lab.Wire("r:eth0", "bird:eth0")},
		Capture: []string{"bird:eth0"},
	}, func(net *lab.Network) {
		r, bird := net.Node("r"), net.Node("bird")
		for n, bits := range algorithms {
			instance, prefix := "sha"+bits, fmt.Sprintf("172.16.%d.0/24", n)
			lab.Wait(t,
				r.HasRow("ospf routes", lab.Row{"instance": instance, "prefix": prefix, "type": "intra-area", "cost": "11"}),
				r.HasRow("ospf interfaces", lab.Row{"instance": instance, "authentication": "hmac-sha-" + bits, "auth-failures": "0", "rejected": "0"}),
			)
			if n > 0 {
				lab.Wait(t, birdHasRoute(bird, prefix+" table t0", "E1 (150/21)"), r.LacksRow("ospf database", lab.Row{"instance": instance, "type": "external"}))
			}
		}

		r.Reload(t, config("sesame", time.Now().Add(2*time.Second)))
		lab.Wait(t, r.HasRow("ospf interfaces", lab.Row{"instance": "sha1", "authentication": "md5"}))
		// BIRD can learn of this only under the new key.
		r.Reload(t, strings.Replace(config("sesame", time.Now().Add(-time.Minute)), "{ospf: {}}", "{ospf: {metric: 50}}", 1))
		lab.Wait(t, birdHasRoute(bird, "172.16.1.0/24 table t0", "E1 (150/60)"))
		lab.Check(t, r.HasRow("ospf interfaces", lab.Row{"instance": "sha1", "adjacency-drops": "0", "auth-failures": "0"}))

		r.Reload(t, config("wrong", later))
		lab.Wait(t, r.Show("ospf interfaces").Has("the digest does not match HMAC-SHA-384 key 1"), bird.Log().Has("with384", "wrong authentication code"))
	})
}

// RFC 5185 §3.1: the far end needs only a point-to-point link in each area.
func TestOSPFMultiAreaAdjacencyWithBIRD(t *testing.T) {
	t.Parallel()
	lab.Run(t, lab.Topology{
		Nodes: lab.Nodes{
			"r": lab.Selvedge(`
router-id: 10.0.0.1
interfaces:
  lo: {addresses: [10.0.0.1/32]}
  eth0: {addresses: [10.1.0.1/30]}
ospf:
  core:
    areas:
      0: {interfaces: {eth0: {` + ospfWire + `}}}
      1: {interfaces: {lo: {}}, multi-area: {eth0: {cost: 4}}}`),
			"bird": birdRouter("10.0.0.2", `protocol ospf { area 1 { interface "lo" { stub; }; interface "eth0" { `+birdWire+` }; }; }`, "10.1.0.2/30"),
		},
		Links:   []lab.Link{lab.Wire("r:eth0", "bird:eth0")},
		Capture: []string{"bird:eth0"},
	}, func(net *lab.Network) {
		r, bird := net.Node("r"), net.Node("bird")
		// One BIRD does not put an interface in two areas, so another serves the backbone.
		second := filepath.Join(bird.Dir, "backbone")
		if err := os.WriteFile(second+".conf", []byte(`router id 10.0.0.2; protocol device {} protocol ospf { area 0 { interface "eth0" { `+birdWire+` }; }; }`), 0o600); err != nil {
			t.Fatal(err)
		}
		streaming(t, bird, "bird", "-f", "-c", second+".conf", "-s", second+".ctl")
		lab.Wait(t,
			r.HasRow("ospf neighbors", lab.Row{"interface": "eth0@0.0.0.1", "state": "Full"}),
			ospfRoute(r, "10.0.0.2/32", "intra-area", 4),
			bird.Exec("birdc", "-s", second+".ctl", "show route 10.0.0.1/32").Has("IA (150/10)"),
			birdHasRoute(bird, "10.0.0.1/32", "I (150/10)"),
			r.Pings("-I", "10.0.0.1", "10.0.0.2"),
		)
	})
}
