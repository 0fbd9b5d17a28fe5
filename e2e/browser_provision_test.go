package e2e

import (
	"errors"
	"os"
	"strings"
	"testing"

	"github.com/selvedge-pe/selvedge/internal/lab"
	"github.com/selvedge-pe/selvedge/internal/lab/browser"
	"github.com/selvedge-pe/selvedge/internal/lab/tour"
)

// unprovisioned is the demo's network without its pseudowire and without pe1's
// VRF. It has a VPLS between the hosts h3 and h4 instead.
func unprovisioned(t *testing.T) lab.Topology {
	t.Helper()
	const examples = "../deploy/examples/"
	topology, err := tour.Topology(examples)
	if err != nil {
		t.Fatal(err)
	}
	lan := func(peer string) string {
		return "\nvpls: {acme-lan: {description: 'Acme, office LAN', pw-id: 200, circuits: [{interface: ac1}], mesh: [" + peer + "]}}"
	}
	for name, edit := range map[string]struct{ from, instead string }{
		"pe1": {"\nvrfs:", lan("10.0.0.2")}, "pe2": {"\npseudowires:", lan("10.0.0.1")}, "pe3": {"\npseudowires:", ""},
	} {
		example, err := os.ReadFile(examples + name + ".yaml")
		kept, _, found := strings.Cut(string(example), edit.from)
		if err != nil || !found {
			t.Fatalf("%s.yaml lacks %q: %v", name, edit.from, err)
		}
		topology.Nodes[name] = lab.Selvedge(kept + edit.instead).Listen(webAddress)
	}
	// Its CE also has an IPv6 network that it announces in BGP, and one that it does not.
	ce, err := os.ReadFile(examples + "ce1.conf")
	if err != nil {
		t.Fatal(err)
	}
	topology.Nodes["ce1"] = lab.FRR(string(ce)+`router bgp 64512
 no bgp ebgp-requires-policy
 no bgp default ipv4-unicast
 neighbor 2001:db8:1::1 remote-as 65000
 address-family ipv6 unicast
  neighbor 2001:db8:1::1 activate
  network 2001:db8:101::1/128
`, "ip address add 2001:db8:1::2/126 dev eth0; ip address add 2001:db8:100::1/128 dev lo; ip address add 2001:db8:101::1/128 dev lo")
	topology.Nodes["h3"] = lab.Host("ip address add 192.168.3.1/24 dev eth0")
	topology.Nodes["h4"] = lab.Host("ip address add 192.168.3.2/24 dev eth0")
	topology.Links = append(topology.Links, lab.Wire("h3:eth0", "pe1:ac1"), lab.Wire("h4:eth0", "pe2:ac1"))
	return topology
}

// An operator has a browser on pe1.
type operator struct {
	*testing.T
	b   *browser.Browser
	net *lab.Remote
	pe1 *lab.RemoteNode
}

func TestBrowserProvisionsServicesThatCarryPackets(t *testing.T) {
	t.Parallel()
	lab.Drive(t, unprovisioned(t), func(net *lab.Remote) {
		pe1 := net.Node("pe1")
		o := operator{t, asAdmin(t, pe1, newBrowser(t)), net, pe1}
		o.createsAVRF()
		o.createsAPseudowire()
		o.switchesOver()
		o.seesAFailure()
		o.rollsBack()
		o.isRefusedAsAViewer()
		if dir := os.Getenv("SELVEDGE_SCREENSHOTS"); dir != "" {
			const ping = "ping -nq -w900 -i0.2 "
			net.Node("ce1").Run(t, ping+"-s1200 -I172.16.1.1 172.16.2.1 >/dev/null 2>&1 &")
			net.Node("h1").Run(t, ping+"-s1400 192.168.0.2 >/dev/null 2>&1 &")
			net.Node("h3").Run(t, ping+"-s600 192.168.3.2 >/dev/null 2>&1 &")
			saveScreenshots(t, o.b, dir)
		}
	})
}

func (o operator) sitesTalk() lab.Condition {
	return o.net.Node("ce1").Pings("-I172.16.1.1", "172.16.2.1")
}

func (o operator) hostsTalk() lab.Condition { return o.net.Node("h1").Pings("192.168.0.2") }

