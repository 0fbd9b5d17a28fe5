// Package wire turns the BGP messages of a session with a CE into values and back.
//
// It knows one family of plain routes and the attributes that pass between a customer's
// sites, and steps over all else by its length. GoBGP's decoder is not used here: it
// reads every family and attribute that it knows, from anyone, and some make it panic.
package wire

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"slices"
)

// RFC 4271 §4.1 and RFC 2918 §3.
const (
	typeOpen = 1 + iota
	typeUpdate
	typeNotification
	typeKeepalive
	typeRefresh

	headerSize = 19
	maxSize    = 4096
)

// Port is where BGP listens.
const Port = 179

const (
	afiIPv4     = 1
	afiIPv6     = 2
	safiUnicast = 1
	// RFC 6793 §9: stands in for a 4-byte AS number.
	asTrans = 23456
)

var (
	be     = binary.BigEndian
	marker = bytes.Repeat([]byte{0xff}, 16)
)

// A Message is an [Open], an [Update], a [Notification], a [Keepalive] or a [Refresh].
type Message interface{ isMessage() }

// A Keepalive says only that its sender is there.
type Keepalive struct{}

// A Refresh asks for the routes of the session's family again (RFC 2918).
type Refresh struct{}

func (Open) isMessage()         {}
func (Update) isMessage()       {}
func (Notification) isMessage() {}
func (Keepalive) isMessage()    {}
func (Refresh) isMessage()      {}

// Bytes is the whole message.
func (Keepalive) Bytes() []byte { return frame(typeKeepalive) }

// A Codec has what the form of a session's messages depends on.
type Codec struct {
	IPv6 bool
	// Narrow means that the neighbor knows only AS numbers of 2 bytes.
	Narrow bool
}

// family is the AFI and SAFI.
func (c Codec) family() []byte {
	if c.IPv6 {
		return []byte{0, afiIPv6, safiUnicast}
	}
	return []byte{0, afiIPv4, safiUnicast}
}

func frame(kind byte, parts ...[]byte) []byte {
	body := slices.Concat(parts...)
	return slices.Concat(marker, be.AppendUint16(nil, uint16(headerSize+len(body))), []byte{kind}, body)
}

// Read returns the next message. An error is the reader's or, if the neighbor has broken
// the rules, the [Notification] that the session must end with.
func (c Codec) Read(from io.Reader) (Message, error) {
	var header [headerSize]byte
	if _, err := io.ReadFull(from, header[:]); err != nil {
		return nil, err
	}
	size, kind := int(be.Uint16(header[16:])), header[18]
	least, most := headerSize, maxSize
	switch kind {
	case typeOpen:
		least += 10
	case typeUpdate:
		least += 4
	case typeNotification:
		least += 2
	case typeKeepalive:
		most = least
	case typeRefresh:
		least += 4
	}
	// RFC 4271 §6.1.
	switch {
	case !bytes.Equal(header[:16], marker):
		return nil, Notification{headerError, 1, nil, "the marker is not all ones"}
	case size < least || size > most:
		return nil, Notification{headerError, 2, header[16:18], fmt.Sprintf("a message of type %d has %d bytes", kind, size)}
	case kind < typeOpen || kind > typeRefresh:
		return nil, Notification{headerError, 3, header[18:], fmt.Sprintf("there is no type %d", kind)}
	}
	body := make([]byte, size-headerSize)
	if _, err := io.ReadFull(from, body); err != nil {
		return nil, err
	}
	switch kind {
	case typeOpen:
		return c.readOpen(body)
	case typeUpdate:
		return c.readUpdate(body)
	case typeNotification:
		return Notification{Code: body[0], Subcode: body[1], Data: body[2:]}, nil
	case typeRefresh:
		if bytes.Equal([]byte{body[0], body[1], body[3]}, c.family()) && body[2] == 0 {
			return Refresh{}, nil
		}
	}
	return Keepalive{}, nil // RFC 2918 §4: a request for another family is ignored.
}

// cut takes a field that has its length before it, in one byte or two.
func cut(data []byte, width int) (field, rest []byte, ok bool) {
	if len(data) < width {
		return nil, nil, false
	}
	size := int(data[0])
	if width == 2 {
		size = int(be.Uint16(data))
	}
	if data = data[width:]; size > len(data) {
		return nil, nil, false
	}
	return data[:size:size], data[size:], true
}
