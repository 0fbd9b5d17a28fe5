package e2e

import (
	"fmt"
	"io"
	"net"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/selvedge-pe/selvedge/internal/lab"
	"github.com/selvedge-pe/selvedge/internal/lab/bgppeer"
)

// A load is what a PE carries. Each VRF has a VLAN and routesEach static routes, which it exports.
type load struct{ vrfs, lines int }

const routesEach = 100

func (l load) routes() int { return l.vrfs * routesEach }

// BenchmarkPages times the web UI's lists and route tables, and what they ask of the API, over HTTPS, on a
// PE with 2 VRFs, 8 pseudowires and 200 routes, and then with 1,000, 4,000 and 100,000.
// A time runs from the request, on an open connection, to the answer's last byte.
//
// The routes are first spread over the VRFs. Then the VRF hub imports them all. Then
// hub gives way to the VRF far, to which a neighbor sends as many, each with a label
// of its own. In those two stages the PE holds twice the routes.
//
// It runs on this kernel, as a guest's times would say nothing. The pseudowires are
// up. On a kernel without VRFs and MPLS the daemon has every table, but the kernel
// has no VRF devices, VLANs or customers' routes, and the neighbor's routes are in
// BGP's table only.
func BenchmarkPages(b *testing.B) {
	net := lab.Start(b, lab.Topology{
		Nodes: lab.Nodes{"h1": quietHost(1), "pe1": lab.Selvedge(load{}.yaml(1)).Listen(":8443"), "pe2": lab.Selvedge(load{}.yaml(2)), "h2": quietHost(2)},
		Links: []lab.Link{
			lab.Wire("h1:eth0", "pe1:ac0"), lab.Wire("h1:eth1", "pe1:ce0"), lab.Wire("pe1:core0", "pe2:core0"), lab.Wire("pe2:ac0", "h2:eth0"),
		},
	})
	pe1, pe2 := net.Node("pe1"), net.Node("pe2")
	watch := newStopwatch(b, pe1)
	for _, l := range []load{{2, 8}, {1000, 4000}} {
		pe1.Reload(b, l.yaml(1))
		pe2.Reload(b, l.yaml(2))
		lab.Wait(b, counts(b, pe1, "services?where=kind=pseudowires&where=state=up", l.lines),
			counts(b, pe1, "routes?where=protocol=static", l.routes()),
			counts(b, pe1, "bgp/routes?where=next-hop=10.0.0.1&search=172.", l.routes()))
		watch.time(b, fmt.Sprint("spread=", l.routes()), slices.Concat(servicePages, routePages("/tables/routes?", "next-hops"),
			routePages("/tables/bgp/routes?", "rd"), vrfPages("v1"), serviceQuestions, vrfQuestions("v1")))

		order(b, pe1, "PUT vrfs/hub", `{import-targets: ["65000:0"]}`)
		lab.Wait(b, counts(b, pe1, "routes?vrf=hub&search=172.", l.routes()))
		watch.time(b, fmt.Sprint("hub=", l.routes()), slices.Concat(vrfPages("hub"), routePages("/tables/bgp/routes?vrf=hub&", "rd"), vrfQuestions("hub")))
		order(b, pe1, "DELETE vrfs/hub?wait=30s", "")

		order(b, pe1, "PUT vrfs/far", `{import-targets: ["65000:9999"]}`)
		neighbor := announce(b, pe2, l.routes(), func(n int) int { return 100 + n })
		lab.Wait(b, counts(b, pe1, "bgp/routes?vrf=far", l.routes()))
		watch.time(b, fmt.Sprint("far=", l.routes()), routePages("/tables/bgp/routes?vrf=far&", "rd"))
		_ = neighbor.Close() // It has only to end.
		order(b, pe1, "DELETE vrfs/far?wait=30s", "")
	}
	watch.print()
}

// yaml is the configuration of PE n. Only the first has VRFs, and a BGP neighbor.
func (l load) yaml(n int) string {
	var text strings.Builder
	neighbors := map[int]string{1: "10.0.0.2: {passive: true, hold-time: 600s}"}[n]
	text.WriteString(strings.Replace(vpnEdge(n), fmt.Sprintf("10.0.0.%d: {}", 3-n), neighbors, 1))
	for v := 1; v <= l.vrfs && n == 1; v++ {
		routes := make([]string, routesEach)
		for i := range routes {
			routes[i] = fmt.Sprintf("%s: {discard: true}", nthPrefix((v-1)*routesEach+i))
		}
		fmt.Fprintf(&text, `  v%[1]d: {description: "Customer %[1]d", rd: "65000:%[1]d", import-targets: ["65000:%[1]d"], export-targets: ["65000:%[1]d", "65000:0"],
    interfaces: {ce0.%[1]d: {parent: ce0, vlan: %[1]d, addresses: [192.168.1.1/24]}}, static-routes: {%s}}
`, v, commas(routes))
	}
	return text.String() + manyWires(l.lines, fmt.Sprintf("peers: [{address: 10.0.0.%d, pw-id: ID}]", 3-n))
}

