package lab

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"os/exec"
	"slices"
	"strings"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

const (
	captureBuffer = 32 << 20
	maxFrame      = 1 << 17
)

// Capture records the frames that a port sends and receives. They wait in the
// kernel until they are asked for, so a frame that has passed is never missing
// from the answer. VLAN tags are not recorded.
type Capture struct {
	node   *Node
	port   string
	socket int
	frames []gopacket.Packet
	lost   uint32
}

// Capture records one of the node's ports from now until t ends.
func (n *Node) Capture(t T, port string) *Capture {
	t.Helper()
	c := &Capture{node: n, port: port}
	err := n.Do(func() (err error) {
		c.socket, err = openPort(port, unix.ETH_P_ALL)
		return err
	})
	if err != nil {
		t.Fatalf("%s: capture on %s: %v", n.Name, port, err)
	}
	t.Cleanup(func() { unix.Close(c.socket) })
	return c
}

// openPort opens a packet socket that receives the given EtherType, or nothing
// if that is 0.
func openPort(port string, etherType uint16) (int, error) {
	link, err := netlink.LinkByName(port)
	if err != nil {
		return 0, err
	}
	socket, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return 0, err
	}
	protocol := binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, etherType))
	err = errors.Join(
		unix.SetsockoptInt(socket, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, captureBuffer),
		unix.SetsockoptInt(socket, unix.SOL_SOCKET, unix.SO_TIMESTAMPNS_NEW, 1),
		unix.Bind(socket, &unix.SockaddrLinklayer{Protocol: protocol, Ifindex: link.Attrs().Index}),
	)
	if err != nil {
		return 0, errors.Join(err, unix.Close(socket))
	}
	return socket, nil
}

// Send transmits a whole Ethernet frame from one of the node's ports.
func (n *Node) Send(port string, frame []byte) error {
	return n.Repeat(port, [][]byte{frame}, time.Millisecond, 1)
}

// TimeBurst transmits a frame so many times without a pause, and says how long that took.
func (n *Node) TimeBurst(port string, frame []byte, times int) (took time.Duration, _ error) {
	err := n.Do(func() error {
		socket, err := openPort(port, 0)
		if err != nil {
			return err
		}
		start := time.Now()
		for i := 0; i < times && err == nil; i++ {
			_, err = unix.Write(socket, frame)
		}
		took = time.Since(start)
		return errors.Join(err, unix.Close(socket))
	})
	return took, err
}

// Repeat transmits some frames so many times, once in each interval.
func (n *Node) Repeat(port string, frames [][]byte, interval time.Duration, times int) error {
	return n.repeat(port, frames, interval, times, nil)
}

// RepeatUntil is Repeat until done is closed, or for about as long as the limit.
func (n *Node) RepeatUntil(port string, frames [][]byte, interval time.Duration, done <-chan struct{}, limit time.Duration) error {
	return n.repeat(port, frames, interval, int(limit/interval), done)
}

func (n *Node) repeat(port string, frames [][]byte, interval time.Duration, times int, done <-chan struct{}) error {
	return n.Do(func() error {
		socket, err := openPort(port, 0)
		if err != nil {
			return err
		}
		ticker := time.NewTicker(interval)
		defer ticker.Stop()
		for i := 0; i < times*len(frames) && err == nil; i++ {
			if i > 0 && i%len(frames) == 0 {
				select {
				case <-ticker.C:
				case <-done:
					return unix.Close(socket)
				}
			}
			_, err = unix.Write(socket, frames[i%len(frames)])
		}
		return errors.Join(err, unix.Close(socket))
	})
}

// Frames returns every frame so far.
func (c *Capture) Frames() ([]gopacket.Packet, error) {
	const timespecSize = 16
	data, control := make([]byte, maxFrame), make([]byte, unix.CmsgSpace(timespecSize))
	for {
		size, _, _, _, err := unix.Recvmsg(c.socket, data, control, 0)
		switch {
		case errors.Is(err, unix.EAGAIN):
			return c.frames, c.complete()
		case errors.Is(err, unix.ENETDOWN), errors.Is(err, unix.EINTR):
			continue // The recording resumes when the port comes up.
		case err != nil:
			return nil, err
		}
		stamp := control[unix.CmsgLen(0):]
		frame := gopacket.NewPacket(data[:size], layers.LayerTypeEthernet, gopacket.Lazy)
		frame.Metadata().CaptureInfo = gopacket.CaptureInfo{
			Timestamp:     time.Unix(int64(binary.NativeEndian.Uint64(stamp)), int64(binary.NativeEndian.Uint64(stamp[8:]))),
			CaptureLength: size,
			Length:        size,
		}
		c.frames = append(c.frames, frame)
	}
}

