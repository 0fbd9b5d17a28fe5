package e2e

import (
	"fmt"
	"testing"

	"github.com/selvedge-pe/selvedge/internal/lab"
	"github.com/selvedge-pe/selvedge/internal/lab/browser"
)

func TestBrowserFormsForgiveAndKeepWhatWasTyped(t *testing.T) {
	onSmallNetwork(t, func(b *browser.Browser, pe *lab.RemoteNode) {
		b.Press("New VRF")
		b.Fill("Name", " globex ")
		b.Fill("Description", "Globex, warehouse")
		b.Fill("Import targets", " 65000:7,  65000 : 8 ,\u00a0")
		b.Fill("Route distinguisher", "65000:11")

		// Rows come and go in place, and the others keep their text.
		inPlace := b.NoReload()
		first, second, third := b.Within("Circuit 1"), b.Within("Circuit 2"), b.Within("Circuit 3")
		lab.Check(t, first.Controls().Matches(`^free0\nfree1\n`), first.Controls().Lacks("ac0"))
		first.Press("free0")
		first.Fill("Addresses", "192.168.7.1 /24,")
		b.Press("Add circuit")
		second.Fill("Port", "mistake")
		b.Press("Add circuit")
		third.Fill("Port", "free1")
		third.Fill("VLAN", " 1,200 ")
		third.Fill("Addresses", "192.168.300.1/24")
		b.Press("Remove Circuit 2")
		lab.Wait(t, second.Value("Port").Has("free1"), b.Text("legend").Lacks("Circuit 3"), inPlace)

		if !b.Staying(func() { b.Press("YAML") }) {
			t.Fatal("the form was left without a question")
		}

		// An error is at its own field.
		b.Press("Review changes")
		lab.Check(t, notice(b, "Nothing has changed"), second.Description("Addresses").Has("invalid: ", "192.168.300.1"),
			first.Description("Addresses").Lacks("invalid: "), second.Value("Addresses").Has("192.168.300.1/24"),
			first.Value("Port").Matches("^free0$"), b.Value("Description").Matches("^Globex, warehouse$"), b.Value("Export targets").Has("65000:7", "65000:8"))
		second.Fill("Addresses", "192.168.8.1/24")
		b.Enter()
		lab.Check(t, b.Description("Route distinguisher").Has("invalid: ", "already used by VRF acme"), b.Value("Route distinguisher").Has("65000:11"),
			second.Description("Addresses").Lacks("invalid: "))

		// The Enter key reviews: it neither commits nor presses a row's button.
		b.Fill("Route distinguisher", "")
		b.Enter()
		lab.Check(t, b.Text("h1").Has("Review the VRF globex"), running(pe).Lacks("globex"))
		b.Press("Back to editing")
		reviewAndCommit(t, b, pe, adds(b, "192.168.7.1/24"), adds(b, "vlan: 1200"), adds(b, "65000:8"))
		lab.Check(t, b.Address().Matches("^/vrfs/globex$"), running(pe).Has("free1.1200"), running(pe).Lacks("mistake"),
			pe.HasRow("services", lab.Row{"name": "globex", "description": "Globex, warehouse"}))

		// The search narrows the list, and has an address.
		b.Open("/vrfs")
		lab.Check(t, b.Text("tbody").Has("acme"))
		b.Fill("Search", "warehouse")
		lab.Wait(t, b.Text("tbody").Lacks("acme"), b.Text("tbody").Has("globex"), b.Address().Has("search=warehouse"))

		// Markup stays text, wherever it is shown.
		const markup = `"><img src=x onerror=alert(1)><b>&amp;</b></textarea>`
		b.Press("globex")
		b.Press("Edit")
		b.Fill("Description", markup)
		b.Press("Review changes")
		lab.Check(t, adds(b, "<b>&amp;</b>"))
		b.Fill("Comment", markup)
		b.Press("Commit")
		for _, path := range []string{"/vrfs/globex", "/vrfs", "/vrfs/globex/history", "/changes", "/changes/3", "/vrfs/globex/delete"} {
			b.Open(path)
			lab.Check(t, b.Text("main").Has(markup))
		}
		b.Open("/vrfs/globex/edit")
		lab.Check(t, b.Value("Description").Has(markup))
		if b.Staying(func() { b.Press("YAML") }) {
			t.Fatal("an untouched form asked before being left")
		}
		lab.Check(t, b.Value("Configuration").Has("<b>&amp;</b></textarea>"))
		b.Fill("Configuration", "{}")
		if b.Staying(func() { b.Press("Cancel") }) {
			t.Error("Cancel asked before leaving")
		}

		// A row that the router refuses to add does not just fail to appear.
		b.Open("/vrfs/globex/edit")
		b.Offline(func() {
			pe.Exec("curl", "-sSf", "--unix-socket", pe.Socket(), "-X", "DELETE", "http://localhost/api/v1/users/ada").Must(t)
			b.Press("Add circuit")
			lab.Wait(t, notice(b, "The form is as it was", "signed out"), b.Value("Description").Has(markup))
			b.Open("/login") // which does not poll
		})
	})
}

