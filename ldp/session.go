package ldp

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"time"

	"github.com/selvedge-pe/selvedge/internal/loop"
	"github.com/selvedge-pe/selvedge/ldp/internal/transport"
	"github.com/selvedge-pe/selvedge/ldp/internal/wire"
)

// initializationTime is how long a connection may take to become operational.
const initializationTime = 15 * time.Second

// A state is one of RFC 5036 §2.5.4.
type state uint8

const (
	nonExistent state = iota
	initialized
	openSent
	openRec
	operational
)

func (s state) String() string {
	return [...]string{"NonExistent", "Initialized", "OpenSent", "OpenRec", "Operational"}[s]
}

// An ending is the way in which a session ends.
type ending uint8

const (
	// deliberate is by either router's decision. Before the session is operational, it is a rejection.
	deliberate ending = iota
	// interrupted is by a broken connection or by silence, as in a restart.
	interrupted
)

// A session is one connection to a neighbor, and all that was learned on it.
type session struct {
	*neighbor
	state  state
	since  time.Time
	outlet *outlet
	packer wire.Packer

	keepalive    time.Duration // as agreed
	maxPDU       int
	theirRestart wire.Restart
	// silence ends the session, pulse sends a KeepAlive, and flush sends what
	// one turn of the loop has packed.
	silence, pulse, flush *loop.Timer

	// families are those that it carries our labels and addresses for.
	families familySet
	// offeredOnDemand is our proposal, and onDemand what was agreed.
	offeredOnDemand, onDemand             bool
	knowsTypedWildcard, knowsCapabilities bool
	// agreedGTSM is as it was when the connection was made. minTTL is zero while nothing is checked.
	agreedGTSM bool
	minTTL     uint8

	// given has our labels as the peer knows them.
	given    map[netip.Prefix]binding
	requests map[netip.Prefix]labelRequest
	// starved means that we have told it to make no more requests, and exhausted that it has told us.
	starved, exhausted bool

	addresses map[netip.Addr]bool
	labels    map[netip.Prefix]binding
	asks      map[netip.Prefix]*ask
	asked     map[uint32]netip.Prefix // the pending ones, by message ID
	askAgain  *loop.Timer
	// withdrawn has the prefixes of the withdrawal in hand.
	withdrawn []netip.Prefix
	// discarded means that we have released labels unasked, and so must ask for those that we lack.
	conservative, discarded bool
	// used has the labels that were ever needed, under conservative retention.
	used map[netip.Prefix]bool

	// advice is the peer's last advisory notification.
	advice string
	// overflowed means that it has sent more of something than is kept.
	overflowed bool

	// knowsEndOfLIB is its capability, and exchange the wait for that of the prefixes.
	knowsEndOfLIB                            bool
	exchange                                 *loop.Timer
	gotPrefixEnd, sentPrefixEnd, sentWireEnd bool
	ended                                    familySet // for which it has come
	lastMapping                              time.Time

	target                 *target                // whose offers it carries, if any
	wires                  map[uint32]*pseudowire // by PW ID
	wireBytes              int                    // that the peer's mappings hold
	ourGroups, theirGroups groups
	// withdrawnGroups has the PW IDs that our last wildcard for a group stood for.
	withdrawnGroups map[uint32][]uint32
	asking          map[uint32]*pseudowire // by the ID of our Label Request
}

func (n *neighbor) startSession(stream transport.Stream) {
	e := n.e
	s := &session{
		neighbor: n, state: initialized, outlet: e.newOutlet(stream), packer: wire.Packer{Sender: e.id},
		keepalive: e.config.keepaliveTime(n.id, n.links()), maxPDU: wire.DefaultMaxPDU, agreedGTSM: n.whyNoGTSM() == "",
		addresses: map[netip.Addr]bool{}, labels: map[netip.Prefix]binding{}, used: map[netip.Prefix]bool{},
		given: map[netip.Prefix]binding{}, requests: map[netip.Prefix]labelRequest{}, asks: map[netip.Prefix]*ask{}, asked: map[uint32]netip.Prefix{},
		wires: map[uint32]*pseudowire{}, ourGroups: groups{}, theirGroups: groups{}, withdrawnGroups: map[uint32][]uint32{},
		asking: map[uint32]*pseudowire{},
	}
	s.silence = e.loop.NewTimer(s.timeOut)
	s.pulse = e.loop.NewTimer(s.beat)
	s.exchange = e.loop.NewTimer(s.missEndOfLIB)
	s.askAgain = e.loop.NewTimer(s.retryAsks)
	s.flush = e.loop.NewTimer(func() {
		if !s.outlet.write(s.packer.Take()) {
			s.close("the neighbor has stopped reading", interrupted)
		}
	})
	s.silence.Reset(initializationTime)
	n.session = s
	s.guard()
	e.workers.Go(func() { s.read(bufio.NewReader(stream)) })
	if n.active() {
		s.propose()
		s.state = openSent
	}
}

