package e2e

import (
	"fmt"
	"strings"
	"testing"

	"github.com/selvedge-pe/selvedge/internal/lab"
)

var espKey, espCipherKey = strings.Repeat("5a", 32), strings.Repeat("c3", 16)

func ospfv3Edge(n int, circuit, area string) string {
	return provider{id: n, core: map[string]string{"core0": fmt.Sprintf("10.1.0.%d/30", n)}, peers: []int{3 - n}, ipv6: true, vrfs: []string{fmt.Sprintf(`
  acme:
    import-targets: ["65000:1"]
    export-targets: ["65000:1"]
    interfaces: {ce0: {addresses: ["fe80::1/64", "2001:db8:%[1]d::1/64"]}}
    ospf:
      site:
        version: 3
        domain-ids: ["0005:000000010200"]
        sham-endpoint: "2001:db8:f::%[1]d"
        areas: {0: {interfaces: {ce0: {network: point-to-point, hello-interval: 1s, dead-interval: 20s, %s}}, %s}}`, n, circuit, area)}}.yaml()
}

// The core has only IPv4. The first circuit has ESP, which at FRR's end is set up
// by hand. A sham link under AH then takes the traffic back from a backdoor.
//
//	ce1 ── pe1 ── pe2 ── ce2
//	 └─ backdoor, cost 100 ─┘
func TestOSPFv3CustomerCrossesTheCore(t *testing.T) {
	t.Parallel()
	customer := func(n int, setup ...string) lab.Spec {
		return lab.FRR(frrOSPF6Router(10+n, 0, "redistribute kernel")+frrOSPF6Port("eth0", 0, frrOSPFWire, "dead-interval 20")+
			frrOSPF6Port("back", 0, frrOSPFWire, "dead-interval 20", "cost 100", "passive"),
			append(setup, fmt.Sprintf("ip route add blackhole 2001:db8:e%d::/48", n))...)
	}
	esp := fmt.Sprintf("authentication: {ipsec: {spi: 300, key: %s, encryption: aes-cbc, encryption-key: %s}}", espKey, espCipherKey)
	lab.Run(t, lab.Topology{
		MPLS: true,
		Nodes: lab.Nodes{
			"pe1": lab.Selvedge(ospfv3Edge(1, esp, "")), "pe2": lab.Selvedge(ospfv3Edge(2, "", "")), "ce2": customer(2),
			"ce1": customer(1, fmt.Sprintf(`ip link set eth0 addrgenmode none; ip address flush dev eth0; ip address add fe80::2/64 dev eth0
for to in ff02::5 fe80::1 fe80::2; do
  ip xfrm state add src :: dst $to proto esp spi 300 mode transport auth-trunc 'hmac(sha256)' 0x%s 128 enc 'cbc(aes)' 0x%s
done
for way in in out; do ip xfrm policy add dir $way src ::/0 dst ::/0 proto 89 dev eth0 tmpl proto esp spi 300 mode transport; done`, espKey, espCipherKey)),
		},
		Links: []lab.Link{
			lab.Wire("ce1:eth0", "pe1:ce0"), lab.Wire("pe1:core0", "pe2:core0"), lab.Wire("pe2:ce0", "ce2:eth0"), lab.Wire("ce1:back", "ce2:back"),
		},
		Capture: []string{"ce2:eth0"},
	}, func(net *lab.Network) {
		ce1, pe1, pe2, ce2 := net.Node("ce1"), net.Node("pe1"), net.Node("pe2"), net.Node("ce2")
		routes := ce2.Vty("show ipv6 ospf6 route")
		takes := func(port string) {
			t.Helper()
			lab.Wait(t, ce1.Sh("ip route get 2001:db8::12").Has("dev "+port), ce2.Sh("ip route get 2001:db8::11").Has("dev "+port), pings6(ce1, 11, 12))
		}
		lab.Wait(t, routes.Has("IE 2001:db8::11/128"), routes.Has("E2 2001:db8:e1::/48"))
		takes("eth0")
		lab.Check(t, ce1.Streams("2001:db8::11", ce2, "2001:db8::12", 1<<20), routes.Lacks("2001:db8:f::"),
			pe2.HasRow("ospf database", lab.Row{"type": "external", "prefix": "2001:db8:e1::/48", "dn": "true"}),
			ce2.Vty("show ipv6 ospf6 database inter-prefix detail").Matches(`Prefix Options: DN\S*\s+Prefix: 2001:db8::11/128`),
			says(pe1, "selvedge explain vrf acme 2001:db8::12", 0, "every link holds"))

		// The two ends of the circuit no longer share a key.
		pe1.Reload(t, ospfv3Edge(1, strings.Replace(esp, "5a5a", "0000", 1), ""))
		operate(pe1, "clear ospf neighbors --vrf acme").Must(t)
		lab.Wait(t, pe1.Sh("cat /proc/net/xfrm_stat").Matches(`XfrmInStateProtoError\s+[1-9]`), routes.Lacks("2001:db8::11/128"),
			says(pe1, "selvedge explain vrf acme", 1, "no OSPF neighbor on ce0", "IPsec"))
		pe1.Reload(t, ospfv3Edge(1, esp, ""))

		for _, ce := range []*lab.Node{ce1, ce2} {
			ce.Configure(t, "interface back", " no ipv6 ospf6 passive")
		}
		takes("back")
		for n, pe := range map[int]*lab.Node{1: pe1, 2: pe2} {
			pe.Reload(t, ospfv3Edge(n, map[int]string{1: esp}[n], fmt.Sprintf(
				`sham-links: {"2001:db8:f::%d": {hello-interval: 1s, dead-interval: 20s, authentication: {ipsec: {protocol: ah, spi: 400, key: %s}}}}`, 3-n, espKey)))
		}
		lab.Wait(t, pe1.HasRow("ospf sham-links", lab.Row{"state": "up"}), routes.Has("IA 2001:db8::11/128"),
			pe1.HasRow("routes", lab.Row{"prefix": "2001:db8::12/128", "via-sham-link": "true", "installed": "true"}))
		takes("eth0")
		pe1.Stop(t)
		lab.Check(t, pe1.Sh("ip xfrm state").Lacks("spi"))
	})
}
