package main

import (
	"context"
	_ "embed"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"

	"github.com/selvedge-pe/selvedge/internal/lab"
)

//go:embed shell.bash
var shellSetup []byte

// explore gives the user a shell in which each router's name is a command. A
// network that does not converge is the more worth exploring, so it waits for
// nothing.
func explore(t lab.T, net *lab.Network, web string) {
	setup := filepath.Join(net.Node("pe1").Dir, "shell.bash")
	if err := os.WriteFile(setup, shellSetup, 0o600); err != nil {
		t.Fatalf("%v", err)
	}
	shell := exec.CommandContext(context.Background(), "bash", "--rcfile", setup, "-i")
	shell.Stdin, shell.Stdout, shell.Stderr = os.Stdin, os.Stdout, os.Stderr
	shell.Env = append(os.Environ(), "LAB_WEB="+web)
	for _, node := range net.Nodes() {
		shell.Env = append(shell.Env, fmt.Sprintf("LAB_DIR_%s=%s", node.Name, node.Dir))
		if node.HasDaemon() {
			shell.Env = append(shell.Env, fmt.Sprintf("LAB_PID_%s=%d", node.Name, node.PID()))
		}
	}
	// The shell's status is only that of the user's last command.
	err := shell.Run()
	if _, ended := errors.AsType[*exec.ExitError](err); err != nil && !ended {
		t.Fatalf("%v", err)
	}
	// Ending a daemon is a fair experiment here, and no failure.
	for _, node := range net.Nodes() {
		node.Kill()
	}
}