func (c *Capture) complete() error {
	stats, err := unix.GetsockoptTpacketStats(c.socket, unix.SOL_PACKET, unix.PACKET_STATISTICS)
	if err != nil {
		return err
	}
	if c.lost += stats.Drops; c.lost > 0 {
		return fmt.Errorf("the capture on %s:%s lost %d frames; keep bulk traffic out of it", c.node.Name, c.port, c.lost)
	}
	return nil
}

// Saw holds when a frame so far matches. What names such a frame in a complaint.
func (c *Capture) Saw(what string, match func(gopacket.Packet) bool) Condition {
	return func() error {
		frames, err := c.Frames()
		if err == nil && !slices.ContainsFunc(frames, match) {
			return fmt.Errorf("%s: %s: no %s among %d frames", c.node.Name, c.port, what, len(frames))
		}
		return err
	}
}

// NeverSaw holds when no frame so far matches.
func (c *Capture) NeverSaw(what string, match func(gopacket.Packet) bool) Condition {
	return func() error {
		frames, err := c.Frames()
		if i := slices.IndexFunc(frames, match); i >= 0 {
			return fmt.Errorf("%s: %s: %s should not pass here:\n%v", c.node.Name, c.port, what, frames[i])
		}
		return err
	}
}

// Tshark is one line for each frame so far that passes a display filter: the
// given fields with tabs between them, or else tshark's summary.
func (c *Capture) Tshark(filter string, fields ...string) Query {
	args := []string{"-n", "-r", "-", "-Y", filter}
	if len(fields) > 0 {
		args = append(args, "-T", "fields")
	}
	for _, field := range fields {
		args = append(args, "-e", field)
	}
	return c.node.query(fmt.Sprintf("tshark on %s, %s", c.port, filter), func(ctx context.Context) (string, error) {
		pcap, err := c.pcap()
		if err != nil {
			return "", err
		}
		var complaints strings.Builder
		cmd := exec.CommandContext(ctx, "tshark", args...)
		cmd.Stdin, cmd.Stderr = pcap, &complaints
		out, err := cmd.Output()
		if err != nil {
			return complaints.String(), err
		}
		return string(out), nil
	})
}

// WellFormed is the condition that there are frames, and that tshark finds
// none of them malformed.
func (c *Capture) WellFormed() error {
	err := c.Tshark(`_ws.malformed || _ws.expert.severity == error`, "_ws.expert.severity", "ldp.msg.tlv.status.data", "frame.number", "_ws.col.Info").
		satisfies("malformed frames", func(text string) bool {
			return !slices.ContainsFunc(slices.Collect(strings.Lines(text)), malformed)
		})()
	if err == nil && len(c.frames) == 0 {
		return fmt.Errorf("%s: nothing was captured on %s", c.node.Name, c.port)
	}
	return err
}

// malformed judges a frame by its severities and its LDP status codes. Each
// End-of-LIB may cost one error: tshark 4.0 does not know its typed wildcard.
func malformed(line string) bool {
	const severe, endOfLIB = "8388608", "0x0000002f"
	severities, rest, _ := strings.Cut(line, "\t")
	statuses, _, _ := strings.Cut(rest, "\t")
	excused := strings.Count(statuses, endOfLIB)
	return excused == 0 || strings.Count(severities, severe) > excused
}

func (c *Capture) pcap() (*bytes.Buffer, error) {
	frames, err := c.Frames()
	if err != nil {
		return nil, err
	}
	var file bytes.Buffer
	writer := pcapgo.NewWriterNanos(&file)
	err = writer.WriteFileHeader(maxFrame, layers.LinkTypeEthernet)
	for _, frame := range frames {
		err = errors.Join(err, writer.WritePacket(frame.Metadata().CaptureInfo, frame.Data()))
	}
	return &file, err
}
