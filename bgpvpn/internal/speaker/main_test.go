package speaker

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// The tests run the real child, which is this test binary, on loopback. A data race in
// a child fails them.
func TestMain(m *testing.M) {
	if len(os.Args) == 2 && os.Args[1] == "bgp-speaker" {
		if err := Serve(); err != nil {
			fmt.Fprintln(os.Stderr, err)
			os.Exit(1)
		}
		return
	}
	dir, err := os.MkdirTemp("", "races")
	if err != nil {
		panic(err)
	}
	os.Setenv("GORACE", "exitcode=0 atexit_sleep_ms=0 log_path="+filepath.Join(dir, "child"))
	status := m.Run()
	logs, _ := filepath.Glob(filepath.Join(dir, "*"))
	for _, name := range logs {
		log, err := os.ReadFile(name)
		if err != nil {
			panic(err)
		}
		for _, race := range unexplainedRaces(string(log)) {
			fmt.Fprintln(os.Stderr, race)
			status = 1
		}
	}
	os.RemoveAll(dir)
	os.Exit(status)
}

// racesOfGoBGP are the pairs of its own functions, by how their names start, that share a
// value without a lock. No use of its API avoids them, and the speaker is right with either value.
var racesOfGoBGP = [][2]string{
	// A watcher reads a path while its neighbor goes down. See followPath.
	{"internal/pkg/table.(*Path).IsStale", "internal/pkg/table.(*Path).MarkStale"},
	// ListPeer copies a family's restart flags during a handshake. Only excuseNeighbors
	// reads the copy, and it is called until it has had its effect.
	{"pkg/server.(*BgpServer).toConfig", "pkg/server.capabilitiesFromConfig"},
	{"pkg/server.(*BgpServer).toConfig", "pkg/server.(*fsmHandler).opensent"},
	// StopBgp clears the global settings under sessions that are ending. The child exits next.
	{"pkg/server.(*BgpServer).StopBgp", "pkg/"},
}

var (
	raceReport = regexp.MustCompile(`(?s)WARNING: DATA RACE\n.*?\n={18}`)
	raceAccess = regexp.MustCompile(`(?i)(?:read|write) at 0x.*:\n +(\S+)\(\)`)
)

func unexplainedRaces(log string) []string {
	return slices.DeleteFunc(raceReport.FindAllString(log, -1), func(report string) bool {
		var at [2]string
		for i, access := range raceAccess.FindAllStringSubmatch(report, len(at)) {
			at[i] = strings.TrimPrefix(access[1], "github.com/osrg/gobgp/v3/")
		}
		return slices.ContainsFunc(racesOfGoBGP, func(known [2]string) bool {
			is := func(a, b string) bool { return strings.HasPrefix(a, known[0]) && strings.HasPrefix(b, known[1]) }
			return is(at[0], at[1]) || is(at[1], at[0])
		})
	})
}

func TestOnlyGoBGPsOwnRacesAreExcused(t *testing.T) {
	const (
		report = "==================\nWARNING: DATA RACE\nWrite at 0x01 by goroutine 1:\n  %s()\n      a.go:1\n\n" +
			"Previous read at 0x01 by goroutine 2:\n  %s()\n      b.go:2\n==================\n"
		path = "github.com/osrg/gobgp/v3/internal/pkg/table.(*Path)."
	)
	got := unexplainedRaces(fmt.Sprintf(report+report, path+"MarkStale", path+"IsStale", path+"MarkStale", "speaker.(*child).followPath"))
	if len(got) != 1 || !strings.Contains(got[0], "followPath") {
		t.Errorf("got %q", got)
	}
}
