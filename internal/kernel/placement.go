package kernel

import (
	"fmt"

	"github.com/selvedge-pe/selvedge/internal/nsm"
)

// A placement is where a device was when we last set it up.
type placement struct {
	index int
	vrf   string
}

// whyNotTake keeps a link that the provider's interfaces do not list from
// customers while somebody else uses it: the machine may be managed by it.
func (p *linker) whyNotTake(device nsm.Device) error {
	l := p.have.byName[device.Name]
	if l == nil || !p.wouldSeize(l, device) {
		return nil
	}
	mend := "remove that, or list the port under interfaces"
	if device.Role == nsm.Circuit {
		mend = "remove that, or choose another interface"
	}
	for _, address := range l.addresses {
		if address.Foreign() {
			return lack(fmt.Sprintf("%s is in use with the address %s; %s", device.Name, address.Prefix, mend))
		}
	}
	// A link has one master, so a VRF would take it out of its bond or bridge.
	if master := p.have.byIndex[l.Attrs().MasterIndex]; master != nil && !master.isVRF() {
		return lack(fmt.Sprintf("%s is in use as a member of %s; take it out, or choose another interface", device.Name, master.Attrs().Name))
	}
	return nil
}

// wouldSeize reports whether the device gives customers a link that is not theirs yet.
func (p *linker) wouldSeize(l *link, device nsm.Device) bool {
	if vrf := p.have.vrfOf(l); vrf != nil && vrf.created() {
		return false
	}
	if device.Role == nsm.Circuit {
		// One that has slipped out of its VRF must go back, whatever it has.
		return !l.created() && !l.facesCustomer()
	}
	return device.Role == nsm.Trunk && (device.VRF != nsm.Global || device.Ethernet)
}

// place puts a link in its VRF or takes it out of one, and adjusts its settings.
func (p *linker) place(l *link, device nsm.Device) error {
	present, vrf := p.have.vrfOf(l), p.have.byName[device.VRF]
	switch {
	case device.Role == nsm.VRFDevice:
	case device.VRF == nsm.Global:
		if present != nil {
			if err := p.move(l, 0); err != nil {
				return fmt.Errorf("cannot leave VRF %s: %w", present.Attrs().Name, err)
			}
		}
	case p.faults[device.VRF] != nil:
		return lack(fmt.Sprintf("VRF %s is down: %v", device.VRF, p.faults[device.VRF]))
	case vrf == nil || !vrf.isVRF():
		return lack("VRF " + device.VRF + " is not there")
	case present != vrf:
		if err := p.move(l, vrf.index()); err != nil {
			return fmt.Errorf("cannot join VRF %s: %w", device.VRF, err)
		}
	}
	if device.Role == nsm.Circuit {
		// The customer's untagged frames would be in the global table.
		if err := p.whyNotTake(p.want[device.Parent]); err != nil {
			return err
		}
	}
	wanted := wantedSettings(device, l.Attrs().MTU, p.ipv6)
	if p.ipv6 {
		keepLinkLocal(wanted, l, device)
	}
	return p.adjust(l, wanted)
}

// move gives a link another master, or none for zero, and leaves it down. Linux
// would bring it up in the global table on its way from one VRF to another.
func (p *linker) move(l *link, master int) error {
	if err := p.shut(l); err != nil {
		return err
	}
	err := p.handle.LinkSetMasterByIndex(l.Link, master)
	if err == nil { // It has lost its IPv6 addresses by going down.
		l.addresses, err = p.conn.Addresses(l.index())
	}
	return err
}

// raise sets a link up, unless it has been up in its present place before.
func (p *linker) raise(device nsm.Device) error {
	l := p.have.byName[device.Name]
	here := placement{l.index(), device.VRF}
	if p.placed[device.Name] != here {
		if err := p.handle.LinkSetUp(l.Link); err != nil {
			return fmt.Errorf("cannot set the link up: %w", err)
		}
	}
	p.placed[device.Name] = here
	return nil
}

// shut takes a link down until it is placed again.
func (p *linker) shut(l *link) error {
	delete(p.placed, l.Attrs().Name)
	return p.handle.LinkSetDown(l.Link)
}
