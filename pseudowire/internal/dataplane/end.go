package dataplane

import (
	"errors"
	"fmt"

	"github.com/selvedge-pe/selvedge/internal/mpls"
)

const maxVLAN = 4094

type end struct {
	End
	entrance entrance
	pair     pair // of a bridge port
}

// An entrance is how the programs know an end's frames: by a label, or else by a
// link and tags. A wire that has no label yet has none.
type entrance struct {
	label   mpls.Label
	circuit bpfCircuit
}

func (e entrance) String() string {
	if e.label != 0 {
		return fmt.Sprintf("label %d", e.label)
	}
	return fmt.Sprintf("the circuit on link %d with VLANs %d and %d", e.circuit.Link, e.circuit.Outer, e.circuit.Inner)
}

func (e End) check() error {
	kinds := 0
	for _, is := range []bool{e.Circuit != Circuit{}, e.Wire != Wire{}, e.BridgePort != BridgePort{}} {
		if is {
			kinds++
		}
	}
	switch c, w := e.Circuit, e.Wire; {
	case kinds != 1:
		return errors.New("an end is exactly one of a circuit, a wire and a bridge port")
	case e.MTU <= 0 || e.MTU > deviceMTU:
		return fmt.Errorf("MTU %d is not from 1 to %d", e.MTU, deviceMTU)
	case c != Circuit{} && (c.Link <= 0 || c.LinkMTU <= 0):
		return errors.New("a circuit needs a link and that link's MTU")
	case max(c.Outer, c.Inner, w.VLAN) > maxVLAN:
		return fmt.Errorf("VLAN %d is above %d", max(c.Outer, c.Inner, w.VLAN), maxVLAN)
	case c.Inner != 0 && c.Outer == 0:
		return fmt.Errorf("inner VLAN %d needs an outer one", c.Inner)
	case max(w.In, w.Out) > mpls.MaxLabel:
		return fmt.Errorf("label %d is above %d", max(w.In, w.Out), mpls.MaxLabel)
	case w.In != 0 && w.In < mpls.FirstUnreserved:
		return fmt.Errorf("label %d is reserved", w.In)
	}
	return e.Connection.check()
}

// compile gives an end as the programs see it.
func (e *end) compile() (bpfEnd, entrance) {
	value := bpfEnd{Connection: uint32(e.Connection), Mtu: uint32(e.MTU)}
	switch c, w := e.Circuit, e.Wire; {
	case c != Circuit{}:
		value.Kind, value.Link, value.LinkMtu = bpfKindCIRCUIT, uint32(c.Link), uint32(c.LinkMTU)
		value.Outer, value.Inner, value.Dot1ad = c.Outer, c.Inner, c.Dot1AD
		return value, entrance{circuit: bpfCircuit{Link: value.Link, Outer: c.Outer, Inner: c.Inner}}
	case w != Wire{}:
		value.Kind, value.Label = bpfKindWIRE, uint32(w.Out)
		if w.Out >= mpls.FirstUnreserved { // Without the peer's label there is no way to it.
			value.Path = uint32(w.Path)
		}
		value.Tagged, value.Outer, value.ControlWord = w.Tagged, w.VLAN, w.ControlWord
		value.SendFlowLabel, value.ReceiveFlowLabel = w.SendFlowLabel, w.ReceiveFlowLabel
		return value, entrance{label: w.In}
	}
	value.Kind, value.Link = bpfKindBRIDGE_PORT, uint32(e.pair.far)
	return value, entrance{circuit: bpfCircuit{Link: value.Link}}
}

func (p *plane) SetEnd(id ID, want End) error {
	if !p.funnel.complete && want.Circuit != (Circuit{}) {
		if err := p.keepFunnel(); err != nil {
			return err
		}
	}
	e := p.ends[id]
	if e != nil && e.End == want {
		return nil
	}
	if err := errors.Join(id.check(), want.check()); err != nil {
		return err
	}
	if e != nil {
		return p.change(id, e, want)
	}
	if err := p.addCounters(id); err != nil {
		return fmt.Errorf("no room for another end: %w", err)
	}
	e = &end{}
	p.ends[id] = e
	if err := p.change(id, e, want); err != nil {
		return errors.Join(err, p.RemoveEnd(id))
	}
	return nil
}

// change leaves e true to the kernel even if it fails, so that it can be tried
// again or removed.
func (p *plane) change(id ID, e *end, want End) error {
	_, wanted := (&end{End: want}).compile()
	if owner, taken := p.owners[wanted]; taken && owner != id {
		return fmt.Errorf("%v belongs to end %d", wanted, owner)
	}
	e.End = End{}
	if err := p.setBridgePort(id, &e.pair, want.BridgePort); err != nil {
		return err
	}
	value, wanted := (&end{End: want, pair: e.pair}).compile()
	if wanted != e.entrance {
		if err := p.closeEntrance(e); err != nil {
			return err
		}
	}
	if err := p.objects.Ends.Put(id, value); err != nil {
		return err
	}
	if wanted != e.entrance {
		if err := p.openEntrance(id, e, wanted); err != nil {
			return err
		}
	}
	e.End = want
	return nil
}

func (p *plane) openEntrance(id ID, e *end, at entrance) (err error) {
	if at.label != 0 {
		err = p.objects.Labels.Put(uint32(at.label), id)
	} else {
		err = p.objects.Circuits.Put(at.circuit, id)
	}
	if err == nil {
		p.owners[at], e.entrance = id, at
	}
	return err
}

func (p *plane) closeEntrance(e *end) (err error) {
	if at := e.entrance; at.label != 0 {
		err = remove(p.objects.Labels, uint32(at.label))
	} else {
		err = remove(p.objects.Circuits, at.circuit)
	}
	if err == nil {
		delete(p.owners, e.entrance)
		e.entrance = entrance{}
	}
	return err
}

func (p *plane) RemoveEnd(id ID) error {
	e := p.ends[id]
	if e == nil {
		return nil
	}
	e.End = End{}
	err := errors.Join(p.closeEntrance(e), remove(p.objects.Ends, id), remove(p.objects.Counters, id),
		p.setBridgePort(id, &e.pair, BridgePort{}))
	if err == nil {
		delete(p.ends, id)
	}
	return err
}
