package e2e

import (
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"testing"

	"github.com/selvedge-pe/selvedge/internal/lab"
)

// Ports in every kind of use are listed. Then services of each kind ask for each
// port and for a VLAN of it: they get it if the table said so, and only then.
func TestPortsOfferWhatAServiceCanTake(t *testing.T) {
	t.Parallel()
	want := []lab.Row{
		{"port": "absent", "state": "down", "free": "false", "free-vlans": "false", "used-by": `["vrfs/a"]`, "reason": "the kernel has no such interface"},
		{"port": "br0", "state": "up", "free": "true", "free-vlans": "true"},
		{"port": "core0", "state": "up", "free": "false", "free-vlans": "true", "used-by": `["base"]`, "reason": "it is used by the port core0 of the provider"},
		{"port": "held", "free": "false", "free-vlans": "false", "used-by": `["pseudowires/leaving"]`, "reason": "~unless a pending revision is confirmed"},
		{"port": "member", "free": "false", "free-vlans": "false", "used-by": "", "reason": "~as a member of br0"},
		{"port": "mgmt", "free": "false", "free-vlans": "false", "used-by": "", "reason": "~in use with the address 192.0.2.1/24"},
		{"port": "routed", "free": "false", "free-vlans": "true", "vlans": "", "used-by": `["vrfs/a"]`},
		{"port": "spare", "state": "down", "mtu": "1500", "free": "true", "free-vlans": "true", "vlans": "", "used-by": "", "reason": ""},
		{"port": "tagged", "free": "false", "free-vlans": "true", "vlans": "[5,7,8]", "used-by": `["vpls/lan","vrfs/a"]`},
		{"port": "whole", "free": "false", "free-vlans": "false", "used-by": `["pseudowires/line"]`},
	}
	topology := lab.Topology{MPLS: true, Nodes: lab.Nodes{"h": lab.Host(), "pe": lab.Selvedge(vpnEdge(1)+`
  a: {interfaces: {routed: {}, absent: {}, tagged.7: {parent: tagged, vlan: 7}}}
pseudowires:
  line: {interface: whole, peers: [{address: 10.0.0.2, pw-id: 1}]}
  leaving: {interface: held, peers: [{address: 10.0.0.2, pw-id: 2}]}
vpls:
  lan: {pw-id: 3, circuits: [{interface: tagged, vlan: 8, inner-vlan: 1}, {interface: tagged, vlan: 8, inner-vlan: 2}]}
`, "ip address add 192.0.2.1/24 dev mgmt", "ip link add name br0 up type bridge", "ip link set member up master br0",
		"ip link add link tagged name theirs type vlan id 5")}}
	for _, port := range []string{"core0", "held", "member", "mgmt", "routed", "spare", "tagged", "whole"} {
		topology.Links = append(topology.Links, lab.Wire("pe:"+port, "h:"+port))
	}
	lab.Run(t, topology, func(net *lab.Network) {
		pe := net.Node("pe")
		order(t, pe, "DELETE pseudowires/leaving?confirm=30m", "")
		for _, row := range want {
			lab.Wait(t, pe.HasRow("ports", row))
		}
		lab.Check(t, pe.Exec("ip", "link").Has("sl2-"), pe.Show("ports").Has("spare", "1500"))
		rows, err := pe.Rows("ports", nil)
		if err != nil || !slices.EqualFunc(rows, want, func(a, b lab.Row) bool { return a["port"] == b["port"] }) {
			t.Fatalf("the ports are %v (%v)", rows, err)
		}
		for _, row := range rows {
			port, whole, vlan := row["port"], row["free"] == "true", row["free-vlans"] == "true"
			askForCircuit(t, pe, "vrfs", fmt.Sprintf("{interfaces: {%s: {}}}", port), port, whole || port == "tagged") // It leaves the VLANs alone.
			askForCircuit(t, pe, "vrfs", fmt.Sprintf("{interfaces: {new.9: {parent: %s, vlan: 9}}}", port), "new.9", vlan)
			askForCircuit(t, pe, "pseudowires", fmt.Sprintf("{interface: %s, peers: [{address: 10.0.0.2, pw-id: 9}]}", port), port, whole)
			askForCircuit(t, pe, "pseudowires", lineOrder(1, port, 9), port, vlan)
		}
	})
}

// askForCircuit orders a service, sees its link come up or be refused, and removes it.
func askForCircuit(t *testing.T, pe *lab.Node, kind, body, link string, offered bool) {
	t.Helper()
	answer, err := request(t.Context(), pe, "PUT "+kind+"/new", body)
	refused := func(text, pattern string) {
		if !regexp.MustCompile(pattern).MatchString(text) {
			t.Fatalf("%s was not offered, and yet: %d %q", body, answer.Status, text)
		}
	}
	switch {
	case !offered && answer.Status == http.StatusUnprocessableEntity:
		refused(answer.Detail, "is already used by|clashes with")
		return
	case answer.Status != http.StatusCreated:
		t.Fatalf("%s: %d %s %v", body, answer.Status, answer.Text, err)
	case offered:
		lab.Wait(t, pe.HasRow("interfaces", lab.Row{"interface": link, "state": "up"}))
	default:
		refused(order(t, pe, "GET "+kind+"/new/state", "").Reason, "is in use|the kernel has no")
	}
	order(t, pe, "DELETE "+kind+"/new?wait=30s", "")
}

func TestServiceIsFoundByItsParticulars(t *testing.T) {
	withLoneRouter(t, func(r *lab.Node) {
		order(t, r, "PUT vrfs/a", `{rd: "1:5", import-targets: ["1:7", "1:6"], export-targets: ["1:7"], interfaces: {q: {}, p.7: {parent: p, vlan: 7}}}`)
		order(t, r, "PUT pseudowires/b", "{interface: p, vlan: 8, peers: [{address: 10.0.0.2, pw-id: 8}, {address: 10.0.0.3, pw-id: 8}]}")
		order(t, r, "PUT pseudowires/c", "{segments: [{address: 10.0.0.2, pw-id: 9}, {address: 10.0.0.2, pw-id: 10}]}")
		order(t, r, "PUT vpls/d", `{pw-id: 11, circuits: [{interface: s}], mesh: [10.0.0.4],
  spokes: [{address: 10.0.0.5, pw-id: 12}], uplink: {peers: [{address: 10.0.0.6}]}}`)
		lab.Check(t,
			r.HasRow("services", lab.Row{"name": "a", "circuits": `["p.7","q"]`, "rd": "1:5", "route-targets": `["1:6","1:7"]`, "peers": ""}),
			r.HasRow("services", lab.Row{"name": "b", "circuits": `["p vlan 8"]`, "peers": `["10.0.0.2","10.0.0.3"]`, "pw-ids": "[8]", "rd": ""}),
			r.HasRow("services", lab.Row{"name": "c", "circuits": "", "peers": `["10.0.0.2"]`, "pw-ids": "[9,10]"}),
			r.HasRow("services", lab.Row{"name": "d", "circuits": `["s"]`, "peers": `["10.0.0.4","10.0.0.5","10.0.0.6"]`, "pw-ids": "[11,12]"}))
		for query, name := range map[string]string{
			"where=rd=1:5": "a", "where=route-targets=1:6": "a", "search=VLAN+8": "b", "where=pw-ids=10": "c", "search=10.0.0.6": "d",
		} {
			if found := namesOf(t, r, "state/services?"+query); len(found) != 1 || !found[name] {
				t.Errorf("%s finds %v, not %s", query, found, name)
			}
		}
	})
}
