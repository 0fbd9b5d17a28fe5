package ospf

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"net/netip"
	"slices"

	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

// An AreaRow describes an area.
type AreaRow struct {
	VRF               string   `json:"vrf" show:"VRF" doc:"The VRF; empty in the global table."`
	Instance          string   `json:"instance" show:"INSTANCE" doc:"The instance's name."`
	Area              string   `json:"area" show:"AREA" doc:"The area's ID."`
	Type              string   `json:"type" show:"TYPE" doc:"normal, stub or nssa."`
	NoSummary         bool     `json:"no-summary,omitempty" doc:"Whether it gets no summaries but the default route."`
	Interfaces        int      `json:"interfaces" show:"INTERFACES" doc:"The number of its links of any kind."`
	Neighbors         int      `json:"full-neighbors" show:"FULL" doc:"The number of neighbours in state Full."`
	VirtualLinks      int      `json:"virtual-links" doc:"The number of this router's virtual links that cross it."`
	Transit           bool     `json:"transit" doc:"Whether any router's virtual link crosses it."`
	Shortcut          bool     `json:"shortcut" doc:"Whether its summaries may shorten the backbone's routes."`
	ABRs              []string `json:"abrs,omitempty" show:"ABRS" doc:"The other border routers that it reaches."`
	ASBRs             []string `json:"asbrs,omitempty" doc:"The other boundary routers that it reaches."`
	LSAs              int      `json:"lsas" show:"LSAS" doc:"The number of LSAs in its database."`
	LSATypes          []string `json:"lsas-by-type,omitempty" doc:"The same by type."`
	ChecksumSum       string   `json:"checksum-sum" doc:"The sum of their checksums in hex, which routers that agree have alike."`
	SPFRuns           uint64   `json:"spf-runs" doc:"How often its shortest paths were calculated."`
	DoNotAge          bool     `json:"do-not-age" doc:"Whether all routers know LSAs that do not age, which demand circuits and flood reduction need."`
	Translator        string   `json:"translator,omitempty" show:"TRANSLATOR" doc:"In an NSSA: enabled, elected, deposed while it still translates, or disabled."`
	TranslatorChanges uint64   `json:"translator-changes,omitempty" doc:"How often that has changed."`
}

// Areas lists each instance's areas by ID.
func (m *Module) Areas(ctx context.Context, only ...string) ([]AreaRow, error) {
	return gather(ctx, m, (*instance).areaRows, only...)
}

func routerNames(routes map[wire.ID]route) (names []string) {
	for _, id := range slices.Sorted(maps.Keys(routes)) {
		names = append(names, id.String())
	}
	return names
}

func (in *instance) areaRows() (rows []AreaRow) {
	for _, a := range in.areas {
		b := in.paths.exits[a.id]
		row := AreaRow{
			VRF: in.key.VRF, Instance: in.key.Name, Area: a.id.String(), Type: cmp.Or(a.config.Type, "normal"), NoSummary: a.config.NoSummary,
			Interfaces: len(a.interfaces), VirtualLinks: len(a.config.VirtualLinks), Transit: a.transit, Shortcut: slices.Contains(in.paths.crossed, a),
			ABRs: routerNames(b.abrs), ASBRs: routerNames(b.asbrs), LSAs: len(a.db.lsas), SPFRuns: a.spfRuns, DoNotAge: a.permitsAgeless(),
			Translator: a.translatorState(), TranslatorChanges: a.translator.changes,
		}
		for _, i := range a.interfaces {
			row.Neighbors += i.fullNeighbors()
		}
		counts, sum := map[wire.LSType]int{}, uint32(0)
		for key, l := range a.db.lsas {
			counts[key.Type]++
			sum += uint32(l.Header().Checksum)
		}
		for _, kind := range slices.Sorted(maps.Keys(counts)) {
			row.LSATypes = append(row.LSATypes, fmt.Sprint(kind, " ", counts[kind]))
		}
		row.ChecksumSum = fmt.Sprintf("0x%08x", sum)
		rows = append(rows, row)
	}
	return rows
}

func (a *area) translatorState() string {
	switch {
	case !a.nssa:
		return ""
	case a.alwaysTranslates():
		return "enabled"
	case !a.translates():
		return "disabled"
	case a.translator.chosen:
		return "elected"
	}
	return "deposed"
}

