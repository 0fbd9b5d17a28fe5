package lab

import (
	"errors"
	"fmt"
	"strings"

	"github.com/vishvananda/netlink"
)

// bridgeMTU lets a LAN carry whatever its members send.
const bridgeMTU = 16000

type port struct {
	node *Node
	name string
}

func (net *Network) port(text string) (port, error) {
	nodeName, name, ok := strings.Cut(text, ":")
	node := net.nodes[nodeName]
	if !ok || node == nil {
		return port{}, fmt.Errorf("%q is not node:interface with a node of the topology", text)
	}
	return port{node, name}, nil
}

// Connect adds a link to the running network.
func (net *Network) Connect(t T, link Link) {
	t.Helper()
	if err := net.connect(link); err != nil {
		t.Fatalf("link %s: %v", strings.Join(link.ports, " - "), err)
	}
}

func (net *Network) connect(link Link) error {
	var ports []port
	for _, text := range link.ports {
		p, err := net.port(text)
		if err != nil {
			return err
		}
		ports = append(ports, p)
	}
	var err error
	if link.bridged {
		err = net.bridge(ports)
	} else {
		err = addVeth(ports[0], ports[1])
	}
	if err != nil {
		return err
	}
	for _, p := range ports {
		if !p.node.isSelvedge() {
			err = errors.Join(err, p.raise(link.mtu, nil))
		}
	}
	return err
}

// bridge joins the ports in a namespace made for the purpose.
func (net *Network) bridge(ports []port) error {
	node, err := newNode(net, fmt.Sprintf("lan.%d", len(net.bridges)), Host())
	if err != nil {
		return err
	}
	net.bridges = append(net.bridges, node)
	bridge := &netlink.Bridge{LinkAttrs: netlink.LinkAttrs{Name: "bridge"}, MulticastSnooping: new(false)}
	if err := node.Do(func() error { return netlink.LinkAdd(bridge) }); err != nil {
		return err
	}
	for i, p := range ports {
		member := port{node, fmt.Sprintf("port%d", i)}
		if err := errors.Join(addVeth(member, p), member.raise(bridgeMTU, bridge)); err != nil {
			return err
		}
	}
	return port{node, bridge.Name}.raise(0, nil)
}

func addVeth(a, b port) error {
	attrs := netlink.NewLinkAttrs()
	attrs.Name = a.name
	veth := netlink.NewVeth(attrs)
	veth.PeerName, veth.PeerNamespace = b.name, netlink.NsFd(b.node.namespace)
	return a.node.Do(func() error { return netlink.LinkAdd(veth) })
}

// raise brings the port up, with an MTU unless that is 0 and a master unless
// that is nil.
func (p port) raise(mtu int, master netlink.Link) error {
	return p.node.Do(func() error {
		link, err := netlink.LinkByName(p.name)
		if err != nil {
			return err
		}
		if mtu != 0 {
			err = netlink.LinkSetMTU(link, mtu)
		}
		if master != nil {
			err = errors.Join(err, netlink.LinkSetMaster(link, master))
		}
		return errors.Join(err, netlink.LinkSetUp(link))
	})
}