// read runs beside the loop, until the outlet closes the stream.
func (s *session) read(stream io.Reader) {
	for {
		pdu, err := wire.ReadPDU(stream)
		s.e.loop.Send(func() {
			switch fault, malformed := errors.AsType[*wire.Fault](err); {
			case s.state == nonExistent:
			case malformed:
				s.refuse(wire.Envelope{}, fault)
			case errors.Is(err, io.EOF):
				s.close("the neighbor closed the connection", interrupted)
			case err != nil:
				s.close(fmt.Sprintf("the connection failed: %v", err), interrupted)
			default:
				s.receive(pdu)
			}
		})
		if err != nil {
			return
		}
	}
}

func (s *session) send(message wire.Message) (id uint32) {
	s.debug("sent", message)
	s.flush.Within(0)
	return s.packer.Add(message)
}

func (s *session) beat() {
	s.send(wire.KeepAlive{})
	s.pulse.Reset(s.keepalive / 3)
}

func (s *session) timeOut() {
	reason := fmt.Sprintf("no message for %s", s.keepalive)
	if s.state != operational {
		reason = fmt.Sprintf("the neighbor did not finish initialization in %s", initializationTime)
	}
	if s.minTTL != 0 {
		reason += "; GTSM drops its packets if they cross a router"
	}
	s.fail(wire.Notification{Status: wire.KeepAliveTimerExpired}, reason)
}

func (s *session) propose() {
	s.offeredOnDemand = s.onAllLinks(s.e.config.onDemandOn)
	proposal := wire.Initialization{
		Version: wire.Version, KeepAliveTime: uint16(s.keepalive / time.Second), Receiver: wire.ID{LSR: s.id}, OnDemand: s.offeredOnDemand,
		Restart: s.ourRestart(), UnrecognizedNotification: true, TypedWildcard: true, DynamicCapability: true,
	}
	if limits := s.e.config.LoopDetection; limits != nil {
		proposal.LoopDetection, proposal.PathVectorLimit = limits.MaxPathVector > 0, limits.MaxPathVector
	}
	s.send(proposal)
}

func (s *session) receive(raw []byte) {
	pdu, fault := wire.Decode(raw, s.maxPDU)
	if fault == nil && pdu.Sender != (wire.ID{LSR: s.id}) {
		fault = &wire.Fault{Status: wire.BadLDPIdentifier, Detail: fmt.Sprintf("a PDU from %s in the session with %s", pdu.Sender, s.id)}
		if s.state == initialized {
			fault.Status = wire.RejectedNoHello
		}
	}
	if fault != nil {
		s.refuse(wire.Envelope{}, fault)
		return
	}
	for _, message := range pdu.Messages {
		s.debug("received", message.Body)
		if fault := s.handle(message); fault != nil {
			s.refuse(message, fault)
		}
		if s.state == nonExistent {
			return
		}
	}
	if s.state == operational {
		s.silence.Reset(s.keepalive)
		s.endHelpIfDone()
	}
}

// handle is the state machine of RFC 5036 §2.5.4.
func (s *session) handle(message wire.Envelope) *wire.Fault {
	switch body := message.Body.(type) {
	case nil:
		if !message.Ignorable {
			return message.Fault
		}
	case wire.Notification:
		s.notified(body)
		return nil
	case wire.Initialization:
		if s.state == initialized || s.state == openSent {
			return s.negotiate(message.ID, body)
		}
	case wire.KeepAlive:
		if s.state == openRec {
			s.open()
		}
	case wire.Capability:
		if s.state == operational {
			s.changeCapabilities(message.ID, body)
		}
	case wire.Addresses:
		if s.state == operational {
			return s.learnAddresses(body)
		}
	case wire.LabelMessage:
		if s.state == operational {
			return s.labelMessage(message.ID, body)
		}
	case wire.PWNotification:
		if s.state == operational {
			s.wireStatus(body)
		}
	case wire.MACWithdrawal:
		s.macsWithdrawn(body) // Before the session is operational, it names nothing.
	case wire.EndOfLIB:
		if s.state == operational {
			s.endOfLIB(body)
		}
	}
	if s.state == operational {
		return nil
	}
	// §2.5.3: nothing else may come before then, whatever its U bit says.
	return &wire.Fault{Status: wire.Shutdown, Detail: fmt.Sprintf("%s came in state %s", message.Type, s.state)}
}

