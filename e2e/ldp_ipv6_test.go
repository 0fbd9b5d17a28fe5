package e2e

import (
	"fmt"
	"strings"
	"testing"

	"github.com/selvedge-pe/selvedge/internal/lab"
)

// Router n also has the loopback 2001:db8::n, and the address fe80::n on each link.

// ldpDualSelvedge is router 5, between router 1 on eth0 and router 9 on eth1.
func ldpDualSelvedge(keys string) string {
	return `router-id: 10.0.0.5
interfaces:
  lo: {addresses: [10.0.0.5/32, "2001:db8::5/128"]}
  eth0: {addresses: [10.1.0.5/24, "fe80::5/64"]}
  eth1: {addresses: [10.1.1.5/24, "fe80::5/64"]}
static-routes:
  10.0.0.1/32: {next-hops: [10.1.0.1]}
  10.0.0.9/32: {next-hops: [10.1.1.9]}
  "2001:db8::1/128": {next-hops: ["fe80::1"], interface: eth0}
  "2001:db8::9/128": {next-hops: ["fe80::9"], interface: eth1}
ldp: {hello-interval: 1s, ` + keys + "}\n"
}

// ldpDualFRR is at one end of that, on link k, and runs LDP for the given families.
func ldpDualFRR(id, k int, general string, families ...string) lab.Spec {
	text := fmt.Sprintf(`interface lo
 ip address 10.0.0.%[1]d/32
 ipv6 address 2001:db8::%[1]d/128
interface eth%[2]d
 ip address 10.1.%[2]d.%[1]d/24
 ipv6 address fe80::%[1]d/64
exit
`, id, k)
	for _, other := range []int{5, 10 - id} {
		text += fmt.Sprintf("ip route 10.0.0.%[1]d/32 10.1.%[2]d.5\nipv6 route 2001:db8::%[1]d/128 fe80::5 eth%[2]d\n", other, k)
	}
	text += fmt.Sprintf("mpls ldp\n router-id %s\n discovery hello interval 1\n %s\n", ldpID(id), general)
	addresses := map[string]string{"ipv4": ldpID(id), "ipv6": fmt.Sprint("2001:db8::", id)}
	for _, family := range families {
		text += fmt.Sprintf(" address-family %s\n  discovery transport-address %s\n exit-address-family\n", family, addresses[family])
	}
	// Only now: FRR lets an adjacency time out that it made before it was dual-stack.
	for _, family := range families {
		text += fmt.Sprintf(" address-family %s\n  %s\n exit-address-family\n", family, ldpOn(k))
	}
	return lab.FRR(text + "exit\n")
}

// We connect to low, and high connects to us. Both sessions are signed.
//
//	low ─0─ r ─1─ high
func TestLDPOverIPv6WithFRR(t *testing.T) {
	t.Parallel()
	const password = "neighbor 10.0.0.5 password sesame"
	config := func(preference string) string {
		return ldpDualSelvedge(`interfaces: {eth0: {}, eth1: {}}, gtsm: true, neighbors: {10.0.0.1: {password: sesame}, 10.0.0.9: {password: sesame}},
  ipv6: {transport-address: "2001:db8::5", transport-preference: ` + preference + "}")
	}
	lab.Run(t, lab.Topology{
		Nodes: lab.Nodes{
			"low": ldpDualFRR(1, 0, password, "ipv6"), "r": lab.Selvedge(config("ipv6")), "high": ldpDualFRR(9, 1, password, "ipv6", "ipv4"),
		},
		Links:   []lab.Link{lab.Wire("r:eth0", "low:eth0"), lab.Wire("r:eth1", "high:eth1")},
		Capture: []string{"high:eth1"},
	}, func(net *lab.Network) {
		low, r, high := net.Node("low"), net.Node("r"), net.Node("high")
		both := strings.Fields("10.0.0.5/32 10.0.0.9/32 2001:db8::1/128 2001:db8::5/128 2001:db8::9/128")
		single := ldpSession(r, 1, lab.Row{"transport-address": "2001:db8::1", "active": "true", "families": `["ipv6"]`, "md5": "true", "gtsm": "on", "drops": "0"})
		lab.Wait(t,
			single, ldpSession(r, 9, lab.Row{"transport-address": "2001:db8::9", "active": "false", "families": `["ipv4","ipv6"]`, "md5": "true", "drops": "0"}),
			ldpAgree(r, 5, high, 9, both...), ldpUses(r, "2001:db8::9/128", 9), ldpUses(r, "10.0.0.9/32", 9), ldpUses(r, "2001:db8::1/128", 1),
			low.Vty(frrBindings).Has("2001:db8::9/128", "10.0.0.5", "yes"), high.Vty(frrBindings).Has("2001:db8::1/128", "10.0.0.5", "yes"),
			net.Captured("high:eth1").Tshark("ldp.msg.tlv.ipv6.taddr == 2001:db8::5", "ipv6.dst", "ipv6.hlim").Matches(`^(ff02::2\t255\s*)+$`),
		)
		lab.Check(t, low.Vty(frrBindings).Lacks("ipv4", " 10.0.0.5 "))

		r.Reload(t, config("ipv4"))
		// FRR keeps a neighbor's family for as long as it has an adjacency with it.
		lab.Wait(t, r.Show("ldp discovery").Has("eth1", "10.0.0.9 prefers sessions over IPv6"), high.Vty("show mpls ldp neighbor").Lacks("OPERATIONAL"),
			high.Vty("show mpls ldp discovery").Lacks("10.0.0.5"))
		high.Configure(t, "mpls ldp", "dual-stack transport-connection prefer ipv4")
		lab.Wait(t, ldpSession(r, 9, lab.Row{"transport-address": "10.0.0.9", "families": `["ipv4","ipv6"]`}), ldpAgree(r, 5, high, 9, both...), single)
	})
}
