package kernel

import (
	"net/netip"
	"strings"
	"testing"

	"github.com/selvedge-pe/selvedge/internal/nsm"
)

func hop6(link, gateway string, backup bool) nsm.NextHop {
	hop := nsm.NextHop{Interface: link, Backup: backup}
	hop.Gateway, _ = netip.ParseAddr(gateway) // It may have none.
	return hop
}

// address gives a link these addresses, and waits until duplicate detection is over.
func (r *rig) address(t *testing.T, name string, addresses ...string) {
	t.Helper()
	device := nsm.Device{Name: name}
	for _, address := range addresses {
		device.Addresses = append(device.Addresses, netip.MustParsePrefix(address))
	}
	r.devicesChanged(nsm.Batch[string, nsm.Device]{Changes: []nsm.Change[string, nsm.Device]{{Key: name, Value: device}}})
	r.audit()
	shell(t, "while ip address show dev "+name+" tentative | grep -v dadfailed | grep -q inet6; do sleep 0.1; done")
	r.audit()
}

func wantOutput(t *testing.T, script string, parts ...string) {
	t.Helper()
	output := shell(t, script)
	for _, part := range parts {
		if !strings.Contains(output, part) {
			t.Errorf("%s: no %q in:\n%s", script, part, output)
		}
	}
}

func TestIPv6RoutesAreWrittenMendedAndAdopted(t *testing.T) {
	if !isolated(t) {
		return
	}
	shell(t, "ip link set lo up")
	start := func() *rig {
		r := newRig(t)
		r.address(t, "a", "10.97.0.1/24", "2001:db8:a::1/64")
		r.offer("::/0", hop6("a", "2001:db8:a::2", false), hop6("b", "fe80::2", true))
		r.offer("2001:db8:1::/48", hop6("b", "fe80::2", false), hop6("c", "fe80::2", false))
		r.offer("2001:db8:2::/48", nsm.NextHop{Kind: nsm.Discard})
		// These have the same hops, and cannot have the same nexthop.
		r.offer("2001:db8:3::/48", hop6("c", "", false))
		r.offer("192.0.2.0/24", hop6("c", "", false))
		r.offer("198.51.100.0/24", hop6("b", "fe80::2", false))
		return r
	}
	r := start()
	const all = "ip -6 route show table all; ip route"
	wantOutput(t, all, "blackhole 2001:db8:2::/48", "2001:db8:3::/48 nhid", "192.0.2.0/24 nhid", "via inet6 fe80::2 dev b", "nexthop via fe80::2 dev c")
	wantOutput(t, "ip route get 2001:db8:9::1", "via 2001:db8:a::2 dev a")
	for damage, mended := range map[string]string{
		"ip route del 2001:db8:1::/48":                                     "2001:db8:1::/48 nhid",
		"ip route replace blackhole 2001:db8:3::/48 metric 1056 proto 203": "2001:db8:3::/48 nhid",
		"ip route del 2001:db8:a::/64":                                     "2001:db8:a::/64 dev a",
		"ip route del local 2001:db8:a::1 table local":                     "local 2001:db8:a::1 dev a",
		"ip route del fe80::/64 dev a":                                     "fe80::/64 dev a",
		"ip route del multicast ff00::/8 dev a table local":                "multicast ff00::/8 dev a",
	} {
		shell(t, damage)
		r.audit()
		wantOutput(t, all, mended)
	}
	r.written = func(line string) {
		if strings.Contains(line, "change=") {
			t.Errorf("nothing differs, and yet: %s", line)
		}
	}
	r.audit()
	before := shell(t, "ip nexthop; ip -6 route show proto 203")
	r.close()
	r = start()
	r.legacy, r.tables[nsm.Global].inherited = nil, nil
	r.audit()
	if after := shell(t, "ip nexthop; ip -6 route show proto 203"); after != before || r.bus.KernelErrors.Load() > 0 {
		t.Errorf("%d errors; before the restart:\n%safter it:\n%s", r.bus.KernelErrors.Load(), before, after)
	}

	// The address takes along even the routes that were made again.
	r.address(t, "a", "10.97.0.1/24")
	if routes := shell(t, "ip -6 route show table all root 2001:db8:a::/64"); routes != "" {
		t.Errorf("left behind:\n%s", routes)
	}
	shell(t, "ip link set dev a down") // The reconciler does not hear of it.
	wantOutput(t, "ip route get 2001:db8:9::1", "via fe80::2 dev b")
}

func TestIPv6AddressesArePublishedOnceUsable(t *testing.T) {
	if !isolated(t) {
		return
	}
	shell(t, `ip address add 2001:db8::bad/64 dev far-a nodad
		ip link set dev b down; ip link set dev b addrgenmode none; ip link set dev b up
		echo 1 >/proc/sys/net/ipv6/conf/c/disable_ipv6`)
	r := newRig(t)
	r.address(t, "a", "2001:db8::bad/64", "2001:db8::1/64", "fe80::1/64")
	r.address(t, "a", "2001:db8::bad/64", "2001:db8::1/48", "fe80::1/64")
	a := r.links["a"]
	if len(a.State.Addresses6) != 1 || a.State.Addresses6[0].String() != "2001:db8::1/48" || a.State.LinkLocal.String() != "fe80::1" ||
		len(a.Duplicates) != 1 || len(a.State.Addresses) != 0 || a.State.Speed != 10_000 {
		t.Errorf("%+v", a)
	}
	for _, name := range []string{"b", "c"} {
		if r.address(t, name); !r.links[name].State.LinkLocal.IsValid() {
			t.Errorf("%s has no link-local address", name)
		}
	}
}

func TestIPv6IsLeftAloneUntilItIsUsed(t *testing.T) {
	if !isolated(t) {
		return
	}
	const settings = "grep -rs . /proc/sys/net/ipv6 | sort"
	before := shell(t, settings)
	r := newRig(t)
	r.offer("192.0.2.0/24", hopOver('a', false))
	if after := shell(t, settings); after != before {
		t.Errorf("before:\n%safter:\n%s", before, after)
	}
	r.offer("2001:db8::/32", hop6("a", "fe80::2", false))
	wantOutput(t, "cat /proc/sys/net/"+forwardingIPv6, "1")
}
