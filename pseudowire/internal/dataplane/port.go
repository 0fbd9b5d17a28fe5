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

func (p *plane) SetPort(link int, use Port) error {
	switch have, known := p.ports[link]; {
	case use == 0 && known:
		return p.removePort(link)
	case use != 0 && (have.use != use || !have.complete):
		return p.keepPort(link, use)
	}
	return nil
}

// checkPort leaves the loss of the link itself for the caller to learn.
func (p *plane) checkPort(link int) error {
	if have := p.ports[link]; have.complete {
		return except(p.keepPort(link, have.use), unix.ENODEV)
	}
	return nil
}

func (p *plane) keepPort(link int, use Port) error {
	ownQdisc := p.ports[link].ownQdisc
	err := p.objects.Ports.Put(uint32(link), bpfPort{Core: use&Core != 0, Access: use&Access != 0})
	if err == nil && !p.aside {
		var out program
		if use&Silent != 0 {
			out = p.silence
		}
		err = p.kernel.keepFilters(link, p.fromPort, out, &ownQdisc)
	}
	p.ports[link] = port{use: use, complete: err == nil, ownQdisc: ownQdisc}
	return err
}

func (p *plane) removePort(link int) error {
	have := p.ports[link]
	p.ports[link] = port{ownQdisc: have.ownQdisc}
	err := remove(p.objects.Ports, uint32(link))
	if !p.aside {
		err = errors.Join(err, p.kernel.detach(link, ingress), p.kernel.detach(link, egress))
	}
	if err == nil && have.ownQdisc {
		err = p.kernel.deleteIdleQdisc(link)
	}
	if err == nil {
		delete(p.ports, link)
	}
	return err
}
