package wire

import (
	"fmt"
	"strings"

	"github.com/osrg/gobgp/v3/pkg/packet/bgp"
)

// RFC 4271 §4.5: the error codes.
const (
	headerError = 1 + iota
	openError
	updateError
	holdTimerExpired
	stateError
	cease
)

// A Cause is a subcode of Cease (RFC 4486 §4).
type Cause uint8

// The causes.
const (
	TooManyRoutes          Cause = 1
	AdministrativeShutdown Cause = 2
	Deconfigured           Cause = 3
	AdministrativeReset    Cause = 4
	Reconfigured           Cause = 6
	Collision              Cause = 7
)

// A Notification ends a session.
type Notification struct {
	Code, Subcode uint8
	Data          []byte
	// Detail is for our own operator, and is not sent.
	Detail string
}

// Cease ends a session in which nothing was wrong. Only a shutdown or a reset carries the text (RFC 9003).
func Cease(cause Cause, text string) *Notification {
	n := &Notification{Code: cease, Subcode: uint8(cause)}
	if text != "" && n.hasText() {
		const most = 128 // what RFC 8203 allowed
		text = strings.ToValidUTF8(text[:min(len(text), most)], "")
		n.Data = append([]byte{byte(len(text))}, text...)
	}
	return n
}

// Silence is for a hold timer that has expired.
func Silence() *Notification { return &Notification{Code: holdTimerExpired} }

// OutOfTurn is for a message that the session's state does not allow.
func OutOfTurn() *Notification {
	return &Notification{Code: stateError, Detail: "a message came out of turn"}
}

// WrongAS refuses an OPEN from another AS than the configured one.
func WrongAS(got, want uint32) *Notification {
	return &Notification{openError, 2, nil, fmt.Sprintf("its AS is %d, and remote-as is %d", got, want)}
}

// LacksFamily refuses an OPEN that does not offer the session's family (RFC 5492 §5).
func (c Codec) LacksFamily() *Notification {
	name := "IPv4"
	if c.IPv6 {
		name = "IPv6"
	}
	return &Notification{openError, 7, c.familyCapability(), "it does not offer " + name + " unicast; activate that family there"}
}

// IsCollision is true of one that closes the spare one of two connections.
func (n Notification) IsCollision() bool { return n.Code == cease && Cause(n.Subcode) == Collision }

func (n Notification) hasText() bool {
	return n.Code == cease && (Cause(n.Subcode) == AdministrativeShutdown || Cause(n.Subcode) == AdministrativeReset)
}

// Bytes is the whole message.
func (n Notification) Bytes() []byte {
	return frame(typeNotification, []byte{n.Code, n.Subcode}, n.Data[:min(len(n.Data), maxSize-headerSize-2)])
}

// Error quotes whatever the neighbor wrote.
func (n Notification) Error() string {
	words := fmt.Sprintf("code %d, subcode %d", n.Code, n.Subcode)
	if name := bgp.NewNotificationErrorCode(n.Code, n.Subcode).String(); !strings.Contains(name, "undefined") {
		words = name
	}
	if text, _, ok := cut(n.Data, 1); ok && len(text) > 0 && n.hasText() {
		return fmt.Sprintf("%s: %q", words, text)
	}
	if n.Detail != "" {
		return words + ": " + n.Detail
	}
	return words
}
