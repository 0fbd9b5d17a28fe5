package e2e

import (
	"fmt"
	"strings"
	"testing"

	"github.com/selvedge-pe/selvedge/internal/lab"
)

const frrBindings = "show mpls ldp binding"

// ldpUses holds while a router's path to a prefix has a neighbor's label.
func ldpUses(r *lab.Node, prefix string, id int) lab.Condition {
	return r.HasRow("ldp bindings", lab.Row{"prefix": prefix, "neighbor": ldpID(id), "in-use": "true"})
}

func ldpHasNoLabel(r *lab.Node, prefix string, id int) lab.Condition {
	return r.LacksRow("ldp bindings", lab.Row{"prefix": prefix, "neighbor": ldpID(id)})
}

// Every change is made in the first sessions. 10.9.0.0/24 is a summary at r, for
// one of high's addresses. high, under ordered control, has no route to 10.8.0.1.
//
//	low ─0─ r ─1─ high
func TestLDPModesAndFiltersWithFRR(t *testing.T) {
	t.Parallel()
	const summarized, unlabelled, farEnd = "10.9.0.1/32", "10.8.0.1/32", "10.0.0.9/32"
	config := func(gateway, keys string) string {
		routes := ldpTowards(map[int]int{1: 0, 9: 1})
		routes["10.9.0.0/24"], routes[unlabelled], routes["10.7.0.1/32"] = "10.1.1.9", "10.1.1.9", gateway
		return ldpSelvedge(5, []int{0, 1}, routes, "interfaces: {eth0: {}, eth1: {}}, advertisement: on-demand, request-retry: 1s, "+keys) +
			"policies: {not-9-with-1: {default: accept, terms: [{match: {prefixes: [10.0.0.9/32], neighbors: [10.0.0.1]}, action: reject}]},\n" +
			"  not-1: {default: accept, terms: [{match: {prefixes: [10.0.0.1/32]}, action: reject}]}}\n"
	}
	const toLow, toHigh = "10.1.0.1", "10.1.1.9"
	anycast := "exit\ninterface lo\n ip address 10.7.0.1/32\n%s\nexit\nmpls ldp"
	lab.Run(t, lab.Topology{
		Nodes: lab.Nodes{
			"low": ldpFRR(1, []int{0}, map[string]string{"10.0.0.5/32": "10.1.0.5", farEnd: "10.1.0.5", summarized: "10.1.0.5"}, fmt.Sprintf(anycast, ""), ldpOn(0)),
			"r":   lab.Selvedge(config(toLow, "loop-detection: {}")),
			"high": ldpFRR(9, []int{1}, map[string]string{"10.0.0.5/32": "10.1.1.5", "10.0.0.1/32": "10.1.1.5"},
				fmt.Sprintf(anycast, " ip address "+summarized)+"\n ordered-control", ldpOn(1)),
		},
		Links:   []lab.Link{lab.Wire("r:eth0", "low:eth0"), lab.Wire("r:eth1", "high:eth1")},
		Capture: []string{"low:eth0"},
	}, func(net *lab.Network) {
		low, r, high := net.Node("low"), net.Node("r"), net.Node("high")
		seen := net.Captured("low:eth0")
		// FRR has no downstream on demand, and takes no notice of loop detection.
		first := lab.Row{"drops": "0", "advertisement": "unsolicited", "capabilities": `["dynamic","typed-wildcard","unrecognized-notification"]`}
		lab.Wait(t,
			ldpSession(r, 1, first), ldpSession(r, 9, first), ldpAgree(r, 5, low, 1, farEnd), ldpUses(r, "10.0.0.1/32", 1),
			high.Vty(frrBindings).Has("10.0.0.1/32", "10.0.0.5", "yes"),
			low.Vty("show mpls ldp neighbor capabilities").Matches(`(?s)Received:.*Dynamic Announcement.*Typed Wildcard`),
			seen.Tshark("ip.src == 10.0.0.5 && ldp.msg.tlv.sess.advbit == 1 && ldp.msg.tlv.sess.ldetbit == 1", "ldp.msg.tlv.sess.pvlim").Has("64"),
			seen.Tshark("ip.src == 10.0.0.5 && ldp.msg.tlv.hc.value", "ldp.msg.tlv.pv.lsrid").Has("10.0.0.5"),
			r.Show("ldp bindings").Has(summarized, "no route to exactly this prefix"),
		)
		lab.Check(t, low.Vty(frrBindings).Lacks(unlabelled), low.Vty(frrBindings).Lacks(summarized, "10.0.0.5"))

		r.Reload(t, config(toLow, "control: independent, inter-area: {}, host-routes-only: true, export-policy: not-9-with-1, import-policy: not-1"))
		lab.Wait(t,
			low.Vty(frrBindings).Has(unlabelled, "10.0.0.5"),
			low.Vty(frrBindings).Has(summarized, "10.0.0.5", "yes"), ldpUses(r, summarized, 9),
			low.Vty(frrBindings).Lacks("10.1.1.0/24", "10.0.0.5"),
			low.Vty(frrBindings).Lacks(farEnd, "10.0.0.5"), high.Vty(frrBindings).Has(farEnd, "10.0.0.5"),
			r.HasRow("ldp bindings", lab.Row{"prefix": "10.0.0.1/32", "neighbor": "10.0.0.1", "filtered": "true", "in-use": "false"}),
		)

		r.Reload(t, config(toLow, "retention: conservative"))
		lab.Wait(t,
			low.Vty(frrBindings).Lacks(unlabelled), low.Vty(frrBindings).Lacks(summarized, "10.0.0.5"), low.Vty(frrBindings).Has(farEnd, "10.0.0.5", "yes"),
			ldpUses(r, "10.7.0.1/32", 1), ldpHasNoLabel(r, "10.7.0.1/32", 9), ldpHasNoLabel(r, farEnd, 1),
			r.Show("ldp bindings").Has(unlabelled, "has answered our request for a label with No Route"),
		)
		r.Reload(t, config(toHigh, "retention: conservative"))
		lab.Wait(t, ldpUses(r, "10.7.0.1/32", 9), ldpHasNoLabel(r, "10.7.0.1/32", 1), ldpHasNoLabel(r, summarized, 9))

		// One typed wildcard brings back what was released. tshark cannot decode it, so low is not sent one.
		r.Reload(t, strings.Replace(config(toHigh, "retention: conservative"), "eth1: {}", "eth1: {retention: liberal}", 1))
		lab.Wait(t, r.HasRow("ldp bindings", lab.Row{"prefix": summarized, "neighbor": "10.0.0.9"}), ldpSession(r, 1, first), ldpSession(r, 9, first))

		lab.Check(t, declines(r, "clear ldp adjacencies --interface eth7", "no LDP adjacency matches"),
			operate(r, "clear ldp adjacencies --interface eth0").Has("cleared 1"))
		lab.Wait(t,
			seen.Tshark("ip.src == 10.0.0.5 && ldp.msg.tlv.status.data == 10", "ip.dst").Has("10.0.0.1"),
			ldpUses(r, "10.0.0.1/32", 1), low.Vty(frrBindings).Has(farEnd, "10.0.0.5", "yes"), ldpSession(r, 9, first))
	})
}

