package kernel

import (
	"context"
	"errors"

	"github.com/selvedge-pe/selvedge/internal/loop"
	"github.com/selvedge-pe/selvedge/internal/nsm"
)

// A Port is a link that circuits can be on, whether or not it is configured.
type Port struct {
	Name string
	Up   bool
	MTU  int
	// Refusal is why the reconciler would set up no further circuit on it.
	Refusal string
	// ForeignVLANs has the tags of the sub-interfaces that somebody else made on it.
	ForeignVLANs []uint16
}

// Ports lists the kernel's Ethernet ports and the awaited ones, in no order.
func (r *Reconciler) Ports(ctx context.Context) ([]Port, error) {
	return loop.Ask(ctx, r.loop, r.linker.ports)
}

func (p *linker) ports() (ports []Port) {
	names, foreign := set[string]{}, map[int][]uint16{}
	for name, l := range p.have.byName {
		if tag, isVLAN := l.vlan(); isVLAN && !l.created() {
			foreign[l.Attrs().ParentIndex] = append(foreign[l.Attrs().ParentIndex], tag)
		} else if !isVLAN && l.Attrs().EncapType == "ether" {
			names.add(name)
		}
	}
	for name, device := range p.want {
		if device.Role != nsm.VRFDevice && device.Parent == "" {
			names.add(name)
		}
	}
	for name := range names {
		l := p.have.byName[name]
		if l == nil {
			ports = append(ports, Port{Name: name, Refusal: string(noSuchLink)})
		} else if !l.loopback() {
			ports = append(ports, Port{name, l.adminUp() && l.hasCarrier(), l.Attrs().MTU, p.whyNoCircuit(name), foreign[l.index()]})
		}
	}
	return ports
}

// whyNoCircuit judges a port as it would be wanted with one more circuit.
func (p *linker) whyNoCircuit(name string) string {
	device, wanted := p.want[name]
	if !wanted || device.Role == nsm.Trunk {
		device = nsm.Device{Name: name, Role: nsm.Trunk, Ethernet: true}
	}
	if refusal, refused := errors.AsType[lack](p.whyNotTake(device)); refused {
		return string(refusal)
	}
	return ""
}
