// Package model is a router's whole configuration. Each module describes and
// checks its own part; here the parts are joined, and checked against each other.
package model

import (
	"fmt"
	"io"
	"net/netip"
	"os"
	"slices"

	"github.com/selvedge-pe/selvedge/bgpvpn"
	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/ldp"
	"github.com/selvedge-pe/selvedge/ospf"
	"github.com/selvedge-pe/selvedge/pseudowire"
	"github.com/selvedge-pe/selvedge/vrf"
)

// Config is a configuration. One that [Parse] returned is valid, and is never changed.
type Config struct {
	Hostname string     `json:"hostname,omitzero" doc:"The router's name in its status. The default is the machine's, which is left alone."`
	RouterID netip.Addr `json:"router-id" required:"true" doc:"The router's identity, and the next hop of its VPN routes. Put it on lo as a /32, and lo in the IGP."`
	Routing
	LDP  *ldp.Config    `json:"ldp,omitempty" doc:"Label distribution in the core."`
	BGP  *bgpvpn.Config `json:"bgp,omitempty" doc:"VPN signalling."`
	VRFs map[string]VRF `json:"vrfs,omitempty" doc:"The customers' routing tables, by the names of their Linux VRF devices."`
	L2VPN
}

// L2VPN gives the embedded services a name of their own.
type L2VPN = pseudowire.Config

// Routing is what the global table and each VRF have.
type Routing struct {
	vrf.Config
	OSPF map[string]ospf.Config `json:"ospf,omitempty" doc:"OSPFv2 instances by name."`
}

// A VRF is one customer's routing table.
type VRF struct {
	bgpvpn.VRFConfig
	Routing
}

// maxFileSize keeps a wrong path, such as a device's, from filling the memory.
const maxFileSize = 64 << 20

// Load reads and checks a file.
func Load(path string) (*Config, error) {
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
func Parse(name string, data []byte) (*Config, error) {
	c, problems := config.Decode[Config](name, data)
	if problems.Err() == nil {
		c.validate(problems)
	}
	if err := problems.Err(); err != nil {
		return nil, err
	}
	return &c, nil
}

// AS is the BGP AS, or zero without BGP.
func (c *Config) AS() uint32 {
	if c.BGP == nil {
		return 0
	}
	return c.BGP.AS
}

// routing lists the tables by VRF name, the global one among them.
func (c *Config) routing() map[string]Routing {
	all := map[string]Routing{}
	for name, v := range c.VRFs {
		all[name] = v.Routing
	}
	all[nsm.Global] = c.Routing
	return all
}

// Tables is the vrf module's part.
func (c *Config) Tables() map[string]vrf.Config {
	tables := map[string]vrf.Config{}
	for name, r := range c.routing() {
		tables[name] = r.Config
	}
	return tables
}

// Instances is the ospf module's part.
func (c *Config) Instances() map[ospf.InstanceKey]ospf.Config {
	instances := map[ospf.InstanceKey]ospf.Config{}
	for table, r := range c.routing() {
		for name, instance := range r.OSPF {
			instances[ospf.InstanceKey{VRF: table, Name: name}] = instance
		}
	}
	return instances
}

// ShamEndpoints lists the local ends of sham links by VRF.
func (c *Config) ShamEndpoints() map[string][]netip.Addr {
	endpoints := map[string][]netip.Addr{}
	for key, instance := range c.Instances() {
		if instance.ShamEndpoint.IsValid() {
			endpoints[key.VRF] = append(endpoints[key.VRF], instance.ShamEndpoint)
		}
	}
	for _, list := range endpoints {
		slices.SortFunc(list, netip.Addr.Compare)
	}
	return endpoints
}

// VPNs is the VRFs' part of the bgpvpn module's.
func (c *Config) VPNs() map[string]bgpvpn.VRFConfig {
	vpns := map[string]bgpvpn.VRFConfig{}
	for name, v := range c.VRFs {
		vpns[name] = v.VRFConfig
	}
	return vpns
}
