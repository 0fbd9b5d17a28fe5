package oam

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/internal/oam/internal/echo"
)

// PingLSP prepares a test.
func (m *Module) PingLSP(r LSPPing, p config.Problems) (*Test, error) {
	prefix := netip.Prefix(r.Prefix)
	s := sender{form: r.Echoes, replies: r.Replies, timeout: r.Timeout, fec: echo.PrefixFEC{Prefix: prefix}, flags: echo.ValidateFEC}
	return m.echoTest(&Test{Plan: Plan{Title: "LSP ping " + prefix.String()}, rounds: r.Rounds}, s, prefix, p)
}

// TraceLSP prepares a test.
func (m *Module) TraceLSP(r LSPTraceroute, p config.Problems) (*Test, error) {
	prefix := netip.Prefix(r.Prefix)
	s := sender{form: r.Echoes, timeout: r.Timeout, fec: echo.PrefixFEC{Prefix: prefix}}
	if r.Validate {
		s.flags = echo.ValidateFEC
	}
	return m.echoTest(&Test{Plan: Plan{Title: "LSP traceroute to " + prefix.String()}, rounds: Rounds{Count: 1}, reach: r.Reach}, s, prefix, p)
}

// echoTest completes a test whose requests go by the label path to a prefix.
func (m *Module) echoTest(t *Test, s sender, prefix netip.Prefix, p config.Problems) (_ *Test, err error) {
	if size := s.form.Size; size%4 != 0 {
		p.At("size").Addf("padding comes in fours; use %d or %d", size&^3, size&^3+4)
	} else if size == 0 && s.replies.PadReply {
		p.At("pad-reply").Addf("there is no padding to send back; give a size")
	}
	if err := p.Err(); err != nil {
		return nil, err
	}
	if s.hops, err = m.firstHops(prefix, s.form.Via); err != nil {
		return nil, err
	}
	t.Source, t.ways = m.ownSource(nsm.Global, s.form.Source, m.settings().routerID, p), len(s.hops)
	t.open = func() (prober, error) { return s.open(m.net, t.Source) }
	return t.bounded(s.timeout, p)
}

// A firstHop is one way into a label path.
type firstHop struct {
	nsm.NextHop
	link nsm.Interface
}

// stack has a TTL for the outermost label.
func (h firstHop) stack(ttl uint8) (stack []echo.Entry) {
	for _, label := range h.Labels.Labels() {
		stack, ttl = append(stack, echo.Entry{Label: label, TTL: ttl}), maxTTL
	}
	return stack
}

// firstHops returns those that carry a prefix's packets now, or else those with a gateway or an interface.
func (m *Module) firstHops(prefix netip.Prefix, via string) ([]firstHop, error) {
	hops, err := m.labelPath(prefix)
	if err != nil {
		return nil, err
	}
	var names []string
	var down string
	var primaries, backups []firstHop
	for _, hop := range hops {
		link, _ := m.bus.Links.Get(hop.Interface)
		switch names = append(names, hop.String()); {
		case via != "" && via != hop.Interface && via != hop.Gateway.String():
		case !link.Up:
			down = fmt.Sprintf("%s is down: %s", hop.Interface, cmp.Or(link.Reason, "it is not configured"))
		case hop.Backup && via == "":
			backups = append(backups, firstHop{hop, link})
		default:
			primaries = append(primaries, firstHop{hop, link})
		}
	}
	switch {
	case len(primaries) > 0:
		return primaries, nil
	case len(backups) > 0:
		return backups, nil
	case down != "":
		return nil, refusal("no label path to %s: %s", prefix, down)
	}
	return nil, refusal("no first hop to %s is by %q; the path goes %s", prefix, via, strings.Join(names, ", or "))
}

func (m *Module) labelPath(prefix netip.Prefix) ([]nsm.NextHop, error) {
	if prefix.IsSingleIP() {
		if tunnel, ok := m.bus.Tunnels.Signalled.Get(prefix.Addr()); ok {
			return tunnel.NextHops, nil
		}
		return nil, Refusal(m.bus.Tunnels.WhyNotSignalled(prefix.Addr()))
	}
	label, bound := m.bus.Bindings.Get(prefix)
	route, switched := m.bus.LabelRoutes.Get(label)
	switch {
	case !bound:
		return nil, refusal("no label path to %s: LDP has no label for exactly that prefix; see its bindings", prefix)
	case !switched || !slices.ContainsFunc(route.NextHops, func(hop nsm.NextHop) bool { return hop.Kind == nsm.Direct }):
		return nil, refusal("no label path to %s: this router is its egress", prefix)
	}
	return route.NextHops, nil
}
