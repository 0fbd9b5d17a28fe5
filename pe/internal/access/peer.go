package access

import (
	"context"
	"net"
	"os/user"
	"strconv"

	"golang.org/x/sys/unix"
)

// WithPeer returns a context whose requests the account at the other end of a
// Unix socket makes. The socket's permissions have let it in, so it is an admin.
func WithPeer(ctx context.Context, conn net.Conn) context.Context {
	return With(ctx, Identity{Name: "local " + peerAccount(conn), Role: Admin})
}

func peerAccount(conn net.Conn) string {
	name := "unknown"
	socket, ok := conn.(*net.UnixConn)
	if !ok {
		return name
	}
	raw, err := socket.SyscallConn()
	if err != nil {
		return name
	}
	_ = raw.Control(func(fd uintptr) { // It fails only if the connection is closed.
		if peer, err := unix.GetsockoptUcred(int(fd), unix.SOL_SOCKET, unix.SO_PEERCRED); err == nil {
			name = strconv.FormatUint(uint64(peer.Uid), 10)
		}
	})
	if account, err := user.LookupId(name); err == nil {
		return account.Username
	}
	return name
}
