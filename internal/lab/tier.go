package lab

import (
	"context"
	"flag"
	"fmt"
	"io"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/selvedge-pe/selvedge/internal/lab/guest"
)

// guestTime ends a guest that hangs, in time for its transcript to be printed.
const guestTime = 12 * time.Minute

// guestSlots bounds the guests that run side by side: each takes a core.
var guestSlots = make(chan struct{}, 2)

// guestsAwaited counts the tests that wait, on the host, for what a guest does.
var guestsAwaited atomic.Int32

// AwaitGuest is for a test that starts a guest by means of its own. It waits for
// a free core, and gives the host a guest's [Patience] until t ends.
func AwaitGuest(t T) {
	guestSlots <- struct{}{}
	guestsAwaited.Add(1)
	t.Cleanup(func() {
		guestsAwaited.Add(-1)
		<-guestSlots
	})
}

// Run starts the topology and calls body with it. If the host cannot carry the
// topology, the test or subtest t runs again from its start in a guest, where
// body is called, and t takes that outcome; so Run belongs at the end of t.
func Run(t *testing.T, topology Topology, body func(*Network)) {
	t.Helper()
	reason := NeedsGuest(topology)
	if reason == "" {
		body(Start(t, topology))
		return
	}
	guestSlots <- struct{}{}
	defer func() { <-guestSlots }()
	again := rerunInGuest(t, reason)
	again.judge(InGuest(again.ctx, again.args, nil, &again.transcript))
}

// A rerun is a test's second run, in a guest.
type rerun struct {
	t          *testing.T
	ctx        context.Context
	args       []string
	transcript strings.Builder
}

func rerunInGuest(t *testing.T, reason string) *rerun {
	t.Helper()
	t.Logf("running in a guest: %s", reason)
	ctx, cancel := context.WithTimeout(context.Background(), guestTime)
	t.Cleanup(cancel)
	return &rerun{
		t: t, ctx: ctx,
		args: []string{"-test.v", "-test.run=" + runPattern(t.Name(), flag.Lookup("test.run").Value.String())},
	}
}

// judge gives the test the guest's outcome.
func (r *rerun) judge(status int, err error) {
	r.t.Helper()
	fmt.Fprint(r.t.Output(), &r.transcript) // in one piece, as another guest may be running
	switch {
	case err != nil:
		r.t.Fatal(err)
	case status != 0:
		_, conditions, _ := strings.Cut(r.transcript.String(), recapHeading)
		remember(conditions)
		r.t.Fatal("failed in the guest")
	case !strings.Contains(r.transcript.String(), "--- PASS: "+r.t.Name()+" ("):
		r.t.Fatal("the guest did not run the test to its end")
	}
}

// runPattern selects exactly the named test, and below it those subtests that
// the user's pattern selects.
func runPattern(name, user string) string {
	levels := strings.Split(name, "/")
	for i, level := range levels {
		levels[i] = "^" + regexp.QuoteMeta(level) + "$"
	}
	if chosen := strings.Split(user, "/"); len(chosen) > len(levels) {
		levels = append(levels, chosen[len(levels):]...)
	}
	return strings.Join(levels, "/")
}

// NeedsGuest says why the running kernel cannot carry the topology, or returns
// "" if it can.
func NeedsGuest(topology Topology) string {
	switch {
	case inGuest():
		return ""
	case !privileged():
		return "this user may not create network namespaces"
	case topology.MPLS && len(missingModules()) > 0:
		return "the host's kernel lacks " + strings.Join(missingModules(), ", ")
	}
	return ""
}

// missingModules loads nothing, as that is the daemon's job.
var missingModules = sync.OnceValue(func() (missing []string) {
	for _, module := range []string{"vrf", "mpls_router", "mpls_iptunnel", "8021q"} {
		if exec.CommandContext(context.Background(), "modprobe", "--dry-run", module).Run() != nil {
			missing = append(missing, module)
		}
	}
	return missing
})

func inGuest() bool { return os.Getenv(envGuest) != "" }

// InGuest runs this program again in a guest, with other arguments, and returns
// its exit status. With a terminal, the program can be interactive.
func InGuest(ctx context.Context, args []string, terminal *os.File, output io.Writer) (int, error) {
	return inGuestWithLine(ctx, args, terminal, output, nil)
}

func inGuestWithLine(ctx context.Context, args []string, terminal *os.File, output io.Writer, line *os.File) (int, error) {
	self, err := os.Executable()
	if err != nil {
		return 0, err
	}
	dir, err := os.Getwd()
	if err != nil {
		return 0, err
	}
	status, err := guest.Run(ctx, guest.Job{
		Args: append([]string{self}, args...),
		Dir:  dir,
		Env: []string{
			envGuest + "=1", envDir + "=/run/lab", envBinary + "=" + Binary(),
			"PATH=" + os.Getenv("PATH"), "TERM=" + os.Getenv("TERM"), "HOME=/run",
		},
		Terminal: terminal,
		Output:   output,
		Line:     line,
	})
	if err != nil {
		return 0, fmt.Errorf("guest: %w", err)
	}
	return status, nil
}
