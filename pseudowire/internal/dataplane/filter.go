package dataplane

import (
	"errors"
	"fmt"

	"github.com/cilium/ebpf"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// A hook is where on a link a filter runs.
type hook uint32

const (
	ingress hook = netlink.HANDLE_MIN_INGRESS
	egress  hook = netlink.HANDLE_MIN_EGRESS

	// Our filters are known by these. An operator's own can go before or after.
	filterPriority = 94
	filterHandle   = 0x5e12
	// withQdisc names a filter whose qdisc we added, for the run after a crash to know.
	withQdisc = alias + "+clsact"
)

// A program is a loaded one, or with the zero value none.
type program struct {
	fd int
	id ebpf.ProgramID
}

func byIndex(link int) netlink.Link {
	return &netlink.Device{LinkAttrs: netlink.LinkAttrs{Index: link}}
}

func clsact(link int) netlink.Qdisc {
	return &netlink.Clsact{QdiscAttrs: netlink.QdiscAttrs{
		LinkIndex: link, Parent: netlink.HANDLE_CLSACT, Handle: netlink.MakeHandle(0xffff, 0),
	}}
}

func filterAt(link int, at hook) netlink.FilterAttrs {
	return netlink.FilterAttrs{
		LinkIndex: link, Parent: uint32(at), Priority: filterPriority, Handle: filterHandle, Protocol: unix.ETH_P_ALL,
	}
}

// addQdisc gives a link the clsact qdisc, unless it has it.
func (k *kernel) addQdisc(link int) (created bool, err error) {
	if err = k.QdiscAdd(clsact(link)); !errors.Is(err, unix.EEXIST) {
		if err != nil {
			return false, fmt.Errorf("cannot add the clsact qdisc: %w", err)
		}
		return true, nil
	}
	// Replacing changes nothing, but fails if the qdisc is of another kind.
	if err := k.QdiscReplace(clsact(link)); err != nil {
		return false, fmt.Errorf("the link has an ingress qdisc; replace it with clsact: %w", err)
	}
	return false, nil
}

// deleteIdleQdisc spares a qdisc that holds somebody else's filters.
func (k *kernel) deleteIdleQdisc(link int) error {
	for _, at := range []hook{ingress, egress} {
		if filters, err := k.FilterList(byIndex(link), uint32(at)); err != nil || len(filters) > 0 {
			return except(err, unix.ENODEV, unix.ENOENT, unix.EINVAL)
		}
	}
	return except(k.QdiscDel(clsact(link)), unix.ENODEV, unix.ENOENT, unix.EINVAL)
}

func (k *kernel) attach(link int, at hook, run program, name string) error {
	err := k.FilterReplace(&netlink.BpfFilter{FilterAttrs: filterAt(link, at), Fd: run.fd, Name: name, DirectAction: true})
	if err != nil {
		return fmt.Errorf("cannot add a tc filter at priority %d: %w", filterPriority, err)
	}
	return nil
}

// detach succeeds if the filter, its qdisc or its link is already gone.
func (k *kernel) detach(link int, at hook) error {
	err := k.FilterDel(&netlink.BpfFilter{FilterAttrs: filterAt(link, at), Fd: -1})
	if except(err, unix.ENOENT, unix.EINVAL, unix.ENODEV) != nil {
		return fmt.Errorf("cannot remove a tc filter: %w", err)
	}
	return nil
}

// ourFilter returns nil if there is none.
func (k *kernel) ourFilter(link int, at hook) (*netlink.BpfFilter, error) {
	filters, err := whole(func() ([]netlink.Filter, error) { return k.FilterList(byIndex(link), uint32(at)) })
	if err != nil {
		return nil, fmt.Errorf("cannot list the tc filters: %w", err)
	}
	for _, filter := range filters {
		if f, ok := filter.(*netlink.BpfFilter); ok && f.Priority == filterPriority && f.Handle == filterHandle {
			return f, nil
		}
	}
	return nil, nil
}

// keepFilters has a link run these programs and no others of ours. One that is
// replaced runs until its successor does. It sets ownQdisc if the qdisc turns out
// to be ours.
func (k *kernel) keepFilters(link int, in, out program, ownQdisc *bool) error {
	if err := k.keepFilter(link, ingress, in, ownQdisc); err != nil {
		return err
	}
	return k.keepFilter(link, egress, out, ownQdisc)
}

func (k *kernel) keepFilter(link int, at hook, want program, ownQdisc *bool) error {
	have, err := k.ourFilter(link, at)
	if err != nil {
		return err
	}
	*ownQdisc = *ownQdisc || have != nil && have.Name == withQdisc
	switch {
	case have == nil && want == program{}, have != nil && ebpf.ProgramID(have.Id) == want.id:
		return nil
	case want == program{}:
		return k.detach(link, at)
	case have == nil:
		created, err := k.addQdisc(link)
		if err != nil {
			return err
		}
		*ownQdisc = *ownQdisc || created
	}
	k.did("put a tc filter on %s", k.nameOf(link))
	if *ownQdisc {
		return k.attach(link, at, want, withQdisc)
	}
	return k.attach(link, at, want, alias)
}

// sweepFilters removes our filters from a link, and asks for no change where
// there are none.
func (k *kernel) sweepFilters(link int) error {
	ownQdisc := false
	if err := k.keepFilters(link, program{}, program{}, &ownQdisc); err != nil || !ownQdisc {
		return err
	}
	return k.deleteIdleQdisc(link)
}
