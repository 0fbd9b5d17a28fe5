package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/selvedge-pe/selvedge/internal/lab"
)

const (
	// The daemon itself puts this address on its loopback.
	managedAddress = "10.0.0.1:8443"
	managedURL     = "https://" + managedAddress
	managedConfig  = "router-id: 10.0.0.1\ninterfaces: {lo: {addresses: [10.0.0.1/32]}, mgmt: {addresses: [10.9.0.1/24]}}"
	goodPassword   = "a long enough pässword"
)

// managedNetwork is a router, and a desk from which to call it.
func managedNetwork(router lab.Spec) lab.Topology {
	return lab.Topology{
		Nodes: lab.Nodes{"r": router, "desk": customerHost("10.9.0.2", "10.9.0.1")},
		Links: []lab.Link{lab.Wire("r:mgmt", "desk:eth0")},
	}
}

// atDesk runs a script in which api calls a path with curl, remote is selvedge
// with the router's URL, and onsite is selvedge on its socket.
func atDesk(net *lab.Network, script string) lab.Query {
	r := net.Node("r")
	return net.Node("desk").Sh(fmt.Sprintf(`cd %[1]s
api() { path=$1; shift; curl -sS -i --noproxy '*' --max-time 20 --cacert %[2]s "$@" "%[3]s/api/v1$path"; }
remote() { %[4]s "$@" --url %[3]s; }
onsite() { %[4]s "$@" --socket %[5]s; }
`, r.Dir, r.Certificate(), managedURL, lab.Binary(), r.Socket()) + script)
}

func TestHTTPSAdmitsOnlyTokensAndUsers(t *testing.T) {
	t.Parallel()
	lab.Run(t, managedNetwork(lab.Selvedge(managedConfig).Listen(managedAddress)), func(net *lab.Network) {
		r, sh := net.Node("r"), func(script string) lab.Query { return atDesk(net, script) }
		stranger := sh("api /config")
		lab.Wait(t, stranger.Has("HTTP/2 401"))
		lab.Check(t, stranger.Has("www-authenticate: Bearer"), stranger.Has("application/problem+json"), stranger.Has("cache-control: no-store"),
			sh("curl -s --noproxy '*' http://"+managedAddress+"/api/v1/config || true").Lacks("router-id"),
			sh("stat -c %a state/tls-key.pem").Has("600"), r.Log().Has("nobody can sign in yet"))

		// The log's fingerprint is the one that openssl computes.
		_, fingerprint, _ := strings.Cut(strings.TrimSpace(sh("openssl x509 -noout -fingerprint -sha256 -in state/tls-cert.pem").Must(t)), "=")
		r.Token(t, "boss", "admin")
		boss := " --token-file boss.token --fingerprint " + fingerprint
		sh("remote token create oss --role provisioner" + boss + " >oss.token; echo '" + goodPassword + "' | remote user add noc" + boss).Must(t)
		asOSS, asNOC := sh(`api /whoami -H "Authorization: Bearer $(cat oss.token)"`), sh("api /whoami -u 'noc:"+goodPassword+"'")
		lab.Check(t, r.Log().Has("module=access", "fingerprint="+fingerprint),
			asOSS.Has(`{"name":"token oss","role":"provisioner"}`), asNOC.Has(`{"name":"user noc","role":"viewer"}`),
			sh("SELVEDGE_TOKEN=$(cat oss.token) remote show status --ca state/tls-cert.pem").Has("10.0.0.1"),
			sh("! remote show status --token-file oss.token").Has("is not trusted"),
			sh("! remote token list --token-file oss.token --ca state/tls-cert.pem").Has("needs the role admin"),
			sh("! onsite token revoke $(cat boss.token)").Has(`the secret of the token "boss"`),
			sh("! onsite token create oss").Has("already exists"),
			sh("! onsite token create 'a b'").Has("name:", "not a valid name"),
			sh("! onsite token create brief --expires-in 30d").Has("expires-in:", "720h"),
			sh("! echo short | onsite user add other").Has("password: use 12 to"),
			sh(`api /tokens/oss -XDELETE -H "Authorization: Bearer $(cat boss.token)" -H 'Origin: https://elsewhere.example'`).Has("another origin"))
		for _, body := range []string{`{"name": "x", "pasword": "hunter2hunter2"}`, `{"password": "hunter2hunter2"`, `["hunter2hunter2"]`} {
			answer := sh(`api /users -H "Authorization: Bearer $(cat boss.token)" --json '` + body + "'")
			lab.Check(t, answer.Has("HTTP/2 4"), answer.Lacks("hunter2"))
		}

		// curl's -d sends the type of a form.
		lab.Check(t, sh(`api /users/noc -XPATCH -H "Authorization: Bearer $(cat boss.token)" -d '{"role": "viewer"}'`).Has("HTTP/2 200"))

		// What was answered outlives a crash, and so does the certificate.
		sh("onsite token revoke oss; onsite user role noc admin").Must(t)
		r.Kill()
		r.Start(t)
		lab.Wait(t, sh("remote token list"+boss).Has("boss", "admin", "local root"))
		lab.Check(t, asOSS.Has("HTTP/2 401"), asNOC.Has(`"role":"admin"`))
		sh("echo 'another long password' | onsite user passwd noc").Must(t)
		lab.Check(t, asNOC.Has("HTTP/2 401"), sh("api /whoami -u 'noc:another long password'").Has("user noc"))

		// Guessing is soon refused, and a token from the same address still works.
		guesses := sh("for i in $(seq 30); do api /whoami -u noc:guess$i; done").Must(t)
		if !strings.Contains(guesses, "HTTP/2 429") || !strings.Contains(guesses, "retry-after: ") {
			t.Errorf("30 guesses were answered with:\n%s", guesses)
		}
		sh("remote user remove noc" + boss).Must(t)

		r.Stop(t)
		r.Start(t)
		audit := sh("onsite audit")
		lab.Check(t, sh("onsite user list").Has("none"),
			audit.Has("token boss", "10.9.0.2", "DELETE", "/api/v1/users/noc", "204"),
			audit.Has("local root", "socket", "PATCH", "set a new password"),
			audit.Has("user noc", "10.9.0.2", "401", "password is wrong"),
			r.Log().Has("module=access", `who="token boss"`, "made the provisioner token oss"),
			sh("curl -si --unix-socket selvedge.sock 'http://localhost/api/v1/audit?limit=2'").Matches(`Link: </api/v1/audit\?limit=2&before=\d+>; rel="next"`),
			sh("cat log state/state.db | grep -ac -e \"$(cat boss.token)\" -e 'long enough' -e 'long password' -e guess1 -e hunter2 || true").Matches(`^0\n$`))
	})
}

