package client

import (
	"encoding/pem"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/selvedge-pe/selvedge/pe/internal/access"
)

func file(t *testing.T, content []byte) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(path, content, 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestTokenGoesOnlyToTheTrustedRouter(t *testing.T) {
	var calls atomic.Int32
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		calls.Add(1)
		if r.URL.Path == "/api/v1/moved" {
			http.Redirect(w, r, "/api/v1/whoami", http.StatusTemporaryRedirect)
		}
		_, _ = io.WriteString(w, r.URL.Path+" "+r.Header.Get("Authorization"))
	}))
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	server.StartTLS()
	defer server.Close()
	ca := file(t, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}))
	otherDir := t.TempDir()
	other, err := access.OwnCertificate(otherDir, []string{"127.0.0.1"})
	if err != nil {
		t.Fatal(err)
	}
	pin := access.Fingerprint(server.Certificate().Raw)

	const admitted = "/api/v1/whoami Bearer secret"
	for name, c := range map[string]struct {
		target     Target
		path, want string
		calls      int32
	}{
		"CA":          {Target{CA: ca}, "/whoami", admitted, 1},
		"pin":         {Target{Fingerprint: pin}, "/whoami", admitted, 1},
		"bare pin":    {Target{Fingerprint: "sha256:" + strings.ToLower(strings.ReplaceAll(pin, ":", ""))}, "/whoami", admitted, 1},
		"no trust":    {Target{}, "/whoami", "is not trusted", 0},
		"another CA":  {Target{CA: filepath.Join(otherDir, "tls-cert.pem")}, "/whoami", "is not trusted", 0},
		"another pin": {Target{Fingerprint: access.Fingerprint(other.Leaf.Raw)}, "/whoami", "has the fingerprint " + pin, 0},
		"redirect":    {Target{CA: ca}, "/moved", "answers 307", 1},
	} {
		calls.Store(0)
		c.target.URL, c.target.Token = server.URL+"/", "secret"
		client, err := New(c.target)
		if err != nil {
			t.Fatal(err)
		}
		answer, err := client.Do(t.Context(), Request{Path: c.path})
		got := string(answer.Body)
		if err != nil {
			got = err.Error()
		}
		if !strings.Contains(got, c.want) || calls.Load() != c.calls {
			t.Errorf("%s: got %q after %d calls", name, got, calls.Load())
		}
	}
}

func TestWrongTargetsGetAMend(t *testing.T) {
	const url = "https://127.0.0.1:1"
	for target, want := range map[Target]string{
		{URL: "http://127.0.0.1:1", Token: "t"}:            "write it as https://HOST:PORT",
		{URL: "127.0.0.1:1", Token: "t"}:                   "write it as https://HOST:PORT",
		{URL: "https://u:hunter2@127.0.0.1:1", Token: "t"}: "leave them out",
		{URL: url}:                     "needs a token",
		{URL: url, Token: "hunter2\n"}: "copy it again",
		{URL: url, Token: "t", Fingerprint: "AB:CD"}:       "not a SHA-256 fingerprint",
		{URL: url, Token: "t", CA: file(t, []byte("x"))}:   "no certificate in PEM form",
		{URL: url, Token: "t", CA: "a", Fingerprint: "AB"}: "one of the two",
		{URL: url, Socket: "s"}:                            "one of the two",
		{Socket: "s", Token: "t"}:                          "are for a URL",
	} {
		if _, err := New(target); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%v: got %v, want %q", target, err, want)
		}
	}
}

func TestTokenFileMayComeFromWindows(t *testing.T) {
	if token, err := ReadToken(file(t, []byte("\ufeffsecret\r\n"))); err != nil || token != "secret" {
		t.Errorf("got %q, %v", string(token), err)
	}
	for _, text := range []string{"", "two words", "\xff\xfes\x00"} {
		if _, err := ReadToken(file(t, []byte(text))); err == nil {
			t.Errorf("%q passes for a token", text)
		}
	}
}
