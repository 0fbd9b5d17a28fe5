package ospf

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"time"

	"github.com/selvedge-pe/selvedge/internal/loop"
	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

// An externalOverflow is the state of RFC 1765.
type externalOverflow struct {
	count       int                   // of the live type 5 LSAs, default routes aside
	limit       int                   // that was reached, or zero outside OverflowState
	withheld    map[netip.Prefix]bool // its own externals
	since       time.Time
	flush, exit *loop.Timer
}

func limited(l wire.LSA) bool {
	if l.Key().Type != wire.LSExternal {
		return false
	}
	prefix, _ := l.Destination()
	return prefix.Bits() != 0
}

// countExternal is called with 1 for an LSA that is installed, and -1 for one that is removed.
func (in *instance) countExternal(l *lsa, sign int) {
	if limited(l.LSA) && !l.flushed {
		in.excess.count += sign
		in.reviewExternals()
	}
}

func (in *instance) externalsFull() bool {
	return in.ExternalOverflow != nil && in.excess.count >= int(in.ExternalOverflow.Limit)
}

func (in *instance) overflowing() bool { return in.excess.limit != 0 }

// reviewExternals enters OverflowState (RFC 1765 §2.2).
func (in *instance) reviewExternals() {
	if in.overflowing() || !in.externalsFull() {
		return
	}
	in.excess.limit, in.excess.since = int(in.ExternalOverflow.Limit), time.Now()
	in.events["external-overflows"]++
	in.log.Error("external overflow", "limit", in.excess.limit)
	in.excess.flush.Within(0)
	in.awaitOverflowExit()
}

// awaitOverflowExit varies the wait by a tenth, so that routers do not all try at once (RFC 1765 §2.4).
func (in *instance) awaitOverflowExit() {
	in.excess.exit.Stop()
	if wait := in.ExternalOverflow.ExitInterval.Std(); wait > 0 {
		in.excess.exit.Reset(wait - wait/10 + rand.N(wait/5))
	}
}

// tryOverflowExit stays if the router's own externals would reach the limit again.
func (in *instance) tryOverflowExit() {
	if in.excess.count+len(in.excess.withheld) >= in.excess.limit {
		in.awaitOverflowExit()
		return
	}
	in.leaveOverflow()
	in.advertiseAll()
}

func (in *instance) leaveOverflow() {
	if in.overflowing() {
		in.excess.limit = 0
		in.excess.exit.Stop()
		in.log.Info("leaving external overflow")
	}
	in.reviewExternals()
}

// configureOverflow is given the earlier configuration.
func (in *instance) configureOverflow(old *OverflowConfig) {
	if valueOr(old, OverflowConfig{}) != valueOr(in.ExternalOverflow, OverflowConfig{}) {
		in.leaveOverflow()
	}
}

func (in *instance) overflowReason() string {
	if !in.overflowing() {
		return ""
	}
	return fmt.Sprintf("the database reached %d externals, so it announces none of its own but the default; see external-overflow", in.excess.limit)
}
