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
)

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
			return err
		}
	}
	return k.QdiscDel(clsact(link))
}

func (k *kernel) attach(link int, at hook, program *ebpf.Program) error {
	err := k.FilterReplace(&netlink.BpfFilter{FilterAttrs: filterAt(link, at), Fd: program.FD(), Name: alias, DirectAction: true})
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

// sweepFilters removes our filters from a link, and asks for no change where
// there are none.
func (k *kernel) sweepFilters(link netlink.Link) error {
	for _, at := range []hook{ingress, egress} {
		filters, err := whole(func() ([]netlink.Filter, error) { return k.FilterList(link, uint32(at)) })
		if err != nil {
			return err
		}
		for _, filter := range filters {
			if f := filter.Attrs(); f.Priority == filterPriority && f.Handle == filterHandle {
				if err := k.detach(link.Attrs().Index, at); err != nil {
					return err
				}
			}
		}
	}
	return nil
}
