package ospf

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

// helping reports whether the neighbour is restarting with this router's help (RFC 3623 §3).
func (n *neighbor) helping() bool { return n.helpTimer.Running() }

// adjacent reports whether this router's LSAs list the neighbour.
func (n *neighbor) adjacent() bool { return n.state == neighborFull || n.helping() }

// graceChanged acts on another router's grace-LSA, which may be flushed.
func (i *iface) graceChanged(l *lsa) {
	grace, err := l.Grace()
	at := slices.IndexFunc(i.neighbors, func(n *neighbor) bool {
		return n.id == l.Key().Router && (i.single() || i.in.v3() || !grace.Address.IsValid() || n.address == grace.Address)
	})
	if at < 0 {
		return
	}
	n := i.neighbors[at]
	switch {
	case l.flushed:
		n.stopHelping(nil)
	case err != nil:
		i.drop(&i.counters.Malformed, n.address, fmt.Errorf("malformed grace-LSA: %w", err))
	default:
		n.considerHelping(grace, time.Since(l.born))
	}
}

// considerHelping follows RFC 3623 §3.1.
func (n *neighbor) considerHelping(grace wire.GraceLSA, age time.Duration) {
	in, period := n.iface.in, time.Duration(grace.Period)*time.Second
	if n.helping() {
		n.helpTimer.Reset(min(period, in.GracefulRestart.Helper.MaxPeriod.Std()) - age)
		return
	}
	err := in.GracefulRestart.Helper.permits(n.id, grace)
	switch {
	case err != nil:
	case n.state != neighborFull:
		err = fmt.Errorf("it was in %s, not Full", n.state)
	case age >= period:
		err = errors.New("its grace period was over")
	case in.graceful():
		err = errors.New("this router was restarting too")
	case in.GracefulRestart.Helper.StrictLSAChecking:
		err = n.missedChange()
	}
	if err != nil {
		n.helpOutcome = "refused: " + err.Error()
		// Two routers that are neither DR nor backup hear each other's, and have nothing to keep.
		if n.state == neighborFull {
			in.log.Warn("not helping", "interface", n.iface.name, "neighbor", n.id.String(), "reason", err.Error())
		}
		return
	}
	in.helped++
	n.grace = grace
	n.helpTimer.Reset(period - age)
	in.log.Info("helping", "interface", n.iface.name, "neighbor", n.id.String(), "period", period, "reason", grace.Reason.String())
}

func (c HelperConfig) permits(id wire.ID, grace wire.GraceLSA) error {
	restart, upgrade := grace.Reason == wire.ReasonRestart, grace.Reason == wire.ReasonUpgrade
	allowed := map[string]bool{"always": true, "planned": restart || upgrade, "restart": restart, "upgrade": upgrade}
	switch period := time.Duration(grace.Period) * time.Second; {
	case !allowed[c.Policy]:
		return fmt.Errorf("the helper policy is %s, and its reason was %s", c.Policy, grace.Reason)
	case slices.Contains(c.Deny, id.Addr()):
		return errors.New("it is on the helper's deny list")
	case period > c.MaxPeriod.Std():
		return fmt.Errorf("it asked for %s, and max-period is %s", period, c.MaxPeriod.Std())
	}
	return nil
}

func (n *neighbor) missedChange() error {
	for key, r := range n.unacked {
		if r.lsa.news {
			return fmt.Errorf("it had not acknowledged a change of the %s", key)
		}
	}
	return nil
}

// topologyChanged ends the help of those who would have been sent a changed LSA (RFC 3623 §3.2).
func (db *database) topologyChanged(key wire.Key, from *neighbor) {
	if db.in.helped == 0 || !db.in.GracefulRestart.Helper.StrictLSAChecking {
		return
	}
	for i := range db.in.interfaces() {
		if !i.carries(db, key.Type) {
			continue
		}
		for _, n := range i.neighbors {
			if n != from && n.helping() {
				n.stopHelping(fmt.Errorf("the %s changed", key))
			}
		}
	}
}

// reviewHelp applies a new policy to the restarts that are under way.
func (i *iface) reviewHelp() {
	for _, n := range i.neighbors {
		if !n.helping() {
			continue
		}
		if err := i.in.GracefulRestart.Helper.permits(n.id, n.grace); err != nil {
			n.stopHelping(err)
		}
	}
}

// stopHelping takes the cause, or nil if the neighbour has ended its restart.
func (n *neighbor) stopHelping(cause error) {
	if n.helping() {
		n.helpTimer.Stop()
		n.helpEnded(cause)
	}
}

func (n *neighbor) graceExpired() { n.helpEnded(errors.New("its grace period ended")) }

func (n *neighbor) helpEnded(cause error) {
	i := n.iface
	i.in.helped--
	if n.helpOutcome = "completed"; cause != nil {
		n.helpOutcome = "abandoned: " + cause.Error()
	}
	i.in.log.Info("stopped helping", "interface", i.name, "neighbor", n.id.String(), "reason", n.helpOutcome)
	if n.state != neighborFull {
		n.noteChange(neighborFull, "its restart was "+n.helpOutcome)
	}
	if !n.inactivityTimer.Running() {
		n.inactivityTimer.Reset(0)
	}
	i.neighborChange()
	i.in.redescribe()
}
