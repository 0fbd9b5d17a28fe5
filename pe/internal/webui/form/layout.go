package form

import "github.com/selvedge-pe/selvedge/pe/internal/model"

// A Hint is how a key is presented. A key without one is behind "More", under
// its own name and with its reference text.
type Hint struct {
	Title, Help string
	// Placeholder stands in an empty field that has no default.
	Placeholder string
	// Panel is the title of the box that a service's own key stands in.
	Panel  string
	More   bool
	Offers Offer
	// Implied is for an optional section that needs no switch: it is there if anything in it is.
	Implied bool

	key   string
	rare  bool // it has no hint of its own
	prose bool
	keys  []Hint // of a section, or of each entry
	name  *Hint  // of the key of a map's entry
	noun  string
}

// An Offer names a list of values to suggest.
type Offer string

// The offers.
const (
	Ports    Offer = "ports"    // that a circuit can still be put on
	Circuits Offer = "circuits" // of the VRF in the form
	PEs      Offer = "pes"      // to which there is a label path
)

// FirstPanel is the one in which the service's name stands too.
const FirstPanel = "Service"

var (
	description = Hint{key: "description", Panel: FirstPanel, prose: true, Help: "Who it is for, or the site."}
	labels      = Hint{
		key: "labels", prose: true, noun: "label", name: &Hint{Title: "Label name", Placeholder: "e.g. order"},
		Help: "Such as an order number, by which the service can be found.",
	}
	port = Hint{key: "interface", Title: "Port", Offers: Ports, Help: "Where the customer is plugged in."}
	vlan = Hint{key: "vlan", Help: "Leave it empty to take the whole port."}

	wire = []Hint{
		{key: "address", Offers: PEs, Placeholder: "e.g. 10.0.0.2", Help: "The far PE's loopback."},
		{key: "pw-id", Help: "The same number at both ends."},
		{key: "role"},
	}
	peers = Hint{key: "peers", Title: "Far PEs", noun: "far PE", keys: wire, Help: "One, or two for redundancy."}

	authentication = Hint{key: "authentication", More: true, keys: []Hint{
		{key: "password"},
		{key: "send-key"},
		{key: "md5-keys", noun: "MD5 key", name: &Hint{Title: "Key ID", Placeholder: "e.g. 1"}},
	}}
	external = []Hint{{key: "metric"}, {key: "metric-type"}}

	area = []Hint{
		{key: "type", Title: "Area type"},
		{
			key: "interfaces", Title: "Circuits in the area", noun: "OSPF circuit", Help: "The network type and the timers must be the CE's.",
			name: &Hint{Title: "Circuit", Offers: Circuits},
			keys: []Hint{{key: "network", Title: "Network type", Help: "As the CE has it."}, {key: "cost", Placeholder: "10", Help: "Of sending to the CE."}, authentication},
		},
		{
			key: "sham-links", noun: "sham link", Help: "For sites that also have a link of their own in this area. They need a sham endpoint above.",
			name: &Hint{Title: "Far endpoint", Placeholder: "e.g. 10.255.0.2", Help: "The far PE's sham endpoint."},
			keys: []Hint{{key: "cost", Help: "Make it lower than the cost over the sites' own link."}, authentication},
		},
	}
	instance = []Hint{
		{key: "version", Title: "OSPF version", Placeholder: "2", Help: "3 for IPv6. A site with both families needs an instance for each."},
		{key: "domain-ids", Placeholder: "e.g. 0005:000000010200", Help: "Sites whose PEs share one see each other's routes as inter-area. Empty is the NULL domain."},
		{key: "sham-endpoint", Placeholder: "e.g. 10.255.0.1", Help: "Only for sham links: an address in the VRF, which the router creates."},
		{key: "areas", noun: "area", keys: area, name: &Hint{Title: "Area ID", Placeholder: "e.g. 0.0.0.0"}, Help: "The CE's area."},
		{key: "redistribute", More: true, keys: []Hint{{key: "connected", keys: external}, {key: "static", keys: external}, {key: "bgp", keys: external}}},
		{key: "backoff", More: true, keys: []Hint{{key: "spf-delay"}, {key: "spf-hold"}, {key: "spf-max"}, {key: "lsa-hold"}, {key: "lsa-max"}}},
	}
)

