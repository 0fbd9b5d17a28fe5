package router

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"net/netip"

	"github.com/selvedge-pe/selvedge/internal/kernel"
	"github.com/selvedge-pe/selvedge/internal/mpls"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/internal/vpn"
	"github.com/selvedge-pe/selvedge/pe/internal/model"
	"github.com/selvedge-pe/selvedge/pseudowire"
)

// ErrNoService is the answer about a service that is not configured.
var ErrNoService = errors.New("no such service")

// A ServiceRow says whether a service works.
type ServiceRow struct {
	Kind        model.Kind        `json:"kind" show:"KIND" doc:"vrfs, pseudowires or vpls."`
	Name        string            `json:"name" show:"NAME" doc:"The service's name."`
	State       string            `json:"state" show:"STATE" doc:"up while it forwards; standby, for a sound pseudowire that stands by as configured or as a peer signals; or down. A VRF is judged as under vrfs. A switched pseudowire needs both segments. A VPLS needs two ports that forward, with a circuit among them if it has circuits, and a wire if it has wires."`
	Reason      string            `json:"reason,omitempty" show:"REASON" doc:"Why it is not up."`
	Description string            `json:"description,omitempty" show:"DESCRIPTION" doc:"Its description."`
	Labels      map[string]string `json:"labels,omitempty" show:"LABELS" doc:"Its labels, such as an order number."`

	Circuits     []string                `json:"circuits,omitempty" doc:"A VRF's interfaces, or the ports and VLANs of Ethernet circuits, such as ac0 vlan 100."`
	RD           *vpn.RouteDistinguisher `json:"rd,omitempty" doc:"A VRF's route distinguisher."`
	RouteTargets []vpn.RouteTarget       `json:"route-targets,omitempty" doc:"The targets that a VRF imports or exports."`
	Peers        []netip.Addr            `json:"peers,omitempty" doc:"The far PEs of its wires."`
	PWIDs        []uint32                `json:"pw-ids,omitempty" doc:"The PW IDs of its wires."`
}

// Service judges one service, by a configuration no older than the call.
func (r *Router) Service(ctx context.Context, key model.Key) (ServiceRow, error) {
	part := r.Part(key)
	if part == nil || key == model.BaseKey {
		return ServiceRow{}, ErrNoService
	}
	rows, err := r.describe(ctx, model.Parts{key: part})
	if err != nil {
		return ServiceRow{}, err
	}
	return rows[0], nil
}

// Services judges the services that are like a key, by kind and name. A field of
// the key that is empty matches all.
func (r *Router) Services(ctx context.Context, like model.Key) ([]ServiceRow, error) {
	return r.describe(ctx, r.services(like))
}

// Verdicts is [Router.Services] for all, with only the kind, name, state and reason.
func (r *Router) Verdicts(ctx context.Context) ([]ServiceRow, error) {
	return r.judge(ctx, r.services(model.Key{}))
}

func (r *Router) describe(ctx context.Context, services model.Parts) ([]ServiceRow, error) {
	rows, err := r.judge(ctx, services)
	for i := range rows {
		row := &rows[i]
		part := services[model.Key{Kind: row.Kind, Name: row.Name}]
		row.Description, row.Labels = part.Noted().Description, part.Noted().Labels
		row.addParticulars(part)
	}
	return rows, err
}

func (r *Router) services(like model.Key) model.Parts {
	r.mu.Lock()
	defer r.mu.Unlock()
	if like.Name == "" {
		services := maps.Clone(r.parts)
		maps.DeleteFunc(services, func(key model.Key, _ model.Part) bool {
			return key == model.BaseKey || like.Kind != "" && key.Kind != like.Kind
		})
		return services
	}
	services := model.Parts{}
	for _, kind := range model.Kinds {
		if key := (model.Key{Kind: kind, Name: like.Name}); r.parts[key] != nil && kind == cmp.Or(like.Kind, kind) {
			services[key] = r.parts[key]
		}
	}
	return services
}

func (r *Router) judge(ctx context.Context, services model.Parts) ([]ServiceRow, error) {
	if err := r.Settle(ctx); err != nil {
		return nil, err
	}
	rows := make([]ServiceRow, len(services))
	var vrfs []string
	var ethernet []pseudowire.ServiceKey
	for i, key := range services.Keys() { // The VRFs come first.
		rows[i] = ServiceRow{Kind: key.Kind, Name: key.Name}
		if key.Kind == model.KindVRF {
			vrfs = append(vrfs, key.Name)
		} else {
			ethernet = append(ethernet, pseudowire.ServiceKey{VPLS: key.Kind == model.KindVPLS, Name: key.Name})
		}
	}
	if len(vrfs) > 0 {
		judged, err := r.judgeVRFs(ctx, vrfs)
		if err != nil {
			return nil, err
		}
		for i, v := range judged {
			rows[i].State, rows[i].Reason = v.State, v.Reason
		}
	}
	if len(ethernet) > 0 {
		judged, err := r.L2VPN.Verdicts(ctx, ethernet...)
		if err != nil {
			return nil, err
		}
		for i, v := range judged {
			rows[len(vrfs)+i].State, rows[len(vrfs)+i].Reason = v.State, v.Reason
		}
	}
	return rows, nil
}

