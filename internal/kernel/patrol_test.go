package kernel

import (
	"net/netip"
	"testing"

	"github.com/selvedge-pe/selvedge/internal/kernel/rtnl"
	"github.com/selvedge-pe/selvedge/internal/nsm"
)

// The rig hears no notifications. Its own routes come, change and go both before and
// after the kernel's are read.
func TestPatrolCallsForAnAuditOnlyAfterDrift(t *testing.T) {
	if !isolated(t) {
		return
	}
	r, a, b := newRig(t), hopOver('a', false), hopOver('b', false)
	r.offer("192.0.2.0/24", a)
	churn := func(come, change, gone string) {
		r.offer(come, a)
		r.offer(change, b)
		rib := &r.bus.Table(nsm.Global).RIB
		rib.Client(nsm.Source{Protocol: nsm.OSPF}).Delete(netip.MustParsePrefix(gone))
		rib.Selected.CatchUp(r.loop)
		r.flush()
	}
	for _, drift := range []string{
		"",
		"ip route del 192.0.2.0/24",
		"ip route replace blackhole 192.0.2.0/24 proto 203 metric 32",
		"ip route add blackhole 203.0.113.0/24 proto 203 metric 32",
		"ip nexthop add id 7 blackhole proto 203",
		"ip route del 10.99.0.0/24",
	} {
		for _, prefix := range []string{"172.16.2.0/24", "172.16.3.0/24", "172.16.5.0/24", "172.16.6.0/24"} {
			r.offer(prefix, a)
		}
		shell(t, "ip link set lo up;"+drift+"\n")
		p := r.beginPatrol()
		churn("172.16.1.0/24", "172.16.2.0/24", "172.16.3.0/24")
		routes, connected, err := rtnl.Routes()
		churn("172.16.4.0/24", "172.16.5.0/24", "172.16.6.0/24")
		r.compareRoutes(p, routes)
		r.endPatrol(p, connected, err)
		if got := r.auditTimer.Running(); got != (drift != "") {
			t.Errorf("after %q, an audit is due: %t", drift, got)
		}
		r.audit()
	}
}
