package api

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"strings"
	"syscall"
)

// socketMode admits the daemon's user and group.
const socketMode = 0o660

// maxSocketPath is the size of Linux's sun_path, less the terminator.
const maxSocketPath = 107

// Listen opens the API's socket, in place of one that a dead daemon left.
func Listen(ctx context.Context, path string) (net.Listener, error) {
	switch {
	case path == "" || strings.HasPrefix(path, "@"):
		return nil, fmt.Errorf("%q is an abstract socket, which has no permissions; give --socket a path", path)
	case len(path) > maxSocketPath:
		return nil, fmt.Errorf("%s is too long for a socket; use at most %d bytes", path, maxSocketPath)
	}
	if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o755), removeStale(ctx, path)); err != nil {
		return nil, err
	}
	// Linux gives the file the socket's own mode, so it is never more open.
	settings := net.ListenConfig{Control: func(_, _ string, raw syscall.RawConn) (result error) {
		err := raw.Control(func(fd uintptr) { result = syscall.Fchmod(int(fd), socketMode) })
		return errors.Join(err, result)
	}}
	listener, err := settings.Listen(ctx, "unix", path)
	if err != nil {
		return nil, err
	}
	if err := os.Chmod(path, socketMode); err != nil { // whatever the umask took away
		return nil, errors.Join(err, listener.Close())
	}
	return listener, nil
}

func removeStale(ctx context.Context, path string) error {
	info, err := os.Lstat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil
	case err != nil:
		return err
	case info.Mode().Type() != fs.ModeSocket:
		return fmt.Errorf("%s exists and is not a socket; give --socket another path", path)
	}
	conn, err := new(net.Dialer).DialContext(ctx, "unix", path)
	if err == nil {
		return errors.Join(fmt.Errorf("another daemon answers on %s; stop it, or give this one its own --socket", path), conn.Close())
	}
	if !errors.Is(err, syscall.ECONNREFUSED) {
		return err
	}
	return os.Remove(path)
}
