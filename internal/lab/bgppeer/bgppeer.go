// Package bgppeer is a scripted BGP neighbor for tests. It builds and reads
// messages byte by byte, so it shares no mistake with the speaker under test,
// and can send what no real router would.
package bgppeer

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"io"
	"net"
	"net/netip"
	"slices"
	"strings"
	"time"
)

// RFC 4271 §4.1 and RFC 2918 §3: the types of message.
const (
	Open         = 1
	Update       = 2
	Notification = 3
	Keepalive    = 4
	Refresh      = 5
)

const headerSize = 19

// Hex reads bytes written in hex, with spaces anywhere.
func Hex(text string) []byte {
	raw, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		panic(err)
	}
	return raw
}

// A Greeting is what goes into an OPEN.
type Greeting struct {
	AS       uint32
	RouterID netip.Addr
	// HoldTime is in seconds. A peer sends no keepalives, so most tests want it long.
	HoldTime uint16
	// NoVPN offers plain IPv4 in place of VPNv4.
	NoVPN bool
	// Restart is the value of a graceful restart capability, in hex.
	Restart string
	// More has further capabilities, in hex.
	More string
}

// A Peer is one connection.
type Peer struct {
	net.Conn
	// Greeted is the body of the OPEN that it received.
	Greeted []byte
}

// Establish takes a new connection through OPEN and KEEPALIVE. Everything on
// the connection must be over within patience. On an error it is closed.
func Establish(conn net.Conn, g Greeting, patience time.Duration) (Peer, error) {
	p := Peer{Conn: conn}
	safi := byte(128)
	if g.NoVPN {
		safi = 1
	}
	open := binary.BigEndian.AppendUint16([]byte{4}, uint16(min(g.AS, 0xffff)))
	open = binary.BigEndian.AppendUint16(open, g.HoldTime)
	capabilities := binary.BigEndian.AppendUint32([]byte{1, 4, 0, 1, 0, safi, 65, 4}, g.AS)
	if restart := Hex(g.Restart); len(restart) > 0 {
		capabilities = slices.Concat(capabilities, []byte{64, byte(len(restart))}, restart)
	}
	capabilities = append(capabilities, Hex(g.More)...)
	size := byte(len(capabilities))
	err := conn.SetDeadline(time.Now().Add(patience))
	if err == nil {
		err = p.Send(Open, slices.Concat(open, g.RouterID.AsSlice(), []byte{size + 2, 2, size}, capabilities))
	}
	if err == nil {
		p.Greeted, err = p.Await(Open)
	}
	if err == nil {
		_, err = p.Await(Keepalive)
	}
	if err == nil {
		err = p.Send(Keepalive, nil)
	}
	if err != nil {
		_ = conn.Close()
	}
	return p, err
}

// Send sends one message.
func (p Peer) Send(kind byte, body []byte) error {
	header := binary.BigEndian.AppendUint16(bytes.Repeat([]byte{0xff}, 16), uint16(headerSize+len(body)))
	_, err := p.Write(slices.Concat(header, []byte{kind}, body))
	return err
}

// Next returns the next whole message.
func (p Peer) Next() ([]byte, error) {
	header := make([]byte, headerSize)
	if _, err := io.ReadFull(p, header); err != nil {
		return nil, err
	}
	body := make([]byte, binary.BigEndian.Uint16(header[16:])-headerSize)
	_, err := io.ReadFull(p, body)
	return append(header, body...), err
}

// Await returns the body of the next message of a type. It passes over others,
// except a notification.
func (p Peer) Await(kind byte) ([]byte, error) {
	for {
		message, err := p.Next()
		switch {
		case err != nil:
			return nil, err
		case message[18] == kind:
			return message[headerSize:], nil
		case message[18] == Notification:
			return nil, fmt.Errorf("notification %x", message[headerSize:])
		}
	}
}

// Update sends an UPDATE that has only path attributes.
func (p Peer) Update(attributes ...[]byte) error {
	all := slices.Concat(attributes...)
	return p.Send(Update, append(binary.BigEndian.AppendUint16([]byte{0, 0}, uint16(len(all))), all...))
}

// Attribute is a path attribute: its flags and type, and its value, in hex.
func Attribute(flagsAndType, value string) []byte {
	raw := Hex(value)
	return slices.Concat(Hex(flagsAndType), []byte{byte(len(raw))}, raw)
}

// Basics are the attributes that internal BGP requires: origin IGP, an empty AS
// path and local preference 100.
func Basics() []byte { return Hex("4001 01 00  4002 00  4005 04 00000064") }

// Communities is the extended communities attribute.
func Communities(values string) []byte { return Attribute("c010", values) }

// Reach announces VPNv4 NLRI, given in hex.
func Reach(nextHop netip.Addr, nlri string) []byte {
	return Attribute("800e", fmt.Sprintf("0001 80 0c 0000000000000000 %x 00 %s", nextHop.AsSlice(), nlri))
}

// Unreach withdraws VPNv4 NLRI, given in hex.
func Unreach(nlri string) []byte { return Attribute("800f", "0001 80"+nlri) }

// OffersMemberships is the capability of route target constraint (RFC 4684 §5).
const OffersMemberships = "01 04 0001 0084"

// Join announces an AS's membership of a route target, given in hex.
func Join(nextHop netip.Addr, as uint32, target string) []byte {
	return Attribute("800e", fmt.Sprintf("0001 84 04 %x 00 60 %08x %s", nextHop.AsSlice(), as, target))
}

// Leave withdraws what Join announces.
func Leave(as uint32, target string) []byte {
	return Attribute("800f", fmt.Sprintf("0001 84 60 %08x %s", as, target))
}