func (o operator) createsAVRF() {
	b := o.b
	lab.Check(o, fails("the sites talk without a VRF", o.sitesTalk()))
	b.Press("New VRF")
	b.Fill("Name", "acme")
	b.Fill("Description", "Acme, head office")
	b.Fill("Import targets", "65000:1")
	b.Within("Circuit 1").Press("ce0")
	b.Within("Circuit 1").Fill("Addresses", "192.168.1.1/24, 2001:db8:1::1/126")
	b.Press("Add static route")
	b.Within("Static route 1").Fill("Prefix", "2001:db8:100::/48")
	b.Press("Add BGP neighbor")
	b.Within("BGP neighbor 1").Fill("CE's AS", "64512")
	b.Press("Add OSPF instance")
	b.Fill("Domain IDs", "0005:000000010200")
	link := b.Within("OSPF circuit 1")
	link.Fill("Network type", "point-to-point")
	link.Press("More settings")
	link.Fill("Hello interval", "1s")
	link.Fill("Dead interval", "20s")
	reviewAndCommit(o.T, b, o.pe1, adds(b, "acme:"), adds(b, "192.168.1.1/24"), adds(b, "point-to-point"), adds(b, "remote-as: 64512"))
	lab.Wait(o, b.In("section", "Static routes").Text("tbody").Has("2001:db8:100::/48", "via 2001:db8:1::2 dev ce0"),
		b.In("section", "BGP neighbors").Text("tbody").Has("2001:db8:1::2", "64512", "Established"),
		o.net.Node("ce1").Pings("-I2001:db8:100::1", "2001:db8:1::1"), o.net.Node("ce1").Pings("-I2001:db8:101::1", "2001:db8:1::1"))

	// The far site is inter-area only if the domain ID has arrived too.
	lab.Wait(o, b.In("section", "OSPF neighbors").Text("tbody").Has("172.16.1.1", "Full"), b.Text("h1 .badge").Has("up"), o.sitesTalk(),
		o.net.Node("ce1").Exec("sh", "-c", `vtysh -N "$(ip netns identify)" -c "show ip ospf route"`).Has("N IA", "172.16.2.1/32"))
	b.In("nav", "Summary").Press("Routes")
	lab.Check(o, b.Text("tbody").Has("172.16.2.1/32", "BGP", "label"))
	b.Fill("Look up", "172.16.2.1")
	b.Enter()
	lab.Check(o, notice(b, "This router forwards to 172.16.2.1"))
}

func (o operator) createsAPseudowire() {
	b := o.b
	b.Press("Pseudowires")
	b.Press("New pseudowire")
	b.Fill("Name", "acme-line")
	b.Fill("Description", "Acme, link to the data centre")
	b.Press("ac0")
	b.Within("Far PE 1").Fill("Address", "10.0.0.2")
	b.Press("Add far PE")
	b.Within("Far PE 2").Fill("Address", "10.0.0.3")
	reviewAndCommit(o.T, b, o.pe1, adds(b, "acme-line:"), adds(b, "10.0.0.2"), adds(b, "role: secondary"))
	lab.Check(o, b.Text("h1 .badge").Has("down"), fails("the hosts talk without far ends", o.hostsTalk()))

	for _, far := range []struct{ name, address, state string }{{"pe2", "10.0.0.2", "up"}, {"pe3", "10.0.0.3", "standby"}} {
		text := b.In("#far-ends .stack", "On "+far.address).Text("pre").Must(o)
		pe := o.net.Node(far.name)
		there := asAdmin(o.T, pe, b.Window)
		there.Press("New pseudowire")
		there.Press("YAML")
		there.Fill("Name", "acme-line")
		there.Fill("Configuration", text)
		reviewAndCommit(o.T, there, pe, adds(there, "10.0.0.1"))
		there.Close()
		lab.Wait(o, o.wireShows(far.address, far.state))
	}
	o.framesArriveOn("eth2")

	// The plot measures them.
	lab.Wait(o, func() error {
		return errors.Join(o.hostsTalk()(), b.In("figure", "10.0.0.2").Text(".out b").Matches(`^[1-9].*bit/s`)())
	})
}

func (o operator) wireShows(peer, state string) lab.Condition {
	return o.b.In("#diagram tr", peer).Text(".badge").Matches("^" + state + "$")
}

