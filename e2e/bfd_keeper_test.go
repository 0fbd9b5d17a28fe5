package e2e

import (
	"net"
	"regexp"
	"syscall"
	"testing"
	"time"

	"github.com/selvedge-pe/selvedge/internal/lab"
)

// asNobody runs f in a node, on a thread that has given up root for the while.
func asNobody(t *testing.T, n *lab.Node, f func() error) {
	t.Helper()
	const unchanged, nobody = ^uintptr(0), 65534
	if err := n.Do(func() error {
		if _, _, errno := syscall.RawSyscall(syscall.SYS_SETRESUID, unchanged, nobody, unchanged); errno != 0 {
			return errno
		}
		defer syscall.RawSyscall(syscall.SYS_SETRESUID, unchanged, 0, unchanged) //nolint:errcheck // The real user is still root.
		return f()
	}); err != nil {
		t.Fatal(err)
	}
}

// The handover has the sessions' keys and sockets, so another user gets nothing from
// a keeper, and is not taken for one.
func TestBFDKeeperDealsOnlyWithItsOwnUser(t *testing.T) {
	t.Parallel()
	lab.Run(t, lab.Topology{
		Nodes: lab.Nodes{
			"pe": lab.Selvedge(`{router-id: 10.0.0.1, interfaces: {core0: {addresses: [10.1.1.1/24]}},
  static-routes: {172.16.1.0/24: {next-hops: [10.1.1.2], bfd: {` + roomyBFD + `}}}}`),
			"bird": lab.BIRD(birdBFD("10.0.0.2", "", "10.1.1.1"), "ip address add 10.1.1.2/24 dev eth0"),
		},
		Links: []lab.Link{lab.Wire("pe:core0", "bird:eth0")},
	}, func(network *lab.Network) {
		pe := network.Node("pe")
		lab.Wait(t, bfdUp(pe, "10.1.1.2"))
		discriminator := onlyRow(t, pe, "bfd", nil)["discriminator"]
		door := regexp.MustCompile(`@selvedge-bfd-\w+`).FindString(pe.Sh("cat /proc/self/net/unix").Must(t))
		pe.Kill()

		var caller net.Conn
		var impostor *net.UnixListener
		asNobody(t, pe, func() (err error) {
			if caller, err = net.Dial("unixpacket", door); err == nil {
				impostor, err = net.ListenUnix("unixpacket", &net.UnixAddr{Name: "@selvedge-bfd-impostor"})
			}
			return err
		})
		defer impostor.Close()
		hearsNothing := func(conn net.Conn) {
			t.Helper()
			defer conn.Close()
			_ = conn.SetDeadline(time.Now().Add(lab.Patience()))
			if size, _ := conn.Read(make([]byte, 4096)); size > 0 {
				t.Fatalf("another user was sent %d bytes", size)
			}
		}
		_, _ = caller.Write([]byte("sessions")) // The keeper may have hung up already.
		hearsNothing(caller)

		pe.Start(t)
		lab.Wait(t, pe.HasRow("bfd", lab.Row{"state": "Up", "discriminator": discriminator}))
		for range 2 { // the daemon, and its keeper
			_ = impostor.SetDeadline(time.Now().Add(lab.Patience()))
			conn, err := impostor.Accept()
			if err != nil {
				t.Fatal(err)
			}
			hearsNothing(conn)
		}
	})
}
