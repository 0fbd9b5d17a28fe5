package api

import (
	"context"
	"net/netip"
	"reflect"
	"slices"
	"strings"

	"github.com/selvedge-pe/selvedge/internal/bfd"
	"github.com/selvedge-pe/selvedge/internal/oam"
	"github.com/selvedge-pe/selvedge/pe/internal/events"
	"github.com/selvedge-pe/selvedge/pe/internal/model"
	"github.com/selvedge-pe/selvedge/pe/internal/router"
	"github.com/selvedge-pe/selvedge/pseudowire"
)

// A Table is one kind of state. Its route, its show command and its reference
// all follow from its entry in Tables and the tags of its rows.
type Table struct {
	Name string // as typed after "selvedge show"
	Doc  string
	Row  reflect.Type

	register func(*server)
}

// Path is where the API serves the table, below [Root].
func (t Table) Path() string { return "/state/" + strings.ReplaceAll(t.Name, " ", "/") }

// ByVRF reports whether the rows can be filtered by VRF.
func (t Table) ByVRF() bool {
	_, ok := t.Row.FieldByName("VRF")
	return ok
}

// GlobalName stands for the global table where a VRF's name is asked for.
const GlobalName = "global"

// Tables lists every table.
var Tables = slices.Concat([]Table{
	table("status", "The daemon and what its kernel can do", whole, (*router.Router).Status),
	table("restart", "What a restart still waits for", whole, (*router.Router).Restart),
	serviceTable("services", "Each service, and whether it works", (*router.Router).Services),
	serviceTable("traffic", "What each service has taken from its customer and delivered", (*router.Router).Traffic),
	table("events", "The latest 1,000 events, the newest first", eventsOf, (*events.History).Recent),
	tableBy("vrf", "interfaces", "The links that the daemon manages", whole, (*router.Router).Interfaces),
	table("ports", "The Ethernet ports, and what each has room for", itself, Daemon.ports),
	tableBy("vrf", "vrfs", "Each VRF, and whether it can forward", whole, (*router.Router).VRFs),
	routeTable("routes", "The routing tables, and what the kernel has of them", whole),
	table("tunnels", "The label paths to other routers", whole, (*router.Router).Tunnels),
	table("labels", "What happens to each incoming label", itself, Daemon.labels),
	table("topology", "The links of the core, from the global table's link-state databases", whole, (*router.Router).Topology),
	table("remote-pes", "The routers that BGP and the wires lead to", whole, (*router.Router).RemotePEs),
}, ospfTables, ldpTables, bgpTables, []Table{
	tableBy("vrf", "bfd", "BFD's sessions, and what uses each", bfdOf, (*bfd.Module).Sessions),

	tableBy("name", "pseudowires", "The circuit and wires of each pseudowire", l2Of, (*pseudowire.Module).Pseudowires),
	tableBy("name", "vpls", "The circuits and wires of each VPLS", l2Of, (*pseudowire.Module).VPLS),
	tableBy("name", "mac-addresses", "What each VPLS has learned", l2Of, (*pseudowire.Module).Stations),
	table("core-drops", "Frames from the core that belong to no wire", l2Of, (*pseudowire.Module).Drops),

	table("oam", "The responder to LSP ping and VCCV ping, on each provider link", oamOf, (*oam.Module).Responder),
})

func (d Daemon) ports(ctx context.Context) ([]router.PortRow, error) {
	return d.Router.Ports(ctx, d.Commits.LinkClaims())
}

func (d Daemon) labels(ctx context.Context) ([]router.LabelRow, error) { return d.Router.Labels(ctx) }

func itself(d Daemon) Daemon            { return d }
func whole(d Daemon) *router.Router     { return d.Router }
func bfdOf(d Daemon) *bfd.Module        { return d.Router.BFD }
func l2Of(d Daemon) *pseudowire.Module  { return d.Router.L2VPN }
func oamOf(d Daemon) *oam.Module        { return d.Router.OAM }
func eventsOf(d Daemon) *events.History { return d.Events }

func table[Module, Row any](name, doc string, of func(Daemon) Module, list func(Module, context.Context) ([]Row, error)) Table {
	return newTable(name, doc, func(ctx context.Context, d Daemon, _ wanted) ([]Row, error) { return list(of(d), ctx) })
}

// tableBy is a table whose module can keep to the rows with one value of a field.
func tableBy[Module, Row any](field, name, doc string, of func(Daemon) Module, list func(Module, context.Context, ...string) ([]Row, error)) Table {
	return newTable(name, doc, func(ctx context.Context, d Daemon, w wanted) ([]Row, error) {
		return list(of(d), ctx, w.only(field)...)
	})
}

// A routeLister can keep to some VRFs, and to the routes that cover a prefix.
type routeLister[Row any] interface {
	Routes(ctx context.Context, only ...string) ([]Row, error)
	RoutesTo(ctx context.Context, prefix netip.Prefix, only ...string) ([]Row, error)
}

func routeTable[Row any, Module routeLister[Row]](name, doc string, of func(Daemon) Module) Table {
	return newTable(name, doc, func(ctx context.Context, d Daemon, w wanted) ([]Row, error) {
		if prefix, err := netip.ParsePrefix(w["prefix"]); err == nil {
			return of(d).RoutesTo(ctx, prefix, w.only("vrf")...)
		}
		return of(d).Routes(ctx, w.only("vrf")...)
	})
}

// serviceTable is one with a row for each service.
func serviceTable[Row any](name, doc string, list func(*router.Router, context.Context, model.Key) ([]Row, error)) Table {
	return newTable(name, doc, func(ctx context.Context, d Daemon, w wanted) ([]Row, error) {
		return list(d.Router, ctx, model.Key{Kind: model.Kind(w["kind"]), Name: w["name"]})
	})
}

func newTable[Row any](name, doc string, list lister[Row]) Table {
	t := Table{Name: name, Doc: doc, Row: reflect.TypeFor[Row]()}
	t.register = func(s *server) { serveRows(s, t, list) }
	return t
}
