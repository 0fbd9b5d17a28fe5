package speaker

import (
	"errors"
	"fmt"
	"iter"
	"os"
	"strconv"

	"golang.org/x/sys/unix"
)

// The daemon listens for CEs on the same port, with sockets that are bound to their circuits.
// Linux allows that beside an unbound listener only if both have SO_REUSEPORT, which GoBGP
// cannot be asked to set. So its listener starts out bound to lo, where it clashes with
// none of them, and is then given the option and set free.
const firstDevice = "lo"

func shareListener() error {
	for fd := range ownFiles() {
		if listening, _ := unix.GetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_ACCEPTCONN); listening == 0 {
			continue
		}
		if device, _ := unix.GetsockoptString(fd, unix.SOL_SOCKET, unix.SO_BINDTODEVICE); device != firstDevice {
			continue
		}
		if err := errors.Join(unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_REUSEPORT, 1), unix.BindToDevice(fd, "")); err != nil {
			return fmt.Errorf("cannot listen on every interface: %w", err)
		}
		return nil
	}
	return errors.New("cannot listen on every interface: the socket is not to be found")
}

// ownFiles yields a copy of each descriptor of this process, whose own number may be used again at any moment.
func ownFiles() iter.Seq[int] {
	return func(yield func(int) bool) {
		files, _ := os.ReadDir("/proc/self/fd")
		for _, file := range files {
			number, _ := strconv.Atoi(file.Name())
			fd, err := unix.Dup(number)
			if err != nil {
				continue
			}
			more := yield(fd)
			if _ = unix.Close(fd); !more {
				return
			}
		}
	}
}
