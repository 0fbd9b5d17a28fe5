package e2e

import (
	"fmt"
	"regexp"
	"strings"
	"testing"

	"github.com/selvedge-pe/selvedge/internal/lab"
)

// RFC 4552 §10.1. The link starts with one key each way and no encryption, and ends
// with one for both ways. The lab's guest is the kernel that is sure to have ESP.
func TestOSPFv3IPsecKeysRollOverWithoutLoss(t *testing.T) {
	t.Parallel()
	keys := func(spi int) string {
		return fmt.Sprintf("spi: %d, algorithm: hmac-sha-1, key: %q", spi, strings.Repeat(fmt.Sprintf("%04x", spi), 10))
	}
	config := func(n int, ipsec string) string {
		return fmt.Sprintf(`
router-id: 10.0.0.%d
interfaces: {lo: {addresses: ["2001:db8::%[1]d/128"]}, eth0: {}}
ospf: {core: {version: 3, areas: {0: {interfaces: {lo: {},
  eth0: {network: point-to-point, hello-interval: 1s, dead-interval: 20s, authentication: {ipsec: {rollover-interval: 15s, %s}}}}}}}}`, n, ipsec)
	}
	pair := func(out, in int) string { return keys(out) + ", inbound: {" + keys(in) + "}" }
	lab.Run(t, lab.Topology{
		MPLS:  true,
		Nodes: lab.Nodes{"a": lab.Selvedge(config(1, pair(0x101, 0x102))), "b": lab.Selvedge(config(2, pair(0x102, 0x101)))},
		Links: []lab.Link{lab.Wire("a:eth0", "b:eth0")},
	}, func(net *lab.Network) {
		a, b := net.Node("a"), net.Node("b")
		lab.Wait(t, pings6(a, 1, 2))
		refused := func(n *lab.Node) lab.Query { return n.Sh("grep XfrmIn /proc/net/xfrm_stat") }
		before := map[*lab.Node]string{a: refused(a).Must(t), b: refused(b).Must(t)}
		for n, r := range []*lab.Node{a, b} {
			lab.Check(t, r.Sh("ip xfrm state").Has("spi 0x00000101"))
			r.Reload(t, config(n+1, keys(0x200)))
		}
		for _, r := range []*lab.Node{a, b} {
			lab.Wait(t, r.Sh("ip xfrm state").Lacks("spi 0x000001"))
		}
		for r, counters := range before {
			lab.Check(t, refused(r).Matches("^"+regexp.QuoteMeta(counters)+"$"),
				r.HasRow("ospf interfaces", lab.Row{"authentication": "ipsec-esp", "full-neighbors": "1", "adjacency-drops": "0"}))
		}
	})
}