// FRR does not go on demand, so the access router's session is with one of our own.
// It has only a default route, and the labels that it has asked for.
//
//	access ─0─ r ─1─ frr
func TestLDPOnDemandBehindADefaultRoute(t *testing.T) {
	t.Parallel()
	const modes = "retention: conservative, loop-detection: {}, request-retry: 1s, "
	access := func(requests string) string {
		return ldpSelvedge(1, []int{0}, map[string]string{"0.0.0.0/0": "10.1.0.5"},
			modes+"interfaces: {eth0: {}}, advertisement: on-demand, host-routes-only: true, inter-area: {requests: ["+requests+"]}")
	}
	lab.Run(t, lab.Topology{
		Nodes: lab.Nodes{
			"access": lab.Selvedge(access("10.0.0.9/32, 10.0.0.77/32")),
			"r":      lab.Selvedge(ldpSelvedge(5, []int{0, 1}, ldpTowards(map[int]int{1: 0, 9: 1}), modes+"interfaces: {eth0: {advertisement: on-demand}, eth1: {}}")),
			"frr":    ldpFRR(9, []int{1}, map[string]string{"10.0.0.5/32": "10.1.1.5", "10.0.0.1/32": "10.1.1.5"}, "", ldpOn(1)),
		},
		Links:   []lab.Link{lab.Wire("access:eth0", "r:eth0"), lab.Wire("r:eth1", "frr:eth1")},
		Capture: []string{"access:eth0"},
	}, func(net *lab.Network) {
		a, r, frr := net.Node("access"), net.Node("r"), net.Node("frr")
		lab.Wait(t,
			a.HasRow("ldp bindings", lab.Row{"prefix": "10.0.0.9/32", "in-use": "true", "inter-area": "true", "path-vector": "10.0.0.5"}),
			a.Show("ldp bindings").Has("10.0.0.77/32", "No Route"),
			ldpSession(a, 5, lab.Row{"advertisement": "on-demand", "labels": "1"}),
			frr.Vty(frrBindings).Has("10.0.0.1/32", "10.0.0.5", "yes"),
			net.Captured("access:eth0").Tshark("ip.src == 10.0.0.5 && ldp.msg.tlv.lbl_req_msg_id", "ldp.msg.tlv.fec.pfval").Has("10.0.0.9"),
		)
		a.Reload(t, access(""))
		lab.Wait(t, ldpSession(r, 1, lab.Row{"advertised": "0", "drops": "0"}))
	})
}
