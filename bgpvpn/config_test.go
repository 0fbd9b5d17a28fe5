package bgpvpn

import (
	"fmt"
	"strings"
	"testing"
)

func TestBadConfigurationNamesThePlaceAndTheMend(t *testing.T) {
	neighbor := func(key string) string { return "bgp:\n  as: 65000\n  neighbors:\n    10.0.0.2:\n      " + key }
	const at = "pe.yaml:5: bgp.neighbors.10.0.0.2."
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
