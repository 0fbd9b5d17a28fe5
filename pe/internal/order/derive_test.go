package order

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/selvedge-pe/selvedge/pe/internal/model"
)

// derived is a router's configuration with its part of an order, which the real model has accepted.
func derived(t *testing.T, o *Order, router string) *model.Config {
	t.Helper()
	ids := map[string]netip.Addr{}
	for name := range o.Routers {
		ids[name] = netip.MustParseAddr("10.0.0." + name[2:])
	}
	part, err := o.part(router, ids)
	if err != nil {
		t.Fatal(err)
	}
	whole := map[model.Kind]map[string]json.RawMessage{}
	for i, key := range inOrder(part) {
		body := part[key]
		if key.Kind == model.KindVRF { // A router allocates this.
			body = bytes.Replace(body, []byte("{"), fmt.Appendf(nil, `{"rd":"65000:%d",`, i), 1)
		}
		if whole[key.Kind] == nil {
			whole[key.Kind] = map[string]json.RawMessage{}
		}
		whole[key.Kind][key.Name] = body
	}
	text := fmt.Sprintf("router-id: %s\nldp: {}\nbgp: {as: 65000}\n", ids[router])
	for kind, section := range whole {
		data, _ := json.Marshal(section)
		text += fmt.Sprintf("%s: %s\n", kind, data)
	}
	config, err := model.Parse(router, []byte(text))
	if err != nil {
		t.Fatalf("%v in\n%s", err, text)
	}
	return config.Config
}

func TestExamplesGiveEachRouterItsPart(t *testing.T) {
	wires := func(c *model.Config) any {
		line := c.Pseudowires["initech-line"]
		return fmt.Sprint(line.Peers, line.RevertDelay)
	}
	lan := func(c *model.Config) any {
		return fmt.Sprint(c.VPLS["initech-lan"].Circuits, c.VPLS["initech-lan"].Mesh)
	}
	vrfs := func(c *model.Config) (all any) {
		var lines []string
		for _, name := range sorted(c.VRFs) {
			v := c.VRFs[name]
			lines = append(lines, fmt.Sprint(name, v.ImportTargets, v.ExportTargets, sorted(v.Interfaces), len(v.StaticRoutes), v.OSPF["sites"].Redistribute.Static != nil))
		}
		return strings.Join(lines, "; ")
	}
	for file, c := range map[string]struct {
		summary func(*model.Config) any
		want    [3]string
	}{
		"pseudowire": {wires, [3]string{
			"[{10.0.0.2 1043 primary 0 0 0} {10.0.0.3 1043 secondary 0 0 0}] 30s", "[{10.0.0.1 1043 primary 0 0 0}] 0s", "[{10.0.0.1 1043 primary 0 0 0}] 0s"}},
		"vpls":      {lan, [3]string{"[trunk0 vlan 44] [10.0.0.2 10.0.0.3]", "[trunk0 vlan 44] [10.0.0.1 10.0.0.3]", "[ac2 ac3] [10.0.0.1 10.0.0.2]"}},
		"full-mesh": {vrfs, [3]string{"globex[65000:41] [65000:41] [ce1 trunk0.41] 1 true", "globex[65000:41] [65000:41] [ce1] 0 false", ""}},
		"hub-and-spoke": {vrfs, [3]string{"shops[65000:42 65000:43] [65000:42] [ce2] 1 false",
			"shops-east[65000:42] [65000:43] [trunk0.421] 0 false; shops-west[65000:42] [65000:43] [trunk0.422] 0 false", ""}},
	} {
		o, err := Load(filepath.Join("../../../deploy/examples/orders", file+".yaml"))
		if err != nil {
			t.Fatal(err)
		}
		for i, want := range c.want {
			if got := c.summary(derived(t, o, fmt.Sprint("pe", i+1))); got != want {
				t.Errorf("%s on pe%d: got %q, want %q", file, i+1, got, want)
			}
		}
	}
}

