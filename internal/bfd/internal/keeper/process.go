package keeper

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"os/exec"
	"os/signal"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/selvedge-pe/selvedge/internal/bfd/internal/engine"
	"github.com/selvedge-pe/selvedge/internal/bfd/internal/transport"
)

const (
	// Command is the only argument of a keeper's process.
	Command = "bfd-keeper"

	niceness     = -10
	maxLastWords = 8 << 10
)

// Process runs keepers as processes.
type Process struct{ Log *slog.Logger }

// Orphans reports whether an earlier daemon has left a keeper in this network namespace.
func (Process) Orphans() bool {
	found := predecessors("")
	for _, p := range found {
		p.conn.Close()
		// After an exec it is still our child, and would stay as a zombie.
		go func() { _, _ = unix.Wait4(p.pid, nil, 0, nil) }()
	}
	return len(found) > 0
}

// Run starts a keeper and directs it, until it fails or ctx ends. It has gone when Run returns.
func (p Process) Run(ctx context.Context, charge Charge) error {
	ends, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, 0)
	if err != nil {
		return fmt.Errorf("the BFD keeper cannot be started: %w", err)
	}
	ours, theirs := os.NewFile(uintptr(ends[0]), Command), os.NewFile(uintptr(ends[1]), Command)
	defer ours.Close()

	// Unlike its path, /proc/self/exe is still this program after an upgrade.
	cmd := exec.Command("/proc/self/exe", Command)
	var stderr lastWords
	cmd.Args[0], cmd.Dir, cmd.Stdin, cmd.Stderr = os.Args[0], "/", theirs, &stderr
	// What ends the daemon's process group, or its terminal, must not reach it.
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	if err := errors.Join(cmd.Start(), theirs.Close()); err != nil {
		return fmt.Errorf("the BFD keeper cannot be started: %w", err)
	}
	p.Log.Info("keeper started", "pid", cmd.Process.Pid)

	answering := Direct(ctx, ours, charge)
	_ = cmd.Process.Kill() // One that has hung up is on its way out.
	_ = cmd.Wait()         // Its status is in ProcessState.
	if !answering {
		return errors.New("the BFD keeper has ceased to answer")
	}
	words := strings.TrimSpace(string(stderr))
	firstLine, _, several := strings.Cut(words, "\n")
	if several {
		p.Log.Error("keeper crashed", "output", words)
	}
	return fmt.Errorf("the BFD keeper ended: %s", cmp.Or(firstLine, cmd.ProcessState.String()))
}

// lastWords keeps the start of a keeper's standard error, where it writes only as it fails.
type lastWords []byte

func (w *lastWords) Write(text []byte) (int, error) {
	*w = append(*w, text[:min(len(text), maxLastWords-len(*w))]...)
	return len(text), nil
}

// Serve is the life of a keeper's process, whose standard input leads to the daemon.
func Serve() error {
	daemon, err := net.FileConn(os.Stdin)
	if err != nil {
		return fmt.Errorf("%s is started by the daemon; use \"selvedge run\"", Command)
	}
	// Under /proc/self/exe the process would be listed as "exe".
	_ = os.WriteFile("/proc/self/comm", []byte("selvedge-bfd"), 0)
	// The group has just this process's threads. Without the privilege it runs as it is.
	_ = unix.Setpriority(unix.PRIO_PGRP, os.Getpid(), niceness)
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGINT, syscall.SIGTERM)
	defer stop()

	door, err := listen()
	if err != nil {
		return err
	}
	defer door.Close()
	e := engine.New(transport.NewKernel())
	go e.Run(context.Background()) // It ends with the process.
	for _, p := range predecessors(door.Addr().String()) {
		inherit(p.conn, e)
	}
	Keep(ctx, daemon, e, func(ctx context.Context) { bequeath(ctx, door, e) })
	return nil
}
