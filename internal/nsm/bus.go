package nsm

import (
	"net/netip"
	"sync"
	"sync/atomic"

	"github.com/selvedge-pe/selvedge/internal/mpls"
)

// Global names the provider's own routing table, the one outside every VRF.
const Global = ""

// Platform says what the kernel lacks. An empty reason means that it has the
// feature, so the zero value is a kernel with everything.
type Platform struct {
	NoVRF  string
	NoMPLS string
}

// A Bus joins the modules of one router.
type Bus struct {
	Platform Platform

	// Devices is how the kernel's links should be set up, by name.
	Devices Topic[string, Device]
	// Links is how each of them is, whatever its table.
	Links Topic[string, Interface]
	// Tables lists the routing tables by VRF name, Global among them.
	Tables Topic[string, *Table]
	// KernelRoutes has the tables that take the routes that others put in the kernel,
	// with the distance to give those.
	KernelRoutes Topic[string, uint8]
	// LabelRoutes says what to do with each incoming label.
	LabelRoutes Topic[mpls.Label, LabelRoute]
	// Bindings has the label that LDP advertises for each prefix.
	Bindings Topic[netip.Prefix, mpls.Label]
	// Repairs has, for each next hop of a selected route that has a Repair, the
	// labels that carry a packet from its gateway to there. Only LDP writes it.
	Repairs Topic[NextHop, mpls.Stack]
	// LabelSync has each interface on which LDP is configured, with "" if it has
	// converged there (RFC 5443) and otherwise the reason. Only LDP writes it.
	LabelSync Topic[string, string]

	Restart Restart
	BFD     BFD
	Wires   Wires
	Tunnels *Tunnels
	Labels  *Labels

	// KernelErrors counts the changes that the kernel has refused.
	KernelErrors atomic.Uint64

	mu sync.Mutex // makes look-up and creation in Tables one step
}

// A Table is the state of one VRF, or of the global table.
type Table struct {
	VRF string
	// Interfaces holds, by name, every interface configured in this VRF, up or
	// not, and the VRF device itself, which has the VRF's name.
	Interfaces Topic[string, Interface]
	RIB        RIB
}

// New returns a bus with an empty global table.
func New(platform Platform) *Bus {
	bus := &Bus{Platform: platform, Labels: newLabels()}
	bus.Tunnels = newTunnels(platform, &bus.Table(Global).RIB)
	return bus
}

// Table returns a VRF's table, which it creates on first use. Call it when
// configuration names the VRF, and keep the result; a reader that must not
// create one uses Tables.Get.
func (b *Bus) Table(vrf string) *Table {
	b.mu.Lock()
	defer b.mu.Unlock()
	table, ok := b.Tables.Get(vrf)
	if !ok {
		table = &Table{VRF: vrf}
		b.Tables.Set(vrf, table)
	}
	return table
}