// framesArriveOn waits until the hosts talk, through one port of h2: eth2 is on
// pe2, and eth3 on pe3. Its bridge knows where it last heard h1.
func (o operator) framesArriveOn(port string) {
	o.Helper()
	h1 := strings.TrimSpace(o.net.Node("h1").Sh("cat /sys/class/net/eth0/address").Must(o))
	lab.Wait(o, o.hostsTalk())
	lab.Check(o, o.net.Node("h2").Sh("bridge fdb show br both").Has(h1, "dev "+port))
}

func (o operator) switchesOver() {
	o.b.Press("Switch over")
	lab.Check(o, o.b.Text("[role=dialog]").Has("moves to the wire to 10.0.0.3"))
	o.b.Press("Switch now")
	lab.Wait(o, o.wireShows("10.0.0.3", "up"), o.wireShows("10.0.0.2", "standby"))
	o.framesArriveOn("eth3")
}

func (o operator) seesAFailure() {
	b, h1, h2 := o.b, o.net.Node("h1"), o.net.Node("h2")
	inPlace := b.NoReload()
	h2.Run(o, "ip link set eth3 down")
	lab.Wait(o, b.Text("#diagram tbody").Has("down", "10.0.0.3 signals circuit"), o.wireShows("10.0.0.2", "up"), inPlace)
	o.framesArriveOn("eth2")
	h2.Run(o, "ip link set eth3 up")
	lab.Wait(o, o.wireShows("10.0.0.3", "standby"))

	b.Press("Overview")
	down, inPlace := b.In("section", "Services that are down").Text("p, a"), b.NoReload()
	lab.Wait(o, down.Has("Every service forwards"))
	h1.Run(o, "ip link set eth0 down")
	lab.Wait(o, down.Has("acme-line"), down.Has("ac0", "carrier"))
	h1.Run(o, "ip link set eth0 up")
	lab.Wait(o, down.Has("Every service forwards"), inPlace, o.hostsTalk())
}

func (o operator) rollsBack() {
	b := o.b
	b.Open("/vrfs/acme/edit")
	b.Fill("Import targets", "65000:99")
	reviewAndCommit(o.T, b, o.pe1, adds(b, "65000:99"))
	lab.Wait(o, o.pe1.LacksRow("routes", lab.Row{"vrf": "acme", "prefix": "172.16.2.1/32"}), fails("the sites talk with a wrong route target", o.sitesTalk()))

	b.Press("Changes")
	b.In("tr", "acme-line").Press("3")
	b.Press("Roll back to here")
	lab.Check(o, removes(b, "65000:99"), running(o.pe1).Has("65000:99"))
	b.Fill("Comment", "Wrong route target")
	b.Press("Roll back")
	lab.Check(o, notice(b, "as revision 5"), running(o.pe1).Lacks("65000:99"))
	lab.Wait(o, o.sitesTalk(), o.hostsTalk())
}

func (o operator) isRefusedAsAViewer() {
	o.pe1.AddUser(o, "vic", "provisioner", goodPassword)
	site := o.pe1.Publish(o)
	form := o.b.Window(site)
	form.Open("/pseudowires/acme-line/delete")
	signIn(o.T, form, "vic")

	// Demoted, and signed in anew, the user still has a form of the old role.
	b := o.b.Window(site)
	form.Offline(func() {
		o.pe1.Exec(lab.Binary(), "user", "role", "vic", "viewer", "--socket", o.pe1.Socket()).Must(o)
		lab.Wait(o, form.Text("[role=alert]").Has("Signed out"))
		b.Open("/pseudowires/acme-line")
		signIn(o.T, b, "vic")
		lab.Wait(o, form.Text("#pulse").Has("Live"))
	})
	form.Press("Delete acme-line")
	lab.Check(o, form.Text("h1").Has("Not allowed"), form.Text("main").Has("role provisioner"), running(o.pe1).Has("acme-line"), o.hostsTalk())
	form.Close()

	lab.Check(o, b.Text("h1 .badge").Has("up"))
	for _, control := range []string{"Edit", "Delete", "Switch over", "Access"} {
		lab.Check(o, b.Controls().Lacks(control))
	}
	for _, path := range []string{"/new/vrfs", "/changes/1/rollback", "/users"} {
		b.Open(path)
		lab.Check(o, b.Text("h1").Has("Not allowed"), b.Text("main").Has("has the role viewer"))
	}
	b.Close()
}
