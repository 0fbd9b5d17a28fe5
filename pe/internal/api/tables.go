package api

import (
	"context"
	"net/http"
	"reflect"
	"slices"
	"strings"

	"github.com/danielgtaylor/huma/v2"

	"github.com/selvedge-pe/selvedge/bgpvpn"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/ldp"
	"github.com/selvedge-pe/selvedge/ospf"
	"github.com/selvedge-pe/selvedge/pe/internal/router"
	"github.com/selvedge-pe/selvedge/pseudowire"
)

// A Table is one kind of state. Its route, its show command and its reference
// all follow from its entry in Tables and the tags of its rows.
type Table struct {
	Name string // as typed after "selvedge show"
	Doc  string
	Row  reflect.Type

	register func(huma.API, *router.Router)
}

// Path is where the API serves the table.
func (t Table) Path() string { return root + "/state/" + strings.ReplaceAll(t.Name, " ", "/") }

// ByVRF reports whether the rows can be filtered by VRF.
func (t Table) ByVRF() bool {
	_, ok := t.Row.FieldByName("VRF")
	return ok
}

// GlobalName stands for the global table where a VRF's name is asked for.
const GlobalName = "global"

// Tables lists every table.
var Tables = []Table{
	table("status", "The daemon and what its kernel can do", whole, (*router.Router).Status),
	table("interfaces", "The links that the daemon manages", whole, (*router.Router).Interfaces),
	table("vrfs", "Each VRF, and whether it can forward", whole, (*router.Router).VRFs),
	table("routes", "The routing tables, and what the kernel has of them", whole, (*router.Router).Routes),
	table("tunnels", "The label paths to other routers", whole, (*router.Router).Tunnels),
	table("labels", "What happens to each incoming label", whole, (*router.Router).Labels),

	table("ospf instances", "The OSPF instances", ospfOf, (*ospf.Module).Instances),
	table("ospf interfaces", "OSPF's interfaces and their counters", ospfOf, (*ospf.Module).Interfaces),
	table("ospf neighbors", "OSPF's neighbors", ospfOf, (*ospf.Module).Neighbors),
	table("ospf sham-links", "The sham links to other PEs", ospfOf, (*ospf.Module).ShamLinks),
	table("ospf database", "The link-state databases", ospfOf, (*ospf.Module).Database),
	table("ospf routes", "The routes that OSPF has calculated", ospfOf, (*ospf.Module).Routes),

	table("ldp discovery", "LDP's hello adjacencies", ldpOf, (*ldp.Module).Discovery),
	table("ldp neighbors", "LDP's sessions", ldpOf, (*ldp.Module).Neighbors),
	table("ldp bindings", "The local and remote label of each prefix", ldpOf, (*ldp.Module).Bindings),

	table("bgp neighbors", "BGP's sessions", bgpOf, (*bgpvpn.Module).Neighbors),
	table("bgp routes", "The VPN routes, and why any is unused", bgpOf, (*bgpvpn.Module).Routes),
	table("bgp vrfs", "Each VRF's label, targets and route counts", bgpOf, (*bgpvpn.Module).VRFs),

	table("pseudowires", "The circuit and wires of each pseudowire", l2Of, (*pseudowire.Module).Pseudowires),
	table("vpls", "The circuits and wires of each VPLS", l2Of, (*pseudowire.Module).VPLS),
	table("mac-addresses", "What each VPLS has learned", l2Of, (*pseudowire.Module).Stations),
	table("core-drops", "Frames from the core that belong to no wire", l2Of, (*pseudowire.Module).Drops),
}

func whole(r *router.Router) *router.Router    { return r }
func ospfOf(r *router.Router) *ospf.Module     { return r.OSPF }
func ldpOf(r *router.Router) *ldp.Module       { return r.LDP }
func bgpOf(r *router.Router) *bgpvpn.Module    { return r.BGP }
func l2Of(r *router.Router) *pseudowire.Module { return r.L2VPN }

type vrfFilter struct {
	VRF string `query:"vrf" doc:"Keep only the rows of this VRF, or with global those of the global table."`
}

func table[Module, Row any](name, doc string, of func(*router.Router) Module, list func(Module, context.Context) ([]Row, error)) Table {
	t := Table{Name: name, Doc: doc, Row: reflect.TypeFor[Row]()}
	t.register = func(api huma.API, r *router.Router) {
		read := func(ctx context.Context, _ *struct{}) (*answer[[]Row], error) {
			rows, err := list(of(r), ctx)
			if err != nil {
				return nil, huma.Error503ServiceUnavailable(err.Error())
			}
			if rows == nil {
				rows = []Row{}
			}
			return &answer[[]Row]{rows}, nil
		}
		operation := huma.Operation{
			OperationID: "list-" + strings.ReplaceAll(name, " ", "-"), Method: http.MethodGet, Path: t.Path(), Summary: doc,
		}
		if !t.ByVRF() {
			huma.Register(api, operation, read)
			return
		}
		huma.Register(api, operation, func(ctx context.Context, filter *vrfFilter) (*answer[[]Row], error) {
			vrf := filter.VRF
			if vrf == GlobalName {
				vrf = nsm.Global
			} else if _, known := r.Config().VRFs[vrf]; !known && vrf != "" {
				return nil, noSuch("VRF", vrf)
			}
			all, err := read(ctx, nil)
			if err == nil && filter.VRF != "" {
				all.Body = slices.DeleteFunc(all.Body, func(row Row) bool { return reflect.ValueOf(row).FieldByName("VRF").String() != vrf })
			}
			return all, err
		})
	}
	return t
}
