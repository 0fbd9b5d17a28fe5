package router

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"net/netip"
	"os"
	"runtime/debug"
	"slices"
	"time"

	"github.com/selvedge-pe/selvedge/bgpvpn"
	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/internal/kernel"
	"github.com/selvedge-pe/selvedge/internal/mpls"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/internal/vpn"
)

// stateOf names the state of what has a reason only when it is down.
func stateOf(reason string) string {
	if reason != "" {
		return "down"
	}
	return "up"
}

// A StatusRow describes the daemon.
type StatusRow struct {
	Hostname string          `json:"hostname" show:"HOSTNAME" doc:"The router's name."`
	RouterID netip.Addr      `json:"router-id" show:"ROUTER ID" doc:"Its router ID."`
	Version  string          `json:"version" show:"VERSION" doc:"The version of the binary."`
	Uptime   config.Duration `json:"uptime" show:"UPTIME" doc:"How long the daemon has run."`
	HasVRF   bool            `json:"kernel-vrf" show:"VRF" doc:"Whether the kernel has VRFs."`
	HasMPLS  bool            `json:"kernel-mpls" show:"MPLS" doc:"Whether the kernel switches labels."`
	Reason   string          `json:"reason,omitempty" show:"REASON" doc:"Why the file was refused at the last reload, or else what the kernel lacks."`
}

// Status has one row.
func (r *Router) Status(context.Context) ([]StatusRow, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	machine, _ := os.Hostname() // A machine may have no name.
	platform := r.bus.Platform
	row := StatusRow{
		Hostname: cmp.Or(r.config.Hostname, machine), RouterID: r.config.RouterID,
		Uptime: config.Duration(time.Since(r.started).Truncate(time.Second)),
		HasVRF: platform.NoVRF == "", HasMPLS: platform.NoMPLS == "", Reason: cmp.Or(platform.NoVRF, platform.NoMPLS),
	}
	if build, ok := debug.ReadBuildInfo(); ok {
		row.Version = build.Main.Version
	}
	if r.refused != nil {
		row.Reason = "the last reload was refused: " + r.refused.Error()
	}
	return []StatusRow{row}, nil
}

// An InterfaceRow describes a link that the daemon manages.
type InterfaceRow struct {
	VRF       string         `json:"vrf" show:"VRF" doc:"The VRF; empty in the global table."`
	Interface string         `json:"interface" show:"INTERFACE" doc:"The Linux device."`
	Role      string         `json:"role" show:"ROLE" doc:"provider; circuit; vrf, for a VRF's own device; or trunk, for a port that is named only as the parent of VLANs."`
	State     string         `json:"state" show:"STATE" doc:"up or down."`
	MTU       int            `json:"mtu,omitzero" show:"MTU" doc:"The MTU, if the device exists."`
	Addresses []netip.Prefix `json:"addresses,omitempty" show:"ADDRESSES" doc:"The addresses that it has."`
	Parent    string         `json:"parent,omitzero" doc:"A sub-interface's port."`
	VLAN      uint16         `json:"vlan,omitzero" doc:"A sub-interface's tag."`
	Reason    string         `json:"reason,omitempty" show:"REASON" doc:"Why it is down."`
}

var roleNames = map[nsm.Role]string{nsm.Provider: "provider", nsm.VRFDevice: "vrf", nsm.Circuit: "circuit", nsm.Trunk: "trunk"}

// Interfaces lists the links by VRF and name.
func (r *Router) Interfaces(ctx context.Context) ([]InterfaceRow, error) {
	links, err := r.kernel.Links(ctx)
	var rows []InterfaceRow
	for _, l := range links {
		rows = append(rows, InterfaceRow{
			VRF: l.Device.VRF, Interface: l.Device.Name, Role: roleNames[l.Device.Role], State: stateOf(l.State.Reason),
			MTU: l.State.MTU, Addresses: l.State.Addresses, Parent: l.Device.Parent, VLAN: l.Device.VLAN, Reason: l.State.Reason,
		})
	}
	return rows, err
}

// A VRFRow sums up a VRF.
type VRFRow struct {
	VRF        string                  `json:"vrf" show:"VRF" doc:"The VRF's name."`
	State      string                  `json:"state" show:"STATE" doc:"up if it can forward, in the VPN too if it is in one; or else down."`
	RD         *vpn.RouteDistinguisher `json:"rd,omitempty" show:"RD" doc:"Its route distinguisher."`
	Table      uint32                  `json:"table,omitzero" show:"TABLE" doc:"Its routing table in the kernel."`
	Circuits   int                     `json:"circuits" show:"CIRCUITS" doc:"The number of its interfaces."`
	CircuitsUp int                     `json:"circuits-up" show:"UP" doc:"How many of them are up."`
	Routes     int                     `json:"routes" show:"ROUTES" doc:"The prefixes that it has a route to."`
	Reason     string                  `json:"reason,omitempty" show:"REASON" doc:"Why it is down."`
}

// VRFs lists the VRFs by name.
func (r *Router) VRFs(ctx context.Context) ([]VRFRow, error) {
	links, err := r.kernel.Links(ctx)
	if err != nil {
		return nil, err
	}
	vpnFaults, err := r.vpnFaults(ctx)
	if err != nil {
		return nil, err
	}
	byVRF := map[string][]kernel.Link{}
	for _, l := range links {
		byVRF[l.Device.VRF] = append(byVRF[l.Device.VRF], l)
	}
	var rows []VRFRow
	vrfs := r.Config().VRFs
	for _, name := range slices.Sorted(maps.Keys(vrfs)) {
		row := summarize(name, byVRF[name])
		row.RD, row.Reason = vrfs[name].RD, cmp.Or(row.Reason, vpnFaults[name])
		row.State = stateOf(row.Reason)
		if table, ok := r.bus.Tables.Get(name); ok {
			row.Routes = table.RIB.Selected.Len()
		}
		rows = append(rows, row)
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
		}
		circuitFault = cmp.Or(circuitFault, fmt.Sprintf("no circuit is up; %s: %s", l.Device.Name, l.State.Reason))
	}
	if row.CircuitsUp == 0 {
		row.Reason = cmp.Or(row.Reason, circuitFault)
	}
	return row
}

// vpnFaults says, by VRF, why traffic cannot cross the core.
func (r *Router) vpnFaults(ctx context.Context) (map[string]string, error) {
	vpns, err := r.BGP.VRFs(ctx)
	if err != nil {
		return nil, err
	}
	sessions, err := r.BGP.Neighbors(ctx)
	if err != nil {
		return nil, err
	}
	labels, err := r.kernel.Labels(ctx)
	if err != nil {
		return nil, err
	}
	var noSession string
	if len(sessions) > 0 && !slices.ContainsFunc(sessions, func(n bgpvpn.NeighborRow) bool { return n.Reason == "" }) {
		noSession = fmt.Sprintf("no BGP session is up; %s: %s", sessions[0].Address, sessions[0].Reason)
	}
	faults := map[string]string{}
	for _, v := range vpns {
		switch notInKernel := labels.WhyNot(mpls.Label(v.Label)); {
		case v.Label == 0:
			faults[v.VRF] = v.Reason
		case notInKernel != "":
			faults[v.VRF] = "its label is not in the kernel: " + notInKernel
		case v.Imported == 0 && v.Unusable > 0:
			faults[v.VRF] = fmt.Sprintf("none of its %d VPN prefixes has a usable label path; bgp routes says why", v.Unusable)
		default:
			faults[v.VRF] = noSession
		}
	}
	return faults, nil
}
