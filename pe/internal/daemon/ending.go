package daemon

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"time"
)

// An ending is a way for the process to end.
type ending uint8

const (
	// stop withdraws everything.
	stop ending = iota
	// leave keeps forwarding as it is, for a process that somebody else starts.
	leave
	// restart is leave, with the same process running the binary anew.
	restart
)

const (
	leaveTime = 10 * time.Second
	trialTime = 30 * time.Second
)

// A life takes the request for an ending. Only the first counts.
type life struct {
	// binary is the path that the process was started from, which may by now be another file.
	binary string
	ended  chan ending
}

func newLife() (*life, error) {
	binary, err := startedFrom(os.Args[0])
	return &life{binary, make(chan ending, 1)}, err
}

// startedFrom leaves symbolic links unresolved, as an upgrade may point one at the new
// binary. The name is the parent's to choose, so it counts only if it leads to this program.
func startedFrom(name string) (string, error) {
	if path, err := exec.LookPath(name); err == nil {
		named, _ := os.Stat(path)
		if running, err := os.Stat("/proc/self/exe"); err == nil && os.SameFile(named, running) {
			return filepath.Abs(path)
		}
	}
	return os.Executable()
}

func (l *life) end(how ending) error {
	select {
	case l.ended <- how:
		return nil
	default:
		return errors.New("the daemon is already ending")
	}
}

// Stop implements [api.Life].
func (l *life) Stop() error { return l.end(stop) }

// Restart implements [api.Life]. It tries the binary first, as there is no way back.
func (l *life) Restart(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, trialTime)
	defer cancel()
	if err := exec.CommandContext(ctx, l.binary, "run", "--help").Run(); err != nil {
		return fmt.Errorf("%s does not run (%w); put a working binary there", l.binary, err)
	}
	return l.end(restart)
}

// again returns only if it fails.
func (l *life) again() error {
	err := syscall.Exec(l.binary, os.Args, os.Environ())
	return fmt.Errorf("cannot run %s: %w; the kernel goes on forwarding, so start the daemon again soon", l.binary, err)
}

// reapOrphans waits for the children that the process had before it restarted.
// It must be called before any new one is started.
func reapOrphans() {
	entries, _ := os.ReadDir("/proc") // Without it, they stay as zombies.
	self := strconv.Itoa(os.Getpid())
	for _, entry := range entries {
		pid, err := strconv.Atoi(entry.Name())
		if err != nil {
			continue
		}
		stat, _ := os.ReadFile("/proc/" + entry.Name() + "/stat") // It may have gone.
		// After the name in brackets come the state and the parent.
		fields := strings.Fields(string(stat[strings.LastIndexByte(string(stat), ')')+1:]))
		if len(fields) > 1 && fields[1] == self {
			if child, err := os.FindProcess(pid); err == nil {
				go child.Wait() //nolint:errcheck // How it ends is of no use to anyone now.
			}
		}
	}
}
