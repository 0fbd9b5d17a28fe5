package webui

import (
	"math"
	"slices"

	"github.com/selvedge-pe/selvedge/pe/internal/model"
	"github.com/selvedge-pe/selvedge/pe/internal/router"
	"github.com/selvedge-pe/selvedge/pe/internal/webui/form"
)

// offers are the values that the editor suggests, the likeliest first.
type offers map[form.Offer][]offer

// An offer's note is also the caption of those that share it.
type offer struct{ value, note string }

// offers leaves out what it cannot learn: the user can still type it.
func (v *visit) offers(fields *form.Field) offers {
	all := offers{}
	ports, _ := state[router.PortRow](v, "ports", pairs("sort", "-free"))
	for _, p := range ports {
		// A core link can carry a customer's VLAN, but nobody should be led there.
		if (p.Free || p.FreeVLANs) && !slices.Contains(p.UsedBy, model.BaseKey.String()) {
			all[form.Ports] = append(all[form.Ports], offer{p.Port, choose(p.Free, "Free", "With a VLAN")})
		}
	}
	tunnels, _ := state[router.TunnelRow](v, "tunnels", nil)
	for _, t := range tunnels {
		all[form.PEs] = append(all[form.PEs], offer{t.Endpoint.String(), "Reachable"})
	}
	for _, name := range fields.Circuits() {
		all[form.Circuits] = append(all[form.Circuits], offer{name, "In this VRF"})
	}
	return all
}

// freePWID returns one that no wire of this router has: the next after the
// highest, as a gap may be a service that was removed here and not yet there.
func (v *visit) freePWID(kind model.Kind) (uint32, error) {
	if kind == model.KindVRF {
		return 0, nil
	}
	services, err := state[struct {
		IDs []uint32 `json:"pw-ids"`
	}](v, "services", nil)
	used := []uint32{0}
	for _, s := range services {
		used = append(used, s.IDs...)
	}
	slices.Sort(used)
	if used = slices.Compact(used); used[len(used)-1] < math.MaxUint32 {
		return used[len(used)-1] + 1, err
	}
	free := uint32(0)
	for used[free] == free {
		free++
	}
	return free, err
}
