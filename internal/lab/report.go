package lab

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"
)

const (
	// reportLines bounds each part of a report; the last lines are kept.
	reportLines = 150
	// reportTimeout keeps a hung daemon from holding up its own report.
	reportTimeout = 15 * time.Second
)

// report gives the node's state, its kernel's and its log.
func (n *Node) report() string {
	kernel := "ip -br address; ip -4 route show table all | grep -Ev '^(local|broadcast)' || true" +
		"; ip -6 route show table all | grep -Ev '^(local|anycast|multicast|fe80::/64)' || true"
	if n.net.mpls {
		kernel += "; ip nexthop; ip -M route"
	}
	queries := []Query{n.query("kernel", n.Sh(kernel).read)}
	if len(n.processes) > 0 {
		queries = append(queries, n.spec.software.state(n)...)
	}
	if n.spec.software != (host{}) {
		queries = append(queries, n.Log())
	}
	var report strings.Builder
	for _, q := range queries {
		ctx, cancel := context.WithTimeout(context.Background(), reportTimeout)
		text, err := q.read(ctx)
		cancel()
		if err != nil {
			text += err.Error()
		}
		if text = strings.Trim(text, "\n"); text != "" {
			fmt.Fprintf(&report, "\n──── %s\n%s", q.title, tail(text, reportLines))
		}
	}
	return report.String()
}

func tail(text string, count int) string {
	lines := slices.Collect(strings.Lines(text))
	if len(lines) <= count {
		return text
	}
	return fmt.Sprintf("(%d earlier lines left out)\n%s", len(lines)-count, strings.Join(lines[len(lines)-count:], ""))
}
