package kernel

import (
	"errors"
	"fmt"
	"slices"

	"github.com/selvedge-pe/selvedge/internal/nsm"
)

// A Link is a configured device and its state.
type Link struct {
	Device nsm.Device
	State  nsm.Interface
	// Table is the routing table of a VRF device.
	Table uint32
}

// reconcileLinks sets up the links, publishes them, and has every path looked
// at again.
func (r *Reconciler) reconcileLinks() {
	pass := linkPass{handle: r.handle, conn: r.conn, platform: r.bus.Platform, want: r.bus.Devices.Snapshot(), placed: r.placed}
	r.failed(routerSysctls.apply())
	if err := pass.run(); err != nil {
		r.failed(fmt.Errorf("cannot read the links: %w", err))
		return
	}
	r.failed(errors.Join(pass.failures...))

	before := r.links
	r.links = make(map[string]Link, len(pass.want))
	for name, device := range pass.want {
		now := pass.describe(device)
		r.links[name] = now
		if fault := pass.faults[name]; fault != nil && !errors.As(fault, new(lack)) {
			r.retry()
		}
		switch was := before[name]; {
		case now.State.Up && !was.State.Up:
			r.log.Info("interface up", "interface", name)
		case now.State.Reason != was.State.Reason:
			r.log.Warn("interface down", "interface", name, "reason", now.State.Reason)
		}
	}
	r.publishInterfaces()

	for vrf, table := range r.tables {
		if r.links[vrf].Table != before[vrf].Table {
			r.touchRoutes(table)
		}
	}
	r.touchLabels()
	r.readNexthops()
}

func (p *linkPass) describe(device nsm.Device) Link {
	described := Link{Device: device, State: nsm.Interface{Name: device.Name, Reason: p.whyDown(device)}}
	state, l := &described.State, p.have.byName[device.Name]
	if l == nil || !p.isKind(l, device) {
		return described
	}
	described.Table = l.table()
	state.Index, state.MTU, state.Loopback, state.Up = l.index(), l.Attrs().MTU, l.loopback(), state.Reason == ""
	copy(state.MAC[:], l.Attrs().HardwareAddr)
	for _, address := range device.Addresses {
		if l.hasAddress(address) {
			state.Addresses = append(state.Addresses, address)
		}
	}
	for _, address := range l.addresses {
		if !slices.Contains(state.Addresses, address.Prefix) {
			state.Addresses = append(state.Addresses, address.Prefix)
		}
	}
	return described
}

func (p *linkPass) whyDown(device nsm.Device) string {
	l, parent, vrf := p.have.byName[device.Name], p.have.byName[device.Parent], p.have.byName[device.VRF]
	switch {
	case p.faults[device.Name] != nil:
		return p.faults[device.Name].Error()
	case l == nil || p.placed[device.Name].index != l.index() || !p.isKind(l, device):
		return "the device has just been removed or replaced"
	case device.Role != nsm.VRFDevice && p.have.vrfOf(l) != vrf:
		return "the device has just been moved to another VRF"
	case parent != nil && !parent.adminUp():
		return takenDown(device.Parent)
	case !l.adminUp():
		return takenDown(device.Name)
	case vrf != nil && !vrf.adminUp():
		return takenDown(device.VRF)
	case !l.hasCarrier():
		return "no carrier"
	}
	return ""
}

func takenDown(name string) string {
	return fmt.Sprintf("%s was taken down; restore it with: ip link set dev %s up", name, name)
}

func (r *Reconciler) publishInterfaces() {
	for name := range r.bus.Links.Snapshot() {
		if _, ok := r.links[name]; !ok {
			r.bus.Links.Delete(name)
		}
	}
	for vrf, table := range r.tables {
		for name := range table.Interfaces.Snapshot() {
			if l, ok := r.links[name]; !ok || l.Device.VRF != vrf {
				table.Interfaces.Delete(name)
			}
		}
	}
	for _, l := range r.links {
		publish(&r.bus.Links, l.State)
		if table := r.tables[l.Device.VRF]; table != nil {
			publish(&table.Interfaces, l.State)
		}
	}
}

func publish(topic *nsm.Topic[string, nsm.Interface], state nsm.Interface) {
	if old, ok := topic.Get(state.Name); !ok || !old.Equal(state) {
		topic.Set(state.Name, state)
	}
}
