package logs

import (
	"errors"
	"fmt"
	"io"
	"log/slog"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/selvedge-pe/selvedge/internal/config"
)

func ignore(Line) {}

func messages(l *Log) (list []string) {
	for _, line := range l.Lines.After(0).Entries {
		list = append(list, line.Message)
	}
	return list
}

func turnOn(t *testing.T, l *Log, filter Filter, period time.Duration) {
	t.Helper()
	if _, err := l.TurnOn(filter, period); err != nil {
		t.Fatal(err)
	}
}

func TestSwitchSelectsByModuleVRFAndNeighbor(t *testing.T) {
	for filter, want := range map[Filter]string{
		{Module: "kernel"}:                                    "",
		{Module: "ospf"}:                                      "core acme flood globex",
		{Module: "ospf", VRF: "acme"}:                         "acme flood",
		{Module: "ospf", VRF: Global}:                         "core",
		{Module: "ospf", Neighbor: "10.0.0.2"}:                "core flood",
		{Module: "ospf", Neighbor: "10.1.1.2"}:                "core",
		{Module: "ospf", VRF: "acme", Neighbor: "10.0.0.2"}:   "flood",
		{Module: "ospf", VRF: "globex", Neighbor: "10.0.0.2"}: "",
		{Module: "ospf", Interface: "e1"}:                     "core",
		{Module: "ospf", Message: "lo"}:                       "flood globex",
		{Module: "bgp", VRF: "acme"}:                          "import",
		{Module: "bgp", Neighbor: "10.0.0.2"}:                 "import",
	} {
		var text strings.Builder
		l := New(&text, slog.LevelInfo, ignore)
		turnOn(t, l, filter, 0)
		ospf := l.Logger().With("module", "ospf")
		ospf.Debug("core", "neighbor", "10.0.0.2", "address", "10.1.1.2", "interface", "e1")
		ospf.With("vrf", "acme").Debug("acme", "neighbor", "10.0.0.22")
		ospf.With("vrf", "acme").Debug("flood", "neighbor", "10.0.0.1,10.0.0.2")
		ospf.With("vrf", "globex").Debug("globex")
		l.Logger().With("module", "bgp").Debug("import", "vrf", "acme", "neighbor", "10.9.9.9", "router-id", "10.0.0.2")
		if got := messages(l); strings.Join(got, " ") != want || strings.Count(text.String(), "level=DEBUG") != len(got) {
			t.Errorf("%+v: kept %q, want %q; wrote:\n%s", filter, got, want, &text)
		}
	}
}

func TestDebugIsNotEvenPreparedForOtherModulesAndVRFs(t *testing.T) {
	l := New(io.Discard, slog.LevelInfo, ignore)
	turnOn(t, l, Filter{Module: "ospf", VRF: "acme"}, 0)
	for _, log := range []*slog.Logger{l.Logger().With("module", "ldp"), l.Logger().With("module", "ospf", "vrf", "globex")} {
		if log.Enabled(t.Context(), slog.LevelDebug) {
			t.Error("debugging is enabled")
		}
		if allocations := testing.AllocsPerRun(100, func() { log.Debug("unwanted") }); allocations > 0 {
			t.Errorf("%v allocations", allocations)
		}
	}
}

func TestSwitchExpiresUnlessItIsSetAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := New(io.Discard, slog.LevelInfo, ignore)
		turnOn(t, l, Filter{Module: "ldp"}, time.Minute)
		turnOn(t, l, Filter{Module: "bgp"}, time.Minute)
		turnOn(t, l, Filter{Module: "bgp"}, 0)
		l.Logger().With("module", "ldp").Debug("early")
		time.Sleep(time.Minute + time.Second)
		l.Logger().With("module", "ldp").Debug("late")
		l.Logger().With("module", "bgp").Debug("lasting")
		if got := messages(l); !slices.Equal(got, []string{"early", "lasting"}) || len(l.Switches()) != 1 {
			t.Errorf("kept %q with %v", got, l.Switches())
		}
	})
}

func TestSwitchesAreBoundedAndTurnOffByPattern(t *testing.T) {
	l := New(io.Discard, slog.LevelInfo, ignore)
	for n := range MaxSwitches {
		turnOn(t, l, Filter{Module: []string{"ospf", "bgp"}[n%2], VRF: fmt.Sprint(n)}, 0)
	}
	turnOn(t, l, Filter{Module: "ospf", VRF: "0"}, 0)
	if _, err := l.TurnOn(Filter{Module: "ldp"}, 0); !errors.Is(err, ErrFull) {
		t.Errorf("one too many: %v", err)
	}
	got := []int{l.TurnOff(Filter{Module: "ldp"}), l.TurnOff(Filter{Module: "bgp", VRF: "1"}), l.TurnOff(Filter{Module: "bgp"}), l.TurnOff(Filter{})}
	if want := []int{0, 1, MaxSwitches/2 - 1, MaxSwitches / 2}; !slices.Equal(got, want) {
		t.Errorf("turned off %v, want %v", got, want)
	}
}

func TestLevelGovernsOnlyTheText(t *testing.T) {
	for level, want := range map[slog.Level]int{slog.LevelDebug: 3, slog.LevelInfo: 2, slog.LevelError: 1} {
		var text strings.Builder
		var observed []string
		log := New(&text, level, func(line Line) { observed = append(observed, line.Level) }).Logger()
		log.Debug("a")
		log.Info("b")
		log.Error("c")
		if strings.Count(text.String(), "\n") != want || !slices.Equal(observed, []string{"info", "error"}) {
			t.Errorf("at %s: observed %q, and wrote:\n%s", level, observed, &text)
		}
	}
}

func TestValuesAreRedactedBoundedAndOnOneLine(t *testing.T) {
	var text strings.Builder
	l := New(&text, slog.LevelInfo, ignore)
	shared := l.Logger().With("instance", "one")
	shared.Info("first", "key", config.Secret("sesame"), "comment", "a\nlevel=ERROR", slog.Group("g", "long", strings.Repeat("é", maxValue)))
	shared.Info("second")
	lines := l.Lines.After(0).Entries
	first := lines[0].Details
	if first["key"] != "<redacted>" || first["comment"] != "a\nlevel=ERROR" || first["g.long"] != strings.Repeat("é", maxValue/2)+"…" {
		t.Errorf("kept %q", first)
	}
	if len(lines[1].Details) != 1 || strings.Count(text.String(), "\n") != 2 || strings.Contains(text.String(), "sesame") {
		t.Errorf("kept %q, and wrote:\n%s", lines[1].Details, &text)
	}
}
