package lab

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
)

const (
	frrPrograms = "/usr/lib/frr"
	frrSockets  = "/run/frr"
	frrConfigs  = "/etc/frr"
)

type frr struct{}

// frrDaemons lists the daemons in the order they start, each with the text
// that calls for it in a configuration and what to ask it after a failure.
var frrDaemons = []struct {
	name    string
	keyword *regexp.Regexp
	state   []string
}{
	{"zebra", regexp.MustCompile(""), nil},
	{"mgmtd", regexp.MustCompile(""), nil},
	{"bfdd", regexp.MustCompile("bfd"), []string{"show bfd peers"}},
	{"staticd", regexp.MustCompile("ip(v6)? route "), nil},
	{"ospfd", regexp.MustCompile(`router ospf\b`), []string{"show ip ospf neighbor", "show ip ospf database"}},
	{"ospf6d", regexp.MustCompile("router ospf6"), []string{"show ipv6 ospf6 neighbor", "show ipv6 ospf6 database"}},
	{"ldpd", regexp.MustCompile("mpls ldp"), []string{"show mpls ldp neighbor", "show mpls ldp binding"}},
	{"bgpd", regexp.MustCompile("router bgp"), []string{"show bgp summary", "show bgp ipv4 vpn"}},
}

func (frr) start(n *Node) error {
	// Without this file vtysh complains each time that it starts.
	dir := filepath.Join(frrConfigs, n.Namespace)
	if err := errors.Join(os.MkdirAll(dir, 0o755), os.WriteFile(filepath.Join(dir, "vtysh.conf"), nil, 0o600)); err != nil {
		return err
	}
	if n.net.mpls && strings.Contains(n.spec.config, "mpls ldp") {
		if err := enableMPLS(n); err != nil {
			return fmt.Errorf("%s: %w", n.Name, err)
		}
	}
	for _, daemon := range frrDaemons {
		program := filepath.Join(frrPrograms, daemon.name)
		if !daemon.keyword.MatchString(n.spec.config) {
			continue
		}
		if _, err := os.Stat(program); err != nil && daemon.name == "mgmtd" {
			continue // It came with FRR 9.
		}
		ready := n.query(daemon.name, func(ctx context.Context) (string, error) {
			return n.vty(ctx, daemon.name, "show version")
		})
		if err := n.spawn(ready.Succeeds(), program, "-N", n.Namespace, "-P", "0", "--log", "stdout", "--log-level", "info"); err != nil {
			return err
		}
	}
	return n.configureFRR(n.spec.config)
}

// enableMPLS does what FRR leaves to the administrator.
func enableMPLS(n *Node) error {
	if _, err := os.Stat("/proc/sys/net/mpls"); err != nil {
		if _, err := n.Exec("modprobe", "mpls_router").Text(); err != nil {
			return err
		}
	}
	return errors.Join(n.sysctl("mpls/platform_labels", "10000"), n.sysctlEach("mpls/conf/*/input", "1"))
}

func (frr) state(n *Node) []Query {
	var queries []Query
	for _, daemon := range frrDaemons {
		if daemon.keyword.MatchString(n.spec.config) {
			for _, command := range daemon.state {
				queries = append(queries, n.Vty(command))
			}
		}
	}
	return queries
}

// Configure enters lines into a running FRR node's configuration mode. Only
// daemons that its first configuration called for are there to take them.
func (n *Node) Configure(t T, lines ...string) {
	t.Helper()
	if err := n.configureFRR(strings.Join(lines, "\n")); err != nil {
		t.Fatalf("%v", err)
	}
}

func (n *Node) configureFRR(config string) error {
	path := n.path("frr.conf")
	if err := os.WriteFile(path, []byte(config+"\n"), 0o600); err != nil {
		return err
	}
	return n.query("configure", func(ctx context.Context) (string, error) {
		out, err := exec.CommandContext(ctx, "vtysh", "-N", n.Namespace, "-f", path).CombinedOutput()
		return string(out), err
	}).Succeeds()()
}

var errUnknownCommand = errors.New("unknown command")

// Vty is an FRR node's answer to a command such as "show ip route json" or
// "clear ip ospf process", from the first daemon that knows it.
func (n *Node) Vty(command string) Query {
	return n.query(command, func(ctx context.Context) (string, error) {
		for _, p := range n.processes {
			if text, err := n.vty(ctx, p.name, command); !errors.Is(err, errUnknownCommand) {
				return text, err
			}
		}
		return "", errUnknownCommand
	})
}

// vty speaks to a daemon as vtysh does, without the seconds that vtysh takes
// to start in a guest. A command ends with a zero byte; an answer ends with
// three, and a status.
func (n *Node) vty(ctx context.Context, daemon, command string) (string, error) {
	const statusNoMatch = 2
	conn, err := new(net.Dialer).DialContext(ctx, "unix", filepath.Join(frrSockets, n.Namespace, daemon+".vty"))
	if err != nil {
		return "", err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	reader := bufio.NewReader(conn)
	var text string
	for _, line := range []string{"enable", command} {
		if _, err := io.WriteString(conn, line+"\x00"); err != nil {
			return "", err
		}
		if text, err = reader.ReadString(0); err != nil {
			return text, err
		}
		text = strings.TrimSuffix(text, "\x00")
		var trailer [3]byte
		if _, err := io.ReadFull(reader, trailer[:]); err != nil {
			return text, err
		}
		switch status := trailer[2]; status {
		case 0:
		case statusNoMatch:
			return text, errUnknownCommand
		default:
			return text, fmt.Errorf("%s answers with status %d", daemon, status)
		}
	}
	return text, nil
}