// A VRFRow sums up a VRF.
type VRFRow struct {
	VRF        string                  `json:"vrf" show:"VRF" doc:"The VRF's name."`
	State      string                  `json:"state" show:"STATE" doc:"up or down. Up needs a circuit that is up, if it has circuits; a Full neighbor, if OSPF speaks on any; a session with a CE, if any is configured; and in a VPN its label in the kernel, a BGP session if any is configured, and a label path for a prefix if it imports any."`
	RD         *vpn.RouteDistinguisher `json:"rd,omitempty" show:"RD" doc:"Its route distinguisher."`
	Table      uint32                  `json:"table,omitzero" show:"TABLE" doc:"Its routing table in the kernel."`
	Circuits   int                     `json:"circuits" show:"CIRCUITS" doc:"The number of its interfaces."`
	CircuitsUp int                     `json:"circuits-up" show:"UP" doc:"How many of them are up."`
	Routes     int                     `json:"routes" show:"ROUTES" doc:"The prefixes that it has a route to."`
	Reason     string                  `json:"reason,omitempty" show:"REASON" doc:"Why it is down."`

	RouteLimit    uint32 `json:"route-limit,omitzero" doc:"The most prefixes that it may have."`
	RefusedRoutes int    `json:"refused-routes,omitzero" doc:"The prefixes that wait for room under that limit."`
	Warning       string `json:"warning,omitempty" show:"WARNING" doc:"Set when it is near or at that limit."`
}

// VRFs lists the VRFs by name: all, or only some.
func (r *Router) VRFs(ctx context.Context, only ...string) ([]VRFRow, error) {
	vrfs := model.Parts{}
	if len(only) == 0 {
		vrfs = r.services(model.Key{Kind: model.KindVRF})
	}
	for _, name := range only {
		if key := (model.Key{Kind: model.KindVRF, Name: name}); name != nsm.Global {
			maps.Copy(vrfs, r.services(key))
		}
	}
	if err := r.Settle(ctx); err != nil {
		return nil, err
	}
	var names []string
	for _, key := range vrfs.Keys() {
		names = append(names, key.Name)
	}
	rows, err := r.judgeVRFs(ctx, names)
	for i, row := range rows {
		rows[i].RD = vrfs[model.Key{Kind: model.KindVRF, Name: row.VRF}].(*model.VRF).RD
		if table, ok := r.bus.Tables.Get(row.VRF); ok {
			u := table.RIB.Usage()
			rows[i].Routes, rows[i].RouteLimit, rows[i].RefusedRoutes, rows[i].Warning = u.Selected, u.Limit.Max, u.Refused, u.Warning()
		}
	}
	return rows, err
}

// judgeVRFs names the first fault on the way from the customer to the core.
func (r *Router) judgeVRFs(ctx context.Context, names []string) ([]VRFRow, error) {
	vpns, err := r.BGP.Verdicts(ctx, names...)
	if err != nil {
		return nil, err
	}
	labels := make([]mpls.Label, len(vpns))
	for i, v := range vpns {
		labels[i] = mpls.Label(v.Label)
	}
	inKernel, err := r.kernel.TheseLabels(ctx, labels)
	if err != nil {
		return nil, err
	}
	links, err := r.kernel.LinksOf(ctx, names)
	if err != nil {
		return nil, err
	}
	rows := make([]VRFRow, len(names))
	for i, name := range names {
		row := summarize(name, links[i])
		if row.Reason == "" {
			if row.Reason, err = r.OSPF.WhyNoCustomer(ctx, name); err != nil {
				return nil, err
			}
		}
		if cause := inKernel.WhyNot(labels[i]); row.Reason == "" && labels[i] != 0 && cause != "" {
			row.Reason = "its label is not in the kernel: " + cause
		}
		row.Reason = cmp.Or(row.Reason, vpns[i].Reason)
		row.State = stateOf(row.Reason)
		rows[i] = row
	}
	return rows, nil
}

func summarize(name string, links []kernel.Link) VRFRow {
	row := VRFRow{VRF: name, Reason: "it is not set up yet"}
	var circuitFault string
	for _, l := range links {
		if l.Device.Role == nsm.VRFDevice {
			row.Table, row.Reason = l.Table, l.State.Reason
			continue
		}
		if row.Circuits++; l.State.Up {
			row.CircuitsUp++
		} else if circuitFault == "" {
			circuitFault = fmt.Sprintf("no circuit is up; %s: %s", l.Device.Name, l.State.Reason)
		}
	}
	if row.CircuitsUp == 0 {
		row.Reason = cmp.Or(row.Reason, circuitFault)
	}
	return row
}
