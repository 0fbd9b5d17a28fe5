package lab

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/netip"
	"regexp"
	"time"

	"github.com/vishvananda/netlink"
)

// Pings holds when one echo request, sent with the given arguments to ping(8),
// is answered.
func (n *Handle) Pings(args ...string) Condition {
	return n.Exec("ping", append([]string{"-n", "-c1", "-W2"}, args...)...).Has(" 1 received")
}

// Streams holds when size bytes, sent over TCP from this node's address source,
// arrive intact at the address destination on the node to. Only that node
// listens, so another with the same address will not do.
func (n *Node) Streams(source string, to *Node, destination string, size int64) Condition {
	return func() error {
		if err := stream(n, source, to, destination, size); err != nil {
			return fmt.Errorf("TCP from %s on %s to %s on %s: %w", source, n.Name, destination, to.Name, err)
		}
		return nil
	}
}

func stream(from *Node, source string, to *Node, destination string, size int64) error {
	deadline := time.Now().Add(Patience())
	var listener *net.TCPListener
	err := to.Do(func() (err error) {
		listener, err = net.ListenTCP("tcp", anyPort(destination))
		return err
	})
	if err != nil {
		return err
	}
	defer listener.Close()
	var sender net.Conn
	err = from.Do(func() (err error) {
		dialer := net.Dialer{LocalAddr: anyPort(source), Deadline: deadline}
		sender, err = dialer.Dial("tcp", listener.Addr().String())
		return err
	})
	if err != nil {
		return err
	}
	defer sender.Close()
	if err := errors.Join(listener.SetDeadline(deadline), sender.SetDeadline(deadline)); err != nil {
		return err
	}
	receiver, err := listener.Accept()
	if err != nil {
		return err
	}
	defer receiver.Close()
	if err := receiver.SetDeadline(deadline); err != nil {
		return err
	}

	sent, received := sha256.New(), sha256.New()
	written := make(chan error, 1)
	go func() {
		_, err := io.CopyN(io.MultiWriter(sender, sent), rand.NewChaCha8([32]byte{}), size)
		written <- err
	}()
	count, err := io.CopyN(received, receiver, size)
	if err = errors.Join(err, <-written); err != nil {
		return fmt.Errorf("%d of %d bytes arrived: %w", count, size, err)
	}
	if !bytes.Equal(sent.Sum(nil), received.Sum(nil)) {
		return errors.New("the bytes changed on the way")
	}
	return nil
}

func anyPort(address string) *net.TCPAddr {
	return net.TCPAddrFromAddrPort(netip.AddrPortFrom(netip.MustParseAddr(address), 0))
}

// MAC returns the hardware address of one of the node's ports.
func (n *Node) MAC(t T, port string) net.HardwareAddr {
	t.Helper()
	var link netlink.Link
	err := n.Do(func() (err error) {
		link, err = netlink.LinkByName(port)
		return err
	})
	if err != nil {
		t.Fatalf("%s: %s: %v", n.Name, port, err)
	}
	return link.Attrs().HardwareAddr
}

// LinkLocal waits until one of the node's ports has a usable IPv6 link-local address, and returns it.
func (n *Handle) LinkLocal(t T, port string) string {
	t.Helper()
	var address string
	Wait(t, func() error {
		text, err := n.Exec("ip", "-6", "-oneline", "address", "show", "dev", port, "scope", "link", "-tentative").Text()
		if address = linkLocal.FindString(text); err == nil && address == "" {
			return fmt.Errorf("%s: %s has no link-local address", n.Name, port)
		}
		return err
	})
	return address
}

var linkLocal = regexp.MustCompile(`fe80:[0-9a-f:]+`)
