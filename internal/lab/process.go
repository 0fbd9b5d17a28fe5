package lab

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// process is a daemon on a node.
type process struct {
	name string
	cmd  *exec.Cmd
	done chan struct{}
}

// spawn starts a daemon that prints to the node's log, and returns once ready
// holds.
func (n *Node) spawn(ready Condition, program string, args ...string) error {
	log, err := os.OpenFile(n.path("log"), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return err
	}
	p := &process{
		name: filepath.Base(program),
		cmd:  n.Command(context.Background(), program, args...),
		done: make(chan struct{}),
	}
	p.cmd.Stdout, p.cmd.Stderr = log, log
	// A group of its own keeps the terminal's signals away from it, and gives
	// a handle on its children.
	p.cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	if err := errors.Join(p.cmd.Start(), log.Close()); err != nil {
		return err
	}
	n.processes = append(n.processes, p)
	go func() {
		defer close(p.done)
		_ = p.cmd.Wait() // The outcome stays in ProcessState.
	}()
	err = poll(Patience(), func() error {
		if p.exited() {
			return nil
		}
		return ready()
	})
	if p.exited() {
		err = errors.New(p.cmd.ProcessState.String())
	}
	if err != nil {
		return fmt.Errorf("%s: %s did not start: %w", n.Name, p.name, err)
	}
	return nil
}

func (p *process) exited() bool {
	select {
	case <-p.done:
		return true
	default:
		return false
	}
}

// HasDaemon reports whether a daemon runs on the node.
func (n *Node) HasDaemon() bool { return len(n.processes) > 0 }

// PID is the process ID of the node's first daemon, which must be running.
func (n *Node) PID() int { return n.processes[0].cmd.Process.Pid }

// CPUTime is what the node's daemons have used so far, without their children.
func (n *Node) CPUTime() (used time.Duration) {
	for _, p := range n.processes {
		// clock_getcpuclockid(3): the clock of a process's scheduler time.
		var now unix.Timespec
		if unix.ClockGettime(int32(^p.cmd.Process.Pid<<3|2), &now) == nil {
			used += time.Duration(now.Nano())
		}
	}
	return used
}

// Signal sends a signal to each of the node's daemons, and not to their children.
func (n *Node) Signal(t T, signal syscall.Signal) {
	t.Helper()
	for _, p := range n.processes {
		if err := p.cmd.Process.Signal(signal); err != nil {
			t.Fatalf("%s: signal %s: %v", n.Name, p.name, err)
		}
	}
}

// Freeze halts the node's daemons and their children until thaw is called.
func (n *Node) Freeze(t T) (thaw func()) {
	t.Helper()
	signalGroups := func(signal syscall.Signal) {
		for _, p := range n.processes {
			if err := syscall.Kill(-p.cmd.Process.Pid, signal); err != nil {
				t.Fatalf("%s: signal %s: %v", n.Name, p.name, err)
			}
		}
	}
	signalGroups(syscall.SIGSTOP)
	return func() { signalGroups(syscall.SIGCONT) }
}

// Stop ends the node's daemons with SIGTERM, and fails t unless they exit with
// status 0.
func (n *Node) Stop(t T) {
	t.Helper()
	if err := n.stop(); err != nil {
		t.Fatalf("%v", err)
	}
}

// AwaitExit is Stop for daemons that have been told to end by other means.
func (n *Node) AwaitExit(t T) {
	t.Helper()
	if err := n.awaitExit(); err != nil {
		t.Fatalf("%v", err)
	}
}

func (n *Node) stop() error {
	for _, p := range n.processes {
		if err := p.cmd.Process.Signal(syscall.SIGTERM); err != nil {
			return fmt.Errorf("%s: signal %s: %w", n.Name, p.name, err)
		}
	}
	return n.awaitExit()
}

func (n *Node) awaitExit() (problems error) {
	for _, p := range n.processes {
		select {
		case <-p.done:
			if !p.cmd.ProcessState.Success() {
				problems = errors.Join(problems, fmt.Errorf("%s: %s ended with %v", n.Name, p.name, p.cmd.ProcessState))
			}
		case <-time.After(Patience()):
			return fmt.Errorf("%s: %s still runs after %v", n.Name, p.name, Patience())
		}
	}
	n.processes = nil
	return problems
}

// Kill ends the node's daemons and their children with SIGKILL. As after a real
// crash, BFD goes on: see [Node.KillKeepers].
func (n *Node) Kill() {
	for _, p := range n.processes {
		_ = syscall.Kill(-p.cmd.Process.Pid, syscall.SIGKILL) // Fails only if the group is gone.
		<-p.done
	}
	n.processes = nil
}

// Start starts the node's daemons again after [Node.Stop] or [Node.Kill].
func (n *Node) Start(t T) {
	t.Helper()
	if err := n.spec.software.start(n); err != nil {
		t.Fatalf("%v", err)
	}
}
