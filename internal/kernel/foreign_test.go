package kernel

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/selvedge-pe/selvedge/internal/kernel/rtnl"
	"github.com/selvedge-pe/selvedge/internal/nsm"
)

func TestOthersRoutesAreTakenAndNeverWritten(t *testing.T) {
	if !isolated(t) {
		return
	}
	r := newRig(t)
	r.offer("192.0.2.0/24", hopOver('c', false))
	shell(t, `ip link set lo up
		ip route add 192.0.2.0/24 via 10.97.0.2 metric 5; ip route add 192.0.2.0/24 via 10.98.0.2 metric 9
		ip route add 198.51.100.0/24 nexthop via 10.97.0.2 nexthop via 10.98.0.2
		ip nexthop add id 7 via fe80::2 dev b; ip route add 2001:db8::/32 nhid 7
		ip route add prohibit 203.0.113.0/24
		ip route add default dev far-a; ip route add 172.16.0.0/16 dev a table 7`)
	rib := &r.bus.Table(nsm.Global).RIB
	expect := func(want ...string) {
		t.Helper()
		found, err := rtnl.ForeignRoutes()
		if err != nil {
			t.Fatal(err)
		}
		r.takeForeign(found)
		rib.Selected.CatchUp(r.loop)
		r.flush()
		var got []string
		for prefix, route := range rib.Selected.Snapshot() {
			got = append(got, fmt.Sprint(prefix, " ", route.Source.Protocol, " ", route.NextHops))
		}
		if slices.Sort(got); !slices.Equal(got, want) {
			t.Errorf("got:\n%s\nwant:\n%s", strings.Join(got, "\n"), strings.Join(want, "\n"))
		}
	}
	const own = "192.0.2.0/24 ospf [via 10.99.0.2 dev c]"
	expect(own)
	r.bus.KernelRoutes.Set(nsm.Global, 0)
	expect("192.0.2.0/24 kernel [via 10.97.0.2 dev a]", "198.51.100.0/24 kernel [via 10.97.0.2 dev a via 10.98.0.2 dev b]",
		"2001:db8::/32 kernel [via fe80::2 dev b]", "203.0.113.0/24 kernel [discard]")
	if ours := shell(t, "ip route show proto 203; ip -6 route show proto 203"); ours != "" {
		t.Errorf("written back:\n%s", ours)
	}
	shell(t, "ip link set dev b down; ip route del 203.0.113.0/24")
	expect("192.0.2.0/24 kernel [via 10.97.0.2 dev a]", "198.51.100.0/24 kernel [via 10.97.0.2 dev a]")
	r.bus.KernelRoutes.Delete(nsm.Global)
	r.takersChanged(nsm.Batch[string, uint8]{Changes: []nsm.Change[string, uint8]{{Key: nsm.Global, Deleted: true}}})
	expect(own)
	wantOutput(t, "ip route", "via 10.97.0.2 dev a metric 5", "proto 203")
}
