package kernel

import (
	"fmt"

	"golang.org/x/sys/unix"

	"github.com/selvedge-pe/selvedge/internal/nsm"
)

// A placement is where a device was when we last set it up.
type placement struct {
	index int
	vrf   string
	// promiscuous is set on a port that we made so, for its Ethernet circuits.
	promiscuous bool
}

// whyNotTake keeps a port that is named only as a parent from customers
// while it has an address from somebody else: the machine may be managed by it.
func (p *linkPass) whyNotTake(port nsm.Device) error {
	l := p.have.byName[port.Name]
	if l == nil || port.Role != nsm.Trunk || port.VRF == nsm.Global && port.FrameMTU == 0 {
		return nil
	}
	if vrf := p.have.vrfOf(l); vrf != nil && vrf.created() {
		return nil
	}
	for _, address := range l.addresses {
		if !address.Ours {
			return lack(fmt.Sprintf("%s is in use with the address %s; remove that, or list the port under interfaces", port.Name, address.Prefix))
		}
	}
	return nil
}

// place puts a link in its VRF or takes it out of one, and sets its sysctls.
func (p *linkPass) place(l *link, device nsm.Device) error {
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
	if err := linkSysctls(device).apply(); err != nil || device.Role != nsm.Circuit {
		return err
	}
	// The customer's untagged frames would be in the global table.
	return p.whyNotTake(p.want[device.Parent])
}

// move gives a link another master, or none for zero, and leaves it down. Linux
// would bring it up in the global table on its way from one VRF to another.
func (p *linkPass) move(l *link, master int) error {
	if err := p.shut(l); err != nil {
		return err
	}
	return p.handle.LinkSetMasterByIndex(l.Link, master)
}

// raise sets a link up, unless it has been up in its present place before.
func (p *linkPass) raise(device nsm.Device) error {
	l := p.have.byName[device.Name]
	was, here := p.placed[device.Name], placement{l.index(), device.VRF, device.FrameMTU != 0}
	var err error
	switch isPromiscuous := l.Attrs().RawFlags&unix.IFF_PROMISC != 0; {
	case here.promiscuous && !isPromiscuous:
		err = p.handle.SetPromiscOn(l.Link)
	case was.promiscuous && !here.promiscuous:
		err = p.handle.SetPromiscOff(l.Link)
	}
	if err == nil && (was.index != here.index || was.vrf != here.vrf) {
		err = p.handle.LinkSetUp(l.Link)
	}
	if err != nil {
		return fmt.Errorf("cannot set the link up: %w", err)
	}
	p.placed[device.Name] = here
	return nil
}

// shut takes a link down until it is placed again.
func (p *linkPass) shut(l *link) error {
	delete(p.placed, l.Attrs().Name)
	return p.handle.LinkSetDown(l.Link)
}
