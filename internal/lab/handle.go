package lab

import (
	"context"
	"net"
	"path/filepath"
	"strings"
)

// Handle is the part of a node that takes only commands and connections, and so
// works from outside the node's kernel too.
type Handle struct {
	Name string
	// Dir holds its configuration, sockets, state and log.
	Dir string

	listen string // the address of its HTTPS port, if it has one
	inside inside
}

// inside acts in a node's network namespace.
type inside interface {
	// output runs a program, and returns its output, standard and error.
	output(ctx context.Context, args []string) (string, error)
	dial(ctx context.Context, network, address string) (net.Conn, error)
}

// Exec is the output, standard and error, of a program run in the node.
func (n *Handle) Exec(name string, args ...string) Query {
	title := strings.Join(append([]string{filepath.Base(name)}, args...), " ")
	return n.query(title, func(ctx context.Context) (string, error) {
		return n.inside.output(ctx, append([]string{name}, args...))
	})
}

// Sh is the output of a shell script run in the node, which ends at the first
// command that fails.
func (n *Handle) Sh(script string) Query {
	return n.query(script, n.Exec("sh", "-ec", script).read)
}

// Run runs shell commands in the node, and fails t if one fails.
func (n *Handle) Run(t T, commands ...string) {
	t.Helper()
	n.Sh(strings.Join(commands, "\n")).Must(t)
}

func (n *Handle) path(name string) string { return filepath.Join(n.Dir, name) }
