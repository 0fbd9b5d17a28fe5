package bgpvpn

import (
	"cmp"
	"context"
	"iter"
	"net/netip"
	"slices"
	"sort"
	"strings"
	"unique"

	"github.com/selvedge-pe/selvedge/bgpvpn/internal/speaker"
	"github.com/selvedge-pe/selvedge/internal/loop"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/internal/vpn"
)

// The values of RouteRow.Status.
const (
	statusExported  = "exported"
	statusBest      = "best"
	statusUnused    = "unused"
	statusWithheld  = "withheld"
	statusMultipath = "multipath"
)

// A RouteRow is one VPN route as one VRF sees it.
type RouteRow struct {
	VRF           string                 `json:"vrf" show:"VRF" doc:"The VRF that imports or exports the route; empty if none does."`
	Prefix        netip.Prefix           `json:"prefix" show:"PREFIX" doc:"The customer's prefix."`
	RD            vpn.RouteDistinguisher `json:"rd" show:"RD" doc:"The route distinguisher."`
	Status        string                 `json:"status" show:"STATUS" doc:"exported; withheld, if the VRF keeps it out of the VPN; best, if it is offered to the VRF's routing table; multipath, if it shares the best one's traffic; or unused."`
	Backup        bool                   `json:"backup,omitempty" show:"BACKUP" doc:"Whether this unused route takes over as soon as the label path of the best one goes."`
	From          string                 `json:"from" show:"FROM" doc:"The neighbor that sent the route, or the VRF of this router that exports it."`
	NextHop       netip.Addr             `json:"next-hop" show:"NEXT HOP" doc:"The PE that the route leads to."`
	Label         uint32                 `json:"label" show:"LABEL" doc:"That PE's VPN label."`
	LocalPref     uint32                 `json:"local-pref" doc:"The local preference."`
	MED           *uint32                `json:"med,omitempty" show:"MED" doc:"The multi-exit discriminator, if the route has one."`
	RouteTargets  []vpn.RouteTarget      `json:"route-targets,omitempty" doc:"The route's targets."`
	ASPath        string                 `json:"as-path,omitempty" doc:"The AS path, with any set in braces."`
	Origin        string                 `json:"origin" doc:"igp, egp or incomplete."`
	Communities   []vpn.Standard         `json:"communities,omitempty" doc:"The route's communities."`
	SiteOfOrigin  vpn.SiteOfOrigin       `json:"site-of-origin,omitzero" doc:"The site that it came from, if that is marked."`
	OSPFRouteType uint8                  `json:"ospf-route-type,omitempty" doc:"For a route from OSPF: 1 or 2 intra-area, 3 inter-area, 5 external, 7 NSSA; 129 for the end of a sham link."`
	OSPFArea      netip.Addr             `json:"ospf-area,omitzero" doc:"The area of a route from OSPF."`
	OSPFDomainID  vpn.DomainID           `json:"ospf-domain-id,omitzero" doc:"The OSPF domain, unless it is NULL."`
	Stale         bool                   `json:"stale,omitempty" show:"STALE" doc:"Whether the route is from an earlier session, and kept during a graceful restart."`
	Reason        string                 `json:"reason,omitempty" show:"REASON" doc:"Why the route does not forward."`
}

// Routes lists the VPN routes by VRF and prefix: all, or only those of some VRFs,
// among which "" stands for none. A route has a row in the VRF that exports it
// and in each one that imports it.
func (m *Module) Routes(ctx context.Context, only ...string) ([]RouteRow, error) {
	e := m.engine.Load()
	return e.routeRows(ctx, func() []slot { return e.slots(only, netip.Prefix{}) })
}

// RoutesTo is [Module.Routes] for the prefixes that cover one.
func (m *Module) RoutesTo(ctx context.Context, prefix netip.Prefix, only ...string) ([]RouteRow, error) {
	e := m.engine.Load()
	return e.routeRows(ctx, func() []slot { return e.slots(only, prefix) })
}

// Strays is a few of the routes that no VRF imports: enough to show all their targets.
func (m *Module) Strays(ctx context.Context) ([]RouteRow, error) {
	e := m.engine.Load()
	return e.routeRows(ctx, func() (slots []slot) {
		for target, paths := range e.carriers {
			if len(e.importers[target]) > 0 {
				continue
			}
			for p := range paths {
				if p.local == nil && !e.isImported(p) {
					slots = append(slots, slot{prefix: p.Prefix, path: p})
					break
				}
			}
		}
		return slots
	})
}

