package webui

import (
	"net/netip"
	"strings"
	"testing"

	"github.com/selvedge-pe/selvedge/pe/internal/model"
)

func TestFarEndsAreValidAndMatch(t *testing.T) {
	here := netip.MustParseAddr("10.0.0.1")
	for service, want := range map[string][]string{
		`pseudowires: {s: {interface: a, vlan: 5, mtu: 9000, control-word: false, revertive: true,
		  peers: [{address: 10.0.0.2, pw-id: 7}, {address: 10.0.0.3, pw-id: 8, role: secondary}]}}`: {
			"mtu: 9000\ncontrol-word: false\npeers:\n  - {address: 10.0.0.1, pw-id: 7, role: primary}\n", "{address: 10.0.0.1, pw-id: 8, role: primary}\n"},
		`pseudowires: {s: {interface: a, peers: [{address: 10.0.0.2, pw-id: 7}, {address: 10.0.0.2, pw-id: 8, role: secondary}]}}`: {
			"pw-id: 7, role: primary}\n  - {address: 10.0.0.1, pw-id: 8, role: secondary}"},
		`pseudowires: {s: {interface: a, peers: [{address: 10.0.0.2, pw-id: 7, in-label: 100, out-label: 200}]}}`: {"in-label: 200, out-label: 100"},
		`pseudowires: {s: {segments: [{address: 10.0.0.2, pw-id: 7}, {address: 10.0.0.3, pw-id: 9}]}}`:            {"pw-id: 7", "pw-id: 9"},
		`pseudowires: {s: {segments: [{address: 10.0.0.2, pw-id: 7}, {address: 10.0.0.2, pw-id: 9}]}}`:            {"pw-id: 7", "pw-id: 9"},
		`pseudowires: {s: {interface: a, peers: [{address: 10.0.0.2, pw-id: 7}, {address: 10.0.0.3, pw-id: 7}]}}`: {"standby: true", "standby: true"},
		`pseudowires: {s: {interface: a, standby: true, peers: [{address: 10.0.0.2, pw-id: 7}]}}`:                 {"add a peer for its other PE"},
		`pseudowires: {s: {interface: a, mtu-ignore: true, peers: [{address: 10.0.0.2, pw-id: 7},
		  {address: 10.0.0.3, pw-id: 7, role: secondary, in-label: 100, out-label: 200}]}}`: {"mtu-ignore: true", "in-label: 200"},
		`vpls: {s: {pw-id: 4, signalled-mtu: 1514, mesh: [10.0.0.2], spokes: [{address: 10.0.0.7, in-label: 100, out-label: 200}]}}`: {
			"signalled-mtu: 1514", "in-label: 200"},
		`vpls: {s: {pw-id: 4, mesh: [10.0.0.2, 10.0.0.3], spokes: [{address: 10.0.0.7, pw-id: 9}]}}`: {
			"mesh: [10.0.0.1, 10.0.0.3]", "mesh: [10.0.0.2, 10.0.0.1]", "uplink:\n  peers:\n    - {address: 10.0.0.1, pw-id: 9"},
		`vpls: {s: {pw-id: 4, circuits: [{interface: a}], uplink: {peers: [{address: 10.0.0.2}, {address: 10.0.0.3, role: secondary}]}}}`: {
			"spokes:\n  - {address: 10.0.0.1, role: primary}", "spokes:\n  - {address: 10.0.0.1, role: primary}"},
	} {
		near, err := model.Parse("near", []byte("router-id: 10.0.0.1\nldp: {}\n"+strings.ReplaceAll(service, "\t", " ")))
		if err != nil {
			t.Fatal(err)
		}
		var ends []farEnd
		kind, _, _ := strings.Cut(service, ":")
		if kind == "vpls" {
			ends = farLANs(*near.VPLS["s"], here)
		} else {
			ends = farLines(*near.Pseudowires["s"], here)
		}
		if len(ends) != len(want) {
			t.Fatalf("%s has the far ends %v", service, ends)
		}
		for i, end := range ends {
			file := "router-id: " + end.pe.String() + "\nldp: {}\n" + kind + ":\n s:\n  " + strings.ReplaceAll(end.yaml, "\n", "\n  ")
			if _, err := model.Parse("far", []byte(file)); err != nil || !strings.Contains(end.yaml, want[i]) {
				t.Errorf("%s: %v; want %q in\n%s", service, err, want[i], end.yaml)
			}
		}
	}
}

func TestTheFarEndNamesTheAddressAtWhichLDPListens(t *testing.T) {
	r := lineRig(t)
	shown := func() string { return r.page("/pseudowires/line").Find("#far-ends pre").Text() }
	r.answers["/revisions"] = `[{"revision": 1}]`
	if got := shown(); !strings.Contains(got, "address: 10.0.0.1,") {
		t.Errorf("by default it is\n%s", got)
	}
	r.answers["/revisions"], r.answers["/config"] = `[{"revision": 2}]`, `{"ldp": {"transport-address": "10.9.0.1"}}`
	if got := shown(); !strings.Contains(got, "address: 10.9.0.1,") {
		t.Errorf("with a transport address it is\n%s", got)
	}
	if got := shown(); !strings.Contains(got, "address: 10.9.0.1,") || r.called("/api/v1/config") {
		t.Errorf("without a new revision it calls %v, for\n%s", r.calls, got)
	}
}
