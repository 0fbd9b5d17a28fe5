package dataplane

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/selvedge-pe/selvedge/internal/lab"
)

// mendAll does all that is due.
func (b *bench) mendAll() (repairs int, err error) {
	for more := true; more && err == nil; more = len(b.Plane.(*plane).due) > 0 {
		var some int
		some, err = b.Mend()
		repairs += some
	}
	return repairs, err
}

// mends holds once the plane has made repairs, and its devices and filters are as before.
func (b *bench) mends(picture lab.Query, want string) lab.Condition {
	total := 0
	return func() error {
		repairs, err := b.mendAll()
		total += repairs
		if got := picture.Must(b.t); err != nil || total == 0 || got != want {
			return fmt.Errorf("after %d repairs (%w) there is\n%s\nand not\n%s", total, err, got, want)
		}
		return nil
	}
}

func (b *bench) picture() lab.Query {
	return b.node.Sh(`for link in $(ls /sys/class/net); do
	echo $link $(ip -d link show dev $link | grep -oE ',UP|master [^ ]+|isolated o[nf]+') \
		$(tc filter show dev $link ingress | grep -oE ' id [0-9]+|u32') / $(tc filter show dev $link egress | grep -oE ' id [0-9]+')
done`)
}

func TestWhatIsRemovedIsMended(t *testing.T) {
	onBench(t, func(b *bench) {
		b.addBridge(Bridge{Ageing: time.Hour})
		b.node.Run(t, "tc filter add dev ac0 ingress priority 200 protocol ip u32 match u32 0 0")
		if repairs, err := b.mendAll(); repairs > 0 || err != nil {
			t.Fatalf("a sound plane had %d repairs (%v)", repairs, err)
		}
		whole := b.picture().Must(t)
		for _, damage := range []string{
			"tc filter del dev ac0 ingress priority 94", "tc filter del dev ac0 egress", "tc qdisc del dev core0 clsact",
			"tc qdisc del dev sl2-out clsact", "tc filter del dev sl2-e11 ingress",
			"ip link set sl2-in down", "ip link set sl2-b2 down", "ip link set sl2-p31 nomaster", "bridge link set dev sl2-p41 isolated off",
			"ip link del sl2-out", "ip link del sl2-e11", "ip link del sl2-b2", fmt.Sprintf("ip link del group %d", deviceGroup),
		} {
			t.Log(damage)
			b.node.Run(t, damage)
			lab.Wait(t, b.mends(b.picture(), whole))
			for _, name := range []string{funnelIn, funnelOut, "sl2-p11", "sl2-p21", "sl2-p31", "sl2-p41"} {
				linkUp(t, name)
			}
			b.floods(everyone, alice, payload(46))
			b.core.send(inbound(bottom(100), frame()))
			b.ac0.expect(frame())
			b.ac1.expect(frame(dot1q(7)))
			b.core.expectNothing()
		}
	})
}

func TestLostNewsLeadsToALookAtEverything(t *testing.T) {
	onBench(t, func(b *bench) {
		whole, s, lo := b.picture().Must(t), b.Plane.(*plane).sentry, byIndex(1)
		var errs []error
		s.mu.Lock()
		for i := range 2000 {
			errs = append(errs, netlink.LinkSetMTU(lo, 2000+i))
		}
		_, err := b.node.Sh("tc filter del dev core1 ingress").Text()
		s.mu.Unlock()
		must(t, errors.Join(append(errs, err)...))
		lab.Wait(t, b.mends(b.picture(), whole))
	})
}

func TestAnothersQdiscIsLeftAndReported(t *testing.T) {
	onBench(t, func(b *bench) {
		b.node.Run(t, "tc qdisc del dev ac1 clsact; tc qdisc add dev ac1 ingress")
		lab.Wait(t, func() error {
			if _, err := b.mendAll(); !strings.Contains(fmt.Sprint(err), "ingress qdisc") {
				return fmt.Errorf("mending says %w", err)
			}
			return nil
		})
		if b.SetPort(b.link("ac1").Index, Access) == nil {
			t.Error("the port is said to work")
		}
		b.node.Run(t, "tc qdisc del dev ac1 ingress")
		must(t, b.SetPort(b.link("ac1").Index, Access))
	})
}

// Each frame here moves an address, which the kernel would report.
func TestACustomersAddressesDoNotWakeTheDaemon(t *testing.T) {
	onBench(t, func(b *bench) {
		b.addBridge(Bridge{Ageing: time.Hour, Limit: 2})
		p := b.Plane.(*plane)
		if !p.bridges[benchBridge].inKernel {
			t.Skip("before Linux 6.7 the daemon has to hear of them, to keep the limit")
		}
		raw, err := p.watch.socket.SyscallConn()
		must(t, err)
		p.mu.Lock()
		defer p.mu.Unlock()
		for range 20 {
			b.floods(everyone, alice, payload(46))
			b.core.send(inbound(bottom(100), frame()))
			b.ac0.expect(frame())
			b.ac1.expect(frame(dot1q(7)))
		}
		must(t, raw.Control(func(fd uintptr) {
			news := make([]byte, 1024)
			for {
				if _, err := unix.Read(int(fd), news); err != nil {
					return
				} else if news[unix.SizeofNlMsghdr] == unix.AF_BRIDGE {
					t.Error("news of a bridge is waiting")
					return
				}
			}
		}))
	})
}
