package router

import (
	"cmp"
	"context"
	"slices"

	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/internal/kernel"
)

// vlanCount is the number of tags that a port has.
const vlanCount = 4094

// A PortRow says what a port has room for.
type PortRow struct {
	Port      string   `json:"port" show:"PORT" doc:"The Linux device."`
	State     string   `json:"state" show:"STATE" doc:"up or down. One that nothing uses may be down only because nobody has set it up."`
	MTU       int      `json:"mtu,omitzero" show:"MTU" doc:"The MTU, if the device exists."`
	Free      bool     `json:"free" show:"FREE" doc:"Whether a service of any kind could take the whole port now. Where only VLANs are in use, a VRF can still take the untagged frames."`
	FreeVLANs bool     `json:"free-vlans" show:"FREE VLANS" doc:"Whether a service could take a further VLAN on it."`
	VLANs     []uint16 `json:"vlans,omitempty" doc:"The outer tags that are in use."`
	UsedBy    []string `json:"used-by,omitempty" doc:"What uses the port or its VLANs: services, such as vrfs/acme, and base for the provider. A service counts until its removal is confirmed."`
	Reason    string   `json:"reason,omitempty" show:"REASON" doc:"Why it is not free."`
}

// Ports lists the Ethernet ports by name. The claims are those that a commit is checked against.
func (r *Router) Ports(ctx context.Context, claims []*config.Claim) ([]PortRow, error) {
	if err := r.Settle(ctx); err != nil {
		return nil, err
	}
	ports, err := r.kernel.Ports(ctx)
	byLink := map[string][]*config.Claim{}
	for _, c := range claims {
		name, _, _ := c.Link()
		byLink[name] = append(byLink[name], c)
	}
	var rows []PortRow
	for _, port := range ports {
		// The data plane's own devices are among those that no configuration can name.
		faults := config.NewProblems("")
		if faults.DeviceName(port.Name); faults.Count() == 0 {
			rows = append(rows, portRow(port, byLink[port.Name]))
		}
	}
	slices.SortFunc(rows, func(a, b PortRow) int { return cmp.Compare(a.Port, b.Port) })
	return rows, err
}

func portRow(port kernel.Port, claims []*config.Claim) PortRow {
	row := PortRow{Port: port.Name, State: "down", MTU: port.MTU, VLANs: port.ForeignVLANs, Reason: port.Refusal}
	if port.Up {
		row.State = "up"
	}
	taken := false
	for _, c := range claims {
		_, tag, whole := c.Link()
		if taken = taken || whole; tag != 0 {
			row.VLANs = append(row.VLANs, tag)
		}
		row.UsedBy = append(row.UsedBy, c.Part)
	}
	row.VLANs, row.UsedBy = distinct(row.VLANs), distinct(row.UsedBy)
	if row.Reason == "" && len(claims) > 0 {
		row.Reason = "it is used by " + slices.MinFunc(claims, func(a, b *config.Claim) int { return slices.Compare(a.Thing, b.Thing) }).Holder
	}
	row.Free, row.FreeVLANs = row.Reason == "", port.Refusal == "" && !taken && len(row.VLANs) < vlanCount
	return row
}

// distinct sorts a list in place, and drops what is repeated.
func distinct[T cmp.Ordered](list []T) []T {
	slices.Sort(list)
	return slices.Compact(list)
}
