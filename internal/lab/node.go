package lab

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"time"

	"github.com/vishvananda/netns"
)

// Node is one network namespace and the daemons in it.
type Node struct {
	Handle
	// Namespace is its name for "ip netns exec".
	Namespace string

	net       *Network
	spec      Spec
	namespace netns.NsHandle
	processes []*process
}

func newNode(net *Network, name string, spec Spec) (*Node, error) {
	work := os.Getenv(envDir)
	if work == "" {
		return nil, errors.New("the program does not run under lab.Main")
	}
	n := &Node{Namespace: net.prefix + name, net: net, spec: spec}
	n.Handle = Handle{Name: name, Dir: filepath.Join(work, n.Namespace), listen: spec.listen, inside: n}
	if err := os.Mkdir(n.Dir, 0o755); err != nil {
		return nil, err
	}
	err := onOwnThread(func() (err error) {
		n.namespace, err = netns.NewNamed(n.Namespace)
		return err
	})
	if err != nil || n.isSelvedge() {
		return n, err
	}
	// As with IPv4, an address is of use at once and outlives a link's going down.
	return n, errors.Join(n.sysctlEach("ipv6/conf/*/accept_dad", "0"), n.sysctlEach("ipv6/conf/*/keep_addr_on_down", "1"))
}

// Do runs f inside the node's network namespace. Sockets that f opens stay in
// that namespace and can be used from anywhere afterwards; goroutines that it
// starts are outside. As f is not on the test's goroutine, it must not call
// t.Fatal.
func (n *Node) Do(f func() error) error {
	return onOwnThread(func() error {
		if err := netns.Set(n.namespace); err != nil {
			return err
		}
		return f()
	})
}

// onOwnThread runs f, which may change network namespace, on a thread that
// rejoins the pool only once it is back where it was.
func onOwnThread(f func() error) error {
	result := make(chan error, 1)
	go func() {
		runtime.LockOSThread()
		home, err := netns.Get()
		if err != nil {
			result <- err
			return
		}
		err = f()
		back := netns.Set(home)
		if back == nil {
			runtime.UnlockOSThread()
		}
		result <- errors.Join(err, back, home.Close())
	}()
	return <-result
}

// Command prepares a program to run in the node.
func (n *Node) Command(ctx context.Context, name string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, "ip", append([]string{"netns", "exec", n.Namespace, name}, args...)...)
	cmd.WaitDelay = time.Second
	return cmd
}

func (n *Node) output(ctx context.Context, args []string) (string, error) {
	out, err := n.Command(ctx, args[0], args[1:]...).CombinedOutput()
	return string(out), err
}

func (n *Node) dial(ctx context.Context, network, address string) (conn net.Conn, err error) {
	err = n.Do(func() (err error) {
		// Without a fallback, the socket is opened on this goroutine.
		conn, err = (&net.Dialer{FallbackDelay: -1}).DialContext(ctx, network, address)
		return err
	})
	return conn, err
}

// Log is what the node's daemons have printed so far, across restarts.
func (n *Node) Log() Query {
	return n.query("log", func(context.Context) (string, error) {
		log, err := os.ReadFile(n.path("log"))
		return string(log), err
	})
}

func (n *Node) isSelvedge() bool { return n.spec.software == selvedge{} }

// sysctl sets a value under /proc/sys/net.
func (n *Node) sysctl(key, value string) error {
	return n.Do(func() error { return os.WriteFile(filepath.Join("/proc/sys/net", key), []byte(value), 0o600) })
}

// boot prepares the node and starts its daemons for the first time.
func (n *Node) boot() error {
	if !n.isSelvedge() {
		// A new namespace inherits these from the host.
		forward := "1"
		if n.spec.software == (host{}) {
			forward = "0"
		}
		err := errors.Join(port{n, "lo"}.raise(0, nil), n.sysctl("ipv4/ip_forward", forward),
			n.sysctlEach("ipv6/conf/all/forwarding", forward), n.sysctlEach("ipv4/conf/*/rp_filter", "0"))
		if err != nil {
			return fmt.Errorf("%s: %w", n.Name, err)
		}
	}
	if len(n.spec.setup) > 0 {
		if _, err := n.Sh(strings.Join(n.spec.setup, "\n")).Text(); err != nil {
			return err
		}
	}
	return n.spec.software.start(n)
}

// sysctlEach sets every value under /proc/sys/net that matches a pattern.
func (n *Node) sysctlEach(pattern, value string) error {
	return n.Do(func() error {
		paths, err := filepath.Glob(filepath.Join("/proc/sys/net", pattern))
		for _, path := range paths {
			err = errors.Join(err, os.WriteFile(path, []byte(value), 0o600))
		}
		return err
	})
}

func (n *Node) close() error {
	n.Kill()
	n.KillKeepers()
	return errors.Join(n.namespace.Close(), netns.DeleteNamed(n.Namespace), os.RemoveAll(n.Dir))
}
