package e2e

import (
	"context"
	"fmt"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/PuerkitoBio/goquery"

	"github.com/selvedge-pe/selvedge/internal/lab"
	"github.com/selvedge-pe/selvedge/internal/lab/browser"
)

// mappedFRR is router n, with a loopback, and OSPF and LDP on each of its ports.
func mappedFRR(n int, loopback string, area int, ports map[string]string, more string) lab.Spec {
	text := fmt.Sprintf("interface lo\n ip address %s/32\n ip ospf area %d\nrouter ospf\n ospf router-id 10.0.0.%d\n", loopback, area, n)
	var ldp string
	for name, port := range ports {
		text, ldp = text+port, ldp+"  interface "+name+"\n  exit\n"
	}
	return lab.FRR(text + fmt.Sprintf(`mpls ldp
 router-id %s
 discovery hello interval 1
 address-family ipv4
  discovery transport-address %[1]s
%s exit-address-family
exit
%s`, loopback, ldp, more))
}

// mappedNetwork has four equal paths to far, a PE whose address is not its router ID.
//
//	r ══ a ── far ── remote, in area 1
//	└─┬──┘     │
//	 LAN ───── b
func mappedNetwork() lab.Topology {
	// Link 2 is the LAN, and link 5 is in area 1.
	ports := func(addresses map[int]string) map[string]string {
		texts := map[string]string{}
		for k, address := range addresses {
			name, area, option := fmt.Sprint("eth", k), 0, frrOSPFWire
			switch k {
			case 2:
				option = "priority 0"
			case 5:
				area = 1
			}
			texts[name] = frrOSPFPort(name, address, area, option)
		}
		return texts
	}
	return lab.Topology{
		Nodes: lab.Nodes{
			"r": lab.Selvedge(`
hostname: pe1
router-id: 10.0.0.1
interfaces:
  lo: {addresses: [10.0.0.1/32]}
  eth0: {addresses: [10.1.0.1/24]}
  eth1: {addresses: [10.1.1.1/24]}
  eth2: {addresses: [10.1.2.1/24]}
ospf: {core: {areas: {0: {interfaces: {lo: {}, eth0: {` + ospfWire + `}, eth1: {` + ospfWire + `}, eth2: {` + ospfTimers + `}}}}}}
ldp: {interfaces: {eth0: {}, eth1: {}, eth2: {}}}
bgp: {as: 65000, neighbors: {10.0.9.4: {}}}
vrfs: {acme: {rd: 65000:1, import-targets: [65000:100]}}
pseudowires: {line: {interface: ac0, peers: [{address: 10.0.0.5, pw-id: 7, in-label: 900, out-label: 901}]}}
`).Listen(":8443"),
			"a": mappedFRR(2, "10.0.0.2", 0, ports(map[int]string{0: "10.1.0.2/24", 1: "10.1.1.2/24", 2: "10.1.2.2/24", 3: "10.1.3.2/24"}), ""),
			"b": mappedFRR(3, "10.0.0.3", 0, ports(map[int]string{2: "10.1.2.3/24", 4: "10.1.4.3/24"}), ""),
			"far": mappedFRR(4, "10.0.9.4", 0, ports(map[int]string{3: "10.1.3.4/24", 4: "10.1.4.4/24", 5: "10.1.5.4/24"}), `
route-map target permit 1
 set extcommunity rt 65000:100
 set ipv4 vpn next-hop 10.0.9.4
router bgp 65000
 bgp router-id 10.0.9.4
 no bgp default ipv4-unicast
 no bgp network import-check
 neighbor 10.0.0.1 remote-as 65000
 neighbor 10.0.0.1 update-source 10.0.9.4
 neighbor 10.0.0.1 timers connect 1
 address-family ipv4 vpn
  neighbor 10.0.0.1 activate
  network 192.168.4.0/24 rd 65000:4 label 1004 route-map target
`),
			"remote": mappedFRR(5, "10.0.0.5", 1, ports(map[int]string{5: "10.1.5.5/24"}), ""),
		},
		Links: []lab.Link{
			lab.Wire("r:eth0", "a:eth0"), lab.Wire("r:eth1", "a:eth1"), lab.LAN("r:eth2", "a:eth2", "b:eth2"),
			lab.Wire("a:eth3", "far:eth3"), lab.Wire("b:eth4", "far:eth4"), lab.Wire("far:eth5", "remote:eth5"),
		},
	}
}

