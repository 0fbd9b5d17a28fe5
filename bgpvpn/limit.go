package bgpvpn

import (
	"cmp"
	"fmt"
)

const defaultWarning = 80 // percent

// A limit is how a neighbor stands to its max-routes.
type limit struct {
	max, warning int // zero without a limit
	warned       bool
	// exceeded keeps the session down.
	exceeded  bool
	overflows int
}

func (l *limit) configure(maxRoutes uint32, warning uint8, shutdown bool) {
	most := int(maxRoutes)
	l.exceeded = l.exceeded && most == l.max && !shutdown
	l.max, l.warning = most, (most*int(cmp.Or(warning, defaultWarning))+99)/100
}

func (l *limit) reason() string {
	return fmt.Sprintf("it sent more than max-routes, %d; raise the limit or clear the neighbor", l.max)
}

// checkLimit counts the routes of the present session. Stale ones have been counted in theirs.
func (e *engine) checkLimit(n *neighbor) {
	l, count := &n.limit, len(n.paths)-n.stale
	switch {
	case l.max == 0 || l.exceeded:
		l.warned = false
	case count > l.max:
		l.exceeded, l.warned = true, false
		l.overflows++
		n.lastError, n.attempt = l.reason(), l.reason()
		n.log.Error("route limit exceeded", "neighbor", n.address, "max-routes", l.max)
		e.configureSession(n)
		e.giveUp(n, n.attempt)
	case count >= l.warning && !l.warned:
		l.warned = true
		n.log.Warn("route limit near", "neighbor", n.address, "routes", count, "max-routes", l.max)
	case count < l.warning-l.warning/10-1: // so that a few flapping routes do not fill the log
		l.warned = false
	}
}
