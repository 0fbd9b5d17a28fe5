package client

import (
	"bytes"
	"context"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"net/http"
	"net/url"
	"os"
	"strings"
	"syscall"
	"time"

	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/pe/internal/access"
	"github.com/selvedge-pe/selvedge/pe/internal/api"
)

const (
	connectTime  = 10 * time.Second
	maxTokenFile = 4096
)

// A Target says where a router is: behind a socket, or at a URL.
type Target struct {
	Socket string

	// URL is https://HOST:PORT, and Token is the secret to present there.
	URL   string
	Token config.Secret
	// The router's certificate must be signed by one in the file CA, or have
	// this SHA-256 Fingerprint. With neither, the machine's authorities count.
	CA, Fingerprint string
}

// ReadToken reads a file that holds a token.
func ReadToken(path string) (config.Secret, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", fmt.Errorf("cannot read the token: %w", err)
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, maxTokenFile))
	if err != nil {
		return "", fmt.Errorf("cannot read the token: %w", err)
	}
	token := string(bytes.TrimSpace(bytes.TrimPrefix(data, []byte("\ufeff"))))
	if !oneWord(token) {
		return "", fmt.Errorf("%s is not a token file; it should hold the token and nothing else, in ASCII", path)
	}
	return config.Secret(token), nil
}

func oneWord(text string) bool {
	return text != "" && !strings.ContainsFunc(text, func(r rune) bool { return r <= ' ' || r > '~' })
}

// dial returns what a path below api.Root is put after, and the way there. It
// uses no proxy, whatever the environment says.
func (t Target) dial() (base string, _ *http.Transport, _ error) {
	dialer := &net.Dialer{Timeout: connectTime}
	transport := &http.Transport{DisableKeepAlives: true, DialContext: dialer.DialContext, TLSHandshakeTimeout: connectTime}
	if t.URL == "" {
		if t != (Target{Socket: t.Socket}) {
			return "", nil, errors.New("a token, a CA and a fingerprint are for a URL; give one, or leave them out")
		}
		transport.DialContext = func(ctx context.Context, _, _ string) (net.Conn, error) {
			return dialer.DialContext(ctx, "unix", t.Socket)
		}
		return "http://localhost" + api.Root, transport, nil
	}
	u, err := url.Parse(t.URL)
	switch {
	case t.Socket != "":
		return "", nil, errors.New("a router is at a URL or behind a socket; give one of the two")
	case strings.Contains(t.URL, "@"): // The message must not repeat a password.
		return "", nil, errors.New("the URL has a name or a password in it; leave them out, and give a token")
	case err != nil || u.Scheme != "https" || u.Hostname() == "" || u.RawQuery != "" || u.Fragment != "":
		return "", nil, fmt.Errorf("%q is not a router's URL; write it as https://HOST:PORT", t.URL)
	case t.Token == "":
		return "", nil, fmt.Errorf("%s needs a token; give --token-file, or set SELVEDGE_TOKEN", t.URL)
	case !oneWord(string(t.Token)):
		return "", nil, errors.New("the token has spaces or other characters that no token has; copy it again")
	}
	transport.TLSClientConfig, err = t.trust()
	return "https://" + u.Host + strings.TrimSuffix(strings.TrimSuffix(u.EscapedPath(), "/"), api.Root) + api.Root, transport, err
}

func (t Target) trust() (*tls.Config, error) {
	trust := &tls.Config{MinVersion: tls.VersionTLS12}
	switch {
	case t.CA != "" && t.Fingerprint != "":
		return nil, errors.New("a certificate is checked against a CA or a fingerprint; give one of the two")
	case t.CA != "":
		certificates, err := os.ReadFile(t.CA)
		if err != nil {
			return nil, fmt.Errorf("cannot read the CA: %w", err)
		}
		trust.RootCAs = x509.NewCertPool()
		if !trust.RootCAs.AppendCertsFromPEM(certificates) {
			return nil, fmt.Errorf("%s has no certificate in PEM form", t.CA)
		}
	case t.Fingerprint != "":
		digits := strings.TrimPrefix(strings.ToLower(strings.TrimSpace(t.Fingerprint)), "sha256:")
		want, err := hex.DecodeString(strings.ReplaceAll(digits, ":", ""))
		if err != nil || len(want) != sha256.Size {
			return nil, fmt.Errorf("%q is not a SHA-256 fingerprint; copy the 32 pairs of hex digits from the router's log", t.Fingerprint)
		}
		trust.InsecureSkipVerify = true // The pin takes the place of the chain and the name.
		trust.VerifyConnection = func(state tls.ConnectionState) error {
			leaf := state.PeerCertificates[0].Raw
			if sum := sha256.Sum256(leaf); !bytes.Equal(sum[:], want) {
				return fmt.Errorf("its certificate has the fingerprint %s, which is not the one given", access.Fingerprint(leaf))
			}
			return nil
		}
	}
	return trust, nil
}

// explain says why a call got no answer.
func (t Target) explain(err error) error {
	if t.URL == "" {
		switch {
		case errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ECONNREFUSED):
			return fmt.Errorf("no daemon answers on %s; start one, or name its socket with --socket", t.Socket)
		case errors.Is(err, fs.ErrPermission):
			return fmt.Errorf("%s is closed to this user; run as root, or join the socket's group", t.Socket)
		}
		return err
	}
	if call, ok := errors.AsType[*url.Error](err); ok {
		err = call.Err
	}
	if distrust, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		return fmt.Errorf("%s is not trusted (%s); give the CA that signed its certificate, or the fingerprint from its log",
			t.URL, config.Printable(distrust.Err.Error()))
	}
	if errors.Is(err, syscall.ECONNREFUSED) {
		return fmt.Errorf("nothing listens at %s; check the address, and that the daemon runs with --listen", t.URL)
	}
	return fmt.Errorf("no answer from %s: %w", t.URL, err)
}
