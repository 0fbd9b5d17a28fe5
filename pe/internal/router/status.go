package router

import (
	"cmp"
	"context"
	"net/netip"
	"os"
	"runtime/debug"
	"slices"
	"time"

	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/internal/nsm"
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
	Started  time.Time       `json:"started" doc:"When the daemon last started or restarted."`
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
		Hostname: cmp.Or(r.base().Hostname, machine), RouterID: r.base().RouterID,
		Started: r.started, Uptime: config.Duration(time.Since(r.started).Truncate(time.Second)),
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
	VRF        string         `json:"vrf" show:"VRF" doc:"The VRF; empty in the global table."`
	Interface  string         `json:"interface" show:"INTERFACE" doc:"The Linux device."`
	Role       string         `json:"role" show:"ROLE" doc:"provider; circuit; vrf, for a VRF's own device; or trunk, for a port that is named only as the parent of VLANs."`
	State      string         `json:"state" show:"STATE" doc:"up or down."`
	MTU        int            `json:"mtu,omitzero" show:"MTU" doc:"The MTU, if the device exists."`
	Addresses  []netip.Prefix `json:"addresses,omitempty" show:"ADDRESSES" doc:"The addresses that it has."`
	LinkLocal  netip.Addr     `json:"link-local,omitzero" doc:"Its IPv6 link-local address."`
	Duplicates []netip.Addr   `json:"duplicate-addresses,omitempty" doc:"IPv6 addresses that are not in use, because another node on the link has them."`
	Speed      uint32         `json:"speed,omitzero" doc:"Its speed in Mbit/s, if known."`
	Parent     string         `json:"parent,omitzero" doc:"A sub-interface's port."`
	VLAN       uint16         `json:"vlan,omitzero" doc:"A sub-interface's tag."`
	Reason     string         `json:"reason,omitempty" show:"REASON" doc:"Why it is down."`
}

var roleNames = map[nsm.Role]string{nsm.Provider: "provider", nsm.VRFDevice: "vrf", nsm.Circuit: "circuit", nsm.Trunk: "trunk"}

// Interfaces lists the links by VRF and name: all, or only those of some VRFs.
func (r *Router) Interfaces(ctx context.Context, only ...string) ([]InterfaceRow, error) {
	links, err := r.kernel.Links(ctx, only...)
	var rows []InterfaceRow
	for _, l := range links {
		rows = append(rows, InterfaceRow{
			VRF: l.Device.VRF, Interface: l.Device.Name, Role: roleNames[l.Device.Role], State: stateOf(l.State.Reason),
			MTU: l.State.MTU, Addresses: slices.Concat(l.State.Addresses, l.State.Addresses6), LinkLocal: l.State.LinkLocal,
			Duplicates: l.Duplicates, Speed: l.State.Speed, Parent: l.Device.Parent, VLAN: l.Device.VLAN, Reason: l.State.Reason,
		})
	}
	return rows, err
}
