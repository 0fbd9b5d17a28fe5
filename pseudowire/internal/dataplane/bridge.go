package dataplane

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"net"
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
	// tuned is the settings that the link has, and complete is false after a failure.
	tuned    Bridge
	complete bool
}

// A pair is the veth pair of a bridge port. The near end is in the bridge, and
// the programs use the far one.
type pair struct {
	BridgePort
	veth
	complete bool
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
		b = &bridge{ports: map[int]ID{}}
		p.bridges[id] = b
	}
	if b.Bridge == want && b.complete {
		return nil
	}
	b.Bridge = want
	return p.keepBridge(id, b)
}

func (p *plane) checkBridge(id ID) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if b := p.bridges[id]; b != nil && b.complete {
		return p.keepBridge(id, b)
	}
	return nil
}

func (p *plane) keepBridge(id ID, b *bridge) error {
	b.complete = false
	link, err := p.kernel.findOrAddBridge(b.link, fmt.Sprintf("sl2-b%d", id))
	if err != nil {
		return err
	}
	if link.Index != b.link {
		b.link, b.tuned = link.Index, Bridge{}
	}
	if err := p.kernel.claim(link); err != nil {
		return err
	}
	if !p.aside {
		if err := errors.Join(p.tune(b), p.kernel.keepUp(link, p.discard, p.discard)); err != nil {
			return err
		}
	}
	b.complete = true
	return nil
}

func (k *kernel) findOrAddBridge(index int, name string) (*netlink.LinkAttrs, error) {
	if link, err := k.find("bridge", index, name); err != nil || link != nil {
		return link, err
	}
	device := &netlink.Bridge{LinkAttrs: deviceAttrs(name), MulticastSnooping: new(false), GroupFwdMask: new(uint16(forwardedGroups))}
	if err := k.LinkAdd(device); err != nil {
		return nil, fmt.Errorf("cannot create the bridge %s: %w", name, err)
	}
	k.did("made %s", name)
	link, err := k.LinkByName(name)
	if err != nil {
		return nil, fmt.Errorf("cannot read %s: %w", name, err)
	}
	return link.Attrs(), nil
}

func (p *plane) tune(b *bridge) (err error) {
	if b.tuned == b.Bridge {
		return nil
	}
	if b.inKernel, err = p.kernel.tuneBridge(b.link, b.Bridge); err == nil && b.inKernel {
		err = p.watch.ignoreBridges()
	}
	if err != nil {
		return fmt.Errorf("cannot set the bridge's ageing time and limit: %w", err)
	}
	b.tuned = b.Bridge
	p.keepLimit(b)
	return nil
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
	attrs, err := k.linkInfo(link, unix.IFLA_INFO_DATA)
	return attrs[unix.IFLA_BR_FDB_MAX_LEARNED].Value != nil, err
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
	if b.link != 0 {
		if err := p.kernel.deleteDevice(b.link); err != nil {
			return err
		}
	}
	delete(p.bridges, id)
	return nil
}

// setBridgePort makes, changes or deletes an end's pair.
func (p *plane) setBridgePort(id ID, have *pair, want BridgePort) error {
	none := want == BridgePort{}
	if have.BridgePort == want && (none || have.complete) {
		return nil
	}
	if !none && p.bridges[want.Bridge] == nil {
		return fmt.Errorf("there is no bridge %d", want.Bridge)
	}
	if have.BridgePort != want && have.near != 0 {
		if err := p.kernel.deleteDevice(have.near); err != nil {
			return err
		}
		p.mu.Lock()
		delete(p.bridges[have.Bridge].ports, have.near)
		p.mu.Unlock()
		*have = pair{}
	}
	if have.BridgePort = want; none {
		return nil
	}
	err := p.keepPair(id, have)
	if have.complete = err == nil; err != nil {
		return fmt.Errorf("cannot add a port to the bridge: %w", err)
	}
	return nil
}

// checkPair goes by way of the end, which must follow a pair that is made anew.
func (p *plane) checkPair(id ID) error {
	e := p.ends[id]
	if e == nil || e.BridgePort == (BridgePort{}) {
		return nil
	}
	e.pair.complete = false
	return p.change(id, e, e.End)
}

func (p *plane) keepPair(id ID, port *pair) error {
	b, before := p.bridges[port.Bridge], port.near
	near, far, err := p.kernel.keepVeth(&port.veth, fmt.Sprintf("sl2-p%d", id), fmt.Sprintf("sl2-e%d", id))
	if err != nil {
		return err
	}
	p.mu.Lock()
	delete(b.ports, before)
	b.ports[port.near] = id
	if !p.aside {
		err = p.keepInBridge(near, port.BridgePort)
	}
	p.mu.Unlock()
	if err != nil || p.aside {
		return err
	}
	err = errors.Join(p.kernel.keepUp(far, p.fromBridge, p.silence), p.kernel.keepUp(near, program{}, program{}))
	if err != nil {
		return err
	}
	return p.kernel.awaitPair(near, far)
}

// keepInBridge takes a link down before it enslaves it, as a mesh port that is not
// yet isolated would make a loop.
func (p *plane) keepInBridge(near *netlink.LinkAttrs, port BridgePort) error {
	b, k, link := p.bridges[port.Bridge], p.kernel, byIndex(near.Index)
	if near.MasterIndex != b.link || b.link == 0 {
		if err := errors.Join(p.keepBridge(port.Bridge, b), k.LinkSetDown(link)); err != nil {
			return err
		}
		near.Flags &^= net.FlagUp
		if err := k.LinkSetMasterByIndex(link, b.link); errors.Is(err, unix.EXFULL) {
			return fmt.Errorf("it has %d, and Linux allows no more", len(b.ports)-1)
		} else if err != nil {
			return err
		}
		k.did("put %s in its bridge", near.Name)
	}
	flags, err := k.linkInfo(near.Index, unix.IFLA_INFO_SLAVE_DATA)
	is := func(flag uint16) bool { return bytes.Equal(flags[flag].Value, []byte{1}) }
	if err != nil || is(unix.IFLA_BRPORT_ISOLATED) == port.Mesh && is(unix.IFLA_BRPORT_LEARNING) != b.full {
		return err
	}
	k.did("set the flags of %s", near.Name)
	return errors.Join(k.LinkSetIsolated(link, port.Mesh), k.LinkSetLearning(link, !b.full))
}
