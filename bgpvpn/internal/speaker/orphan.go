package speaker

import (
	"fmt"
	"os"
	"regexp"
	"strconv"
	"sync"

	"golang.org/x/sys/unix"
)

const processName = "selvedge-bgp"

// endWithParent ends the child, without a word to its neighbors, as soon as its
// input is closed. Requests may still be waiting there, and a parent that has
// replaced itself with a new program has not died.
func endWithParent() {
	input := []unix.PollFd{{Fd: int32(unix.Stdin)}}
	for input[0].Revents == 0 {
		_, _ = unix.Poll(input, -1) // interrupted
	}
	os.Exit(1)
}

// buryInherited ends and reaps the child of the program that this process ran
// before. It holds the port until then, and would stay a zombie.
var buryInherited = sync.OnceFunc(func() {
	ours := regexp.MustCompile(fmt.Sprintf(`^\d+ \(%s\) . %d `, processName, os.Getpid()))
	entries, _ := os.ReadDir("/proc")
	for _, entry := range entries {
		pid, err := strconv.Atoi(entry.Name())
		if err != nil {
			continue
		}
		if stat, _ := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid)); ours.Match(stat) && unix.Kill(pid, unix.SIGKILL) == nil {
			_, _ = unix.Wait4(pid, nil, 0, nil)
		}
	}
})