// RFC 5036 §3.5.3. Labels go on demand only if both routers propose it.
func (s *session) negotiate(id uint32, proposal wire.Initialization) *wire.Fault {
	switch {
	case proposal.Version != wire.Version:
		return &wire.Fault{Status: wire.BadProtocolVersion, Detail: fmt.Sprintf("it proposes version %d", proposal.Version)}
	case proposal.Receiver != s.e.id:
		return &wire.Fault{Status: wire.RejectedNoHello, Detail: fmt.Sprintf("it wants a session with %s", proposal.Receiver)}
	case proposal.KeepAliveTime == 0:
		return &wire.Fault{Status: wire.RejectedKeepAliveTime, Detail: "it proposes zero"}
	case proposal.Unsupported != "": // RFC 5561 §6
		s.declineCapabilities(id, proposal.Type(), proposal.Unsupported)
		return &wire.Fault{Status: wire.Shutdown, Detail: "it insists on a capability that this router lacks"}
	}
	if s.state == initialized {
		s.propose()
	}
	if proposal.MaxPDU > 255 {
		s.maxPDU = min(s.maxPDU, int(proposal.MaxPDU))
	}
	s.packer.Limit = s.maxPDU
	s.keepalive = min(s.keepalive, time.Duration(proposal.KeepAliveTime)*time.Second)
	s.theirRestart, s.knowsEndOfLIB = proposal.Restart, proposal.UnrecognizedNotification
	s.knowsTypedWildcard, s.knowsCapabilities = proposal.TypedWildcard, proposal.DynamicCapability
	s.onDemand = s.offeredOnDemand && proposal.OnDemand
	s.state = openRec
	s.beat()
	return nil
}

func (s *session) open() {
	s.state, s.since, s.backoff, s.trouble = operational, time.Now(), 0, ""
	s.e.log.Info("session up", "neighbor", s.id, "address", s.address)
	s.lastMapping = s.since
	s.reconnected()
	s.expectEndOfLIB()
	s.followFamilies()
	// Requests go before End-of-LIB, which a restarting peer takes for the last word.
	if s.followRetention(); s.onDemand {
		s.e.decideAll()
	}
	for a := range s.adjacencies {
		a.untried = false
		// At once, since the next message may be a request for one of its labels.
		if t := s.e.targets[a.channel.target]; t != nil {
			t.follow()
		}
	}
	s.conclude()
	s.e.review.Within(0)
}

// RFC 5036 §3.5.1.1.
func (s *session) notified(n wire.Notification) {
	if !n.Fatal && s.state == operational {
		if n.Status != wire.StatusEndOfLIB { // of a kind of FEC that we do not have
			s.advice = n.Status.String()
		}
		s.requestDenied(n.AboutID)
		s.askAnswered(n)
		return
	}
	if n.Status == wire.Shutdown || !n.Fatal { // §2.5.3: advice has no place in initialization.
		s.send(wire.Notification{Status: wire.Shutdown, Fatal: true})
	}
	reason := "the neighbor sent " + n.Status.String()
	if s.close(reason, s.endingBy(n.Status)); n.Status == wire.Shutdown {
		s.abandon(reason)
	}
}

// refuse answers a fault as RFC 5036 §3.5.1.2 says. Before the session is
// operational every fault ends it (§2.5.3).
func (s *session) refuse(about wire.Envelope, fault *wire.Fault) {
	s.malformed++
	s.e.totalMalformed++
	s.debugRefused(fault)
	notification := wire.Notification{Status: fault.Status, AboutID: about.ID, AboutType: about.Type}
	switch {
	case fault.Status.Fatal():
		s.fail(notification, "sent "+fault.Error())
	case s.state != operational:
		s.send(notification)
		s.fail(wire.Notification{Status: wire.Shutdown}, "sent "+fault.Error())
	case about.Type != wire.TypeNotification: // Two routers must not trade complaints for ever.
		s.send(notification)
	}
}

func (s *session) fail(notification wire.Notification, reason string) {
	notification.Fatal = true
	s.send(notification)
	s.close(reason, s.endingBy(notification.Status))
}

func (s *session) endingBy(status wire.Status) ending {
	if s.state == operational && (status == wire.HoldTimerExpired || status == wire.KeepAliveTimerExpired) {
		return interrupted
	}
	return deliberate
}

func (s *session) close(reason string, how ending) {
	wasUp := s.state == operational
	s.hangUp()
	if wasUp {
		s.drops++
		s.e.totalDrops++
		s.e.review.Within(0)
		if how == interrupted && s.mayRestart() {
			s.startHelping(s)
		} else {
			s.abandon(reason)
		}
	}
	s.sessionEnded(reason, !wasUp && how == deliberate)
}

func (s *session) hangUp() {
	if s.state == nonExistent {
		return
	}
	s.state = nonExistent
	s.silence.Stop()
	s.pulse.Stop()
	s.exchange.Stop()
	s.askAgain.Stop()
	delete(s.e.selective, s)
	s.flush.Stop()
	s.outlet.write(s.packer.Take())
	s.outlet.close()
}
