package nsm

import (
	"cmp"
	"net/netip"
	"slices"
	"unique"

	"github.com/selvedge-pe/selvedge/internal/mpls"
	"github.com/selvedge-pe/selvedge/internal/vpn"
)

// A Protocol is a kind of source of routes or tunnels.
type Protocol uint8

// The protocols, in the order that breaks a tie of distance.
const (
	Connected Protocol = iota + 1
	Static
	// Kernel routes are those that others have put in Linux.
	Kernel
	OSPF
	BGP
	LDP
)

func (p Protocol) String() string {
	return [...]string{"none", "connected", "static", "kernel", "ospf", "bgp", "ldp"}[p]
}

// The default administrative distances. The lowest wins.
const (
	DistanceConnected = 0
	DistanceStatic    = 1
	DistanceEBGP      = 20
	DistanceOSPF      = 110
	DistanceIBGP      = 200
)

// A Source is one instance of a protocol.
type Source struct {
	Protocol Protocol
	Instance string
}

// BGP has two sources in a VRF.
var (
	// VPNSource offers what the VRF imports from other PEs and VRFs.
	VPNSource = Source{Protocol: BGP}
	// CESource offers what the VRF's own customers announce.
	CESource = Source{Protocol: BGP, Instance: "ce"}
)

// Noun is what to call the source's routes, as in "the static route".
func (s Source) Noun() string {
	if s == CESource {
		return "CE's bgp"
	}
	return s.Protocol.String()
}

// A Route is one source's way to a prefix.
type Route struct {
	Prefix netip.Prefix // masked
	// Source is filled in by the RIB.
	Source Source
	// NextHops are used alike, except for backups. Routes may share the slice.
	NextHops []NextHop
	// ShamEnd is set by the RIB on an OSPF route over the sham link to this
	// endpoint. It has replaced the next hops with the corresponding BGP route's.
	ShamEnd netip.Addr
	// Metric is OSPF's cost (the type 2 cost of such an external), or BGP's MED.
	Metric uint32
	// Tag is that of an external or static route, and Communities are a BGP route's.
	Tag         uint32
	Communities vpn.Standards
	// BGP has the other attributes of a BGP route, and is zero on any other.
	BGP unique.Handle[vpn.BGP]
	// OSPF is set by OSPF on its routes, and by BGP from the communities. On a
	// connected route the RIB sets it, and Metric, if OSPF runs on that network.
	OSPF     vpn.OSPF
	Distance uint8
	// NoMetric is set on a BGP route that has no MED.
	NoMetric bool
	// Stale is set by the RIB on what a source offered before it restarted.
	Stale bool
}

// ViaSham reports whether the route is a selected one over a sham link.
func (r Route) ViaSham() bool { return r.ShamEnd.IsValid() }

// Attributes returns those of a BGP route. Any other has none.
func (r Route) Attributes() (_ vpn.BGP, ok bool) {
	if r.BGP == (unique.Handle[vpn.BGP]{}) {
		return vpn.BGP{}, false
	}
	return r.BGP.Value(), true
}

// Equal reports whether nothing differs.
func (r Route) Equal(other Route) bool {
	return r.Prefix == other.Prefix && r.Source == other.Source && r.Metric == other.Metric &&
		r.Tag == other.Tag && r.Communities == other.Communities && r.BGP == other.BGP &&
		r.OSPF == other.OSPF && r.Distance == other.Distance && r.NoMetric == other.NoMetric &&
		r.ShamEnd == other.ShamEnd && r.Stale == other.Stale && slices.Equal(r.NextHops, other.NextHops)
}

// A HopKind is a way to forward a packet.
type HopKind uint8

// The kinds of next hop. All those of one route are of one kind.
const (
	// Direct sends out of Interface to Gateway, or to the destination itself
	// if there is no gateway, under Labels.
	Direct HopKind = iota
	// Tunnelled pushes Labels and sends through the tunnel to Gateway.
	Tunnelled
	// Lookup routes the packet again in the table of VRF.
	Lookup
	// Sham stands for the OSPF sham link to the endpoint Gateway.
	Sham
	// Discard drops the packet.
	Discard
)

// A NextHop is comparable. Its kind says which fields count.
type NextHop struct {
	Gateway   netip.Addr
	Interface string
	VRF       string
	Labels    mpls.Stack
	// Repair is the far end of a remote LFA's tunnel (RFC 7490), on a direct backup.
	// Such a hop is of use only under the labels that Bus.Repairs has for it.
	Repair netip.Addr
	Kind   HopKind
	// Backup hops come last, and carry traffic only while no other hop can.
	Backup bool
}

// Compare orders next hops, so that equal sets can be made equal slices.
func (h NextHop) Compare(other NextHop) int {
	return cmp.Or(
		cmp.Compare(h.Kind, other.Kind),
		cmp.Compare(h.Interface, other.Interface),
		h.Gateway.Compare(other.Gateway),
		cmp.Compare(h.VRF, other.VRF),
		h.Labels.Compare(other.Labels),
		h.Repair.Compare(other.Repair),
	)
}

func (h NextHop) String() string {
	text := make([]byte, 0, 64)
	switch h.Kind {
	case Direct:
		if h.Gateway.IsValid() {
			text = append(h.Gateway.AppendTo(append(text, "via "...)), ' ')
		}
		text = append(append(text, "dev "...), h.Interface...)
	case Tunnelled:
		text = h.Gateway.AppendTo(append(text, "tunnel "...))
	case Lookup:
		text = append(append(text, "vrf "...), h.VRF...)
	case Sham:
		text = h.Gateway.AppendTo(append(text, "sham link "...))
	case Discard:
		text = append(text, "discard"...)
	}
	if h.Labels.Len() > 0 {
		text = append(append(text, " label "...), h.Labels.String()...)
	}
	if h.Repair.IsValid() {
		text = h.Repair.AppendTo(append(text, " through "...))
	}
	if h.Backup {
		text = append(text, " (backup)"...)
	}
	return string(text)
}

// A LabelRoute replaces an incoming label with each next hop's labels, so that
// a hop without labels pops. Its hops are Direct, or one Lookup.
type LabelRoute struct {
	// Owner says what the label is for: "ldp 10.0.0.2/32", "vrf acme".
	Owner    string
	NextHops []NextHop
}
