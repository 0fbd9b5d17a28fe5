package events

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/selvedge-pe/selvedge/pe/internal/logs"
	"github.com/selvedge-pe/selvedge/pe/internal/model"
	"github.com/selvedge-pe/selvedge/pe/internal/router"
)

func expect(t *testing.T, h *History, after int, filter Filter, want ...string) {
	t.Helper()
	var got []string
	for _, e := range h.Feed.After(uint64(after)).Entries {
		if filter.Matches(e) {
			got = append(got, fmt.Sprintf("%s|%s|%s|%s|%s", e.Type, e.Severity, e.Service, e.Message, e.Reason))
		}
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("%+v: %s", filter, diff)
	}
}

func TestTransitionsBecomeEventsWhateverTheLogLevel(t *testing.T) {
	h := New()
	log := logs.New(io.Discard, slog.LevelError, h.Note).Logger()
	in := func(module string) *slog.Logger { return log.With("module", module) }
	in("commit").Info("committed", "revision", 7, "author", "token oss", "parts", "vrfs/a")
	in("access").Warn("session down", "neighbor", "10.0.0.2")
	in("bgp").Info("speaker started")
	in("ospf").With("vrf", "a").Info("neighbor", "interface", "e1", "neighbor", "10.0.0.2", "from", "Full", "to", "Down", "reason", "silence", "address", "10.1.1.2")
	in("bgp").Info("session established", "neighbor", "10.0.0.2")
	in("kernel").Warn("interface down", "interface", "e1", "reason", "no carrier")
	in("l2vpn").Info("wire active", "service", "w", "kind", "pseudowires", "wire", "10.0.0.3:1", "role", "secondary")
	in("l2vpn").Warn("wire inactive", "service", "w", "kind", "vpls", "wire", "10.0.0.3:2", "reason", "no label")
	all := []string{
		"commit|info||revision 7 committed by token oss|",
		"adjacency|warning|vrfs/a|OSPF adjacency with 10.0.0.2 on e1 is down|silence",
		"session|info||BGP session with 10.0.0.2 is up|",
		"link|warning||interface e1 is down|no carrier",
		"switchover|info|pseudowires/w|secondary wire 10.0.0.3:1 of pseudowire w is active|",
		"wire|warning|vpls/w|wire 10.0.0.3:2 of VPLS w is inactive|no label",
	}
	expect(t, h, 0, Filter{}, all...)
	expect(t, h, 0, Filter{Types: []string{Commit, Link}}, all[0], all[3])
	expect(t, h, 0, Filter{Severity: warning}, all[1], all[3], all[5])
	expect(t, h, 0, Filter{Service: "vpls/w"}, all[5])
	expect(t, h, 0, Filter{VRF: "a"}, all[1])
	expect(t, h, 0, Filter{Neighbor: "10.0.0.2"}, all[1], all[2])
	expect(t, h, 0, Filter{Neighbor: "10.1.1.2"}, all[1])
}

func TestServiceEventsFollowStateAndReason(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		h := New()
		var rows atomic.Pointer[[]router.ServiceRow]
		go h.Watch(t.Context(), func(context.Context) ([]router.ServiceRow, error) {
			if now := rows.Load(); now != nil {
				return *now, nil
			}
			return nil, errors.New("restarting")
		})
		set := func(state, reason string) {
			rows.Store(&[]router.ServiceRow{{Kind: model.KindVRF, Name: "a", State: state, Reason: reason}})
		}
		const looks = 2*lookPeriod + time.Millisecond
		for _, v := range []verdict{{down, "no circuit"}, {down, "no session"}, {up, ""}} {
			set(v.state, v.reason)
			time.Sleep(looks)
		}
		rows.Store(nil)
		time.Sleep(looks)
		expect(t, h, 0, Filter{VRF: "a"},
			"service|warning|vrfs/a|VRF a is down|no circuit", "service|warning|vrfs/a|VRF a is down|no session", "service|info|vrfs/a|VRF a is up|")

		rows.Store(&[]router.ServiceRow{})
		h.Note(logs.Line{Module: "commit", Level: info, Message: "committed"})
		time.Sleep(commitDelay + time.Millisecond)
		expect(t, h, 4, Filter{}, "service|info|vrfs/a|VRF a is removed|")
	})
}

func TestTableHasTheNewestFirst(t *testing.T) {
	h := New()
	for range recent + 5 {
		h.add(Event{})
	}
	rows, _ := h.Recent(t.Context())
	if len(rows) != recent || rows[0].ID != h.ID(recent+5) || rows[recent-1].ID != h.ID(6) {
		t.Errorf("%d rows, from %s to %s", len(rows), rows[0].ID, rows[len(rows)-1].ID)
	}
}