func TestBrowserChangesCollideConfirmAndDelete(t *testing.T) {
	onSmallNetwork(t, func(b *browser.Browser, pe *lab.RemoteNode) {
		// Somebody else commits between this user's review and commit.
		b.Open("/vrfs/acme/edit")
		b.Fill("Description", "Mine")
		b.Press("Review changes")
		pe.AddUser(t, "bob", "provisioner", goodPassword)
		other := b.Window(pe.Publish(t)) // Another port has another session.
		other.Open("/vrfs/acme/edit")
		signIn(t, other, "bob")
		other.Fill("Description", "Theirs")
		reviewAndCommit(t, other, pe, adds(other, "Theirs"))
		other.Close()
		b.Press("Commit")
		lab.Check(t, notice(b, "Somebody else has changed this VRF"), notice(b, "Revision 2", "bob"), adds(b, "Theirs"),
			b.Value("Description").Has("Mine"), running(pe).Has("Theirs"))

		// Going on shows what of theirs is undone. This commit needs confirming.
		b.Press("Review changes")
		lab.Check(t, removes(b, "Theirs"), adds(b, "Mine"))
		b.Fill("Confirmation", "Within 5 minutes")
		b.Press("Commit")
		lab.Check(t, notice(b, "Revision 3", "unless it is confirmed"))
		ticks(t, b)
		b.Press("Confirm")
		lab.Check(t, notice(b, "confirmed, and stays"), b.Text("main").Lacks("unless it is confirmed"), running(pe).Has("Mine"))
		b.Open("/changes?pending=true")
		lab.Check(t, b.Text("main").Has("There is no such revision"))

		b.Open("/vrfs/acme")
		b.Press("Delete")
		lab.Check(t, b.Text("h1").Has("Delete the VRF acme?"), notice(b, "circuit", "ce0"), notice(b, "OSPF instance", "site"),
			notice(b, "static route", "172.16.9.0/24"), removes(b, "65000:11"), running(pe).Has("65000:11"))
		b.Fill("Confirmation", "Within 5 minutes")
		b.Press("Delete acme")
		lab.Check(t, notice(b, "The VRF acme is deleted"), b.Text("main").Has("There is no VRF yet"), running(pe).Lacks("65000:11"))

		// The loss of the router shows, while the countdown goes on. Sessions end with it.
		lab.Check(t, b.Text("#pulse").Has("Live"))
		inPlace := b.NoReload()
		b.Offline(func() {
			pe.Stop(t)
			lab.Wait(t, b.Text("[role=alert]").Has("Connection lost"))
			ticks(t, b)
			pe.Start(t)
			lab.Wait(t, b.Text("[role=alert]").Has("Signed out"), inPlace)
			b.Press("Sign in again")
		})
		signIn(t, b, "ada")
		lab.Check(t, b.Address().Matches("^/vrfs$"), b.Text("#pulse").Has("Live"))
	})
}

// ticks waits for a countdown of five minutes to fall.
func ticks(t *testing.T, b *browser.Browser) {
	t.Helper()
	timer := b.Text("[role=timer]")
	lab.Check(t, timer.Matches(`^[0-5]:\d\d$`))
	before := timer.Must(t)
	lab.Wait(t, func() error {
		now, err := timer.Text()
		if err == nil && now >= before {
			return fmt.Errorf("the countdown has gone from %s to %s", before, now)
		}
		return err
	})
}
