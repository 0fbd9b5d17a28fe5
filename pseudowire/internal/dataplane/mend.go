package dataplane

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/vishvananda/netlink"

	"github.com/selvedge-pe/selvedge/internal/nsm"
)

// Each part of the plane that is a device or a filter has a function, keepX, that
// reads the kernel and changes only what is wrong. The same one makes the part,
// adopts it from an earlier plane, and mends it.

// checksPerTurn keeps a look at thousands of parts from holding up a reroute.
const checksPerTurn = 16

// A check looks at one part, if that is still there. It leaves alone one that has
// failed before: the caller knows, and sets that again in its own time.
type check func() error

// checksOf lists the checks of the parts that have a suspect link, the funnel's first.
func (p *plane) checksOf(suspect func(link int) bool) (checks []check) {
	if suspect(p.funnel.near) || suspect(p.funnel.far) {
		checks = append(checks, p.checkFunnel)
	}
	for link := range p.ports {
		if suspect(link) {
			checks = append(checks, func() error { return p.checkPort(link) })
		}
	}
	for id, b := range p.bridges {
		if suspect(b.link) {
			checks = append(checks, func() error { return p.checkBridge(id) })
		}
	}
	for id, e := range p.ends {
		if e.pair.near != 0 && (suspect(e.pair.near) || suspect(e.pair.far)) {
			checks = append(checks, func() error { return p.checkPair(id) })
		}
	}
	return checks
}

func (p *plane) Alarm() *nsm.Topic[struct{}, struct{}] { return &p.sentry.alarm }

func (p *plane) Mend() (repairs int, err error) {
	if p.aside {
		return 0, nil
	}
	if len(p.due) == 0 {
		p.due = p.checksOf(p.sentry.takeSuspects())
	}
	turn := p.due[:min(len(p.due), checksPerTurn)]
	p.due = p.due[len(turn):]
	for _, check := range turn {
		p.kernel.done = nil
		failure := check()
		if err = errors.Join(err, failure); failure == nil && len(p.kernel.done) > 0 {
			p.log.Warn("data plane repaired", "repair", strings.Join(p.kernel.done, ", "))
			repairs++
		}
	}
	if len(turn) > 0 { // More may be due, or have been heard of meanwhile.
		p.sentry.ring()
	}
	return repairs, errors.Join(err, p.sweepStrays())
}

func (p *plane) Aside() bool { return p.aside }

// TakeOver needs no moment at which all filters change together. Frames pass from
// one program to another only under an ID or by a device, and both planes agree on those.
func (p *plane) TakeOver() (err error) {
	if !p.aside {
		return nil
	}
	p.aside, p.strays, p.left, p.unclaimed = false, true, nil, nil
	for _, check := range p.checksOf(func(int) bool { return true }) {
		err = errors.Join(err, check())
	}
	return errors.Join(err, p.sweepStrays())
}

// sweepStrays removes what only the earlier plane had.
func (p *plane) sweepStrays() error {
	if !p.strays {
		return nil
	}
	links, err := whole(p.kernel.LinkList)
	if err != nil {
		return fmt.Errorf("cannot list the links: %w", err)
	}
	wanted := map[int]bool{p.funnel.near: true}
	for link := range p.ports {
		wanted[link] = true
	}
	for _, b := range p.bridges {
		wanted[b.link] = true
	}
	for _, e := range p.ends {
		wanted[e.pair.near] = true
	}
	for _, link := range slices.DeleteFunc(links, func(l netlink.Link) bool { return wanted[l.Attrs().Index] }) {
		if attrs := link.Attrs(); attrs.Group == deviceGroup {
			err = errors.Join(err, p.kernel.deleteDevice(attrs.Index))
		} else if attrs.Alias != alias {
			err = errors.Join(err, p.kernel.sweepFilters(attrs.Index))
		}
	}
	err = errors.Join(err, p.sweepCounters())
	p.strays = err != nil
	return err
}

func (p *plane) sweepCounters() error {
	var strays []ID
	var id ID
	var counted bpfCounters
	entries := p.objects.Counters.Iterate()
	for entries.Next(&id, &counted) {
		if id != 0 && p.ends[id] == nil {
			strays = append(strays, id)
		}
	}
	err := entries.Err()
	for _, id := range strays {
		err = errors.Join(err, remove(p.objects.Counters, id))
	}
	return err
}
