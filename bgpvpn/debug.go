package bgpvpn

import (
	"context"
	"fmt"
	"log/slog"
	"net/netip"
	"slices"

	"github.com/selvedge-pe/selvedge/bgpvpn/internal/speaker"
)

func debugging(log *slog.Logger) bool { return log.Enabled(context.Background(), slog.LevelDebug) }

func (n *neighbor) logAttrs() []slog.Attr {
	attrs := []slog.Attr{slog.String("neighbor", n.address.String())}
	if id := n.session.RouterID; id.IsValid() {
		attrs = append(attrs, slog.String("router-id", id.String()))
	}
	return attrs
}

func (p *path) logAttrs() []slog.Attr {
	a := p.attributes()
	attrs := []slog.Attr{slog.String("prefix", p.Prefix.String())}
	if !p.fromCE() {
		attrs = append(attrs, slog.String("rd", p.RD.String()), slog.String("label", p.label.String()),
			slog.String("targets", fmt.Sprint(slices.Collect(a.Communities.Targets()))))
	}
	if a.ASPath != "" {
		attrs = append(attrs, slog.String("as-path", a.ASPath.String()))
	}
	if p.neighbor != nil {
		attrs = append(attrs, slog.String("next-hop", a.NextHop.String()))
		attrs = append(attrs, p.neighbor.logAttrs()...)
	}
	if a.Fault != "" {
		attrs = append(attrs, slog.String("reason", a.Fault))
	}
	return attrs
}

func debug(log *slog.Logger, message string, attrs []slog.Attr, more ...slog.Attr) {
	log.LogAttrs(context.Background(), slog.LevelDebug, message, append(attrs, more...)...)
}

// debugReport logs the speaker's news of a session, before the engine acts on it.
func (e *engine) debugReport(n *neighbor, r speaker.Report) {
	switch {
	case r.Update != nil || !debugging(n.log):
	case r.Session != nil && r.Session.State != n.session.State:
		debug(n.log, "session state", n.logAttrs(), slog.String("from", n.session.State.String()), slog.String("to", r.Session.State.String()))
	case r.Trouble != nil:
		debug(n.log, "session trouble", n.logAttrs(), slog.String("reason", r.Trouble.Text))
	}
}

// debugReplace logs a path that comes, or else the one that goes.
func (e *engine) debugReplace(old, p *path) {
	switch {
	case !debugging(e.log):
	case p != nil && p.local != nil:
		debug(e.log, "route exported", p.logAttrs(), slog.String("vrf", p.local.name))
	case p != nil:
		debug(p.neighbor.log, "route received", p.logAttrs())
	case old != nil && old.local != nil:
		debug(e.log, "route no longer exported", old.logAttrs(), slog.String("vrf", old.local.name))
	case old != nil:
		debug(old.neighbor.log, "route withdrawn", old.logAttrs())
	}
}

// debugDecision logs what the VRF makes of its candidates for a prefix.
func (v *vrf) debugDecision(prefix netip.Prefix, candidates []*path, best *path) {
	switch {
	case !debugging(v.log):
	case best != nil:
		debug(v.log, "route imported", best.logAttrs(), slog.Int("candidates", len(candidates)))
	case len(candidates) > 0:
		debug(v.log, "route unusable", candidates[0].logAttrs(), slog.Int("candidates", len(candidates)))
	default:
		debug(v.log, "route no longer imported", nil, slog.String("prefix", prefix.String()))
	}
}
