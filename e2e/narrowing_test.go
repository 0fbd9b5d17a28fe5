package e2e

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/selvedge-pe/selvedge/internal/lab"
)

// crowdedEdge has two VRFs whose OSPF also meets over ce0, and more pseudowires and
// VPLSs than one. Names repeat across the kinds. Only PE 2 has the VRF stray.
func crowdedEdge(n int) string {
	text := vpnEdge(n)
	for i, name := range []string{"a", "b"} {
		text += ospfSite{
			name: name, rd: fmt.Sprintf("65000:%d%d", n, i), target: fmt.Sprint("65000:", i), circuit: "ce0." + name,
			address: fmt.Sprintf("192.168.%d.%d", i, n), vlan: fmt.Sprint("parent: ce0, vlan: ", i+1),
			ospf: fmt.Sprint("sham-endpoint: 172.31.0.", n), area: fmt.Sprintf("sham-links: {172.31.0.%d: {}}", 3-n),
		}.yaml() + "\n"
	}
	var many []string // more circuits than have their counters read one by one
	for vlan := 100; vlan < 120; vlan++ {
		many = append(many, fmt.Sprintf("ce0.%[1]d: {parent: ce0, vlan: %[1]d}", vlan))
	}
	text += fmt.Sprintf("  c: {interfaces: {%s}, static-routes: {172.20.0.0/16: {next-hops: [10.9.9.9]}}}\n", commas(many))
	if n == 2 {
		text += "  stray: " + vrfOrder(n, "ce0", 9) + "\n"
	}
	return text + fmt.Sprintf("pseudowires: {a: %s, d: %s}\nvpls: {a: %s, e: %s}\n",
		lineOrder(n, "ac0", 1), lineOrder(n, "ac0", 2), lanOrder(n, "ac0", 3), lanOrder(n, "ac0", 4))
}

// A module that is asked about one VRF or service must give the rows that the whole table has of it.
func TestNarrowedTableEqualsTheFilteredWhole(t *testing.T) {
	t.Parallel()
	lab.Run(t, lab.Topology{
		MPLS:  true,
		Nodes: lab.Nodes{"pe1": lab.Selvedge(crowdedEdge(1)), "pe2": lab.Selvedge(crowdedEdge(2)), "h1": quietHost(1), "h2": quietHost(2)},
		Links: []lab.Link{lab.Wire("pe1:core0", "pe2:core0"), lab.Wire("pe1:ce0", "pe2:ce0"), lab.Wire("pe1:ac0", "h1:eth0"), lab.Wire("pe2:ac0", "h2:eth0")},
	}, func(net *lab.Network) {
		pe := net.Node("pe1")
		lab.Wait(t, servicesAre(pe, lab.Row{"state": "up"}, 7), counts(t, pe, "ospf/sham-links?where=state=up", 2), pe.HasRow("bgp routes", lab.Row{"vrf": ""}))
		for vlan := byte(1); vlan <= 4; vlan++ {
			for range vlan {
				send(t, net.Node("h1"), "eth0", append([]byte{2, 0, 0, 0, 0, 9, 2, 0, 0, 0, 0, vlan, 0x81, 0, 0, vlan, 0x88, 0xb5}, make([]byte, 60)...))
			}
		}
		lab.Wait(t, counts(t, pe, "mac-addresses?search=02:00:00:00:00:0", 2), pe.HasRow("traffic", lab.Row{"name": "d", "in-packets": "2"}),
			pe.LacksRow("traffic", lab.Row{"kind": "vrfs", "name": "b", "in-packets": "0"}))

		for _, table := range []string{
			"interfaces", "vrfs", "routes", "bgp/routes", "bgp/vrfs",
			"ospf/instances", "ospf/interfaces", "ospf/neighbors", "ospf/sham-links", "ospf/database", "ospf/routes",
		} {
			lab.Wait(t, narrowsAlike(t, pe, table, "vrf=b", lab.Row{"vrf": "b"}), narrowsAlike(t, pe, table, "where=vrf=a", lab.Row{"vrf": "a"}),
				narrowsAlike(t, pe, table, "where=vrf=none", nil), narrowsAlike(t, pe, table, "vrf=a&where=vrf=b", nil))
			global := lab.Row{"vrf": ""}
			if strings.HasSuffix(table, "vrfs") || table == "ospf/sham-links" {
				global = nil
			}
			lab.Wait(t, narrowsAlike(t, pe, table, "vrf=global", global))
		}
		lab.Wait(t, narrowsAlike(t, pe, "routes", "vrf=c", lab.Row{"vrf": "c"}),
			narrowsAlike(t, pe, "routes", "where=prefix=172.20.0.0/16", lab.Row{"prefix": "172.20.0.0/16"}))
		for _, table := range []string{"routes", "bgp/routes"} {
			lab.Wait(t, narrowsAlike(t, pe, table, "where=prefix=172.31.0.2/32", lab.Row{"prefix": "172.31.0.2/32"}),
				narrowsAlike(t, pe, table, "vrf=b&where=prefix=192.168.1.0/24", lab.Row{"vrf": "b", "prefix": "192.168.1.0/24"}),
				narrowsAlike(t, pe, table, "where=prefix=192.168.1.0/25", nil))
		}
		for _, table := range []string{"services", "traffic", "pseudowires", "vpls", "mac-addresses"} {
			lab.Wait(t, narrowsAlike(t, pe, table, "where=name=a", lab.Row{"name": "a"}),
				narrowsAlike(t, pe, table, "where=name=none", nil), narrowsAlike(t, pe, table, "where=name=", nil))
		}
		for _, table := range []string{"services", "traffic"} {
			for _, kind := range []string{"vrfs", "pseudowires", "vpls"} {
				lab.Wait(t, narrowsAlike(t, pe, table, "where=kind="+kind, lab.Row{"kind": kind}),
					narrowsAlike(t, pe, table, "where=name=a&where=kind="+kind, lab.Row{"kind": kind, "name": "a"}))
			}
			lab.Wait(t, narrowsAlike(t, pe, table, "where=kind=none", nil), narrowsAlike(t, pe, table, "where=kind=vpls&where=name=d", nil))
		}
	})
}

