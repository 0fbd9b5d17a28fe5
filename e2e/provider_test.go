package e2e

import (
	"fmt"
	"net"
	"net/netip"
	"strings"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/selvedge-pe/selvedge/internal/lab"
)

// In the provider's networks, router N has the loopback 10.0.0.N, and the AS is
// 65000. Dead intervals are long, as a guest is slow; failures are seen by the
// loss of carrier.
const (
	coreMTU      = 1600
	pointToPoint = "{network: point-to-point, hello-interval: 1s, dead-interval: 20s}"
)

// A provider is one of the provider's routers.
type provider struct {
	id    int
	core  map[string]string // addresses by interface
	mtu   int               // of the core links, if not coreMTU
	peers []int             // of BGP
	ldp   string            // more keys
	vrfs  []string
	// ospf has more keys of the instance, and links more of its interfaces, by name.
	ospf  string
	links map[string]string
	ipv6  bool // whether BGP also carries IPv6
}

func (p provider) yaml() string {
	var links, ospf, ldp, peers []string
	if p.mtu == 0 {
		p.mtu = coreMTU
	}
	for name, address := range p.core {
		links = append(links, fmt.Sprintf("%s: {addresses: [%s], mtu: %d}", name, address, p.mtu))
		ospf = append(ospf, name+": "+strings.Replace(pointToPoint, "}", ", "+p.links[name]+"}", 1))
		ldp = append(ldp, name+": {}")
	}
	var families string
	if p.ipv6 {
		families = "families: [vpnv4, vpnv6]"
	}
	for _, peer := range p.peers {
		peers = append(peers, fmt.Sprintf("10.0.0.%d: {%s}", peer, families))
	}
	return fmt.Sprintf(`
router-id: 10.0.0.%[1]d
interfaces: {lo: {addresses: [10.0.0.%[1]d/32]}, %s}
ospf: {core: {areas: {0: {interfaces: {lo: {passive: true}, %s}}}, %s}}
ldp:
  interfaces: {%s}
  %s
bgp: {as: 65000, neighbors: {%s}}
vrfs:
%s
`, p.id, commas(links), commas(ospf), p.ospf, commas(ldp), p.ldp, commas(peers), strings.Join(p.vrfs, "\n"))
}

func commas(parts []string) string { return strings.Join(parts, ", ") }

// frr is the same router in FRR's language, without BGP.
func (p provider) frr() string {
	config := fmt.Sprintf("interface lo\n ip address 10.0.0.%d/32\n ip ospf area 0\n", p.id)
	var ldp string
	for name, address := range p.core {
		config += frrLink(name, address, 10)
		ldp += "  interface " + name + "\n  exit\n"
	}
	return config + fmt.Sprintf(`router ospf
 ospf router-id 10.0.0.%[1]d
exit
mpls ldp
 router-id 10.0.0.%[1]d
 ordered-control
 address-family ipv4
  discovery transport-address 10.0.0.%[1]d
%s exit-address-family
exit
`, p.id, ldp)
}

func frrLink(name, address string, cost int) string {
	return fmt.Sprintf(`interface %s
 ip address %s
 ip ospf area 0
 ip ospf cost %d
 ip ospf network point-to-point
 ip ospf hello-interval 1
 ip ospf dead-interval 20
`, name, address, cost)
}

// frrCustomer is a CE that announces its loopback, and its static routes as
// externals with a type 1 metric of 7.
func frrCustomer(loopback string, links ...string) string {
	return fmt.Sprintf(`interface lo
 ip address %[1]s/32
 ip ospf area 0
%s
router ospf
 ospf router-id %[1]s
 redistribute static metric 7 metric-type 1
`, loopback, strings.Join(links, ""))
}

// ospfSite is a VRF with one circuit, on which it runs OSPF.
type ospfSite struct {
	name    string
	rd      string
	target  string
	circuit string
	address string // also its router ID
	vlan    string // more keys of the circuit
	ospf    string // more keys of the instance
	area    string // more keys of the area
}

func (s ospfSite) yaml() string {
	return fmt.Sprintf(`  %s:
    rd: "%s"
    import-targets: ["%[3]s"]
    export-targets: ["%[3]s"]
    interfaces:
      %[4]s: {addresses: [%[5]s/24], %s}
    ospf:
      site:
        router-id: %[5]s
        %[7]s
        areas:
          0:
            interfaces: {%[4]s: %[8]s}
            %s`, s.name, s.rd, s.target, s.circuit, s.address, s.vlan, s.ospf, pointToPoint, s.area)
}

// customerHost is a host on eth0 with the PE as its gateway.
func customerHost(address, gateway string, more ...string) lab.Spec {
	return lab.Host(append([]string{"ip address add " + address + "/24 dev eth0", "ip route add default via " + gateway}, more...)...)
}

// fails turns a condition round.
func fails(what string, condition lab.Condition) lab.Condition {
	return func() error {
		if condition() == nil {
			return fmt.Errorf("%s, and should not", what)
		}
		return nil
	}
}

// onlyRow returns the one row that matches.
func onlyRow(t *testing.T, n *lab.Node, table string, pattern lab.Row) lab.Row {
	t.Helper()
	rows, err := n.Rows(table, pattern)
	if err != nil || len(rows) != 1 {
		t.Fatalf("%s: %s: want one row like %v, have %v (%v)", n.Name, table, pattern, rows, err)
	}
	return rows[0]
}

// frame builds an Ethernet frame around an IPv4 packet, under a label unless that is zero.
func frame(t testing.TB, to net.HardwareAddr, label uint32, source, destination string, protocol layers.IPProtocol, payload []byte) []byte {
	t.Helper()
	ethernet := &layers.Ethernet{SrcMAC: net.HardwareAddr{2, 0, 0, 0, 0, 1}, DstMAC: to, EthernetType: layers.EthernetTypeIPv4}
	parts := []gopacket.SerializableLayer{ethernet}
	if label != 0 {
		ethernet.EthernetType = layers.EthernetTypeMPLSUnicast
		parts = append(parts, &layers.MPLS{Label: label, StackBottom: true, TTL: 64})
	}
	parts = append(parts, &layers.IPv4{
		Version: 4, TTL: 64, Protocol: protocol,
		SrcIP: netip.MustParseAddr(source).AsSlice(), DstIP: netip.MustParseAddr(destination).AsSlice(),
	}, gopacket.Payload(payload))
	buffer := gopacket.NewSerializeBuffer()
	if err := gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}, parts...); err != nil {
		t.Fatal(err)
	}
	return buffer.Bytes()
}

func send(t *testing.T, from *lab.Node, port string, frame []byte) {
	t.Helper()
	if err := from.Send(port, frame); err != nil {
		t.Fatal(err)
	}
}

// carrying matches the frames that hold a text.
func carrying(text string) func(gopacket.Packet) bool {
	return func(p gopacket.Packet) bool { return strings.Contains(string(p.Data()), text) }
}

// echoUnder matches a ping or its answer under so many labels.
func echoUnder(labels int) func(gopacket.Packet) bool {
	return func(p gopacket.Packet) bool {
		count := 0
		for _, layer := range p.Layers() {
			if layer.LayerType() == layers.LayerTypeMPLS {
				count++
			}
		}
		return count == labels && p.Layer(layers.LayerTypeICMPv4) != nil
	}
}
