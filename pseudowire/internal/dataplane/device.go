package dataplane

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"
	"time"

	"github.com/cilium/ebpf"
	"github.com/safchain/ethtool"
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

	funnelIn, funnelOut = "sl2-in", "sl2-out"
)

func deviceAttrs(name string) netlink.LinkAttrs {
	attrs := netlink.NewLinkAttrs()
	attrs.Name, attrs.MTU, attrs.Group = name, deviceMTU, deviceGroup
	attrs.NumTxQueues, attrs.NumRxQueues = 1, 1
	return attrs
}

// addVeth makes a pair, which is down. Deleting one end deletes both.
func (k *kernel) addVeth(name, peerName string) (index, peer int, err error) {
	veth := netlink.NewVeth(deviceAttrs(name))
	veth.PeerName, veth.PeerMTU = peerName, deviceMTU
	if err := k.LinkAdd(veth); err != nil {
		return 0, 0, fmt.Errorf("cannot create the veth pair %s: %w", name, err)
	}
	if index, err = k.claim(name); err == nil {
		peer, err = k.claim(peerName)
	}
	if err != nil {
		return 0, 0, errors.Join(err, k.LinkDel(veth))
	}
	return index, peer, nil
}

// claim marks a new device as ours and takes IPv6 off it.
func (k *kernel) claim(name string) (index int, err error) {
	link, err := k.LinkByName(name)
	if err == nil {
		noIPv6 := os.WriteFile("/proc/sys/net/ipv6/conf/"+name+"/disable_ipv6", []byte("1"), 0)
		err = errors.Join(k.LinkSetAlias(link, alias), except(noIPv6, fs.ErrNotExist))
	}
	if err != nil {
		return 0, fmt.Errorf("cannot set up %s: %w", name, err)
	}
	return link.Attrs().Index, nil
}

// raise sets a device up, once it has its programs. One may be nil.
func (k *kernel) raise(link int, in, out *ebpf.Program) error {
	if _, err := k.addQdisc(link); err != nil {
		return err
	}
	for at, program := range map[hook]*ebpf.Program{ingress: in, egress: out} {
		if program != nil {
			if err := k.attach(link, at, program); err != nil {
				return err
			}
		}
	}
	return k.LinkSetUp(byIndex(link))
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

// addFunnel makes the pair in which the kernel segments and checksums frames.
func (k *kernel) addFunnel() (in, out int, err error) {
	if in, out, err = k.addVeth(funnelIn, funnelOut); err != nil {
		return 0, 0, err
	}
	if err := stopOffloads(funnelIn); err != nil {
		return 0, 0, fmt.Errorf("cannot turn off the offloads of %s: %w", funnelIn, err)
	}
	return in, out, nil
}

func stopOffloads(name string) error {
	tool, err := ethtool.NewEthtool()
	if err != nil {
		return err
	}
	defer tool.Close()
	features, err := tool.Features(name)
	if err != nil {
		return err
	}
	off := map[string]bool{}
	for feature, on := range features {
		if on && (strings.HasPrefix(feature, "tx-checksum") || strings.HasPrefix(feature, "tx-gso") || strings.HasSuffix(feature, "-segmentation")) {
			off[feature] = false
		}
	}
	return tool.Change(name, off)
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
			errs = append(errs, k.sweepFilters(link))
		}
	}
	if devices {
		errs = append(errs, k.deleteDevices())
	}
	return errors.Join(errs...)
}