func TestNoPortIsOpenUnlessAsked(t *testing.T) {
	t.Parallel()
	topology := managedNetwork(lab.Selvedge(managedConfig, "ip address add 10.8.0.1/32 dev lo").Listen(":8443"))
	topology.Nodes["closed"] = lab.Selvedge("router-id: 10.0.0.2")
	lab.Run(t, topology, func(net *lab.Network) {
		lab.Check(t, net.Node("closed").Sh("ss -Hltn").Matches(`^$`), net.Node("r").Sh("ss -Hltn").Has(":8443"))
		// For a wildcard, the certificate has the machine's addresses and the configuration's.
		for _, host := range []string{"10.0.0.1", "10.9.0.1", "10.8.0.1"} {
			lab.Wait(t, atDesk(net, "curl -si --noproxy '*' --cacert state/tls-cert.pem https://"+host+":8443/api/v1/whoami").Has("HTTP/2 401"))
		}
	})
}

func TestSIGHUPReadsTheOperatorsCertificateAgain(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	certificate, key := filepath.Join(dir, "cert.pem"), filepath.Join(dir, "key.pem")
	issue := fmt.Sprintf("openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=r -addext subjectAltName=IP:10.0.0.1 -out %[1]s -keyout %[2]s; cp %[1]s %[1]s.good", certificate, key)
	lab.Run(t, managedNetwork(lab.Selvedge(managedConfig, issue).Listen(managedAddress, "--tls-cert", certificate, "--tls-key", key)), func(net *lab.Network) {
		r := net.Node("r")
		r.Token(t, "t", "viewer")
		trusted := atDesk(net, "remote show status --token-file t.token --ca "+certificate+".good").Has("10.0.0.1")
		lab.Wait(t, trusted)
		r.Run(t, issue)
		lab.Check(t, fails("the old certificate passes for the new", trusted))
		r.Signal(t, syscall.SIGHUP)
		lab.Wait(t, trusted)

		if err := os.WriteFile(certificate, []byte("damaged"), 0o600); err != nil {
			t.Fatal(err)
		}
		r.Signal(t, syscall.SIGHUP)
		lab.Wait(t, r.Log().Has("certificate refused; the one in use stays"))
		handshake := func(version string) lab.Query {
			return atDesk(net, "openssl s_client -brief -cipher DEFAULT@SECLEVEL=0 -connect "+managedAddress+" -"+version+" </dev/null || true")
		}
		lab.Check(t, trusted, handshake("tls1_2").Has("CONNECTION ESTABLISHED"), handshake("tls1_1").Has("alert protocol version"))
	})
}
