package main

import (
	"context"
	"crypto/rand"
	"fmt"
	"net"
	"os"
	"strings"

	"github.com/selvedge-pe/selvedge/internal/lab"
)

// Each of these routers has its web UI forwarded from a port of the host's
// loopback, counting from firstPort as far as those are free.
var webRouters = []string{"pe1", "pe2", "pe3"}

const firstPort = 8441

// withWeb makes the routers serve HTTPS, each on its own loopback.
func withWeb(topology lab.Topology) {
	for _, name := range webRouters {
		topology.Nodes[name] = topology.Nodes[name].Listen("127.0.0.1:8443")
	}
}

// webPorts are the host's ports, in the order of webRouters. They stay open as
// long as the process runs.
type webPorts []net.Listener

func openWebPorts() (ports webPorts, err error) {
	for i := range webRouters {
		listener, err := lab.ListenOnLoopback(firstPort + i)
		if err != nil {
			return nil, fmt.Errorf("a port for the web UI: %w", err)
		}
		ports = append(ports, listener)
	}
	return ports, nil
}

func (ports webPorts) urls() (urls []string) {
	for _, listener := range ports {
		urls = append(urls, lab.URL(listener))
	}
	return urls
}

func (ports webPorts) forward(node func(name string) *lab.Handle) {
	for i, listener := range ports {
		go node(webRouters[i]).Forward(listener)
	}
}

// shellInGuest runs the shell in a guest, and forwards the ports into it.
func shellInGuest(ports webPorts, dir string) (int, error) {
	ctx := context.Background()
	guest, err := lab.StartGuest(ctx, []string{"-shell", "-forwarded", strings.Join(ports.urls(), ","), dir}, os.Stdin, os.Stdout)
	if err != nil {
		return 0, err
	}
	// A guest that does not get that far says why itself.
	if remote, err := guest.Connect(ctx); err == nil {
		ports.forward(func(name string) *lab.Handle { return &remote.Node(name).Handle })
	}
	return guest.Wait()
}

// admit makes two users on each router, and returns the text that tells how to
// sign in.
func admit(t lab.T, network *lab.Network, urls []string) string {
	const passwordLength = 16 // 80 bits
	var text strings.Builder
	text.WriteString("The web UI of each PE, for a browser on this machine:\n\n")
	for i, name := range webRouters {
		fmt.Fprintf(&text, "  %-8s%s\n", name, urls[i])
	}
	text.WriteString("\n")
	for _, role := range []string{"admin", "viewer"} {
		password := strings.ToLower(rand.Text()[:passwordLength])
		for _, name := range webRouters {
			network.Node(name).AddUser(t, role, role, password)
		}
		fmt.Fprintf(&text, "  user %-8spassword %s\n", role, password)
	}
	text.WriteString("\nEach has a self-signed certificate, so the browser warns before it shows the page.")
	return text.String()
}
