package lab

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync/atomic"

	"golang.org/x/sync/errgroup"
)

// T is the part of [testing.T] that the lab uses.
type T interface {
	Helper()
	Logf(format string, args ...any)
	Errorf(format string, args ...any)
	Fatalf(format string, args ...any)
	Failed() bool
	Cleanup(func())
}

// Network is a running topology.
type Network struct {
	prefix   string // of its namespaces' names
	mpls     bool
	nodes    map[string]*Node
	bridges  []*Node
	captures map[string]*Capture
}

var networks atomic.Int32

// Start builds the topology on the running kernel and starts its routers. When
// t ends the network is removed; if t failed, each node's state and log are
// printed first. Tests call [Run] instead.
func Start(t T, topology Topology) *Network {
	t.Helper()
	net := &Network{
		prefix:   fmt.Sprintf("net%d-", networks.Add(1)),
		mpls:     topology.MPLS,
		nodes:    map[string]*Node{},
		captures: map[string]*Capture{},
	}
	t.Cleanup(func() { net.close(t) })
	for name, spec := range topology.Nodes {
		node, err := newNode(net, name, spec)
		if err != nil {
			t.Fatalf("node %s: %v", name, err)
		}
		net.nodes[name] = node
	}
	for _, link := range topology.Links {
		net.Connect(t, link)
	}
	for _, name := range topology.Capture {
		p, err := net.port(name)
		if err != nil {
			t.Fatalf("capture: %v", err)
		}
		net.captures[name] = p.node.Capture(t, p.name)
	}
	t.Cleanup(func() {
		for _, capture := range net.captures {
			if err := capture.WellFormed(); err != nil {
				t.Errorf("%v", err)
			}
		}
	})
	// Selvedge goes first, so that it cannot lean on kernel modules that the
	// lab loads for the others.
	for _, ours := range []bool{true, false} {
		var group errgroup.Group
		for _, node := range net.nodes {
			if node.isSelvedge() == ours {
				group.Go(node.boot)
			}
		}
		if err := group.Wait(); err != nil {
			t.Fatalf("%v", err)
		}
	}
	return net
}

// Node returns the named node, which must be in the topology.
func (net *Network) Node(name string) *Node {
	node, ok := net.nodes[name]
	if !ok {
		panic(fmt.Sprintf("lab: the topology has no node %q", name))
	}
	return node
}

// Nodes returns every node, in the order of their names.
func (net *Network) Nodes() []*Node {
	return slices.SortedFunc(maps.Values(net.nodes), func(a, b *Node) int { return strings.Compare(a.Name, b.Name) })
}

// Captured returns the recording of a port listed in [Topology.Capture].
func (net *Network) Captured(port string) *Capture {
	capture, ok := net.captures[port]
	if !ok {
		panic(fmt.Sprintf("lab: the topology does not capture %q", port))
	}
	return capture
}

func (net *Network) close(t T) {
	nodes := net.Nodes()
	for _, node := range nodes {
		for _, p := range node.processes {
			if p.exited() {
				t.Errorf("%s: %s ended by itself: %v", node.Name, p.name, p.cmd.ProcessState)
			}
		}
		// A module that panics is restarted, which could hide it from a test.
		if node.isSelvedge() && node.Log().Has("msg=panic")() == nil {
			t.Errorf("%s: a module panicked; see its log", node.Name)
		}
	}
	if t.Failed() {
		for _, node := range nodes {
			t.Logf("%s", node.report())
		}
	}
	for _, node := range append(nodes, net.bridges...) {
		if err := node.close(); err != nil {
			t.Errorf("%s: %v", node.Name, err)
		}
	}
}