// nthPrefix scatters the prefixes, so that no order of a table comes for nothing.
func nthPrefix(n int) netip.Prefix {
	n = n * 40503 % (1 << 17)
	return netip.PrefixFrom(netip.AddrFrom4([4]byte{172, 16 + byte(n>>13), byte(n >> 5), byte(n << 3)}), 29)
}

// announce sends routes with the target 65000:9999 to the first PE, in the second one's name.
func announce(b *testing.B, from *lab.Node, routes int, labelOf func(int) int) bgppeer.Peer {
	id := netip.MustParseAddr("10.0.0.2")
	var peer bgppeer.Peer
	lab.Wait(b, func() error {
		var conn net.Conn
		err := from.Do(func() (err error) {
			conn, err = (&net.Dialer{LocalAddr: &net.TCPAddr{IP: id.AsSlice()}}).DialContext(b.Context(), "tcp", "10.0.0.1:179")
			return err
		})
		if err == nil {
			peer, err = bgppeer.Establish(conn, bgppeer.Greeting{AS: 65000, RouterID: id, HoldTime: 600}, 10*time.Minute)
		}
		return err
	})
	go func() { _, _ = io.Copy(io.Discard, peer) }() // until it is closed
	const perUpdate = 10
	for first := 0; first < routes; first += perUpdate {
		var nlri strings.Builder
		for n := first; n < first+perUpdate; n++ {
			fmt.Fprintf(&nlri, "75 %05x1 0000fde80000270f %x", labelOf(n), nthPrefix(n).Addr().AsSlice())
		}
		if err := peer.Update(bgppeer.Basics(), bgppeer.Communities("0002fde80000270f"), bgppeer.Reach(id, nlri.String())); err != nil {
			b.Fatal(err)
		}
	}
	return peer
}

var servicePages = []string{
	"/", "/vrfs", "/vrfs?search=customer+2&sort=-rd", "/pseudowires", "/pseudowires?search=vlan+7&sort=peers",
	"/pseudowires/w1", "/new/pseudowires", "/core/labels",
}

// routePages takes a page with the start of its query, and a field that sorts as text.
func routePages(page, text string) []string {
	return []string{page[:len(page)-1], page + "search=172.16.0", page + "sort=-prefix&page=2", page + "search=/29&sort=-" + text + "&page=1000"}
}

func vrfPages(name string) []string {
	page := "/vrfs/" + name
	return append([]string{page, page + "/routes?to=172.16.0.1"}, routePages(page+"/routes?", "next-hops")...)
}

const stateRoot = "/api/v1/state/"

var serviceQuestions = []string{
	stateRoot + "services?where=kind=vrfs&limit=50",
	stateRoot + "services?where=kind=vrfs&where=state=down&limit=50",
	stateRoot + "services?where=kind=vrfs&search=customer+2&sort=-rd&limit=50",
	stateRoot + "services?where=kind=pseudowires&limit=50",
	stateRoot + "services?where=kind=pseudowires&search=vlan+7&sort=peers&limit=50",
	stateRoot + "services",
	stateRoot + "traffic",
	stateRoot + "traffic?where=kind=pseudowires&where=name=w1",
	stateRoot + "pseudowires?where=name=w1",
	stateRoot + "labels?limit=50",
	stateRoot + "ports",
	stateRoot + "interfaces?vrf=global",
	stateRoot + "ospf/neighbors?vrf=global",
	stateRoot + "routes?limit=50",
	stateRoot + "bgp/routes?limit=50",
	stateRoot + "interfaces?vrf=v1",
	stateRoot + "ospf/instances?vrf=v1",
	"/api/v1/pseudowires/w1/state",
	"/api/v1/pseudowires/w1/explain",
	"/api/v1/revisions?pending=true",
}

func vrfQuestions(name string) []string {
	return []string{
		stateRoot + "vrfs?vrf=" + name, stateRoot + "bgp/vrfs?vrf=" + name, stateRoot + "traffic?where=kind=vrfs&where=name=" + name,
		stateRoot + "routes?limit=50&vrf=" + name, stateRoot + "bgp/routes?limit=50&vrf=" + name,
		"/api/v1/vrfs/" + name + "/state", "/api/v1/vrfs/" + name + "/explain", "/api/v1/vrfs/" + name + "/explain?prefix=172.16.0.1",
	}
}
