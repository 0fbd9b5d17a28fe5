package ldp

import (
	"fmt"
	"math"
	"net/netip"
	"slices"
	"time"

	"github.com/selvedge-pe/selvedge/ldp/internal/wire"
)

// Routers that all break one loop at the same moment would mend it together, for
// ever. So a FEC that has looped maxLoops times, each within loopWindow of the last, rests.
const (
	maxLoops   = 3
	loopWindow = 500 * time.Millisecond
)

type loopCount struct {
	count int
	last  time.Time
}

func (l *loopCount) add() {
	if time.Since(l.last) > loopWindow {
		l.count = 0
	}
	l.count, l.last = l.count+1, time.Now()
}

func (e *engine) damped(f *fec) bool {
	if f.loops.count < maxLoops || e.config.LoopDetection == nil {
		return false
	}
	left := e.config.RequestRetry.Std() - time.Since(f.loops.last)
	if left > 0 {
		e.expiry.Within(left)
	}
	return left > 0
}

// whyLooped judges a mapping or a request (RFC 5036 §2.8), as a predicate of its sender.
func (e *engine) whyLooped(trace wire.Trace) string {
	switch limits := e.config.LoopDetection; {
	case limits == nil:
	case trace.Hops > limits.MaxHopCount:
		return fmt.Sprintf("has a path of %d hops, which is taken for a loop; max-hop-count is %d", trace.Hops, limits.MaxHopCount)
	case slices.Contains(trace.Routers(), e.id.LSR):
		return "has a path that loops back through this router"
	case trace.Length() > limits.routers():
		return fmt.Sprintf("has a path through more than %d routers, which is taken for a loop", limits.routers())
	}
	return ""
}

// firstHop is the trace of an egress's mapping, and of an ingress's request.
var firstHop = wire.Trace{Counted: true, Hops: 1}

// extended is a trace as it leaves this router. An unknown count stays unknown.
func (e *engine) extended(trace wire.Trace) wire.Trace {
	if trace.Counted = true; trace.Hops != 0 && trace.Hops < math.MaxUint8 {
		trace.Hops++
	}
	return e.signed(trace)
}

// signed never goes without a vector while the count is unknown, as it is behind a
// router that sends none: nothing else would find the loop (§2.8.2).
func (e *engine) signed(trace wire.Trace) wire.Trace {
	if e.config.LoopDetection.MaxPathVector == 0 && trace.Hops != 0 {
		trace.Vector = ""
		return trace
	}
	return trace.Through(e.id.LSR)
}

func longer(a, b wire.Trace) wire.Trace {
	if b.Length() > a.Length() || b.Length() == a.Length() && b.Hops > a.Hops {
		return b
	}
	return a
}

// traceOf is what goes with our label (§2.8.2). Of equal paths it follows the
// longest, which one that loops soon is.
func (e *engine) traceOf(f *fec) (trace wire.Trace) {
	switch {
	case e.config.LoopDetection == nil:
		return trace
	case e.isEgress(f):
		return firstHop
	}
	for _, hop := range f.hops {
		if _, labelled := e.labelsOver(f.prefix, hop); labelled && len(f.path) > 0 && hop.Backup == f.path[0].Backup {
			b, _ := e.giver(hop).binding(f.prefix)
			trace = longer(trace, b.trace)
		}
	}
	return e.extended(trace)
}

// requestTrace is what goes with our request (§2.8.1), which stands for all those that wait here.
func (e *engine) requestTrace(prefix netip.Prefix) (trace wire.Trace) {
	if e.config.LoopDetection == nil {
		return trace
	}
	for s := range e.peers() {
		trace = longer(trace, s.requests[prefix].trace)
	}
	if trace == (wire.Trace{}) {
		return e.signed(firstHop)
	}
	return e.extended(trace)
}

// fit leaves out a path vector for which the peer's PDUs have no room.
func (s *session) fit(trace wire.Trace) wire.Trace {
	if mappingOverhead+len(trace.Vector) > s.maxPDU {
		trace.Vector = ""
	}
	return trace
}
