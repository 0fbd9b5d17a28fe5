package ospf

import (
	"context"
	"time"

	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

const (
	// announceTime is the longest wait for the acknowledgments of grace-LSAs.
	announceTime = 3 * time.Second
	announcePoll = 20 * time.Millisecond
	// graceRepeat is the gap between an announcement's retransmissions.
	graceRepeat = 500 * time.Millisecond
	// graceLinger lets a helper finish its side of the exchange before it is released.
	graceLinger = time.Second
)

// AnnounceRestart asks the neighbours of every instance to go on routing through
// this router while its process is replaced (RFC 3623 §2.1). It returns when they
// have acknowledged that, when ctx ends, or after three seconds. If no restart
// follows, the request is withdrawn at the end of its grace period.
func (m *Module) AnnounceRestart(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, announceTime)
	defer cancel()
	setNumberNote(&m.bus.Restart, plannedNote, uint32(time.Now().Unix()))
	runners := m.sortedRunners()
	for _, r := range runners {
		if in := r.instance(); in != nil {
			in.loop.Post(in.announceRestart)
		}
	}
	for _, r := range runners {
		for {
			// An instance that does not answer has nothing to wait for.
			if owed, _ := ask(ctx, r, (*instance).repeatGrace); !owed {
				break
			}
			time.Sleep(announcePoll)
		}
	}
}

func (in *instance) announceRestart() {
	if !in.GracefulRestart.Enabled {
		return
	}
	in.graceNumber = in.module.sequence.above()
	in.log.Info("restart announced", "period", in.GracefulRestart.Period.Std())
	for i := range in.interfaces() {
		if i.state >= interfaceWaiting {
			// A neighbour that still waits to hear that a change arrived would not help.
			i.sendDelayedAcks()
			i.originateGrace(wire.ReasonRestart)
		}
	}
	in.graceTimer.Reset(in.GracefulRestart.Period.Std())
}

// repeatGrace hastens the retransmission of grace-LSAs, and reports whether any is unacknowledged.
func (in *instance) repeatGrace() (owed bool) {
	for i := range in.interfaces() {
		for _, n := range i.neighbors {
			if r, listed := n.unacked[i.graceKey()]; listed {
				owed = true
				if time.Until(r.due) > graceRepeat {
					n.acknowledged(i.graceKey())
					n.expectAck(r.lsa, graceRepeat)
				}
			}
		}
	}
	return owed
}

func (i *iface) graceKey() wire.Key {
	if i.in.v3() { // RFC 5187 §2.2
		return wire.Key{Type: wire.LSGrace, ID: i.interfaceID(), Router: i.in.id}
	}
	return wire.Key{Type: wire.LSOpaqueLink, ID: wire.GraceID, Router: i.in.id}
}

// originateGrace numbers the LSA above those of all earlier runs. After a crash
// there is no time to learn of a flushed one that a neighbour still holds.
func (i *iface) originateGrace(reason wire.RestartReason) wire.LSA {
	body := wire.GraceLSA{Period: uint32(i.in.GracefulRestart.Period.Std() / time.Second), Reason: reason}
	if !i.single() && !i.in.v3() {
		body.Address = i.address.Addr()
	}
	sequence := wire.InitialSequence + wire.Sequence(i.in.graceNumber)
	l := i.in.proto.NewLSA(wire.LSAHeader{Key: i.graceKey(), Options: i.area.options(), Sequence: sequence}, body)
	if o := i.db.origins[l.Key()]; o != nil {
		o.timer.Stop() // It has flushed an earlier one, and would flush this too.
	}
	i.db.install(l, 0, issued, nil)
	return l
}

// askForGrace comes before an interface's first hello (RFC 3623 §5).
func (i *iface) askForGrace() {
	if r := i.in.recovery; i.in.graceful() && !r.planned {
		l := i.originateGrace(wire.ReasonUnknown)
		i.tellAll(wire.Update{LSAs: []wire.Aged{{LSA: l, Age: 1}}})
		i.port.prefaceHellos(l)
	}
}

func (in *instance) withdrawGrace() {
	for i := range in.interfaces() {
		i.withdrawGrace()
	}
}

// withdrawGrace also tells the helpers that are not adjacent again, whom flooding would miss.
func (i *iface) withdrawGrace() {
	i.port.prefaceHellos(wire.LSA{})
	if l := i.db.lsas[i.graceKey()]; l != nil && !l.flushed {
		i.db.flush(l)
		i.tellAll(wire.Update{LSAs: []wire.Aged{{LSA: l.LSA, Age: wire.MaxAge}}})
	}
}
