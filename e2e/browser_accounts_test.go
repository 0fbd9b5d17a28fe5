package e2e

import (
	"testing"

	"github.com/selvedge-pe/selvedge/internal/lab"
	"github.com/selvedge-pe/selvedge/internal/lab/browser"
)

func TestBrowserManagesUsersAndTokens(t *testing.T) {
	onSmallNetwork(t, func(b *browser.Browser, pe *lab.RemoteNode) {
		b.Press("Access")
		b.Fill("Name", "carol")
		b.Fill("Role", "provisioner")
		b.Fill("Password", "short")
		b.Press("Add user")
		lab.Check(t, b.Description("Password").Has("invalid: ", "12"), b.Value("Name").Has("carol"), b.Value("Role").Has("provisioner"))
		b.Fill("Password", goodPassword)
		b.Press("Add user")
		lab.Check(t, b.Text("tbody").Has("carol", "provisioner"))

		carol := b.Window(pe.Publish(t))
		carol.Open("/pseudowires")
		carol.Fill("User name", "carol")
		carol.Fill("Password", "not her password")
		carol.Enter()
		lab.Check(t, notice(carol, "wrong"), carol.Value("User name").Has("carol"))
		signIn(t, carol, "carol")
		lab.Check(t, carol.Address().Matches("^/pseudowires$"), carol.Controls().Has("New pseudowire"), carol.Controls().Lacks("Access"))

		// A change ends her session, which her open page tells.
		carol.Offline(func() {
			b.Press("Change carol")
			b.Fill("Role", "viewer")
			b.Press("Save")
			lab.Wait(t, carol.Text("[role=alert]").Has("Signed out"))
			carol.Press("Sign in again")
		})
		signIn(t, carol, "carol")
		lab.Check(t, carol.Text("header .user").Has("viewer"), carol.Controls().Lacks("New pseudowire"))
		signOut(carol)
		carol.Open("/vrfs")
		lab.Check(t, carol.Text("h1").Has("Sign in"))
		b.In("tr", "carol").Press("Remove")
		b.Press("Remove carol")
		lab.Check(t, notice(b, "carol is removed"), b.Text("tbody").Lacks("carol"))

		b.Press("Tokens")
		b.Fill("Name", "orders")
		b.Fill("Role", "provisioner")
		b.Press("Make token")
		secret := b.Text(".copyable pre").Must(t)
		whoami := pe.Exec("curl", "-sS", "--noproxy", "*", "--cacert", pe.Certificate(), "-H", "Authorization: Bearer "+secret, "https://"+webAddress+"/api/v1/whoami")
		lab.Check(t, whoami.Has(`"name":"token orders"`, `"role":"provisioner"`))
		b.Press("Tokens")
		lab.Check(t, b.Text("tbody").Has("orders"), b.Text("body").Lacks(secret))
		b.Press("Revoke")
		b.Press("Revoke orders")
		lab.Check(t, whoami.Has(`"status":401`))
		b.Press("Audit log")
		lab.Check(t, b.Text("tbody").Has("user ada", "DELETE", "/tokens/orders"))
	})
}
