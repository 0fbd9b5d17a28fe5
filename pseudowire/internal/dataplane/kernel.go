package dataplane

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"syscall"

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
	// done says what the keep functions have changed, for Mend to log. They all
	// run on the goroutine of the plane's caller.
	done []string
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
	return &kernel{Handle: handle, raw: map[int]*nl.SocketHandle{unix.NETLINK_ROUTE: {Socket: socket}}}, nil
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

func (k *kernel) did(format string, args ...any) {
	const most = 8 // Outside Mend nobody reads them.
	if deed := fmt.Sprintf(format, args...); len(k.done) < most && !slices.Contains(k.done, deed) {
		k.done = append(k.done, deed)
	}
}

func (k *kernel) nameOf(index int) string {
	if link, err := k.LinkByIndex(index); err == nil {
		return link.Attrs().Name
	}
	return fmt.Sprintf("link %d", index)
}

// linkInfo returns the attributes in a link's IFLA_INFO_DATA or IFLA_INFO_SLAVE_DATA.
func (k *kernel) linkInfo(link int, part uint16) (map[uint16]syscall.NetlinkRouteAttr, error) {
	header := nl.NewIfInfomsg(unix.AF_UNSPEC)
	header.Index = int32(link)
	answers, err := k.ask(unix.RTM_GETLINK, 0, header)
	if err != nil || len(answers) == 0 {
		return nil, err
	}
	attrs, err := nl.ParseRouteAttrAsMap(answers[0][header.Len():])
	for _, kind := range []uint16{unix.IFLA_LINKINFO, part} {
		if err == nil {
			attrs, err = nl.ParseRouteAttrAsMap(attrs[kind].Value)
		}
	}
	return attrs, err
}

// subscribe opens a socket for the kernel's news.
func subscribe(groups uint32) (*os.File, error) {
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, unix.NETLINK_ROUTE)
	if err != nil {
		return nil, err
	}
	if err := unix.Bind(fd, &unix.SockaddrNetlink{Family: unix.AF_NETLINK, Groups: groups}); err != nil {
		return nil, errors.Join(err, unix.Close(fd))
	}
	return os.NewFile(uintptr(fd), "netlink news"), nil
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
