package ldp

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"net/netip"
	"strings"

	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/ldp/internal/wire"
)

func (e *engine) debugging() bool { return e.log.Enabled(context.Background(), slog.LevelDebug) }

// debug logs a message of the session, which was "sent" or "received".
func (s *session) debug(verb string, message wire.Message) {
	if message != nil && s.e.debugging() {
		s.e.log.Debug(verb+" "+message.Type().String(), "neighbor", s.id, "address", s.address, "content", summary(message))
	}
}

func (s *session) debugRefused(fault *wire.Fault) {
	if s.e.debugging() {
		s.e.log.Debug("refused a message", "neighbor", s.id, "address", s.address, "reason", fault.Error())
	}
}

func (c *channel) debugGreeted() {
	if !c.e.debugging() {
		return
	}
	var ids, addresses []string
	for _, a := range c.adjacencies {
		ids, addresses = append(ids, a.neighbor.id.String()), append(addresses, a.source.String(), a.neighbor.address.String())
	}
	if c.target.IsValid() {
		addresses = append(addresses, c.target.String())
	}
	c.e.log.Debug("sent Hello", "neighbor", strings.Join(ids, ","), "address", strings.Join(addresses, ","), "on", c.String())
}

// debugged logs the hellos that take is offered, and why it refuses any.
func (e *engine) debugged(take helloFunc) helloFunc {
	return func(from netip.Addr, sender wire.ID, hello wire.Hello) string {
		refusal := take(from, sender, hello)
		if !e.debugging() {
			return refusal
		}
		log := e.log.With("neighbor", sender.LSR, "address", from, "content", summary(hello))
		if refusal == "" {
			log.Debug("received Hello")
		} else {
			log.Debug("refused Hello", "reason", refusal)
		}
		return refusal
	}
}

func summary(message wire.Message) string {
	switch m := message.(type) {
	case wire.Hello:
		text := fmt.Sprintf("hold %ds, targeted %t", m.HoldTime, m.Targeted)
		if address := cmp.Or(m.Transport, m.Transport6); address.IsValid() {
			text += ", transport address " + address.String()
		}
		if m.GTSM {
			text += ", GTSM"
		}
		if m.Preference.Present {
			text += fmt.Sprintf(", dual-stack over IPv%d", m.Preference.Value)
		}
		return text
	case wire.Initialization:
		text := fmt.Sprintf("for %s, keepalive %ds, largest PDU %d", m.Receiver, m.KeepAliveTime, m.MaxPDU)
		if m.OnDemand {
			text += ", on demand"
		}
		if m.Restart.Present {
			text += fmt.Sprintf(", reconnect time %s, recovery time %s", m.Restart.Reconnect, m.Restart.Recovery)
		}
		return text
	case wire.EndOfLIB:
		if m.IPv6 {
			return "End-of-LIB for IPv6 prefixes"
		}
		if m.PWType == 0 {
			return "End-of-LIB for prefixes"
		}
		return "End-of-LIB for pseudowires"
	case wire.Notification:
		return fmt.Sprintf("%s, fatal %t", m.Status, m.Fatal)
	case wire.Addresses:
		return fmt.Sprint(m.List)
	case wire.PWNotification:
		return fecName(m.FEC) + ", " + nsm.WireStatus(m.Status).String()
	case wire.MACWithdrawal:
		return fmt.Sprintf("%s, %d MAC addresses", fecName(m.FEC), len(m.MACs)/6)
	case wire.LabelMessage:
		var words []string
		for _, f := range m.FECs {
			words = append(words, fecName(f))
		}
		if m.Label.Present {
			words = append(words, "label "+m.Label.Value.String())
		}
		if m.Trace.Counted {
			words = append(words, fmt.Sprint("hop count ", m.Trace.Hops))
		}
		if m.Trace.Length() > 0 {
			words = append(words, fmt.Sprint("path ", m.Trace.Routers()))
		}
		if m.PWStatus.Present {
			words = append(words, nsm.WireStatus(m.PWStatus.Value).String())
		}
		if m.Status.Status != 0 {
			words = append(words, m.Status.Status.String())
		}
		return strings.Join(words, ", ")
	}
	return ""
}

func fecName(element wire.FEC) string {
	switch f := element.(type) {
	case wire.Prefix:
		return f.String()
	case wire.Host:
		return "host " + f.String()
	case wire.AllPrefixes:
		return fmt.Sprintf("every %s prefix", familyIf(f.IPv6))
	case wire.PWid:
		if !f.ID.Present {
			return fmt.Sprintf("PW group %d", f.Group)
		}
		return fmt.Sprintf("PW ID %d, type %d, control word %t", f.ID.Value, f.PWType, f.ControlWord)
	}
	return "every FEC"
}
