package lab

import (
	"context"
	"fmt"
	"io"

	"github.com/hashicorp/yamux"

	"github.com/selvedge-pe/selvedge/internal/lab/guest"
)

// ServeHost lets the program that called [StartGuest] drive the network, and
// returns when that lets go.
func (net *Network) ServeHost() error {
	line, err := guest.OpenLine()
	if err != nil {
		return err
	}
	return net.serve(line)
}

func (net *Network) serve(line io.ReadWriteCloser) error {
	session, err := yamux.Server(line, lineConfig())
	if err != nil {
		return err
	}
	defer session.Close()
	for {
		call, err := session.Accept()
		if err != nil {
			return nil // The line was closed, which is how it ends.
		}
		go net.answer(call)
	}
}

func (net *Network) answer(call io.ReadWriteCloser) {
	defer call.Close()
	asked, err := readMessage[request](call)
	if err != nil {
		return
	}
	ctx, cancel := context.WithTimeout(context.Background(), Patience())
	defer cancel()
	var (
		answer reply
		dialed io.ReadWriteCloser
	)
	switch node := net.nodes[asked.Node]; asked.Verb {
	case verbNodes:
		for _, n := range net.Nodes() {
			answer.Nodes = append(answer.Nodes, nodeInfo{n.Name, n.Dir, n.listen})
		}
	case verbReport:
		for _, n := range net.Nodes() {
			answer.Text += n.report()
		}
	case verbExec:
		answer.Text, err = node.output(ctx, asked.Args)
	case verbDial:
		if dialed, err = node.dial(ctx, asked.Args[0], asked.Args[1]); err == nil {
			defer dialed.Close()
		}
	case verbStop:
		err = node.stop()
	case verbStart:
		err = node.spec.software.start(node)
	default:
		err = fmt.Errorf("the lab cannot %q", asked.Verb)
	}
	if err != nil {
		answer.Error = err.Error()
	}
	if writeMessage(call, answer) == nil && dialed != nil {
		splice(call, dialed)
	}
}
