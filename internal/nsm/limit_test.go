package nsm

import (
	"log/slog"
	"math/rand/v2"
	"net/netip"
	"strings"
	"testing"
)

func numbered(n int) netip.Prefix {
	return netip.PrefixFrom(netip.AddrFrom4([4]byte{10, byte(n)}), 16)
}

func TestLimitWarnsRefusesAndReadmits(t *testing.T) {
	var rib RIB
	var log strings.Builder
	logger := slog.New(slog.NewTextHandler(&log, nil))
	rib.Limit(RouteLimit{Max: 10, Warning: 50}, logger)
	ospf := rib.Client(Source{Protocol: OSPF})
	want := func(selected, refused int, lines ...string) {
		t.Helper()
		if u := rib.Usage(); u.Selected != selected || u.Refused != refused || strings.Count(log.String(), "\n") != len(lines) {
			t.Fatalf("%+v after:\n%s", u, &log)
		}
		for _, line := range lines {
			if !strings.Contains(log.String(), line) {
				t.Fatalf("no %q in:\n%s", line, &log)
			}
		}
		log.Reset()
	}
	for n := range 13 {
		if ospf.Set(Route{Prefix: numbered(n)}); n == 4 {
			want(5, 0, "it has 5 routes, and its limit is 10")
		}
	}
	want(10, 3, "route limit reached")
	if c := rib.Covering(numbered(12))[0]; c.Selected || !strings.Contains(c.Reason, "route limit of 10") {
		t.Errorf("a refused route: %+v", c)
	}
	ospf.Set(Route{Prefix: numbered(0), Metric: 7})
	if route, _ := rib.Selected.Get(numbered(0)); route.Metric != 7 {
		t.Errorf("a full table does not follow a change: %+v", route)
	}
	ospf.Delete(numbered(1))
	want(10, 2)
	rib.Client(Source{Protocol: Static}).Set(Route{Prefix: numbered(99)})
	want(11, 2)
	rib.Limit(RouteLimit{Max: 100, Warning: 50}, logger)
	want(13, 0, "route limit clear")
}

func TestLimitedTableIsAsFullAsItCanBe(t *testing.T) {
	const limit = 8
	random := rand.New(rand.NewPCG(1, 2))
	var rib RIB
	rib.Limit(RouteLimit{Max: limit, Warning: 80}, slog.New(slog.DiscardHandler))
	for step := range 5000 {
		client, prefix := rib.Client(Source{Protocol: OSPF + Protocol(random.IntN(2))}), numbered(random.IntN(14))
		switch roll := random.IntN(40); {
		case roll == 0:
			client.Clear()
		case roll < 18:
			client.Delete(prefix)
		default:
			client.Set(Route{Prefix: prefix})
		}
		if u, offered := rib.Usage(), len(rib.candidates); u.Selected != min(offered, limit) || u.Selected+u.Refused != offered {
			t.Fatalf("step %d: %+v of %d", step, u, offered)
		}
	}
}
