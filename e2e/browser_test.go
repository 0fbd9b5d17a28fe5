package e2e

import (
	"testing"

	"github.com/selvedge-pe/selvedge/internal/lab"
	"github.com/selvedge-pe/selvedge/internal/lab/browser"
)

const webAddress = "127.0.0.1:8443"

// signIn uses the sign-in page that the window is on.
func signIn(t *testing.T, b *browser.Browser, user string) {
	t.Helper()
	b.Fill("User name", user)
	b.Fill("Password", goodPassword)
	b.Press("Sign in")
	lab.Check(t, b.Text("header .user").Has(user))
}

// signOut allows for an update of the page that is under way, and is then refused.
func signOut(b *browser.Browser) { b.Offline(func() { b.Press("Sign out") }) }

// asAdmin opens a window on a router, as its new user ada.
func asAdmin(t *testing.T, pe *lab.RemoteNode, open func(site string) *browser.Browser) *browser.Browser {
	t.Helper()
	pe.AddUser(t, "ada", "admin", goodPassword)
	b := open(pe.Publish(t))
	b.Open("/")
	signIn(t, b, "ada")
	return b
}

func newBrowser(t *testing.T) func(site string) *browser.Browser {
	return func(site string) *browser.Browser { return browser.Start(t, site) }
}

// running is a router's configuration, in YAML.
func running(pe *lab.RemoteNode) lab.Query {
	return pe.Exec("curl", "-sSf", "--unix-socket", pe.Socket(), "-H", "Accept: application/yaml", "http://localhost/api/v1/config")
}

// adds holds when the diff on the page adds a line with the parts, and removes likewise.
func adds(b *browser.Browser, parts ...string) lab.Condition {
	return b.Text(".diff ins").Has(parts...)
}

func removes(b *browser.Browser, parts ...string) lab.Condition {
	return b.Text(".diff del").Has(parts...)
}

// notice holds when a notice on the page has a line with the parts.
func notice(b *browser.Browser, parts ...string) lab.Condition {
	return b.Text(".notice").Has(parts...)
}

// reviewAndCommit sends an editor's form. The diff must be as expected, and the
// router's configuration must change with the commit, and not before.
func reviewAndCommit(t *testing.T, b *browser.Browser, pe *lab.RemoteNode, diff ...lab.Condition) {
	t.Helper()
	before := running(pe).Must(t)
	b.Press("Review changes")
	lab.Check(t, b.Text("main").Has("Nothing changes until you commit"))
	lab.Check(t, diff...)
	if running(pe).Must(t) != before {
		t.Fatal("a review has changed the configuration")
	}
	b.Press("Commit")
	lab.Check(t, notice(b, "as revision"))
	if running(pe).Must(t) == before {
		t.Fatal("a commit has left the configuration as it was")
	}
}

// onSmallNetwork calls body with an admin's browser, on pe1 of two PEs. They have a
// pseudowire and a VPLS, and pe1 has a VRF and the free ports free0 and free1.
func onSmallNetwork(t *testing.T, body func(b *browser.Browser, pe *lab.RemoteNode)) {
	t.Helper()
	t.Parallel()
	const mesh = fullMesh(2)
	lab.Drive(t, lab.Topology{
		Nodes: lab.Nodes{
			"pe1": lab.Selvedge(mesh.config(1, `
  acme:
    description: Head office
    rd: "65000:11"
    import-targets: ["65000:1"]
    export-targets: ["65000:1"]
    interfaces: {ce0: {addresses: [192.168.1.1/24]}}
    static-routes: {172.16.9.0/24: {next-hops: [192.168.1.2]}}
    ospf: {site: {areas: {0: {interfaces: {ce0: {}}}}}}
pseudowires: {acme-line: {interface: ac0, peers: [{address: 10.0.0.2, pw-id: 100}]}}
vpls: {acme-lan: {pw-id: 200, circuits: [{interface: ac1}], mesh: [10.0.0.2]}}
`)).Listen(webAddress),
			"pe2": lab.Selvedge(mesh.config(2, `
pseudowires: {acme-line: {interface: ac0, peers: [{address: 10.0.0.1, pw-id: 100}]}}
vpls: {acme-lan: {pw-id: 200, circuits: [{interface: ac1}], mesh: [10.0.0.1]}}
`)),
			"site": lab.Host(),
		},
		Links: []lab.Link{
			lab.Wire("pe1:to2", "pe2:to1"), lab.Wire("pe1:ce0", "site:eth0"), lab.Wire("pe1:ac0", "site:eth1"), lab.Wire("pe1:ac1", "site:eth2"),
			lab.Wire("pe1:free0", "site:eth3"), lab.Wire("pe1:free1", "site:eth4"), lab.Wire("pe2:ac0", "site:eth5"), lab.Wire("pe2:ac1", "site:eth6"),
		},
	}, func(net *lab.Remote) {
		pe := net.Node("pe1")
		body(asAdmin(t, pe, newBrowser(t)), pe)
	})
}
