package dataplane

import (
	"errors"

	"golang.org/x/sys/unix"
)

// A port is a link that we may have put filters on.
type port struct {
	use Port
	// complete is false after a failure part of the way.
	complete bool
	// ownQdisc is set if the link had no clsact qdisc before ours.
	ownQdisc bool
}

func (p *plane) SetPorts(want map[int]Port) map[int]error {
	faults := map[int]error{}
	for link := range p.ports {
		if want[link] == 0 {
			if err := p.removePort(link); err != nil {
				faults[link] = err
			}
		}
	}
	for link, use := range want {
		if have := p.ports[link]; use != 0 && (have.use != use || !have.complete) {
			if err := p.setPort(link, use); err != nil {
				faults[link] = err
			}
		}
	}
	return faults
}

func (p *plane) setPort(link int, use Port) error {
	created, err := p.kernel.addQdisc(link)
	if err != nil {
		return err
	}
	if use&Silent != 0 {
		err = p.kernel.attach(link, egress, p.objects.Silence)
	} else {
		err = p.kernel.detach(link, egress)
	}
	err = errors.Join(err,
		p.objects.Ports.Put(uint32(link), bpfPort{Core: use&Core != 0, Access: use&Access != 0}),
		p.kernel.attach(link, ingress, p.objects.FromPort))
	p.ports[link] = port{use: use, complete: err == nil, ownQdisc: created || p.ports[link].ownQdisc}
	return err
}

func (p *plane) removePort(link int) error {
	have := p.ports[link]
	p.ports[link] = port{ownQdisc: have.ownQdisc}
	err := errors.Join(remove(p.objects.Ports, uint32(link)), p.kernel.detach(link, ingress), p.kernel.detach(link, egress))
	if err == nil && have.ownQdisc {
		err = except(p.kernel.deleteIdleQdisc(link), unix.ENODEV, unix.ENOENT, unix.EINVAL)
	}
	if err == nil {
		delete(p.ports, link)
	}
	return err
}