// A slot is what may give rows: a path that a VRF exports or withholds, a prefix that it
// imports (without a path), or a neighbor's path that none may import (without a VRF).
type slot struct {
	vrf    *vrf
	prefix netip.Prefix
	path   *path
}

// slots has each VRF's together, in the order of their names. If to is valid, it
// keeps to the prefixes that cover it.
func (e *engine) slots(only []string, to netip.Prefix) []slot {
	vrfs, size := e.among(only), 0
	slices.SortFunc(vrfs, func(a, b *vrf) int { return cmp.Compare(a.name, b.name) })
	var neighbors []*neighbor
	for _, n := range e.neighbors {
		if len(only) == 0 || slices.Contains(only, nsm.Global) {
			neighbors, size = append(neighbors, n), size+len(n.paths)
		}
	}
	for _, v := range vrfs {
		size += len(v.exports) + len(v.candidates)
	}
	if to.IsValid() {
		size = 0
	}
	slots := make([]slot, 0, size)
	add := func(s slot) {
		if !to.IsValid() || nsm.Covers(s.prefix, to) {
			slots = append(slots, s)
		}
	}
	for _, n := range neighbors {
		for nlri, p := range n.paths {
			add(slot{nil, nlri.Prefix, p})
		}
	}
	for _, v := range vrfs {
		for nlri, p := range v.exports {
			add(slot{v, nlri.Prefix, p})
		}
		for prefix, p := range v.withheld {
			add(slot{v, prefix, p})
		}
		for prefix := range v.candidates {
			add(slot{v, prefix, nil})
		}
	}
	return slots
}

// routeRows makes the rows in short turns of the loop, and sorts them off it.
func (e *engine) routeRows(ctx context.Context, list func() []slot) ([]RouteRow, error) {
	slots, err := loop.Ask(ctx, e.loop, list)
	if err != nil {
		return nil, err
	}
	rows, err := loop.Sweep(ctx, e.loop, slots, rowWriter{e, map[origin]int{}, map[*nextHop]string{}}.appendSlot)
	for run := range runs(rows, func(a, b *RouteRow) bool { return a.VRF == b.VRF }) {
		nsm.SortByPrefix(run, func(row *RouteRow) netip.Prefix { return row.Prefix })
		for paths := range runs(run, func(a, b *RouteRow) bool { return a.Prefix == b.Prefix }) {
			slices.SortFunc(paths, func(a, b RouteRow) int {
				return cmp.Or(cmp.Compare(a.Status, b.Status), slices.Compare(a.RD[:], b.RD[:]), cmp.Compare(a.From, b.From))
			})
		}
		if table, ok := e.bus.Tables.Get(run[0].VRF); ok && run[0].VRF != nsm.Global {
			noteOverruled(run, &table.RIB)
		}
	}
	return rows, err
}

// runs yields each stretch of items that are alike.
func runs[T any](items []T, alike func(a, b *T) bool) iter.Seq[[]T] {
	return func(yield func([]T) bool) {
		for first, end := 0, 1; end <= len(items); end++ {
			if end < len(items) && alike(&items[first], &items[end]) {
				continue
			}
			if !yield(items[first:end]) {
				return
			}
			first = end
		}
	}
}

// An origin is what the paths of one site mostly have in common.
type origin struct {
	attributes unique.Handle[speaker.Attributes]
	neighbor   *neighbor
	local      *vrf
}

// A rowWriter makes the rows of one answer, which share their targets, MEDs and reasons.
type rowWriter struct {
	*engine
	// models has the place of a row with each origin, and noTunnel the reasons given so far.
	models   map[origin]int
	noTunnel map[*nextHop]string
}