// A RangeRow describes a range.
type RangeRow struct {
	VRF       string `json:"vrf" show:"VRF" doc:"The VRF; empty in the global table."`
	Instance  string `json:"instance" show:"INSTANCE" doc:"The instance's name."`
	Area      string `json:"area,omitempty" show:"AREA" doc:"The area whose routes it holds; empty for an external summary."`
	Kind      string `json:"kind" show:"KIND" doc:"area, nssa or external."`
	Prefix    string `json:"prefix" show:"PREFIX" doc:"The range."`
	Announced string `json:"announced,omitempty" show:"ANNOUNCED" doc:"The prefix that is announced for it, if any is."`
	Routes    int    `json:"routes" show:"ROUTES" doc:"The number of routes that it stands for."`
	Cost      uint32 `json:"cost" show:"COST" doc:"The highest of their metrics, or the configured one."`
	Discard   bool   `json:"discard" doc:"Whether a route drops the packets for its unused parts."`
	Reason    string `json:"reason,omitempty" show:"REASON" doc:"Why it is not announced."`
}

// Ranges lists each instance's ranges by area, kind and prefix, external summaries last.
func (m *Module) Ranges(ctx context.Context, only ...string) ([]RangeRow, error) {
	return gather(ctx, m, (*instance).rangeRows, only...)
}

func (in *instance) rangeRows() (rows []RangeRow) {
	add := func(area, kind string, ranges aggregates, idle string) {
		for _, prefix := range slices.SortedFunc(maps.Keys(ranges.byPrefix), netip.Prefix.Compare) {
			g := ranges.byPrefix[prefix]
			row := RangeRow{
				VRF: in.key.VRF, Instance: in.key.Name, Area: area, Kind: kind, Prefix: prefix.String(),
				Routes: len(g.members), Cost: g.total.metric, Discard: g.discards(),
			}
			switch {
			case g.announced():
				row.Announced = g.name.String()
			case g.NotAdvertise:
				row.Reason = "it has not-advertise"
			default:
				row.Reason = cmp.Or(idle, "no route is in it")
			}
			rows = append(rows, row)
		}
	}
	for _, a := range in.areas {
		var noBorder, noTranslator string
		if !in.abr {
			noBorder = "this router is not a border router"
		}
		if !a.translates() {
			noTranslator = "this router is not the translator"
		}
		add(a.id.String(), "area", a.ranges, noBorder)
		add(a.id.String(), "nssa", a.translator.ranges, noTranslator)
	}
	add("", "external", in.summaries, "")
	return rows
}

// A VirtualLinkRow describes a virtual link.
type VirtualLinkRow struct {
	VRF      string  `json:"vrf" show:"VRF" doc:"The VRF; empty in the global table."`
	Instance string  `json:"instance" show:"INSTANCE" doc:"The instance's name."`
	Area     string  `json:"transit-area" show:"TRANSIT AREA" doc:"The area that it crosses."`
	Neighbor string  `json:"neighbor" show:"NEIGHBOR" doc:"The far router's ID."`
	Local    string  `json:"local,omitempty" show:"LOCAL" doc:"The address that it sends from."`
	Remote   string  `json:"remote,omitempty" show:"REMOTE" doc:"The address that it sends to."`
	Cost     uint16  `json:"cost" show:"COST" doc:"The cost of its path."`
	State    string  `json:"state" show:"STATE" doc:"up while the far router is Full, or else down."`
	Auth     string  `json:"authentication" doc:"As for an interface."`
	Hello    float64 `json:"hello-seconds" doc:"The hello interval."`
	Dead     float64 `json:"dead-seconds" doc:"The dead interval."`
	Counters
	Reason string `json:"reason,omitempty" show:"REASON" doc:"Why it is down."`
}

// VirtualLinks lists each instance's virtual links by transit area and far router.
func (m *Module) VirtualLinks(ctx context.Context, only ...string) ([]VirtualLinkRow, error) {
	return gather(ctx, m, (*instance).virtualLinkRows, only...)
}

func (in *instance) virtualLinkRows() (rows []VirtualLinkRow) {
	for i := range in.interfaces() {
		if !i.virtual() {
			continue
		}
		row := VirtualLinkRow{
			VRF: in.key.VRF, Instance: in.key.Name, Area: i.config.transit.String(), Neighbor: i.config.peer.String(), Cost: i.cost(),
			Auth: i.config.auth.String(), Hello: i.config.HelloInterval.Std().Seconds(), Dead: i.config.dead().Seconds(), Counters: i.allCounters(),
		}
		if i.state != interfaceDown {
			row.Local, row.Remote = i.address.Addr().String(), i.path.remote.String()
		}
		row.State, row.Reason = i.tunnelState("no hello from the far router; check that it has this virtual link too")
		rows = append(rows, row)
	}
	return rows
}

// tunnelState is the state of a sham or virtual link, and its reason.
func (i *iface) tunnelState(silent string) (state, reason string) {
	switch {
	case len(i.neighbors) == 0:
		return "down", cmp.Or(i.trouble(), silent)
	case i.hasAdjacency():
		return "up", i.neighbors[0].reason()
	}
	return "down", i.neighbors[0].reason()
}
