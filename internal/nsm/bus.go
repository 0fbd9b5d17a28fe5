package nsm

import (
	"sync"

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
	// LabelRoutes says what to do with each incoming label.
	LabelRoutes Topic[mpls.Label, LabelRoute]

	Wires   Wires
	Tunnels *Tunnels
	Labels  *Labels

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