func (h Hint) in(panel string) Hint {
	h.Panel = panel
	return h
}

var layouts = map[model.Kind][]Hint{
	model.KindVRF: {
		description,
		{key: "import-targets", Panel: "VPN", Placeholder: "e.g. 65000:100", Help: "It takes the routes that carry any of these. Separate them with commas."},
		{key: "export-targets", Panel: "VPN", Placeholder: "e.g. 65000:100", Help: "Its own routes carry these. The same as the imports, unless it is a hub or a spoke."},
		{key: "rd", Panel: "VPN", Title: "Route distinguisher", Placeholder: "automatic", Help: "Leave it empty, and the router gives one of its own."},
		{
			key: "interfaces", Title: "Circuits", noun: "circuit", Help: "The ports and VLANs on which the customer's routers are.",
			name: &Hint{Title: "Port", Offers: Ports, Help: "With a VLAN, the router makes a sub-interface such as eth1.100."},
			keys: []Hint{
				vlan,
				{key: "addresses", Placeholder: "e.g. 192.168.1.1/30, 2001:db8:1::1/64", Help: "This router's own, with their prefix lengths: IPv4, IPv6 or both."},
				{key: "parent", More: true, Offers: Ports, Help: "To name a sub-interface yourself: put its name in place of the port, and the port here."},
			},
		},
		{
			key: "ospf", noun: "OSPF instance", keys: instance, Help: "To learn the site's routes from its CE, and to tell it the other sites'.",
			name: &Hint{Title: "Instance name", Help: "Known to this router only."},
		},
		{key: "bgp", Implied: true, keys: []Hint{{
			key: "neighbors", Title: "BGP", noun: "BGP neighbor", Help: "For a CE that speaks external BGP. One with IPv4 and IPv6 needs a neighbor for each.",
			name: &Hint{Title: "CE's address", Placeholder: "e.g. 192.168.1.2", Help: "On one of the circuits."},
			keys: []Hint{
				{key: "remote-as", Title: "CE's AS", Placeholder: "e.g. 64512", Help: "The customer's AS number."},
				{key: "password", Help: "For TCP MD5, if the CE has one."},
				{key: "max-routes", Placeholder: "no limit", Help: "The session ends if the CE sends more."},
				{key: "as-override", Help: "Needed if the customer's sites share one AS number."},
				{key: "default-originate", Title: "Send a default route", Help: "Whether or not the VRF has one."},
			},
		}}},
		{
			key: "static-routes", noun: "static route", Help: "For networks behind a CE that speaks neither.",
			name: &Hint{Title: "Prefix", Placeholder: "e.g. 172.16.1.0/24", Help: "IPv4 or IPv6."},
			keys: []Hint{
				{key: "next-hops", Placeholder: "e.g. 192.168.1.2", Help: "The CE's address, in the prefix's family."},
				{key: "interface", Title: "Circuit", Offers: Circuits, Help: "Needed only with a link-local next hop."},
			},
		},
		labels,
	},
	model.KindPseudowire: {
		description, port.in("Circuit"), vlan.in("Circuit"), {key: "mtu", Panel: "Circuit"},
		peers, labels,
		{key: "segments", More: true, noun: "segment", keys: wire},
	},
	model.KindVPLS: {
		description,
		{key: "circuits", noun: "circuit", keys: []Hint{port, vlan}},
		{key: "pw-id", Panel: "Wires"},
		{key: "mesh", Panel: "Wires", Title: "Mesh PEs", Offers: PEs, Placeholder: "e.g. 10.0.0.2, 10.0.0.3"}, {key: "mtu", Panel: "Wires"},
		labels,
		{key: "spokes", More: true, noun: "spoke", keys: wire},
		{key: "uplink", More: true, keys: []Hint{peers, {key: "revertive"}, {key: "revert-delay"}}},
	},
}

// Panels parts the fields that a service shows first into its boxes. A map or a
// list has one to itself.
func (f *Field) Panels() (panels [][]*Field) {
	for _, field := range f.Shown(false) {
		if last := len(panels) - 1; last >= 0 && field.Panel != "" && panels[last][0].Panel == field.Panel {
			panels[last] = append(panels[last], field)
		} else {
			panels = append(panels, []*Field{field})
		}
	}
	return panels
}
