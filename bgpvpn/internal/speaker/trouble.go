package speaker

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"strings"
	"sync/atomic"
	"syscall"

	gobgplog "github.com/osrg/gobgp/v3/pkg/log"
	"github.com/osrg/gobgp/v3/pkg/packet/bgp"
)

const connectionClosed = "the TCP connection was closed"

// A listener is GoBGP's logger. The log is the only place where GoBGP says why
// a session is down, so the listener picks out those messages and rewords them.
// Tests provoke them, and so notice when a new version changes one.
//
// GoBGP logs with its locks held: nothing here may call the server.
type listener struct {
	trouble func(netip.Addr, TroubleKind, string)
	update  func(netip.Addr, []bgp.PathAttributeInterface)
	// established is called before anything can end the session.
	established func(netip.Addr)
	// notified is called when a notification is sent or received, before the session's end is reported.
	notified    func(netip.Addr)
	calledAgain func(netip.Addr)
	// reset has a session closed, some time later.
	reset      func(netip.Addr)
	keyRefused atomic.Bool
}

func (l *listener) Panic(message string, fields gobgplog.Fields) {
	panic(fmt.Sprint(message, " ", fields))
}
func (l *listener) Fatal(message string, fields gobgplog.Fields) { l.Panic(message, fields) }
func (l *listener) Error(message string, fields gobgplog.Fields) { l.Warn(message, fields) }
func (l *listener) SetLevel(gobgplog.LogLevel)                   {}

// GetLevel asks for everything, as a failure to connect is a debug message.
func (l *listener) GetLevel() gobgplog.LogLevel { return gobgplog.DebugLevel }

func (l *listener) Debug(message string, fields gobgplog.Fields) {
	switch message {
	case "received update":
		attributes, _ := fields["attributes"].([]bgp.PathAttributeInterface)
		if neighbor, ok := neighborOf(fields); ok {
			l.update(neighbor, attributes)
		}
	case "failed to connect":
		err, _ := fields["Error"].(error)
		kind := Unreachable
		if errors.Is(err, syscall.ENETUNREACH) {
			kind = Unrouted
		}
		l.tell(fields, kind, WhyNoConnection(err))
	}
}

func (l *listener) Info(message string, fields gobgplog.Fields) {
	switch message {
	case "Peer Up":
		if neighbor, ok := neighborOf(fields); ok {
			l.established(neighbor)
		}
	case "Peer Down":
		if reason := fmt.Sprint(fields["Reason"]); reason == "read-failed" || reason == "graceful-restart" {
			l.tell(fields, Ended, connectionClosed)
		}
	case "Mismatched local address":
		l.tell(fields, Ended, fmt.Sprintf("the neighbor connects to %v, but the session's source address is %v", fields["Addr"], fields["Configured addr"]))
	}
}

func (l *listener) Warn(message string, fields gobgplog.Fields) {
	cause := fields["Error"]
	if cause == nil {
		cause = fields["error"]
	}
	if neighbor, ok := neighborOf(fields); ok && strings.HasSuffix(message, " notification") {
		l.notified(neighbor)
	}
	switch message {
	case "Closed an accepted connection":
		if neighbor, ok := neighborOf(fields); ok && fields["State"] == bgp.BGP_FSM_ESTABLISHED.String() {
			l.calledAgain(neighbor)
		}
	case "failed to set md5":
		l.keyRefused.Store(true)
		l.tell(fields, Ended, fmt.Sprintf("the kernel refuses the TCP MD5 key (%v)", fields["Err"]))
	case "Failed to AcceptTCP":
		// GoBGP would carry on without a listener. A new child gets a new one.
		l.Panic(message, fields)
	case "failed to send":
		// GoBGP gives each write the hold time, even if that is zero.
		if err, _ := fields["Data"].(error); errors.Is(err, os.ErrDeadlineExceeded) {
			l.tell(fields, Ended, "sending timed out: the neighbor has stopped reading, or proposes a hold time of 0, which is not supported")
		} else if !errors.Is(err, net.ErrClosed) {
			l.tell(fields, Ended, connectionClosed)
		}
	case "received notification":
		code, _ := fields["Code"].(uint8)
		subcode, _ := fields["Subcode"].(uint8)
		l.tell(fields, Ended, "the neighbor sent a notification: "+notification(code, subcode))
	case "sent notification":
		l.sentNotification(fields)
	case "Some attributes were discarded":
		l.tell(fields, Malformed, fmt.Sprintf("an attribute was discarded: %v", cause))
	case "the received Update message was treated as withdraw":
		l.tell(fields, Malformed, fmt.Sprintf("an UPDATE was treated as a withdrawal: %v", cause))
	case "Capability was disabled", "Error occurred during AFI/SAFI disabling":
		// RFC 7606 §5.3 allows that or a reset. GoBGP's way keeps the session up
		// and deaf for ever, with the routes that it had.
		l.tell(fields, Malformed, fmt.Sprintf("an UPDATE cannot be read: %v", cause))
		if neighbor, ok := neighborOf(fields); ok {
			l.reset(neighbor)
		}
	default:
		if strings.HasPrefix(message, "Session will be reset due to malformed") {
			l.tell(fields, Malformed, fmt.Sprintf("a message cannot be read: %v", cause))
		}
	}
}

func (l *listener) sentNotification(fields gobgplog.Fields) {
	code, _ := fields["Code"].(uint8)
	subcode, _ := fields["Subcode"].(uint8)
	var detail string
	if cause, ok := fields["Data"].(*bgp.MessageError); ok {
		code, subcode, detail = cause.TypeCode, cause.SubTypeCode, cause.Message
	}
	switch {
	case code == bgp.BGP_ERROR_HOLD_TIMER_EXPIRED:
		l.tell(fields, Ended, "the neighbor was silent for the hold time")
	case code == bgp.BGP_ERROR_CEASE:
		// The configuration changed or the session was reset, and that has been said.
	case detail != "":
		l.tell(fields, Ended, fmt.Sprintf("sent a notification: %s: %s", notification(code, subcode), detail))
	default:
		l.tell(fields, Ended, "sent a notification: "+notification(code, subcode))
	}
}

func (l *listener) tell(fields gobgplog.Fields, kind TroubleKind, text string) {
	if neighbor, ok := neighborOf(fields); ok {
		l.trouble(neighbor, kind, text)
	}
}

func neighborOf(fields gobgplog.Fields) (netip.Addr, bool) {
	neighbor, err := netip.ParseAddr(fmt.Sprint(fields["Key"]))
	return neighbor, err == nil
}

func notification(code, subcode uint8) string {
	return bgp.NewNotificationErrorCode(code, subcode).String()
}

// WhyNoConnection puts the failure of a call in words for the operator.
func WhyNoConnection(err error) string {
	var failure *net.OpError
	switch {
	case !errors.As(err, &failure):
		return fmt.Sprintf("cannot connect: %v", err)
	case errors.Is(err, syscall.ECONNREFUSED):
		return "the connection is refused: BGP is not running there"
	case errors.Is(err, syscall.ENETUNREACH) || errors.Is(err, syscall.EHOSTUNREACH):
		return "there is no route to the neighbor"
	case errors.Is(err, syscall.EADDRNOTAVAIL):
		return "the source address is on no interface; add it to lo, or set source-address"
	case failure.Timeout():
		return "no answer on TCP port 179; check the route back, and that the passwords agree"
	default:
		return fmt.Sprintf("cannot connect: %v", failure.Err)
	}
}
