package nsm

import (
	"fmt"
	"log/slog"
	"net/netip"
)

// A RouteLimit bounds the prefixes that a table forwards. The zero value is no limit.
type RouteLimit struct {
	Max     uint32 `json:"max" required:"true" minimum:"1" doc:"With this many prefixes, a further one from OSPF or BGP is neither installed nor exported until there is room. Connected and static routes count, but are never refused. Lowering it removes no route."`
	Warning uint8  `json:"warning" default:"80" minimum:"1" maximum:"100" doc:"The percentage of max at which to warn."`
}

func (l RouteLimit) threshold() int { return int((uint64(l.Max)*uint64(l.Warning) + 99) / 100) }

// A Usage is how a table stands to its limit.
type Usage struct {
	Limit             RouteLimit
	Selected, Refused int
}

// Warning is empty while the table is below its threshold.
func (u Usage) Warning() string {
	switch {
	case u.Refused > 0:
		return fmt.Sprintf("the route limit of %d is reached; prefixes refused: %d", u.Limit.Max, u.Refused)
	case u.Limit.Max > 0 && u.Selected >= u.Limit.threshold():
		return fmt.Sprintf("it has %d routes, and its limit is %d", u.Selected, u.Limit.Max)
	}
	return ""
}

// An allowance is a RIB's limit, and those that wait for room under it.
type allowance struct {
	RouteLimit
	log     *slog.Logger
	refused map[netip.Prefix]struct{}
	// Both stay set until the table is well below the threshold, so that a flapping
	// route cannot fill the log.
	warned, reached bool
}

// Limit replaces the table's limit. Crossing it, or its threshold, is logged.
func (r *RIB) Limit(limit RouteLimit, log *slog.Logger) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.allowance.RouteLimit, r.allowance.log = limit, log
	r.review()
}

// Usage reports on the table's limit.
func (r *RIB) Usage() Usage {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.usage()
}

func (r *RIB) usage() Usage {
	return Usage{r.allowance.RouteLimit, r.Selected.Len(), len(r.allowance.refused)}
}

func (r *RIB) full() bool { return r.allowance.Max > 0 && r.Selected.Len() >= int(r.allowance.Max) }

// admits decides on a prefix that is not selected yet, and notes a refusal.
func (r *RIB) admits(best Route) bool {
	a := &r.allowance
	if protocol := best.Source.Protocol; protocol == Connected || protocol == Static || !r.full() {
		return true
	}
	if a.refused == nil {
		a.refused = map[netip.Prefix]struct{}{}
	}
	a.refused[best.Prefix] = struct{}{}
	return false
}

// review gives any room to those that wait, and logs how the table stands.
func (r *RIB) review() {
	a := &r.allowance
	if a.log == nil {
		return
	}
	for len(a.refused) > 0 && !r.full() {
		for prefix := range a.refused {
			r.choose(prefix)
			break
		}
	}
	switch u := r.usage(); {
	case u.Refused > 0 && !a.reached:
		a.warned, a.reached = true, true
		a.log.Error("route limit reached", "reason", u.Warning())
	case !a.warned && u.Warning() != "":
		a.warned = true
		a.log.Warn("route limit near", "reason", u.Warning())
	case a.warned && (a.Max == 0 || 10*u.Selected < 9*a.threshold()):
		a.warned, a.reached = false, false
		a.log.Info("route limit clear", "routes", u.Selected)
	}
}
