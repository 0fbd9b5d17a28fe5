package e2e

import (
	"context"
	"errors"
	"fmt"
	"os/exec"
	"strings"

	"github.com/selvedge-pe/selvedge/internal/lab"
)

// typed is the output and the exit status of a shell command, typed in a node's
// directory by an operator whose selvedge calls that node.
func typed(n *lab.Node, command string) (output string, status int, err error) {
	ctx, cancel := context.WithTimeout(context.Background(), lab.Patience())
	defer cancel()
	const prelude = `cd "$1"; export SELVEDGE_SOCKET="$2" TMPDIR="$1"; binary=$3; selvedge() { "$binary" "$@"; }; unset VISUAL` + "\n"
	out, err := n.Command(ctx, "sh", "-c", prelude+command, "sh", n.Dir, n.Socket(), lab.Binary()).CombinedOutput()
	if exit, exited := errors.AsType[*exec.ExitError](err); exited {
		return string(out), exit.ExitCode(), nil
	}
	return string(out), 0, err
}

// says holds when a command exits with a status and prints all the texts, but
// none that starts with "!". A run of spaces in the output counts as one.
func says(n *lab.Node, command string, status int, texts ...string) lab.Condition {
	return func() error {
		output, got, err := typed(n, command)
		if err != nil {
			return err
		}
		if got != status {
			return fmt.Errorf("%s: %s: exits with %d, not %d:\n%s", n.Name, command, got, status, output)
		}
		squeezed := strings.Join(strings.FieldsFunc(output, func(r rune) bool { return r == ' ' }), " ")
		for _, text := range texts {
			if bare, unwanted := strings.CutPrefix(text, "!"); strings.Contains(squeezed, bare) == unwanted {
				return fmt.Errorf("%s: %s: want %q in:\n%s", n.Name, command, text, output)
			}
		}
		return nil
	}
}
