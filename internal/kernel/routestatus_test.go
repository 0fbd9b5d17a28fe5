package kernel

import (
	"net/netip"
	"testing"

	"github.com/selvedge-pe/selvedge/internal/kernel/rtnl"
	"github.com/selvedge-pe/selvedge/internal/loop"
	"github.com/selvedge-pe/selvedge/internal/nsm"
)

func TestRouteIsInstalledOnlyOnceTheKernelHasIt(t *testing.T) {
	prefix := func(n byte) netip.Prefix { return netip.PrefixFrom(netip.AddrFrom4([4]byte{10, n}), 16) }
	acme, down, unknown := &nsm.Table{VRF: "acme"}, &nsm.Table{VRF: "down"}, &nsm.Table{VRF: "acme"}
	r := &Reconciler{
		loop:  loop.New(),
		links: map[string]Link{"acme": {Table: 7}, "down": {State: nsm.Interface{Reason: "no module"}}},
		tables: map[string]*table{"down": {Table: down}, "acme": {Table: acme, routes: map[netip.Prefix]*route{
			prefix(1): {prefix: prefix(1), wanted: true, installed: rtnl.Route{Table: 7, Prefix: prefix(1)}},
			prefix(2): {prefix: prefix(2), wanted: true},
			prefix(3): {prefix: prefix(3), wanted: true, fault: "refused"},
			prefix(4): {prefix: prefix(4), wanted: true, group: &group{fault: "no carrier"}},
		}}},
	}
	// The loop has not run, so it has not heard of this one.
	defer acme.RIB.Selected.Watch(r.loop, func(nsm.Batch[netip.Prefix, nsm.Route]) {})()
	acme.RIB.Client(nsm.Source{Protocol: nsm.Static}).Set(nsm.Route{Prefix: prefix(5)})
	for _, c := range []struct {
		table *nsm.Table
		route byte
		want  string
	}{
		{acme, 1, ""}, {acme, 2, pending}, {acme, 3, "refused"}, {acme, 4, "no carrier"}, {acme, 5, pending},
		{down, 1, "VRF down is down: no module"}, {unknown, 1, pending},
	} {
		if got := r.survey(c.table).status().WhyNot(prefix(c.route)); got != c.want {
			t.Errorf("%s %s: got %q, want %q", c.table.VRF, prefix(c.route), got, c.want)
		}
	}
}