func (w rowWriter) appendSlot(rows []RouteRow, s slot) []RouteRow {
	v := s.vrf
	switch {
	case v == nil && w.isImported(s.path):
		return rows
	case v == nil:
		return w.appendRow(rows, s.path, "", statusUnused, cmp.Or(s.path.attributes().Fault, "no VRF imports any of its route targets"))
	case s.path != nil && s.path.attributes().Fault != "":
		return w.appendRow(rows, s.path, v.name, statusWithheld, s.path.attributes().Fault)
	case s.path != nil:
		return w.appendRow(rows, s.path, v.name, statusExported, w.whyUnsent(s.prefix))
	}
	var room [8]*path
	losers, paths := room[:0], v.viewImports(v.candidates[s.prefix])
	best := v.decide(s.prefix, paths, func(p *path, r rule) {
		losers, rows = append(losers, p), w.appendRow(rows, p, v.name, statusUnused, "another path "+r.winner)
	})
	if best != nil {
		lost, equals := rows[len(rows)-len(losers):], v.equals(best, paths)
		for _, p := range equals {
			row := &lost[slices.Index(losers, p)]
			row.Status, row.Reason = statusMultipath, ""
		}
		if at := slices.Index(losers, v.backup(best, paths)); at >= 0 && len(equals) == 0 {
			lost[at].Backup = true
		}
		rows = w.appendRow(rows, best, v.name, statusBest, "")
	}
	for _, p := range paths {
		if !p.usable() {
			rows = w.appendRow(rows, p, v.name, statusUnused, w.whyNotUsable(p))
		}
	}
	return rows
}

// whyUnsent is for an exported prefix.
func (e *engine) whyUnsent(prefix netip.Prefix) string {
	for _, n := range e.neighbors {
		if n.families.Covers(prefix) {
			return ""
		}
	}
	if len(e.neighbors) == 0 {
		return ""
	}
	return "no neighbor has " + strings.ToLower(speaker.FamilyOf(prefix.Addr()).String()) + " among its families"
}

func (w rowWriter) whyNotUsable(p *path) string {
	if !p.sound() {
		return w.whyUnusable(p)
	}
	if w.noTunnel[p.via] == "" {
		w.noTunnel[p.via] = w.whyUnusable(p)
	}
	return w.noTunnel[p.via]
}

// isImported is for a neighbor's path.
func (e *engine) isImported(p *path) bool {
	for target := range p.attributes().Communities.Targets() {
		if len(e.importers[target]) > 0 {
			return true
		}
	}
	return false
}

// noteOverruled gives a reason to those best paths, among a VRF's sorted rows, that its RIB does not select.
func noteOverruled(rows []RouteRow, rib *nsm.RIB) {
	for _, prefix := range rib.Contested() {
		at := sort.Search(len(rows), func(i int) bool {
			return cmp.Or(rows[i].Prefix.Addr().Compare(prefix.Addr()), rows[i].Prefix.Bits()-prefix.Bits()) >= 0
		})
		if at == len(rows) || rows[at].Prefix != prefix || rows[at].Status != statusBest { // It sorts first.
			continue
		}
		if selected, ok := rib.Selected.Get(prefix); ok && selected.Source != nsm.VPNSource && !selected.ViaSham() {
			rows[at].Reason = "the " + selected.Source.Noun() + " route is preferred"
		}
	}
}

func (w rowWriter) appendRow(rows []RouteRow, p *path, vrf, status, reason string) []RouteRow {
	from := origin{p.shared, p.neighbor, p.local}
	if model, known := w.models[from]; known {
		rows = append(rows, rows[model])
	} else {
		w.models[from], rows = len(rows), append(rows, w.model(p))
	}
	row := &rows[len(rows)-1]
	row.VRF, row.Prefix, row.RD, row.Label, row.Status, row.Reason = vrf, p.Prefix, p.RD, uint32(p.label), status, reason
	row.Stale, row.Backup = p.stale(), false
	return rows
}

func originName(origin uint8) string {
	return [...]string{"igp", "egp", "incomplete"}[min(origin, speaker.OriginIncomplete)]
}

// model fills in what follows from a path's origin.
func (w rowWriter) model(p *path) RouteRow {
	attributes := p.attributes()
	ospf := vpn.DecodeOSPF(attributes.Communities.List())
	row := RouteRow{
		LocalPref: attributes.LocalPref, RouteTargets: slices.Collect(attributes.Communities.Targets()),
		OSPFRouteType: uint8(ospf.Type), OSPFDomainID: ospf.Domain,
		ASPath: attributes.ASPath.String(), Origin: originName(attributes.Origin), Communities: attributes.Standards.List(), SiteOfOrigin: attributes.Communities.Site(),
	}
	if p.local != nil {
		row.From, row.NextHop = p.local.owner(), w.config.identity.RouterID
	} else {
		row.From, row.NextHop = p.neighbor.address.String(), attributes.NextHop
	}
	if attributes.HasMED {
		row.MED = new(attributes.MED)
	}
	if area := ospf.Area; ospf.Type != 0 {
		row.OSPFArea = netip.AddrFrom4([4]byte{byte(area >> 24), byte(area >> 16), byte(area >> 8), byte(area)})
	}
	return row
}
