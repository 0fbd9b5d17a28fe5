package dataplane

import (
	"errors"
	"fmt"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"github.com/vishvananda/netns"
	"golang.org/x/sys/unix"
)

// kernel is our netlink sockets. Any goroutine may use them, and they stay in
// the network namespace where they were opened.
type kernel struct {
	*netlink.Handle
	// raw carries the requests that the handle has no method for.
	raw map[int]*nl.SocketHandle
}

func openKernel() (*kernel, error) {
	handle, err := netlink.NewHandle(unix.NETLINK_ROUTE)
	if err != nil {
		return nil, fmt.Errorf("cannot open netlink: %w", err)
	}
	socket, err := nl.GetNetlinkSocketAt(netns.None(), netns.None(), unix.NETLINK_ROUTE)
	if err != nil {
		handle.Close()
		return nil, fmt.Errorf("cannot open netlink: %w", err)
	}
	return &kernel{handle, map[int]*nl.SocketHandle{unix.NETLINK_ROUTE: {Socket: socket}}}, nil
}

func (k *kernel) close() {
	k.Close()
	k.raw[unix.NETLINK_ROUTE].Close()
}

func (k *kernel) ask(kind, flags int, parts ...nl.NetlinkRequestData) ([][]byte, error) {
	request := nl.NewNetlinkRequest(kind, flags)
	request.Sockets, request.Data = k.raw, parts
	return request.Execute(unix.NETLINK_ROUTE, 0)
}

// whole repeats a dump that a change interrupts.
func whole[T any](dump func() ([]T, error)) (all []T, err error) {
	const tries = 10
	for range tries {
		if all, err = dump(); !errors.Is(err, netlink.ErrDumpInterrupted) {
			break
		}
	}
	return all, err
}