func wordsOf(s *goquery.Selection) string {
	return strings.Join(strings.Fields(strings.Join(s.Map(func(_ int, one *goquery.Selection) string { return one.Text() }), " ")), " ")
}

// mapReader signs in, and returns what reads the map with a query.
func mapReader(t *testing.T, r *lab.Node) func(query string) (*goquery.Document, error) {
	t.Helper()
	r.AddUser(t, "noc", "viewer", goodPassword)
	client := r.HTTPSClient(t)
	client.Jar, _ = cookiejar.New(nil) // Only options can be wrong.
	read := func(response *http.Response, err error) (*goquery.Document, error) {
		if err != nil {
			return nil, err
		}
		defer response.Body.Close()
		return goquery.NewDocumentFromReader(response.Body)
	}
	page, err := read(client.Get("https://127.0.0.1/login")) //nolint:bodyclose // read closes it.
	if err != nil {
		t.Fatal(err)
	}
	form := url.Values{"name": {"noc"}, "password": {goodPassword}}
	for _, hidden := range page.Find("input[type=hidden]").EachIter() {
		form.Set(hidden.AttrOr("name", ""), hidden.AttrOr("value", ""))
	}
	if _, err := read(client.PostForm("https://127.0.0.1/login", form)); err != nil { //nolint:bodyclose // read closes it.
		t.Fatal(err)
	}
	return func(query string) (*goquery.Document, error) {
		return read(client.Get("https://127.0.0.1/core?" + query)) //nolint:bodyclose // read closes it.
	}
}

// mapAgrees holds when the page lists so many paths to far, whose first hops are the
// kernel's, whose costs add up to OSPF's, and whose labels are those that FRR says it gave.
func mapAgrees(net *lab.Network, open func(string) (*goquery.Document, error), paths int) lab.Condition {
	const far = "10.0.9.4"
	type kernelHop struct{ Dev, Gateway string }
	type frrTable struct {
		Bindings []struct{ Prefix, LocalLabel string }
	}
	r := net.Node("r")
	return func() error {
		routes, err := lab.Decode[[]struct {
			kernelHop
			NextHops []kernelHop
		}](r.Sh("ip -j route show " + far))
		if err != nil || len(routes) != 1 {
			return fmt.Errorf("the kernel's routes: %v, %w", routes, err)
		}
		calculated, err := r.Rows("ospf routes", lab.Row{"prefix": far + "/32"})
		if err != nil || len(calculated) != 1 {
			return fmt.Errorf("OSPF's routes: %v, %w", calculated, err)
		}
		hops := routes[0].NextHops
		if len(hops) == 0 {
			hops = []kernelHop{routes[0].kernelHop}
		}
		var want, got []string
		for _, hop := range hops {
			n := hop.Gateway[len(hop.Gateway)-1:]
			table, err := lab.Decode[frrTable](net.Node(map[string]string{"2": "a", "3": "b"}[n]).Vty("show mpls ldp binding json"))
			if err != nil {
				return err
			}
			label := "none"
			for _, b := range table.Bindings {
				if b.Prefix == far+"/32" {
					label = b.LocalLabel
				}
			}
			want = append(want, fmt.Sprintf("%s push %s: 10.0.0.1 10.0.0.%s 10.0.0.4 for %s", hop.Dev, label, n, calculated[0]["cost"]))
		}
		page, err := open("to=" + far)
		if err != nil {
			return err
		}
		for _, chain := range page.Find(".map-chain").EachIter() {
			cost := 0
			for word := range strings.FieldsSeq(wordsOf(chain.Find(".cost"))) {
				more, _ := strconv.Atoi(word) // A bad one spoils the sum.
				cost += more
			}
			got = append(got, fmt.Sprintf("%s %s: %s for %d", wordsOf(chain.Find(".interface")), wordsOf(chain.Find(".chip")), wordsOf(chain.Find(".stop")), cost))
		}
		if slices.Sort(got); len(got) != paths || !slices.Equal(got, slices.Sorted(slices.Values(want))) {
			return fmt.Errorf("the page has %q, want %d paths: %q", got, paths, want)
		}
		return nil
	}
}

