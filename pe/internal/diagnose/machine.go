package diagnose

import (
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"os"
	"strings"

	"github.com/safchain/ethtool"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// A Machine is what the doctor reads.
type Machine interface {
	// Module looks for a kernel module, which CONFIG_option builds.
	Module(name, option string) Presence
	// Sysctl reads a path below /proc/sys/net. It is writable if root could write it.
	Sysctl(path string) (value string, writable, exists bool)
	Link(name string) (link Interface, exists bool)
	// Offloads has a link's features, by ethtool's long names.
	Offloads(link string) (map[string]bool, error)
}

// Presence says whether a kernel has a module.
type Presence int

// The degrees of presence. What is built in counts as loaded.
const (
	Unknown Presence = iota
	Absent
	Loadable
	Loaded
)

// An Interface is a link as the kernel has it.
type Interface struct {
	MTU       int
	Loopback  bool
	Addresses []netip.Prefix
}

// linux is this network namespace.
type linux struct {
	links map[string]Interface
	// Each is empty if it cannot be read.
	options, builtIn, installed string
}

// ThisMachine reads the links and the modules of the network namespace that the process is in.
func ThisMachine() (Machine, error) {
	links, err := readLinks()
	for tries := 1; errors.Is(err, netlink.ErrDumpInterrupted) && tries < 10; tries++ {
		links, err = readLinks()
	}
	if err != nil {
		return nil, fmt.Errorf("cannot list the links: %w", err)
	}
	release := strings.TrimSpace(text("/proc/sys/kernel/osrelease"))
	m := linux{links, text("/proc/config.gz"), text("/lib/modules/" + release + "/modules.builtin"), text("/lib/modules/" + release + "/modules.dep")}
	if m.options == "" {
		m.options = text("/boot/config-" + release)
	}
	return m, nil
}

func readLinks() (map[string]Interface, error) {
	links, err := netlink.LinkList()
	if err != nil {
		return nil, err
	}
	addresses, err := netlink.AddrList(nil, netlink.FAMILY_V4)
	byIndex := map[int][]netip.Prefix{}
	for _, a := range addresses {
		if prefix, err := netip.ParsePrefix(a.IPNet.String()); err == nil {
			byIndex[a.LinkIndex] = append(byIndex[a.LinkIndex], prefix)
		}
	}
	found := map[string]Interface{}
	for _, link := range links {
		attrs := link.Attrs()
		found[attrs.Name] = Interface{attrs.MTU, attrs.RawFlags&unix.IFF_LOOPBACK != 0 || link.Type() == "dummy", byIndex[attrs.Index]}
	}
	return found, err
}

// text is a file's content, or nothing if it cannot be read.
func text(path string) string {
	file, err := os.Open(path)
	if err != nil {
		return ""
	}
	defer file.Close()
	var in io.Reader = file
	if strings.HasSuffix(path, ".gz") {
		if in, err = gzip.NewReader(file); err != nil {
			return ""
		}
	}
	data, _ := io.ReadAll(in) // Half a list can only make a module look absent, as none would.
	return string(data)
}

func (m linux) Module(name, option string) Presence {
	_, err := os.Stat("/sys/module/" + name)
	switch file := "/" + name + ".ko"; {
	case err == nil || strings.Contains(m.builtIn, file) || strings.Contains(m.options, "\nCONFIG_"+option+"=y"):
		return Loaded
	case strings.Contains(m.installed, file):
		return Loadable
	case m.installed != "" || m.options != "":
		return Absent
	}
	return Unknown
}

func (linux) Sysctl(path string) (value string, writable, exists bool) {
	path = "/proc/sys/net/" + path
	value = strings.TrimSpace(text(path))
	var mount unix.Statfs_t
	return value, unix.Statfs(path, &mount) == nil && mount.Flags&unix.ST_RDONLY == 0, value != ""
}

func (m linux) Link(name string) (Interface, bool) {
	link, exists := m.links[name]
	return link, exists
}

func (linux) Offloads(link string) (map[string]bool, error) {
	tool, err := ethtool.NewEthtool()
	if err != nil {
		return nil, err
	}
	defer tool.Close()
	return tool.Features(link)
}
