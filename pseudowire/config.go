package pseudowire

import (
	"fmt"
	"net/netip"

	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/internal/nsm"
)

// Config is the L2VPN services.
type Config struct {
	Pseudowires map[string]LineConfig `json:"pseudowires,omitempty" doc:"Point-to-point Ethernet services by name."`
	VPLS        map[string]VPLSConfig `json:"vpls,omitempty" doc:"Multipoint Ethernet services by name."`
}

// LineConfig joins a circuit to one or two peers, or two segments to each other.
type LineConfig struct {
	CircuitConfig
	WireConfig
	RedundancyConfig
	Standby  bool         `json:"standby,omitzero" doc:"Signal the circuit as standing by, for a CE whose other PE is the active one. Nothing passes."`
	Segments []PeerConfig `json:"segments,omitempty" doc:"In place of a circuit and peers: two pseudowires to switch frames between."`
}

// CircuitConfig is where a customer's frames come in.
type CircuitConfig struct {
	Interface string `json:"interface,omitzero" doc:"The port. The circuit is all of it, unless vlan is given."`
	VLAN      uint16 `json:"vlan,omitzero" minimum:"1" maximum:"4094" doc:"Take only the frames with this outer tag. It does not cross, so the far end may use another."`
	InnerVLAN uint16 `json:"inner-vlan,omitzero" minimum:"1" maximum:"4094" doc:"Of those, take only the frames with this second tag, which does not cross either."`
	Dot1AD    bool   `json:"dot1ad,omitzero" doc:"Send the outer tag with EtherType 0x88a8, in place of 0x8100. Both are accepted."`
}

// WireConfig is what all the wires of a service have in common.
type WireConfig struct {
	Type         string         `json:"type" default:"raw" enum:"raw,tagged" doc:"The pseudowire type, 5 or 4, on which both ends must agree. With tagged, frames cross with one more tag."`
	MTU          uint16         `json:"mtu" default:"1500" minimum:"576" maximum:"9216" doc:"The largest payload, without the Ethernet header and tags. Both ends must agree."`
	SignalledMTU uint16         `json:"signalled-mtu,omitzero" minimum:"1" doc:"The MTU to signal and compare in place of mtu, for a peer that counts headers in."`
	MTUIgnore    bool           `json:"mtu-ignore,omitzero" doc:"Accept a peer that signals another MTU."`
	ControlWord  bool           `json:"control-word" default:"true" doc:"Use the control word if the peer does. It keeps the core from taking frames for IP."`
	FlowLabel    bool           `json:"flow-label,omitzero" doc:"Use flow labels if the peer does, so that the core can spread the flows over equal paths."`
	BFD          *nsm.BFDConfig `json:"bfd,omitempty" doc:"Watch each peer with a multi-hop BFD session, whose failure takes its wire down. The peer must ask for one too."`
}

// RedundancyConfig is one wire, or two of which one forwards.
type RedundancyConfig struct {
	Peers       []PeerConfig    `json:"peers,omitempty" doc:"The far PE, or two: a primary and a secondary, or two primaries."`
	Revertive   bool            `json:"revertive,omitzero" doc:"Return from the secondary when the primary is sound again."`
	RevertDelay config.Duration `json:"revert-delay,omitzero" maximum:"3600s" doc:"How long the primary must be sound before that. The default is no time."`
}

// PeerConfig is one wire.
type PeerConfig struct {
	Address  netip.Addr `json:"address" required:"true" doc:"The far PE's loopback, to which there must be a label path."`
	ID       uint32     `json:"pw-id,omitzero" minimum:"1" doc:"The wire's number, equal at both ends. In a VPLS the default is the service's."`
	Role     string     `json:"role" default:"primary" enum:"primary,secondary" doc:"A secondary stands by while the primary is sound."`
	Group    uint32     `json:"group,omitzero" doc:"The group ID to signal. Wires to one peer that share one are withdrawn in one message."`
	InLabel  uint32     `json:"in-label,omitzero" minimum:"16" maximum:"15999" doc:"For a static wire, which is not signalled: the label that the peer sends."`
	OutLabel uint32     `json:"out-label,omitzero" minimum:"16" maximum:"1048575" doc:"For a static wire: the label to send."`
}

// VPLSConfig is one customer's bridge.
type VPLSConfig struct {
	ID uint32 `json:"pw-id" required:"true" minimum:"1" doc:"The number of the service's wires, equal on every PE."`
	WireConfig
	Circuits  []CircuitConfig   `json:"circuits,omitempty" doc:"The customer's ports and VLANs on this PE."`
	Mesh      []netip.Addr      `json:"mesh,omitempty" doc:"Every other PE of the full mesh. No frame passes from one of them to another."`
	Spokes    []PeerConfig      `json:"spokes,omitempty" doc:"Wires outside the mesh, such as to access switches. They are bridged like circuits."`
	Uplink    *RedundancyConfig `json:"uplink,omitempty" doc:"On an access switch: its spoke to one PE of the mesh, or a redundant pair to two."`
	MACAgeing config.Duration   `json:"mac-ageing" default:"300s" minimum:"1s" maximum:"86400s" doc:"How long a silent address is remembered."`
	MACLimit  uint32            `json:"mac-limit" default:"4096" minimum:"1" maximum:"1000000" doc:"The most addresses to learn. Frames to others are flooded."`
}

const (
	taggedType    = "tagged"
	primaryRole   = "primary"
	secondaryRole = "secondary"
	tagSize       = 4
)

func (c CircuitConfig) String() string {
	switch {
	case c.InnerVLAN != 0:
		return fmt.Sprintf("%s vlan %d.%d", c.Interface, c.VLAN, c.InnerVLAN)
	case c.VLAN != 0:
		return fmt.Sprintf("%s vlan %d", c.Interface, c.VLAN)
	}
	return c.Interface
}

func (c PeerConfig) static() bool { return c.InLabel != 0 }

// Ports lists the circuit's port, if there is one, with the MTU that it needs at least.
func (l LineConfig) Ports() map[string]int { return portsOf(l.plans("")) }

// Ports lists the circuits' ports, each with the MTU that it needs at least.
func (v VPLSConfig) Ports() map[string]int { return portsOf(v.plans("")) }

func portsOf(plans []plan) map[string]int {
	ports := map[string]int{}
	for _, p := range plans {
		if name, mtu := p.circuit.Interface, int(p.wire.MTU); name != "" {
			if p.circuit.InnerVLAN != 0 {
				mtu += tagSize // Linux leaves room for one tag only.
			}
			ports[name] = max(ports[name], mtu)
		}
	}
	return ports
}
