// Package rtnl speaks the parts of Linux's routing netlink that the netlink
// library lacks: nexthop objects, owner marks on addresses, and batches.
package rtnl

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"syscall"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// Protocol marks the routes, nexthops and addresses that Selvedge made.
const Protocol = 203

// batchSize keeps the errors of one send within a default receive buffer.
const batchSize = 128

var native = binary.NativeEndian

// A Request is one change to the kernel.
type Request struct {
	message *nl.NetlinkRequest
	// harmless lists the errors which mean that there was nothing to do.
	harmless []unix.Errno
}

func newRequest(kind, flags int, header []byte, attributes ...*nl.RtAttr) Request {
	message := nl.NewNetlinkRequest(kind, flags)
	message.AddRawData(header)
	for _, attribute := range attributes {
		message.AddRawData(attribute.Serialize())
	}
	return Request{message: message}
}

func (r Request) ignoring(harmless ...unix.Errno) Request {
	r.harmless = harmless
	return r
}

// A Conn changes the kernel. One goroutine at a time may use it.
type Conn struct {
	socket *nl.NetlinkSocket
	seq    uint32
	// strict is for dumps that the kernel filters, which it does only for such a socket.
	strict *nl.SocketHandle
}

// Dial opens a connection in the caller's network namespace.
func Dial() (*Conn, error) {
	socket, err := nl.Subscribe(unix.NETLINK_ROUTE)
	if err != nil {
		return nil, err
	}
	strict, err := nl.Subscribe(unix.NETLINK_ROUTE)
	if err != nil {
		socket.Close()
		return nil, err
	}
	c := &Conn{socket: socket, strict: &nl.SocketHandle{Socket: strict}}
	if err := errors.Join(
		socket.SetExtAck(true),
		socket.SetReceiveTimeout(&nl.SocketTimeoutTv),
		unix.SetsockoptInt(socket.GetFd(), unix.SOL_NETLINK, unix.NETLINK_CAP_ACK, 1),
		strict.SetReceiveTimeout(&nl.SocketTimeoutTv),
		unix.SetsockoptInt(strict.GetFd(), unix.SOL_NETLINK, unix.NETLINK_GET_STRICT_CHK, 1),
	); err != nil {
		c.Close()
		return nil, err
	}
	return c, nil
}

// Close ends the connection.
func (c *Conn) Close() {
	c.socket.Close()
	c.strict.Close()
}

// Do makes the changes in order, and returns the outcome of each.
func (c *Conn) Do(requests ...Request) []error {
	outcomes := make([]error, len(requests))
	for first := 0; first < len(requests); first += batchSize {
		end := min(first+batchSize, len(requests))
		if err := c.exchange(requests[first:end], outcomes[first:end]); err != nil {
			for i := first; i < end; i++ {
				outcomes[i] = fmt.Errorf("netlink: %w", err)
			}
		}
	}
	return outcomes
}

// exchange asks for an acknowledgement of the last request only: the kernel
// reports each failure unasked, and in order.
func (c *Conn) exchange(requests []Request, outcomes []error) error {
	first := c.seq
	var batch []byte
	for i, request := range requests {
		request.message.Seq = c.seq
		c.seq++
		if i == len(requests)-1 {
			request.message.Flags |= unix.NLM_F_ACK
		}
		batch = append(batch, request.message.Serialize()...)
	}
	if err := unix.Sendto(c.socket.GetFd(), batch, 0, &unix.SockaddrNetlink{Family: unix.AF_NETLINK}); err != nil {
		return err
	}
	for {
		answers, _, err := c.socket.Receive()
		if err != nil {
			return err
		}
		for _, answer := range answers {
			i := answer.Header.Seq - first
			if answer.Header.Type != unix.NLMSG_ERROR || i >= uint32(len(requests)) {
				continue
			}
			outcomes[i] = requests[i].outcome(answer)
			if int(i) == len(requests)-1 {
				return nil
			}
		}
	}
}

func (r Request) outcome(answer syscall.NetlinkMessage) error {
	errno := unix.Errno(-int32(native.Uint32(answer.Data)))
	if errno == 0 || slices.Contains(r.harmless, errno) {
		return nil
	}
	if text := parseAttributes(answer.Data[unix.SizeofNlMsgerr:])[unix.NLMSGERR_ATTR_MSG]; text != nil {
		return fmt.Errorf("%s (%w)", unix.ByteSliceToString(text), errno)
	}
	return errno
}

// dump reads one kind of object, and starts again if they change meanwhile.
// Those that parse refuses are left out.
func dump[T any](kind int, header []byte, parse func(header []byte, a attributes) (T, bool)) ([]T, error) {
	return dumpBy(nil, kind, header, parse)
}

// filtering is the socket on which the kernel obeys a dump's header and attributes.
func (c *Conn) filtering() map[int]*nl.SocketHandle {
	return map[int]*nl.SocketHandle{unix.NETLINK_ROUTE: c.strict}
}

func dumpBy[T any](sockets map[int]*nl.SocketHandle, kind int, header []byte, parse func([]byte, attributes) (T, bool), filter ...*nl.RtAttr) ([]T, error) {
	for attempt := 1; ; attempt++ {
		var all []T
		request := newRequest(kind, unix.NLM_F_DUMP, header, filter...).message
		request.Sockets = sockets
		err := request.ExecuteIter(unix.NETLINK_ROUTE, 0, func(message []byte) bool {
			if object, ok := parse(message[:len(header)], parseAttributes(message[len(header):])); ok {
				all = append(all, object)
			}
			return true
		})
		if !errors.Is(err, nl.ErrDumpInterrupted) || attempt == DumpAttempts {
			return all, err
		}
	}
}

// DumpAttempts is how often to try a dump that others' changes interrupt.
const DumpAttempts = 10

type attributes map[uint16][]byte

func parseAttributes(data []byte) attributes {
	list, _ := nl.ParseRouteAttr(data) // The kernel's own messages are well formed.
	found := make(attributes, len(list))
	for _, attribute := range list {
		found[attribute.Attr.Type&nl.NLA_TYPE_MASK] = attribute.Value
	}
	return found
}

func (a attributes) byte(kind uint16) byte {
	if len(a[kind]) == 0 {
		return 0
	}
	return a[kind][0]
}

func (a attributes) uint32(kind uint16) uint32 {
	if len(a[kind]) < 4 {
		return 0
	}
	return native.Uint32(a[kind])
}

func uint32Attribute(kind int, value uint32) *nl.RtAttr {
	return nl.NewRtAttr(kind, nl.Uint32Attr(value))
}
