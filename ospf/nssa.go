package ospf

import (
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/selvedge-pe/selvedge/internal/loop"
	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

// defaultStability is TranslatorStabilityInterval (RFC 3101 appendix D).
const defaultStability = 40 * time.Second

// A translator is this router's part in turning an NSSA's type 7 LSAs into type 5.
type translator struct {
	chosen bool        // it is elected, or always translates
	linger *loop.Timer // runs while it carries on after it was deposed
	// rivals has the area's other border routers that are reached outside it too.
	rivals  []wire.ID
	ranges  aggregates
	changes uint64
}

func (a *area) alwaysTranslates() bool {
	return a.nssa && a.in.abr && a.config.NSSA.Translator == "always"
}

// electTranslator follows RFC 3101 §3.1, and reports whether translations may change.
func (a *area) electTranslator() bool {
	if !a.nssa {
		return false
	}
	in, t, b := a.in, &a.translator, a.in.paths.exits[a.id]
	var rivals []wire.ID
	chosen := in.abr
	for _, id := range slices.Sorted(maps.Keys(b.abrs)) {
		if _, outside := in.paths.asbrs[id]; outside {
			rivals = append(rivals, id)
			chosen = chosen && id < in.id && !b.translators[id]
		}
	}
	chosen = chosen || a.alwaysTranslates()
	changed := chosen != t.chosen || !slices.Equal(rivals, t.rivals)
	if chosen != t.chosen {
		t.changes++
		in.log.Info("NSSA translator", "area", a.id.String(), "on", chosen)
		t.linger.Stop()
		if !chosen && in.abr {
			t.linger.Reset(a.config.NSSA.stability())
		}
	}
	t.chosen, t.rivals = chosen, rivals
	return changed
}

func (c NSSAConfig) stability() time.Duration {
	if c.StabilityInterval == nil {
		return defaultStability
	}
	return c.StabilityInterval.Std()
}

func (a *area) translates() bool {
	return a.in.abr && (a.translator.chosen || a.translator.linger.Running())
}

// translatable returns the type 7 LSA that gives the route to a prefix, if this
// router is to pass it on (RFC 3101 §3.2, step 1).
func (a *area) translatable(prefix netip.Prefix) (external, bool) {
	if !a.nssa || !a.translates() {
		return external{}, false
	}
	r := a.in.routes[prefix]
	if r.nssa != a.id || !r.lsa.propagates() {
		return external{}, false
	}
	_, e, _ := r.lsa.destination()
	return e, e.forward.IsValid()
}

// translation is the type 5 LSA that the area gives for a prefix (RFC 3101 §3.2, steps 2 and 3).
func (a *area) translation(prefix netip.Prefix) (external, bool) {
	e, ok := a.translatable(prefix)
	if g := a.translator.ranges.covering(prefix); g != nil && (g.prefix != prefix || !ok || len(g.members) > 1 || g.NotAdvertise) {
		e = g.total
		if e.type2 && g.Cost == nil {
			e.metric = min(e.metric+1, wire.Infinity-1)
		}
		return e, g.prefix == prefix && g.announced()
	}
	return e, ok && !slices.ContainsFunc(a.in.external.byPrefix[prefix], func(l *lsa) bool {
		_, theirs, _ := l.destination()
		router := l.Key().Router
		return theirs == e && router > a.in.id && slices.Contains(a.translator.rivals, router)
	})
}

// forwardingAddress picks that of the router's type 7 LSAs: on a loopback, or else
// on a stub network, or else any (RFC 3101 §2.3).
func (a *area) forwardingAddress() (best netip.Addr) {
	if !a.nssa {
		return best
	}
	rank := 0
	for _, i := range a.interfaces {
		if i.state == interfaceDown || len(i.addresses) == 0 || a.in.hidden[i.addresses[0].Masked()] {
			continue
		}
		own := 2
		if i.loopback {
			own = 3
		} else if i.transit() {
			own = 1
		}
		if own > rank {
			best, rank = i.addresses[0].Addr(), own
		}
	}
	return best
}

// forwardingReason names an NSSA that gets no externals for want of a forwarding address, or returns "".
func (in *instance) forwardingReason() string {
	for _, a := range in.areas {
		if a.nssa && a.active() && in.enclosed && !in.abr && !a.forward.IsValid() && !a.config.NSSA.NoRedistribution && len(in.exports.routes) > 0 {
			return fmt.Sprintf("it has no %s address in NSSA %s to forward to, so it announces no externals", in.proto.Family(), a.id)
		}
	}
	return ""
}

// advertiseExternal brings the type 7 LSA for a prefix up to date, given the
// router's own external if it has one (RFC 3101 §2.4).
func (a *area) advertiseExternal(prefix netip.Prefix, e external, wanted bool) {
	in, c := a.in, a.config
	options := a.options() | in.downBit()
	switch {
	case in.abr && prefix == in.proto.DefaultRoute() && c.defaultRoute() == defaultByNSSA:
		e, wanted = external{metric: in.drained(valueOr(c.DefaultCost, 1)), type2: c.NSSA.DefaultMetricType != 1, tag: in.tag}, true
	case c.NSSA.NoRedistribution:
		wanted = false
	case in.enclosed && !in.abr:
		// It sends no type 5 LSA itself, so it asks for a translation.
		options |= wire.OptionP
		e.forward, wanted = a.forward, wanted && a.forward.IsValid()
	}
	if wanted {
		a.externals.set(prefix, options, e.body(prefix))
	} else {
		a.externals.unset(prefix)
	}
}
