package kernel

import (
	"errors"
	"log/slog"
	"net/netip"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"

	"github.com/selvedge-pe/selvedge/internal/kernel/rtnl"
	"github.com/selvedge-pe/selvedge/internal/nsm"
)

// isolated runs the test again in a network namespace of its own, with the links
// a, b and c, and reports whether this is that run.
func isolated(t *testing.T) bool {
	const mark = "SELVEDGE_TEST_ISOLATED"
	if os.Getenv(mark) != "" {
		shell(t, "for l in a b c; do ip link add dev $l type veth peer name far-$l; ip link set dev far-$l up; ip link set dev $l up; done")
		shell(t, "for l in a b c; do until ip link show dev $l | grep -q 'state UP'; do sleep 0.1; done; done")
		return true
	}
	cmd := exec.CommandContext(t.Context(), "/proc/self/exe", "-test.run=^"+t.Name()+"$", "-test.timeout=2m")
	cmd.Env = append(os.Environ(), mark+"=yes", "PATH="+os.Getenv("PATH")+":/usr/sbin")
	cmd.SysProcAttr = &syscall.SysProcAttr{
		Cloneflags:  syscall.CLONE_NEWUSER | syscall.CLONE_NEWNET,
		UidMappings: []syscall.SysProcIDMap{{HostID: os.Getuid(), Size: 1}}, GidMappings: []syscall.SysProcIDMap{{HostID: os.Getgid(), Size: 1}},
	}
	if output, err := cmd.CombinedOutput(); errors.Is(err, os.ErrPermission) {
		t.Skip("cannot make a namespace:", err)
	} else if err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	return false
}

func shell(t *testing.T, script string) string {
	t.Helper()
	output, err := exec.CommandContext(t.Context(), "sh", "-ec", script).CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", script, err, output)
	}
	return string(output)
}

func hopOver(link byte, backup bool) nsm.NextHop {
	return nsm.NextHop{Interface: string(link), Gateway: netip.AddrFrom4([4]byte{10, link, 0, 2}), Backup: backup}
}

// A rig is a reconciler whose loop is the test's goroutine.
type rig struct {
	*Reconciler
	// written, if set, hears of each change once the kernel has its batch.
	written func(line string)
}

func (r *rig) Write(line []byte) (int, error) {
	if r.written != nil {
		r.written(string(line))
	}
	return len(line), nil
}

func newRig(t *testing.T) *rig {
	r, bus := &rig{}, nsm.New(nsm.Platform{NoVRF: "unused", NoMPLS: "unused"})
	var err error
	if r.Reconciler, err = New(bus, slog.New(slog.NewTextHandler(r, &slog.HandlerOptions{Level: slog.LevelDebug}))); err != nil {
		t.Fatal(err)
	}
	for _, link := range []byte("abc") {
		address := netip.PrefixFrom(hopOver(link, false).Gateway.Prev(), 24)
		r.linker.wish(nsm.Change[string, nsm.Device]{Key: string(link), Value: nsm.Device{Name: string(link), Addresses: []netip.Prefix{address}}})
	}
	r.audit()
	r.tablesChanged(nsm.Batch[string, *nsm.Table]{Changes: []nsm.Change[string, *nsm.Table]{{Key: nsm.Global, Value: bus.Table(nsm.Global)}}})
	return r
}

func (r *rig) offer(prefix string, hops ...nsm.NextHop) {
	rib := &r.bus.Table(nsm.Global).RIB
	rib.Client(nsm.Source{Protocol: nsm.OSPF}).Set(nsm.Route{Prefix: netip.MustParsePrefix(prefix), NextHops: hops})
	rib.Selected.CatchUp(r.loop)
	r.flush()
}

// Otherwise the outage would last until the last route was written.
func TestFailedPathIsLeftBeforeRoutesMoveToAResilientGroup(t *testing.T) {
	if !isolated(t) {
		return
	}
	r, failed := newRig(t), hopOver('a', false)
	r.offer("192.0.2.0/24", failed, hopOver('b', false), hopOver('c', true))
	moved := false
	r.written = func(line string) {
		if !strings.Contains(line, "192.0.2.0/24") {
			return
		}
		moved = true
		nexthops, err := rtnl.Nexthops()
		if err != nil {
			t.Fatal(err)
		}
		for _, nexthop := range nexthops {
			for _, member := range nexthop.Members {
				if member.ID == r.paths[rtnl.Path{Link: r.links["a"].State.Index, Gateway: failed.Gateway}].id {
					t.Errorf("while the routes move, group %d still has the failed path", nexthop.ID)
				}
			}
		}
	}
	silent := nsm.Adjacency{Interface: "a", Gateway: failed.Gateway}
	r.bus.BFD.Silent.Set(silent, struct{}{})
	r.silenceChanged(nsm.Batch[nsm.Adjacency, struct{}]{Changes: []nsm.Change[nsm.Adjacency, struct{}]{{Key: silent}}})
	if way := shell(t, "ip route get 192.0.2.1"); !moved || !strings.Contains(way, "dev b") || r.bus.KernelErrors.Load() > 0 {
		t.Errorf("moved: %t; errors: %d; %s", moved, r.bus.KernelErrors.Load(), way)
	}
}

// The old group may lead anywhere: with labels, into another customer's VRF.
func TestGroupWithoutAPathAdoptsNoOldStandby(t *testing.T) {
	if !isolated(t) {
		return
	}
	old := newRig(t)
	old.offer("192.0.2.0/24", hopOver('a', false), hopOver('b', true))
	old.close()
	shell(t, "ip link set dev a down")

	r, nowhere := newRig(t), nsm.NextHop{Kind: nsm.Tunnelled, Gateway: netip.MustParseAddr("10.0.0.9")}
	r.offer("192.0.2.0/24", nowhere)
	r.offer("198.51.100.0/24", nowhere)
	if routes := shell(t, "ip route show proto 203"); !strings.Contains(routes, "192.0.2.0/24") || strings.Contains(routes, "198.51.100.0/24") {
		t.Errorf("only the inherited route should be there:\n%s", routes)
	}
}