func TestMapAgreesWithTheRoutingTableAndFRR(t *testing.T) {
	t.Parallel()
	lab.Run(t, mappedNetwork(), func(net *lab.Network) {
		r := net.Node("r")
		lab.Wait(t,
			kernelCount(r, "10.0.9.4", "nexthop via", 4),
			r.HasRow("topology", lab.Row{"from": "10.0.0.1", "to": "10.0.0.2", "interface": "eth1", "address": "10.1.1.1", "local": "true"}),
			r.HasRow("topology", lab.Row{"from": "10.0.0.3", "to": "10.1.2.1", "to-kind": "network", "network": "10.1.2.0/24", "address": "10.1.2.3", "cost": "10"}),
			r.HasRow("topology", lab.Row{"from": "10.0.0.4", "to": "10.0.9.4", "to-kind": "address"}),
			r.HasRow("remote-pes", lab.Row{"address": "10.0.9.4", "bgp-state": "Established", "vpn-routes": "1", "label-path": "true"}),
			r.HasRow("remote-pes", lab.Row{"address": "10.0.0.5", "wires": "1", "label-path": "true"}),
		)
		lab.Check(t,
			r.LacksRow("topology", lab.Row{"from": "10.0.0.5"}),
			r.Show("topology").Has("ospf", "core", "0.0.0.0", "10.0.0.4", "10.0.0.3"),
			onSocket(r, "/label-paths/far", "--no-fail-with-body").Has("is not an IPv4 address"),
		)

		open := mapReader(t, r)
		agrees := func(paths int) lab.Condition { return mapAgrees(net, open, paths) }
		says := func(query, selector string) lab.Query {
			return lab.NewQuery(query+" "+selector, func(context.Context) (string, error) {
				page, err := open(query)
				if err != nil {
					return "", err
				}
				return wordsOf(page.Find(selector)), nil
			})
		}
		lab.Wait(t, agrees(4),
			says("", `.map-sheet a[href="/core?to=10.0.9.4"]`).Has("10.0.0.4", "Remote PE"),
			says("to=10.0.9.4", "#map-labels").Has("acme", "1004"),
			says("to=+10.0.0.3,", "#map-labels").Has("eth2", "10.1.2.3", "implicit null"),
			says("to=10.0.0.5", "#map-way").Has("in another area"),
			says("to=10.0.0.5", "#map-labels").Has("Signalled by LDP", "line", "901", "900"),
			says("to=10.0.0.77", "#map-way").Has("No label path to 10.0.0.77", "no route"),
			says("to=%3Cb%3E", ".notice").Has(`"<b>" is not an IPv4 address`),
		)

		net.Node("a").Configure(t, "interface eth3", "ip ospf cost 11")
		lab.Wait(t, agrees(1), says("", ".map-cost").Has("11/10"))
		net.Node("b").Run(t, "ip link set eth4 down")
		lab.Wait(t, agrees(3))

		// Nobody withdraws what far advertised.
		net.Node("a").Run(t, "ip link set eth3 down")
		lab.Wait(t,
			r.HasRow("topology", lab.Row{"from": "10.0.0.4", "to": "10.0.0.2", "reason": "there is no link back from router 10.0.0.2"}),
			says("to=10.0.9.4", "#map-way").Has("No label path", "no usable link leads to it"),
			says("", ".map-node.bad").Has("10.0.0.4", "Unreachable"),
		)
	})
}

func TestBrowserFollowsAPathOnTheMap(t *testing.T) {
	t.Parallel()
	lab.Drive(t, mappedNetwork(), func(net *lab.Remote) {
		r := net.Node("r")
		r.AddUser(t, "noc", "viewer", goodPassword)
		b := browser.Start(t, r.Publish(t))
		b.Open("/core")
		b.Fill("User name", "noc")
		b.Fill("Password", goodPassword)
		b.Press("Sign in")
		b.Press("Remote PE 10.0.0.4, address 10.0.9.4, 1 VPN route")
		lab.Wait(t, b.Address().Has("/core?to=10.0.9.4"), b.Text(".map-summary").Has("Cost 20", "4 equal paths"), b.Text("#map-labels").Has("acme", "1004"))
		b.Resize(browser.Tablet)
		lab.Check(t, b.Labelled(), b.Fits())

		// A choice that is not yet sent outlasts the updates.
		stays := b.NoReload()
		b.Fill("Path to", "10.0.0.5 (not on the map)")
		net.Node("a").Run(t, "ip link set eth3 down")
		lab.Wait(t, b.Text(".map-summary").Has("2 hops"), b.Text("#map-way").Lacks("eth0"), stays)
		b.Press("Show")
		lab.Wait(t, b.Text("#map-way").Has("in another area"))
	})
}
