package pseudowire

import (
	"cmp"
	"net/netip"

	"github.com/selvedge-pe/selvedge/internal/mpls"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/pseudowire/internal/dataplane"
)

func (e *engine) signalsChanged(batch nsm.Batch[nsm.WireKey, nsm.WireSignal]) {
	for _, change := range batch.Changes {
		if w := e.wires[change.Key]; w != nil {
			w.connection.evaluate()
		}
	}
}

func (e *engine) linksChanged(batch nsm.Batch[string, nsm.Interface]) {
	e.followPorts()
	e.followPaths()
	for _, change := range batch.Changes {
		for _, c := range e.ports[change.Key] {
			if change.Value.Up {
				c.evaluate()
			} else {
				c.circuitFailed()
			}
		}
	}
}

// devicesChanged follows roles, which can change while the link itself does not.
func (e *engine) devicesChanged(nsm.Batch[string, nsm.Device]) {
	e.followPorts()
	e.followPaths()
}

func (e *engine) tunnelsChanged(batch nsm.Batch[netip.Addr, nsm.Tunnel]) {
	for _, change := range batch.Changes {
		if p := e.paths[change.Key]; p != nil {
			e.follow(p)
		}
	}
}

func (e *engine) gatewaysChanged(nsm.Batch[dataplane.ID, string]) { e.followPaths() }

func (e *engine) kernelLabelsChanged(batch nsm.Batch[mpls.Label, nsm.LabelRoute]) {
	for _, change := range batch.Changes {
		e.failed(e.plane.SetKernelLabel(change.Key, !change.Deleted))
	}
}

// followPorts has frames taken from the core's links and the circuits' ports.
func (e *engine) followPorts() {
	ports := map[int]dataplane.Port{}
	for name, link := range e.bus.Links.Snapshot() {
		var use dataplane.Port
		if device, ok := e.bus.Devices.Get(name); ok && device.Role == nsm.Provider && !link.Loopback {
			use = dataplane.Core
		}
		if circuits := e.ports[name]; len(circuits) > 0 && link.Up {
			if use |= dataplane.Access; circuits[0].circuit.VLAN == 0 {
				use |= dataplane.Silent
			}
		}
		if use != 0 && link.Index != 0 {
			ports[link.Index] = use
		}
	}
	e.portFaults = e.plane.SetPorts(ports)
}

// A path is the way to one peer, which all the wires to it share.
type path struct {
	id    dataplane.ID
	peer  netip.Addr
	wires map[*wire]bool
	// fault says why frames cannot leave.
	fault string
}

func (e *engine) followPaths() {
	for _, p := range e.paths {
		e.follow(p)
	}
}

func (e *engine) follow(p *path) {
	hops, fault := e.hopsTo(p.peer)
	fault = cmp.Or(e.failed(e.plane.SetPath(p.id, hops)), fault)
	if unresolved, known := e.plane.Paths().Get(p.id); known {
		fault = cmp.Or(fault, unresolved)
	} else {
		fault = cmp.Or(fault, "looking for the next hop's MAC address")
	}
	if fault != p.fault {
		p.fault = fault
		for w := range p.wires {
			w.connection.evaluate()
		}
	}
}

func (e *engine) hopsTo(peer netip.Addr) (hops []dataplane.Hop, whyNone string) {
	tunnel, ok := e.bus.Tunnels.Signalled.Get(peer)
	if !ok {
		return nil, e.bus.Tunnels.WhyNotSignalled(peer)
	}
	for _, hop := range tunnel.NextHops {
		link, _ := e.bus.Links.Get(hop.Interface)
		if fault := e.linkFault(link); fault != "" {
			whyNone = "no label path to " + peer.String() + ": " + hop.Interface + " is down: " + fault
		} else if !hop.Backup {
			hops = append(hops, dataplane.Hop{Link: link.Index, MTU: link.MTU, Source: link.MAC, Gateway: hop.Gateway, Labels: hop.Labels})
		}
	}
	if len(hops) > 0 {
		return hops, ""
	}
	return nil, whyNone
}

func (e *engine) linkFault(link nsm.Interface) string {
	if !link.Up {
		return cmp.Or(link.Reason, "it is not set up yet")
	}
	return e.failed(e.portFaults[link.Index])
}
