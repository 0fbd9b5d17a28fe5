package pseudowire

import (
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/pseudowire/internal/dataplane"
)

// A port is a link that carries circuits, or that frames are taken from.
type port struct {
	circuits map[*connection]bool
	// index is the link that the data plane was last told of, or zero.
	index int
}

func (e *engine) port(name string) *port {
	if e.ports[name] == nil {
		e.ports[name] = &port{circuits: map[*connection]bool{}}
	}
	return e.ports[name]
}

// useOf says what a link is for now.
func (e *engine) useOf(name string) (index int, use dataplane.Port) {
	link, _ := e.bus.Links.Get(name)
	if device, ok := e.bus.Devices.Get(name); ok && device.Role == nsm.Provider && !link.Loopback {
		use = dataplane.Core
	}
	if link.Up {
		for c := range e.port(name).circuits { // A circuit without a VLAN is the only one.
			if use |= dataplane.Access; c.circuit.VLAN == 0 {
				use |= dataplane.Silent
			}
			break
		}
	}
	if use == 0 || link.Index == 0 {
		return 0, 0
	}
	return link.Index, use
}

// followPorts has frames taken from those of some links that are in the core or
// carry circuits, and from no others of them.
func (e *engine) followPorts(names map[string]bool) {
	uses := map[int]dataplane.Port{}
	// A link that was renamed is given up under one name and taken under another.
	for name := range names {
		if index := e.port(name).index; e.portNames[index] == name {
			uses[index] = 0
			delete(e.portNames, index)
		}
	}
	for name := range names {
		p := e.port(name)
		index, use := e.useOf(name)
		if p.index = index; index != 0 {
			uses[index], e.portNames[index] = use, name
		} else if len(p.circuits) == 0 {
			delete(e.ports, name)
		}
	}
	var changed []*port
	for index, use := range uses {
		_, hadFault := e.portFaults[index]
		err := e.plane.SetPort(index, use)
		if delete(e.portFaults, index); e.failed(err) != "" {
			e.portFaults[index] = err
		}
		if name, used := e.portNames[index]; used && hadFault != (err != nil) {
			changed = append(changed, e.ports[name])
		}
	}
	for name := range names {
		if e.inCore[name] {
			e.followPaths()
			break
		}
	}
	for _, p := range changed {
		for c := range p.circuits {
			c.evaluate()
		}
	}
}

// retryPorts also gives up the links that could not be given up before.
func (e *engine) retryPorts() {
	names := map[string]bool{}
	for index := range e.portFaults {
		if name, used := e.portNames[index]; used {
			names[name] = true
		} else if e.failed(e.plane.SetPort(index, 0)) == "" {
			delete(e.portFaults, index)
		}
	}
	e.followPorts(names)
}

func namesIn[V any](batch nsm.Batch[string, V]) map[string]bool {
	names := make(map[string]bool, len(batch.Changes))
	for _, change := range batch.Changes {
		names[change.Key] = true
	}
	return names
}