func TestKeysAndNotesReachTheRouter(t *testing.T) {
	v := derived(t, mustParse(t, `description: "<b>\"é\""
labels: {order: "4711"}
l3vpn: {route-target: "1:1", sites: {a: {router: pe1, port: enx001122334455, vlan: 9, interface: acme-a, mtu: 1400, address: 10.1.0.1/30,
  ospf: {area: 0.0.1.2, cost: 5, authentication: {md5-keys: {3: hunter2}}}}}}`), "pe1").VRFs["acme"]
	link := v.OSPF["sites"].Areas[258].Interfaces["acme-a"]
	if string(link.Authentication.MD5Keys[3]) != "hunter2" || link.Cost != 5 || v.Interfaces["acme-a"].MTU != 1400 ||
		v.Description != `<b>"é"` || fmt.Sprint(v.Labels) != "map[order:4711 selvedge-order:acme]" {
		t.Errorf("got %+v", v)
	}
}

func TestTwoSitesOnOneRouterAreBridged(t *testing.T) {
	c := derived(t, mustParse(t, "l2vpn: {pw-id: 1, mtu: 9000, sites: {a: {router: pe1, port: ac0}, b: {router: pe1, port: ac1}}}"), "pe1")
	if v := c.VPLS["acme"]; v == nil || len(v.Circuits) != 2 || v.MTU != 9000 {
		t.Errorf("got %+v", c)
	}
}

func TestExampleInTheManualIsValid(t *testing.T) {
	page, err := os.ReadFile("../../../docs/orders.md")
	if err != nil {
		t.Fatal(err)
	}
	file := filepath.Join(t.TempDir(), "order.yaml")
	if err := os.WriteFile(file, regexp.MustCompile("(?s)```yaml\n(.*?)```").FindSubmatch(page)[1], 0o600); err != nil {
		t.Fatal(err)
	}
	o, err := Load(file)
	if err != nil {
		t.Fatal(err)
	}
	if c := derived(t, o, "pe2"); c.Pseudowires["acme-line"] == nil {
		t.Errorf("got %+v", c)
	}
}

func TestWrongOrdersGetAMend(t *testing.T) {
	const a, routed = "a: {router: pe1, port: ac0}", "router: pe1, port: ce0, address: 10.1.0.1/30"
	l2 := func(sites string) string { return head + "l2vpn: {pw-id: 1, sites: {" + a + sites + "}}" }
	l3 := func(keys, sites string) string {
		return head + `l3vpn: {route-target: "1:1", ` + keys + "sites: {" + sites + "}}"
	}
	const star = `topology: hub-and-spoke, spoke-target: "1:2", `
	for text, want := range map[string]string{
		head:                                "either l3vpn or l2vpn",
		l2(""):                              "two sites or more",
		l2(", b: {router: pe9, port: ac0}"): `order.yaml:3: l2vpn.sites.b.router: "pe9" is not under routers`,
		l2(", b: {router: pe1, port: ac0}"): "site a has this circuit",
		l2(", b: {router: pe2, prot: ac0}"): "unknown key",
		l2(", b: {router: pe2, port: ac0, backup-for: a}"):                          "two sites and one backup",
		l2(", b: {router: pe2, port: ac0, backup-for: z}"):                          "is not another site",
		strings.Replace(head, "socket: s1", "url: x", 1) + lineOrder:                "add token-file",
		head + strings.Replace(lineOrder, "pw-id", "revertive: true, pw-id", 1):     "no backup to return from",
		head + "labels: {selvedge-order: x}\n" + lineOrder:                          "sets this label itself",
		l3("", "a: {hub: true, "+routed+"}"):                                        "a full mesh has no hub",
		l3("", "a: {static-routes: {0.0.0.0/0: 10.2.0.1}, "+routed+"}"):             "give the CE's",
		l3("", "a: {vlan: 1, interface: ce0, "+routed+"}, b: {"+routed+"}"):         "has the interface ce0 already",
		l3(star, "a: {"+routed+"}"):                                                 "no site is a hub",
		l3(star, "a: {hub: true, "+routed+"}, far-too-long: {vlan: 2, "+routed+"}"): "acme-far-too-long, which is too long",
		l3("topology: hub-and-spoke, ", "a: {hub: true, "+routed+"}"):               "a target of their own",
	} {
		if _, err := parse("order.yaml", []byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s\ngot %v, want %q", text, err, want)
		}
	}
}
