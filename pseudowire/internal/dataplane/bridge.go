package dataplane

import (
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

const (
	// tick is the unit of the bridge's times in netlink.
	tick = 10 * time.Millisecond
	// forwardedGroups is those of the addresses 01:80:c2:00:00:0x that a bridge
	// can be told to forward. Without STP it forwards BPDUs too.
	forwardedGroups = 0xfff8
)

type bridge struct {
	Bridge
	link  int
	ports map[int]ID // by the index of the link in the bridge
	limiter
}

// A pair is the veth pair of a bridge port. The near end is in the bridge, and
// the programs use the far one.
type pair struct {
	BridgePort
	near, far int
}

func (p *plane) SetBridge(id ID, want Bridge) error {
	if err := id.check(); err != nil {
		return err
	}
	if want.Ageing < tick || want.Ageing/tick > math.MaxUint32 || want.Limit < 0 || want.Limit > math.MaxInt32 {
		return fmt.Errorf("a bridge cannot have an ageing time of %v and a limit of %d", want.Ageing, want.Limit)
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	b := p.bridges[id]
	if b == nil {
		link, err := p.addBridge(fmt.Sprintf("sl2-b%d", id))
		if err != nil {
			return err
		}
		b = &bridge{link: link, ports: map[int]ID{}}
		p.bridges[id] = b
	}
	if b.Bridge == want {
		return nil
	}
	var err error
	if b.inKernel, err = p.kernel.tuneBridge(b.link, want); err != nil {
		return fmt.Errorf("cannot set the bridge's ageing time and limit: %w", err)
	}
	b.Bridge = want
	p.keepLimit(b)
	return nil
}

func (p *plane) addBridge(name string) (int, error) {
	device := &netlink.Bridge{LinkAttrs: deviceAttrs(name), MulticastSnooping: new(false), GroupFwdMask: new(uint16(forwardedGroups))}
	if err := p.kernel.LinkAdd(device); err != nil {
		return 0, fmt.Errorf("cannot create the bridge %s: %w", name, err)
	}
	link, err := p.kernel.claim(name)
	if err == nil {
		err = p.kernel.raise(link, p.objects.Discard, p.objects.Discard)
	}
	if err != nil {
		return 0, errors.Join(err, p.kernel.LinkDel(device))
	}
	return link, nil
}

// tuneBridge reports whether the kernel knows of limits. One before 6.7 ignores
// the attribute, and does not give it back.
func (k *kernel) tuneBridge(link int, b Bridge) (limits bool, err error) {
	header := nl.NewIfInfomsg(unix.AF_UNSPEC)
	header.Index = int32(link)
	info := nl.NewRtAttr(unix.IFLA_LINKINFO, nil)
	info.AddRtAttr(unix.IFLA_INFO_KIND, nl.NonZeroTerminated("bridge"))
	data := info.AddRtAttr(unix.IFLA_INFO_DATA, nil)
	data.AddRtAttr(unix.IFLA_BR_AGEING_TIME, nl.Uint32Attr(uint32(b.Ageing/tick)))
	data.AddRtAttr(unix.IFLA_BR_FDB_MAX_LEARNED, nl.Uint32Attr(uint32(b.Limit)))
	if _, err := k.ask(unix.RTM_NEWLINK, unix.NLM_F_ACK, header, info); err != nil {
		return false, err
	}
	answers, err := k.ask(unix.RTM_GETLINK, 0, header)
	if err != nil || len(answers) == 0 {
		return false, err
	}
	value := answers[0][header.Len():]
	for _, kind := range []uint16{unix.IFLA_LINKINFO, unix.IFLA_INFO_DATA, unix.IFLA_BR_FDB_MAX_LEARNED} {
		attrs, err := nl.ParseRouteAttrAsMap(value)
		if err != nil {
			return false, err
		}
		value = attrs[kind].Value
	}
	return value != nil, nil
}

func (p *plane) RemoveBridge(id ID) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	b := p.bridges[id]
	if b == nil {
		return nil
	}
	if len(b.ports) > 0 {
		return fmt.Errorf("bridge %d still has ports", id)
	}
	if err := p.kernel.deleteDevice(b.link); err != nil {
		return err
	}
	delete(p.bridges, id)
	return nil
}

// setBridgePort makes, changes or deletes an end's pair.
func (p *plane) setBridgePort(id ID, have *pair, want BridgePort) error {
	if have.BridgePort == want {
		return nil
	}
	if want != (BridgePort{}) && p.bridges[want.Bridge] == nil {
		return fmt.Errorf("there is no bridge %d", want.Bridge)
	}
	if have.near != 0 {
		if err := p.kernel.deleteDevice(have.near); err != nil {
			return err
		}
		p.mu.Lock()
		delete(p.bridges[have.Bridge].ports, have.near)
		p.mu.Unlock()
		*have = pair{}
	}
	if want == (BridgePort{}) {
		return nil
	}
	near, far, err := p.kernel.addVeth(fmt.Sprintf("sl2-p%d", id), fmt.Sprintf("sl2-e%d", id))
	if err != nil {
		return err
	}
	if err := p.enslave(id, pair{want, near, far}); err != nil {
		return errors.Join(fmt.Errorf("cannot add a port to the bridge: %w", err), p.kernel.deleteDevice(near))
	}
	*have = pair{want, near, far}
	return nil
}

func (p *plane) enslave(id ID, port pair) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	b, near := p.bridges[port.Bridge], byIndex(port.near)
	if err := p.kernel.LinkSetMasterByIndex(near, b.link); errors.Is(err, unix.EXFULL) {
		return fmt.Errorf("it has %d, and Linux allows no more", len(b.ports))
	} else if err != nil {
		return err
	}
	err := errors.Join(
		p.kernel.LinkSetIsolated(near, port.Mesh),
		p.kernel.LinkSetLearning(near, !b.full),
		p.kernel.raise(port.far, p.objects.FromBridge, p.objects.Silence),
		p.kernel.raise(port.near, nil, nil))
	if err != nil {
		return err
	}
	if err := errors.Join(p.kernel.awaitUp(port.far), p.kernel.awaitUp(port.near)); err != nil {
		return err
	}
	b.ports[port.near] = id
	return nil
}
