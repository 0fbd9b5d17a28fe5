package ldp

import (
	"testing"

	"github.com/selvedge-pe/selvedge/ldp/internal/wire"
)

var (
	rawFEC   = framed("0100", "02 0001 20 0a000009") // the higher peer's loopback
	rawLabel = framed("0200", "00000010")
)

// RFC 5036 §3.5.1.2, §3.9.
func TestFatalFaultEndsOnlyItsSession(t *testing.T) {
	for name, c := range map[string]struct {
		bytes string
		want  wire.Status
	}{
		"another router": {framed("0001", "0a000008 0000", rawMessage("0201")), wire.BadLDPIdentifier},
		"another space":  {framed("0001", "0a000009 0001", rawMessage("0201")), wire.BadLDPIdentifier},
		"version 2":      {"0002" + rawPDU(rawMessage("0201"))[4:], wire.BadProtocolVersion},
		"short PDU":      {rawPDU(), wire.BadPDULength},
		"long PDU":       {"00011001", wire.BadPDULength},
		"long message":   {rawPDU("0201 0005 00000077"), wire.BadMessageLength},
		"short message":  {rawPDU("0201 0000 00000077"), wire.BadMessageLength},
		"long TLV":       {rawPDU(rawMessage("0400", rawFEC, "0200 0005 00000010")), wire.BadTLVLength},
		"21-bit label":   {rawPDU(rawMessage("0400", rawFEC, framed("0200", "00100000"))), wire.MalformedTLVValue},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(n *network) {
				r, p := n.pair(higher)
				other := r.peer(lower, p.link)
				r.route(p.loopback(), p.over(p.link))
				p.open()
				other.open()
				p.send(mapping(p.loopback(), 16))
				other.heard()

				p.write(unhex(c.bytes))
				p.wantEnd(c.want)
				row := r.neighbor(p.node)
				contains(n.t, row.Reason, "sent "+c.want.String())
				equal(n.t, "malformed and drops", [2]uint64{row.Malformed, row.Drops}, [2]uint64{1, 1})
				r.wantPath(p.loopback())
				other.want(withdrawal(p.loopback(), r.label(p.loopback())))
			})
		})
	}
}

func TestAdvisoryFaultCostsOnlyItsMessage(t *testing.T) {
	const ipv6 = "20010db8 00000000 00000000 00000001"
	for name, c := range map[string]struct {
		message string
		kind    wire.MessageType
		want    wire.Status
	}{
		"unknown message":     {rawMessage("0777"), 0x0777, wire.UnknownMessageType},
		"unknown TLV":         {rawMessage("0400", rawFEC, rawLabel, framed("0777")), wire.TypeLabelMapping, wire.UnknownTLV},
		"no label":            {rawMessage("0400", rawFEC), wire.TypeLabelMapping, wire.MissingMessageParameters},
		"wildcard of FEC 129": {rawMessage("0402", framed("0100", "05 81 02 7fff")), wire.TypeLabelWithdraw, wire.UnknownFEC},
		"pseudowire request":  {rawMessage("0401", framed("0100", "80 0005 04 00000000 00000001")), wire.TypeLabelRequest, wire.UnknownFEC},
		"IPv6 address":        {rawMessage("0300", framed("0101", "0002", ipv6)), wire.TypeAddress, wire.UnsupportedAddressFamily},
		"IPv6 prefix": {
			rawMessage("0400", framed("0100", "02 0001 20 0a000009", "02 0002 80", ipv6), rawLabel), wire.TypeLabelMapping, wire.UnsupportedAddressFamily,
		},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(n *network) {
				r, p := n.pair(higher)
				p.open()
				p.write(unhex(rawPDU(c.message, rawMessage("0400", framed("0100", "02 0001 08 0b"), rawLabel))))
				p.want(wire.Notification{Status: c.want, AboutID: rawID, AboutType: c.kind})
				equal(n.t, "malformed", r.neighbor(p.node).Malformed, 1)
				equal(n.t, "labels", r.neighbor(p.node).Labels, 1)
				equal(n.t, "the next message's label", r.binding(prefix("11.0.0.0/8")).RemoteLabel, "16")
			})
		})
	}
}

// Other vendors send capabilities, End-of-LIB and pseudowire labels unasked.
func TestSessionBearsWithExtensionsAndAdvice(t *testing.T) {
	simulate(t, func(n *network) {
		r, p := n.pair(higher)
		r.route(p.loopback(), p.over(p.link))
		n.run(0)
		p.connect()
		p.write(unhex(rawPDU(
			rawMessage("0200", framed("0500", "0001 00b4 0000 0000 0a000005 0000"), framed("850b", "80"), framed("8603", "80")),
			rawMessage("0201"),
		)))
		p.heard()
		p.write(unhex(rawPDU(
			rawMessage("0001", framed("0300", "0000002f 00000000 0000"), framed("0100", "05 02 02 0001")),
			rawMessage("be00", "00000009"),
			rawMessage("0400", framed("0100", "80 8005 08 00000000 00000064 010405dc"), rawLabel, framed("896a", "00000000")),
			rawMessage("0001"), // A complaint about a complaint could go on for ever.
			rawMessage("0001", framed("0300", "0000000c 00000003 0400")),
		)))
		p.send(p.proposal(), wire.Hello{}) // RFC 5036 §2.5.4: these do not end a session that is operational.
		p.want()
		equal(n.t, "advice", r.neighbor(p.node).Advice, "Unknown FEC")
		r.wantPath(p.loopback())

		p.write(unhex(rawPDU(rawMessage("0400", rawFEC, framed("ff00", "01"), rawLabel))))
		r.wantPath(p.loopback(), under(16, p.over(p.link)))
		r.wantUndisturbed(p.node)
	})
}

// RFC 5036 §3.5.1.1: the E bit decides, whether or not the status is known.
func TestFatalNotificationEndsTheSession(t *testing.T) {
	inBothRoles(t, "unknown status", func(n *network, r *router, p *peer) {
		p.open()
		p.send(wire.Notification{Status: 0x777, Fatal: true})
		equal(n.t, "hung up", p.heard().ended, true)
		contains(n.t, r.neighbor(p.node).Reason, "the neighbor sent status 0x777")
	})
}
