package lab

// Topology describes a network.
type Topology struct {
	Nodes Nodes
	Links []Link
	// MPLS says that the network needs a kernel with VRF, MPLS and 802.1Q.
	MPLS bool
	// Capture lists ports, as "node:interface", to record from before the
	// routers start. When the test ends, tshark must find nothing malformed
	// on them. [Network.Captured] gives the recordings.
	Capture []string
}

// Nodes maps the name of each node to what runs on it.
type Nodes map[string]Spec

// Spec says what runs on a node.
type Spec struct {
	software software
	config   string
	setup    []string
	listen   string   // see [Spec.Listen]
	flags    []string // more for "selvedge run"
}

// software is what differs between the kinds of node.
type software interface {
	// start returns once the node's daemons have taken its configuration.
	start(n *Node) error
	// state gives what is worth reading after a failure.
	state(n *Node) []Query
}

// Selvedge is a node that runs the binary under test with the given YAML. The
// lab leaves its interfaces down and its sysctls alone: they are the daemon's
// job. As on every kind of node, the setup commands run in a shell once the
// links exist and before any daemon starts.
func Selvedge(config string, setup ...string) Spec {
	return Spec{software: selvedge{}, config: config, setup: setup}
}

// FRR is a router that runs zebra and whichever other FRR daemons its
// configuration, in vtysh's language, calls for.
func FRR(config string, setup ...string) Spec {
	return Spec{software: frr{}, config: config, setup: setup}
}

// BIRD is a router that runs BIRD 2. Its addresses come from the setup commands.
func BIRD(config string, setup ...string) Spec {
	return Spec{software: bird{}, config: config, setup: setup}
}

// Host is a node without a daemon, which does not forward.
func Host(setup ...string) Spec { return Spec{software: host{}, setup: setup} }

type host struct{}

func (host) start(*Node) error   { return nil }
func (host) state(*Node) []Query { return nil }

// Link joins ports, each written "node:interface".
type Link struct {
	ports   []string
	bridged bool
	mtu     int
}

// Wire is a veth pair. When one end goes down the other loses its carrier.
func Wire(a, b string) Link { return Link{ports: []string{a, b}} }

// LAN joins ports through a bridge, so that none sees another go down.
func LAN(ports ...string) Link { return Link{ports: ports, bridged: true} }

// MTU sets the MTU of the link's ports, except those on Selvedge nodes, which
// take theirs from their configuration.
func (l Link) MTU(mtu int) Link {
	l.mtu = mtu
	return l
}
