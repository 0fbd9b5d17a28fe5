package e2e

import (
	"context"
	"crypto/tls"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/selvedge-pe/selvedge/internal/lab"
)

// asUser is a router's answer to a user's GET below /api/v1.
func asUser(client *http.Client, site, path, user, password string) lab.Query {
	return lab.NewQuery(site+"api/v1/"+path, func(ctx context.Context) (string, error) {
		request, err := http.NewRequestWithContext(ctx, http.MethodGet, site+"api/v1/"+path, nil)
		if err != nil {
			return "", err
		}
		request.SetBasicAuth(user, password)
		response, err := client.Do(request)
		if err != nil {
			return "", err
		}
		defer response.Body.Close()
		body, err := io.ReadAll(response.Body)
		return string(body), err
	})
}

// onHost is what a program prints on the host.
func onHost(name string, args ...string) lab.Query {
	return lab.NewQuery(name, func(ctx context.Context) (string, error) {
		out, err := exec.CommandContext(ctx, name, args...).CombinedOutput()
		return string(out), err
	})
}

func TestLabDrivesANodeFromOutside(t *testing.T) {
	t.Parallel()
	lab.Drive(t, lab.Topology{Nodes: lab.Nodes{"r": lab.Selvedge(managedConfig).Listen(":8443")}}, func(net *lab.Remote) {
		r := net.Node("r")
		r.AddUser(t, "noc", "viewer", goodPassword)
		whoami := asUser(r.HTTPSClient(t), "https://127.0.0.1/", "whoami", "noc", goodPassword).Has("user noc")
		lab.Wait(t, whoami, r.Pings("10.0.0.1"))
		r.Stop(t)
		lab.Check(t, fails("a stopped daemon answers", whoami), fails("false succeeds", r.Sh("false").Succeeds()))
		r.Start(t)
		lab.Wait(t, whoami)
	})
}

// A labShell is a running "make lab".
type labShell struct {
	input  io.Writer
	output lab.Query
}

func startLabShell(t *testing.T) labShell {
	t.Helper()
	lab.AwaitGuest(t)
	dir := t.TempDir()
	program := os.Getenv("SELVEDGE_DEMO")
	if program == "" {
		program = filepath.Join(dir, "demo")
		onHost("env", "CGO_ENABLED=0", "go", "build", "-o", program, "../internal/lab/demo").Must(t)
	}
	transcript, err := os.Create(filepath.Join(dir, "transcript"))
	if err != nil {
		t.Fatal(err)
	}
	defer transcript.Close()
	demo := exec.Command(program, "-shell", "../deploy/examples")
	demo.Env = append(os.Environ(), "SELVEDGE_LAB_DIR=") // It is a lab of its own.
	demo.Stdout, demo.Stderr = transcript, transcript
	input, err := demo.StdinPipe()
	if err != nil {
		t.Fatal(err)
	}
	if err := demo.Start(); err != nil {
		t.Fatal(err)
	}
	shell := labShell{input, onHost("cat", transcript.Name())}
	t.Cleanup(func() {
		fmt.Fprintln(input, "exit")
		defer time.AfterFunc(lab.Patience(), func() { _ = demo.Process.Signal(syscall.SIGTERM) }).Stop()
		if err := demo.Wait(); err != nil {
			t.Errorf("the lab ended with %v:\n%s", err, shell.output.Must(t))
		}
	})
	lab.Wait(t, shell.output.Has("lab# "))
	return shell
}

// run types a command, and returns what was printed until it ended.
func (s labShell) run(t *testing.T, command string) string {
	t.Helper()
	before := len(s.output.Must(t))
	fmt.Fprintf(s.input, "%s; echo ended-$((%d))\n", command, before)
	lab.Wait(t, s.output.Has(fmt.Sprint("ended-", before)))
	return s.output.Must(t)[before:]
}

func TestLabShellPrintsWorkingLoginsOnLoopbackOnly(t *testing.T) {
	t.Parallel()
	// If this port cannot be had, it is taken all the same.
	taken, err := lab.ListenOnLoopback(8441)
	if err != nil {
		t.Fatal(err)
	}
	defer taken.Close()
	shell := startLabShell(t)
	welcome := shell.output.Must(t)
	sites := regexp.MustCompile(`(pe\d) +(https://\S+)`).FindAllStringSubmatch(welcome, -1)
	logins := regexp.MustCompile(`user (\w+) +password (\w+)`).FindAllStringSubmatch(welcome, -1)
	if len(sites) != 3 || len(logins) != 2 || logins[0][2] == logins[1][2] || !strings.Contains(welcome, "self-signed") {
		t.Fatalf("want three addresses, two logins and a word on the certificate in:\n%s", welcome)
	}
	help := shell.run(t, "help")
	for _, line := range append(logins, sites...) {
		if !strings.Contains(help, line[0]) {
			t.Errorf("help lacks %q:\n%s", line[0], help)
		}
	}

	// As a user does, the client accepts the certificate.
	client := &http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{InsecureSkipVerify: true}, DisableKeepAlives: true}}
	for _, site := range sites {
		for _, login := range logins {
			lab.Check(t, asUser(client, site[2], "whoami", login[1], login[2]).Has(`"role":"`+login[1]+`"`))
		}
		address, err := url.Parse(site[2])
		if err != nil {
			t.Fatal(err)
		}
		lab.Check(t, asUser(client, site[2], "config", logins[0][1], logins[0][2]).Has(`"hostname":"`+site[1]+`"`),
			onHost("curl", "-sSkL", "--noproxy", "*", site[2]).Has("<title>Sign in"),
			onHost("ss", "-Hltn", "sport = :"+address.Port()).Matches(`^LISTEN +\d+ +\d+ +127\.0\.0\.1:\d+ .*\n$`))
	}

	t.Run("NoWayOutOfTheGuest", func(t *testing.T) {
		if !strings.Contains(welcome, "in QEMU") {
			t.Skip("this kernel carries the lab itself, so there is no guest")
		}
		var calls atomic.Int32
		server := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { calls.Add(1) }))
		defer server.Close()
		curl := "curl -sS --noproxy '*' --max-time 10 " + server.URL
		onHost("sh", "-c", curl).Must(t)
		if said := shell.run(t, "ip link set lo up; "+curl); calls.Load() != 1 || !strings.Contains(said, "curl: (7)") {
			t.Errorf("the host's listener had %d calls, want only the host's own; the guest says:\n%s", calls.Load(), said)
		}
		// Nor is there a network card, with a driver or without: PCI's class 2.
		if said := shell.run(t, "cat /sys/bus/pci/devices/*/class"); !strings.Contains(said, "0x06") || strings.Contains(said, "0x02") {
			t.Errorf("the guest's devices are of the classes:\n%s", said)
		}
	})
}
