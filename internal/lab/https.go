package lab

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net"
	"net/http"
	"slices"
)

// Listen makes a Selvedge node serve HTTPS at HOST:PORT, in its own namespace,
// with any more flags for "selvedge run". Unless they name a certificate, the
// one to trust is [Handle.Certificate].
func (s Spec) Listen(address string, flags ...string) Spec {
	s.listen = address
	s.flags = slices.Concat(s.flags, []string{"--listen", address}, flags)
	return s
}

// Certificate is the path of the certificate that a Selvedge node has generated.
func (n *Handle) Certificate() string { return n.path("state/tls-cert.pem") }

// Token makes a token on a Selvedge node, and returns the file that holds it.
func (n *Handle) Token(t T, name, role string) string {
	t.Helper()
	file := n.path(name + ".token")
	n.Exec("sh", "-c", `umask 077; "$0" token create "$1" --role "$2" --socket "$3" >"$4"`, Binary(), name, role, n.Socket(), file).Must(t)
	return file
}

// AddUser makes a user on a Selvedge node.
func (n *Handle) AddUser(t T, name, role, password string) {
	t.Helper()
	add := n.Exec("sh", "-c", `printf '%s\n' "$4" | "$0" user add "$1" --role "$2" --socket "$3"`, Binary(), name, role, n.Socket(), password)
	n.query("selvedge user add "+name, add.read).Must(t)
}

// Dial connects to a Selvedge node's HTTPS port, from inside the node. Its "lo"
// must be up, as it is if the configuration lists it.
func (n *Handle) Dial(ctx context.Context) (net.Conn, error) {
	if n.listen == "" {
		return nil, fmt.Errorf("%s serves no HTTPS; see Spec.Listen", n.Name)
	}
	return n.inside.dial(ctx, "tcp", n.listen)
}

// HTTPSClient reaches a Selvedge node's HTTPS port, and trusts its generated
// certificate. That names loopback, so ask for https://127.0.0.1/PATH.
func (n *Handle) HTTPSClient(t T) *http.Client {
	t.Helper()
	trusted := x509.NewCertPool()
	if !trusted.AppendCertsFromPEM([]byte(n.Exec("cat", n.Certificate()).Must(t))) {
		t.Fatalf("%s: %s holds no certificate", n.Name, n.Certificate())
	}
	transport := &http.Transport{
		DialContext:       func(ctx context.Context, _, _ string) (net.Conn, error) { return n.Dial(ctx) },
		TLSClientConfig:   &tls.Config{RootCAs: trusted},
		ForceAttemptHTTP2: true,
	}
	t.Cleanup(transport.CloseIdleConnections)
	return &http.Client{Transport: transport}
}
