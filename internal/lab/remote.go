package lab

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"time"

	"github.com/hashicorp/yamux"
)

// Remote is a running network that may be on another kernel than this program.
type Remote struct {
	session *yamux.Session
	nodes   map[string]*RemoteNode
}

// connect returns once the network at the line's other end has started.
func connect(ctx context.Context, line io.ReadWriteCloser) (*Remote, error) {
	session, err := yamux.Client(line, lineConfig())
	if err != nil {
		return nil, err
	}
	r := &Remote{session, map[string]*RemoteNode{}}
	answer, err := r.ask(ctx, request{Verb: verbNodes})
	if err != nil {
		return nil, errors.Join(fmt.Errorf("the network did not start: %w", err), session.Close())
	}
	for _, info := range answer.Nodes {
		n := &RemoteNode{remote: r}
		n.Handle = Handle{Name: info.Name, Dir: info.Dir, listen: info.Listen, inside: n}
		r.nodes[n.Name] = n
	}
	return r, nil
}

// Node returns the named node, which must be in the topology.
func (r *Remote) Node(name string) *RemoteNode {
	node, ok := r.nodes[name]
	if !ok {
		panic(fmt.Sprintf("lab: the topology has no node %q", name))
	}
	return node
}

// call leaves the call open unless it fails.
func (r *Remote) call(ctx context.Context, asked request) (net.Conn, reply, error) {
	call, err := r.session.Open()
	if err != nil {
		return nil, reply{}, err
	}
	// Closing a call does not end a read from it.
	defer context.AfterFunc(ctx, func() { _ = call.SetDeadline(time.Now()) })()
	var answer reply
	if err = writeMessage(call, asked); err == nil {
		answer, err = readMessage[reply](call)
	}
	if answer.Error != "" {
		err = errors.New(answer.Error)
	}
	if err != nil {
		call.Close()
		return nil, answer, err
	}
	return call, answer, nil
}

func (r *Remote) ask(ctx context.Context, asked request) (reply, error) {
	call, answer, err := r.call(ctx, asked)
	if err == nil {
		call.Close()
	}
	return answer, err
}

// close lets the network go, after printing its nodes' state if t has failed.
func (r *Remote) close(t T) {
	defer r.session.Close()
	if t.Failed() {
		ctx, cancel := context.WithTimeout(context.Background(), Patience())
		defer cancel()
		answer, err := r.ask(ctx, request{Verb: verbReport})
		if err != nil {
			answer.Text = "no report from the nodes: " + err.Error()
		}
		t.Logf("%s", answer.Text)
	}
}

// RemoteNode is a node of a [Remote].
type RemoteNode struct {
	Handle
	remote *Remote
}

func (n *RemoteNode) output(ctx context.Context, args []string) (string, error) {
	answer, err := n.remote.ask(ctx, request{verbExec, n.Name, args})
	return answer.Text, err
}

func (n *RemoteNode) dial(ctx context.Context, network, address string) (net.Conn, error) {
	conn, _, err := n.remote.call(ctx, request{verbDial, n.Name, []string{network, address}})
	return conn, err
}

// Stop is [Node.Stop].
func (n *RemoteNode) Stop(t T) {
	t.Helper()
	n.must(t, verbStop)
}

// Start is [Node.Start].
func (n *RemoteNode) Start(t T) {
	t.Helper()
	n.must(t, verbStart)
}

func (n *RemoteNode) must(t T, do verb) {
	t.Helper()
	if _, err := n.remote.ask(context.Background(), request{Verb: do, Node: n.Name}); err != nil {
		t.Fatalf("%v", err)
	}
}