// narrowsAlike holds when a query gives those rows of the whole table, in their order,
// that have some fields. They must be some and not all, or for nil none. Clocks are not compared.
func narrowsAlike(t *testing.T, n *lab.Node, table, query string, fields lab.Row) lab.Condition {
	read := func(path string) (rows []lab.Row) {
		if err := json.Unmarshal([]byte(order(t, n, "GET state/"+path, "").Text), &rows); err != nil {
			t.Fatal(err)
		}
		for _, row := range rows {
			maps.DeleteFunc(row, func(key, _ string) bool { return key == "age" || key == "uptime" || key == "dead-in" })
		}
		return rows
	}
	return func() error {
		whole, got := read(table), read(table+"?"+query)
		want := slices.DeleteFunc(slices.Clone(whole), func(row lab.Row) bool {
			return fields == nil || slices.ContainsFunc(slices.Collect(maps.Keys(fields)), func(key string) bool { return row[key] != fields[key] })
		})
		if len(want) == len(whole) || fields != nil && len(want) == 0 {
			return fmt.Errorf("%s?%s proves nothing with %d of %d rows", table, query, len(want), len(whole))
		} else if !slices.EqualFunc(got, want, maps.Equal) {
			return fmt.Errorf("%s?%s:\n got %v\nwant %v", table, query, got, want)
		}
		return nil
	}
}

// counts holds when a query of a state table keeps so many rows.
func counts(t testing.TB, n *lab.Node, query string, want int) lab.Condition {
	return func() error {
		answer, err := request(t.Context(), n, "GET state/"+query+"&limit=1", "")
		if have := answer.Header.Get("Total-Count"); err == nil && have != strconv.Itoa(want) {
			err = fmt.Errorf("%s: %s: want %d rows, have %s: %s", n.Name, query, want, have, answer.Text)
		}
		return err
	}
}
