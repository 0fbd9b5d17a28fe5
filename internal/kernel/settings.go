package kernel

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/selvedge-pe/selvedge/internal/nsm"
)

// A setting is one number of a link that we may change. Its name is short, as a memo holds all.
type setting string

const (
	settingMTU         setting = "mtu"
	settingPromiscuous setting = "promisc"
	settingForwarding  setting = "fwd"
	settingLinkDown    setting = "linkdown"
	settingPromote     setting = "promote"
	settingRPFilter    setting = "rp"
	settingMPLS        setting = "mpls"
	settingAcceptRA    setting = "ra"
	settingNoIPv6      setting = "no6"
	settingLinkDown6   setting = "ld6"
	settingAddressMode setting = "gen"
	// facesCustomer is kept only in the memo.
	facesCustomer setting = "customer"
)

var sysctlPaths = map[setting]string{
	settingForwarding:  "ipv4/conf/%s/forwarding",
	settingLinkDown:    "ipv4/conf/%s/ignore_routes_with_linkdown",
	settingPromote:     "ipv4/conf/%s/promote_secondaries",
	settingRPFilter:    "ipv4/conf/%s/rp_filter",
	settingMPLS:        "mpls/conf/%s/input",
	settingAcceptRA:    "ipv6/conf/%s/accept_ra",
	settingNoIPv6:      "ipv6/conf/%s/disable_ipv6",
	settingLinkDown6:   "ipv6/conf/%s/ignore_routes_with_linkdown",
	settingAddressMode: "ipv6/conf/%s/addr_gen_mode",
}

type settings map[setting]int

// wantedSettings leaves out what is to be as it was found.
func wantedSettings(device nsm.Device, presentMTU int, ipv6 bool) settings {
	wanted := settings{
		settingForwarding: 1,
		// A connected route without carrier must not hide one through the VPN.
		settingLinkDown: 1,
		// Removing one address must not take the others of its subnet along.
		settingPromote:  1,
		settingRPFilter: 0,
		settingMPLS:     0,
	}
	if device.Role == nsm.Provider {
		wanted[settingMPLS] = 1
	}
	if device.VRF != nsm.Global {
		wanted[settingAcceptRA], wanted[facesCustomer] = 0, 1
	}
	if ipv6 {
		addIPv6Settings(wanted, device)
	}
	if device.Ethernet {
		wanted[settingPromiscuous] = 1
	}
	if device.Role == nsm.Trunk && device.Ethernet {
		// No route leads out of a link without addresses, so strict filtering drops
		// all the IP that its circuits do not take.
		wanted[settingRPFilter], wanted[settingForwarding], wanted[settingNoIPv6], wanted[facesCustomer] = 1, 0, 1, 1
	}
	// A raised MTU is not lowered while anything needs one: many drivers reset the port for it.
	if device.MTU != 0 || device.LeastMTU != 0 {
		wanted[settingMTU] = cmp.Or(device.MTU, max(presentMTU, device.LeastMTU))
	}
	return wanted
}

// A memo has what a link's settings were before we changed them. It is kept as
// an alternative name, such as "selvedge7,mtu=1500,promisc=0", and so outlives
// the process and ends with the link. The index makes the name unique.
const memoPrefix = "selvedge"

func (l *link) memo() (found settings, names []string) {
	found = settings{}
	for _, name := range l.Attrs().AltNames {
		head, list, ok := strings.Cut(name, ",")
		if !ok || !strings.HasPrefix(head, memoPrefix) {
			continue
		}
		names = append(names, name)
		for entry := range strings.SplitSeq(list, ",") {
			key, text, _ := strings.Cut(entry, "=")
			if value, err := strconv.Atoi(text); err == nil {
				found[setting(key)] = value
			}
		}
	}
	return found, names
}

func (l *link) hasMemo() bool {
	_, names := l.memo()
	return len(names) > 0
}

func (l *link) facesCustomer() bool {
	found, _ := l.memo()
	_, faces := found[facesCustomer]
	return faces
}

// remember replaces the memo, so that there is one at any moment.
func (p *linker) remember(l *link, found settings) error {
	if l.created() { // It is deleted, not given back.
		return nil
	}
	var name string
	if len(found) > 0 {
		name = memoPrefix + strconv.Itoa(l.index())
	}
	for _, key := range slices.Sorted(maps.Keys(found)) {
		name += fmt.Sprintf(",%s=%d", key, found[key])
	}
	attributes := l.Attrs()
	_, names := l.memo()
	if name != "" && !slices.Contains(names, name) {
		if err := p.handle.LinkAddAltName(l.Link, name); err != nil {
			return fmt.Errorf("cannot note the link's settings: %w", err)
		}
		attributes.AltNames = append(attributes.AltNames, name)
	}
	for _, old := range names {
		if old == name {
			continue
		}
		if err := p.handle.LinkDelAltName(l.Link, old); err != nil {
			return fmt.Errorf("cannot note the link's settings: %w", err)
		}
		attributes.AltNames = slices.DeleteFunc(attributes.AltNames, func(other string) bool { return other == old })
	}
	return nil
}

// adjust gives a link the wanted settings, and restores those that are no longer wanted.
func (p *linker) adjust(l *link, wanted settings) error {
	found, _ := l.memo()
	changes := maps.Clone(found)
	for key, value := range wanted {
		delete(changes, key)
		present, err := l.get(key)
		if errors.Is(err, fs.ErrNotExist) || err == nil && present == value {
			continue
		} else if err != nil {
			return err
		}
		if _, known := found[key]; !known {
			found[key] = present
		}
		changes[key] = value
	}
	if err := p.remember(l, found); err != nil {
		return err
	}
	// The MTU may be refused, which must not keep the link from its protection.
	var first, mtu error
	for key, value := range changes {
		err := p.set(l, key, value)
		if _, kept := wanted[key]; err == nil && !kept {
			delete(found, key)
		}
		if key == settingMTU {
			mtu = err
		} else {
			first = cmp.Or(first, err)
		}
	}
	return cmp.Or(first, p.remember(l, found), mtu)
}

func (l *link) get(key setting) (int, error) {
	switch key {
	case facesCustomer:
		return 0, nil
	case settingMTU:
		return l.Attrs().MTU, nil
	case settingPromiscuous:
		return min(int(l.Attrs().RawFlags&unix.IFF_PROMISC), 1), nil
	}
	return readSysctl(fmt.Sprintf(sysctlPaths[key], l.Attrs().Name))
}

// A refusedMTU is a fault that leaves a link fit to stay up.
type refusedMTU struct{ error }

func (p *linker) set(l *link, key setting, value int) error {
	switch {
	case key == settingMTU:
		if err := p.handle.LinkSetMTU(l.Link, value); err != nil {
			return refusedMTU{fmt.Errorf("the device refuses MTU %d: %w", value, err)}
		}
	case key == settingPromiscuous && value != 0:
		return p.handle.SetPromiscOn(l.Link)
	case key == settingPromiscuous:
		return p.handle.SetPromiscOff(l.Link)
	case sysctlPaths[key] != "":
		return sysctls{fmt.Sprintf(sysctlPaths[key], l.Attrs().Name): value}.apply()
	}
	return nil
}
