package lab

import (
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
)

// Keepers lists the BFD keepers that the node's daemons have started, by process ID.
// They are in no daemon's process group, and may outlive it.
func (n *Node) Keepers() (pids []int) {
	var own, other syscall.Stat_t
	if !n.isSelvedge() || syscall.Fstat(int(n.namespace), &own) != nil {
		return nil
	}
	processes, _ := filepath.Glob("/proc/[0-9]*") // The pattern is well formed.
	for _, dir := range processes {
		if syscall.Stat(dir+"/ns/net", &other) != nil || other.Ino != own.Ino {
			continue
		}
		if arguments, _ := os.ReadFile(dir + "/cmdline"); strings.HasSuffix(string(arguments), "\x00bfd-keeper\x00") {
			pid, _ := strconv.Atoi(filepath.Base(dir))
			pids = append(pids, pid)
		}
	}
	return pids
}

// KillKeepers ends the node's BFD with SIGKILL. After [Node.Kill], its neighbors then hear nothing more.
func (n *Node) KillKeepers() {
	for _, pid := range n.Keepers() {
		_ = syscall.Kill(pid, syscall.SIGKILL) // Fails only if it is gone.
	}
}
