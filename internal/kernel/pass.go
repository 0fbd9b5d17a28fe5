package kernel

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/selvedge-pe/selvedge/internal/kernel/rtnl"
	"github.com/selvedge-pe/selvedge/internal/nsm"
)

// dirtyLinks is what the next pass over links is to look at.
type dirtyLinks struct {
	names   set[string]
	indexes set[int]
	rules   bool
	deleted []rtnl.Connected
}

func newDirtyLinks() dirtyLinks { return dirtyLinks{names: set[string]{}, indexes: set[int]{}} }

func (r *Reconciler) devicesChanged(batch nsm.Batch[string, nsm.Device]) {
	var changed []string
	for _, change := range batch.Changes {
		if old, had := r.linker.want[change.Key]; had == change.Deleted || !old.Equal(change.Value) {
			r.linker.wish(change)
			changed = append(changed, change.Key)
			if hasIPv6(change.Value) {
				r.useIPv6()
			}
		}
	}
	for _, name := range changed {
		r.dirtyLinks.names.add(name)
		r.linker.addDependents(name, r.dirtyLinks.names)
	}
	r.linksTimer.Within(0)
}

// reconcileLinks sets up the dirty links, or all, and publishes them.
func (r *Reconciler) reconcileLinks(all bool) {
	dirty := r.dirtyLinks
	r.dirtyLinks = newDirtyLinks()
	r.linksTimer.Stop()
	r.failed(routerSysctls.apply())
	if r.linker.ipv6 {
		r.failed(forwardIPv6())
	}
	if err := r.passOverLinks(dirty, all); err != nil {
		r.failed(fmt.Errorf("cannot read the links: %w", err))
	}
	r.restoreDeleted(dirty.deleted)
	r.foreignChanged(driftDelay)
}

func (r *Reconciler) passOverLinks(dirty dirtyLinks, all bool) error {
	p, names := r.linker, dirty.names
	if all {
		if err := p.readAll(); err != nil {
			return err
		}
		names.addAll(maps.Keys(p.have.byName))
		names.addAll(maps.Keys(p.want))
		names.addAll(maps.Keys(r.links))
	} else if err := r.readDirty(dirty); err != nil {
		return err
	}
	r.withdrawUnwanted(names)
	for rules := dirty.rules || all; len(names) > 0 || rules; rules, all = false, false {
		r.failed(p.run(names, rules))
		maps.DeleteFunc(names, func(name string, _ struct{}) bool { return !r.concerns(name) })
		if err := p.read(names, all); err != nil {
			return err
		}
		// What depends on a link that has changed under our hands comes next.
		next := set[string]{}
		for name := range names {
			if r.hasShifted(name) {
				p.addDependents(name, next)
			}
		}
		maps.DeleteFunc(next, func(name string, _ struct{}) bool { return names.has(name) })
		r.updateLinks(names)
		if err := p.read(next, false); err != nil {
			return err
		}
		names = next
	}
	return nil
}

// readDirty reads the dirty links, and adds those that depend on one that has shifted.
func (r *Reconciler) readDirty(dirty dirtyLinks) error {
	p, heard := r.linker, set[string]{}
	for index := range dirty.indexes {
		if err := p.readIndex(index, heard); err != nil {
			return err
		}
	}
	for name := range heard {
		if r.hasShifted(name) {
			p.addDependents(name, dirty.names)
		}
	}
	maps.DeleteFunc(dirty.names, func(name string, _ struct{}) bool { return heard.has(name) })
	err := p.read(dirty.names, false)
	dirty.names.addAll(maps.Keys(heard))
	return err
}

func (p *linker) read(names set[string], all bool) error {
	if all {
		return p.readAll()
	}
	for name := range names {
		if err := p.readName(name); err != nil {
			return err
		}
	}
	return nil
}

// concerns reports whether a link is one that we manage.
func (r *Reconciler) concerns(name string) bool {
	_, wanted := r.linker.want[name]
	return wanted
}

func (r *Reconciler) hasShifted(name string) bool {
	return r.links[name].footing != r.linker.footingOf(name)
}

func (p *linker) footingOf(name string) (f footing) {
	if fault := p.faults[name]; fault != nil {
		f.fault = fault.Error()
	}
	if l := p.have.byName[name]; l != nil {
		f.index, f.master, f.up, f.carrier = l.index(), l.Attrs().MasterIndex, l.adminUp(), l.hasCarrier()
		f.used = slices.ContainsFunc(l.addresses, rtnl.Address.Foreign)
	}
	return f
}

// withdrawUnwanted takes our routes off the links that are about to go. If Linux
// did that with the link, we would hear of it as of somebody else's change.
func (r *Reconciler) withdrawUnwanted(names set[string]) {
	gone := false
	for name := range names {
		if was, known := r.links[name]; known && !r.concerns(name) {
			delete(r.links, name)
			r.bus.Links.Delete(name)
			r.unlist(was)
			r.touchUsers(name, was.Table != 0)
			r.checkPaths(name, was.State.Index)
			gone = true
		}
	}
	if gone {
		r.flush()
	}
}

func (r *Reconciler) updateLinks(names set[string]) {
	var ready []Link
	for name := range names {
		device, wanted := r.linker.want[name]
		if !wanted {
			continue
		}
		was, now := r.links[name], r.linker.describe(device)
		r.links[name] = now
		if fault := r.linker.faults[name]; fault != nil && !errors.As(fault, new(lack)) {
			r.bus.KernelErrors.Add(1)
			r.retry()
		}
		switch {
		case now.State.Up && !was.State.Up:
			r.log.Info("interface up", "interface", name, vrfAttr(device.VRF))
		case now.State.Reason != was.State.Reason:
			r.log.Warn("interface down", "interface", name, "reason", now.State.Reason, vrfAttr(device.VRF))
		}
		for _, address := range now.Duplicates {
			if !slices.Contains(was.Duplicates, address) {
				r.log.Warn("address not in use", "interface", name, "address", address, "reason", "another node on the link has it", vrfAttr(device.VRF))
			}
		}
		if now.speaksIPv6() && (!was.speaksIPv6() || was.footing != now.footing) {
			ready = append(ready, now)
		}
		if was.Device.VRF != device.VRF {
			r.unlist(was)
		}
		r.publishLink(now)
		r.touchUsers(name, was.Table != now.Table)
		r.checkPaths(name, was.State.Index)
	}
	r.addDecrypted(ready)
}

// touchUsers has the paths over a link looked at again.
func (r *Reconciler) touchUsers(name string, newTable bool) {
	r.dirtyGroups.addAll(maps.Keys(r.groupUsers.byLink[name]))
	r.dirtyLabels.addAll(maps.Keys(r.labelUsers.byLink[name]))
	if t := r.tables[name]; t != nil && newTable {
		r.touchRoutes(t)
	}
}
