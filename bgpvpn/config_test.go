package bgpvpn

import (
	"fmt"
	"strings"
	"testing"
)

func TestBadConfigurationNamesThePlaceAndTheMend(t *testing.T) {
	neighbor := func(key string) string { return "bgp:\n  as: 65000\n  neighbors:\n    10.0.0.2:\n      " + key }
	const at = "pe.yaml:5: bgp.neighbors.10.0.0.2."
	const atCE = "pe.yaml:7: vrfs.acme.bgp.neighbors.172.16.0.2."
	var many []string
	for i := range maxExportTargets + 1 {
		many = append(many, fmt.Sprint("9:", i))
	}
	for _, c := range []struct{ text, place, mend string }{
		{"bgp: {}", "pe.yaml:1: bgp", "as"},
		{"bgp: {as: 0}", "pe.yaml:1: bgp.as:", "4294967294"},
		{"bgp: {as: 4294967296}", "pe.yaml:1: bgp.as:", "4294967294"},
		{"bgp: {as: 23456}", "pe.yaml:1: bgp.as:", "use the real number"},
		{"bgp: {as: 1, neighbors: {10.0.0.1: {}}}", "pe.yaml:1: bgp.neighbors.10.0.0.1:", "give the neighbor's"},
		{"bgp: {as: 1, neighbors: {224.0.0.5: {}}}", "pe.yaml:1: bgp.neighbors.224.0.0.5:", "IPv4 unicast"},
		{`bgp: {as: 1, neighbors: {"2001:db8::1": {}}}`, "pe.yaml:1: bgp.neighbors.2001:db8::1:", "IPv4 unicast"},
		{neighbor("source-address: 10.0.0.2"), "pe.yaml:4: bgp.neighbors.10.0.0.2:", "give the neighbor's"},
		{neighbor("source-address: 0.0.0.0"), at + "source-address:", "IPv4 unicast"},
		{neighbor("remote-as: 65001"), at + "remote-as:", "use 65000"},
		{neighbor("families: []"), at + "families:", "write [vpnv4]"},
		{neighbor("families: [ipv4]"), at + "families", "vpnv4"},
		{neighbor("password: " + strings.Repeat("hush", 20) + "!"), at + "password:", "at most 80"},
		{neighbor("hold-time: 0s"), at + "hold-time:", "3s"},
		{neighbor("hold-time: 65536s"), at + "hold-time:", "65535s"},
		{neighbor("hold-time: 3500ms"), at + "hold-time:", "whole number of seconds"},
		{neighbor("max-routes: 0"), at + "max-routes:", "1"},
		{neighbor("max-routes-warning: 50"), at + "max-routes-warning:", "set that too"},
		{"bgp: {as: 1, graceful-restart: {restart-time: 4096s}}", "pe.yaml:1: bgp.graceful-restart.restart-time:", "4095s"},
		{"bgp: {as: 1, graceful-restart: {restart-time: 1500ms}}", "pe.yaml:1: bgp.graceful-restart.restart-time:", "whole number of seconds"},
		{vrfs("a 0:0 - -"), "pe.yaml:3: vrfs.a.rd:", "use one such as"},
		{vrfs("a 65536:65536 - -"), "pe.yaml:3: vrfs.a.rd:", "at most 65535"},
		{vrfs("a 1:1 1.10:1,65546:1 -"), "pe.yaml:4: vrfs.a.import-targets", "remove"},
		{vrfs("a 1:1 - " + strings.Join(many, ",")), "pe.yaml:5: vrfs.a.export-targets:", "at most 256"},
		{"bgp: {as: 1, neighbors: {10.0.0.2: {route-target-constraint: true}, 10.0.0.3: {route-reflector-client: true}}}",
			"pe.yaml:1: bgp.neighbors.10.0.0.2.route-target-constraint:", "needs every route"},
		{withCEs("max-paths: 0"), "pe.yaml:7: vrfs.acme.bgp.max-paths:", "32"},
		{withCEs("max-paths: 33"), "pe.yaml:7: vrfs.acme.bgp.max-paths:", "32"},
		{withCEs("ce-distance: 0"), "pe.yaml:7: vrfs.acme.bgp.ce-distance:", "255"},
		{withCEs("vpn-distance: 256"), "pe.yaml:7: vrfs.acme.bgp.vpn-distance:", "255"},
		{"vrfs: {a: {bgp: {allow-own-as: 1}}}", "pe.yaml:1: vrfs.a.bgp.allow-own-as:", "give it import-targets"},
		{"vrfs: {a: {import-policy: p}}\npolicies: {p: {}}", "pe.yaml:1: vrfs.a.import-policy:", "give it import-targets"},
		{"vrfs: {a: {export-policy: p}}\npolicies: {p: {}}", "pe.yaml:1: vrfs.a.export-policy:", "give it export-targets"},
		{withPolicy("import-policy", "{set: {prepend: 1}}"), "pe.yaml:7: vrfs.acme.import-policy:", "set.prepend, which has no meaning here"},
		{withCE("import-policy: p") + "policies: {p: {terms: [{set: {route-targets: ['9:2']}}]}}", atCE + "import-policy:", "set.route-targets"},
		{withCEs("neighbors: {172.16.0.2: {}}"), "pe.yaml:7: vrfs.acme.bgp.neighbors.172.16.0.2", "remote-as"},
		{withCEs("neighbors: {172.16.0.2: {remote-as: 23456}}"), atCE + "remote-as:", "use the real number"},
		{withCEs("neighbors: {224.0.0.5: {remote-as: 1}}"), "pe.yaml:7: vrfs.acme.bgp.neighbors.224.0.0.5:", "unicast"},
		{withCEs(`neighbors: {"fe80::2": {remote-as: 1}}`), "pe.yaml:7: vrfs.acme.bgp.neighbors.fe80::2:", "name its circuit"},
		{withCEs(`neighbors: {"fe80::2%ce0": {remote-as: 1, interface: ce0}}`), "pe.yaml:7: vrfs.acme.bgp.neighbors.fe80::2%ce0:", "fe80::2"},
		{withCE("interface: ce0"), atCE + "interface:", "follows from its address"},
		{withCE("allow-own-as: 11"), atCE + "allow-own-as:", "10"},
		{withCE("site-of-origin: paris"), atCE + "site-of-origin:", "paris"},
		{withCE("max-routes-warning: 50"), atCE + "max-routes-warning:", "set that too"},
		{withCE("hold-time: 2s"), atCE + "hold-time:", "3s"},
		{withCE("password: " + strings.Repeat("hush", 21)), atCE + "password:", "at most 80"},
	} {
		_, err := decode(c.text)
		message, placed := strings.CutPrefix(fmt.Sprint(err), c.place)
		if !placed || !strings.Contains(message, c.mend) || strings.Contains(message, "\n") || strings.Contains(message, "hush") {
			t.Errorf("%s\ngot %v\nwant %s … %s", c.text, err, c.place, c.mend)
		}
	}
	if _, err := decode(neighbor("password: "+strings.Repeat("k", 80)) + "\n" + vrfs("a 1:1 - "+strings.Join(many[1:], ","))); err != nil {
		t.Errorf("at the limits: %v", err)
	}
}
