package dataplane

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"time"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

const (
	alias = "selvedge-l2"
	// Our devices are born into this link group, so that one request deletes
	// them all, however a run ended.
	deviceGroup = 0x5e125e12
	// The programs enforce the MTUs, and the devices take anything.
	deviceMTU = 65535
)

func deviceAttrs(name string) netlink.LinkAttrs {
	attrs := netlink.NewLinkAttrs()
	attrs.Name, attrs.MTU, attrs.Group = name, deviceMTU, deviceGroup
	attrs.NumTxQueues, attrs.NumRxQueues = 1, 1
	return attrs
}

// find returns one of our devices by its index or else by its name, or nil.
func (k *kernel) find(kind string, index int, name string) (*netlink.LinkAttrs, error) {
	var link netlink.Link
	var err error
	absent := func() bool { return errors.As(err, new(netlink.LinkNotFoundError)) }
	if index != 0 {
		link, err = k.LinkByIndex(index)
	}
	if index == 0 || absent() {
		link, err = k.LinkByName(name)
	}
	switch {
	case absent():
		return nil, nil
	case err != nil:
		return nil, fmt.Errorf("cannot read %s: %w", name, err)
	case link.Type() != kind:
		return nil, fmt.Errorf("%s is a %s, and its name is needed for a %s; remove it", name, link.Type(), kind)
	}
	return link.Attrs(), nil
}

// A veth is the indexes of a pair's ends. Deleting one deletes both.
type veth struct{ near, far int }

// keepVeth finds a pair, or makes it. A new one is down.
func (k *kernel) keepVeth(v *veth, nearName, farName string) (near, far *netlink.LinkAttrs, err error) {
	for made := false; ; made = true {
		if near, err = k.find("veth", v.near, nearName); err == nil {
			far, err = k.find("veth", v.far, farName)
		}
		switch {
		case err != nil:
			return nil, nil, err
		case near != nil && far != nil && near.ParentIndex == far.Index:
			*v = veth{near.Index, far.Index}
			return near, far, errors.Join(k.claim(near), k.claim(far))
		case made:
			return nil, nil, fmt.Errorf("the veth pair %s was removed as soon as it was made", nearName)
		}
		if half := cmp.Or(near, far); half != nil {
			err = k.deleteDevice(half.Index)
		}
		pair := netlink.NewVeth(deviceAttrs(nearName))
		pair.PeerName, pair.PeerMTU = farName, deviceMTU
		if err = errors.Join(err, k.LinkAdd(pair)); err != nil {
			return nil, nil, fmt.Errorf("cannot create the veth pair %s: %w", nearName, err)
		}
		k.did("made %s", nearName)
	}
}

// claim marks a new device as ours and takes IPv6 off it.
func (k *kernel) claim(link *netlink.LinkAttrs) error {
	if link.Alias == alias {
		return nil
	}
	err := except(os.WriteFile("/proc/sys/net/ipv6/conf/"+link.Name+"/disable_ipv6", []byte("1"), 0), fs.ErrNotExist)
	if err == nil {
		err = k.LinkSetAlias(byIndex(link.Index), alias)
	}
	if err != nil {
		return fmt.Errorf("cannot set up %s: %w", link.Name, err)
	}
	return nil
}

func isUp(link *netlink.LinkAttrs) bool { return link.Flags&net.FlagUp != 0 }

// keepUp sets a device up, once it has its programs.
func (k *kernel) keepUp(link *netlink.LinkAttrs, in, out program) error {
	if err := k.keepFilters(link.Index, in, out, new(bool)); err != nil || isUp(link) {
		return err
	}
	k.did("set %s up", link.Name)
	return k.LinkSetUp(byIndex(link.Index))
}

// awaitPair follows keepUp, and waits only if an end was found down.
func (k *kernel) awaitPair(near, far *netlink.LinkAttrs) error {
	if isUp(near) && isUp(far) {
		return nil
	}
	return errors.Join(k.awaitUp(far.Index), k.awaitUp(near.Index))
}

// awaitUp returns once the kernel has acted on a link's carrier, which it does in
// the background. Until then the link sends nothing, and a bridge ignores it.
func (k *kernel) awaitUp(index int) error {
	const patience = 5 * time.Second
	for deadline := time.Now().Add(patience); ; time.Sleep(time.Millisecond) {
		link, err := k.LinkByIndex(index)
		if err != nil || link.Attrs().OperState == netlink.OperUp {
			return err
		}
		if time.Now().After(deadline) {
			return fmt.Errorf("%s is not up after %v", link.Attrs().Name, patience)
		}
	}
}

func (k *kernel) deleteDevice(link int) error {
	return except(k.LinkDel(byIndex(link)), unix.ENODEV)
}

func (k *kernel) deleteDevices() error {
	_, err := k.ask(unix.RTM_DELLINK, unix.NLM_F_ACK, nl.NewIfInfomsg(unix.AF_UNSPEC),
		nl.NewRtAttr(unix.IFLA_GROUP, nl.Uint32Attr(deviceGroup)))
	if except(err, unix.ENODEV) != nil {
		return fmt.Errorf("cannot delete the internal devices: %w", err)
	}
	return nil
}

func (k *kernel) sweep() error {
	links, err := whole(k.LinkList)
	if err != nil {
		return fmt.Errorf("cannot list the links: %w", err)
	}
	var errs []error
	devices := false
	for _, link := range links {
		if attrs := link.Attrs(); attrs.Group == deviceGroup {
			devices = true
		} else if attrs.Alias != alias {
			errs = append(errs, k.sweepFilters(attrs.Index))
		}
	}
	if devices {
		errs = append(errs, k.deleteDevices())
	}
	return errors.Join(errs...)
}
