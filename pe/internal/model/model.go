// Package model is a router's whole configuration. Each module describes and
// checks its own part; here the parts are joined, and checked against each other.
package model

import (
	"fmt"
	"io"
	"net/netip"
	"os"

	"github.com/selvedge-pe/selvedge/bgpvpn"
	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/internal/oam"
	"github.com/selvedge-pe/selvedge/internal/policy"
	"github.com/selvedge-pe/selvedge/ldp"
	"github.com/selvedge-pe/selvedge/ospf"
	"github.com/selvedge-pe/selvedge/pseudowire"
	"github.com/selvedge-pe/selvedge/vrf"
)

// Config is a configuration. One that [Parse] returned is valid, and is never changed.
type Config struct {
	Base
	VRFs        map[string]*VRF        `json:"vrfs,omitempty" doc:"The customers' routing tables, by the names of their Linux VRF devices."`
	Pseudowires map[string]*Pseudowire `json:"pseudowires,omitempty" doc:"Point-to-point Ethernet services by name."`
	VPLS        map[string]*VPLS       `json:"vpls,omitempty" doc:"Multipoint Ethernet services by name."`
}

// Base is the router without its services.
type Base struct {
	Hostname string     `json:"hostname,omitzero" doc:"The router's name in its status. The default is the machine's, which is left alone."`
	RouterID netip.Addr `json:"router-id" required:"true" doc:"The router's identity, and the next hop of its VPN routes. Put it on lo as a /32, and lo in the IGP."`
	Routing
	LDP *ldp.Config    `json:"ldp,omitempty" doc:"Label distribution in the core."`
	BGP *bgpvpn.Config `json:"bgp,omitempty" doc:"VPN signalling."`
	OAM *oam.Config    `json:"oam,omitempty" doc:"The answering of LSP ping and VCCV ping. Without the section, its defaults hold."`
}

// Noted implements [Part].
func (*Base) Noted() Notes { return Notes{} }

// Notes are what people and order systems say about a service. They change nothing in the router.
type Notes struct {
	Description string            `json:"description,omitzero" doc:"Any text of up to 1,024 characters."`
	Labels      map[string]string `json:"labels,omitempty" doc:"Up to 64 names with values of up to 256 characters, such as an order number, by which services can be found."`
}

// Noted implements [Part].
func (n Notes) Noted() Notes { return n }

// Routing is what the global table and each VRF have.
type Routing struct {
	vrf.Config
	policy.Definitions
	OSPF map[string]ospf.Config `json:"ospf,omitempty" doc:"OSPF instances by name."`
}

// A VRF is one customer's routing table.
type VRF struct {
	Notes
	bgpvpn.VRFConfig
	Routing
	RouteLimit *nsm.RouteLimit `json:"route-limit,omitempty" doc:"A bound on the VRF's prefixes. The default is none."`
}

// A Pseudowire is a point-to-point Ethernet service.
type Pseudowire struct {
	Notes
	pseudowire.LineConfig
}

// A VPLS is a multipoint Ethernet service.
type VPLS struct {
	Notes
	pseudowire.VPLSConfig
}

// A File is a valid configuration, and where each key stood.
type File struct {
	*Config
	places config.Problems
}

// Places returns a collection for further faults, which will carry the file's lines.
func (f *File) Places() config.Problems { return f.places.Fresh() }

// maxFileSize keeps a wrong path, such as a device's, from filling the memory.
const maxFileSize = 64 << 20

// Load reads and checks a file.
func Load(path string) (*File, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, maxFileSize+1))
	if err != nil {
		return nil, err
	}
	if len(data) > maxFileSize {
		return nil, fmt.Errorf("%s: the file is larger than %d MiB; name a configuration", path, maxFileSize>>20)
	}
	return Parse(path, data)
}

// Parse reads and checks YAML or JSON. The error is a [config.Error].
func Parse(name string, data []byte) (*File, error) {
	c, problems := config.Decode[Config](name, data)
	if problems.Err() == nil {
		NewLedger().Check(c.Parts(), func(key Key) config.Problems { return problems.At(key.Path()...) })
	}
	if err := problems.Err(); err != nil {
		return nil, err
	}
	return &File{&c, problems}, nil
}

// AS is the BGP AS, or zero without BGP.
func (c *Base) AS() uint32 {
	if c.BGP == nil {
		return 0
	}
	return c.BGP.AS
}
